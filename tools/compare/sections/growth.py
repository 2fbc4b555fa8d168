"""What ten times the strings do to a bounded build and to a query."""

from pathlib import Path

from contenders import build, index, search
from inputs import corpus, shrunk, typos
from programs import PEERS, SCRATCH, run
from report import Report
from turns import take_turns

COUNTS = [500_000, 5_000_000]
QUERIES = 50_000
BOUNDED = "--memory 128MiB"


def generated(count: int) -> Path:
    """Seeded strings of words and names. A smaller file is the start of a larger one."""
    path = SCRATCH / f"generated-{count}.txt"
    return run(PEERS, "generate", corpus("words"), corpus("names"), count, output=path).output


def measure(report: Report) -> None:
    counts = list(map(shrunk, COUNTS))
    sources = list(map(generated, counts))
    builds = take_turns(report, "the builds", *(build(it, BOUNDED, threads=2) for it in sources))
    queries = typos(sources[0], QUERIES)
    contenders = (search(index(it, BOUNDED), queries, "--max-edits 2") for it in sources)
    searches = take_turns(report, "the searches", *contenders)
    report.table("generated strings", f"build with `{BOUNDED}`, s", "peak MiB", "2 edits, µs")
    for count, built, searched in zip(counts, builds, searches, strict=True):
        report.row(count, built.seconds, built.peak_mib, searched.microseconds)
