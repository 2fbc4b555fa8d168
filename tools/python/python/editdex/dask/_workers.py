"""Opens and writes shards within the memory limit of the worker that runs a task.

Dask counts the mapped files that a worker has touched as its memory, pauses the worker at four
fifths of its limit, and then kills it. So only as many shards are mapped as fit into a share of
the limit, and the others are read through a cache.
"""

import contextlib
import os
import sys
import threading
from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

from .._index import Index
from .._writer import Writer

# A worker keeps at most this many shards open between tasks, those that it used last.
MOST_OPEN_SHARDS = 256

# The shares of a worker's limit for the shards that are kept open, and for those being written.
SHARE_FOR_READING = 0.25
SHARE_FOR_WRITING = 0.3

# The least and, by default, the most memory that the library takes for a long job.
LEAST_MEMORY = 32 << 20
MOST_MEMORY = 2 << 30

# A shard that is read from end to end needs no larger cache.
SCAN_CACHE = 4 << 20


class OpenShard(NamedTuple):
    shard: Index
    most_bytes: int
    """How much of the worker's memory it may come to take."""


_open_shards: OrderedDict[str, OpenShard] = OrderedDict()
_open_shards_mutex = threading.Lock()


def _limit_and_threads() -> tuple[int, int] | None:
    """The bytes and the threads of the worker that runs this task, if it has a limit."""
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            worker = distributed.get_worker()
            if limit := worker.memory_manager.memory_limit:
                return limit, worker.state.nthreads
    return None


def memory_for_task(given: int | None) -> int | None:
    """The memory for a build or a merge: what the user has `given`, or this task's share."""
    if given is not None or (worker := _limit_and_threads()) is None:
        return given
    limit, threads = worker
    return min(max(int(limit * SHARE_FOR_WRITING) // threads, LEAST_MEMORY), MOST_MEMORY)


def open_shard(path: str) -> Index:
    """The shard as it is now. No two builds give a shard the same path."""
    limit, threads = _limit_and_threads() or (sys.maxsize, 1)
    room = int(limit * SHARE_FOR_READING)
    with _open_shards_mutex:
        if path not in _open_shards:
            # Each thread may be joining two shards.
            size, most = _size_of(path), room // (2 * threads)
            cache = most if size > most else None
            _open_shards[path] = OpenShard(Index(path, cache=cache), min(size, most))
        _open_shards.move_to_end(path)
        index = _open_shards[path].shard
        while (
            len(_open_shards) > MOST_OPEN_SHARDS
            or sum(it.most_bytes for it in _open_shards.values()) > room
        ):
            _open_shards.popitem(last=False)
    index.reload()
    return index


def _size_of(path: str) -> int:
    size = 0
    with contextlib.suppress(OSError), os.scandir(path) as files:
        for file in files:
            # A merge may remove a file meanwhile.
            with contextlib.suppress(FileNotFoundError):
                size += file.stat().st_size
    return size


@contextlib.contextmanager
def writer(path: str, memory: int | None = None) -> Iterator[Writer]:
    """The writer of a shard, once no other task has it."""
    memory = memory_for_task(memory)
    index = Index(path, cache=None if memory is None else SCAN_CACHE)
    with index.writer(wait=True, memory=memory) as opened:
        yield opened
