"""The one writer of an index."""

import contextlib
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from . import _arguments
from ._editdex import Handle, Writing
from ._errors import Error, LockedError

RETRY_SECONDS = 0.02


class Applied(NamedTuple):
    """What a batch did."""

    ids: list[int | None]
    """The id of each inserted item, or None for a missing value."""
    deleted: int


class Writer:
    """Holds the lock of an index until it is closed. `Index.writer` makes one."""

    def __init__(self, handle: Handle, *, wait: bool, sync: bool, memory: int | None) -> None:
        # Waiting here, rather than in the lock, lets Ctrl-C through.
        while True:
            try:
                self._writing = Writing(handle, sync, (_arguments.size("memory", memory), 0, None))
                return
            except LockedError:
                if not wait:
                    raise
            time.sleep(RETRY_SECONDS)

    def apply(
        self,
        *,
        insert: Iterable[Any] = (),
        delete: Iterable[int] = (),
        delete_text: Iterable[str] = (),
    ) -> Applied:
        """Deletes and then inserts, all or nothing. When it returns, that is durable."""
        ids, texts = _arguments.listed(delete), _arguments.listed(delete_text)
        return Applied(*self._writing.apply(_arguments.chunks(insert), ids, texts))

    def compact(self, *, trie: bool = False) -> None:
        """Rewrites the index in its smallest and fastest form, and adds a trie if asked."""
        self._writing.compact(trie)

    def close(self) -> None:
        self._writing.close()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # A failure that is on its way out must not be hidden by its echo.
        with contextlib.suppress(*([Error] if kind else [])):
            self.close()
