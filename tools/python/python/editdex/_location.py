"""Where an open index is. The path is resolved once, as the library resolves it."""

import os
import uuid
from collections.abc import Hashable

from ._arguments import Path
from ._editdex import Handle

LOCK_FILE = "editdex.lock"


class Location:
    """The directory of one index, or its place in memory."""

    def __init__(self, path: str | None, target: str) -> None:
        self.path = path
        """The path as it was given, made absolute. An index in memory has None."""
        self.target = target
        """What the path led to, free of links. An index in memory has a name of its own here."""

    @classmethod
    def of(cls, path: Path | None) -> "Location":
        """Resolves `path` as it is meant now."""
        if path is None:
            return cls(None, uuid.uuid4().hex)
        # `abspath` would drop "link/..", which need not lead back to where the link is.
        given = os.fsdecode(path)
        absolute = given if os.path.isabs(given) else os.path.join(os.getcwd(), given)
        return cls(absolute, os.path.realpath(absolute))

    def reload(self, handle: Handle) -> bool:
        """Reloads the index that is open here, and follows it if it follows a changed link."""
        has_changed = handle.reload()
        if has_changed and self.path is not None:
            self.target = os.path.realpath(self.path)
        return has_changed

    def lock_key(self) -> Hashable:
        """A value that is equal for all of this process's handles that share a writer's lock.

        A forked child gets other keys for an index on disk, since it can wait for its parent.
        """
        if self.path is None:
            return self.target
        try:
            lock = os.stat(os.path.join(self.target, LOCK_FILE))
        except OSError:
            return None
        return os.getpid(), lock.st_dev, lock.st_ino

    def __str__(self) -> str:
        return "in memory" if self.path is None else os.path.normpath(self.path)
