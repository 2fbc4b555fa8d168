"""Builds a sharded index: one task, and one ordinary index, for each partition or file."""

from pathlib import Path
from typing import Any

import dask

from .. import _arguments
from . import _manifest, _sources, _tasks
from ._sharded import ShardedIndex


def build(
    path: _arguments.Path,
    source: Any,
    *,
    column: str | None = None,
    id_column: str | None = None,
    weight_column: str | None = None,
    force: bool = False,
    **options: Any,
) -> ShardedIndex:
    """Builds from a Dask Bag, Series or DataFrame, or from a list of text or JSON Lines files.

    Records without an id get the number of their row in the whole source, from 1. `options` are
    those of `editdex.build`, for each shard.
    """
    root = Path(path).resolve()
    _manifest.claim(root, force)
    parts = _sources.partitions(source) or [[]]
    fields = _sources.Fields(column, id_column, weight_column)
    options = {"threads": 1, **options}
    built = dask.compute(
        *(
            dask.delayed(_tasks.build)(root, number, part, fields, first_row + 1, options)
            for number, (part, first_row) in enumerate(
                zip(parts, _sources.first_rows(parts), strict=True)
            )
        )
    )
    overlapping = {
        shard: [other for other, low, high in built[at + 1 :] if low <= highest and lowest <= high]
        for at, (shard, lowest, highest) in enumerate(built)
    }
    dask.compute(
        *(dask.delayed(_tasks.drop_replaced)(*pair) for pair in overlapping.items() if pair[1])
    )
    _manifest.commit(root, list(overlapping))
    return ShardedIndex(root)
