"""Builds an index."""

from collections.abc import Iterable
from typing import Any, Literal

from . import _arguments, _editdex, _items, _locks, _sources
from ._arguments import Names, Path
from ._errors import OptionError
from ._index import Index
from ._location import Location


def build(
    path: Path | None,
    records: Iterable[Any] | Index = (),
    *,
    fold: Names = (),
    layout: Literal["hs", "bed"] = "hs",
    order: Literal["dictionary", "gram-count", "gram-location"] | None = None,
    page_size: int | None = None,
    trie: bool = False,
    words: bool = False,
    lookup_edits: int | None = None,
    unique_column: str | None = None,
    filter_columns: Names = (),
    first_id: int = 1,
    missing: Names = (),
    memory: int | None = None,
    threads: int | None = None,
    temp_dir: Path | None = None,
    force: bool = False,
    bookmark: str | None = None,
    new_ids: bool = False,
) -> Index:
    """Builds an index in the directory `path`, or in memory if that is None.

    `records` is one of these:

    - an iterable of strings, numbers, `Record`s or dicts of a record's fields;
    - a pandas, Polars or Arrow column;
    - a mapping, whose values are the records, and whose keys are kept in the column "key";
    - what `read` returns for a file;
    - an `Index`, or a list of them, whose ids must not collide unless `new_ids` numbers all afresh.

    Records without an id are numbered from `first_id`. A missing value, or a text that is among
    `missing`, makes no record but uses up its number, so ids keep in step with rows.

    `unique_column` names the records' own key: writing a value of it again replaces that record,
    which keeps its id. `where` and `same` are fast on it and on `filter_columns`.

    `words` adds the structure that `metric="words"` needs. `lookup_edits`, 1 or 2, adds tables that
    make searches of short texts within so many edits several times faster.

    `fold` names the differences between texts to ignore: any of "case", "accents", "letters",
    "width", "spaces", "punctuation", "jamo" and "loose". With `force`, an index that is at the
    path is replaced once the new one is complete.
    """
    if _arguments.count("first_id", first_id, _items.LARGEST_NUMBER) == 0:
        raise OptionError("first_id is 0; numbering starts at 1 or above")
    page_size = _arguments.size("page_size", page_size)
    lookup_edits = _arguments.count("lookup_edits", lookup_edits, 2**32 - 1)
    folds, filters = _arguments.names(fold), _arguments.names(filter_columns)
    structure = _arguments.Structure(
        layout,
        order,
        page_size,
        trie,
        words,
        lookup_edits,
        folds,
        unique_column,
        filters,
        bookmark,
        new_ids,
    )
    limits = _arguments.limits(memory, threads, temp_dir)
    records = [records] if isinstance(records, Index) else records
    is_merge = isinstance(records, list | tuple) and all(isinstance(it, Index) for it in records)
    indexes = [index._handle for index in records] if is_merge else []
    if first_id != 1 and (new_ids or indexes):
        raise OptionError("first_id has no effect with new_ids or with indexes; drop it")
    source = _sources.source(() if is_merge else records, missing)
    # The path is resolved before any record is read, since an iterator may change directory.
    location = Location.of(path)
    with _locks.writing(location):
        handle = _editdex.build(path, indexes, source, structure, limits, force, first_id)
    return Index._of_build(handle, location)
