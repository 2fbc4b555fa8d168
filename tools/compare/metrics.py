"""The indel metric beside RapidFuzz's scan with the same scorer."""

from functools import partial

import numpy as np
from fresh import best_in_turns, microseconds_a_query, typos
from harness import EDITDEX, WORK, Argument, best_time, check, index, lines_of, row, table, warm
from numpy.typing import NDArray
from rapidfuzz import process
from rapidfuzz.distance import Indel
from scanning import QUERIES_A_CALL, choices, normalized

RATIO = 0.1
QUERIES = 5000

# The peer compares floats, so it is given a hair more, and its hits are then tested exactly.
SLACK = 1e-6


def scan(texts: list[str], among: list[str]) -> NDArray[np.floating]:
    scorer = Indel.normalized_distance
    return process.cdist(texts, among, scorer=scorer, score_cutoff=RATIO + SLACK)


def peer_microseconds(texts: list[str], among: list[str]) -> float:
    return best_time(partial(scan, texts, among), times=1) / len(texts) * 1e6


def metrics() -> None:
    """`--metric indel` beside cdist."""
    table(f"indel at ratio {RATIO}, µs a query", "cdist", "editdex", "times faster")
    for name in ["names", "titles"]:
        warm(index(name))
        among = choices(name)
        texts = normalized(lines_of(typos(name, QUERIES))[:QUERIES_A_CALL])
        search: list[Argument] = [EDITDEX, "search", index(name), "--queries", typos(name, QUERIES)]
        search += ["--metric", "indel", "--max-ratio", str(RATIO)]
        output = WORK / "hits.tsv"
        theirs, ours = best_in_turns(
            [
                partial(peer_microseconds, texts, among),
                partial(microseconds_a_query, *search, output=output),
            ]
        )
        expected = [
            int(at) + 1
            for text, ratios in zip(texts, scan(texts, among), strict=True)
            for at in np.flatnonzero(ratios < 1)
            if 10 * Indel.distance(text, among[at]) <= len(text) + len(among[at])
        ]
        # The scanned queries come first, and so do their hits.
        found = [int(line.split("\t")[1]) for line in lines_of(output)[1 : len(expected) + 1]]
        check(f"indel hits on {name}", sorted(found), sorted(expected))
        row(name, theirs, ours, theirs / ours)
