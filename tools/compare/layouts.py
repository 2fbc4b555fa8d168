"""The Bed-tree's orders, and the strategies that use the trie."""

import shutil

from harness import (
    EDITDEX,
    MIB,
    PEERS,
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
    task_flags,
    time_in_turns,
    time_peer,
    time_queries,
    write_lines,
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


def keystrokes(name: str, count: int) -> list[str]:
    return [
        text[:end] for text in lines_of(queries(name))[:count] for end in range(1, len(text) + 1)
    ]


def complete() -> None:
    """Ten completions at each keystroke, and the range-based top-k."""
    table("µs a keystroke", "auto", "its 99th percentile", "meta", "no trie", "trie / input")
    for name, count in [("words", 300), ("names", 100), ("paths", 20)]:
        directory, keys = index(name, "--trie"), keystrokes(name, count)
        auto, meta, scan = (
            time_queries(directory, keys[:most], "--strategy", strategy, command="complete")
            for strategy, most in [("auto", None), ("meta", None), ("scan", 300)]
        )
        check(f"completions on {name}", auto.hits, meta.hits)
        slow = output_of(PEERS, "keystrokes", directory, write_lines("queries.txt", keys))
        share = next(directory.glob("*.trie")).stat().st_size / corpus(name).stat().st_size
        row(name, auto.microseconds, float(slow), meta.microseconds, scan.microseconds, share)

    table("words, a keystroke", "fst µs", "editdex µs", "times faster")
    directory, keys = index("words", "--trie"), keystrokes("words", 300)
    theirs = time_peer("fst-complete", corpus("words"), keys, 10).microseconds
    bounded = [*task_flags("top"), *task_flags(3)]
    (taken,) = time_in_turns(directory, keys, bounded, command="complete")
    row("within 3 edits, as fst", theirs, taken, theirs / taken)

    table("top 10", "`--strategy range`: times slower")
    for name in ["words", "names"]:
        texts = lines_of(queries(name))[:QUERIES_A_CALL]
        auto, ranges = (
            time_queries(index(name, "--trie"), texts, "--strategy", it) for it in ["auto", "range"]
        )
        row(name, ranges.microseconds / auto.microseconds)
