"""writers sqlite|insert|held PATH TEXTS THREADS: threads insert lines, in one durable commit each.

SQLite's threads take turns on one connection, which is faster than one for each. `insert` is
`Index.insert`, and `held` is `apply` on one open writer.
"""

import sqlite3
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import editdex

from drivers.protocol import print_stats, read_lines, timed


@contextmanager
def inserter(way: str, path: str) -> Iterator[Callable[[str], object]]:
    if way == "sqlite":
        turns = threading.Lock()
        with closing(sqlite3.connect(path, check_same_thread=False)) as database:
            database.execute("PRAGMA synchronous=FULL")

            def insert(text: str) -> None:
                with turns, database:
                    database.execute("INSERT INTO records (text) VALUES (?)", [text])

            yield insert
        return
    index = editdex.Index(path)
    if way == "insert":
        yield lambda text: index.insert([text])
    else:
        with index.writer() as writer:
            yield lambda text: writer.apply(insert=[text])


def main(way: str, path: str, source: str, threads: int) -> None:
    texts = read_lines(source)
    with timed() as stats, inserter(way, path) as insert, ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda first: list(map(insert, texts[first::threads])), range(threads)))
    print_stats(stats, queries=len(texts))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3], int(sys.argv[4]))
