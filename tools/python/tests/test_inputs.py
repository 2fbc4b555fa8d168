"""Python's values as records and queries: every row is accounted for."""

import collections
import types
import warnings
from decimal import Decimal
from pathlib import Path

import editdex
import numpy
import pandas
import polars
import pyarrow
import pytest
from editdex import Record

WITH_A_GAP = ["10", None, "12"]
COLUMNS = [
    WITH_A_GAP,
    pandas.Series(["10", float("nan"), "12"], index=[7, 8, 9], dtype=object),
    pandas.Series(WITH_A_GAP, dtype="string"),
    pandas.Series(WITH_A_GAP, dtype="category"),
    pandas.Series(WITH_A_GAP, index=["columns", "to_pylist", "as_py"]),
    pandas.Index(WITH_A_GAP),
    polars.Series(WITH_A_GAP),
    pyarrow.array(WITH_A_GAP),
    pyarrow.chunked_array([["10"], [None, "12"]]),
    list(pyarrow.array(WITH_A_GAP)),
    [10, None, Decimal(12)],
    pandas.Series([10, None, 12]),
    pandas.Series([10, None, 12], dtype="Int64"),
    polars.Series([10, None, 12]),
    numpy.array([10, numpy.nan, 12], dtype="float32"),
    numpy.ma.array([10, 11, 12], mask=[0, 1, 0]),
    [{"text": 10}, {"text": pandas.NA}, Record("12")],
    {"a": "10", "b": None, "c": 12},
    types.MappingProxyType({"a": "10", "b": None, "c": "12"}),
]
MISSING_VALUES = [None, float("nan"), numpy.float32("nan"), pandas.NA, pandas.NaT, Decimal("NaN")]


@pytest.mark.parametrize("column", COLUMNS, ids=lambda column: type(column).__module__)
def test_a_missing_value_keeps_its_row_number(column):
    index = editdex.build(None, column)
    found = index.search_many(column, max_edits=0)
    assert [[hit.id for hit in hits] for hits in found] == [[1], [], [3]]
    frame = polars.DataFrame(index.search_many(column, max_edits=0, as_columns=True))
    assert frame.select("query", "id", "text").rows() == [(0, 1, "10"), (2, 3, "12")]
    assert index.insert(column) == [4, None, 6]
    assert index.apply(delete_text=column).deleted == 4


@pytest.mark.parametrize("value", MISSING_VALUES, ids=repr)
def test_a_missing_value_has_no_hits_and_deletes_nothing(value):
    index = editdex.build(None, ["nan", "None", ""])
    assert index.search(value) == index.complete(value) == []
    assert index.search_many([value]) == [[]]
    assert index.apply(delete=[value], delete_text=[value]).deleted == 0


def test_rows_line_up_across_chunks():
    texts = [None if row % 3 else str(row) for row in range(40_000)]
    index = editdex.build(None, pandas.Series(texts))
    found = index.search_many(iter(texts), max_edits=0)
    assert [[hit.id for hit in hits] for hits in found] == [
        [] if text is None else [row] for row, text in enumerate(texts, 1)
    ]
    with pytest.raises(editdex.LimitError, match="item 40000"):
        index.search_many([*texts, "x" * 70_000])


def test_the_keys_of_a_mapping_are_kept():
    index = editdex.build(None, {"k1": "Acme", 2: Record("Bolt", columns={"at": "GB"})})
    assert [record.columns for record in index.records()] == [
        {"key": "k1"},
        {"at": "GB", "key": "2"},
    ]


def test_the_rows_of_a_frame_may_have_gaps_in_any_field():
    frame = pandas.DataFrame(
        {"text": ["a", "b"], "id": [7, None], "weight": [None, 3], "payload": ["p", None]}
    )
    index = editdex.build(None, frame.to_dict("records"))
    assert list(index.records()) == [Record("a", 7, payload=b"p"), Record("b", 8, weight=3)]
    assert index.delete(frame["id"]) == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("ten", "put it in a list"),
        (Record("ten"), "put it in a list"),
        ({"text": "ten", "weight": 3}, "put it in a list"),
        (Path("words.txt"), r"editdex\.read"),
        (collections.Counter("aab"), "weight=count"),
        (pandas.DataFrame({"name": ["a"]}), "whole table"),
        (polars.DataFrame({"name": ["a"]}), "whole table"),
        (pyarrow.table({"name": ["a"]}), "whole table"),
        (["a", True], "item 1: .* bool"),
        (["a", b"b"], "item 1: .* decode it"),
        ({"k": ["a"]}, "item 0: .* list"),
        ([2.0**53], "item 0: .* rounded"),
        (["a", {"text": "b", "id": 1.5}], "item 1: the id is 1.5"),
        ([{"name": "b"}], "item 0"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place_and_a_remedy(rows, message):
    with pytest.raises(TypeError, match=message):
        editdex.build(None, rows)


def test_placeholders_pair_up_with_a_warning():
    texts = ["NA", "NULL", "null", "", "NA", "Acme"]
    index = editdex.build(None, texts, fold="case")
    note = r"5 texts .*\(2 'NA', 1 'NULL', 1 'null', 1 ''\).*missing=\['NA', 'NULL', 'null', ''\]"
    with pytest.warns(editdex.DataWarning, match=note) as caught:
        assert len(index.join(max_edits=0)) == 2
    assert caught[0].filename == __file__
    with pytest.warns(editdex.DataWarning, match=note):
        assert index.groups(max_edits=0) == [[1, 5], [2, 3]]
    with pytest.warns(editdex.DataWarning, match="10 texts"):
        index.join(index, max_edits=0, as_columns=True)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        clean = editdex.build(None, texts, fold="case", missing=["NA", "NULL", "null", ""])
        assert [(pair.left.id, pair.right.id) for pair in index.join(clean, max_edits=0)] == [
            (6, 6)
        ]
    assert clean.insert(["NA", "Bolt"], missing="NA,NULL") == [None, 8]
    assert [len(hits) for hits in index.search_many(["NA", "Acme"], top=1, missing="NA")] == [0, 1]
