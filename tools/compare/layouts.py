"""The Bed-tree's orders."""

import shutil

from harness import (
    EDITDEX,
    MIB,
    WORK,
    Timing,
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
    time_peer,
    time_queries,
)
from scanning import QUERIES_A_CALL
from searching import label

ORDERS = ["dictionary", "gram-count", "gram-location"]

# A corpus, its edits, and how many queries to time.
TREES = [
    ("words", [1, 2], 200),
    ("names", [2], 100),
    ("polish", [2], 50),
    ("titles", [8], QUERIES_A_CALL),
    ("dna", [8], 8),
    ("proteins", [16], 50),
    ("paths", [2], 16),
]


def layouts() -> None:
    """The three orders of the Bed-tree: times the HS-Tree's time (share verified), and sizes."""
    table("work", "HS-Tree", *ORDERS)
    target, peak = WORK / "tree", 0
    sizes: dict[str, list[float]] = {name: [] for name, *_ in TREES}
    for name, all_edits, count in TREES:
        texts, size = lines_of(queries(name))[:count], corpus(name).stat().st_size
        cells: dict[int, list[str]] = {edits: [] for edits in all_edits}
        hs_tree: dict[int, Timing] = {}
        for order in ["", *ORDERS]:
            if order:
                run(
                    EDITDEX,
                    "build",
                    target,
                    corpus(name),
                    "--force",
                    "--layout",
                    "bed",
                    "--order",
                    order,
                )
            directory = target if order else index(name)
            records = int(output_of(EDITDEX, "stats", directory).split()[3])
            for edits in all_edits:
                timing = time_queries(directory, texts, "--max-edits", edits, seconds=0.02)
                first = hs_tree.setdefault(edits, timing)
                check(f"hits on {name} in {order}", timing.hits, first.hits)
                slower = timing.microseconds / first.microseconds
                cells[edits].append(f"{figure(slower)} ({timing.verified / records:.2%})")
            if order:
                sizes[name].append(size_of(directory) / size)
            if name == "paths" and order:
                search = ["search", str(target), *texts, "--max-edits", "2", "--cache", "8MiB"]
                peak = max(peak, run(EDITDEX, *search).peak_bytes)
        for edits in all_edits:
            row(label(name, edits), *cells[edits])
    shutil.rmtree(target)
    table("size / input", *ORDERS)
    for name, ratios in sizes.items():
        row(name, *ratios)
    table("beside them", "measured")
    row(
        "fst on words, 2 edits, µs",
        time_peer("fst", corpus("words"), lines_of(queries("words"))[:200], 2).microseconds,
    )
    row("paths with `--cache 8MiB`, the highest peak of any order, MiB", peak / MIB)
