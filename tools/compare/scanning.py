"""RapidFuzz, as a peer and as the plain scan that answers are checked against."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from harness import Timing, best_time, corpus, lines_of
from numpy.typing import NDArray
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

QUERIES_A_CALL = 128


def normalized(texts: Sequence[str]) -> list[str]:
    return [unicodedata.normalize("NFC", text.strip()) for text in texts]


@lru_cache(maxsize=1)
def choices(name: str) -> list[str]:
    return normalized(lines_of(corpus(name)))


def distances(texts: Sequence[str], among: list[str], edits: int | None) -> NDArray[np.integer]:
    kind = np.int32 if edits is None else np.uint8
    scorer = Levenshtein.distance
    return process.cdist(normalized(texts), among, scorer=scorer, score_cutoff=edits, dtype=kind)


def time_cdist(name: str, texts: Sequence[str], task: int | str, times: int = 2) -> Timing:
    """Times one call, without the work of picking the hits out of its matrix."""
    edits = task if isinstance(task, int) else None
    texts, among = texts[:QUERIES_A_CALL], choices(name)
    matrices = []
    seconds = best_time(lambda: matrices.append(distances(texts, among, edits)), times)
    hits = 10 * len(texts) if edits is None else int((matrices[0] <= edits).sum())
    return Timing(seconds / len(texts) * 1e6, hits)
