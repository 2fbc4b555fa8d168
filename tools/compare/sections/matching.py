"""`match` and `dedupe` as whole jobs: beside their peers, and as they grow."""

import csv
from pathlib import Path
from statistics import mean

from contenders import editdex
from inputs import corpus, count_lines, last_records, lines_of, typos
from labelled import local_tasks
from programs import Argument, Run, check, driver
from report import Report
from turns import Contender, take_turns

from sections.release import released_binary

GROWING_ROWS = [15_000, 150_000]
GROWING_ROWS_OF_AUTO = [100_000, 1_000_000]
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


def auto(report: Report) -> None:
    def compare(what: str, peer_name: str, *contenders: Contender) -> list[Run]:
        theirs, ours = runs = take_turns(report, f"`--auto` beside {peer_name}", *contenders)
        report.row(what, peer_name, theirs.seconds, ours.seconds, theirs.seconds / ours.seconds)
        return runs

    report.table("`--auto`", "peer", "its s", "editdex s", "times faster")
    reference, flags = corpus("titles", 50_000), "--format lines --auto"
    rows = typos(reference, 2_000)
    released = editdex("match", rows, reference, flags="--format lines")
    released.command[0] = released_binary()
    what = f"`match` of {count_lines(rows):,} titles against {count_lines(reference):,}"
    runs = compare(
        what, "the last release", released, editdex("match", rows, reference, flags=flags)
    )
    partners = zip(*(last_column(it, rows) for it in runs), strict=True)
    checks = [("titles with the release's partner", f"{mean(a == b for a, b in partners):.1%}")]

    rows = corpus("names", 200_000)
    contenders = Contender(driver("grouper", rows)), editdex("dedupe", rows, flags=flags)
    compare(f"`dedupe` of {count_lines(rows):,} names", "string_grouper", *contenders)

    # Splink's model is made for this one list.
    for task in local_tasks():
        if (task.name, task.command) == ("historical_50k", "dedupe"):
            [rows] = task.files()
            ours = editdex("dedupe", rows, flags=f"--column {','.join(task.columns)} --auto")
            peer = Contender(driver("splink_people", rows))
            runs = compare(f"`dedupe` of {task.name}", "Splink", peer, ours)
            for name, done in zip(["Splink", "editdex"], runs, strict=True):
                lines = csv.DictReader(
                    lines_of(done.output), dialect="excel-tab", quoting=csv.QUOTE_NONE
                )
                f1 = task.score([int(line["group"]) for line in lines])[2]
                checks.append((f"{name}'s F1 on {task.name}", f"{f1:.2f}"))
    report.table("in those runs", "result")
    report.rows(checks)


def growth(report: Report) -> None:
    reference = last_records("names", REFERENCE_ROWS)
    report.table(f"names, with `{BOUNDED}` on two threads", "rows", "s", "peak MiB")
    against = f"against {count_lines(reference):,}"
    jobs: list[tuple[str, str, list[Argument]]] = [
        ("`dedupe`", "dedupe", []),
        (f"`match` {against}", "match", [reference]),
        ("`dedupe --auto`", "dedupe", ["--auto"]),
        (f"`match --auto` {against}", "match", [reference, "--auto"]),
    ]
    for what, command, others in jobs:
        sizes = GROWING_ROWS_OF_AUTO if "--auto" in others else GROWING_ROWS
        tables, flags = [corpus("names", it) for it in sizes], f"--format lines {BOUNDED}"
        contenders = (editdex(command, it, *others, flags=flags, threads=2) for it in tables)
        runs = take_turns(report, f"{what} on two threads", *contenders)
        for rows, done in zip(tables, runs, strict=True):
            report.row(what, len(last_column(done, rows)), done.seconds, done.peak_mib)


def measure(report: Report) -> None:
    match(report)
    dedupe(report)
    auto(report)
    growth(report)
