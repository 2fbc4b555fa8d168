"""Builds a sharded index: one task, and one ordinary index, for each partition or file."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import dask

from .. import _arguments, _building
from .._errors import OptionError, warn
from .._reading import INPUT_OPTIONS
from . import _keys, _manifest, _partitions, _tasks, _words
from ._sharded import ShardedIndex


def build(
    path: _arguments.Path,
    source: Any,
    *,
    column: str | int | None = None,
    id_column: str | int | None = None,
    weight_column: str | int | None = None,
    force: bool = False,
    **options: Any,
) -> ShardedIndex:
    """Builds from a Dask Bag, Series or DataFrame, or from a list of files.

    Files are read as `editdex.read` reads them, and `options` may have its arguments. Of those,
    `keep` and `missing` serve collections too. The other `options` are those of `editdex.build`,
    for each shard.

    Records without an id get the number of their row in the whole source, from 1, or the number
    after the highest id so far if that is greater.
    """
    input_options = {name: options.pop(name) for name in INPUT_OPTIONS if name in options}
    input_options.update(column=column, id_column=id_column, weight_column=weight_column)
    options = _shard_options(options)
    # A shard cannot index its words before those of all shards have been counted.
    has_words = options.pop("words", False)
    unique_column = options.get("unique_column")
    indexed = [*filter(None, [unique_column]), *options["filter_columns"]]
    # Unique and filter columns are kept without being asked for.
    if indexed:
        kept = _arguments.names(input_options.get("keep"))
        input_options["keep"] = list(dict.fromkeys([*kept, *indexed]))
    partitions, reading = _partitions.split(
        source, input_options, options.get("memory"), options.get("temp_dir")
    )
    root = Path(path).resolve()
    _manifest.claim(root, force)

    tallies = dask.compute(*map(dask.delayed(reading.tally), partitions[:-1]))
    plans = [
        _tasks.ShardPlan(root, number, reading, first_id, options, tally)
        for number, (first_id, tally) in enumerate(
            zip(_partitions.first_ids(tallies), [*tallies, None], strict=True)
        )
    ]
    shards = dask.compute(
        *(
            dask.delayed(_tasks.build)(partition, dask.delayed(plan, traverse=False))
            for partition, plan in zip(partitions, plans, strict=True)
        )
    )
    if unique_column is not None:
        shards = _merge_repeated_keys(shards, unique_column)
    _drop_replaced_records(shards)
    if has_words:
        _words.index_words([shard.path for shard in shards], options.get("memory"))
    # The notes come before the commit, so that the old index stays if they are raised as errors.
    for shard in shards:
        for note in shard.notes:
            warn(note)
    _manifest.commit(root, [shard.path for shard in shards], force)
    return ShardedIndex(root)


def _shard_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options of each shard's build. They are checked here, before any input is read."""
    for name in filter(options.get, ["new_ids", "bookmark"]):
        raise OptionError(f"{name} is for a single index, and not for shards; drop it")
    options = {"threads": 1, **options, "fold": _arguments.names(options.get("fold"))}
    options["filter_columns"] = _arguments.names(options.get("filter_columns"))
    if options.get("temp_dir") is not None:
        options["temp_dir"] = os.path.abspath(options["temp_dir"])
    # The directory for temporary files need only exist on the workers.
    trial_options: dict[str, Any] = {**options, "temp_dir": None}
    _building.build(None, first_id=1, **trial_options)
    return options


def _merge_repeated_keys(
    shards: tuple[_tasks.BuiltShard, ...], column: str
) -> tuple[_tasks.BuiltShard, ...]:
    """Of records with one key, leaves only the last, under the id of the first."""
    paths = [shard.path for shard in shards]
    plan = dask.delayed(_keys.changes_after_build)
    # Every shard is read by the others' tasks, so none is changed until all have finished.
    changes = dask.compute(*(plan(paths, number, column) for number in range(len(paths))))
    dask.compute(
        *(
            dask.delayed(_tasks.apply)(path, *(dask.delayed(it, traverse=False) for it in own))
            for path, own in zip(paths, changes, strict=True)
            if own.deletes
        )
    )
    # A record that has taken an earlier id may lie below its shard's old range.
    return tuple(
        dataclasses.replace(shard, lowest_id=0) if own.inserts else shard
        for shard, own in zip(shards, changes, strict=True)
    )


def _drop_replaced_records(shards: tuple[_tasks.BuiltShard, ...]) -> None:
    """Of records with one id, leaves only the last, as a single index would."""
    tasks = []
    for position, shard in enumerate(shards):
        later = [other.path for other in shards[position + 1 :] if shard.may_share_ids(other)]
        if later:
            tasks.append(dask.delayed(_tasks.drop_replaced)(shard.path, later))
    dask.compute(*tasks)
