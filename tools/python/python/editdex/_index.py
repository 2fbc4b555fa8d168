"""An index, and how one is built."""

import os
from collections.abc import Iterable
from typing import Any, Literal, overload

from . import _arguments, _editdex
from ._arguments import Path, Rank, Ratio, Strategy
from ._editdex import Handle, Hit, Record
from ._errors import OptionError
from ._results import Columns, Pair
from ._writer import Applied, Writer


class Index:
    """An open index. Any number of threads may use it at once.

    Each of `max_edits`, `max_ratio` and `top` that a query is given applies. With none, it finds
    the ten closest. Hits are in order of distance (or ratio), weight from the heaviest, and id.
    """

    def __init__(self, path: Path, *, cache: int | None = None) -> None:
        """With `cache`, reads through a cache of that many bytes rather than a mapping."""
        self._handle = Handle(path, _arguments.size("cache", cache))
        self._path: str | None = os.path.abspath(path)
        self._cache = cache

    def __len__(self) -> int:
        return len(self._handle)

    def __repr__(self) -> str:
        return f"<Index {self._path or 'in memory'}: {len(self)} records>"

    def __getstate__(self) -> tuple[str, int | None]:
        """Another process opens the same directory."""
        if self._path is None:
            raise TypeError("an index in memory cannot be pickled; build it in a directory")
        return self._path, self._cache

    def __setstate__(self, state: tuple[str, int | None]) -> None:
        Index.__init__(self, state[0], cache=state[1])

    def search(
        self,
        text: str,
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        rank: Rank = "distance",
        transpositions: bool = False,
        strategy: Strategy = "auto",
    ) -> list[Hit]:
        """The records close to `text`: exactly those that comparing it with each would give."""
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions, strategy)
        return self._handle.search(text, terms, False)

    @overload
    def search_many(
        self,
        texts: Iterable[Any],
        *,
        max_edits: int | None = ...,
        max_ratio: Ratio | None = ...,
        top: int | None = ...,
        rank: Rank = ...,
        transpositions: bool = ...,
        strategy: Strategy = ...,
        threads: int | None = ...,
        as_columns: Literal[False] = ...,
    ) -> list[list[Hit]]: ...

    @overload
    def search_many(
        self,
        texts: Iterable[Any],
        *,
        max_edits: int | None = ...,
        max_ratio: Ratio | None = ...,
        top: int | None = ...,
        rank: Rank = ...,
        transpositions: bool = ...,
        strategy: Strategy = ...,
        threads: int | None = ...,
        as_columns: Literal[True],
    ) -> Columns: ...

    def search_many(
        self,
        texts: Iterable[Any],
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        rank: Rank = "distance",
        transpositions: bool = False,
        strategy: Strategy = "auto",
        threads: int | None = None,
        as_columns: bool = False,
    ) -> list[list[Hit]] | Columns:
        """The hits of each text, found on all cores. A missing value has none."""
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions, strategy)
        found = self._handle.search_many(
            _arguments.listed(texts), terms, _arguments.threads(threads), 0 if as_columns else None
        )
        return Columns(found) if as_columns else found

    def complete(
        self,
        prefix: str,
        *,
        max_edits: int | None = None,
        top: int | None = None,
        transpositions: bool = False,
        strategy: Strategy = "auto",
    ) -> list[Hit]:
        """The records that start most like `prefix`. It is fastest with a trie."""
        terms = _arguments.terms(max_edits, None, top, "distance", transpositions, strategy)
        return self._handle.search(prefix, terms, True)

    @overload
    def join(
        self,
        other: "Index | None" = ...,
        *,
        max_edits: int | None = ...,
        max_ratio: Ratio | None = ...,
        top: int | None = ...,
        rank: Rank = ...,
        transpositions: bool = ...,
        strategy: Strategy = ...,
        threads: int | None = ...,
        as_columns: Literal[False] = ...,
    ) -> list[Pair]: ...

    @overload
    def join(
        self,
        other: "Index | None" = ...,
        *,
        max_edits: int | None = ...,
        max_ratio: Ratio | None = ...,
        top: int | None = ...,
        rank: Rank = ...,
        transpositions: bool = ...,
        strategy: Strategy = ...,
        threads: int | None = ...,
        as_columns: Literal[True],
    ) -> Columns: ...

    def join(
        self,
        other: "Index | None" = None,
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        rank: Rank = "distance",
        transpositions: bool = False,
        strategy: Strategy = "auto",
        threads: int | None = None,
        as_columns: bool = False,
    ) -> list[Pair] | Columns:
        """Every close pair within this index or with `other`; with `top`, each record's best.

        A list is in order of the left id. Columns are in no promised order.
        """
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions, strategy)
        right = None if other is None else other._handle
        found = self._handle.join(right, terms, _arguments.threads(threads), as_columns)
        return Columns(found) if as_columns else [Pair(*pair) for pair in found]

    def groups(
        self,
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        transpositions: bool = False,
        threads: int | None = None,
    ) -> list[list[int]]:
        """The ids of each group of records that close pairs connect."""
        terms = _arguments.terms(max_edits, max_ratio, transpositions=transpositions)
        return self._handle.groups(terms, _arguments.threads(threads))

    def get(self, id: int) -> Record | None:
        return self._handle.get(id)

    def writer(self, *, wait: bool = False, sync: bool = True, memory: int | None = None) -> Writer:
        """For many batches. Without `sync`, a power cut before it closes may take some back."""
        return Writer(self._handle, wait=wait, sync=sync, memory=memory)

    def apply(
        self,
        *,
        insert: Iterable[Any] = (),
        delete: Iterable[int] = (),
        delete_text: Iterable[str] = (),
    ) -> Applied:
        """One batch, as `Writer.apply`. It waits for any other writer."""
        with self.writer(wait=True) as writer:
            return writer.apply(insert=insert, delete=delete, delete_text=delete_text)

    def insert(self, records: Iterable[Any]) -> list[int | None]:
        """Inserts all records or none, each in place of any with its id, and returns the ids."""
        return self.apply(insert=records).ids

    def delete(self, ids: Iterable[int]) -> int:
        """Deletes all these records or none, and returns how many there were."""
        return self.apply(delete=ids).deleted

    def reload(self) -> bool:
        """Catches up with other writers, and tells whether anything had changed."""
        return self._handle.reload()

    def backup(self, path: Path) -> None:
        self._handle.backup(path)

    def verify(self) -> None:
        """Raises `DamagedError` unless every checksum and structure is sound."""
        self._handle.verify()

    def stats(self) -> dict[str, Any]:
        return self._handle.stats()


def build(
    path: Path | None,
    records: Iterable[Any] = (),
    *,
    fold: str | Iterable[str] = (),
    layout: Literal["hs", "bed"] = "hs",
    order: Literal["dictionary", "gram-count", "gram-location"] | None = None,
    page_size: int | None = None,
    trie: bool = False,
    first_id: int = 1,
    memory: int | None = None,
    threads: int | None = None,
    temp_dir: Path | None = None,
    force: bool = False,
) -> Index:
    """Builds an index in the directory `path`, or in memory if that is None.

    `records` is an iterable of strings, `Record`s or dicts of their fields, or a pandas, Polars or
    Arrow column. Those without an id are numbered from `first_id`. A missing value makes no record
    but uses up its number, so ids keep in step with rows. `fold` has any of "case", "accents",
    "letters", "width", "spaces", "punctuation", "jamo" and "loose".
    """
    if _arguments.count("first_id", first_id) == 0:
        raise OptionError("first_id is 0; numbering starts at 1 or above")
    folds = fold.split(",") if isinstance(fold, str) else list(fold)
    structure = layout, order, page_size, trie, folds
    limits = _arguments.size("memory", memory), _arguments.threads(threads), temp_dir
    index = Index.__new__(Index)
    index._handle = _editdex.build(
        path, _arguments.chunks(records), structure, limits, force, first_id
    )
    index._path, index._cache = None if path is None else os.path.abspath(path), None
    return index
