"""Reads the columns of a frame that are compared: as texts, and with the type of their values."""

import datetime
import decimal
import importlib.util
import uuid
from typing import Any, NamedTuple

import narwhals
from narwhals import dependencies

# What the extension module calls the types whose values it can compare.
TYPE_NAMES: list[tuple[Any, str]] = [
    (bool, "boolean"),
    (int | float | decimal.Decimal, "number"),
    (datetime.date, "moment"),
    (datetime.time | datetime.timedelta, "duration"),
    (uuid.UUID, "uuid"),
]


class Cells(NamedTuple):
    """One column."""

    texts: object
    """A table of one column of strings or floats, or else a list of values."""
    types: list[str]
    """The types of the values that are no texts."""


def cells_of(column: Any, place: str) -> Cells:
    """Reads a pandas, Polars or Arrow `column`. `place` is what an error calls it."""
    if dependencies.is_pandas_series(column):
        in_arrow = _pandas_to_arrow(column)
        if in_arrow is None:
            return _of_objects(column.tolist())
        column = in_arrow
    series = narwhals.from_native(column, series_only=True)
    dtype = series.dtype
    if dtype.is_nested() or dtype == narwhals.Binary:
        raise TypeError(f"{place} has {dtype} values; convert them to strings")
    if dtype in (narwhals.Duration, narwhals.Object) or _is_extension(column):
        # The libraries write these as bare numbers, or not at all.
        return _of_objects(series.to_list())
    types = _types_of(dtype)
    if dtype not in (narwhals.String, narwhals.Float32, narwhals.Float64):
        series = series.cast(narwhals.String)
    return Cells(series.alias("text").to_frame().to_native(), types)


def _types_of(dtype: Any) -> list[str]:
    holds = {
        "boolean": dtype == narwhals.Boolean,
        "number": dtype.is_numeric(),
        "moment": dtype in (narwhals.Date, narwhals.Datetime),
        "duration": dtype == narwhals.Time,
    }
    return [name for name, is_held in holds.items() if is_held]


def _of_objects(values: list[Any]) -> Cells:
    classes = {type(value) for value in values if _is_present(value)}
    if any(issubclass(it, str) for it in classes):
        # As in a workbook, a column that mixes texts and other values is one of texts.
        return Cells(values, [])
    names = {next((name for of, name in TYPE_NAMES if issubclass(it, of)), "") for it in classes}
    return Cells(values, sorted(names - {""}))


def _is_present(value: Any) -> bool:
    """pandas fills the gaps of any column with NaN or NaT, which pass for a number and a date."""
    is_nan = isinstance(value, float) and value != value
    return not is_nan and type(value).__name__ != "NaTType"


def _is_extension(column: Any) -> bool:
    return hasattr(getattr(column, "type", None), "extension_name")


def _pandas_to_arrow(column: Any) -> Any:
    """The column in Arrow's memory, if that keeps the meaning of its values."""
    # Arrow holds these as pairs of numbers or as counts, also where they are categories.
    values = getattr(column.dtype, "categories", column).dtype
    if importlib.util.find_spec("pyarrow") is None or values.name.startswith(
        ("interval", "period")
    ):
        return None
    import pyarrow

    try:
        array = pyarrow.table({"text": pyarrow.array(column, from_pandas=True)})["text"]
    except (pyarrow.ArrowException, OverflowError, UnicodeError):
        # The values are objects of several types, or a string has a lone surrogate.
        return None
    return array.cast(array.type.value_type) if pyarrow.types.is_dictionary(array.type) else array
