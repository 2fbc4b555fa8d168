"""Exact edit-distance search over an index on disk.

>>> import editdex
>>> index = editdex.build(None, ["receive", "relieve"])
>>> index.search("recieve", max_edits=1)
[Hit(id=2, distance=1, text='relieve')]
"""

from ._editdex import Hit, Record
from ._errors import (
    AlreadyExistsError,
    DamagedError,
    Error,
    LimitError,
    LockedError,
    NewerFormatError,
    NotAnIndexError,
    OptionError,
    StorageError,
    TextError,
    UnsupportedError,
)
from ._index import Index, build
from ._results import Columns, Pair
from ._writer import Applied, Writer

__all__ = [
    "AlreadyExistsError",
    "Applied",
    "Columns",
    "DamagedError",
    "Error",
    "Hit",
    "Index",
    "LimitError",
    "LockedError",
    "NewerFormatError",
    "NotAnIndexError",
    "OptionError",
    "Pair",
    "Record",
    "StorageError",
    "TextError",
    "UnsupportedError",
    "Writer",
    "build",
]
