"""A value that only passes through comes out as it went in, and equal values agree."""

import datetime as dt
import shutil
import subprocess
import uuid
from decimal import Decimal

import dask.dataframe
import duckdb
import editdex
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

needs_command = pytest.mark.skipif(not shutil.which("editdex"), reason="editdex is not on PATH")

NAMES = ["Acme", "Bolt", "Crane"]
IDS = [uuid.UUID(int=number << 100) for number in (1, 2, 3)]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        done = subprocess.run(["editdex", *arguments.split()], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def by_pandas(path):
    columns = {
        "name": NAMES,
        "duration": pd.to_timedelta(["1h", None, "-1ns"]),
        "period": pd.period_range("1969-12", periods=3, freq="M"),
        "zoned": pd.date_range("2024-03-30", periods=3, tz="Europe/Paris"),
        "category": pd.Categorical(["b", "a", None], categories=["b", "a"]),
        "single": np.array([0.1, np.inf, -0.0], dtype="float32"),
        "nullable": pd.array([1234567890123456789, None, 0], dtype="Int64"),
    }
    pd.DataFrame(columns, index=pd.Index([7, 8, 9], name="label")).to_parquet(path)


def by_pyarrow(path):
    columns = {
        "name": NAMES,
        "binary": [b"\xff", b"", None],
        "lists": [[[1, None], []], None, [None]],
        "struct": [{"a": 1, "b": ["x"]}, None, {"a": None, "b": None}],
        "map": pa.array([[("k", 1)], [], None], pa.map_(pa.string(), pa.int8())),
        "time": pa.array([1, None, 86_399], pa.time32("s")),
        "uuid": pa.array([it.bytes for it in IDS], pa.uuid()),
        "wide": pa.array([Decimal("9" * 60), None, Decimal(-1)], pa.decimal256(70, 2)),
        "half": pa.array(np.array([1, 0.5, 2], dtype="float16")),
        "category": pa.array(["x", "y", "x"]).dictionary_encode(),
        "nothing": pa.nulls(3),
    }
    required = pa.field("required", pa.uint8(), nullable=False)
    pq.write_table(
        pa.table(columns).append_column(required, pa.array([1, 2, 255], pa.uint8())), path
    )


def by_polars(path):
    columns = {
        "name": NAMES,
        "huge": pl.Series([1 << 100, None, -1], dtype=pl.Int128),
        "enum": pl.Series(["b", "a", None], dtype=pl.Enum(["b", "a", "c"])),
        "array": pl.Series([[1, 2], [3, 4], [5, 6]], dtype=pl.Array(pl.Int8, 2)),
        "duration": pl.Series([1, 2, None], dtype=pl.Duration("ms")),
    }
    pl.DataFrame(columns).write_parquet(path)


def by_duckdb(path):
    duckdb.sql(f"""COPY (SELECT unnest({NAMES}) AS name, 'infinity'::DATE AS day,
        '-infinity'::TIMESTAMP AS moment, INTERVAL '1 month 2 days' AS span, '{IDS[0]}'::UUID AS id,
        [{{'a': 1.5}}] AS list, MAP {{'k': [1::UTINYINT]}} AS map, TIME '09:30' AS time,
        '{{}}'::JSON AS json, '2024-01-31 18:00'::TIMESTAMP_NS AS exact) TO '{path}'""")


def columns_by_duckdb(path):
    types = duckdb.sql(f"FROM '{path}'")
    rows = duckdb.sql(f"SELECT COLUMNS(*)::VARCHAR FROM '{path}'").fetchall()
    return dict(zip(types.columns, zip(map(str, types.types), *rows, strict=True), strict=True))


def columns_by_polars(path):
    return {it.name: (it.dtype, *it.to_list()) for it in pl.read_parquet(path)}


def columns_by_pyarrow(path):
    table = pq.read_table(path)
    return {name: table[name] for name in table.column_names}


PROGRAMS = [
    (by_pandas, columns_by_pyarrow),
    (by_pyarrow, columns_by_pyarrow),
    (by_polars, columns_by_polars),
    (by_duckdb, columns_by_duckdb),
    (by_duckdb, columns_by_pyarrow),
]


@needs_command
@pytest.mark.parametrize(("write", "read"), PROGRAMS)
def test_every_type_goes_from_parquet_to_parquet(run, write, read):
    write("in.parquet")
    expected = read("in.parquet")
    run("dedupe in.parquet --column name --out out.parquet")
    found = read("out.parquet")
    assert {name: found[name] for name in expected} == expected

    # Beside the columns of a file that has an Arrow schema and a dictionary of its own.
    pq.write_table(
        pa.table({"name": pa.array([*NAMES, "Zzz"]).dictionary_encode()}), "rows.parquet"
    )
    run("match rows.parquet in.parquet --column name --out out.parquet")
    found = read("out.parquet")
    for name, column in expected.items():
        partners = found[f"match_{name}"]
        if read is columns_by_pyarrow:
            assert partners[:3] == column, name
            assert not partners[3].is_valid
        else:
            assert partners == (*column, None)


@needs_command
def test_pandas_reads_its_own_frame_back(run):
    by_pandas("in.parquet")
    run("dedupe in.parquet --column name --out out.parquet")
    found = pd.read_parquet("out.parquet").drop(columns="group")
    pd.testing.assert_frame_equal(found, pd.read_parquet("in.parquet"))


@needs_command
def test_scalars_keep_their_values_in_other_formats(run):
    by_pandas("pandas.parquet")
    assert run("dedupe pandas.parquet --column name --output csv").splitlines()[1] == (
        "Acme,01:00:00,1969-12,2024-03-29 23:00:00+00:00,b,0.1,1234567890123456789,7,1"
    )
    pl.DataFrame({"name": ["a"], "n": pl.Series([-1 << 100], dtype=pl.Int128)}).write_parquet("p")
    assert str(-1 << 100) in run("dedupe p --column name")

    row = ["a", dt.datetime(2024, 1, 31, 18, 0, 0, 250_000), dt.time(9, 30), dt.timedelta(1.5)]
    for has_iso_dates in (False, True):
        book = openpyxl.Workbook(iso_dates=has_iso_dates)
        book.active.append(["name", "moment", "time", "duration"])
        book.active.append(row)
        book.save("in.xlsx")
        run("dedupe in.xlsx --column name --out out.xlsx")
        assert list(openpyxl.load_workbook("out.xlsx").active.values)[1] == (*row, 1)
        run("dedupe in.xlsx --column name --out out.parquet")
        assert [*pq.read_table("out.parquet").to_pylist()[0].values()] == [*row, 1]


@needs_command
def test_folders_as_other_programs_write_them(run):
    frame = pd.DataFrame(
        {"name": [f"firm {row}" for row in range(24)], "town": ["a b", "c/d"] * 12}
    )
    with dask.config.set(scheduler="sync"):
        dask.dataframe.from_pandas(frame, npartitions=12).to_parquet("dask", write_index=False)
    frame.to_parquet("pandas", partition_cols=["town"])
    duckdb.sql("COPY frame TO 'duckdb' (FORMAT parquet, PARTITION_BY town)")
    expected = [f"{name}\t{town}" for name, town in frame.itertuples(index=False)]
    for folder in ("dask", "pandas", "duckdb"):
        lines = run(f"dedupe {folder} --column name").splitlines()[1:]
        found = [line.rpartition("\t")[0] for line in lines]
        assert found == expected if folder == "dask" else sorted(found) == sorted(expected)
        assert len(editdex.build(None, editdex.read(folder, column="name"))) == 24
        assert len(run(f"match dask {folder} --column name --same town").splitlines()) == 25


TYPED = pd.DataFrame(
    {
        "name": NAMES,
        "born": pd.to_datetime(["1980-01-31", "1999-12-31", "2024-02-29"]),
        "seen": pd.to_datetime(["2024-01-31 18:00:00.25"] * 3),
        "paid": [True, False, True],
        "price": [Decimal("12.50"), Decimal("7.00"), Decimal("-0.10")],
    }
)


@needs_command
def test_one_frame_agrees_with_itself_in_every_format(run):
    TYPED.to_parquet("t.parquet")
    TYPED.astype({"price": float}).to_excel("t.xlsx", index=False)
    TYPED.to_csv("t.csv", index=False)
    pl.DataFrame(TYPED).write_csv("polars.csv")
    for typed in ("t.parquet", "t.xlsx"):
        for other in ("t.parquet", "t.xlsx", "t.csv", "polars.csv"):
            for tables in (f"{typed} {other}", f"{other} {typed}"):
                lines = run(f"match {tables} --column name --same born,seen,paid,price")
                assert [line.split("\t")[7] for line in lines.splitlines()[1:]] == NAMES, tables


MIDNIGHTS = pd.date_range("2024-01-01", periods=3)
HOURS = pd.to_timedelta([1, 25, -3], unit="h")
BANDS = pd.cut([1, 5, 9], 3)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (MIDNIGHTS.as_unit("ns"), MIDNIGHTS.as_unit("us")),
        (MIDNIGHTS, MIDNIGHTS.date),
        (MIDNIGHTS, MIDNIGHTS.strftime("%Y-%m-%d")),
        (MIDNIGHTS.tz_localize("UTC"), MIDNIGHTS.tz_localize("UTC").tz_convert("Asia/Kolkata")),
        ([Decimal("7.00"), Decimal("0.50"), Decimal(10)], [7, 0.5, 10]),
        (HOURS, HOURS.as_unit("s")),
        ([dt.time(9, 30), dt.time(0), dt.time(1, 2, 3, 400)], ["9:30", "00:00", "01:02:03.0004"]),
        (IDS, [it.hex.upper() for it in IDS]),
        ([True, False, True], ["TRUE", "False", "1"]),
        (BANDS, BANDS.astype(str)),
        (MIDNIGHTS.to_period("D"), MIDNIGHTS.date),
        (["Liège"] * 3, ["Lie\u0300ge"] * 3),
    ],
)
def test_equal_values_agree_in_frames(ours, theirs):
    rows, reference = (pd.DataFrame({"name": NAMES, "value": it}) for it in (ours, theirs))
    for other in (reference, pl.DataFrame(reference), pa.table(reference)):
        found = editdex.match(rows, other, "name", same="value")
        assert found["match_name"].tolist() == NAMES
        assert len(editdex.dedupe(other, "name", same="value", drop=True)) == 3
    assert editdex.dedupe(pd.concat([rows, rows]), "name", same="value")["group"].max() == 3


def test_what_leaves_rows_without_a_partner_is_told():
    rows = pd.DataFrame({"name": NAMES, "zip": [None, "1", "2"]})
    with pytest.warns(editdex.DataWarning) as told:
        editdex.match(rows, rows.assign(zip="1"), "name", same="zip")
    assert [str(it.message)[:26] for it in told] == [
        "rows: 1 row with no value ",
        "rows: 1 row can have no pa",
    ]
    with pytest.warns(editdex.DataWarning, match="only the keys"):
        editdex.dedupe(rows, {"name": 30})
    with pytest.raises(editdex.TextError, match="surrogate"):
        editdex.dedupe(pd.DataFrame({"name": ["a\udc80"]}, dtype=object))


def test_only_a_stated_cut_off_merges_conflicting_numbers():
    flats = pd.DataFrame({"text": [f"Flat {it // 6}, {it % 6} Orchard Lane" for it in range(36)]})
    assert len(editdex.dedupe(flats, drop=True)) == 36
    with pytest.warns(editdex.DataWarning, match="numbers differ"):
        assert len(editdex.dedupe(flats, max_ratio=0.1, drop=True)) == 21


@pytest.mark.parametrize("kind", [pl.DataFrame, pa.table])
def test_integers_with_gaps_reach_pandas_unrounded(kind):
    big = 1234567890123456789
    reference = kind({"name": NAMES[:2], "id": [big, None], "ids": [[big, None], None]})
    found = editdex.match(pd.DataFrame({"name": NAMES}), reference, "name")
    assert found["match_id"].tolist() == [big, pd.NA, pd.NA]
    assert found["match_ids"][0] == [big, None]


def test_arrow_columns_that_are_required_or_hold_views_are_taken():
    views = pa.array([{"a": ["x"]}] * 2, pa.struct({"a": pa.list_(pa.string_view())}))
    table = pa.table({"name": ["Acme", "Acme"], "views": views})
    assert editdex.dedupe(table, "name", drop=True).drop_columns("group") == table[:1]
    required = table.cast(pa.schema([field.with_nullable(False) for field in table.schema]))
    found = editdex.match(pa.table({"name": NAMES[:2]}), required, "name")
    assert found["match_views"].to_pylist() == [{"a": ["x"]}, None]
