"""`match` and `dedupe` give back the kind of frame that they were given."""

import datetime
import subprocess
import sys
import tracemalloc

import editdex
import pandas
import polars
import pyarrow
import pytest

pytestmark = pytest.mark.filterwarnings("ignore:.*no partner:editdex.DataWarning")

KINDS = [pandas.DataFrame, polars.DataFrame, pyarrow.table]

ORDERS = {
    "firm": ["Sons, Bolt &", None, "ACME ltd", "zzz", "", "Acme Ltd"],
    "land": ["GB", "GB", "US", "GB", "GB", None],
    "total": [1, 2, 3, 4, 5, 6],
}
FIRMS = {
    "firm": ["Acme Ltd", "Bolt & Sons", "ACME ltd"],
    "land": ["US", "GB", "GB"],
    "code": [(1 << 60) + 1, 7, 8],
}


def values(frame, name):
    if isinstance(frame, pandas.DataFrame):
        return [None if pandas.isna(value) else value for value in frame[name].tolist()]
    return frame[name].to_pylist() if isinstance(frame, pyarrow.Table) else frame[name].to_list()


@pytest.mark.parametrize("other_kind", KINDS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_row_gets_its_partner(kind, other_kind):
    orders = kind(ORDERS)
    result = editdex.match(orders, other_kind(FIRMS), on="firm")
    assert type(result) is type(orders)
    added = ["match_ratio", "match_next_ratio", "match_firm", "match_land", "match_code"]
    assert list(getattr(result, "column_names", None) or result.columns) == [*ORDERS, *added]
    assert {name: values(result, name) for name in ORDERS} == ORDERS
    assert values(result, "match_code") == [7, None, 8, None, None, (1 << 60) + 1]
    assert values(result, "match_ratio") == [0, None, 0, None, None, 0]
    assert values(result, "match_next_ratio") == [None, None, 0, None, None, 0]


@pytest.mark.parametrize("kind", KINDS)
def test_options_reach_the_library(kind):
    def partners(**options):
        result = editdex.match(kind(ORDERS), kind(FIRMS), **{"on": "firm", **options})
        pairs = zip(values(result, "total"), values(result, "match_code"), strict=True)
        return [(total, code % 100) for total, code in pairs if code is not None]

    assert partners(same="land") == [(1, 7), (3, 77)]
    assert partners(top=2) == [(1, 7), (3, 8), (3, 77), (6, 77), (6, 8)]
    assert partners(on=["firm", "land"], max_ratio=0) == [(1, 7), (3, 77)]
    assert partners(on="land", one_to_one=True) == [(1, 7), (2, 8), (3, 77)]
    assert partners(metric="levenshtein", fold=(), max_ratio=0) == [(3, 8), (6, 77)]
    assert partners(on="total", right_on="land") == []


@pytest.mark.parametrize("kind", KINDS)
def test_dedupe_numbers_groups_by_their_first_rows(kind):
    assert values(editdex.dedupe(kind(ORDERS), on="firm"), "group") == [1, 2, 3, 4, 5, 3]
    assert values(editdex.dedupe(kind(ORDERS), "firm", same="land"), "group") == [1, 2, 3, 4, 5, 6]
    kept = editdex.dedupe(kind(ORDERS), on="land", drop=True)
    assert (values(kept, "total"), values(kept, "group")) == ([1, 3, 6], [1, 3, 6])


@pytest.mark.parametrize("kind", KINDS)
def test_an_index_is_a_reference(kind):
    records = [editdex.Record("Acme Ltd", id=9, columns={"land": "US", "ratio": "high"})]
    index = editdex.build(None, records, fold="case")
    result = editdex.match(kind(ORDERS), index, on="firm", same="land")
    assert values(result, "match_id") == [None, None, 9, None, None, None]
    assert values(result, "match_ratio_")[2:4] == ["high", None]
    with pytest.raises(editdex.OptionError, match="its own fold"):
        editdex.match(kind(ORDERS), index, on="firm", fold="loose")


@pytest.mark.parametrize("kind", KINDS)
def test_empty_frames(kind):
    orders, firms = kind(ORDERS), kind(FIRMS)
    assert len(editdex.match(orders[:0], firms, on="firm")) == 0
    assert values(editdex.match(orders, firms[:0], on="firm"), "match_code") == [None] * 6
    assert values(editdex.dedupe(orders[:0], on="firm", drop=True), "group") == []
    assert values(editdex.dedupe(kind({"text": [None, None]})), "group") == [1, 2]


def test_pandas_keeps_its_index_and_types():
    index = pandas.MultiIndex.from_tuples([("a", 1), ("a", 1), ("b", 2)], names=["x", "y"])
    rows = pandas.DataFrame({0: pandas.Categorical(["bolt", "nut", "acme"]), 1: 5}, index=index)
    reference = pandas.DataFrame(
        {
            0: pandas.Series(["acme", "bolt", "bolt co"], dtype=object),
            "small": pandas.Series([1, 2, 3], dtype="int8"),
            "open": True,
            "since": pandas.Timestamp("2020-01-01", tz="UTC"),
            "kind": pandas.Categorical(["u", "v", "u"]),
        }
    ).set_axis([7, 7, 0])
    result = editdex.match(rows, reference, on=0, top=2)
    pandas.testing.assert_frame_equal(
        result[[0, 1]], rows.take([0, 0, 1, 2]), check_column_type=False
    )
    expected = ["object", "Int8", "boolean", str(reference["since"].dtype), "category"]
    assert [str(kind) for kind in result.dtypes.iloc[4:]] == expected
    assert values(result, "match_small") == [2, 3, None, 1]
    whole = editdex.match(rows[2:], reference, on=0)
    assert list(whole.dtypes.iloc[4:]) == list(reference.dtypes)
    assert editdex.dedupe(rows, on=1, drop=True).index.equals(index[:1])
    result.iloc[0, 2] = 0.5


def test_polars_and_arrow_keep_their_types():
    frame = polars.DataFrame(
        {
            "name": polars.Series(["acme", "bolt"], dtype=polars.Categorical),
            "day": [datetime.date(2020, 1, 1), None],
            "tags": [["a"], []],
        }
    )
    assert editdex.match(frame, frame, on="name").dtypes[5:] == frame.dtypes
    views = pyarrow.chunked_array([["acme"], ["acme co"]], pyarrow.string_view())
    table = pyarrow.table({"name": views, "tags": [["a"], []]})
    result = editdex.match(table, table, on="name", top=2)
    assert result.schema.types[:2] == result.schema.types[4:] == table.schema.types
    assert values(result, "match_name") == ["acme", "acme co", "acme co", "acme"]


def test_a_number_is_its_text_whatever_its_type():
    reference = polars.DataFrame({"code": [12345678901, 7]})
    for codes in [
        pandas.Series([7, None, 12345678901]),
        pandas.Series([7, None, 12345678901], dtype="Int64"),
        pandas.Series(["7", float("nan"), 12345678901], dtype=object),
    ]:
        result = editdex.match(codes.to_frame("code"), reference, max_ratio=0)
        assert values(result, "match_code") == [7, None, 12345678901]


def test_refusals_name_the_remedy():
    orders, firms = pandas.DataFrame(ORDERS), pandas.DataFrame(FIRMS)
    matched = editdex.match(orders, firms, on="firm")
    invalid = pyarrow.array([b"\xff"]).view(pyarrow.string())
    for kind, message, call in [
        (editdex.OptionError, "on= one of .'firm'", lambda: editdex.match(orders, firms)),
        (editdex.OptionError, "no column 'x'", lambda: editdex.dedupe(orders, on="firm,x")),
        (editdex.OptionError, "right_on=", lambda: editdex.match(orders, firms, on="total")),
        (editdex.OptionError, "same=", lambda: editdex.match(orders, firms, "firm", same="total")),
        (editdex.OptionError, "2 columns", lambda: editdex.dedupe(orders[["firm", "firm"]])),
        (editdex.OptionError, "'match_ratio'", lambda: editdex.match(matched, firms, "firm")),
        (editdex.OptionError, "'group'", lambda: editdex.dedupe(orders.assign(group=1), "firm")),
        (
            editdex.OptionError,
            "second match_ratio",
            lambda: editdex.match(orders, firms.assign(ratio=1), "firm"),
        ),
        (editdex.OptionError, "top is 0", lambda: editdex.match(orders, firms, "firm", top=0)),
        (TypeError, "collect", lambda: editdex.dedupe(polars.LazyFrame(ORDERS), "firm")),
        (TypeError, "rows is a list", lambda: editdex.dedupe(["a"])),
        (TypeError, "to strings", lambda: editdex.dedupe(polars.DataFrame({"a": [[1]]}))),
        (
            editdex.TextError,
            "cannot be read",
            lambda: editdex.dedupe(pyarrow.table({"a": invalid})),
        ),
    ]:
        with pytest.raises(kind, match=message):
            call()


@pytest.mark.parametrize("kind", KINDS)
def test_no_python_object_is_made_for_a_row(kind):
    def peak(rows):
        frame = kind({"name": [f"firm {row % 100}" for row in range(rows)]})
        tracemalloc.start()
        editdex.dedupe(frame)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)
    # NumPy's arrays are traced too, at 8 bytes a value. A string would add 50 bytes, and a list 8.
    assert peak(50_000) < 50_000 * (56 if kind is pandas.DataFrame else 4)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_pyarrow_is_not_needed(library):
    script = f"""
import sys
sys.modules["pyarrow"] = None
import editdex, {library}
frame = {library}.DataFrame({{"name": ["Bolt & Sons", None, "sons bolt"], "code": [1, 2, 1]}})
print(editdex.dedupe(frame, on="name", same="code")["group"].to_list())
print(editdex.match(frame[2:], frame[:2], on="name")["match_name"].to_list())
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert output.stdout == "[1, 2, 1]\n['Bolt & Sons']\n", output.stderr


CONTACTS = {
    "name": ["Ann Okafor", "Jonas Müller", "Okafor, Ann", "ANN OKAFOR", "Ann Okafor", None],
    "street": ["12 Mill Lane", "4 Hafenweg", "12 Mill Lane", "12 Mill Lane", "12 Mill Lane", None],
    "phone": [" ", "0431 555 0172", "020 7946 0018", "02079460018", "02079460018", None],
    "floor": [None, None, 3, 2, None, None],
    "tags": [None, ["a"], ["b"], ["c"], ["d"], None],
}


@pytest.mark.parametrize("kind", KINDS)
def test_auto_groups_explains_and_fills(kind):
    options = {"on": "name,street,phone", "auto": True}
    result = editdex.dedupe(kind(CONTACTS), explain=True, **options)
    assert values(result, "group") == [1, 2, 1, 1, 1, 6]
    assert values(result, "group_size") == [4, 1, 4, 4, 4, 1]
    assert [it is None for it in values(result, "group_score")] == [0, 1, 0, 0, 0, 1]
    assert values(result, "agreement_phone") == [None, None, 1, 1, 1, None]
    clean = editdex.dedupe(kind(CONTACTS), drop=True, fill=True, **options)
    assert values(clean, "phone") == ["02079460018", "0431 555 0172", None]
    assert values(clean, "floor") == [3, None, None]
    assert values(editdex.dedupe(kind(CONTACTS), agree="floor", **options), "group")[2:4] in (
        [1, 4],
        [3, 1],
    )
    empty = editdex.dedupe(kind(CONTACTS)[:0], explain=True, drop=True, fill=True, **options)
    assert values(empty, "agreement_name") == []


@pytest.mark.parametrize("kind", KINDS)
def test_auto_matches_a_frame_or_an_index(kind, tmp_path):
    firms = {"firm": FIRMS["firm"], "country": FIRMS["land"]}
    records = [
        {"text": firm, "columns": {"country": country}}
        for firm, country in zip(*firms.values(), strict=True)
    ]
    index = editdex.build(tmp_path / "firms.edx", records)
    for reference, text in [(kind(firms), "firm"), (index, "text")]:
        options = {"auto": True, "prefix": "b_", "explain": True}
        result = editdex.match(kind(ORDERS), reference, "firm", same="land=country", **options)
        assert values(result, "b_country") == ["GB", None, "US", None, None, None]
        assert values(result, "agreement_firm") == [1, None, 1, None, None, None]
        result = editdex.match(
            kind(ORDERS), reference, "firm,land", right_on=[text, "country"], min_score=1, **options
        )
        assert values(result, "b_score") == [None, None, 1, None, None, None]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"auto": True, "min_score": 1.5}, "from 0 to 1"),
        ({"auto": True, "max_ratio": 0.2}, "max_ratio"),
        ({"auto": True, "fill": True}, "drop"),
        ({"auto": True, "agree": "town"}, "town"),
        ({"min_score": 0.5}, "auto"),
        ({"explain": True}, "auto"),
    ],
)
def test_options_that_do_not_fit_auto_are_refused(options, words):
    with pytest.raises(editdex.OptionError, match=words):
        editdex.dedupe(pyarrow.table(ORDERS), "firm", **options)
