"""An open index, and all that can be asked of it."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, TypeVar, overload

from . import _arguments, _changes, _conditions, _locks, _placeholders, _sources
from ._arguments import Metric, Names, Path, Rank, Ratio, Strategy
from ._changes import Update
from ._conditions import Where
from ._editdex import Handle, Hit, Record
from ._location import Location
from ._results import Columns, Pair
from ._typeahead import Typeahead
from ._writer import Applied, Mirrored, Writer, apply_once

Found = TypeVar("Found")


class Index:
    """An open index. Any number of threads may use it at once.

    Each of `max_edits`, `max_ratio` and `top` that a query is given applies. With none, it finds
    the ten closest. Hits are in order of distance (or ratio), weight from the heaviest, and id.

    `where`, such as `{"country": ["DE", "AT"], "price": {"<": 20}}`, keeps the records that pass,
    and `same` the pairs that agree in some columns. Then `distinct` keeps the best hit for each
    value of a column, `offset` leaves out the first hits, and `top` takes the next. With `ties`,
    every record that is as close as the last of those is a hit too.

    The index stays the one that was opened, whatever becomes of the working directory. A copy or a
    pickle of it opens that same directory again, and holds no records.
    """

    def __init__(self, path: Path, *, cache: int | None = None) -> None:
        """With `cache`, reads through a cache of that many bytes rather than a mapping."""
        self._location = Location.of(path)
        self._cache = cache
        self._handle = Handle(path, _arguments.size("cache", cache))

    @classmethod
    def _of_build(cls, handle: Handle, location: Location) -> "Index":
        index = cls.__new__(cls)
        index._location = location
        index._cache = None
        index._handle = handle
        return index

    def __len__(self) -> int:
        return len(self._handle)

    def __repr__(self) -> str:
        return f"<Index {self._location}: {len(self)} records>"

    def __getstate__(self) -> tuple[str, int | None, str]:
        if self._location.path is None:
            raise TypeError("an index in memory cannot be pickled; build it in a directory")
        return self._location.path, self._cache, self._location.target

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # A pickle that release 0.1 wrote has no target.
        path, cache, *targets = state
        if targets and Location.of(path).target != targets[0]:
            path = targets[0]
        Index.__init__(self, path, cache=cache)

    def search(
        self,
        text: str,
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        rank: Rank = "distance",
        where: Where | None = None,
        ties: bool = False,
        metric: Metric = "levenshtein",
        transpositions: bool = False,
        strategy: Strategy = "auto",
        distinct: str | None = None,
        offset: int = 0,
    ) -> list[Hit]:
        """The records close to `text`: exactly those that comparing it with each would give.

        A missing value, such as None or NaN, has no hits. A number is searched for as its text.

        The `metric` "indel" has only insertions and deletions, and its ratio is over the sum of
        both lengths. "hamming" has only substitutions, so other lengths never match. Neither takes
        `transpositions`. "words" compares word by word, in an index that was built with `words`. It
        ranks by ratio, and takes neither `transpositions` nor `max_edits`.
        """
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions, strategy, metric)
        selection = _arguments.selection(where, (), ties, (), distinct, offset)
        return self._explained(
            self._handle.search(text, terms, selection, False), selection.conditions
        )

    @overload
    def search_many(
        self,
        texts: Iterable[Any],
        *,
        max_edits: int | None = ...,
        max_ratio: Ratio | None = ...,
        top: int | None = ...,
        rank: Rank = ...,
        where: Where | None = ...,
        same: Names = ...,
        ties: bool = ...,
        metric: Metric = ...,
        transpositions: bool = ...,
        strategy: Strategy = ...,
        missing: Names = ...,
        threads: int | None = ...,
        as_columns: Literal[False] = ...,
        distinct: str | None = ...,
        offset: int = ...,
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
        where: Where | None = ...,
        same: Names = ...,
        ties: bool = ...,
        metric: Metric = ...,
        transpositions: bool = ...,
        strategy: Strategy = ...,
        missing: Names = ...,
        threads: int | None = ...,
        as_columns: Literal[True],
        distinct: str | None = ...,
        offset: int = ...,
    ) -> Columns: ...

    def search_many(
        self,
        texts: Iterable[Any],
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        rank: Rank = "distance",
        where: Where | None = None,
        same: Names = (),
        ties: bool = False,
        metric: Metric = "levenshtein",
        transpositions: bool = False,
        strategy: Strategy = "auto",
        missing: Names = (),
        threads: int | None = None,
        as_columns: bool = False,
        distinct: str | None = None,
        offset: int = 0,
    ) -> list[list[Hit]] | Columns:
        """The hits of each text, found on all cores. The list has one answer for each row.

        `texts` is anything that `build` takes. A missing value has no hits, nor has a text that is
        among `missing`. With `same`, the rows must be records that have those columns.
        """
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions, strategy, metric)
        selection = _arguments.selection(where, same, ties, (), distinct, offset)
        source = _sources.source(texts, missing)
        threads = _arguments.threads(threads)
        if as_columns:
            table = self._handle.search_many_as_table(source, terms, selection, threads, 0)
            return self._explained(Columns(table), selection.conditions)
        answers = self._handle.search_many(source, terms, selection, threads, False)
        self._explained(any(answers), selection.conditions)
        return answers

    def complete(
        self,
        prefix: str,
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        where: Where | None = None,
        transpositions: bool = False,
        strategy: Strategy = "auto",
        metric: Metric = "levenshtein",
        distinct: str | None = None,
        offset: int = 0,
    ) -> list[Hit]:
        """The records that start most like `prefix`. It is fastest with a trie.

        Here `max_ratio` is the distance over the length of `prefix`.

        With the `metric` "words", in an index built with `words`, each typed word may start any
        word of a record, and `Hit.matched` tells where. A word of 4 to 7 characters may have one
        edit, and a longer one two. `max_edits` lowers that, and `max_ratio` is refused.
        """
        terms = _arguments.terms(
            max_edits, max_ratio, top, "distance", transpositions, strategy, metric
        )
        selection = _arguments.selection(where, distinct=distinct, offset=offset)
        return self._explained(
            self._handle.search(prefix, terms, selection, True), selection.conditions
        )

    def complete_many(
        self,
        prefixes: Iterable[Any],
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        where: Where | None = None,
        same: Names = (),
        transpositions: bool = False,
        strategy: Strategy = "auto",
        metric: Metric = "levenshtein",
        distinct: str | None = None,
        offset: int = 0,
        missing: Names = (),
        threads: int | None = None,
    ) -> list[list[Hit]]:
        """The completions of each prefix, found on all cores, as in `search_many`."""
        terms = _arguments.terms(
            max_edits, max_ratio, top, "distance", transpositions, strategy, metric
        )
        selection = _arguments.selection(where, same, distinct=distinct, offset=offset)
        source = _sources.source(prefixes, missing)
        answers = self._handle.search_many(
            source, terms, selection, _arguments.threads(threads), True
        )
        self._explained(any(answers), selection.conditions)
        return answers

    def typeahead(
        self,
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        where: Where | None = None,
        transpositions: bool = False,
        strategy: Strategy = "auto",
        metric: Metric = "levenshtein",
        distinct: str | None = None,
        offset: int = 0,
    ) -> Typeahead:
        """Starts to `complete` a text as it is typed."""
        terms = _arguments.terms(
            max_edits, max_ratio, top, "distance", transpositions, strategy, metric
        )
        selection = _arguments.selection(where, distinct=distinct, offset=offset)
        typing = self._handle.typeahead(terms, selection)
        self._explained([], selection.conditions)
        return Typeahead(typing)

    @overload
    def join(
        self,
        other: "Index | None" = ...,
        *,
        max_edits: int | None = ...,
        max_ratio: Ratio | None = ...,
        top: int | None = ...,
        rank: Rank = ...,
        where: Where | None = ...,
        same: Names = ...,
        ties: bool = ...,
        metric: Metric = ...,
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
        where: Where | None = ...,
        same: Names = ...,
        ties: bool = ...,
        metric: Metric = ...,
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
        where: Where | None = None,
        same: Names = (),
        ties: bool = False,
        metric: Metric = "levenshtein",
        transpositions: bool = False,
        strategy: Strategy = "auto",
        threads: int | None = None,
        as_columns: bool = False,
    ) -> list[Pair] | Columns:
        """Every close pair within this index or with `other`; with `top`, each record's best.

        A list is in order of the left id. Columns are in no promised order. A `DataWarning` tells
        of texts such as "NA" that pair up, though they may stand for missing values.
        """
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions, strategy, metric)
        selection = _arguments.selection(where, same, ties)
        right = None if other is None else other._handle
        threads = _arguments.threads(threads)
        pairs: list[Pair] | Columns
        if as_columns:
            pairs = Columns(self._handle.join_as_table(right, terms, selection, threads))
        else:
            pairs = [Pair(*hits) for hits in self._handle.join(right, terms, selection, threads)]
        _placeholders.warn_of_pairs(
            self._handle.count_placeholders(), None if right is None else right.count_placeholders()
        )
        return self._explained(pairs, selection.conditions)

    def groups(
        self,
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        where: Where | None = None,
        same: Names = (),
        metric: Metric = "levenshtein",
        transpositions: bool = False,
        threads: int | None = None,
    ) -> list[list[int]]:
        """The ids of each group of records that close pairs connect."""
        terms = _arguments.terms(max_edits, max_ratio, transpositions=transpositions, metric=metric)
        groups = self._handle.groups(
            terms, _arguments.selection(where, same), _arguments.threads(threads)
        )
        _placeholders.warn_of_pairs(self._handle.count_placeholders())
        return groups

    def get(self, id: int) -> Record | None:
        """The record that has `id`, if there is one."""
        return self._handle.get(id)

    def get_where(self, where: Where) -> list[Record]:
        """The records that pass, in order of id. It is quick for an indexed column."""
        conditions = _conditions.conditions(where)
        return self._explained(self._handle.get_where(conditions, []), conditions)

    def count_where(self, where: Where) -> int:
        """How many records pass. None is fetched if the columns are indexed."""
        conditions = _conditions.conditions(where)
        return self._explained(self._handle.count(conditions, []), conditions)

    def records(self, *, where: Where | None = None, memory: int | None = None) -> Iterator[Record]:
        """The records in order of id. They are sorted first, within `memory` bytes."""
        return self._handle.records(_conditions.conditions(where), _arguments.limits(memory))

    def writer(self, *, wait: bool = False, sync: bool = True, memory: int | None = None) -> Writer:
        """Takes the lock of the index, to apply many batches.

        Raises `LockedError` if another writer has the lock, unless `wait` is true and that writer
        is another thread's. Without `sync`, a power cut before the writer closes may take the
        latest batches back.
        """
        return Writer(self._handle, self._location, wait=wait, sync=sync, memory=memory)

    def apply(
        self,
        *,
        insert: Iterable[Any] = (),
        delete: Iterable[int] = (),
        delete_text: Iterable[str] = (),
        delete_where: Where | Iterable[Where] = (),
        missing: Names = (),
        update: Update | Iterable[Update] = (),
        bookmark: str | None = None,
    ) -> Applied:
        """Applies one batch, as `Writer.apply` does, and makes it durable.

        If this thread has a writer of the index open, the batch goes through that writer. Small
        batches of several threads share one writer, and their syncs. The call waits for any other.
        """
        batch = _changes.batch(insert, delete, delete_text, delete_where, update, bookmark, missing)
        return Applied(*apply_once(self._handle, self._location, batch)[:2])

    def update(self, **fields: Any) -> int:
        """Changes some fields of the records with an `id`, or that pass a `where`, and counts them.

        It takes `weight`, `payload`, and `columns`, a dict of those to change. None removes a
        payload or a column. The rest of each record stays, as the unique column must.
        """
        return apply_once(self._handle, self._location, _changes.batch(update=fields))[2]

    @property
    def bookmark(self) -> str | None:
        """The last bookmark among the batches that the index shows."""
        return self._handle.bookmark()

    def insert(self, records: Iterable[Any], *, missing: Names = ()) -> list[int | None]:
        """Inserts all records or none, each in place of any with its id or its key.

        Returns the id of each row, or None for a missing value.
        """
        return self.apply(insert=records, missing=missing).ids

    def delete(self, ids: Iterable[int]) -> int:
        """Deletes all these records or none, and returns how many there were."""
        return self.apply(delete=ids).deleted

    def delete_where(self, where: Where) -> int:
        """Deletes all records that pass, or none, and returns how many there were."""
        return self.apply(delete_where=[where]).deleted

    def reload(self) -> bool:
        """Catches up with other writers, and tells whether anything had changed.

        If the path is through a symbolic link that now points elsewhere, this becomes the index
        that is there.
        """
        return self._location.reload(self._handle)

    def backup(self, path: Path) -> None:
        """Writes a copy of the index to a new or empty directory, while any writer goes on."""
        self._handle.backup(path)

    def mirror(self, path: Path, *, force: bool = False, wait: bool = False) -> Mirrored:
        """Makes the index at `path` equal to this one, atomically, and copies only what it lacks.

        It needs `force` if that index has been built or written to since it was last mirrored to.
        With `wait`, it waits for any writer of that index.
        """
        _locks.check_can_wait(Location.of(path))
        return Mirrored(*self._handle.mirror(path, force, wait))

    def verify(self, *, memory: int | None = None) -> None:
        """Raises `DamagedError` unless every checksum and structure is sound."""
        self._handle.verify(_arguments.limits(memory))

    def stats(self) -> dict[str, Any]:
        """What the index holds, by the names that `editdex stats` prints."""
        return self._handle.stats()

    def _explained(self, found: Found, conditions: _conditions.Conditions) -> Found:
        """Returns `found`. If that is nothing, a warning tells of a likely slip in `conditions`."""
        if conditions and not found:
            _conditions.warn_of_slips(conditions, self._handle.notes_on)
        return found
