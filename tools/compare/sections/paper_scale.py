"""230 million strings, as in the HS-Tree's paper. It needs 40 GB of disk."""

from collections import Counter
from itertools import islice

from checks import SCANNED_QUERIES, hits
from contenders import build, cdist, evict, index_path, search, size_of
from inputs import part, read_lines, shrunk, write_lines
from programs import SCRATCH, check
from report import Report, figure

from sections.growth import generated

STRINGS = 230_000_000
QUERIES = 200
BOUNDED = "--memory 2GiB"
# The scan that the hits are checked against takes so many strings at a time.
SCANNED_STRINGS = 2_000_000


def measure(report: Report) -> None:
    source, output = generated(shrunk(STRINGS)), SCRATCH / "output"
    built = build(source, BOUNDED, threads=2).take_turn(output)
    directory = index_path(source, BOUNDED)
    report.table(f"{shrunk(STRINGS):,} strings", "measured")
    report.row("input", f"{figure(source.stat().st_size / 1e9)} GB")
    report.row("index", f"{figure(size_of(directory) / 1e9)} GB")
    report.row(f"build with `{BOUNDED}`", f"{figure(built.seconds)} s")
    report.row("peak memory", f"{figure(built.peak_mib)} MiB")

    head = enumerate(islice(read_lines(source), QUERIES))
    edited = (f"{text[: at % len(text)]}x{text[at % len(text) :]}" for at, text in head)
    queries = write_lines(f"{source.stem}.queries.txt", edited)
    for flags in [f"--max-edits {edits}" for edits in [1, 2, 3, 4]]:
        evict(directory)
        cold = search(directory, queries, f"{flags} --cache 64MiB").take_turn(output)
        report.row(f"cold query, `{flags}`", f"{figure(cold.microseconds / 1e3)} ms")

    first, lines = part(queries, SCANNED_QUERIES), read_lines(source)
    expected: Counter[tuple[str, ...]] = Counter()
    while chunk := list(islice(lines, SCANNED_STRINGS)):
        scan = cdist(write_lines("chunk.txt", chunk), first, flags)
        expected += hits(scan.take_turn(SCRATCH / "scanned"), first)
    check("the hits of the last pass", hits(cold, first), expected)
