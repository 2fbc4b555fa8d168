"""Seeded statements go to a virtual table and to an ordinary one, which must then agree."""

import contextlib
import random
import signal
import subprocess
import sys

import apsw
import pytest

SCHEMA = """
CREATE VIRTUAL TABLE fuzzy USING editdex(name, kind FILTER, note, trie=1, words=1, lookup_edits=2);
CREATE TABLE plain (id INTEGER PRIMARY KEY, name, kind, note, weight);
"""
VALUES = [None, 0, -0.0, 1, 1.0, 1.5, -3, 2**53, 2**53 + 1, float(2**53), 2**63 - 1, 9.3e18]
VALUES += ["", "1", "a", "A", "é", "a\0b", b"", b"a", b"\xff"]
CONDITIONS = ["1", "kind IS NULL", "kind IS NOT NULL", "kind IN (:a, :b)", "kind IN (:a)"]
CONDITIONS += [f"kind {it} :a" for it in ["=", "!=", "<", "<=", ">", ">=", "IS", "IS NOT"]]
CONDITIONS += ["kind > :a AND kind <= :b", "kind = :a AND kind = :b"]
WRITES = [
    "INSERT INTO {0}(rowid, name, kind, note, weight) VALUES (:id, :text, :a, :b, :weight)",
    "INSERT INTO {0}(name, kind, note, weight) VALUES (:text, :a, :b, 0), (NULL, :b, :a, 1)",
    "REPLACE INTO {0}(rowid, name, kind, note, weight) VALUES (:id, :text, :a, :b, :weight)",
    # The statement fails whole if its second row collides.
    "INSERT INTO {0}(rowid, name, weight) VALUES (:id + 200, :text, 0), (:id, :text, 0)",
    "INSERT OR IGNORE INTO {0}(rowid, name, weight) VALUES (:id, :text, 0), (:id + 1, 'b', 2)",
    "UPDATE {0} SET name = :text, kind = :a WHERE rowid = :id",
    "UPDATE {0} SET weight = :weight, note = :b WHERE kind = :a",
    "UPDATE {0} SET rowid = :id + 1 WHERE rowid = :id",
    "UPDATE OR REPLACE {0} SET rowid = :id + 2 WHERE rowid = :id",
    "DELETE FROM {0} WHERE rowid IN (:id, :id + 1) OR name = :text",
]
CONTROLS = [
    "BEGIN",
    "SAVEPOINT s",
    "SAVEPOINT s",
    "ROLLBACK TO s",
    "RELEASE s",
    "COMMIT",
    "ROLLBACK",
]


def some_parameters(rng):
    text = "".join(rng.choices("abж ", k=rng.randrange(7)))
    a, b = rng.choices(VALUES, k=2)
    return {"id": rng.randrange(60), "text": text, "a": a, "b": b, "weight": rng.randrange(3)}


def rows(database, sql, parameters=None):
    # The types count too, and 1 equals 1.0.
    return [tuple(map(repr, row)) for row in database.execute(sql, parameters)]


def assert_agree(database, rng):
    everything = "SELECT rowid, name, kind, note, weight FROM {} ORDER BY rowid"
    assert rows(database, everything.format("fuzzy")) == rows(database, everything.format("plain"))
    given, condition = some_parameters(rng), rng.choice(CONDITIONS)
    ours, reach, limit = rng.choice(
        [
            ("top = 3", 99, 3),
            ("max_edits = 2", 2, -1),
            ("distance < 4", 3, -1),
            ("top = 2 AND max_edits = 3", 3, 2),
            ("1", 99, -1),
            ("1 LIMIT 20", 99, 20),
        ]
    )
    found = (
        f"SELECT rowid, distance, note FROM fuzzy WHERE name MATCH :text AND {condition} AND {ours}"
    )
    expected = f"""SELECT id, edit_distance(name, :text) AS d, note FROM plain
        WHERE d <= {reach} AND {condition} ORDER BY d, weight DESC, id LIMIT {limit}"""
    assert rows(database, found, given) == rows(database, expected, given), (found, given)


def outcome(database, sql, parameters):
    try:
        database.execute(sql, parameters)
    except apsw.ConstraintError:
        return None
    return database.changes()


@pytest.mark.parametrize("journal", ["delete", "wal"])
@pytest.mark.parametrize("seed", range(3))
def test_random_histories(connect, journal, seed):
    rng, databases = random.Random(seed), [connect(), connect()]
    databases[0].execute(f"PRAGMA journal_mode = {journal}; {SCHEMA}").fetchall()
    for _ in range(500):
        database, choice = databases[0], rng.randrange(100)
        if choice < 55:
            sql, given = rng.choice(WRITES), some_parameters(rng)
            if not database.in_transaction:
                database.execute("BEGIN")
            assert len({outcome(database, sql.format(it), given) for it in ["fuzzy", "plain"]}) == 1
        elif choice < 88:
            with contextlib.suppress(apsw.SQLError):
                database.execute(rng.choice(CONTROLS))
        elif choice < 92:
            database.execute(
                f"INSERT INTO fuzzy(fuzzy) VALUES ('{rng.choice(['compact', 'verify'])}')"
            )
        elif choice < 95:
            database.close()
            databases[0] = connect()
        elif choice < 97 and not database.in_transaction:
            database.execute("VACUUM")
        if not databases[0].in_transaction:
            rng.shuffle(databases)
        for reader in rng.sample(databases, rng.randrange(3)):
            assert_agree(reader, rng)
    databases[0].execute("INSERT INTO fuzzy(fuzzy) VALUES ('verify')")


def test_a_batch_larger_than_the_log_and_its_rollback(connect):
    database = connect()
    database.execute(SCHEMA)
    fill = """WITH RECURSIVE n(i) AS (SELECT ?1 UNION ALL SELECT i + 1 FROM n WHERE i < ?1 + 8999)
        INSERT INTO {}(rowid, name, weight) SELECT i, 'a' || (i % 900), 0 FROM n"""
    for first, end in [(0, "COMMIT"), (9000, "ROLLBACK"), (9000, "COMMIT"), (18000, "COMMIT")]:
        database.execute("BEGIN")
        for table in ["fuzzy", "plain"]:
            database.execute(fill.format(table), [first])
        count = "SELECT count(*) FROM fuzzy WHERE name MATCH 'a17' AND max_edits = 0"
        assert database.execute(count).get == first // 900 + 10
        database.execute(end)
    database.execute("INSERT INTO fuzzy(fuzzy) VALUES ('verify')")
    assert connect().execute(count).get == 30


WRITER = """
import apsw, sys
database = apsw.Connection(sys.argv[1])
database.enable_load_extension(True)
database.load_extension(sys.argv[2])
while True:
    with database:
        for table in ["fuzzy", "plain"]:
            database.execute(f"INSERT INTO {table}(name, weight) VALUES ('ab', 0), ('ba', 1)")
    print(database.last_insert_rowid(), flush=True)
"""


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_a_kill_during_commits_loses_none_that_ended(connect, extension, tmp_path, journal):
    rng = random.Random(1)
    connect().execute(f"PRAGMA journal_mode = {journal}; {SCHEMA}").fetchall()
    for _ in range(6):
        command = [sys.executable, "-c", WRITER, tmp_path / "test.db", extension]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
            acknowledged = [int(writer.stdout.readline()) for _ in range(rng.randrange(1, 9))]
            writer.send_signal(signal.SIGKILL)
        database = connect()
        assert database.execute("SELECT max(rowid) FROM fuzzy").get >= acknowledged[-1]
        assert_agree(database, rng)
        database.execute("INSERT INTO fuzzy(fuzzy) VALUES ('verify')")


DAMAGES = [
    "DELETE FROM firms_data",
    "DELETE FROM firms_config",
    "DROP TABLE firms_data",
    "DROP TABLE firms_pending",
    "DELETE FROM firms_content WHERE id = 7",
    "UPDATE firms_content SET c0 = 'other'",
    "UPDATE firms_data SET start = -start - 1 WHERE file = :file",
    "UPDATE firms_data SET start = start + 9000000000000000000 WHERE file = :file",
    "UPDATE firms_data SET bytes = NULL WHERE file = :file",
    "UPDATE firms_data SET bytes = zeroblob(length(bytes)) WHERE file = :file",
    "UPDATE firms_data SET bytes = substr(bytes, 2) WHERE file = :file",
    "DELETE FROM firms_data WHERE file = :file AND start = 0",
]


@pytest.mark.parametrize("damage", DAMAGES)
def test_damage_is_reported_and_can_be_mended(firms, connect, damage):
    firms.execute(
        "INSERT INTO firms(firms) VALUES ('compact'); INSERT INTO firms VALUES (1, 2, 3, 4)"
    )
    files = firms.execute("SELECT DISTINCT file FROM firms_data").fetchall()
    for number, (file,) in enumerate(files if ":file" in damage else files[:1]):
        firms.execute("VACUUM INTO ?", [f"{firms.filename}{number}"])
        database = connect(f"test.db{number}")
        database.execute(damage, {"file": file})
        search = "SELECT note FROM firms WHERE name MATCH 'bolt sons' AND country = 'DE'"
        with pytest.raises(apsw.CorruptError, match="rebuild") as raised:
            database.execute(f"{search}; INSERT INTO firms(firms) VALUES ('verify')").fetchall()
        assert raised.value.extendedresult == apsw.SQLITE_CORRUPT_VTAB
        database.execute("INSERT INTO firms(firms) VALUES ('rebuild'), ('verify')")
        assert ("x",) in database.execute(search).fetchall()
