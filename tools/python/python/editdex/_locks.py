"""Remembers which locks each thread holds, so that no call waits for its own thread.

The operating system's lock cannot tell who holds it. A thread that waited for a lock of its own
would wait for ever, so every call that may wait looks here first.
"""

import contextlib
import os
import threading
import time
import weakref
from collections.abc import Hashable, Iterator
from typing import Any

from ._arguments import Limits
from ._editdex import Handle, Writing
from ._errors import LockedError
from ._location import Location

# The pause between two tries for the lock.
RETRY_SECONDS = 0.02


class _Held(threading.local):
    def __init__(self) -> None:
        # The writers that this thread has opened or used, by `Location.lock_key`.
        self.writers: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
        # The process and the directory of each build or batch that this thread is in.
        self.writes: set[tuple[int, str]] = set()


_held = _Held()


def note_writer(lock_key: Hashable, writer: Any) -> None:
    """Notes that this thread holds `writer`, until that is closed or dropped."""
    _held.writers[lock_key] = writer


def own_writer(location: Location) -> Any:
    """The open writer that this thread holds on the index, or None."""
    writer = _held.writers.get(location.lock_key()) if _held.writers else None
    return None if writer is None or writer.closed else writer


def check_not_writing(location: Location) -> None:
    """Fails if this thread is in a write of the index, and so is running that write's iterator."""
    if (os.getpid(), location.target) in _held.writes:
        raise LockedError(
            f"{location}: the iterator of a write cannot write to the same index; "
            "make a list of the items first"
        )


def check_can_wait(location: Location) -> None:
    """Fails if this thread holds the lock of the index in any way."""
    check_not_writing(location)
    if own_writer(location) is not None:
        raise LockedError(
            f"{location}: this thread has a writer of the index open; use it, or close it first"
        )


@contextlib.contextmanager
def writing(location: Location) -> Iterator[None]:
    """Marks a write that may run the caller's iterator while it holds the lock of the index."""
    check_not_writing(location)
    write = os.getpid(), location.target
    try:
        _held.writes.add(write)
        yield
    finally:
        _held.writes.discard(write)


def take_lock(handle: Handle, wait: bool, sync: bool, limits: Limits) -> Writing:
    # Waiting here, rather than in the library, lets Ctrl-C through without a second thread.
    while True:
        try:
            return Writing(handle, sync, limits)
        except LockedError:
            if not wait:
                raise
        time.sleep(RETRY_SECONDS)
