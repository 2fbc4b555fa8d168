"""What the workers do. Each task is safe to run twice."""

import bisect
import threading
from collections import OrderedDict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas

from .. import _arguments, _index
from .._arguments import Terms
from .._editdex import Record
from .._index import Index
from .._results import Columns
from . import _manifest
from ._sources import Fields

MOST_OPEN_SHARDS = 256

_open_shards: OrderedDict[str, Index] = OrderedDict()
_lock = threading.Lock()


def shard(path: str) -> Index:
    """The shard as it is now. This process keeps it open for its next task."""
    with _lock:
        index = _open_shards.pop(path, None)
        _open_shards[path] = index = Index(path) if index is None else index
        if len(_open_shards) > MOST_OPEN_SHARDS:
            _open_shards.popitem(last=False)
    index.reload()
    return index


def build(
    root: Path, number: int, partition: Any, fields: Fields, first_id: int, options: dict[str, Any]
) -> tuple[str, int, int]:
    """Returns the path of the new shard, and bounds on its ids."""
    lowest = first_id

    def watched(records: Iterable[Any]) -> Iterable[Any]:
        nonlocal lowest
        for chunk in _arguments.chunks(records):
            given = (id_of(record) for record in chunk if not isinstance(record, str))
            lowest = min([lowest, *(id for id in given if id is not None)])
            yield from chunk

    path = _manifest.new_shard(root, number)
    index = _index.build(path, watched(fields.records(partition)), first_id=first_id, **options)
    return str(path), lowest, index.stats()["highest_id"]


def id_of(record: Any) -> int | None:
    return record.get("id") if isinstance(record, dict) else getattr(record, "id", None)


def drop_replaced(path: str, later: list[str]) -> None:
    """Of records with one id the last wins, as in a single index."""
    index, replaced = Index(path), []
    own = index._handle.ids()
    for other in later:
        for id in shard(other)._handle.ids():
            at = bisect.bisect_left(own, id)
            if own[at : at + 1] == [id]:
                replaced.append(id)
    if replaced:
        index.delete(replaced)


def search(path: str, texts: Any, first_row: int, terms: Terms, empty: Any) -> Any:
    table = shard(path)._handle.search_many(_arguments.listed(texts), terms, 1, first_row)
    return shaped(Columns(table).to_pandas(), empty)


def join(left: str, right: str | None, terms: Terms, is_unordered: bool, empty: Any) -> Any:
    """With `is_unordered`, the left of each pair is the one with the lower id."""
    other = None if right is None else shard(right)._handle
    pairs = shaped(Columns(shard(left)._handle.join(other, terms, 1, True)).to_pandas(), empty)
    if not is_unordered or right is None:
        return pairs
    mirrored = pairs[pairs["left"] > pairs["right"]].rename(columns=other_side)
    return pandas.concat([pairs[pairs["left"] < pairs["right"]], mirrored], ignore_index=True)


def other_side(column: str) -> str:
    side, bar, rest = column.partition("_")
    return {"left": "right", "right": "left"}.get(side, side) + bar + rest


def shaped(frame: Any, empty: Any) -> Any:
    """With the columns of all shards, though this one may have no payloads."""
    return frame.reindex(columns=empty.columns).astype(empty.dtypes)


def best(frames: list[Any], keys: list[str], top: int | None) -> Any:
    """Merges the results of all shards. `keys` name the query, the score, the weight and the id."""
    ranked = pandas.concat(frames).sort_values(keys, ascending=[True, True, False, True])
    return (ranked if top is None else ranked.groupby(keys[0]).head(top)).reset_index(drop=True)


def stats(path: str) -> dict[str, Any]:
    return shard(path).stats()


def held(path: str, ids: list[int]) -> dict[int, Record]:
    index = shard(path)
    return {id: record for id in ids if (record := index.get(id)) is not None}


def apply(path: str, records: list[Record], ids: list[int]) -> None:
    """Every record has its id, so a second run changes nothing."""
    shard(path).apply(insert=records, delete=ids)
