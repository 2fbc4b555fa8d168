"""The writer that the threads of a process share while their calls overlap.

The first call takes the lock of the index, and the last gives it up before it returns.
"""

import contextlib
import os
import threading
import weakref
from collections.abc import Iterator

from . import _arguments, _locks
from ._editdex import Handle, Writing
from ._errors import DamagedError, StorageError, warn
from ._location import Location


class SharedWriter:
    def __init__(self, handle: Handle) -> None:
        self.handle = handle
        self.writing: Writing = _locks.take_lock(handle, True, True, _arguments.limits(None))
        self._mutex = threading.Lock()
        self._users = 1
        self.has_failed = False

    def join(self) -> bool:
        """Adds a user, unless the writer is of no more use."""
        with self._mutex:
            is_usable = self._users > 0 and not self.has_failed
            self._users += is_usable
            return is_usable

    def leave(self) -> str | None:
        """Returns why the upkeep has failed, if it has."""
        with self._mutex:
            self._users -= 1
            return None if self._users else self.writing.close(False)


class Entrance:
    """The way to one index's lock. A thread that waits for it keeps newcomers out, in turn."""

    def __init__(self) -> None:
        self.gate = threading.Lock()
        self.writer: SharedWriter | None = None


# A forked child has a copy, whose locks may be held for ever, so the process is in the key.
_entrances: weakref.WeakValueDictionary[tuple[int, str], Entrance] = weakref.WeakValueDictionary()


def entrance_to(location: Location) -> Entrance:
    key = os.getpid(), location.target
    return _entrances.get(key) or _entrances.setdefault(key, Entrance())


@contextlib.contextmanager
def shared_writer(handle: Handle, location: Location) -> Iterator[SharedWriter]:
    entrance = entrance_to(location)
    with entrance.gate:
        writer = entrance.writer
        if writer is None or not writer.join():
            writer = entrance.writer = SharedWriter(handle)
    try:
        yield writer
    except BaseException as error:
        writer.has_failed |= isinstance(error, StorageError | DamagedError)
        # A write that failed makes the close fail too, which must not hide the first failure.
        with contextlib.suppress(StorageError, DamagedError):
            writer.leave()
        raise
    try:
        failure = writer.leave()
    except (StorageError, DamagedError) as error:
        # This thread's batch is durable, so the failure was that of another's.
        failure = str(error)
    if failure is not None:
        warn_of_upkeep(failure)


def warn_of_upkeep(failure: str) -> None:
    warn(f"all changes are committed, but merging them failed: {failure}")
