"""Matches the rows of one frame with those of another, and groups the near-duplicates of one."""

from typing import TYPE_CHECKING, Any, SupportsFloat, TypeVar

from . import _arguments, _editdex
from ._arguments import Metric, Names, Path, Ratio
from ._errors import OptionError
from ._index import Index
from ._results import Columns

if TYPE_CHECKING:
    from ._cells import Cells
    from ._frames import ColumnNames

FrameT = TypeVar("FrameT")

RATIO_COLUMNS = ["ratio", "next_ratio"]
SCORE_COLUMNS = ["score", "next_score"]
GROUP_COLUMNS = ["group", "group_size", "group_score"]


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
    auto: bool = False,
    min_score: float | None = None,
    agree: "ColumnNames" = (),
    explain: bool = False,
    prefix: str = "match_",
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

    With `auto`, a row gets a partner only if they seem to be the same thing. It is a heuristic,
    which compares the columns one by one as well as together. `match_score` and `match_next_score`
    take the place of the ratios, and `min_score`, by default 0.5, that of `max_ratio`. Partners do
    not conflict in the columns of `agree`. `explain` adds `agreement_COLUMN` for each column of
    `on`. `right_on` may then name "text" and the kept columns of an index.

    In `same` and `agree`, "A=B" pairs columns of different names. `prefix` replaces `match_`.
    """
    # Narwhals takes longer to import than the rest of the package does.
    from ._frames import Frame, listed

    left = Frame(rows, "rows")
    own_names = left.text_columns(on, "on")
    measures = [f"{prefix}{name}" for name in (SCORE_COLUMNS if auto else RATIO_COLUMNS)]
    agreements = _agreement_names(own_names, explain)
    # The rows may be the result of an earlier match that was explained.
    is_taken = any(name in left.names for name in agreements)
    measures += [prefix + name for name in agreements] if is_taken else agreements
    left.check_free(measures)
    given = None if isinstance(reference, Index) else Frame(reference, "reference")
    others = reference.stats()["columns"] if given is None else given.names
    same_names, other_same_names = left.find_pairs(same, "same", others)
    agree_names, other_agree_names = left.find_pairs(agree, "agree", others)
    options = _arguments.matching(metric, fold, max_ratio, other_same_names, top, one_to_one)
    options = _scored(options, auto, min_score, other_agree_names, explain)
    limits = _arguments.limits(memory, threads, temp_dir)
    own_same = left.cells(same_names)
    own_side = _side(left.cells(own_names), own_same + left.cells(agree_names))
    if given is None:
        if right_on is not None and not auto:
            raise OptionError(
                "an index has one text for each record; leave out right_on, or give auto=True"
            )
        compared = [] if right_on is None else listed(right_on, "right_on", others)
        options = _typed(options, own_same)._replace(index_columns=tuple(map(str, compared)))
        lines, records = _editdex.match_index(own_side, reference._handle, options, limits)
        right = Frame(left.of_columns(Columns(records)), "reference")
        added = _partner_names(right.names, prefix, measures)
        left.check_free(added)
    else:
        added = _partner_names(given.names, prefix, measures)
        left.check_free(added)
        if right_on is None and len(given.names) > 1:
            right_on = own_names
        other_names = given.text_columns(right_on, "right_on")
        other_same = given.cells(given.find(other_same_names, "same"))
        other_agree = given.cells(given.find(other_agree_names, "agree"))
        other_side = _side(given.cells(other_names), other_same + other_agree)
        options = _typed(options, own_same, other_same)
        right = given.like(left)
        lines = _editdex.match_frame(own_side, other_side, options, limits)

    row_numbers, partners, *numbers = left.columns_of(lines)
    columns = zip(measures + added, numbers + right.take_or_null(partners), strict=True)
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
    auto: bool = False,
    min_score: float | None = None,
    agree: "ColumnNames" = (),
    explain: bool = False,
    fill: bool = False,
) -> FrameT:
    """Groups the near-duplicates of `rows`, and returns a frame of the same kind.

    The result has every row, in order, and its `group`: the position, from 1, of the group's first
    row. A row joins the closest earlier first row within `max_ratio`, or else starts a group, so
    groups do not chain. With `drop`, only the first rows are returned. Equal rows always share a
    group. Unless `max_ratio` or `metric` is given, rows whose numbers conflict never do.

    With `auto`, rows share a group if they seem to be the same thing, whatever their order. It adds
    `group_size`, and `group_score`: how well the row fits its group, or null if it is alone. With
    `drop` too, `fill` fills each blank of a kept row with its group's commonest value.

    The other arguments are those of `match`.
    """
    from ._frames import Frame

    if fill and not (auto and drop):
        raise OptionError("fill needs auto=True and drop=True; add them")
    frame = Frame(rows, "rows")
    names = frame.text_columns(on, "on")
    added = [*GROUP_COLUMNS, *_agreement_names(names, explain)] if auto else GROUP_COLUMNS[:1]
    frame.check_free(added)
    same_names, agree_names = frame.find(same, "same"), frame.find(agree, "agree")
    same_cells = frame.cells(same_names)
    given_ratio = None if isinstance(max_ratio, _Default) else max_ratio
    options = _typed(_arguments.matching(metric, fold, given_ratio, same_names), same_cells)
    options = _scored(options, auto, min_score, agree_names, explain)
    limits = _arguments.limits(memory, threads, temp_dir)
    side = _side(frame.cells(names), same_cells + frame.cells(agree_names))
    filled = frame.plain_cells() if fill else {}
    lines = _editdex.dedupe_frame(side, options, limits, drop, [it.texts for it in filled.values()])
    row_numbers, groups, sizes, *others = frame.columns_of(lines)
    donors, scores = dict(zip(filled, others, strict=False)), others[len(filled) :]
    kept = frame.take_cells(row_numbers, donors) if drop else rows
    columns = zip(added, [groups, sizes, *scores], strict=False)
    result: FrameT = frame.with_columns(kept, dict(columns))
    return result


def _scored(
    options: _arguments.Matching,
    auto: bool,
    min_score: float | None,
    agree: list[Any],
    explain: bool,
) -> _arguments.Matching:
    """Adds the options of `auto`, which the library checks."""
    if min_score is not None and not isinstance(min_score, SupportsFloat):
        raise TypeError(f"min_score is {min_score!r}; give a number from 0 to 1, such as 0.7")
    return options._replace(
        auto=bool(auto), min_score=min_score, agree=tuple(map(str, agree)), explain=bool(explain)
    )


def _agreement_names(compared: list[Any], explain: bool) -> list[str]:
    names = [f"agreement_{name}" for name in compared if explain]
    if len(set(names)) < len(names):
        raise OptionError("explain would add one column twice; name each column once in on=")
    return names


def _side(on: "list[Cells]", same: "list[Cells]") -> tuple[list[object], list[object]]:
    return [cells.texts for cells in on], [cells.texts for cells in same]


def _typed(options: _arguments.Matching, *frames: "list[Cells]") -> _arguments.Matching:
    """Adds the types that the `same` columns have in each of the frames."""
    columns = zip(*frames, strict=True)
    return options._replace(
        same_types=[[name for it in own for name in it.types] for own in columns]
    )


def _partner_names(names: list[Any], prefix: str, taken: list[str]) -> list[str]:
    """What the result calls the columns of the reference."""
    added: list[str] = []
    for name in names:
        if f"{prefix}{name}" in taken + added:
            raise OptionError(
                f"the column {name!r} of reference would be a second {prefix}{name}; rename it"
            )
        added.append(f"{prefix}{name}")
    return added
