"""Filters, `--same` and writes by a unique column, beside the same work without them and SQLite."""

import json
import random
import shutil
import sqlite3
from functools import cache, partial
from pathlib import Path

from fresh import best_in_turns, microseconds_a_query, typos
from harness import (
    EDITDEX,
    WORK,
    Argument,
    best_time,
    check,
    corpus,
    lines_of,
    output_of,
    row,
    run,
    table,
    warm,
    write_lines,
)
from scanning import choices, distances, hits_in

# Each column has so many values, drawn at random, so that one value keeps that share of records.
VALUES = {"half": 2, "twentieth": 20, "thousandth": 1000}
QUERIES = 2000
CHECKED_QUERIES = 32
BATCH = 1000


@cache
def cells() -> dict[str, list[int]]:
    rng = random.Random("columns")
    return {name: [rng.randrange(n) for _ in choices("names")] for name, n in VALUES.items()}


@cache
def names_with_columns() -> Path:
    records = (
        json.dumps({"text": text, **{name: values[at] for name, values in cells().items()}})
        for at, text in enumerate(choices("names"))
    )
    path = WORK / "names-with-columns"
    source = write_lines("records.jsonl", records)
    run(EDITDEX, "build", path, source, "--force", "--filter-columns", ",".join(VALUES))
    warm(path)
    return path


def check_filtered(column: str) -> None:
    texts = lines_of(typos("names", QUERIES))[:CHECKED_QUERIES]
    ids = [at + 1 for at, value in enumerate(cells()[column]) if value == 0]
    matrix = distances(texts, [choices("names")[id - 1] for id in ids], None)
    expected = [(ids[number - 1], distance) for number, distance in hits_in(matrix, None)]
    search = (EDITDEX, "search", names_with_columns(), "--where", f"{column}=0", "--")
    rows = (line.split("\t") for line in output_of(*search, *texts).split("\n")[1:-1])
    check(f"hits where {column}=0", [(int(it[1]), int(it[2])) for it in rows], expected)


def filters() -> None:
    search: list[Argument] = [EDITDEX, "search", names_with_columns()]
    search += ["--queries", typos("names", QUERIES)]
    conditions = [[], *(["--where", f"{column}=0"] for column in VALUES)]
    output = WORK / "hits.tsv"
    whole, *filtered = best_in_turns(
        [partial(microseconds_a_query, *search, *it, output=output) for it in conditions]
    )
    table("the ten closest names", "µs", "over no filter")
    row("no filter", whole, 1)
    for column, time in zip(VALUES, filtered, strict=True):
        check_filtered(column)
        row(f"a filter that keeps a {column}", time, time / whole)


def join_seconds(*flags: Argument) -> float:
    return run(EDITDEX, "join", names_with_columns(), "--threads", 1, *flags).seconds


def same() -> None:
    table("self-join of the names, s", "all pairs", "`--same`, 1,000 values", "ratio")
    flags: list[Argument] = ["--max-edits", 1]
    plain, agreeing = best_in_turns(
        [partial(join_seconds, *flags), partial(join_seconds, *flags, "--same", "thousandth")]
    )
    row("1 edit", plain, agreeing, agreeing / plain)


def upsert_in_sqlite(first: list[tuple[str, str]], changes: list[tuple[str, str]]) -> float:
    for stale in WORK.glob("peer.sqlite*"):
        stale.unlink()
    database = sqlite3.connect(WORK / "peer.sqlite")
    database.executescript(
        "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL;"
        "CREATE TABLE records (id INTEGER PRIMARY KEY, code TEXT UNIQUE, text TEXT);"
        "CREATE INDEX by_text ON records (text);"
    )

    def write(rows: list[tuple[str, str]], size: int) -> None:
        for start in range(0, len(rows), size):
            with database:
                database.executemany(
                    "INSERT INTO records (code, text) VALUES (?, ?) "
                    "ON CONFLICT (code) DO UPDATE SET text = excluded.text",
                    rows[start : start + size],
                )

    write(first, len(first))
    seconds = best_time(partial(write, changes, BATCH), times=1)
    database.close()
    return seconds


def upsert_in_editdex(first: list[tuple[str, str]], changes: list[tuple[str, str]]) -> float:
    def records(rows: list[tuple[str, str]]) -> list[dict[str, object]]:
        return [{"text": text, "columns": {"code": code}} for code, text in rows]

    path = WORK / "updated"
    shutil.rmtree(path, ignore_errors=True)
    source = write_lines("records.jsonl", map(json.dumps, records(first)))
    run(EDITDEX, "build", path, source, "--unique-column", "code")
    starts = range(0, len(changes), BATCH)
    lines = (json.dumps({"insert": records(changes[at : at + BATCH])}) for at in starts)
    batches = write_lines("batches.jsonl", lines)
    seconds = run("sh", "-c", '"$0" apply "$1" < "$2"', EDITDEX, path, batches).seconds
    exported = map(json.loads, output_of(EDITDEX, "export", path).split("\n")[:-1])
    found = [(record["columns"]["code"], record["text"]) for record in exported]
    check("the records after the upserts", found, list(dict(first + changes).items()))
    return seconds


def upserts() -> None:
    rng = random.Random("upserts")
    texts = lines_of(corpus("names"))
    first = [(f"C-{number:07}", text) for number, text in enumerate(texts)]
    changes = [(rng.choice(first)[0], rng.choice(texts)) for _ in range(200 * BATCH)]
    theirs = upsert_in_sqlite(first, changes)
    ours = upsert_in_editdex(first, changes)
    table("durable replacements by key a second, in the names", "SQLite", "editdex", "times faster")
    row("200,000 in batches of 1,000", len(changes) / theirs, len(changes) / ours, theirs / ours)


def columns() -> None:
    """Filters and `--same` beside the same work without; writes by key beside SQLite."""
    filters()
    same()
    upserts()
