"""Matches the rows of one frame with those of another, and groups the near-duplicates of one."""

from typing import TYPE_CHECKING, Any, TypeVar

from . import _arguments, _editdex
from ._arguments import Metric, Names, Path, Ratio
from ._errors import OptionError
from ._index import Index
from ._results import Columns

if TYPE_CHECKING:
    from ._cells import Cells
    from ._frames import ColumnNames

FrameT = TypeVar("FrameT")

PREFIX = "match_"
RATIO_COLUMNS = ["match_ratio", "match_next_ratio"]
GROUP_COLUMN = "group"


class _Default(float):
    """A number that tells a default from the same number as an argument."""


DEFAULT_CUT_OFF = _Default(0.1)


def match(
    rows: FrameT,
    reference: Any,
    on: "ColumnNames | None" = None,
    *,
    right_on: "ColumnNames | None" = None,
    same: "ColumnNames" = (),
    max_ratio: Ratio | None = None,
    top: int | None = None,
    one_to_one: bool = False,
    metric: Metric | None = None,
    fold: Names | None = None,
    memory: int | None = None,
    threads: int | None = None,
    temp_dir: Path | None = None,
) -> FrameT:
    """Looks up each row of `rows` in `reference`, and returns a frame of the same kind.

    `rows` is a pandas or Polars DataFrame or an Arrow table, and `reference` one of those or an
    `Index`. `on` names the columns that have the text, which are joined by a space, and `right_on`
    those of the reference if they differ. Partners must agree in the columns of `same`. Numbers,
    dates and other typed values agree if they are equal, however each frame holds them.

    The result has every row, in order, with its columns and its pandas index. Then come
    `match_ratio`, the runner-up's `match_next_ratio`, and the partner's columns with `match_`
    before their names. They are null where no row is within `max_ratio`. Among equal ratios the
    text that is closest as written wins, and then the earlier row.

    `top` gives a row for each of that many partners. With `one_to_one`, pairs are taken best first
    and no row of the reference is used twice.

    `metric` is "words" and `fold` is "loose" unless they are given. An index brings its own fold,
    and "levenshtein" if it has no words. `memory` bounds the work, but not the frames.
    """
    # Narwhals takes longer to import than the rest of the package does.
    from ._frames import Frame

    left = Frame(rows, "rows")
    left.check_free(RATIO_COLUMNS)
    own_names = left.text_columns(on, "on")
    same_names = left.find(same, "same")
    options = _arguments.matching(metric, fold, max_ratio, same_names, top, one_to_one)
    limits = _arguments.limits(memory, threads, temp_dir)
    own_same = left.cells(same_names)
    own_side = _side(left.cells(own_names), own_same)
    if isinstance(reference, Index):
        if right_on is not None:
            raise OptionError("an index has one text for each record; leave out right_on")
        options = _typed(options, own_same)
        lines, records = _editdex.match_index(own_side, reference._handle, options, limits)
        right = Frame(left.of_columns(Columns(records)), "reference")
        added = _partner_names(right.names)
        left.check_free(added)
    else:
        given = Frame(reference, "reference")
        added = _partner_names(given.names)
        left.check_free(added)
        if right_on is None and len(given.names) > 1:
            right_on = own_names
        other_names = given.text_columns(right_on, "right_on")
        other_same = given.cells(given.find(same_names, "same"))
        other_side = _side(given.cells(other_names), other_same)
        options = _typed(options, own_same, other_same)
        right = given.like(left)
        lines = _editdex.match_frame(own_side, other_side, options, limits)

    row_numbers, partners, *ratios = left.columns_of(lines)
    columns = zip(RATIO_COLUMNS + added, ratios + right.take_or_null(partners), strict=True)
    # Without a second partner for any row, the rows are all there in order already.
    repeated = rows if len(row_numbers) == len(left.native) else left.take(row_numbers)
    result: FrameT = left.with_columns(repeated, dict(columns))
    return result


def dedupe(
    rows: FrameT,
    on: "ColumnNames | None" = None,
    *,
    same: "ColumnNames" = (),
    max_ratio: Ratio | None = DEFAULT_CUT_OFF,
    drop: bool = False,
    metric: Metric | None = None,
    fold: Names | None = None,
    memory: int | None = None,
    threads: int | None = None,
    temp_dir: Path | None = None,
) -> FrameT:
    """Groups the near-duplicates of `rows`, and returns a frame of the same kind.

    The result has every row, in order, and its `group`: the position, from 1, of the group's first
    row. A row joins the closest earlier first row within `max_ratio`, or else starts a group, so
    groups do not chain. With `drop`, only the first rows are returned. Equal rows always share a
    group. Unless `max_ratio` or `metric` is given, rows whose numbers conflict never do.

    The other arguments are those of `match`.
    """
    from ._frames import Frame

    frame = Frame(rows, "rows")
    frame.check_free([GROUP_COLUMN])
    names = frame.text_columns(on, "on")
    same_names = frame.find(same, "same")
    same_cells = frame.cells(same_names)
    given_ratio = None if isinstance(max_ratio, _Default) else max_ratio
    options = _typed(_arguments.matching(metric, fold, given_ratio, same_names), same_cells)
    limits = _arguments.limits(memory, threads, temp_dir)
    side = _side(frame.cells(names), same_cells)
    row_numbers, groups, *_ = frame.columns_of(_editdex.dedupe_frame(side, options, limits, drop))
    kept = frame.take(row_numbers) if drop else rows
    result: FrameT = frame.with_columns(kept, {GROUP_COLUMN: groups})
    return result


def _side(on: "list[Cells]", same: "list[Cells]") -> tuple[list[object], list[object]]:
    return [cells.texts for cells in on], [cells.texts for cells in same]


def _typed(options: _arguments.Matching, *frames: "list[Cells]") -> _arguments.Matching:
    """Adds the types that the `same` columns have in each of the frames."""
    columns = zip(*frames, strict=True)
    return options._replace(
        same_types=[[name for it in own for name in it.types] for own in columns]
    )


def _partner_names(names: list[Any]) -> list[str]:
    """What the result calls the columns of the reference."""
    added: list[str] = []
    for name in names:
        if f"{PREFIX}{name}" in RATIO_COLUMNS + added:
            raise OptionError(
                f"the column {name!r} of reference would be a second {PREFIX}{name}; rename it"
            )
        added.append(f"{PREFIX}{name}")
    return added
