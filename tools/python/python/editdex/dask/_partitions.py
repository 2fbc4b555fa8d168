"""What a sharded build reads: the partitions of a Dask collection, or files.

Ids are numbered across all partitions. So a first pass tallies each partition but the last, and
the tallies give the id at which each starts.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask
import pandas

from .. import _arguments, _reading, _sources
from .._editdex import Source
from .._errors import OptionError

# The input options that apply to a Dask collection. All others are for files.
COLLECTION_OPTIONS = {"column", "id_column", "weight_column", "keep", "missing"}


@dataclass(frozen=True)
class InputFile:
    """A partition that is a file. The path is absolute, as workers have their own directories."""

    path: str


class Tally(NamedTuple):
    """What the rows of one partition do to the numbering, if that starts at 1."""

    rows: int
    numbered_rows: int
    """How many rows have no id of their own."""
    highest_id: int


@dataclass(frozen=True)
class Reading:
    """How to make records of a partition."""

    options: dict[str, Any]
    """Those arguments of `editdex.read` that were given."""
    memory: int | None
    temp_dir: _arguments.Path | None

    def source(self, partition: Any, on_note: Callable[[str], object]) -> Source:
        if isinstance(partition, InputFile):
            # A JSON null uses up its number, as None does in a collection.
            reader = _reading.open_reader(
                partition.path,
                self.options,
                memory=self.memory,
                temp_dir=self.temp_dir,
                gaps="nulls",
                on_note=on_note,
            )
            return _sources.source(reader)
        rows = self._rows_of(partition) if isinstance(partition, pandas.DataFrame) else partition
        return _sources.source(rows, self.options.get("missing", ()))

    def tally(self, partition: Any) -> Tally:
        # The build reads the partition again, and gives the notes then.
        source = self.source(partition, on_note=lambda note: None)
        source.skim()
        return Tally(source.rows, source.numbered_rows, source.highest_id)

    def _rows_of(self, frame: Any) -> Iterable[Any]:
        """The texts of a DataFrame, or a dict of a record's fields for each row."""
        if "column" not in self.options:
            raise OptionError(f"choose the text's column, with column=, of {list(frame)}")
        arguments = {"text": "column", "id": "id_column", "weight": "weight_column"}
        fields = {
            field: _column(frame, self.options[argument])
            for field, argument in arguments.items()
            if argument in self.options
        }
        if kept := {name: _column(frame, name) for name in self.options.get("keep", ())}:
            fields["columns"] = _dicts(kept)
        return fields["text"] if len(fields) == 1 else _dicts(fields)


def _column(frame: Any, name: Any) -> Iterable[Any]:
    if name not in frame.columns:
        raise OptionError(f"there is no column {name!r}; choose among {list(frame)}")
    column: Iterable[Any] = frame[name]
    return column


def _dicts(columns: dict[str, Iterable[Any]]) -> Iterator[dict[str, Any]]:
    """A dict of the values of each row."""
    for row in zip(*columns.values(), strict=True):
        yield dict(zip(columns, row, strict=True))


def split(
    source: Any, options: dict[str, Any], memory: int | None, temp_dir: _arguments.Path | None
) -> tuple[list[Any], Reading]:
    """The partitions of `source`, of which there is at least one, and how to read them."""
    options = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() & {"keep", "missing"}:
        options[name] = _arguments.names(options[name])
    if dask.is_dask_collection(source):
        if for_files := sorted(options.keys() - COLLECTION_OPTIONS):
            raise OptionError(f"{for_files[0]}= is for files; drop it, or pass a list of files")
        partitions = list(source.to_delayed())
    elif isinstance(source, str | os.PathLike):
        raise TypeError("expected a Dask collection or a list of files; put the file in a list")
    else:
        files = [InputFile(os.path.join(os.getcwd(), os.fsdecode(path))) for path in source]
        partitions = [dask.delayed(file, traverse=False) for file in files]
    return partitions or [[]], Reading(options, memory, temp_dir)


def first_ids(tallies: Iterable[Tally]) -> Iterator[int]:
    """For each partition, the id that its first row gets if it has none.

    That is the number of the row in the whole source, unless an earlier id is as high. Numbering
    then goes on above that id, as in a single index, so that the row replaces no record.
    """
    rows = 0
    highest_id = 0
    yield 1
    for tally in tallies:
        rows += tally.rows
        highest_id = max(highest_id + tally.numbered_rows, tally.highest_id, rows)
        yield highest_id + 1
