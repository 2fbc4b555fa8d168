"""RapidFuzz's scan, as a peer and as the truth. It takes the flags of `editdex search`.

One call of `cdist` is timed. Picking the hits out of its matrix is not.
"""

import argparse
import unicodedata
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Indel, Levenshtein

from drivers.protocol import HIT_COLUMNS, print_rows, print_stats, read_lines, timed

# RapidFuzz compares floats, so it is given a hair more, and its hits are then tested exactly.
SLACK = 1e-6


def normalized(texts: list[str]) -> list[str]:
    return [unicodedata.normalize("NFC", text.strip()) for text in texts]


def main(flags: argparse.Namespace) -> None:
    records, queries = read_lines(flags.corpus), read_lines(flags.queries)
    keys, texts = normalized(records), normalized(queries)
    metric = Indel if flags.metric == "indel" else Levenshtein
    if flags.max_edits is not None:
        scorer, cutoff, kind = metric.distance, flags.max_edits, np.uint8
    elif flags.max_ratio is not None:
        scorer, cutoff, kind = metric.normalized_distance, flags.max_ratio + SLACK, np.float32
    elif flags.rank == "ratio":
        scorer, cutoff, kind = metric.normalized_distance, None, np.float32
    else:
        scorer, cutoff, kind = metric.distance, None, np.int32
    with timed() as stats:
        matrix = process.cdist(texts, keys, scorer=scorer, score_cutoff=cutoff, dtype=kind)

    def hits() -> Iterator[tuple[str, int, str]]:
        for query, text, scores in zip(queries, texts, matrix, strict=True):
            limit = cutoff if flags.top is None else np.sort(scores)[: flags.top][-1]
            within = np.flatnonzero(scores <= limit)
            # The sort is stable, so ties fall to the lower id, as they do in editdex.
            for at in within[np.argsort(scores[within], kind="stable")][: flags.top]:
                distance, lengths = metric.distance(text, keys[at]), (len(text), len(keys[at]))
                whole = sum(lengths) if metric is Indel else max(lengths)
                if flags.max_ratio is None or distance <= flags.max_ratio * whole:
                    yield query, distance, records[at]

    print_rows(HIT_COLUMNS, hits())
    print_stats(stats, queries=len(queries))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus")
    parser.add_argument("queries")
    parser.add_argument("--metric", choices=["levenshtein", "indel"])
    parser.add_argument("--rank", choices=["distance", "ratio"])
    bound = parser.add_mutually_exclusive_group(required=True)
    bound.add_argument("--max-edits", type=int)
    bound.add_argument("--max-ratio", type=Fraction)
    bound.add_argument("--top", type=int)
    main(parser.parse_args())
