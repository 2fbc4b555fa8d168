"""Gives all shards one count of their words, so that they rank as a single index would."""

from collections import Counter
from collections.abc import Sequence

import dask

from .._arguments import WordCounts, limits
from ._workers import memory_for_task, open_shard, writer


def index_words(shards: Sequence[str], memory: int | None) -> None:
    """Counts the words of all shards, and rewrites each shard with a word index of those counts."""
    counts = dask.delayed(_add_up)([dask.delayed(_count)(shard) for shard in shards])
    dask.compute(*(dask.delayed(_adopt)(shard, counts, memory) for shard in shards))


def _count(shard: str) -> WordCounts:
    return open_shard(shard)._handle.count_words(limits(memory_for_task(None), 1))


def _add_up(of_shards: list[WordCounts]) -> WordCounts:
    holders: Counter[str] = Counter()
    for _, own in of_shards:
        holders.update(own)
    # Most words have one holder. Such a word is as rare as an unknown one, and need not be sent.
    repeated = {word: count for word, count in holders.items() if count > 1}
    return sum(records for records, _ in of_shards), repeated


def _adopt(shard: str, counts: WordCounts, memory: int | None) -> None:
    with writer(shard, memory) as opened:
        opened._writing.adopt_word_counts(counts)
