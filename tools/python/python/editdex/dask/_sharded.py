"""Searches, joins and changes across the shards of an index."""

import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import dask
import dask.dataframe

from .. import _arguments, _index
from .._arguments import Rank, Ratio
from .._editdex import Record
from .._errors import OptionError, UnsupportedError
from .._writer import Applied
from . import _manifest, _sources, _tasks

QUERIES_A_TASK = 20_000


def whole(value: object) -> Any:
    """A large argument, as one node of the graph that Dask does not look into."""
    return dask.delayed(value, traverse=False)


class ShardedIndex:
    """Gives the answers of a single index of the same records.

    Results are Dask DataFrames with the columns of `editdex.Columns`. They are computed when they
    are asked for, and stay on the workers until they are fetched.
    """

    def __init__(self, path: _arguments.Path) -> None:
        self.shards = _manifest.read(Path(path).resolve())
        """The path of each shard. Each is an ordinary index."""

    def _on_each(self, task: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
        return tuple(
            dask.compute(*(dask.delayed(task)(shard, *arguments) for shard in self.shards))
        )

    def __len__(self) -> int:
        return sum(stats["records"] for stats in self._on_each(_tasks.stats))

    def _likeness(self) -> _index.Index:
        """An index in memory whose results have the columns that this one's have."""
        stats = self._on_each(_tasks.stats)
        payload = b"" if any(shard["payloads"] for shard in stats) else None
        columns = {name: "" for shard in stats for name in shard["columns"]}
        record = Record("", payload=payload, columns=columns)
        return _index.build(None, [record], fold=stats[0]["fold"], threads=1)

    def search_many(
        self,
        texts: Any,
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        rank: Rank = "distance",
        transpositions: bool = False,
    ) -> Any:
        """The hits of each text of a Dask Series or Bag, or of any iterable, in order."""
        if max_edits is None and max_ratio is None and top is None:
            top = 10
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions)
        empty = (
            self._likeness()
            .search_many([], max_ratio=max_ratio, rank=rank, as_columns=True)
            .to_pandas()
        )
        if dask.is_dask_collection(texts):
            parts = _sources.partitions(texts)
            first_rows = _sources.first_rows(parts)
        else:
            texts = _arguments.listed(texts)
            first_rows = list(range(0, len(texts) or 1, QUERIES_A_TASK))
            parts = [whole(texts[first : first + QUERIES_A_TASK]) for first in first_rows]
        search, keys = dask.delayed(_tasks.search), ["query", rank, "weight", "id"]
        answers = [
            dask.delayed(_tasks.best)(
                [search(shard, part, first, terms, empty) for shard in self.shards], keys, terms[2]
            )
            for part, first in zip(parts, first_rows, strict=True)
        ]
        return dask.dataframe.from_delayed(answers, meta=empty, verify_meta=False)

    def join(
        self,
        other: "ShardedIndex | None" = None,
        *,
        max_edits: int | None = None,
        max_ratio: Ratio | None = None,
        top: int | None = None,
        rank: Rank = "distance",
        transpositions: bool = False,
    ) -> Any:
        """As `editdex.Index.join`, with one task for each pair of shards."""
        if max_edits is None and max_ratio is None and top is None:
            raise OptionError("a join has no default; give it max_edits, max_ratio or top")
        terms = _arguments.terms(max_edits, max_ratio, top, rank, transpositions)
        ours, theirs = self._likeness(), (self if other is None else other)._likeness()
        if ours.stats()["fold"] != theirs.stats()["fold"]:
            raise UnsupportedError(
                "the two indexes fold text differently; build both with one fold"
            )
        empty = ours.join(
            theirs, max_ratio=max_ratio, top=0, rank=rank, as_columns=True
        ).to_pandas()
        is_unordered = other is None and top is None

        def join(left: str, right: str) -> Any:
            partner = None if other is None and left == right else right
            return dask.delayed(_tasks.join)(left, partner, terms, is_unordered, empty)

        rights = (self if other is None else other).shards
        if top is not None:
            keys = ["left", rank, "right_weight", "right"]
            parts = [
                dask.delayed(_tasks.best)([join(left, right) for right in rights], keys, terms[2])
                for left in self.shards
            ]
        elif is_unordered:
            parts = [join(*pair) for pair in itertools.combinations_with_replacement(rights, 2)]
        else:
            parts = [join(*pair) for pair in itertools.product(self.shards, rights)]
        return dask.dataframe.from_delayed(parts, meta=empty, verify_meta=False)

    def get(self, id: int) -> Record | None:
        return next((held[id] for held in self._on_each(_tasks.held, [id]) if held), None)

    def apply(self, *, insert: Iterable[Any] = (), delete: Iterable[int] = ()) -> Applied:
        """Deletes and then inserts, as `editdex.Index.apply`.

        The batch is atomic on each shard, not across them: after a failure some shards may have
        it and others not. Only one client may change the index at a time.
        """
        # A trial checks every record, and numbers them as a single index would.
        highest = max(stats["highest_id"] for stats in self._on_each(_tasks.stats))
        trial = _index.build(None, [Record("", id=highest)], threads=1)
        ids = trial.insert(insert)
        records = {id: trial.get(id) for id in ids if id is not None}
        deleted = set(_arguments.listed(delete))
        holdings = self._on_each(_tasks.held, whole([*deleted, *records]))
        homes = {id: at for at, held in enumerate(holdings) for id in held}
        inserts: list[list[Record | None]] = [[] for _ in self.shards]
        for id, record in records.items():
            inserts[homes.get(id, id % len(self.shards))].append(record)
        dask.compute(
            *(
                dask.delayed(_tasks.apply)(shard, whole(own), whole([*deleted & held.keys()]))
                for shard, own, held in zip(self.shards, inserts, holdings, strict=True)
                if own or held
            )
        )
        return Applied(ids, len(deleted & homes.keys()))

    def insert(self, records: Iterable[Any]) -> list[int | None]:
        return self.apply(insert=records).ids

    def delete(self, ids: Iterable[int]) -> int:
        return self.apply(delete=ids).deleted
