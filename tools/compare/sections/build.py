"""Builds beside fst's, the sizes of indexes, and the time from start to exit."""

from pathlib import Path

from checks import check_same_index
from contenders import build, editdex, index, remove, size_of
from inputs import corpus, count_lines, csv_table, jsonl_table, read_lines
from programs import PEERS, SCRATCH
from report import Cell, Report
from turns import Contender, take_turns

# The records of each corpus that are built into an index, which make at most about 30 MB.
RECORDS = {
    "words": None,
    "names": None,
    "polish": 2_000_000,
    "titles": None,
    "dna": 300_000,
    "proteins": 80_000,
    "paths": 500_000,
}
VARIANT_RECORDS = 300_000

# With the last of these, the calling thread does only the work that cannot be divided.
THREADS = [1, 2, 16]
SCALING = ["editdex s", "two threads: times faster", "serial fraction"]


def time_builds(
    report: Report, what: str, source: Path, flags: str, *peers: Contender
) -> list[Cell]:
    """The seconds of the peers, and then the cells of `SCALING`."""
    targets = {threads: SCRATCH / f"built-by-{threads}" for threads in THREADS}
    builds = (build(source, flags, threads, target) for threads, target in targets.items())
    *theirs, one, two, many = take_turns(report, what, *peers, *builds)
    check_same_index(what, *targets.values())
    for target in targets.values():
        remove(target)
    scaling: list[Cell] = [one.seconds, one.seconds / two.seconds, f"{many.serial_fraction:.0%}"]
    return [*(it.seconds for it in theirs), *scaling]


def corpora(report: Report) -> None:
    report.table("build", "records", "fst s", *SCALING)
    fst_set = SCRATCH / "built.fst"
    for name, records in RECORDS.items():
        source = corpus(name, records)
        fst = Contender([PEERS, "fst-build", source, fst_set])
        fst.prepare = lambda: fst_set.unlink(missing_ok=True)
        report.row(name, count_lines(source), *time_builds(report, name, source, "", fst))


def variants(report: Report) -> None:
    names = corpus("names", VARIANT_RECORDS)
    report.table(f"build of {count_lines(names):,} names", *SCALING)
    with_ids = "--column name --id-column number --keep half"
    with_keys = "--column name --unique-column code --filter-columns half"
    flags_alone = ["--fold loose", "--words", "--trie", "--layout bed"]
    for what, source, flags in [
        ("plain lines", names, ""),
        ("CSV, with ids and a kept column", csv_table(names), with_ids),
        ("the same as JSON Lines", jsonl_table(names), with_ids),
        ("CSV, with a unique and a filter column", csv_table(names), with_keys),
        *((f"`{it}`", names, it) for it in flags_alone),
    ]:
        report.row(what, *time_builds(report, what, source, flags))


def sizes_and_starts(report: Report) -> None:
    report.table("whole corpus", "records", "index / input", "one query, start to exit, ms")
    for name in RECORDS:
        source = corpus(name)
        directory, text = index(source), next(read_lines(source))
        one_query = editdex("search", directory, text, flags="--max-edits 2")
        (start,) = take_turns(report, name, one_query)
        size = size_of(directory) / source.stat().st_size
        report.row(name, count_lines(source), size, start.seconds * 1e3)


def measure(report: Report) -> None:
    corpora(report)
    variants(report)
    sizes_and_starts(report)
