"""What the releases promised: each public name, and each parameter's place and default.

Never edit an entry to make a test pass. A new release adds its own names and parameters.
"""

import importlib
import inspect
from collections.abc import Callable, Iterator
from inspect import Parameter

import editdex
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


def lookup(name: str) -> Callable[..., object]:
    found = importlib.import_module("editdex.dask" if name.startswith("dask.") else "editdex")
    first, *rest = name.removeprefix("dask.").split(".")
    assert first in found.__all__
    item = getattr(found, first)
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


@pytest.mark.parametrize("name", CALLS)
def test_a_released_call_still_works(name: str) -> None:
    assert list(breaks(CALLS[name], lookup(name))) == []


def test_each_kind_of_break_is_seen() -> None:
    released = "a, b=1, *, c=2"
    assert list(breaks(released, lambda a, b=1, *, new=0, c=2: None)) == []
    assert list(breaks(released, lambda a, new=0, b=1, *, c=2: None)) == ["b"]
    assert list(breaks(released, lambda a, /, b=1, *, c=3: None)) == ["a", "c"]
    assert list(breaks(released, lambda a, b=1, *, new: None)) == ["c", "new"]


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_released_attributes_exist(name: str) -> None:
    assert [it for it in ATTRIBUTES[name].split() if not hasattr(lookup(name), it)] == []


def test_the_named_tuples_still_unpack_into_two() -> None:
    assert editdex.Pair._fields == ("left", "right")
    assert editdex.Applied._fields == ("ids", "deleted")


@pytest.mark.parametrize("name", ERRORS)
def test_an_exception_is_caught_as_it_was(name: str) -> None:
    assert name in editdex.__all__
    assert {editdex.Error, ERRORS[name]} <= set(getattr(editdex, name).__mro__)


def test_the_statistics_keep_their_names_and_types() -> None:
    stats = editdex.build(None, ["ten"], fold=["case"]).stats()
    released = {"records": 1, "highest_id": 1, "layout": "hs", "trie": False, "fold": ["case"]}
    released |= {"payloads": False, "columns": [], "runs": 1, "delta_records": 0}
    assert stats.items() >= released.items()
    assert stats["deleted_records"] == 0 < stats["bytes"]
