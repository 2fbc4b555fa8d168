"""Exact edit-distance search over an index on disk.

>>> import editdex
>>> index = editdex.build(None, ["receive", "relieve"])
>>> index.search("recieve", max_edits=1)
[Hit(id=2, distance=1, text='relieve')]
"""

from ._building import build
from ._editdex import Hit, Record
from ._errors import (
    AlreadyExistsError,
    DamagedError,
    DataWarning,
    Error,
    LimitError,
    LockedError,
    NewerFormatError,
    NotAnIndexError,
    OptionError,
    StorageError,
    TextError,
    UniqueColumnError,
    UnsupportedError,
)
from ._index import Index
from ._matching import dedupe, match
from ._reading import Reader, read, salvage
from ._results import Columns, Pair
from ._sqlite import sqlite_extension_path
from ._typeahead import Typeahead
from ._writer import Applied, Mirrored, Writer

__all__ = [
    "AlreadyExistsError",
    "Applied",
    "Columns",
    "DamagedError",
    "DataWarning",
    "Error",
    "Hit",
    "Index",
    "LimitError",
    "LockedError",
    "Mirrored",
    "NewerFormatError",
    "NotAnIndexError",
    "OptionError",
    "Pair",
    "Reader",
    "Record",
    "StorageError",
    "TextError",
    "Typeahead",
    "UniqueColumnError",
    "UnsupportedError",
    "Writer",
    "build",
    "dedupe",
    "match",
    "read",
    "salvage",
    "sqlite_extension_path",
]
