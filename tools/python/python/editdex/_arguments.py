"""Checks the options that callers pass, and packs them as the extension module takes them."""

import operator
from collections.abc import Iterable
from fractions import Fraction
from os import PathLike
from typing import Literal, NamedTuple, TypeAlias

from ._conditions import Conditions, Where, conditions
from ._errors import OptionError

Path: TypeAlias = str | PathLike[str]
Ratio: TypeAlias = float | str | Fraction
Metric: TypeAlias = Literal["levenshtein", "indel", "hamming", "words"]
Rank: TypeAlias = Literal["distance", "ratio"]
Strategy: TypeAlias = Literal["auto", "scan", "hs-tree", "bed-tree", "range", "meta"]
Names: TypeAlias = str | Iterable[str]
"""Several names: in an iterable, or in one string with commas between them."""
WordCounts: TypeAlias = tuple[int, dict[str, int]]
"""A number of records, and for each word how many of them hold it."""

# Each fits the type that the library has for it, and is as good as no limit.
MOST_EDITS = (1 << 32) - 1
MOST_HITS = (1 << 63) - 1
MOST_BYTES = 1 << 62

MOST_THREADS = 1024

# The library reads a ratio with at most this many decimals.
RATIO_DECIMALS = 19


class Terms(NamedTuple):
    """What a query asks for."""

    max_edits: int | None
    max_ratio: str | None
    top: int | None
    rank: str
    transpositions: bool
    strategy: str
    metric: str


class Selection(NamedTuple):
    """Which records a query keeps."""

    conditions: Conditions
    same: list[str]
    ties: bool
    other_columns: list[str]
    """The columns that other shards of the index have."""
    distinct: str | None
    offset: int


class Matching(NamedTuple):
    """How rows are compared."""

    metric: str | None
    fold: list[str] | None
    max_ratio: str | None
    top: int | None
    one_to_one: bool
    same: list[str]
    same_types: list[list[str]]
    auto: bool = False
    min_score: float | None = None
    agree: tuple[str, ...] = ()
    explain: bool = False
    index_columns: tuple[str, ...] = ()


class Limits(NamedTuple):
    """What a job may use."""

    memory: int | None
    threads: int
    temp_dir: Path | None


class Structure(NamedTuple):
    """What kind of index to build."""

    layout: str
    order: str | None
    page_size: int | None
    trie: bool
    words: bool
    lookup_edits: int | None
    fold: list[str]
    unique_column: str | None
    filter_columns: list[str]
    bookmark: str | None
    new_ids: bool


def count(name: str, value: int | None, largest: int) -> int | None:
    """Checks the argument `name`. A value above `largest` means "all", as `largest` does."""
    if value is None:
        return None
    if not hasattr(value, "__index__"):
        raise TypeError(f"{name} is {value!r}; give an int")
    if operator.index(value) < 0:
        raise OptionError(f"{name} is {value}; give a whole number, 0 or more")
    return min(operator.index(value), largest)


def size(name: str, value: int | None) -> int | None:
    """Checks a number of bytes."""
    if isinstance(value, str):
        raise TypeError(f"{name} is {value!r}; give an int of bytes, such as 32 << 20 for 32MiB")
    return count(name, value, MOST_BYTES)


def threads(wanted: int | None) -> int:
    """Checks a number of threads. The result is 0 for one on each core."""
    return count("threads", wanted, MOST_THREADS) or 0


def names(value: Names | Iterable[str | int] | int | None) -> list[str]:
    """Lists names, or the numbers of columns."""
    if value is None:
        return []
    if isinstance(value, str | int):
        return str(value).split(",")
    return [str(name) for name in value]


def limits(
    memory: int | None, thread_count: int | None = None, temp_dir: Path | None = None
) -> Limits:
    return Limits(size("memory", memory), threads(thread_count), temp_dir)


def terms(
    max_edits: int | None = None,
    max_ratio: Ratio | None = None,
    top: int | None = None,
    rank: Rank = "distance",
    transpositions: bool = False,
    strategy: Strategy = "auto",
    metric: Metric = "levenshtein",
) -> Terms:
    return Terms(
        count("max_edits", max_edits, MOST_EDITS),
        None if max_ratio is None else _ratio_text(max_ratio),
        count("top", top, MOST_HITS),
        rank,
        transpositions,
        strategy,
        metric,
    )


def matching(
    metric: Metric | None,
    fold: Names | None,
    max_ratio: Ratio | None,
    same: Iterable[object],
    top: int | None = None,
    one_to_one: bool = False,
) -> Matching:
    return Matching(
        metric,
        None if fold is None else names(fold),
        None if max_ratio is None else _ratio_text(max_ratio),
        count("top", top, MOST_HITS),
        one_to_one,
        [str(name) for name in same],
        [],
    )


def selection(
    where: Where | None = None,
    same: Names = (),
    ties: bool = False,
    other_columns: Iterable[str] = (),
    distinct: str | None = None,
    offset: int = 0,
) -> Selection:
    if distinct is not None and not isinstance(distinct, str):
        raise TypeError(f"distinct is {distinct!r}; give the name of one column")
    offset = count("offset", offset, MOST_HITS) or 0
    return Selection(conditions(where), names(same), ties, list(other_columns), distinct, offset)


def _ratio_text(ratio: Ratio) -> str:
    """A float is taken as it prints, so that 0.58 is 58/100 and not the nearest binary fraction."""
    text = str(ratio)
    if isinstance(ratio, float) and ("e" in text or len(text) > len("0.") + RATIO_DECIMALS):
        return f"{ratio:.{RATIO_DECIMALS}f}"
    return text
