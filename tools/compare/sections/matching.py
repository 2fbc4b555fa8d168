"""`match` and `dedupe` as whole jobs: beside their peers, and as they grow."""

from pathlib import Path
from statistics import mean

from contenders import editdex
from inputs import corpus, count_lines, last_records, lines_of, typos
from programs import Run, check, driver
from report import Report
from turns import Contender, take_turns

GROWING_ROWS = [15_000, 150_000]
REFERENCE_ROWS = 20_000
BOUNDED = "--memory 256MiB"


def last_column(run: Run, rows: Path) -> list[str]:
    """The partner or the group of each row, which both editdex and the peers print last."""
    cells = [line.rpartition("\t")[2] for line in lines_of(run.output)[1:]]
    check("the number of printed rows", len(cells), count_lines(rows))
    return cells


def match(report: Report) -> None:
    reference = corpus("titles", 50_000)
    rows = typos(reference, 2_000)
    peer = Contender(driver("tfidf", "match", reference, rows))
    theirs, ours = take_turns(
        report, "`match`", peer, editdex("match", rows, reference, flags="--format lines")
    )
    partners = zip(last_column(theirs, rows), last_column(ours, rows), strict=True)
    agreeing = mean(one == other for one, other in partners)
    report.table("`match`", "TF-IDF s", "editdex s", "times faster", "the same partner")
    what = f"{count_lines(rows):,} titles with typos, against {count_lines(reference):,}"
    report.row(what, theirs.seconds, ours.seconds, theirs.seconds / ours.seconds, f"{agreeing:.1%}")


def dedupe(report: Report) -> None:
    rows = corpus("names", 100_000)
    peer = Contender(driver("grouper", rows))
    theirs, ours = take_turns(
        report, "`dedupe`", peer, editdex("dedupe", rows, flags="--format lines")
    )
    times = theirs.seconds, ours.seconds, theirs.seconds / ours.seconds
    groups = (len(set(last_column(it, rows))) for it in [theirs, ours])
    columns = ["string_grouper s", "editdex s", "times faster", "its groups", "editdex's groups"]
    report.table("`dedupe`", *columns)
    report.row(f"{count_lines(rows):,} names", *times, *groups)


def growth(report: Report) -> None:
    tables = [corpus("names", it) for it in GROWING_ROWS]
    reference = last_records("names", REFERENCE_ROWS)
    report.table(f"names, with `{BOUNDED}` on two threads", "rows", "s", "peak MiB")
    for what, command, others in [
        ("`dedupe`", "dedupe", []),
        (f"`match` against {count_lines(reference):,}", "match", [reference]),
    ]:
        flags = f"--format lines {BOUNDED}"
        contenders = (editdex(command, it, *others, flags=flags, threads=2) for it in tables)
        runs = take_turns(report, f"{what} on two threads", *contenders)
        for rows, done in zip(tables, runs, strict=True):
            report.row(what, len(last_column(done, rows)), done.seconds, done.peak_mib)


def measure(report: Report) -> None:
    match(report)
    dedupe(report)
    growth(report)
