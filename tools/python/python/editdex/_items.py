"""The rules for reading one of Python's values as a text or a number.

The extension module reads `str`, `int` and None itself, and calls these functions for the rest.
"""

import datetime
import decimal
import numbers
import uuid
from typing import Any

LARGEST_NUMBER = (1 << 64) - 1

# From here on a float cannot tell neighbouring integers apart.
FIRST_ROUNDED_INTEGER = 1 << 53

# pandas and NumPy have these values for "missing". They go by name, so that neither is imported.
MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
TYPES_WITH_NAN = {"datetime64", "timedelta64"}
BOOLEAN_TYPES = {"bool", "bool_"}

# pandas has these for the bands of `cut` and for months and the like.
PRINTED_TYPES = {"Interval", "Period"}


def as_text(item: Any) -> str | None:
    """The text of a string or a number, or None for a missing value."""
    value = _plain(item)
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        return str(value)
    remedy = "convert it with str"
    if isinstance(value, bytes | bytearray):
        remedy = "decode it"
    elif isinstance(value, tuple | list):
        remedy = "pass one of its fields, or make a Record of them"
    raise TypeError(f"a value of type {type(item).__name__} is not a text; {remedy}")


def as_cell(item: Any) -> str | None:
    """As `as_text`, for the value of a column. It is written as the command line reads Parquet."""
    value = _plain(item)
    kind = type(value).__name__
    if kind in TYPES_WITH_NAN:
        # NumPy gives nanoseconds as a bare int, and any coarser unit as one of Python's own types.
        if not isinstance(value.item(), int):
            return as_cell(value.item())
        if kind == "datetime64":
            return _without_idle_zeros(str(value).replace("T", " "))
        return _duration_text(value.astype("timedelta64[ns]").item())
    if kind in BOOLEAN_TYPES:
        return "true" if value else "false"
    if isinstance(value, datetime.datetime) and value.utcoffset() is not None:
        in_utc = value.astimezone(datetime.timezone.utc).replace(tzinfo=None)
        return f"{as_cell(in_utc)}+00:00"
    if isinstance(value, datetime.date | datetime.time):
        return _without_idle_zeros(str(value))
    if isinstance(value, datetime.timedelta):
        microseconds = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
        return _duration_text(microseconds * 1_000 + getattr(value, "nanoseconds", 0))
    if isinstance(value, uuid.UUID) or kind in PRINTED_TYPES:
        return str(value)
    return as_text(value)


def _duration_text(nanoseconds: int) -> str:
    seconds, fraction = divmod(abs(nanoseconds), 10**9)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{fraction:09}"
    return ("-" if nanoseconds < 0 else "") + _without_idle_zeros(clock)


def _without_idle_zeros(time: str) -> str:
    """Leaves a time with the fewest of 0, 3, 6 or 9 decimals."""
    while "." in time and time.endswith("000"):
        time = time.removesuffix("000").removesuffix(".")
    return time


def as_number(field: str, item: Any) -> int | None:
    """The value of an id or a weight, or None for a missing value. `field` names it in an error."""
    value = _plain(item)
    if value is None:
        return None
    remedy = f"give a whole number from 0 to {LARGEST_NUMBER}"
    if isinstance(value, decimal.Decimal) and value.is_finite() and value == int(value):
        value = int(value)
    if not hasattr(value, "__index__"):
        raise TypeError(f"the {field} is {item!r}; {remedy}")
    if not 0 <= value.__index__() <= LARGEST_NUMBER:
        raise OverflowError(f"the {field} is {item!r}; {remedy}")
    return int(value.__index__())


def _plain(item: Any) -> Any:
    """Unwraps an Arrow scalar, and gives None for any missing value and an int for a whole float.

    pandas turns a column of integers into floats as soon as one value is missing, and 7.0 must
    then still be "7".
    """
    if hasattr(type(item), "as_py"):
        item = item.as_py()
    kind = type(item).__name__
    if kind in MISSING_TYPES:
        return None
    if isinstance(item, decimal.Decimal):
        return None if item.is_nan() else item
    if kind in TYPES_WITH_NAN:
        return None if item != item else item
    if isinstance(item, numbers.Real) and not isinstance(item, numbers.Rational):
        number = float(item)
        if number != number:
            return None
        if number.is_integer():
            if abs(number) >= FIRST_ROUNDED_INTEGER:
                raise TypeError(
                    f"the float {number!r} may have been rounded; read its column as strings"
                )
            return int(number)
    return item
