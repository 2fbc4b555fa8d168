"""What a build or a batch search reads: the partitions of a Dask collection, or files."""

import base64
import gzip
import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import pandas

from .._errors import OptionError, TextError


@dataclass(frozen=True)
class TextFile:
    """UTF-8 lines or JSON Lines, which may be gzipped, read as the command line reads them."""

    path: Path

    def __iter__(self) -> Iterator[Any]:
        opener = gzip.open if self.path.suffix == ".gz" else open
        is_json = self.path.name.removesuffix(".gz").endswith((".jsonl", ".ndjson"))
        with opener(self.path, "rt", encoding="utf-8-sig", errors="surrogateescape") as lines:
            for number, line in enumerate(map(str.strip, lines), 1):
                try:
                    line.encode()
                    if line:
                        yield with_payload(json.loads(line)) if is_json else line
                except ValueError as error:
                    remedy = "mend it, or read the file with dask.dataframe"
                    raise TextError(f"{self.path}: line {number}: {error}; {remedy}") from None


def with_payload(record: Any) -> Any:
    if isinstance(record, dict) and "payload_base64" in record:
        record["payload"] = base64.b64decode(record.pop("payload_base64"))
    return record


@dataclass(frozen=True)
class Fields:
    """Which columns of a DataFrame make a record."""

    text: str | None
    id: str | None
    weight: str | None

    def records(self, partition: Any) -> Iterable[Any]:
        if not isinstance(partition, pandas.DataFrame):
            return partition  # type: ignore[no-any-return]
        if self.text is None:
            raise OptionError(f"choose the text's column, with column=, of {list(partition)}")
        names = {field: name for field, name in vars(self).items() if name is not None}
        if len(names) == 1:
            return partition[self.text]  # type: ignore[no-any-return]
        rows = zip(*(partition[name] for name in names.values()), strict=True)
        return (dict(zip(names, row, strict=True)) for row in rows)


def partitions(source: Any) -> list[Any]:
    if dask.is_dask_collection(source):
        return list(source.to_delayed())
    if isinstance(source, str | Path):
        raise TypeError("expected a Dask collection or a list of files; put the file in a list")
    files = [TextFile(Path(path).resolve()) for path in source]
    for file in files:
        if {".csv", ".tsv", ".parquet", ".xlsx", ".json", ".zst"} & set(file.path.suffixes):
            raise OptionError(f"{file.path}: it is not plain lines; read it with dask.dataframe")
    return [dask.delayed(file, traverse=False) for file in files]


def count_rows(partition: Any) -> int:
    return len(partition) if hasattr(partition, "__len__") else sum(1 for _ in partition)


def first_rows(parts: list[Any]) -> list[int]:
    """The number, from 0, of the first row of each partition. It reads all but the last."""
    counts = dask.compute(*map(dask.delayed(count_rows), parts[:-1]))
    return list(itertools.accumulate(counts, initial=0))[: len(parts)]
