"""editdex through its Python package.

binding columns|lists|loop INDEX QUERIES EDITS   searches, in one of three ways
binding join INDEX EDITS                         joins an index with itself
binding shard SHARDED CORPUS SHARDS              builds a sharded index
binding dask-join SHARDED EDITS WORKERS          joins that on a local cluster
"""

import sys
from typing import Any

import editdex
import pandas

from drivers.protocol import HIT_COLUMNS, PAIR_COLUMNS, print_rows, print_stats, read_lines, timed


def search(way: str, path: str, queries: str, edits: str) -> None:
    index, texts, max_edits = editdex.Index(path), read_lines(queries), int(edits)
    if way == "columns":
        with timed() as stats:
            columns = index.search_many(texts, max_edits=max_edits, threads=1, as_columns=True)
        rows = columns.to_pandas()[HIT_COLUMNS].itertuples(index=False)
        found = [(texts[at], distance, text) for at, distance, text in rows]
    else:
        with timed() as stats:
            if way == "lists":
                lists = index.search_many(texts, max_edits=max_edits, threads=1)
            else:
                lists = [index.search(text, max_edits=max_edits) for text in texts]
        answers = zip(texts, lists, strict=True)
        found = [(query, hit.distance, hit.text) for query, hits in answers for hit in hits]
    print_rows(HIT_COLUMNS, found)
    print_stats(stats, queries=len(texts))


def print_pairs(frame: Any, stats: dict[str, float]) -> None:
    print_rows(PAIR_COLUMNS, frame[PAIR_COLUMNS].itertuples(index=False))
    print_stats(stats)


def join(path: str, edits: str) -> None:
    with timed() as stats:
        pairs = editdex.Index(path).join(max_edits=int(edits), threads=1, as_columns=True)
    print_pairs(pairs.to_pandas(), stats)


def shard(path: str, corpus: str, shards: str) -> None:
    import editdex.dask
    from dask.dataframe import from_pandas

    editdex.dask.build(
        path, from_pandas(pandas.Series(read_lines(corpus)), npartitions=int(shards))
    )


def dask_join(path: str, edits: str, workers: str) -> None:
    import editdex.dask
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=int(workers),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        preload=["editdex.dask"],
    )
    with cluster, Client(cluster), timed() as stats:
        pairs = editdex.dask.ShardedIndex(path).join(max_edits=int(edits)).compute()
    print_pairs(pairs, stats)


if __name__ == "__main__":
    job, *arguments = sys.argv[1:]
    if job == "join":
        join(*arguments)
    elif job == "shard":
        shard(*arguments)
    elif job == "dask-join":
        dask_join(*arguments)
    else:
        search(job, *arguments)
