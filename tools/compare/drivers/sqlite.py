"""sqlite DATABASE < BATCHES: SQLite applies the batches of `editdex apply`, each durably.

A record with a column `code` replaces the one that has that code. Parsing is not timed.
"""

import json
import sqlite3
import sys
from contextlib import closing

from drivers.protocol import print_stats, timed

PLAIN = "id INTEGER PRIMARY KEY, text TEXT", "INSERT INTO records (text) VALUES (?)"
KEYED = (
    "id INTEGER PRIMARY KEY, text TEXT, code TEXT UNIQUE",
    "INSERT INTO records (text, code) VALUES (?, ?)"
    " ON CONFLICT (code) DO UPDATE SET text = excluded.text",
)

if __name__ == "__main__":
    batches = [
        [(it["text"], *it.get("columns", {}).values()) for it in json.loads(line)["insert"]]
        for line in sys.stdin
    ]
    columns, insert = KEYED if len(batches[0][0]) > 1 else PLAIN
    with timed() as stats, closing(sqlite3.connect(sys.argv[1])) as database:
        database.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL;"
            f"CREATE TABLE IF NOT EXISTS records ({columns});"
            "CREATE INDEX IF NOT EXISTS by_text ON records (text);"
        )
        for batch in batches:
            with database:
                database.executemany(insert, batch)
    print_stats(stats)
