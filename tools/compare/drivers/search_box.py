"""search_box MODE STORE INPUT: the peers of a search box.

`fill-sqlite` and `fill-tantivy` make a store of a table. Other modes answer each line of INPUT.
"""

import csv
import re
import sqlite3
import sys
from collections.abc import Callable
from pathlib import Path

import tantivy

from drivers.protocol import HIT_COLUMNS, print_rows, print_stats, read_lines, timed

Answer = Callable[[str], list[str]]

WORD = re.compile(r"[^\W_]+")

TOKENIZER = "unicode61 remove_diacritics 0 categories 'L* M* N*'"
OPTIONS = f"prefix='1 2 3', detail=none, tokenize=\"{TOKENIZER}\""

# The second table's rows are numbered from the heaviest, so that FTS5 can stop at the tenth match.
# That order cannot be kept once weights change.
SCHEMA = f"""
CREATE INDEX by_price ON records (price);
CREATE TABLE ranked AS SELECT name FROM records ORDER BY weight DESC;
CREATE VIRTUAL TABLE words USING fts5(name, content=records, {OPTIONS});
CREATE VIRTUAL TABLE ranked_words USING fts5(name, content=ranked, {OPTIONS});
INSERT INTO words (words) VALUES ('rebuild'), ('optimize');
INSERT INTO ranked_words (ranked_words) VALUES ('rebuild'), ('optimize');
"""
STATEMENTS = {
    "fts5": "SELECT records.name FROM words JOIN records ON records.rowid = words.rowid"
    " WHERE words MATCH ? ORDER BY weight DESC LIMIT 10",
    "fts5-ranked": "SELECT name FROM ranked_words WHERE ranked_words MATCH ?"
    " ORDER BY rowid LIMIT 10",
    "count": "SELECT count(*) FROM records WHERE price >= ? AND price < ?",
}


def rows_of(table: str) -> list[dict[str, str]]:
    with Path(table).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def fill_sqlite(store: str, table: str) -> None:
    with sqlite3.connect(store) as database:
        database.execute("CREATE TABLE records (name TEXT, weight INTEGER, price REAL)")
        database.executemany("INSERT INTO records VALUES (:name, :weight, :price)", rows_of(table))
        database.executescript(SCHEMA)


def fill_tantivy(store: str, table: str) -> None:
    schema = tantivy.SchemaBuilder()
    schema.add_text_field("name", stored=True, index_option="basic")
    schema.add_unsigned_field("weight", fast=True)
    Path(store).mkdir()
    writer = tantivy.Index(schema.build(), store).writer(1 << 30, 1)
    for row in rows_of(table):
        document = tantivy.Document(name=row["name"])
        document.add_unsigned("weight", int(row["weight"]))
        writer.add_document(document)
    writer.commit()
    writer.wait_merging_threads()


def by_sqlite(store: str, mode: str) -> Answer:
    database = sqlite3.connect(store)
    database.execute("PRAGMA mmap_size = 2000000000")

    def answer(line: str) -> list[str]:
        prefixes = " ".join(f'"{word}"*' for word in WORD.findall(line))
        arguments = list(map(float, line.split())) if mode == "count" else [prefixes]
        return [str(row[0]) for row in database.execute(STATEMENTS[mode], arguments)]

    return answer


def by_tantivy(store: str) -> Answer:
    index = tantivy.Index.open(store)
    searcher, schema = index.searcher(), index.schema

    def answer(line: str) -> list[str]:
        clauses = []
        for word in WORD.findall(line.lower()):
            edits = 0 if word.isdecimal() else min(len(word) // 4, 2)
            fuzzy = tantivy.Query.fuzzy_term_query(schema, "name", word, edits, True, prefix=True)
            clauses.append((tantivy.Occur.Must, fuzzy))
        query = tantivy.Query.boolean_query(clauses)
        hits = searcher.search(query, 10, count=False, order_by_field="weight").hits
        return [searcher.doc(address)["name"][0] for _, address in hits]

    return answer


def main(mode: str, store: str, source: str) -> None:
    if mode.startswith("fill-"):
        (fill_sqlite if mode == "fill-sqlite" else fill_tantivy)(store, source)
        return
    answer = by_tantivy(store) if mode == "tantivy" else by_sqlite(store, mode)
    lines = read_lines(source)
    with timed() as stats:
        answers = list(map(answer, lines))
    pairs = zip(lines, answers, strict=True)
    print_rows(HIT_COLUMNS, ((line, 0, text) for line, texts in pairs for text in texts))
    print_stats(stats, queries=len(lines))


if __name__ == "__main__":
    main(*sys.argv[1:])
