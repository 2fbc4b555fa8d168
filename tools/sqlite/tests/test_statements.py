"""Searches, joins, changes of the schema and wrong statements."""

import shutil
import subprocess
import threading
from pathlib import Path

import apsw
import pytest

ROOT = Path(__file__).parents[3]


def ids(database, condition, table="firms"):
    return [id for (id,) in database.execute(f"SELECT rowid FROM {table} WHERE {condition}")]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("name MATCH 'acmee ltd' AND max_edits = 2", [7, 8]),
        ("name MATCH 'acmee ltd'", [7, 8, 9]),
        ("name MATCH 'acmee ltd' ORDER BY distance DESC", [9, 8, 7]),
        ("name MATCH 'acmee ltd' AND max_ratio = 0.12", [7]),
        ("name MATCH 'amce ltd' AND max_edits = 1 AND transpositions = 1", [7]),
        ("name MATCH 'ltd acne' AND metric = 'words' AND top = 1 AND price < 20", [7]),
        ("name MATCH 'ltd acne' AND metric = 'words' AND distance <= 99 ORDER BY ratio", [8, 7]),
        ("name MATCH 'ac' AND complete = 1 AND top = 2", [7, 8]),
        ("name MATCH 'so' AND complete = 1 AND metric = 'words'", [9]),
        ("name MATCH 'acne ltd' AND top = 1 AND country IN (SELECT 'DE' UNION SELECT 'FR')", [7]),
        ("name MATCH 'acme ltd' AND top = 1 AND country = 'de' COLLATE NOCASE", [7]),
        ("name MATCH 'acne ltd' AND top = 1 AND note != 1", []),
        ("name MATCH 'acne ltd' AND note != 1 LIMIT 1", [7]),
        ("name MATCH 'acne ltd' AND rowid = 9", [9]),
        ("name MATCH 'acne ltd' AND max_edits = 1 AND (rowid = 7 OR rowid = 9)", [7]),
        ("name MATCH 'acme lxxx' AND max_ratio = 1.0 / 3", [7]),
        ("".join(f"price != {it} AND " for it in range(20, 40)) + "name MATCH 'acme'", [7]),
        ("name MATCH NULL", []),
        ("name IS NULL", [10]),
        ("rowid IN (9, 7, 7.0, 99, -1, 'x')", [7, 9]),
    ],
)
def test_searches(firms, condition, expected):
    assert ids(firms, condition) == expected


def test_a_join_searches_for_each_row(firms):
    firms.execute("CREATE TABLE orders(id, customer, country)")
    rows = [(1, "acne ltd", "DE"), (2, None, "DE"), (3, "acme ltd", "AT"), (4, "bolt", "FR")]
    firms.executemany("INSERT INTO orders VALUES (?, ?, ?)", rows)
    on = "f.name MATCH o.customer AND f.top = 1 AND f.country = o.country"
    found = firms.execute(f"SELECT o.id, f.rowid FROM orders o LEFT JOIN firms f ON {on}")
    assert found.fetchall() == [(1, 7), (2, None), (3, 8), (4, None)]
    found = firms.execute(f"SELECT o.id, f.rowid FROM firms f, orders o WHERE {on}")
    assert found.fetchall() == [(1, 7), (3, 8)]


def test_two_searches_are_joined_by_a_filter_column(firms):
    second = "b.name MATCH a.name AND b.top = 2 AND b.country = a.country"
    sql = (
        f"SELECT b.rowid FROM firms a, firms b WHERE {second} AND a.name MATCH 'acme' AND a.top = 1"
    )
    assert firms.execute(sql).fetchall() == [(7,), (9,)]


@pytest.mark.parametrize(
    "successor", ["VIRTUAL TABLE firms USING editdex(name, c FILTER)", "TABLE firms(name, c)"]
)
def test_the_name_of_a_renamed_table_serves_another_in_the_same_transaction(firms, successor):
    firms.execute("BEGIN; INSERT INTO firms(name) VALUES ('a'); ALTER TABLE firms RENAME TO old")
    firms.execute(f"CREATE {successor}; INSERT INTO firms(name, c) VALUES ('b', 1); COMMIT")
    assert ids(firms, "name MATCH 'b' AND c = 1" if "VIRTUAL" in successor else "c = 1") == [1]
    firms.execute("INSERT INTO old(old) VALUES ('verify')")


def test_hits_that_are_rolled_back_under_a_cursor_are_passed_over(firms):
    firms.execute("BEGIN; SAVEPOINT s")
    firms.executemany("INSERT INTO firms(name, note) VALUES ('ab', ?)", zip(range(5)))
    hits = firms.execute("SELECT rowid, note FROM firms WHERE name MATCH 'ab' AND top = 6")
    assert next(hits) == (11, 0)
    firms.execute("ROLLBACK TO s")
    assert hits.fetchall() == [(7, b"\x00\xff")]


def test_writes_by_a_search_and_under_one(firms):
    firms.execute("UPDATE firms SET note = distance WHERE name MATCH 'acne' AND top = 1")
    assert firms.execute("SELECT note FROM firms WHERE rowid = 8").get == 4
    firms.executemany("INSERT INTO firms(name) VALUES (?)", ([number] for number in range(200)))
    assert firms.last_insert_rowid() == 210
    seen = []
    for (id,) in firms.execute("SELECT rowid FROM firms WHERE name MATCH '1'"):
        seen.append(id)
        firms.execute("DELETE FROM firms WHERE rowid = ?", [id])
        if len(seen) == 5:
            firms.execute("INSERT INTO firms(firms) VALUES ('compact')")
    assert len(seen) == len(set(seen)) == 203


@pytest.mark.parametrize("end", ["COMMIT", "ROLLBACK"])
def test_a_table_is_renamed_and_dropped_within_transactions(firms, connect, end):
    firms.execute("BEGIN; INSERT INTO firms(rowid, name) VALUES (1, 'one')")
    firms.execute('ALTER TABLE firms RENAME TO "a b"; INSERT INTO "a b"(name) VALUES (\'ore\')')
    firms.execute(end)
    table, expected = ('"a b"', [1, 11]) if end == "COMMIT" else ("firms", [])
    assert ids(connect(), "name MATCH 'one' AND max_edits = 1", table) == expected
    firms.execute(f"BEGIN; INSERT INTO {table}(name) VALUES ('last'); DROP TABLE {table}; COMMIT")
    assert firms.execute("SELECT name FROM sqlite_master").fetchall() == []


def test_it_serves_triggers_where_the_schema_is_not_trusted(firms, connect):
    firms.execute(
        """CREATE TABLE source(name);
        CREATE TRIGGER follow AFTER INSERT ON source BEGIN
            INSERT INTO firms(rowid, name) VALUES (new.rowid, new.name);
        END"""
    )
    database = connect()
    database.config(apsw.SQLITE_DBCONFIG_DEFENSIVE, 1)
    database.execute("PRAGMA trusted_schema = OFF; INSERT INTO source VALUES ('one'), ('two')")
    assert (database.last_insert_rowid(), database.changes()) == (2, 2)
    assert ids(firms, "name MATCH 'tow' AND top = 1") == [2]
    with pytest.raises(apsw.SQLError, match="may not be modified"):
        database.execute("DELETE FROM firms_data")


def test_an_interrupt_stops_a_long_query(connect):
    database = connect()
    database.execute(
        """CREATE VIRTUAL TABLE long USING editdex(text);
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 600)
        INSERT INTO long SELECT printf('%.*c', 1000 + i, 'a') FROM n"""
    )
    query = "SELECT rowid FROM long WHERE text MATCH printf('%.60000c', 'b') AND top = 3000"
    timer = threading.Timer(0.05, database.interrupt)
    timer.start()
    with pytest.raises(apsw.InterruptError):
        database.execute(query).fetchall()
    timer.join()
    assert database.execute("SELECT count(*) FROM long").get == 600


@pytest.mark.parametrize(
    ("sql", "remedy"),
    [
        ("CREATE VIRTUAL TABLE t USING editdex()", "write editdex"),
        ("CREATE VIRTUAL TABLE t USING editdex(a, colour=1)", "use fold, words"),
        ("CREATE VIRTUAL TABLE t USING editdex(a, fold='lose')", "loose"),
        ("CREATE VIRTUAL TABLE t USING editdex(a, words=yes)", "0 or 1"),
        ("CREATE VIRTUAL TABLE t USING editdex(a, lookup_edits=3)", "1 or 2"),
        ("CREATE VIRTUAL TABLE t USING editdex(a, b TEXT)", "no type"),
        ("CREATE VIRTUAL TABLE t USING editdex(a FILTER)", "text first"),
        ("CREATE VIRTUAL TABLE t USING editdex(a, [Top])", "choose another"),
        ("CREATE VIRTUAL TABLE t USING editdex(path='x')", "temp.t"),
        ("CREATE VIRTUAL TABLE temp.t USING editdex(path='missing')", "check the path"),
        ("CREATE TABLE t_data(a); CREATE VIRTUAL TABLE t USING editdex(a)", "is taken"),
        ("SELECT * FROM firms WHERE top = 1", "add name MATCH"),
        ("SELECT * FROM firms WHERE note MATCH 'a'", "write name MATCH"),
        ("SELECT * FROM firms WHERE name MATCH 'a' AND top < 5", "write top ="),
        ("SELECT * FROM firms WHERE name MATCH 'a' AND top = -1", "from 0 up"),
        ("SELECT * FROM firms WHERE name MATCH 'a' AND complete = 'yes'", "0 or 1"),
        ("SELECT * FROM firms WHERE name MATCH 'a' AND metric = 'word'", "words"),
        ("SELECT * FROM firms WHERE name MATCH 'a' AND max_ratio = 2", "from 0 to 1"),
        ("INSERT INTO firms(rowid, name) VALUES (-1, 'a')", "from 0 up"),
        ("INSERT INTO firms(name, weight) VALUES ('a', 1.5)", "from 0 up"),
        ("INSERT INTO firms(name, top) VALUES ('a', 1)", "leave the others out"),
        ("INSERT INTO firms(name) VALUES (x'ff')", "UTF-8"),
        ("INSERT INTO firms(name) VALUES (printf('%.70000c', 'a'))", "65"),
        ("INSERT INTO firms(firms) VALUES ('optimize')", "'compact'"),
    ],
)
def test_a_wrong_statement_names_its_remedy_and_changes_nothing(firms, sql, remedy):
    with pytest.raises(apsw.Error, match=remedy):
        firms.execute(sql).fetchall()
    assert ids(firms, "1") == [7, 8, 9, 10]


def test_a_newer_version_is_refused(firms, connect):
    firms.execute("UPDATE firms_config SET value = 2 WHERE key = 'version'")
    for sql in [
        "SELECT * FROM firms WHERE name MATCH 'a'",
        "DELETE FROM firms",
        "INSERT INTO firms(firms) VALUES ('rebuild')",
    ]:
        with pytest.raises(apsw.SQLError, match="upgrade"):
            connect().execute(sql)


def test_edit_distance(firms):
    pairs = "edit_distance('kitten', 'sitting'), edit_distance(NULL, ''), edit_distance('', 12)"
    assert firms.execute(f"SELECT {pairs}, edit_distance('é', 'e\u0301')").get == (3, None, 2, 0)


def test_an_index_at_a_path_compares_as_the_command_line_does(connect):
    database = connect()
    path = ROOT / "tests/data/format-v3/hs"
    database.execute(f"CREATE VIRTUAL TABLE temp.shop USING editdex(path='{path}')")
    assert ids(database, "price < 10", "shop") == [1, 3, 4, 7, 10]
    assert ids(database, "text MATCH 'abcde' AND top = 1 AND price IN (-3, 9)", "shop") == [4]
    assert ids(database, "rowid = 1 AND price > 9", "shop") == []
    assert (
        ids(database, "price = -3 OR text = 'none'", "shop")
        == ids(database, "price = -3", "shop")
        != []
    )
    assert database.execute("SELECT count(*) FROM shop a JOIN shop b USING (code)").get == len(
        ids(database, "1", "shop")
    )
    row = database.execute(
        "SELECT text, code, note, weight FROM shop WHERE text MATCH 'zoe'"
    ).fetchone()
    assert row == ("Zoë", "C-2", None, 1)
    with pytest.raises(apsw.ReadOnlyError, match="editdex command"):
        database.execute("DELETE FROM shop")


def test_the_database_of_version_1_opens_answers_and_takes_changes(connect, tmp_path):
    shutil.copy(ROOT / "tests/data/sqlite-v1/firms.db", tmp_path / "old.db")
    database = connect("old.db")
    database.execute("INSERT INTO firms(firms) VALUES ('verify')")
    assert ids(database, "name MATCH 'ltd' AND complete = 1 AND metric = 'words'") == [7, 11]
    assert ids(database, "name MATCH '' AND top = 9 AND price >= 12.5") == [9, 7, 11]
    database.execute(
        "DELETE FROM firms WHERE rowid = 7; INSERT INTO firms(firms) VALUES ('compact')"
    )
    assert ids(database, "name MATCH 'acme ltd' AND top = 2") == [9, 11]


def test_the_shell_dumps_and_backs_up(firms, extension, tmp_path):
    def shell(database, script):
        command = ["sqlite3", "-bail", "-cmd", f".load {extension}", database]
        done = subprocess.run(
            command, input=script, text=True, cwd=tmp_path, capture_output=True, check=True
        )
        return done.stdout

    shell("dumped.db", shell("test.db", ".backup copied.db\n.dump"))
    for copy in ["dumped.db", "copied.db"]:
        script = """INSERT INTO firms(name, country) VALUES ('Acmy', 'FR');
            INSERT INTO firms(firms) VALUES ('verify');
            SELECT name FROM firms WHERE name MATCH 'acme' AND top = 2
                AND country IN ('DE', 'FR');"""
        assert shell(copy, script) == "Acmy\nAcme Ltd\n"


def test_the_manual_prints_what_it_shows(extension):
    blocks = (ROOT / "docs/sqlite.md").read_text("utf-8").split("```sql\n")[1:]
    lines = "".join(block.split("```")[0] for block in blocks).splitlines()
    script = "\n".join(
        line for line in lines if not line.startswith((".load", "CREATE VIRTUAL TABLE temp"))
    )
    command = ["sqlite3", "-bail", "-cmd", f".load {extension}"]
    done = subprocess.run(command, input=script, text=True, capture_output=True, check=True)
    assert done.stdout.splitlines() == [it[3:] for it in lines if it.startswith("-- ")] != []
