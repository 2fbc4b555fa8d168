"""Checks the parts of a batch, and packs them as the extension module takes them."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from . import _conditions, _items, _sources
from ._arguments import Names
from ._conditions import Conditions, Where
from ._editdex import Source
from ._errors import OptionError

Update: TypeAlias = Mapping[str, Any]
"""An "id" or a "where", and any of "weight", "payload" and "columns". None removes a value."""

UPDATE_FIELDS = ("id", "where", "weight", "payload", "columns")

# A batch of more changes than this is not committed in a group, whose other threads would wait.
MOST_IN_A_GROUP = 1024

_UpdateFields: TypeAlias = tuple[
    int | None, Conditions, int | None, tuple[Any] | None, list[tuple[str, str | None]]
]


class Changes(NamedTuple):
    """The parts of a batch other than its inserts."""

    deleted_ids: list[int]
    deleted_texts: list[str | None]
    deleted_where: list[Conditions]
    updates: list[_UpdateFields]
    bookmark: str | None


class Batch(NamedTuple):
    inserts: Source
    changes: Changes
    suits_a_group: bool
    """Whether it runs none of the caller's code, and need not be open to Ctrl-C."""


def batch(
    insert: Iterable[Any] = (),
    delete: Iterable[int] = (),
    delete_text: Iterable[str] = (),
    delete_where: Where | Iterable[Where] = (),
    update: Update | Iterable[Update] = (),
    bookmark: str | None = None,
    missing: Names = (),
) -> Batch:
    if bookmark is not None and not isinstance(bookmark, str):
        raise TypeError(f"bookmark is {bookmark!r}; give a str")
    changes = Changes(
        _sources.ids(delete),
        _sources.source(delete_text).texts(),
        _conditions.several_conditions(delete_where),
        [_update_fields(it) for it in ([update] if isinstance(update, Mapping) else update)],
        bookmark,
    )
    searches = len(changes.deleted_texts) + len(changes.deleted_where) + len(changes.updates)
    # A search may change millions of records, and only the main thread gets Ctrl-C.
    suits_a_group = (
        isinstance(insert, list | tuple)
        and len(insert) + len(changes.deleted_ids) + searches <= MOST_IN_A_GROUP
        and not (searches and threading.current_thread() is threading.main_thread())
    )
    return Batch(_sources.source(insert, missing), changes, suits_a_group)


def _update_fields(update: Update) -> _UpdateFields:
    if not isinstance(update, Mapping):
        raise TypeError(f"an update is {update!r}; give a dict, such as {{'id': 7, 'weight': 9}}")
    for name in update.keys() - UPDATE_FIELDS:
        raise OptionError(f"an update has no field {name!r}; use {', '.join(UPDATE_FIELDS)}")
    columns = update.get("columns") or {}
    if not isinstance(columns, Mapping):
        raise TypeError(f"columns is {columns!r}; give a dict, such as {{'status': 'closed'}}")
    return (
        _items.as_number("id", update.get("id")),
        _conditions.conditions(update.get("where")),
        (_items.as_number("weight", update["weight"]) or 0) if "weight" in update else None,
        (update["payload"],) if "payload" in update else None,
        [(str(name), _items.as_cell(value)) for name, value in columns.items()],
    )
