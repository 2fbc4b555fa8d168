"""Reads records from files: a user's input, or the remains of a damaged index."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, TypeAlias

from . import _arguments, _editdex
from ._arguments import Names, Path
from ._editdex import FileReader, Record
from ._errors import warn

Format: TypeAlias = Literal[
    "lines", "csv", "tsv", "jsonl", "json", "fasta", "fastq", "xlsx", "xls", "ods", "parquet"
]


class Reader:
    """An iterator of the records in a file. `read` makes one.

    `build`, `insert` and `search_many` take its rows without making an object of each. The file
    is closed at its end, by `close`, or at the end of a `with` block.
    """

    def __init__(self, path: Path, file: FileReader) -> None:
        self._path = os.fsdecode(path)
        self._file = file

    def __iter__(self) -> "Reader":
        return self

    def __next__(self) -> Record:
        # Only a caller who has asked for it by `keep_skipped` gets None.
        return next(self._file)  # type: ignore[return-value]

    @property
    def counts(self) -> dict[str, int]:
        """What became of the rows. The counts run ahead of the iterator until it has ended.

        `rows` is the sum of `records` and of those skipped as `blank`, `bad`, `titles`, `missing`
        and `error_cells`. `missing_weights` counts the records whose weight was read as 0.
        """
        return self._file.counts()

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a Reader cannot be pickled or copied; pass the path, or list(reader)")

    def __repr__(self) -> str:
        return f"<Reader {self._path}>"


def read(
    path: Path,
    *,
    format: Format | None = None,
    encoding: str | None = None,
    column: str | int | None = None,
    id_column: str | int | None = None,
    weight_column: str | int | None = None,
    keep: str | Iterable[str | int] = (),
    delimiter: str | None = None,
    quotes: Literal["csv", "text"] | None = None,
    no_header: bool = False,
    sheet: str | int | None = None,
    keep_spaces: bool = False,
    unescape: bool = False,
    missing: Names = (),
    skip_bad_rows: bool = False,
    keep_skipped: bool = False,
    memory: int | None = None,
    temp_dir: Path | None = None,
) -> Reader:
    """Opens a file of records, and reads it as the command line does. "-" is standard input.

    It may be plain lines, CSV, TSV, JSON, Parquet, FASTA, FASTQ, or an xlsx, xls or ods workbook.
    The arguments are the command line's input flags, and what is left out is detected. Columns and
    sheets go by their names, or their numbers from 1. Each guess, and the count of skipped rows,
    is told in a `DataWarning`.

    With `keep_skipped`, a row that gives no record yields None, so that the answers of
    `search_many` line up with the rows of the file. `memory` bounds what is held of the file,
    and `temp_dir` takes the copy that a workbook, or a wide Parquet file, needs.
    """
    options = {name: value for name, value in locals().items() if name in INPUT_OPTIONS}
    gaps: Literal["all", "none"] = "all" if keep_skipped else "none"
    return open_reader(path, options, memory=memory, temp_dir=temp_dir, gaps=gaps, on_note=warn)


INPUT_OPTIONS = {
    name: default
    for name, default in (read.__kwdefaults__ or {}).items()
    if name not in ("keep_skipped", "memory", "temp_dir")
}
"""The arguments of `read` that are input flags of the command line, with their defaults."""


def open_reader(
    path: Path,
    options: dict[str, Any],
    *,
    memory: int | None,
    temp_dir: Path | None,
    gaps: Literal["none", "nulls", "all"],
    on_note: Callable[[str], object],
) -> Reader:
    """Opens a file by some `INPUT_OPTIONS`. `gaps` says which skipped rows yield None."""
    options = {**INPUT_OPTIONS, **options}
    for name in ("column", "id_column", "weight_column", "sheet"):
        if options[name] is not None:
            options[name] = str(options[name])
    for name in ("keep", "missing"):
        options[name] = _arguments.names(options[name])
    bounds = _arguments.size("memory", memory), temp_dir
    return Reader(path, FileReader(path, options, bounds, gaps, on_note))


def salvage(path: Path, *, memory: int | None = None) -> Iterator[Record]:
    """The records that can still be read of a damaged index, in order of id.

    Each loss is told in a `DataWarning`. Nothing is changed, and nothing must be writing to the
    index. `build(new_path, salvage(path))` makes a sound index of what is left.
    """
    records, losses = _editdex.salvage(path, _arguments.limits(memory))
    for loss in losses:
        warn(loss)
    return records
