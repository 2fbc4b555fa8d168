"""RapidFuzz, as a peer and as the plain scan that answers are checked against."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from harness import Timing, answers, best_time, check, corpus, index, lines_of
from numpy.typing import NDArray
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

QUERIES_A_CALL = 128
TOP = 10


def normalized(texts: Sequence[str]) -> list[str]:
    return [unicodedata.normalize("NFC", text.strip()) for text in texts]


@lru_cache(maxsize=1)
def choices(name: str) -> list[str]:
    return normalized(lines_of(corpus(name)))


def distances(texts: Sequence[str], among: list[str], edits: int | None) -> NDArray[np.integer]:
    kind = np.int32 if edits is None else np.uint8
    scorer = Levenshtein.distance
    return process.cdist(normalized(texts), among, scorer=scorer, score_cutoff=edits, dtype=kind)


def hits_in(matrix: NDArray[np.integer], edits: int | None) -> list[tuple[int, int]]:
    """The id and distance of each hit, in editdex's order. With no `edits`, ten for each query."""
    hits = []
    for row in matrix:
        limit = np.partition(row, TOP - 1)[TOP - 1] if edits is None else edits
        within = np.flatnonzero(row <= limit)
        # The sort is stable, so ties fall to the lower id. Ids count from 1.
        ranked = within[np.argsort(row[within], kind="stable")][: TOP if edits is None else None]
        hits += [(int(at) + 1, int(row[at])) for at in ranked]
    return hits


def ratios(texts: Sequence[str], among: list[str]) -> NDArray[np.floating]:
    scorer = Levenshtein.normalized_distance
    return process.cdist(normalized(texts), among, scorer=scorer, dtype=np.float32)


def time_cdist(name: str, texts: Sequence[str], task: int | str, times: int = 2) -> Timing:
    """Times one call, without the work of picking the hits out of its matrix.

    It also checks editdex's hits against the matrix.
    """
    edits = task if isinstance(task, int) else None
    texts, among = texts[:QUERIES_A_CALL], choices(name)
    if task == "best":
        scores = []
        seconds = best_time(lambda: scores.append(ratios(texts, among)), times)
        best = zip(normalized(texts), map(int, scores[0].argmin(axis=1)), strict=True)
        hits = [(at + 1, Levenshtein.distance(text, among[at])) for text, at in best]
    else:
        matrices = []
        seconds = best_time(lambda: matrices.append(distances(texts, among, edits)), times)
        hits = hits_in(matrices[0], edits)
    check(f"ids and distances on {name} ({task})", answers(index(name), texts, task), hits)
    return Timing(seconds / len(texts) * 1e6, len(hits))
