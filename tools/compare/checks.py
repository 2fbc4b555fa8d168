"""Comparisons of what the contenders have printed."""

import filecmp
from collections import Counter
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas
from contenders import cdist
from inputs import part, read_lines
from numpy.typing import NDArray
from programs import SCRATCH, Failure, Run, check

# So many queries are checked against a scan where the peer's answers cannot serve.
SCANNED_QUERIES = 16


def hits(run: Run, queries: Path) -> Counter[tuple[str, ...]]:
    """The query, distance and text of the hits of `queries`, which are the first that `run` had.

    The texts of a corpus are distinct, so a text identifies its record.
    """
    asked = set(read_lines(queries))
    rows = read_lines(run.output)
    header = next(rows).split("\t")
    places = [header.index(name) for name in ["query", "distance", "text"]]
    cells = (row.replace("\\\\", "\\").split("\t") for row in rows)
    found = (tuple(row[at] for at in places) for row in cells)
    return Counter(takewhile(lambda hit: hit[0] in asked, found))


def check_hits(what: str, ours: Run, theirs: Run, queries: Path) -> None:
    found, expected = hits(ours, queries), hits(theirs, queries)
    if found != expected:
        extra, missing = list(found - expected)[:3], list(expected - found)[:3]
        raise Failure(f"{what}: editdex has the hits {extra} too many, and lacks {missing}")


def check_against_scan(what: str, ours: Run, source: Path, queries: Path, flags: str) -> None:
    first = part(queries, SCANNED_QUERIES)
    check_hits(what, ours, cdist(source, first, flags).take_turn(SCRATCH / "scanned"), first)


def same_bytes(one: Path, other: Path) -> bool:
    filecmp.clear_cache()
    return filecmp.cmp(one, other, shallow=False)


def check_same_output(what: str, first: Run, *others: Run) -> None:
    for other in others:
        check(f"{what}: the outputs are the same", same_bytes(first.output, other.output), True)


def check_same_lines(what: str, one: Run, other: Run) -> None:
    """For outputs that come in no promised order."""
    check(f"{what}: the lines", sorted(read_lines(one.output)), sorted(read_lines(other.output)))


def check_same_index(what: str, first: Path, *others: Path) -> None:
    for other in others:
        differing = [it.name for it in first.iterdir() if not same_bytes(it, other / it.name)]
        check(f"{what}: the files that differ", differing, [])


def pairs(run: Run) -> NDArray[np.uint64]:
    """The pairs of a self-join, in order. Each number holds two ids and their distance."""
    columns = pandas.read_csv(run.output, sep="\t", usecols=[0, 1, 2], quoting=3)
    left, right, distance = columns.to_numpy(np.uint64).T
    return np.sort(np.minimum(left, right) << 36 | np.maximum(left, right) << 8 | distance)


def check_pairs(what: str, first: Run, *others: Run) -> int:
    """Returns the number of pairs."""
    expected = pairs(first)
    for other in others:
        check(f"{what}: the pairs are the same", np.array_equal(pairs(other), expected), True)
    return len(expected)
