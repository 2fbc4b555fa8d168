"""What the releases promised: each public name, and each parameter's place and default.

Never edit an entry to make a test pass. A new release adds its own names and parameters.
"""

import importlib
import inspect
from collections.abc import Callable, Iterator
from inspect import Parameter
from pathlib import Path

import editdex
import pyarrow
import pytest

TERMS = "max_edits=None, max_ratio=None, top=None, rank='distance', transpositions=False"
BULK = f"{TERMS}, strategy='auto', threads=None, as_columns=False"
CHANGES = "insert=(), delete=(), delete_text=()"

# Release 0.1: a callable's name below `editdex`, and its parameters.
CALLS = {
    "build": "path, records=(), *, fold=(), layout='hs', order=None, page_size=None, trie=False,"
    " first_id=1, memory=None, threads=None, temp_dir=None, force=False",
    "Index": "path, *, cache=None",
    "Index.__len__": "self",
    "Index.search": f"self, text, *, {TERMS}, strategy='auto'",
    "Index.search_many": f"self, texts, *, {BULK}",
    "Index.complete": "self, prefix, *, max_edits=None, top=None, transpositions=False,"
    " strategy='auto'",
    "Index.join": f"self, other=None, *, {BULK}",
    "Index.groups": "self, *, max_edits=None, max_ratio=None, transpositions=False, threads=None",
    "Index.get": "self, id",
    "Index.writer": "self, *, wait=False, sync=True, memory=None",
    "Index.apply": f"self, *, {CHANGES}",
    "Index.insert": "self, records",
    "Index.delete": "self, ids",
    "Index.reload": "self",
    "Index.backup": "self, path",
    "Index.verify": "self",
    "Index.stats": "self",
    "Writer.apply": f"self, *, {CHANGES}",
    "Writer.compact": "self, *, trie=False",
    "Writer.close": "self",
    "Record": "text, id=None, weight=0, payload=None, columns=None",
    "Pair": "left, right",
    "Applied": "ids, deleted",
    "Columns.__len__": "self",
    "Columns.__arrow_c_stream__": "self, requested_schema=None",
    "Columns.to_pandas": "self",
    "dask.build": "path, source, *, column=None, id_column=None, weight_column=None, force=False,"
    " **options",
    "dask.ShardedIndex": "path",
    "dask.ShardedIndex.__len__": "self",
    "dask.ShardedIndex.search_many": f"self, texts, *, {TERMS}",
    "dask.ShardedIndex.join": f"self, other=None, *, {TERMS}",
    "dask.ShardedIndex.get": "self, id",
    "dask.ShardedIndex.apply": "self, *, insert=(), delete=()",
    "dask.ShardedIndex.insert": "self, records",
    "dask.ShardedIndex.delete": "self, ids",
}
ATTRIBUTES = {
    "Hit": "id distance ratio text weight payload columns prefix_length",
    "Record": "id text weight payload columns",
    "Pair": "left right distance",
    "Applied": "ids deleted",
    "Writer": "__enter__ __exit__",
}
# Each exception, and what else catches it beside `editdex.Error`.
ERRORS: dict[str, type[Exception]] = {
    "Error": Exception,
    "StorageError": OSError,
    "NotAnIndexError": FileNotFoundError,
    "AlreadyExistsError": FileExistsError,
    "LockedError": Exception,
    "NewerFormatError": Exception,
    "DamagedError": Exception,
    "LimitError": ValueError,
    "OptionError": ValueError,
    "TextError": ValueError,
    "UnsupportedError": Exception,
}

# Release 0.2: the callables that are new or have gained parameters, each with all its parameters.
SELECTING_TERMS = f"{TERMS}, where=None, ties=False, metric='levenshtein'"
SELECTING_BULK = f"{SELECTING_TERMS}, same=(), strategy='auto', threads=None, as_columns=False"
LIMITS = "memory=None, threads=None, temp_dir=None"
CALLS_0_2 = {
    "build": "path, records=(), *, fold=(), layout='hs', order=None, page_size=None, trie=False,"
    " words=False, unique_column=None, filter_columns=(), first_id=1, missing=(), force=False,"
    f" {LIMITS}",
    "match": "rows, reference, on=None, *, right_on=None, same=(), max_ratio=None, top=None,"
    f" one_to_one=False, metric=None, fold=None, {LIMITS}",
    "dedupe": "rows, on=None, *, same=(), max_ratio=0.1, drop=False, metric=None, fold=None,"
    f" {LIMITS}",
    "read": "path, *, format=None, encoding=None, column=None, id_column=None, weight_column=None,"
    " keep=(), delimiter=None, quotes=None, no_header=False, sheet=None, keep_spaces=False,"
    " unescape=False, missing=(), skip_bad_rows=False, keep_skipped=False, memory=None",
    "salvage": "path, *, memory=None",
    "Reader.close": "self",
    "Hit": "id, distance, ratio, text, weight, payload, columns, prefix_length",
    "Index.search": f"self, text, *, {SELECTING_TERMS}, strategy='auto'",
    "Index.search_many": f"self, texts, *, {SELECTING_BULK}, missing=()",
    "Index.complete": "self, prefix, *, max_edits=None, max_ratio=None, top=None, where=None,"
    " transpositions=False, strategy='auto'",
    "Index.join": f"self, other=None, *, {SELECTING_BULK}",
    "Index.groups": "self, *, max_edits=None, max_ratio=None, where=None, same=(),"
    " metric='levenshtein', transpositions=False, threads=None",
    "Index.get_where": "self, where",
    "Index.records": "self, *, where=None, memory=None",
    "Index.apply": f"self, *, {CHANGES}, delete_where=(), missing=()",
    "Index.insert": "self, records, *, missing=()",
    "Index.delete_where": "self, where",
    "Index.verify": "self, *, memory=None",
    "Writer.apply": f"self, *, {CHANGES}, delete_where=(), missing=()",
    "Writer.compact": "self, *, trie=False, words=False, filter_columns=()",
    "dask.ShardedIndex.search_many": f"self, texts, *, {SELECTING_TERMS}, same=(), missing=()",
    "dask.ShardedIndex.join": f"self, other=None, *, {SELECTING_TERMS}, same=()",
    "dask.ShardedIndex.get_where": "self, where",
    "dask.ShardedIndex.apply": "self, *, insert=(), delete=(), delete_where=(), missing=()",
    "dask.ShardedIndex.insert": "self, records, *, missing=()",
    "dask.ShardedIndex.delete_where": "self, where",
    "dask.ShardedIndex.compact": "self, *, words=False, memory=None",
}
ATTRIBUTES_0_2 = {
    "Reader": "counts __iter__ __next__ __enter__ __exit__",
    "Writer": "closed",
}
ERRORS_0_2: dict[str, type[Exception]] = {"UniqueColumnError": ValueError}


def lookup(name: str) -> Callable[..., object]:
    found = importlib.import_module("editdex.dask" if name.startswith("dask.") else "editdex")
    first, *rest = name.removeprefix("dask.").split(".")
    assert first in found.__all__
    item: Callable[..., object] = getattr(found, first)
    return getattr(item, rest[0]) if rest else item


def breaks(released: str, function: Callable[..., object]) -> Iterator[str]:
    """Names each parameter that would fail a call written for the `released` parameters."""
    old = inspect.signature(eval(f"lambda {released}: None")).parameters
    new = inspect.signature(function).parameters
    for position, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None or now.default != was.default:
            yield name
        elif was.kind == Parameter.POSITIONAL_OR_KEYWORD:
            if now.kind != was.kind or list(new).index(name) != position:
                yield name
        elif now.kind not in (was.kind, Parameter.POSITIONAL_OR_KEYWORD):
            yield name
    for name, now in new.items():
        is_variadic = now.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        if name not in old and now.default is Parameter.empty and not is_variadic:
            yield name


@pytest.mark.parametrize(("name", "released"), [*CALLS.items(), *CALLS_0_2.items()])
def test_a_released_call_still_works(name: str, released: str) -> None:
    assert list(breaks(released, lookup(name))) == []


def test_each_kind_of_break_is_seen() -> None:
    released = "a, b=1, *, c=2"
    assert list(breaks(released, lambda a, b=1, *, new=0, c=2: None)) == []
    assert list(breaks(released, lambda a, new=0, b=1, *, c=2: None)) == ["b"]
    assert list(breaks(released, lambda a, /, b=1, *, c=3: None)) == ["a", "c"]
    assert list(breaks(released, lambda a, b=1, *, new: None)) == ["c", "new"]


@pytest.mark.parametrize(("name", "released"), [*ATTRIBUTES.items(), *ATTRIBUTES_0_2.items()])
def test_released_attributes_exist(name: str, released: str) -> None:
    assert [it for it in released.split() if not hasattr(lookup(name), it)] == []


def test_the_named_tuples_still_unpack_into_two() -> None:
    assert editdex.Pair._fields == ("left", "right")
    assert editdex.Applied._fields == ("ids", "deleted")


@pytest.mark.parametrize(("name", "base"), [*ERRORS.items(), *ERRORS_0_2.items()])
def test_an_exception_is_caught_as_it_was(name: str, base: type[Exception]) -> None:
    assert name in editdex.__all__
    assert {editdex.Error, base} <= set(getattr(editdex, name).__mro__)


def test_the_statistics_keep_their_names_and_types() -> None:
    stats = editdex.build(None, ["ten"], fold=["case"]).stats()
    released = {"records": 1, "highest_id": 1, "layout": "hs", "trie": False, "fold": ["case"]}
    released |= {"payloads": False, "columns": [], "runs": 1, "delta_records": 0}
    assert stats.items() >= released.items()
    assert stats["deleted_records"] == 0 < stats["bytes"]


def test_the_statistics_of_keys_and_words_keep_their_names_and_types() -> None:
    record = editdex.Record("ten", columns={"code": "C-1", "country": "DE"})
    index = editdex.build(
        None, [record], words=True, unique_column="code", filter_columns=["country"]
    )
    released = {"words": True, "unique_column": "code", "filter_columns": ["country"]}
    released |= {"format_version": 3, "longest_text": 3, "weights": False, "log_bytes": 0}
    assert index.stats().items() >= released.items()


def test_the_statistics_of_a_bed_tree_keep_their_names_and_types() -> None:
    stats = editdex.build(None, ["ten"], layout="bed", order="gram-count").stats()
    released = {"order": "gram-count", "page_size": 4096, "height": 1, "garbage_pages": 0}
    assert stats.items() >= released.items()
    kinds = {"pages": int, "fill": float, "gram_length": int, "buckets": int, "bits": int}
    assert {name: type(stats[name]) for name in kinds} == kinds


def test_a_reader_keeps_its_counts_and_its_warning(tmp_path: Path) -> None:
    path = tmp_path / "firms.csv"
    path.write_text("ref,name\nA1,Acme\nA2,\n")
    with pytest.warns(editdex.DataWarning), editdex.read(path, column="name") as reader:
        assert list(reader) == [editdex.Record("Acme")]
        counts = reader.counts
    released = {"rows": 2, "records": 1, "blank": 1, "bad": 0, "titles": 0, "missing": 0}
    released |= {"error_cells": 0, "missing_weights": 0}
    assert counts.items() >= released.items()
    assert "DataWarning" in editdex.__all__
    assert issubclass(editdex.DataWarning, UserWarning)


def test_a_missing_input_is_caught_as_it_was(tmp_path: Path) -> None:
    with pytest.raises(FileNotFoundError) as caught:
        editdex.read(tmp_path / "missing.csv")
    assert isinstance(caught.value, editdex.StorageError)


def test_match_and_dedupe_keep_their_columns() -> None:
    rows = pyarrow.table({"firm": ["Old Mill", "Mill, Old"]})
    matched = editdex.match(rows, pyarrow.table({"firm": ["Old Mill"]}))
    assert matched.column_names == ["firm", "match_ratio", "match_next_ratio", "match_firm"]
    assert editdex.dedupe(rows).to_pydict() == {"firm": ["Old Mill", "Mill, Old"], "group": [1, 1]}
