"""The words metric: its speed beside TF-IDF, its size and its build, and how its time grows."""

from functools import partial
from pathlib import Path

import tfidf
from fresh import best_in_turns, microseconds_a_query, typos
from harness import (
    EDITDEX,
    WORK,
    best_time,
    corpus,
    lines_of,
    row,
    run,
    size_of,
    table,
    write_lines,
)

QUERIES = 20_000

# The peer takes milliseconds a query, so it gets only the first of them.
PEER_QUERIES = 300

# The last records of a corpus are left out of its index, to be queries that have no true partner.
STRANGERS = 3_000


def build_seconds(index: Path, source: Path, *flags: str) -> float:
    options = ["--format", "lines", "--fold", "loose", "--threads", "1", "--force", *flags]
    return run(EDITDEX, "build", index, source, *options).seconds


def microseconds(index: Path, queries: Path) -> float:
    search = ["--queries", str(queries), "--metric", "words", "--top", "1"]
    return microseconds_a_query(EDITDEX, "search", index, *search, output=WORK / "hits.tsv")


def peer_microseconds(reference: tfidf.Reference, queries: Path) -> float:
    texts = lines_of(queries)[:PEER_QUERIES]
    return best_time(partial(reference.best_partners, texts), times=1) / len(texts) * 1e6


def words() -> None:
    """`--metric words` beside TF-IDF with sparse_dot_topn."""
    plain, whole, tenth = (WORK / f"words-{name}.edx" for name in ["plain", "whole", "tenth"])
    speeds: list[list[str | float]] = []
    costs: list[list[str | float]] = []
    for name in ["titles", "names"]:
        texts = lines_of(corpus(name))
        strangers = write_lines("strangers.txt", texts[-STRANGERS:])
        texts = texts[:-STRANGERS]
        source = write_lines("reference.txt", texts)
        without, with_words = best_in_turns(
            [
                partial(build_seconds, plain, source),
                partial(build_seconds, whole, source, "--words"),
            ]
        )
        added_size = size_of(whole) - size_of(plain)
        costs.append([name, added_size / source.stat().st_size, with_words / without])

        few = write_lines("tenth.txt", texts[: len(texts) // 10])
        build_seconds(tenth, few, "--words")
        reference = tfidf.Reference(texts)
        for kind, queries, queries_of_few in [
            ("with typos", typos(name, QUERIES), typos(name, QUERIES, among=len(texts) // 10)),
            ("not in the list", strangers, strangers),
        ]:
            theirs, ours, in_few = best_in_turns(
                [
                    partial(peer_microseconds, reference, queries),
                    partial(microseconds, whole, queries),
                    partial(microseconds, tenth, queries_of_few),
                ]
            )
            speeds.append([f"{name}, {kind}", theirs, ours, theirs / ours, ours / in_few])
    table("the best partner", "TF-IDF µs", "editdex µs", "times faster", "over a tenth's time")
    for cells in speeds:
        row(*cells)
    table("`--words`", "added size / input", "build: times as long")
    for cells in costs:
        row(*cells)
