"""Files that pandas, Polars, PyArrow and DuckDB write for editdex, and read from it."""

import datetime as dt
import json
import shutil
import sqlite3
import subprocess
import uuid
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

import apsw
import duckdb
import editdex
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::editdex.DataWarning")
needs_command = pytest.mark.skipif(not shutil.which("editdex"), reason="editdex is not on PATH")

ROWS = 3000
FIRMS = pa.table(
    {
        "code": [f"{row:05}" for row in range(ROWS)],
        "name": [None if row % 7 == 0 else f"Żółć {row % 500}" for row in range(ROWS)],
        "staff": [None if row % 5 == 0 else row for row in range(ROWS)],
    }
)

Writer = Callable[[Path], object]


def by_duckdb(options: str) -> Writer:
    return lambda path: duckdb.sql(f"COPY (FROM FIRMS) TO '{path}' (FORMAT parquet, {options})")


def by_pyarrow(**options: Any) -> Writer:
    return lambda path: pq.write_table(FIRMS, path, **options)


WRITERS: dict[str, Writer] = {
    # pandas holds whole numbers as floats once one of them is missing.
    "pandas": lambda path: FIRMS.to_pandas().to_parquet(path),
    "pandas, categories": lambda path: (
        FIRMS.to_pandas().astype({"name": "category"}).to_parquet(path, compression="gzip")
    ),
    "polars": lambda path: pl.DataFrame(FIRMS).write_parquet(path),
    "polars, categories": lambda path: (
        pl.DataFrame(FIRMS)
        .cast({"name": pl.Categorical})
        .write_parquet(path, compression="lz4", row_group_size=700)
    ),
    "duckdb": by_duckdb("COMPRESSION snappy"),
    "duckdb, version 2": by_duckdb("COMPRESSION zstd, PARQUET_VERSION v2"),
    "small pages": by_pyarrow(
        row_group_size=1000, data_page_size=100, write_batch_size=50, write_page_checksum=True
    ),
    "deltas": by_pyarrow(
        use_dictionary=False,
        data_page_version="2.0",
        column_encoding={
            "code": "DELTA_LENGTH_BYTE_ARRAY",
            "name": "DELTA_BYTE_ARRAY",
            "staff": "DELTA_BINARY_PACKED",
        },
    ),
}

# For each type, a value, and its text. `MOMENT` has microseconds.
MOMENT = dt.datetime(1969, 12, 31, 23, 59, 58, 250001)
TYPES = {
    "int8": (pa.int8(), -7, "-7"),
    "uint32": (pa.uint32(), 2**32 - 1, "4294967295"),
    "uint64": (pa.uint64(), 2**64 - 1, "18446744073709551615"),
    "float16": (pa.float16(), -1.5, "-1.5"),
    "float32": (pa.float32(), 0.1, "0.1"),
    "float64": (pa.float64(), 1e300, "1e300"),
    "bool": (pa.bool_(), True, "true"),
    "decimal": (pa.decimal128(9, 2), Decimal("-0.50"), "-0.50"),
    "wide decimal": (pa.decimal256(50, 1), Decimal("-12345.6"), "-12345.6"),
    "date": (pa.date32(), dt.date(1850, 1, 2), "1850-01-02"),
    "time": (pa.time64("us"), dt.time(9, 30), "09:30:00"),
    "timestamp": (pa.timestamp("ns"), MOMENT, "1969-12-31 23:59:58.250001"),
    "instant": (pa.timestamp("ms", "Europe/Oslo"), 0, "1970-01-01 00:00:00+00:00"),
    "uuid": (pa.uuid(), uuid.UUID(int=10).bytes, str(uuid.UUID(int=10))),
    "large text": (pa.large_string(), "=1+1", "=1+1"),
    "null": (pa.null(), None, ""),
}


def typed_table() -> pa.Table:
    columns = {name: pa.array([value, None], kind) for name, (kind, value, _) in TYPES.items()}
    return pa.table({"name": ["first", "second"], **columns})


def run(*arguments: object, stdin: bytes = b"") -> str:
    done = subprocess.run(["editdex", *map(str, arguments)], input=stdin, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


@pytest.mark.parametrize("writer", WRITERS)
def test_parquet_is_read_from_every_writer(tmp_path: Path, writer: str) -> None:
    WRITERS[writer](tmp_path / "firms.parquet")
    records = editdex.read(
        tmp_path / "firms.parquet", column="name", weight_column="staff", keep=["code"]
    )
    assert [(it.text, it.weight, it.columns["code"]) for it in records] == [
        (row["name"], row["staff"] or 0, row["code"]) for row in FIRMS.to_pylist() if row["name"]
    ]


@pytest.mark.parametrize("options", [{}, {"store_decimal_as_integer": True}, {"flavor": "spark"}])
def test_every_type_has_a_text(tmp_path: Path, options: dict[str, Any]) -> None:
    path = tmp_path / "types.parquet"
    pq.write_table(typed_table(), path, **options)
    names = pq.read_schema(path).names[1:]
    first, second = editdex.read(path, column="name", keep=names)
    expected = {name: text for name, (_, _, text) in zip(names, TYPES.values(), strict=True)}
    if options.get("flavor"):
        # Spark's timestamps of 12 bytes do not say whether they are instants.
        expected["instant"] = "1970-01-01 00:00:00"
    assert first.columns == expected
    assert set(second.columns.values()) == {""}


def test_what_cannot_be_read_is_named_and_matters_only_if_asked_for(tmp_path: Path) -> None:
    path = tmp_path / "firms.parquet"
    table = pa.table({"place": [{"x": 1, "y": [2]}], "name": ["Acme"], "note": ["a"]})
    pq.write_table(table, path, compression={"name": "snappy", "note": "brotli"})
    assert [record.text for record in editdex.read(path, column="name")] == ["Acme"]
    with pytest.raises(ValueError, match='"place" is nested'):
        list(editdex.read(path, column="place"))
    with pytest.raises(ValueError, match='"note" is compressed with brotli'):
        list(editdex.read(path, column="note"))


def test_a_table_without_rows_has_no_records(tmp_path: Path) -> None:
    pl.DataFrame(FIRMS).clear().write_parquet(tmp_path / "none.parquet")
    assert list(editdex.read(tmp_path / "none.parquet", column="name")) == []


@pytest.mark.parametrize("name", ["firms.xls", "firms.ods"])
def test_older_and_other_workbooks_are_read(name: str) -> None:
    path = Path(__file__).parents[3] / "tests/data/libreoffice" / name
    assert [record.text for record in editdex.read(path, column="code")] == ["007", "008", "009"]


@needs_command
def test_an_export_is_read_by_every_reader(tmp_path: Path) -> None:
    texts = ["007", "=1+1", "tab\tand\nline", "_x0041_ <&> 😀"]
    lines = (json.dumps({"text": text, "weight": 3}) for text in texts)
    run("build", tmp_path / "index", "-", stdin="\n".join(lines).encode())
    expected = [{"id": row, "text": text, "weight": 3} for row, text in enumerate(texts, 1)]
    for name in ["a.parquet", "a.xlsx"]:
        run("export", tmp_path / "index", "--out", tmp_path / name)

    parquet = tmp_path / "a.parquet"
    assert pd.read_parquet(parquet).to_dict("records") == expected
    assert pl.read_parquet(parquet).to_dicts() == expected
    assert duckdb.sql(f"FROM '{parquet}'").fetchall() == [tuple(it.values()) for it in expected]
    # openpyxl does not undo the escape of `_x0041_` in a string that is stored in its cell.
    assert pd.read_excel(tmp_path / "a.xlsx").to_dict("records")[:3] == expected[:3]
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["B3"].data_type == "s"


@needs_command
def test_parquet_is_read_from_standard_input(tmp_path: Path) -> None:
    pq.write_table(FIRMS, tmp_path / "firms.parquet")
    arguments = ["search", "-", "00007", "--column", "code", "--max-edits", 0]
    found = run(*arguments, stdin=(tmp_path / "firms.parquet").read_bytes())
    assert found.splitlines()[1:] == ["00007\t8\t0\t00007"]


@needs_command
def test_whole_rows_keep_their_values_and_types(tmp_path: Path) -> None:
    table = typed_table().drop_columns(["float16", "float32", "time", "uuid", "null"])
    source, parquet, workbook = (tmp_path / name for name in ["a.parquet", "b.parquet", "b.xlsx"])
    pq.write_table(table, source)
    for path in [parquet, workbook]:
        run("dedupe", source, "--column", "name", "--out", path)

    expected = table.append_column("group", [[1, 2]]).to_pylist()
    assert pq.read_table(parquet).to_pylist() == expected
    assert pq.read_table(parquet).drop_columns("group") == pq.read_table(source)
    row = pd.read_excel(workbook, dtype=object).to_dict("records")[0]
    assert (row["int8"], row["decimal"], row["large text"]) == (-7, -0.5, "=1+1")
    assert (row["uint64"], row["date"]) == ("18446744073709551615", "1850-01-02")
    # A spreadsheet would round a time that is finer than a millisecond.
    assert row["timestamp"] == str(MOMENT)


def test_the_package_has_the_sqlite_extension() -> None:
    # These are two copies of SQLite in one process.
    databases = [apsw.Connection(":memory:"), sqlite3.connect(":memory:")]
    for database in filter(lambda it: hasattr(it, "enable_load_extension"), databases):
        database.enable_load_extension(True)
        database.load_extension(editdex.sqlite_extension_path())
        database.execute("CREATE VIRTUAL TABLE words USING editdex(word)")
        database.execute("INSERT INTO words VALUES ('kitten')")
    sql = "SELECT distance, edit_distance(word, 'mitten') FROM words WHERE word MATCH 'sitting'"
    assert databases[0].execute(sql).fetchall() == [(3, 1)]
