"""Searches, joins and changes across the shards of an index."""

import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import dask
import dask.bag
import dask.dataframe

from .. import _arguments, _building, _conditions, _locks, _placeholders, _sources
from .._arguments import Metric, Names, Rank, Ratio
from .._conditions import Where
from .._editdex import Hit, Record
from .._errors import OptionError, UnsupportedError
from .._index import Index
from .._location import Location
from .._results import Columns
from .._writer import Applied
from . import _keys, _manifest, _tasks, _words

# Queries that are not in a Dask collection are cut into partitions of this many.
QUERIES_PER_TASK = 20_000

# The library's own default, which the merge of the shards' hits must apply too.
DEFAULT_TOP = 10


class ShardedIndex:
    """Gives the answers of a single index of the same records.

    Results are Dask DataFrames with the columns of `editdex.Columns`. They are computed when they
    are asked for, and stay on the workers until they are fetched.
    """

    def __init__(self, path: _arguments.Path) -> None:
        self.shards = _manifest.read(Path(path).resolve())
        """The absolute path of each shard. Each is an ordinary index."""

    def __len__(self) -> int:
        return sum(stats["records"] for stats in self._on_each_shard(_tasks.stats))

    def __repr__(self) -> str:
        return f"<ShardedIndex {Path(self.shards[0]).parent}: {len(self.shards)} shards>"

    def search_many(
        self,
        texts: Any,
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
        missing: Names = (),
        distinct: str | None = None,
        offset: int = 0,
    ) -> Any:
        """The hits of each text of a Dask Series or Bag, or of any iterable, in order."""
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions, metric=metric)
        missing = _arguments.names(missing)
        stand_in = self._stand_in()
        columns = stand_in.stats()["columns"]
        selection = _arguments.selection(where, same, ties, (), distinct, offset)
        no_hits = stand_in._handle.search_many_as_table(_sources.source([]), terms, selection, 1, 0)
        self._warn_of_slips(selection.conditions)
        empty = Columns(no_hits).to_pandas()
        if distinct is not None:
            # The kept columns come last, and one that is named like a hit's own has been renamed.
            distinct = empty.columns[columns.index(distinct) - len(columns)]
        search = dask.delayed(_tasks.search)
        of_shards = _for_each_shard(terms, selection, columns)
        keys = ["query", _score(rank, metric), "weight", "id"]
        answers = [
            dask.delayed(_tasks.best)(
                [
                    search(shard, queries, first, *of_shards, missing, empty)
                    for shard in self.shards
                ],
                keys,
                _top(terms),
                ties,
                distinct,
                selection.offset,
            )
            for queries, first in _query_partitions(texts)
        ]
        return dask.dataframe.from_delayed(answers, meta=empty, verify_meta=False)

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
        metric: Metric = "levenshtein",
        distinct: str | None = None,
        offset: int = 0,
        missing: Names = (),
    ) -> list[list[Hit]]:
        """As `editdex.Index.complete_many`. The prefixes and their hits pass through the client."""
        terms = _arguments.terms(
            max_edits, max_ratio, top, "distance", transpositions, metric=metric
        )
        selection = _arguments.selection(where, same, distinct=distinct, offset=offset)
        stand_in = self._stand_in()
        stand_in._handle.search("", terms, selection, True)
        self._warn_of_slips(selection.conditions)
        of_shards = _for_each_shard(terms, selection, stand_in.stats()["columns"])
        rows = _opaque(_sources.listed(prefixes))
        found = self._on_each_shard(_tasks.complete, rows, *of_shards, _arguments.names(missing))
        return [
            _tasks.best_completions(own, _top(terms), distinct, selection.offset)
            for own in zip(*found, strict=True)
        ]

    def complete(self, prefix: str, **options: Any) -> list[Hit]:
        """The completions of one prefix, with the options of `complete_many`."""
        return self.complete_many([prefix], **options)[0]

    def join(
        self,
        other: "ShardedIndex | None" = None,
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
    ) -> Any:
        """As `editdex.Index.join`, with one task for each pair of shards."""
        if max_edits is None and max_ratio is None and top is None:
            raise OptionError("a join has no default; give it max_edits, max_ratio or top")
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions, metric=metric)
        top = _arguments.count("top", top, _arguments.MOST_HITS)
        right_side = self if other is None else other
        selection = _arguments.selection(where, same, ties)
        empty = self._no_pairs(right_side, terms, selection)
        self._warn_of_slips(selection.conditions)
        # Both whole indexes have these columns, though a shard may not.
        columns = [column for column, _, _ in selection.conditions] + selection.same
        selection = selection._replace(other_columns=columns)
        _placeholders.warn_of_pairs(
            self._count_placeholders(), None if other is None else other._count_placeholders()
        )
        # A self-join without a count gives each pair once, with the lower id on the left.
        gives_pairs_once = other is None and top is None

        def join(left: str, right: str) -> Any:
            partner = None if other is None and left == right else right
            return dask.delayed(_tasks.join)(
                left, partner, terms, selection, gives_pairs_once, empty
            )

        rights = right_side.shards
        if top is not None:
            keys = ["left", _score(rank, metric), "right_weight", "right"]
            parts = [
                dask.delayed(_tasks.best)([join(left, right) for right in rights], keys, top, ties)
                for left in self.shards
            ]
        elif gives_pairs_once:
            parts = [join(*pair) for pair in itertools.combinations_with_replacement(rights, 2)]
        else:
            parts = [join(*pair) for pair in itertools.product(self.shards, rights)]
        return dask.dataframe.from_delayed(parts, meta=empty, verify_meta=False)

    def get(self, id: int) -> Record | None:
        """The record that has `id`, if there is one."""
        return next((found[id] for found in self._on_each_shard(_tasks.find, [id]) if found), None)

    def get_where(self, where: Where) -> list[Record]:
        """The records that pass, in order of id."""
        conditions = _conditions.conditions(where)
        found = self._select(_tasks.find_where, conditions)
        self._warn_of_slips([] if found else conditions)
        return sorted(found, key=lambda record: record.id)

    def count_where(self, where: Where) -> int:
        """How many records pass."""
        conditions = _conditions.conditions(where)
        count: int = sum(self._select(_tasks.count_where, conditions))
        self._warn_of_slips([] if count else conditions)
        return count

    def apply(
        self,
        *,
        insert: Iterable[Any] = (),
        delete: Iterable[int] = (),
        delete_where: Where | Iterable[Where] = (),
        missing: Names = (),
    ) -> Applied:
        """Deletes and then inserts, as `editdex.Index.apply`.

        The batch is atomic on each shard, not across them: after a failure some shards may have
        it and others not. Only one client may change the index at a time.
        """
        # The workers would wait for a lock that this thread holds, while it waits for them.
        for shard in self.shards:
            _locks.check_can_wait(Location.of(shard))
        # An iterator that wrote to this index would take ids that this batch then gave out again.
        with _locks.writing(Location.of(Path(self.shards[0]).parent)):
            deleted = set(_sources.ids(delete))
            for conditions in _conditions.several_conditions(delete_where):
                if not conditions:
                    raise OptionError(
                        "a delete with no condition would delete every record; name a column and "
                        "a value"
                    )
                deleted.update(self._select(_tasks.ids_where, conditions))
            ids, records = self._numbered(insert, missing, deleted)
        found_by_shard = self._on_each_shard(_tasks.find, _opaque([*deleted, *records]))
        shard_of = {id: number for number, found in enumerate(found_by_shard) for id in found}
        inserts_by_shard: list[list[Record | None]] = [[] for _ in self.shards]
        for id, record in records.items():
            inserts_by_shard[shard_of.get(id, id % len(self.shards))].append(record)
        tasks = []
        for shard, inserts, found in zip(
            self.shards, inserts_by_shard, found_by_shard, strict=True
        ):
            if inserts or found:
                # Replaced records are deleted too, which frees their keys for the inserts.
                deletes = [*found]
                tasks.append(dask.delayed(_tasks.apply)(shard, _opaque(inserts), _opaque(deletes)))
        dask.compute(*tasks)
        return Applied(ids, len(deleted & shard_of.keys()))

    def insert(self, records: Iterable[Any], *, missing: Names = ()) -> list[int | None]:
        """Inserts the records, and returns the id of each row, or None for a missing value."""
        return self.apply(insert=records, missing=missing).ids

    def delete(self, ids: Iterable[int]) -> int:
        """Deletes these records, and returns how many there were."""
        return self.apply(delete=ids).deleted

    def delete_where(self, where: Where) -> int:
        """Deletes the records that pass, and returns how many there were."""
        return self.apply(delete_where=[where]).deleted

    def compact(self, *, words: bool = False, memory: int | None = None) -> None:
        """Rewrites each shard, as `editdex.Writer.compact`.

        With `words`, all shards get one new count of their words. If that fails, some shards may
        have the new count and others the old, so call it again.
        """
        for shard in self.shards:
            _locks.check_can_wait(Location.of(shard))
        if words:
            _words.index_words(self.shards, memory)
        else:
            self._on_each_shard(_tasks.compact, memory)

    def _select(self, task: Callable[..., Any], conditions: _conditions.Conditions) -> list[Any]:
        """What `task` finds in all shards. The stand-in refuses a column that no shard has."""
        self._stand_in()._handle.get_where(conditions, [])
        columns = [column for column, _, _ in conditions]
        return [*itertools.chain(*self._on_each_shard(task, _opaque(conditions), columns))]

    def _warn_of_slips(self, conditions: _conditions.Conditions) -> None:
        """Warns of what is a slip in every shard that has records."""

        def notes_on(ranges: _conditions.Conditions) -> list[str]:
            notes = [
                own
                for own in self._on_each_shard(_tasks.notes_on, _opaque(ranges))
                if own is not None
            ]
            return sorted(set.intersection(*notes)) if notes else []

        _conditions.warn_of_slips(conditions, notes_on)

    def _on_each_shard(self, task: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
        """The result of `task` for each shard's path and `arguments`."""
        tasks = [dask.delayed(task)(shard, *arguments) for shard in self.shards]
        return tuple(dask.compute(*tasks))

    def _stand_in(self) -> Index:
        """An index in memory with one record, whose results have the columns of this one's."""
        stats = self._on_each_shard(_tasks.stats)
        payload = b"" if any(shard["payloads"] for shard in stats) else None
        columns = {name: "" for shard in stats for name in shard["columns"]}
        record = Record("", payload=payload, columns=columns)
        has_words = all(shard.get("words") for shard in stats)
        return _building.build(None, [record], fold=stats[0]["fold"], words=has_words, threads=1)

    def _no_pairs(
        self, other: "ShardedIndex", terms: _arguments.Terms, selection: _arguments.Selection
    ) -> Any:
        """An empty DataFrame with the columns of a join with `other`. Checks `terms` too."""
        ours = self._stand_in()
        theirs = ours if other is self else other._stand_in()
        if ours.stats()["fold"] != theirs.stats()["fold"]:
            raise UnsupportedError(
                "the two indexes fold text differently; build both with one fold"
            )
        return (
            Columns(ours._handle.join_as_table(theirs._handle, terms, selection, 1))
            .to_pandas()
            .iloc[:0]
        )

    def _count_placeholders(self) -> _placeholders.Counts:
        return itertools.chain.from_iterable(self._on_each_shard(_tasks.count_placeholders))

    def _numbered(
        self, rows: Iterable[Any], missing: Names, deleted: set[int]
    ) -> tuple[list[int | None], dict[int, Record | None]]:
        """The id of each row, and the record for each id.

        The rows go into an index in memory, which checks them and numbers them as a single index
        would, before any shard is changed.
        """
        stats = self._on_each_shard(_tasks.stats)
        column = stats[0].get("unique_column")
        source = _sources.source(rows, missing)
        source.keep_columns([column] if column else [], stats[0].get("filter_columns", []))
        concerned: dict[int | None, Record] = {}
        inserts: Any = source
        if column:
            # Which id a row gets depends on the records that have its key or its id now.
            rows = inserts = source.records()
            keys = [row.columns.get(column, "") for row in rows if row is not None]
            given_ids = [row.id for row in rows if row is not None and row.id is not None]
            for found in self._on_each_shard(_tasks.find, _opaque(given_ids)):
                concerned.update(found)
            if keys:
                owners = self._select(_tasks.find_where, [(column, "=", keys)])
                concerned.update((owner.id, owner) for owner in owners)
        trial = _keys.trial_index(stats, [it for id, it in concerned.items() if id not in deleted])
        ids = trial.insert(inserts)
        return ids, {id: trial.get(id) for id in ids if id is not None}


def _top(terms: _arguments.Terms) -> int | None:
    has_cut_off = terms.max_edits is not None or terms.max_ratio is not None
    return DEFAULT_TOP if terms.top is None and not has_cut_off else terms.top


def _for_each_shard(
    terms: _arguments.Terms, selection: _arguments.Selection, columns: list[str]
) -> tuple[_arguments.Terms, _arguments.Selection]:
    """What to ask of each shard, any of which may hold all the hits before the offset too."""
    top = _top(terms)
    with_offset = top and min(top + selection.offset, _arguments.MOST_HITS)
    return terms._replace(top=with_offset), selection._replace(offset=0, other_columns=columns)


def _score(rank: Rank, metric: Metric) -> str:
    """The column that orders the hits."""
    return "ratio" if metric == "words" else rank


def _opaque(value: object) -> Any:
    """A large argument, as one node of the graph that Dask does not look into."""
    return dask.delayed(value, traverse=False)


def _query_partitions(texts: Any) -> list[tuple[Any, int]]:
    """Each delayed partition of the queries, with the number of its first row, from 0."""
    if not dask.is_dask_collection(texts):
        rows = _sources.listed(texts)
        starts = range(0, len(rows) or 1, QUERIES_PER_TASK)
        return [(_opaque(rows[start : start + QUERIES_PER_TASK]), start) for start in starts]
    partitions = list(texts.to_delayed())
    lengths = dask.compute(*map(dask.delayed(_tasks.count_rows), partitions[:-1]))
    if isinstance(texts, dask.bag.Bag):
        # A Bag's partition may be an iterator, which only the first shard would get to read.
        partitions = list(map(dask.delayed(_tasks.list_rows), partitions, [*lengths, None]))
    return list(zip(partitions, itertools.accumulate(lengths, initial=0), strict=True))
