"""`editdex.read`. The formats themselves are tested with the library."""

import gzip
import re

import editdex
import openpyxl
import pytest
from editdex import Record

FIRMS = "Firms\nref;name;n\n7;Acme;3\n8;;1\n9;NA;1\nx;Bad;1\n10;Bolt;NaN\n"
OPTIONS = {"column": "name", "id_column": "ref", "weight_column": 3, "keep": ["ref"]}


@pytest.fixture
def firms(tmp_path):
    (tmp_path / "firms.csv").write_text(FIRMS)
    return tmp_path / "firms.csv"


def test_every_row_is_accounted_for(firms):
    with pytest.warns(editdex.DataWarning) as notes:
        reader = editdex.read(firms, **OPTIONS, missing="NA", skip_bad_rows=True)
        assert list(reader) == [
            Record("Acme", 7, 3, columns={"ref": "7"}),
            Record("Bolt", 10, 0, columns={"ref": "10"}),
        ]
    assert reader.counts == {
        "rows": 6,
        "records": 2,
        "blank": 1,
        "bad": 1,
        "titles": 1,
        "missing": 1,
        "error_cells": 0,
        "missing_weights": 1,
    }
    told = "\n".join(str(note.message) for note in notes)
    assert "line 6: skipped" in told and "6 rows read, 4 skipped" in told
    assert {note.filename for note in notes} == {__file__}
    assert list(reader) == []


@pytest.mark.filterwarnings("ignore::editdex.DataWarning")
def test_answers_can_line_up_with_the_rows_of_a_file(firms):
    index = editdex.build(None, ["Acme", "Bolt"])
    queries = editdex.read(firms, column="name", keep_skipped=True)
    assert [len(hits) for hits in index.search_many(queries, max_edits=0)] == [1, 0, 0, 0, 1]
    rows = editdex.read(firms, column="name", keep_skipped=True)
    assert [row and row.text for row in rows] == ["Acme", None, "NA", "Bad", "Bolt"]


def test_a_build_makes_no_object_for_a_row(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in [("code", "name"), (1, "Acme"), (2, "Bolt"), (3, "Cog")]:
        book.active.append(row)
    book.save(tmp_path / "firms.xlsx")
    reader = editdex.read(tmp_path / "firms.xlsx", column="name")
    assert next(reader) == Record("Acme")
    monkeypatch.delattr(editdex.Reader, "__next__")
    index = editdex.build(tmp_path / "index", reader)
    assert list(index.records()) == [Record("Bolt", 1), Record("Cog", 2)]


def test_a_large_file_is_read_whole_from_where_it_was_opened(tmp_path, monkeypatch):
    texts = [f"text {number}" for number in range(40_000)]
    (tmp_path / "a.gz").write_bytes(gzip.compress("\n".join(texts).encode()))
    monkeypatch.chdir(tmp_path)
    with pytest.warns(editdex.DataWarning, match="weight_column=2"):
        reader = editdex.read("a.gz")
    monkeypatch.chdir(tmp_path.parent)
    assert [record.text for record in reader] == texts


def test_a_record_over_a_limit_is_a_bad_row(tmp_path):
    (tmp_path / "a.txt").write_text(f"one\n{'x' * 70_000}\nthree\n")
    index = editdex.build(None)
    with pytest.raises(editdex.LimitError, match=r"a\.txt: line 2.*skip_bad_rows=True"):
        index.insert(editdex.read(tmp_path / "a.txt"))
    reader = editdex.read(tmp_path / "a.txt", skip_bad_rows=True)
    with pytest.warns(editdex.DataWarning):
        assert index.insert(reader) == [1, None, 2]
    assert (reader.counts["records"], reader.counts["bad"]) == (2, 1)


def test_the_rows_before_a_bad_one_come_first(tmp_path):
    (tmp_path / "a.txt").write_bytes(b"fine\nb\xffd\nlast\n")
    reader = editdex.read(tmp_path / "a.txt")
    assert next(reader).text == "fine"
    with pytest.raises(editdex.TextError, match="line 2"):
        next(reader)
    assert list(reader) == []


@pytest.mark.filterwarnings("ignore::editdex.DataWarning")
@pytest.mark.parametrize(
    ("options", "kind", "remedy"),
    [
        ({}, editdex.Error, "column="),
        (OPTIONS, editdex.TextError, "skip_bad_rows=True"),
        ({"column": "nam"}, editdex.OptionError, "name"),
        ({"column": 1, "format": "lines"}, editdex.OptionError, "format="),
        ({"format": "xml"}, editdex.OptionError, 'format is "xml"; give one of'),
        ({"encoding": "x"}, editdex.OptionError, "utf-8"),
        ({"delimiter": "::"}, editdex.OptionError, "character"),
    ],
)
def test_errors_name_arguments_and_not_flags(firms, options, kind, remedy):
    with pytest.raises(kind, match=remedy) as caught:
        list(editdex.read(firms, **options))
    assert not re.search(r"--\w", str(caught.value))


def test_an_input_without_records_gets_a_warning(tmp_path):
    (tmp_path / "a.txt").touch()
    with pytest.warns(editdex.DataWarning, match="no records"):
        assert len(editdex.build(None, editdex.read(tmp_path / "a.txt"))) == 0
