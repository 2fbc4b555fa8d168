"""Keeps the values of a unique column unique across the shards of an index."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .. import _building
from .._editdex import Record
from .._errors import UniqueColumnError
from .._index import Index
from ._workers import memory_for_task, open_shard


class Changes(NamedTuple):
    """A batch for one shard. Its records have their ids, so applying it twice does no harm."""

    inserts: list[Record]
    deletes: list[int]


def _ids_by_key(path: str, column: str) -> Iterable[tuple[str, int]]:
    records = open_shard(path).records(memory=memory_for_task(None))
    return ((record.columns[column], record.id or 0) for record in records)


def changes_after_build(shards: Sequence[str], number: int, column: str) -> Changes:
    """What makes shard `number` agree with a single build. It changes nothing itself.

    Of the records with one key, the last one wins, under the id of the first.
    """
    own = dict(_ids_by_key(shards[number], column))
    deletes = []
    for later in shards[number + 1 :]:
        deletes += [own.pop(key) for key, _ in _ids_by_key(later, column) if key in own]
    first_ids: dict[str, int] = {}
    for earlier in shards[:number]:
        for key, id in _ids_by_key(earlier, column):
            if key in own:
                first_ids.setdefault(key, id)

    inserts = []
    index = open_shard(shards[number])
    earlier_indexes = [open_shard(earlier) for earlier in shards[:number]]
    for key, first_id in first_ids.items():
        record = index.get(own[key])
        if record is None or own[key] == first_id:
            continue
        others = (earlier.get(own[key]) for earlier in earlier_indexes)
        if any(other and other.columns[column] != key for other in others):
            raise UniqueColumnError(
                f"{column} {key!r} belongs to the record with id {first_id}, but id {own[key]} is "
                "another record's; drop the id, or delete one of the two"
            )
        deletes.append(own[key])
        inserts.append(Record(record.text, first_id, record.weight, record.payload, record.columns))
    return Changes(inserts, deletes)


def trial_index(stats: Sequence[dict[str, Any]], concerned: Iterable[Record]) -> Index:
    """An index in memory that treats a batch as a single index of all shards would.

    It has the shards' highest id, and of their records those that the batch `concerned`.
    """
    column = stats[0].get("unique_column")
    highest_id = max(shard["highest_id"] for shard in stats)
    marker = Record("", id=highest_id, columns={column: "any"} if column else None)
    trial = _building.build(None, [marker], fold=stats[0]["fold"], unique_column=column, threads=1)
    trial.apply(delete=[highest_id], insert=concerned)
    return trial
