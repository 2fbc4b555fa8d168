"""From what callers pass to what the extension module takes."""

import itertools
import operator
from collections.abc import Iterable, Iterator
from fractions import Fraction
from os import PathLike
from typing import Any, Literal, TypeAlias

from ._errors import OptionError

Path: TypeAlias = str | PathLike[str]
Ratio: TypeAlias = float | str | Fraction
Rank: TypeAlias = Literal["distance", "ratio"]
Strategy: TypeAlias = Literal["auto", "scan", "hs-tree", "bed-tree", "range", "meta"]
Terms: TypeAlias = tuple[int | None, str | None, int | None, str, bool, str]

CHUNK_SIZE = 1 << 14
LARGEST_COUNT = (1 << 32) - 1


def count(name: str, value: int | None, largest: int = LARGEST_COUNT) -> int | None:
    """One too large to hold means "all", as the largest does."""
    if value is None:
        return None
    if operator.index(value) < 0:
        raise OptionError(f"{name} is {value}; give a whole number, 0 or more")
    return min(value, largest)


def size(name: str, value: int | None) -> int | None:
    """A number of bytes."""
    return count(name, value, 1 << 62)


def terms(
    max_edits: int | None = None,
    max_ratio: Ratio | None = None,
    top: int | None = None,
    rank: Rank = "distance",
    transpositions: bool = False,
    strategy: Strategy = "auto",
) -> Terms:
    ratio = None
    if max_ratio is not None:
        # A float is taken as it prints, so that 0.58 is 58/100.
        ratio = str(max_ratio)
        if isinstance(max_ratio, float) and ("e" in ratio or len(ratio) > 21):
            ratio = f"{max_ratio:.19f}"
    edits = count("max_edits", max_edits)
    return edits, ratio, count("top", top, (1 << 63) - 1), rank, transpositions, strategy


def threads(wanted: int | None) -> int:
    """0 stands for all cores."""
    return count("threads", wanted, 1024) or 0


def chunks(items: Iterable[Any]) -> Iterator[list[object]]:
    """The items as lists of Python objects. A column is converted a slice at a time."""
    if isinstance(items, str | bytes | dict):
        raise TypeError(f"expected many items, not one {type(items).__name__}; put it in a list")
    if hasattr(items, "columns"):
        raise TypeError("expected a column, not a whole table; pass table['name']")
    column: Any = getattr(items, "iloc", items)
    convert = next((name for name in ("to_pylist", "to_list") if hasattr(items, name)), None)
    if convert is not None:
        starts = range(0, len(items), CHUNK_SIZE)  # type: ignore[arg-type]
        return (getattr(column[start : start + CHUNK_SIZE], convert)() for start in starts)
    rest = iter(items)
    return iter(lambda: list(itertools.islice(rest, CHUNK_SIZE)), [])


def listed(items: Iterable[Any]) -> list[Any]:
    return list(itertools.chain.from_iterable(chunks(items)))
