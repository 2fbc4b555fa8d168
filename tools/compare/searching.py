"""Queries and builds beside SymSpell, fst and RapidFuzz."""

import csv
import json
import os
import shutil
import statistics
import subprocess
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from unittest.mock import patch

from chart import draw
from fresh import TURNS, best_in_turns, time_fresh, typos
from harness import (
    CORPORA,
    EDITDEX,
    PEERS,
    ROOT,
    WORK,
    Argument,
    answers,
    best_run,
    check,
    corpus,
    figure,
    index,
    lines_of,
    output_of,
    queries,
    row,
    run,
    size_of,
    table,
    task_flags,
    time_peer,
    warm,
    write_lines,
)
from quality import tasks
from scanning import QUERIES_A_CALL, time_cdist

# A corpus, a task, its fastest peer, and a number of queries that takes editdex about a second.
WORK_LIST: list[tuple[str, int | str, str, int]] = [
    ("words", 1, "SymSpell", 400_000),
    ("words", 2, "SymSpell", 20_000),
    ("words", 3, "SymSpell", 2_000),
    ("words", "top", "cdist", 10_000),
    ("names", 1, "SymSpell", 200_000),
    ("names", 2, "SymSpell", 10_000),
    ("names", "top", "cdist", 2_000),
    ("polish", 2, "fst", 20_000),
    ("paths", 2, "fst", 50_000),
    ("titles", 8, "cdist", 20_000),
    ("titles", "top", "cdist", QUERIES_A_CALL),
    ("titles", "best", "cdist", QUERIES_A_CALL),
    ("dna", 8, "cdist", 10_000),
    ("dna", 12, "cdist", 3_000),
    ("proteins", 16, "cdist", 5_000),
]

# fst takes about as long for any query, so it is given only so many.
FST_QUERIES = 500

# A corpus, its edits, and a number of queries. The planner's costs were not fitted to people.
PLANNED = [
    ("people", 2, 10_000),
    ("people", 3, 3_000),
    ("people", 4, 1_500),
    ("people", 5, 500),
    ("words", 2, 5_000),
    ("words", 3, 1_000),
    ("names", 3, 500),
    ("polish", 3, 1_000),
    ("titles", 12, 1_000),
    ("proteins", 16, 1_000),
]


def label(name: str, task: int | str) -> str:
    ranked = {"top": "top 10", "best": "best ratio for another source"}
    return f"{name}, {ranked.get(str(task)) or f'{task} edit' + 's' * (task != 1)}"


def texts_for(name: str, task: int | str, count: int) -> list[str]:
    """Records with typos, or else long titles of Wikipedia, which have no near partner."""
    if task != "best":
        return lines_of(typos(name, count))
    long = sorted({text for it in tasks() for text in it.queries if len(text) >= 40})
    return long[:: len(long) // count][:count]


def time_and_check_peer(name: str, task: int | str, peer: str, texts: list[str]) -> float:
    """Also checks editdex's hits: against fst's, which is exact too, or else against a scan."""
    if peer == "fst":
        timing = time_peer("fst", corpus(name), texts[:FST_QUERIES], task)
        ours = answers(index(name), texts[:FST_QUERIES], task)
        check(f"hits on {label(name, task)}", len(ours), timing.hits)
        return timing.microseconds
    if peer == "cdist":
        return time_cdist(name, texts, task).microseconds
    time_cdist(name, texts[:32], task, times=1)
    return time_peer(peer.lower(), corpus(name), texts, task).microseconds


def time_portable(name: str, texts: Sequence[str], flags: list[Argument]) -> float:
    with patch.dict(os.environ, EDITDEX_SIMD="off"):
        return time_fresh(index(name), texts, *flags)


def search() -> None:
    """Distinct queries on the seven corpora. It also draws docs/speed.svg."""
    table("work", "peer", "its µs", "editdex µs", "times faster", "single calls µs", "portable µs")
    leads = []
    for name, task, peer, count in WORK_LIST:
        texts, flags = texts_for(name, task, count), task_flags(task)
        theirs = time_and_check_peer(name, task, peer, texts)
        (ours,) = best_in_turns([partial(time_fresh, index(name), texts, *flags)])
        single = time_peer("editdex", index(name), texts, task).microseconds
        lead, portable = theirs / ours, time_portable(name, texts, flags)
        row(label(name, task), peer, theirs, ours, f"**{figure(lead)}**", single, portable)
        leads.append((label(name, task), peer, lead))
    (ROOT / "docs/speed.svg").write_text(draw(leads), encoding="utf-8")

    table("work", "two threads: times faster", "`--transpositions`: times slower")
    for name, edits, count in [("words", 2, 20_000), ("titles", 8, 20_000), ("dna", 8, 10_000)]:
        timed = partial(time_fresh, index(name), lines_of(typos(name, count)), *task_flags(edits))
        one, two, swaps = best_in_turns(
            [timed, partial(timed, "--threads", 2), partial(timed, "--transpositions")]
        )
        row(label(name, edits), one / two, swaps / one)


def planner() -> None:
    """`--strategy auto` against the two that it chooses between."""
    table("work", "`auto` µs", "`hs-tree` µs", "`scan` µs", "auto / best forced")
    for name, edits, count in PLANNED:
        timed = partial(time_fresh, index(name), lines_of(typos(name, count)), *task_flags(edits))
        auto, tree, scan = best_in_turns(
            [partial(timed, "--strategy", it) for it in ["auto", "hs-tree", "scan"]]
        )
        row(label(name, edits), auto, tree, scan, auto / min(tree, scan))


def serial_share(target: Path, *source: Argument) -> float:
    """The share of a build's processor time that its calling thread takes, beside 16 others."""
    shutil.rmtree(target, ignore_errors=True)
    command = [EDITDEX, "build", target, *source, "--threads", 16]
    child = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    # The figures of a process can be read until it has been waited for.
    os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
    own_nanoseconds = int(Path(f"/proc/{child.pid}/schedstat").read_text().split()[0])
    _, status, usage = os.wait4(child.pid, 0)
    check("the exit status of a build", status, 0)
    return own_nanoseconds / 1e9 / (usage.ru_utime + usage.ru_stime)


def time_build(target: Path, source: Sequence[Argument], threads: int) -> float:
    shutil.rmtree(target, ignore_errors=True)
    return run(EDITDEX, "build", target, *source, "--threads", threads).seconds


def time_fst_build(text: Path) -> float:
    (WORK / "fst").unlink(missing_ok=True)
    return float(output_of(PEERS, "fst-build", text, WORK / "fst").split()[0])


def build() -> None:
    """Build times, sizes, and the time to start, answer one query and exit."""
    scaling = ["editdex, s", "two threads: times faster", "serial share"]
    table("corpus", "fst, s", *scaling, "size / input", "start to exit, ms")
    target = WORK / "built"

    def builds(*source: Argument) -> list[Callable[[], float]]:
        return [partial(time_build, target, source, threads) for threads in [1, 2]]

    def median_share(*source: Argument) -> str:
        return f"{statistics.median(serial_share(target, *source) for _ in range(TURNS)):.0%}"

    for name in CORPORA:
        text = corpus(name)
        peer, one, two = best_in_turns([partial(time_fst_build, text), *builds(text)])
        warm(target)
        start = best_run(
            EDITDEX, "search", target, lines_of(queries(name))[1], "--max-edits", 2, times=10
        )
        size = size_of(target) / text.stat().st_size
        row(name, peer, one, one / two, median_share(text), size, start.seconds * 1e3)

    table("names", *scaling)
    records = [(at, text, "DE") for at, text in enumerate(lines_of(corpus("names")), 1)]
    columns = ["ref", "name", "country"]
    with (WORK / "rows.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([columns, *records])
    write_lines("rows.jsonl", (json.dumps(dict(zip(columns, it, strict=True))) for it in records))
    with_ids = ["--column", "name", "--id-column", "ref", "--keep", "country"]
    with_keys = ["--column", "name", "--unique-column", "ref", "--filter-columns", "country"]
    variants: dict[str, list[Argument]] = {
        "with an id and a country, as CSV": [WORK / "rows.csv", *with_ids],
        "the same as JSON Lines": [WORK / "rows.jsonl", *with_ids],
        "the CSV with those as a unique and a filter column": [WORK / "rows.csv", *with_keys],
    }
    for flags in ["--fold loose", "--words", "--trie", "--layout bed"]:
        variants[f"`{flags}`"] = [corpus("names"), *flags.split()]
    for what, source in variants.items():
        one, two = best_in_turns(builds(*source))
        row(what, one, one / two, median_share(*source))
    shutil.rmtree(target)
