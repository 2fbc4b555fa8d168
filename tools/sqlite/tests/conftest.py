"""The tests load the library that $EDITDEX_SQLITE names, or else that of `cargo build`."""

import os
from pathlib import Path

import apsw
import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="session")
def extension():
    return os.environ.get("EDITDEX_SQLITE", str(ROOT / "target/debug/libeditdex_sqlite"))


@pytest.fixture
def connect(extension, tmp_path):
    opened = []

    def connect(name="test.db"):
        database = apsw.Connection(str(tmp_path / name))
        database.enable_load_extension(True)
        database.load_extension(extension)
        database.execute("PRAGMA synchronous = OFF")
        opened.append(database)
        return database

    yield connect
    for database in opened:
        database.close()


@pytest.fixture
def firms(connect):
    database = connect()
    database.execute(
        """CREATE VIRTUAL TABLE firms USING editdex(
            name, country FILTER, price FILTER, note, fold='loose', words=1, trie=1);
        INSERT INTO firms(rowid, name, country, price, note, weight) VALUES
            (7, 'Acme Ltd', 'DE', 12.5, x'00ff', 90), (8, 'Acne Ltd', 'AT', 30, 1, 0),
            (9, 'Bolt & Sons', 'DE', NULL, 'x', 5), (10, NULL, 'DE', 1, NULL, NULL)"""
    )
    return database
