"""virtual_tables ACTION MODULE DATABASE LINES EXTENSION: one of SQLite's virtual tables at work.

`fill` inserts all LINES in one transaction, and `commit` each in its own. `search` looks each up
within two edits, and `first-N` within N, through a new connection for each.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import apsw
import apsw.sqlite_extra

from drivers.protocol import HIT_COLUMNS, print_rows, print_stats, read_lines, timed


class Module(NamedTuple):
    create: str
    search: str = ""
    """Gives the distance and the text of each hit of the query `?1`, within `?2` edits."""


MODULES = {
    "editdex": Module(
        "CREATE VIRTUAL TABLE t USING editdex(word)",
        "SELECT distance AS d, word FROM t WHERE word MATCH ?1 AND max_edits = ?2",
    ),
    "scan": Module(
        "CREATE TABLE t (word)",
        "SELECT edit_distance(word, ?1) AS d, word FROM t WHERE d <= ?2",
    ),
    # Its own distance has other costs, so it gives its 1,000 best, and those within reach count.
    "spellfix1": Module(
        "CREATE VIRTUAL TABLE t USING spellfix1",
        "SELECT edit_distance(word, ?1) AS d, word FROM t"
        " WHERE word MATCH ?1 AND top = 1000 AND d <= ?2",
    ),
    "fts5": Module("CREATE VIRTUAL TABLE t USING fts5(word, tokenize=trigram)"),
}
INSERT = "INSERT INTO t (word) VALUES (?)"


def connect(path: str, extension: str, name: str) -> apsw.Connection:
    database = apsw.Connection(path)
    database.enable_load_extension(True)
    database.load_extension(extension)
    if name == "spellfix1":
        apsw.sqlite_extra.load(database, "spellfix")
    return database


def write(database: apsw.Connection, module: Module, lines: list[str], is_fill: bool) -> None:
    database.execute("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL").fetchall()
    with timed() as stats:
        if is_fill:
            database.execute(f"BEGIN; {module.create}")
        database.executemany(INSERT, zip(lines))
        if is_fill:
            database.execute("COMMIT")
    database.close()
    print_stats(stats, queries=len(lines))


def search(
    connection: Callable[[], apsw.Connection], module: Module, lines: list[str], edits: int
) -> None:
    # SQLite joins the rows, since making a Python object of each would take longer than finding it.
    sql = f"SELECT ifnull(group_concat(d || word, char(10)), '') FROM ({module.search})"
    with timed() as stats:
        answers = [connection().execute(sql, [line, edits]).get for line in lines]
    pairs = zip(lines, answers, strict=True)
    rows = ((line, it[0], it[1:]) for line, hits in pairs for it in hits.split("\n") if it)
    print_rows(HIT_COLUMNS, rows)
    print_stats(stats, queries=len(lines))


def main(action: str, name: str, path: str, source: str, extension: str) -> None:
    database, module, lines = connect(path, extension, name), MODULES[name], read_lines(source)
    if action in ("fill", "commit"):
        write(database, module, lines, action == "fill")
    elif action == "search":
        search(lambda: database, module, lines, 2)
    else:
        search(lambda: connect(path, extension, name), module, lines, int(action[-1]))


if __name__ == "__main__":
    main(*sys.argv[1:])
