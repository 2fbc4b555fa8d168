"""Self-joins beside SymScan and RapidFuzz."""

import os

from harness import (
    EDITDEX,
    MIB,
    WORK,
    best_run,
    best_time,
    check,
    corpus,
    index,
    lines_of,
    row,
    run,
    table,
    warm,
    write_lines,
)
from scanning import time_cdist

# The most that the heap, the stacks and the rest of the writable memory may take.
MEMORY_LIMIT = 256 * MIB


def symscan_seconds(words: list[str], edits: int, pairs: float) -> float:
    os.environ["RAYON_NUM_THREADS"] = "1"
    import symscan

    found = []
    seconds = best_time(
        lambda: found.append(len(symscan.get_neighbors_within(words, edits)[0])),
        times=3 if edits == 1 else 1,
    )
    del os.environ["RAYON_NUM_THREADS"]
    check(f"pairs at {edits} edits", pairs, found[0])
    return seconds


def join() -> None:
    """Self-joins, from a built index to printed pairs, under a limit of 256 MiB."""
    words, ascii_index = (
        [word for word in lines_of(corpus("words")) if word.isascii()],
        WORK / "ascii",
    )
    run(EDITDEX, "build", ascii_index, write_lines("ascii.txt", words), "--force")
    table(
        "self-join",
        "pairs",
        "peer",
        "its s",
        "editdex s",
        "times faster",
        "two threads: times faster",
    )
    for name, edits in [("ASCII words", 1), ("ASCII words", 2), ("titles", 4), ("dna", 4)]:
        directory = ascii_index if name == "ASCII words" else index(name)
        warm(directory)
        command = [
            "prlimit",
            f"--data={MEMORY_LIMIT}",
            str(EDITDEX),
            "join",
            str(directory),
            "--stats",
        ]
        one, two = (
            best_run(
                *command, "--max-edits", edits, "--threads", threads, times=3 if edits == 1 else 1
            )
            for threads in [1, 2]
        )
        if name == "ASCII words":
            peer, seconds = "SymScan", symscan_seconds(words, edits, one.stats["hits"])
        else:
            # Each pair once: half of a row against all, for every row.
            texts = lines_of(corpus(name))
            peer, seconds = (
                "cdist, scaled",
                time_cdist(name, texts, edits, 1).microseconds * len(texts) / 2e6,
            )
        row(
            f"{name}, {edits}",
            f"{one.stats['hits']:,}",
            peer,
            seconds,
            one.seconds,
            seconds / one.seconds,
            one.seconds / two.seconds,
        )
