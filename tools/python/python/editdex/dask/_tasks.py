"""What the workers do. Each task is safe to run twice, and uses one thread."""

import bisect
import heapq
from collections.abc import Iterable, Sized
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas

from .. import _arguments, _building, _sources
from .._arguments import Selection, Terms
from .._conditions import Conditions
from .._editdex import Hit, Record
from .._errors import OptionError
from .._results import Columns
from . import _manifest
from ._partitions import Reading, Tally
from ._workers import memory_for_task, open_shard, writer


@dataclass(frozen=True)
class ShardPlan:
    """All that the build of one shard needs beside its partition."""

    root: Path
    number: int
    reading: Reading
    first_id: int
    options: dict[str, Any]
    tally: Tally | None
    """What the first pass found. That pass leaves out the last partition."""


@dataclass(frozen=True)
class BuiltShard:
    """What the client learns of a new shard."""

    path: str
    lowest_id: int | None
    """A shard without records has None."""
    highest_id: int
    notes: list[str]

    def may_share_ids(self, other: "BuiltShard") -> bool:
        if self.lowest_id is None or other.lowest_id is None:
            return False
        return self.lowest_id <= other.highest_id and other.lowest_id <= self.highest_id


def build(partition: Any, plan: ShardPlan) -> BuiltShard:
    path = _manifest.new_shard(plan.root, plan.number)
    notes: list[str] = []
    source: Any = plan.reading.source(partition, notes.append)
    source.number_every_row()
    options = {**plan.options, "memory": memory_for_task(plan.options.get("memory"))}
    _building.build(path, source, first_id=plan.first_id, **options)
    _check_count(None if plan.tally is None else plan.tally.rows, source.rows)
    return BuiltShard(str(path), source.lowest_id, source.highest_id, notes)


def count_rows(partition: Any) -> int:
    return len(partition) if isinstance(partition, Sized) else sum(1 for _ in partition)


def list_rows(partition: Any, counted_rows: int | None) -> list[Any]:
    rows = _sources.listed(partition)
    _check_count(counted_rows, len(rows))
    return rows


def _check_count(counted_rows: int | None, rows: int) -> None:
    """Fails if a partition has changed since it was counted, as a stored iterator would."""
    if counted_rows not in (None, rows):
        raise OptionError(
            f"a partition had {counted_rows} rows when it was counted, and {rows} when it was "
            "read; give a source that is the same each time that it is computed"
        )


def drop_replaced(path: str, later_shards: list[str]) -> None:
    """Deletes the records of a shard whose ids a later shard has too."""
    own_ids = _ids_of(path)
    replaced = []
    for later in later_shards:
        for id in _ids_of(later):
            position = bisect.bisect_left(own_ids, id)
            if position < len(own_ids) and own_ids[position] == id:
                replaced.append(id)
    if replaced:
        apply(path, [], replaced)


def _ids_of(path: str) -> list[int]:
    return open_shard(path)._handle.ids(_arguments.limits(memory_for_task(None), 1))


def search(
    path: str,
    texts: Any,
    first_query: int,
    terms: Terms,
    selection: Selection,
    missing: list[str],
    empty: Any,
) -> Any:
    """The hits of `texts` in one shard, with the columns of the DataFrame `empty`."""
    source = _sources.source(texts, missing)
    table = open_shard(path)._handle.search_many_as_table(source, terms, selection, 1, first_query)
    return _shaped_like(empty, Columns(table))


def join(
    left: str,
    right: str | None,
    terms: Terms,
    selection: Selection,
    lower_id_first: bool,
    empty: Any,
) -> Any:
    """The pairs of two shards, or of one with itself, with the columns of the DataFrame `empty`."""
    other = None if right is None else open_shard(right)._handle
    pairs = _shaped_like(
        empty, Columns(open_shard(left)._handle.join_as_table(other, terms, selection, 1))
    )
    if not lower_id_first or right is None:
        return pairs
    in_order = pairs[pairs["left"] < pairs["right"]]
    mirrored = pairs[pairs["left"] > pairs["right"]].rename(columns=_other_side)
    return pandas.concat([in_order, mirrored], ignore_index=True)


def _other_side(column: str) -> str:
    """Turns "left_text" into "right_text", and "right" into "left"."""
    side, underscore, rest = column.partition("_")
    return {"left": "right", "right": "left"}.get(side, side) + underscore + rest


def _shaped_like(empty: Any, results: Columns) -> Any:
    """Gives one shard's results the columns of all shards. Only some may have payloads, say."""
    return results.to_pandas().reindex(columns=empty.columns).astype(empty.dtypes)


def best(
    frames: list[Any],
    keys: list[str],
    top: int | None,
    ties: bool,
    distinct: str | None = None,
    offset: int = 0,
) -> Any:
    """Merges the results of all shards. `keys` name the query, the score, the weight and the id."""
    ranked = pandas.concat(frames, ignore_index=True).sort_values(
        keys, ascending=[True, True, False, True]
    )
    if distinct is not None:
        is_empty = (ranked[distinct].fillna("") == "").to_numpy(bool)
        ranked = ranked[is_empty | ~ranked.duplicated([keys[0], distinct]).to_numpy()]
    if offset:
        ranked = ranked[(ranked.groupby(keys[0]).cumcount() >= offset).to_numpy()]
    if top is not None:
        # By the method "min", a hit's rank is one more than the number of closer hits.
        ranks = ranked.groupby(keys[0])[keys[1]].rank(method="min" if ties else "first")
        ranked = ranked[(ranks <= top).to_numpy()]
    return ranked.reset_index(drop=True)


Completion: TypeAlias = tuple[tuple[int, ...], Hit]
"""A hit, after what orders it among those of all shards."""


def complete(
    path: str, prefixes: list[Any], terms: Terms, selection: Selection, missing: list[str]
) -> list[list[Completion]]:
    handle = open_shard(path)._handle

    def order(hit: Hit) -> tuple[int, ...]:
        length = handle.key_length(hit.text) if terms.metric == "words" else 0
        return hit.distance, -hit.weight, length, hit.id

    answers = handle.search_many(_sources.source(prefixes, missing), terms, selection, 1, True)
    return [[(order(hit), hit) for hit in hits] for hits in answers]


def best_completions(
    found: Iterable[list[Completion]], top: int | None, distinct: str | None, offset: int
) -> list[Hit]:
    """Merges the completions that all shards have for one prefix."""
    first_by_value: dict[object, Hit] = {}
    for _, hit in heapq.merge(*found, key=lambda completion: completion[0]):
        value = None if distinct is None else hit.columns.get(distinct)
        first_by_value.setdefault(value or hit.id, hit)
    return list(first_by_value.values())[offset:][:top]


def stats(path: str) -> dict[str, Any]:
    return open_shard(path).stats()


def count_placeholders(path: str) -> list[tuple[str, int]]:
    return open_shard(path)._handle.count_placeholders()


def find(path: str, ids: list[int]) -> dict[int, Record]:
    """The records that the shard has of those with `ids`."""
    index = open_shard(path)
    return {id: record for id in ids if (record := index.get(id)) is not None}


def find_where(path: str, conditions: Conditions, all_columns: list[str]) -> list[Record]:
    return open_shard(path)._handle.get_where(conditions, all_columns)


def count_where(path: str, conditions: Conditions, all_columns: list[str]) -> list[int]:
    return [open_shard(path)._handle.count(conditions, all_columns)]


def notes_on(path: str, conditions: Conditions) -> set[str] | None:
    """None if the shard has no records, and so nothing to say."""
    index = open_shard(path)
    return set(index._handle.notes_on(conditions)) if len(index) else None


def ids_where(path: str, conditions: Conditions, all_columns: list[str]) -> list[int | None]:
    return [record.id for record in find_where(path, conditions, all_columns)]


def apply(path: str, records: list[Record], ids: list[int]) -> None:
    """Deletes and inserts. Every record has its id, so a second run changes nothing."""
    with writer(path) as opened:
        opened.apply(insert=records, delete=ids)


def compact(path: str, memory: int | None) -> None:
    with writer(path, memory) as opened:
        opened.compact()
