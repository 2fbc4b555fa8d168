"""Warns of texts that pair up in a join, though they may stand for missing values.

"NA" can be a name, so such texts are records like any others unless `missing=` says otherwise.
"""

from collections import Counter
from collections.abc import Iterable
from typing import TypeAlias

from ._errors import warn

Counts: TypeAlias = Iterable[tuple[str, int]]
"""Texts such as "NA", each with a number of records. A text may come more than once."""


def warn_of_pairs(left: Counts, right: Counts | None = None) -> None:
    """Warns if a join of two indexes with these counts, or a self-join, pairs such texts."""
    ours = _totals(left)
    if right is None:
        paired = ours if ours.total() > 1 else Counter()
    else:
        theirs = _totals(right)
        paired = ours + theirs if ours and theirs else Counter()
    if paired:
        each = ", ".join(f"{count:,} {text!r}" for text, count in paired.items())
        warn(
            f"{paired.total():,} texts may stand for a missing value ({each}), and pair up like "
            f"any others; build with missing={list(paired)} to leave them out"
        )


def _totals(counts: Counts) -> Counter[str]:
    totals: Counter[str] = Counter()
    for text, count in counts:
        totals[text] += count
    # The unary plus drops the texts that no record has.
    return +totals
