"""Self-joins as whole jobs, from the text file to printed pairs, beside SymScan or the release."""

import os
import time
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas
from harness import (
    EDITDEX,
    PEERS,
    WORK,
    Argument,
    check,
    corpus,
    lines_of,
    output_of,
    row,
    run,
    table,
    write_lines,
)
from numpy.typing import NDArray
from release import released_binary

# A job that takes longer than this many seconds is timed once. Any others take three turns, and
# more until this time is up, since a few turns of a short job may all fall in one burst of noise.
LONG_JOB = 30

# The pairs of a join, in order. Each is its left and right line number and its distance, in one.
Pairs: TypeAlias = NDArray[np.uint64]


def packed(*columns: NDArray[np.integer]) -> Pairs:
    left, right, distance = (column.astype(np.uint64) for column in columns)
    return np.sort(np.minimum(left, right) << 36 | np.maximum(left, right) << 8 | distance)


def by_symscan(source: Path, edits: int) -> tuple[float, Pairs]:
    """The time leaves out reading the file, and SymScan prints nothing."""
    os.environ["RAYON_NUM_THREADS"] = "1"
    import symscan

    texts = lines_of(source)
    started = time.perf_counter()
    left, right, distance = symscan.get_neighbors_within(texts, edits)
    seconds = time.perf_counter() - started
    del os.environ["RAYON_NUM_THREADS"]
    return seconds, packed(left + 1, right + 1, distance)


def command(binary: Path, source: Path, edits: int, threads: int) -> list[Argument]:
    return [binary, "join", source, "--format", "lines", "--max-edits", edits, "--threads", threads]


def by_command(binary: Path, source: Path, edits: int, threads: int = 1) -> tuple[float, Pairs]:
    output = WORK / "pairs.tsv"
    seconds = run(*command(binary, source, edits, threads), output=output).seconds
    columns = pandas.read_csv(output, sep="\t", usecols=[0, 1, 2], quoting=3).to_numpy()
    output.unlink()
    return seconds, packed(*columns.T)


def compare(name: str, source: Path, edits: int, peer: str) -> None:
    _, found = by_command(EDITDEX, source, edits, threads=2)
    turns: list[list[float]] = []
    while len(turns) < 3 or sum(map(sum, turns)) < LONG_JOB:
        if turns and turns[0][0] > LONG_JOB:
            theirs = turns[0][0]
        else:
            theirs, expected = (
                by_symscan(source, edits)
                if peer == "SymScan"
                else by_command(released_binary(), source, edits)
            )
            check(f"the pairs of {name} are the peer's", np.array_equal(found, expected), True)
        one, two = (run(*command(EDITDEX, source, edits, it)).seconds for it in [1, 2])
        silent = float(output_of(PEERS, "editdex-join", source, edits).split()[0])
        turns.append([theirs, one, two, silent])
        if one > LONG_JOB:
            break
    theirs, one, two, silent = (min(times) for times in zip(*turns, strict=True))
    what = f"{name}, {edits}"
    row(what, f"{len(found):,}", peer, theirs, one, theirs / one, theirs / silent, one / two)


def join() -> None:
    """Self-joins from the text file to printed pairs, with every pair compared with the peer's."""
    words = write_lines("ascii.txt", filter(str.isascii, lines_of(corpus("words"))))
    speeds = ["times faster", "without printing", "two threads: times faster"]
    table("self-join, edits", "pairs", "peer", "its s", "editdex s", *speeds)
    for name, source in [("ASCII words", words), ("people", corpus("people"))]:
        for edits in [1, 2]:
            compare(name, source, edits, "SymScan")
    for name, edits in [("titles", 4), ("dna", 4), ("dna", 8)]:
        compare(name, corpus(name), edits, "the release")
