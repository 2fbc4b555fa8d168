"""The exceptions and the warning. Each message names the place, the cause and the remedy."""

import errno as error_numbers
import inspect
import os
import warnings
from typing import Any


class Error(Exception):
    """The base of all that editdex raises."""


class _SystemError(Error, OSError):
    """An `OSError` with its usual attributes, which still prints as its message alone.

    editdex passes a message, a number and a path. `OSError`'s own arguments, which start with the
    number, work too.
    """

    _usual_errno: int | None = None

    def __init__(self, *arguments: Any) -> None:
        if not arguments or not isinstance(arguments[0], str):
            super().__init__(*arguments)
            return
        message, errno, filename = (*arguments, None, None)[:3]
        super().__init__(message)
        self.errno = errno if isinstance(errno, int) else self._usual_errno
        self.strerror = None if self.errno is None else os.strerror(self.errno)
        self.filename = filename

    def __str__(self) -> str:
        return str(self.args[0]) if len(self.args) == 1 else super().__str__()

    def __reduce__(self) -> tuple[Any, ...]:
        if len(self.args) != 1:
            return super().__reduce__()  # type: ignore[return-value]
        return type(self), (*self.args, self.errno, self.filename), vars(self)


class StorageError(_SystemError):
    """The operating system refused a call. `errno` has its reason, if it gave one."""


class InputNotFoundError(StorageError, FileNotFoundError):
    """An input file does not exist."""

    _usual_errno = error_numbers.ENOENT


class InputPermissionError(StorageError, PermissionError):
    """An input file may not be read."""

    _usual_errno = error_numbers.EACCES


class InputIsADirectoryError(StorageError, IsADirectoryError):
    """The path of an input file names a directory."""

    _usual_errno = error_numbers.EISDIR


class NotAnIndexError(_SystemError, FileNotFoundError):
    """The path does not hold an index."""

    _usual_errno = error_numbers.ENOENT


class AlreadyExistsError(_SystemError, FileExistsError):
    """A build or a backup would overwrite something that it was not told to, or must not."""

    _usual_errno = error_numbers.EEXIST


class LockedError(Error):
    """Another writer holds the index."""


class NewerFormatError(Error):
    """The index was written by a newer release."""


class DamagedError(Error):
    """A file of the index is truncated, altered or missing."""


class LimitError(Error, ValueError):
    """A text, payload or id is past its limit."""


class OptionError(Error, ValueError):
    """An argument has a value that cannot work."""


class TextError(Error, ValueError):
    """A string has a lone surrogate, or an input file is not what its format allows."""


class UniqueColumnError(Error, ValueError):
    """A record has no value in the unique column, or its id and that value are two records'."""


class UnsupportedError(Error):
    """The index was not built with what the call needs."""


class DataWarning(UserWarning):
    """Something about the data that may surprise: a guess, a skipped row or a lost record."""


def warn(note: str) -> None:
    """Issues a `DataWarning` that points at the user's line, the first outside this package."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(note, DataWarning, stacklevel=level)


def at_item(position: int, error: BaseException) -> BaseException:
    """Names the item that caused `error` in its message. Other exceptions stay as they are."""
    if type(error) in (TypeError, OverflowError, TextError):
        return type(error)(f"item {position}: {error}")
    return error
