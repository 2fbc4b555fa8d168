"""Takes the rows of whatever a caller passes: an iterable, a column, a mapping or a `Reader`."""

import collections
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from . import _arguments, _items
from ._arguments import Names
from ._editdex import Record, Source, with_key
from ._errors import at_item
from ._reading import Reader

# Rows cross into the extension module this many at a time.
CHUNK_SIZE = 1 << 14

# The column in which the keys of a mapping are kept.
KEY_COLUMN = "key"

RECORD_FIELDS = {"text", "id", "weight", "payload", "columns"}


def source(rows: Iterable[Any] | Source, missing: Names = ()) -> Source:
    """The records or texts in `rows`, ready to be read once."""
    if isinstance(rows, Source):
        return rows
    origin = rows._file if isinstance(rows, Reader) else chunks(rows)
    return Source(origin, _arguments.names(missing))


def ids(items: Iterable[Any]) -> list[int]:
    """The ids among `items`, without the missing values."""
    if isinstance(items, dict):
        raise TypeError("expected ids, not a dict; pass its keys() or its values()")
    found = []
    for position, item in enumerate(itertools.chain.from_iterable(_unkeyed_chunks(items))):
        is_plain = type(item) is int and 0 <= item <= _items.LARGEST_NUMBER
        try:
            id = item if is_plain else _items.as_number("id", item)
        except (TypeError, OverflowError) as error:
            raise at_item(position, error) from None
        if id is not None:
            found.append(id)
    return found


def listed(rows: Iterable[Any]) -> list[Any]:
    """One Python object for each row."""
    return list(itertools.chain.from_iterable(chunks(rows)))


def chunks(rows: Iterable[Any]) -> Iterator[list[Any]]:
    """The rows as lists of Python objects. The values of a mapping get their keys as a column."""
    if not isinstance(rows, Mapping):
        return _unkeyed_chunks(rows)
    if "text" in rows and rows.keys() <= RECORD_FIELDS:
        raise TypeError("expected many items, not one dict of a record's fields; put it in a list")
    if isinstance(rows, collections.Counter):
        raise TypeError(
            "a Counter's values are no texts; "
            "pass (Record(text, weight=count) for text, count in counter.items())"
        )
    return _unkeyed_chunks(
        with_key(item, KEY_COLUMN, str(key), position)
        for position, (key, item) in enumerate(rows.items())
    )


def _unkeyed_chunks(rows: Iterable[Any]) -> Iterator[list[Any]]:
    # Only the type is asked for attributes, since a pandas Series also answers with its labels.
    kind = type(rows)
    if isinstance(rows, os.PathLike):
        raise TypeError("expected many items, not a path; pass editdex.read(path)")
    if isinstance(rows, str | bytes | bytearray | Record):
        raise TypeError(
            f"expected many items, not one {kind.__name__}; "
            "put it in a list, or for a file pass editdex.read(path)"
        )
    if hasattr(kind, "columns"):
        raise TypeError("expected a column, not a whole table; pass table['name']")
    for to_list in ("to_pylist", "to_list"):
        if hasattr(kind, to_list):
            return _column_chunks(rows, to_list)
    rest = iter(rows)
    return iter(lambda: list(itertools.islice(rest, CHUNK_SIZE)), [])


def _column_chunks(column: Any, to_list: str) -> Iterator[list[Any]]:
    """Converts a column by its method `to_list`, a slice at a time, which beats iterating."""
    by_position = column.iloc if hasattr(type(column), "iloc") else column
    for start in range(0, len(column), CHUNK_SIZE):
        yield getattr(by_position[start : start + CHUNK_SIZE], to_list)()
