"""Reads `where`, and warns of conditions that are likely slips."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from . import _items
from ._errors import DataWarning, OptionError

Where: TypeAlias = Mapping[str, Any]
"""For each column, its value, a list or set of those it may have, or a dict from operators to
their values, such as `{">=": 10, "<": 20}`. None is the empty value."""

Conditions: TypeAlias = list[tuple[str, str, list[str]]]
"""Each has a column, an operator and its values."""

RANGE_OPERATORS = ("<", "<=", ">", ">=")

# The library has no infinity, but no value that is met in practice is beyond this number.
INFINITY = "1e999999999999999999"


def conditions(where: Where | None) -> Conditions:
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f"where is {where!r}; give a dict, such as {{'country': 'DE'}}")
    found = []
    for column, given in (where or {}).items():
        by_operator = given if isinstance(given, Mapping) else {"=": given}
        for operator, operand in by_operator.items() or [("=", ())]:
            values = _values(operand, operator in RANGE_OPERATORS)
            if not values:
                amount = "one, not None" if operator in RANGE_OPERATORS else "at least one"
                raise OptionError(f"where has no value for the column {column!r}; give {amount}")
            found.append((str(column), str(operator), values))
    return found


def several_conditions(wheres: Where | Iterable[Where]) -> list[Conditions]:
    return [conditions(where) for where in ([wheres] if isinstance(wheres, Mapping) else wheres)]


def _values(operand: Any, is_bound: bool) -> list[str]:
    """The values that `operand` stands for. There are none if it cannot serve."""
    is_several = isinstance(operand, Iterable) and not isinstance(operand, str | bytes)
    if not is_bound:
        return [_items.as_cell(value) or "" for value in (operand if is_several else [operand])]
    if isinstance(operand, float) and math.isinf(operand):
        return [INFINITY if operand > 0 else f"-{INFINITY}"]
    bound = None if is_several else _items.as_cell(operand)
    return [] if bound is None else [bound]


def warn_of_slips(found: Conditions, notes_on: Callable[[Conditions], Iterable[str]]) -> None:
    """Warns of what `notes_on` says of the ranges. It is called by a method that found nothing."""
    ranges = [condition for condition in found if condition[1] in RANGE_OPERATORS]
    for note in notes_on(ranges) if ranges else ():
        warnings.warn(note, DataWarning, stacklevel=4)
