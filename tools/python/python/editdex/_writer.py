"""The one writer of an index."""

import contextlib
import copy
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from . import _arguments, _conditions, _locks, _sources
from ._arguments import Names
from ._conditions import Where
from ._editdex import Handle, Writing
from ._errors import Error, LockedError, warn
from ._location import Location

# The pause between two tries for the lock.
RETRY_SECONDS = 0.02


class Applied(NamedTuple):
    """What a batch did."""

    ids: list[int | None]
    """The id of each inserted row, or None for a missing value."""
    deleted: int
    """How many records were deleted. An id that no record had does not count."""


class Writer:
    """Holds the lock of an index until it is closed. `Index.writer` makes one.

    Threads may share a writer, and then take turns. A forked child cannot use its parent's.
    """

    def __init__(
        self, handle: Handle, location: Location, *, wait: bool, sync: bool, memory: int | None
    ) -> None:
        _locks.check_can_wait(location)
        self._writing = _take_lock(handle, wait, sync, _arguments.limits(memory))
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
    ) -> Applied:
        """Deletes and then inserts, all or nothing. When it returns, that is durable.

        `insert` is anything that `build` takes, and its texts that are among `missing` make no
        records. `delete` has ids, and `delete_text` deletes every record at distance 0 from a text.
        Each dict of `delete_where` deletes the records that it would select as a `where`.
        """
        deleted_ids = _sources.ids(delete)
        deleted_texts = _sources.source(delete_text)
        deleted_where = _conditions.several_conditions(delete_where)
        inserts = _sources.source(insert, missing)
        with self._turn():
            return Applied(*self._writing.apply(inserts, deleted_ids, deleted_texts, deleted_where))

    def compact(
        self, *, trie: bool = False, words: bool = False, filter_columns: Names = ()
    ) -> None:
        """Rewrites the index in its smallest and fastest form, with any new structures.

        In an index that has words, `words` counts again how rare each is.
        """
        with self._turn():
            self._writing.compact(trie, words, _arguments.names(filter_columns))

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
                warn(f"all changes are committed, but merging them failed: {failure}")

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


def _take_lock(handle: Handle, wait: bool, sync: bool, limits: _arguments.Limits) -> Writing:
    # Waiting here, rather than in the library, lets Ctrl-C through without a second thread.
    while True:
        try:
            return Writing(handle, sync, limits)
        except LockedError:
            if not wait:
                raise
        time.sleep(RETRY_SECONDS)


def apply_once(handle: Handle, location: Location, apply: Callable[[Writer], Applied]) -> Applied:
    """Has `apply` write one durable batch, through this thread's writer or else a new one."""
    writer: Writer | None = _locks.own_writer(location)
    if writer is not None:
        with writer._other_threads_kept_out():
            if not writer.closed:
                applied = apply(writer)
                writer.sync()
                try:
                    if writer._handle is not handle:
                        location.reload(handle)
                except Error as error:
                    warn(f"the batch is committed, but this Index does not show it yet: {error}")
                return applied
    with Writer(handle, location, wait=True, sync=True, memory=None) as writer:
        return apply(writer)
