"""Commits from many threads, the cost of one commit, queries beside a full log, and mirrors."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import inputs
from checks import check_same_output
from contenders import apply, copy, index, search, size_of
from inputs import corpus, count_lines, csv_table, shrunk, typos, write_lines
from programs import EDITDEX, PEERS, SCRATCH, Argument, check, driver, output_of, run
from report import Report
from turns import Contender, take_turns

from sections.python import VARIABLES, assemble_package
from sections.updates import DATABASE, SQLITE, UPDATED, compacted_copy, database_of

RECORDS = 500_000
KEYED = "--column name --unique-column code"

# A log is full at 8,192 changes.
LOGGED_CHANGES = 8000


def on_copy(original: Path, *command: Argument, target: Path = UPDATED) -> Contender:
    prepare = partial(copy, original, target)
    return Contender(list(command), one_core=False, variables=VARIABLES, prepare=prepare)


def threads(report: Report) -> None:
    assemble_package()
    words = corpus("polish", RECORDS)
    directory, few, many = (
        index(words),
        *(inputs.last_records("polish", it) for it in [3000, 20_000]),
    )
    database = database_of("sqlite-threads", [{"text": it} for it in inputs.read_lines(words)])
    sqlite = driver("writers", "sqlite", SQLITE / DATABASE, few, 32)
    contenders = {
        "SQLite, 32 threads": on_copy(database, *sqlite, target=SQLITE),
        "editdex, one thread": on_copy(directory, PEERS, "commits", UPDATED, few, 1),
        "editdex, 32 threads": on_copy(directory, PEERS, "commits", UPDATED, many, 32),
        "Python, one held writer": on_copy(directory, *driver("writers", "held", UPDATED, few, 1)),
        "Python, `Index.insert` from 8 threads": on_copy(
            directory, *driver("writers", "insert", UPDATED, few, 8)
        ),
    }
    runs = take_turns(report, "the commits", *contenders.values())
    records = json.loads(output_of(EDITDEX, "stats", UPDATED, "--output", "jsonl"))["records"]
    check("the records after the commits", records, count_lines(words) + count_lines(few))
    report.table("durable commits of one record", "a second")
    report.rows(zip(contenders, (it.stats["queries"] / it.seconds for it in runs), strict=True))


def single_commits(report: Report) -> None:
    names, texts = corpus("names", RECORDS), inputs.last_records("names", 100_000)
    title = (
        f"{count_lines(texts):,} replacements by key, in {count_lines(names):,} names with words"
    )
    report.table(title, "the worst commit's processor time, ms", "bytes written for each")
    for layout in ["hs", "bed"]:
        directory = index(csv_table(names), f"{KEYED} --words --layout {layout}")
        replace = on_copy(directory, PEERS, "replace", UPDATED, texts, count_lines(names))
        (done,) = take_turns(report, f"replacements in {layout}", replace)
        report.row(
            f"`--layout {layout}`",
            float(done.stats["worst"]),
            done.stats["bytes"] / done.stats["queries"],
        )


def full_log(report: Report) -> None:
    names = corpus("names", RECORDS)
    original = index(csv_table(names), f"{KEYED} --filter-columns thousandth,number --trie --words")
    apply(original, inputs.upserts(names, LOGGED_CHANGES, True), UPDATED).take_turn(
        SCRATCH / "applied"
    )
    directories = UPDATED, compacted_copy()
    keys, queries = inputs.keystrokes("names", 3000), typos(names, 3000)
    numbers = write_lines("numbers.txt", map(str, range(1, shrunk(20_000))))
    works: dict[str, Callable[[Path], Contender]] = {
        "search, 1 edit": partial(search, queries=typos(names, 30_000), flags="--max-edits 1"),
        "search, 2 edits": partial(search, queries=queries, flags="--max-edits 2"),
        "top 10 with a filter": partial(search, queries=queries, flags="--where thousandth=0"),
        "completion": partial(search, queries=keys, flags="", command="complete"),
        "completion of words": partial(
            search, queries=keys, flags="--metric words", command="complete"
        ),
        "a record by a filter column": lambda it: Contender([PEERS, "get", it, numbers, "number"]),
    }
    report.table(
        f"with {shrunk(LOGGED_CHANGES):,} replacements in the log", "time over that after `compact`"
    )
    for what, contender in works.items():
        logged, compact = take_turns(report, what, *map(contender, directories))
        check_same_output(what, logged, compact)
        report.row(what, logged.seconds / compact.seconds)

    replica = SCRATCH / "replica"
    run(EDITDEX, "mirror", copy(original, UPDATED), replica)
    before = set(replica.iterdir())
    run(EDITDEX, "apply", UPDATED, stdin=inputs.upserts(names, RECORDS // 100, True))
    run(EDITDEX, "mirror", UPDATED, replica)
    copied = sum(file.stat().st_size for file in set(replica.iterdir()) - before)
    report.table("after 1% of the records has changed", "part of the bytes")
    report.row("what `mirror` copies", copied / size_of(replica))


def measure(report: Report) -> None:
    threads(report)
    single_commits(report)
    full_log(report)
