"""The one writer of an index."""

import contextlib
import copy
import os
import threading
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Protocol, TypeAlias

from . import _arguments, _changes, _locks, _sharing
from ._arguments import Names
from ._changes import Batch, Update
from ._conditions import Where
from ._editdex import Handle
from ._errors import Error, warn
from ._location import Location

Outcome: TypeAlias = tuple[list[int | None], int, int]
"""The fields of `Applied`, and how many records were updated."""


class Applied(NamedTuple):
    """What a batch did."""

    ids: list[int | None]
    """The id of each inserted row, or None for a missing value."""
    deleted: int
    """How many records were deleted. An id that no record had does not count."""


class Mirrored(NamedTuple):
    """What a mirror did."""

    copied_bytes: int
    """The size of the files that the destination lacked."""
    kept_bytes: int
    """The size of those that it had already."""


class OpenIndex(Protocol):
    """An `Index`. That class imports this module, so it is not named here."""

    @property
    def _handle(self) -> Handle: ...


class Writer:
    """Holds the lock of an index until it is closed. `Index.writer` makes one.

    Threads may share a writer, and then take turns. A forked child cannot use its parent's.
    """

    def __init__(
        self, handle: Handle, location: Location, *, wait: bool, sync: bool, memory: int | None
    ) -> None:
        _locks.check_can_wait(location)
        entrance = _sharing.entrance_to(location)
        with entrance.gate if wait else contextlib.nullcontext():
            self._writing = _locks.take_lock(handle, wait, sync, _arguments.limits(memory))
        self._handle = handle
        self._location = copy.copy(location)
        self._lock_key = location.lock_key()
        self._process = os.getpid()
        self._turns = threading.RLock()
        self._closed = False
        _locks.note_writer(self._lock_key, self)

    @property
    def closed(self) -> bool:
        """Whether the writer has given up the lock."""
        return self._closed

    def apply(
        self,
        *,
        insert: Iterable[Any] = (),
        delete: Iterable[int] = (),
        delete_text: Iterable[str] = (),
        delete_where: Where | Iterable[Where] = (),
        missing: Names = (),
        update: Update | Iterable[Update] = (),
        bookmark: str | None = None,
    ) -> Applied:
        """Deletes, updates and then inserts, all or nothing. When it returns, that is durable.

        `insert` is anything that `build` takes, and its texts that are among `missing` make no
        records. `delete` has ids, and `delete_text` deletes every record at distance 0 from a text.
        Each dict of `delete_where` deletes the records that it would select as a `where`. Each of
        `update` has the arguments of `Index.update`. The `bookmark` commits with the batch.
        """
        batch = _changes.batch(insert, delete, delete_text, delete_where, update, bookmark, missing)
        return Applied(*self._apply(batch)[:2])

    def _apply(self, batch: Batch) -> Outcome:
        with self._turn():
            return self._writing.apply(batch.inserts, batch.changes)

    def flush(self) -> None:
        """Moves all that the log holds into the data files, as happens whenever it is full."""
        with self._turn():
            self._writing.flush()

    def mirror_from(self, source: OpenIndex, *, force: bool = False) -> Mirrored:
        """As `source.mirror`, onto this writer's own index, which goes on serving."""
        with self._turn():
            return Mirrored(*self._writing.mirror_from(source._handle, force))

    def stats(self) -> dict[str, float]:
        """This writer's batches, syncs, flushes, merges, stalls, failures and stalled_seconds."""
        with self._turn():
            return self._writing.stats()

    def compact(
        self,
        *,
        trie: bool = False,
        words: bool = False,
        lookup_edits: int | None = None,
        filter_columns: Names = (),
    ) -> None:
        """Rewrites the index in its smallest and fastest form, with any new structures.

        In an index that has words, `words` counts again how rare each is.
        """
        lookup_edits = _arguments.count("lookup_edits", lookup_edits, 2**32 - 1)
        with self._turn():
            self._writing.compact(trie, words, lookup_edits, _arguments.names(filter_columns))

    def sync(self) -> None:
        """Makes all batches so far durable. Only a writer with `sync=False` needs it."""
        with self._turn():
            self._writing.sync()

    def close(self) -> None:
        """Makes all batches durable, finishes the merges that are due, and releases the lock.

        A merge that fails takes no batch back, so it is told in a `DataWarning`.
        """
        self._close(skip_merges=False)

    def _close(self, *, skip_merges: bool) -> None:
        if not self._closed:
            with self._turn():
                self._closed = True
                failure = self._writing.close(skip_merges)
            if failure is not None and not skip_merges:
                _sharing.warn_of_upkeep(failure)

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """Lets one call at a time use the writer."""
        with _locks.writing(self._location), self._other_threads_kept_out():
            if not self._closed:
                _locks.note_writer(self._lock_key, self)
            yield

    def _other_threads_kept_out(self) -> contextlib.AbstractContextManager[Any]:
        # In a forked child the mutex may be held by a thread that the child does not have. The
        # library refuses the child's calls, so there is nothing to guard.
        return self._turns if self._process == os.getpid() else contextlib.nullcontext()

    def __enter__(self) -> "Writer":
        if not self._closed:
            _locks.note_writer(self._lock_key, self)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
            return
        # A write that failed makes the close fail too, which must not hide the first failure.
        with contextlib.suppress(Error):
            self._close(skip_merges=issubclass(kind, KeyboardInterrupt))

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a Writer cannot be pickled or copied; pass the Index, and open one there")

    def __repr__(self) -> str:
        return f"<Writer {self._location}: {'closed' if self._closed else 'open'}>"


def apply_once(handle: Handle, location: Location, batch: Batch) -> Outcome:
    """Writes one durable batch: through this thread's writer, a shared one, or a new one."""
    writer: Writer | None = _locks.own_writer(location)
    if writer is not None:
        with writer._other_threads_kept_out():
            if not writer.closed:
                outcome = writer._apply(batch)
                writer.sync()
                _catch_up(handle, location, writer._handle)
                return outcome
    if not batch.suits_a_group:
        with Writer(handle, location, wait=True, sync=True, memory=None) as writer:
            return writer._apply(batch)
    with _locks.writing(location), _sharing.shared_writer(handle, location) as shared:
        outcome = shared.writing.apply_in_group(batch.inserts, batch.changes)
    _catch_up(handle, location, shared.handle)
    return outcome


def _catch_up(handle: Handle, location: Location, written: Handle) -> None:
    """Has `handle` show a batch that has gone through the writer of `written`."""
    try:
        if written is not handle:
            location.reload(handle)
    except Error as error:
        warn(f"the batch is committed, but this Index does not show it yet: {error}")
