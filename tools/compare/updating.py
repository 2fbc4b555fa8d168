"""Durable inserts beside SQLite, and what updates do to queries and to the size."""

import json
import shutil
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from harness import (
    EDITDEX,
    PEERS,
    WORK,
    best_time,
    corpus,
    figure,
    index,
    lines_of,
    output_of,
    queries,
    row,
    run,
    size_of,
    table,
    time_queries,
    write_lines,
)

TARGET = WORK / "updated"


def batches(records: list[Any], size: int) -> Iterable[list[Any]]:
    return (records[start : start + size] for start in range(0, len(records), size))


def apply(records: list[dict[str, Any]], size: int) -> float:
    """The seconds from start to exit, which waits for the merges."""
    file = write_lines(
        "batches.jsonl", (json.dumps({"insert": it}) for it in batches(records, size))
    )
    return run("sh", "-c", '"$0" apply "$1" < "$2"', EDITDEX, TARGET, file).seconds


def sqlite(database: sqlite3.Connection, texts: list[str], size: int) -> float:
    def insert() -> None:
        for batch in batches(texts, size):
            with database:
                database.executemany("INSERT INTO strings (text) VALUES (?)", zip(batch))

    return best_time(insert, times=1)


def inserts() -> None:
    texts = lines_of(corpus("polish"))
    first, more, singles = texts[:1_000_000], texts[1_000_000:1_500_000], texts[-3000:]
    run(EDITDEX, "build", TARGET, write_lines("first.txt", first), "--force")
    for stale in WORK.glob("peer.sqlite*"):
        stale.unlink()
    database = sqlite3.connect(WORK / "peer.sqlite")
    database.executescript(
        "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL;"
        "CREATE TABLE strings (id INTEGER PRIMARY KEY, text TEXT);"
        "CREATE INDEX by_text ON strings (text);"
    )
    sqlite(database, first, len(first))
    table("durable inserts a second, into a million strings", "SQLite", "editdex", "times faster")
    for what, new, size in [
        ("500,000 in batches of 1,000", more, 1000),
        ("3,000 one by one", singles, 1),
    ]:
        theirs, ours = sqlite(database, new, size), apply([{"text": text} for text in new], size)
        row(what, len(new) / theirs, len(new) / ours, theirs / ours)
    database.close()


def fresh_copy() -> Path:
    shutil.rmtree(TARGET, ignore_errors=True)
    run(EDITDEX, "backup", index("words"), TARGET)
    return TARGET


def updates() -> None:
    """Inserts beside SQLite; queries and sizes under replacement."""
    inserts()
    words, texts = lines_of(corpus("words")), lines_of(queries("words"))
    table("words", "measured", "after `compact`")
    fresh_copy()
    apply([{"id": id, "text": words[id - 1] + "s"} for id in range(1, len(words), 10)], 1000)
    before = time_queries(TARGET, texts, "--max-edits", 2).microseconds
    run(EDITDEX, "compact", TARGET)
    after = time_queries(TARGET, texts, "--max-edits", 2).microseconds
    row("2 edits after a tenth is replaced, times as long", before / after, 1)

    churn = output_of(PEERS, "churn", fresh_copy(), corpus("words"), queries("words"))
    median, slow, files, largest = map(float, churn.split())
    size = size_of(TARGET)
    run(EDITDEX, "compact", TARGET)
    row("MB after every record is replaced five times", size / 1e6, size_of(TARGET) / 1e6)
    row("meanwhile: the most MB, and open files", f"{figure(largest / 1e6)}; {files:.0f}", "")
    row(
        "meanwhile: 2 edits, median and 99th percentile, µs",
        f"{figure(median)}; {figure(slow)}",
        "",
    )
    shutil.rmtree(TARGET)
