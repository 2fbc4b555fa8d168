"""Durable writes beside SQLite, and what updates do to queries and to the size."""

import json
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import inputs
from checks import check_same_output
from contenders import apply, copy, index, search, size_of
from inputs import corpus, count_lines, csv_table, read_lines, typos, write_lines
from programs import EDITDEX, PEERS, SCRATCH, check, driver, run
from report import Report
from turns import Contender, take_turns

UPDATED, COMPACTED = SCRATCH / "updated", SCRATCH / "compacted"
# The directory of SQLite's files, and the database in it.
SQLITE = SCRATCH / "sqlite"
DATABASE = "records.db"

RECORDS = 500_000
CHURNED_RECORDS = 200_000


def database_of(name: str, records: list[dict[str, object]]) -> Path:
    directory = SCRATCH / name
    directory.mkdir()
    batch = write_lines("first.jsonl", inputs.batches(records, len(records)))
    run(*driver("sqlite", directory / DATABASE), stdin=batch)
    return directory


def beside_sqlite(report: Report, what: str, ours: Path, theirs: Path, batches: Path) -> None:
    sqlite = Contender(driver("sqlite", SQLITE / DATABASE), one_core=False, stdin=batches)
    sqlite.prepare = partial(copy, theirs, SQLITE)
    peer, editdex = take_turns(report, what, sqlite, apply(ours, batches, UPDATED))

    exported = run(EDITDEX, "export", UPDATED, output=SCRATCH / "exported").output
    found = [(it["id"], it["text"]) for it in map(json.loads, read_lines(exported))]
    with closing(sqlite3.connect(SQLITE / DATABASE)) as database:
        expected = database.execute("SELECT id, text FROM records ORDER BY id").fetchall()
    check(f"the records after {what}", found, expected)

    count = sum(len(json.loads(line)["insert"]) for line in read_lines(batches))
    rates = count / peer.seconds, count / editdex.seconds
    report.row(what, count, *rates, peer.seconds / editdex.seconds)


def writes(report: Report) -> None:
    words = corpus("polish", RECORDS)
    title = f"durable writes to {count_lines(words):,} records"
    report.table(title, "writes", "SQLite, a second", "editdex, a second", "times faster")
    database = database_of("sqlite-plain", [{"text": it} for it in read_lines(words)])
    for what, count, size in [
        ("inserts in batches of 1,000", 100_000, 1000),
        ("inserts one by one", 2_000, 1),
    ]:
        batches = inputs.inserts(inputs.last_records("polish", count), size)
        beside_sqlite(report, what, index(words), database, batches)

    names = corpus("names", RECORDS)
    rows = inputs.rows_of(names)
    database = database_of(
        "sqlite-keyed", [{"text": it["name"], "columns": {"code": it["code"]}} for it in rows]
    )
    keyed = index(csv_table(names), "--column name --unique-column code")
    what = "replacements by key in batches of 1,000"
    beside_sqlite(report, what, keyed, database, inputs.upserts(names, 30_000))


def compacted_copy() -> Path:
    run(EDITDEX, "compact", copy(UPDATED, COMPACTED))
    return COMPACTED


def queries_after_updates(report: Report) -> None:
    words = corpus("words")
    apply(index(words), inputs.replacements(words), UPDATED).take_turn(SCRATCH / "applied")
    queries, what = typos(words, 6_000), "words, 2 edits"
    searches = [search(it, queries, "--max-edits 2") for it in [UPDATED, compacted_copy()]]
    updated, compacted = take_turns(report, what, *searches)
    check_same_output(what, updated, compacted)
    report.table("after a tenth of the records is replaced", "time over that after `compact`")
    report.row(what, updated.seconds / compacted.seconds)


def churn(report: Report) -> None:
    words = corpus("words", CHURNED_RECORDS)
    churner = Contender([PEERS, "churn", UPDATED, words, typos(words, 200_000)], one_core=False)
    churner.prepare = partial(copy, index(words), UPDATED)
    (done,) = take_turns(report, "replacing every record", churner)
    report.table(f"{count_lines(words):,} words are each replaced five times", "measured")
    report.row("a query at 2 edits meanwhile: the median, µs", float(done.stats["median"]))
    report.row("its 99th percentile, µs", float(done.stats["p99"]))
    report.row("the most open files", int(done.stats["files"]))
    report.row("the largest size, MB", done.stats["bytes"] / 1e6)
    report.row("the size at the end, MB", size_of(UPDATED) / 1e6)
    report.row("the size after `compact`, MB", size_of(compacted_copy()) / 1e6)


def measure(report: Report) -> None:
    writes(report)
    queries_after_updates(report)
    churn(report)
