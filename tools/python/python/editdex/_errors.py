"""The exceptions. Each message names the place, the cause and the remedy."""


class Error(Exception):
    """The base of all that editdex raises."""


class StorageError(Error, OSError):
    """The operating system refused a call."""


class NotAnIndexError(Error, FileNotFoundError):
    """The path does not hold an index."""


class AlreadyExistsError(Error, FileExistsError):
    """A build would overwrite something that it was not told to, or must not."""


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
    """A string is not Unicode text: it has a lone surrogate."""


class UnsupportedError(Error):
    """The index was not built with what the call needs."""
