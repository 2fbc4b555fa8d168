"""Where the package has its copy of the SQLite extension."""

from . import _editdex


def sqlite_extension_path() -> str:
    """The file to give `load_extension` of `sqlite3` or `apsw`.

    It is the package's own module, so it loads only into a Python process.
    """
    return _editdex.__file__
