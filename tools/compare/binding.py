"""What Python and Dask add to the library's times."""

import shutil
from collections.abc import Callable
from functools import partial

from harness import WORK, best_time, check, corpus, index, lines_of, queries, row, table, time_peer

SHARDS = 4


def calls() -> None:
    import editdex

    texts, words = lines_of(queries("words")), editdex.Index(index("words"))
    library = time_peer("editdex", index("words"), texts, 2).microseconds
    table("words, 2 edits, one thread", "times as long as the Rust library")
    many = partial(words.search_many, texts, max_edits=2, threads=1)
    ways: list[tuple[str, Callable[[], object]]] = [
        ("`search_many`, as columns", lambda: many(as_columns=True)),
        ("`search_many`, as lists", many),
        ("a loop of `search`", lambda: [len(words.search(text, max_edits=2)) for text in texts]),
    ]
    for name, work in ways:
        microseconds = best_time(work, times=4) / len(texts) * 1e6
        row(name, microseconds / library)


def sharded_join() -> None:
    import dask.dataframe
    import editdex.dask
    import pandas
    from distributed import Client, LocalCluster

    table("self-join of titles at 8 edits", "seconds")
    found: list[int] = []
    single = editdex.Index(index("titles"))
    row(
        "one index, one thread",
        best_time(
            lambda: found.append(len(single.join(max_edits=8, threads=1, as_columns=True))), 1
        ),
    )
    source = dask.dataframe.from_pandas(
        pandas.Series(lines_of(corpus("titles"))), npartitions=SHARDS
    )
    sharded = editdex.dask.build(WORK / "sharded", source, force=True)
    for workers in [1, 2]:
        local = {"dashboard_address": "127.0.0.1:0"}
        with (
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, **local},
                worker_dashboard_address="127.0.0.1:0",
            ) as cluster,
            Client(cluster),
        ):
            seconds = best_time(lambda: found.append(len(sharded.join(max_edits=8))), times=1)
        check("pairs", found[-1], found[0])
        row(f"{SHARDS} shards, {workers} worker process{'es' * (workers > 1)}", seconds)
    shutil.rmtree(WORK / "sharded")


def python() -> None:
    """Calls from Python, and a join on a local Dask cluster."""
    calls()
    sharded_join()
