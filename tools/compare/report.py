"""What a section has found, as tables in Markdown."""

from collections.abc import Iterable
from decimal import Decimal

Cell = str | int | float


def figure(value: float) -> str:
    """Rounds to three significant digits."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{Decimal(str(rounded)).normalize():f}"


def edits_label(corpus: str, edits: int) -> str:
    return f"{corpus}, {edits} edit{'s' * (edits != 1)}"


def shown(cell: Cell) -> str:
    """A whole number is a count, and is exact. Any other number is a measurement."""
    if isinstance(cell, str):
        return cell
    return f"{cell:,}" if isinstance(cell, int) else figure(cell)


class Report:
    """The tables of one section. Each row is also printed as soon as it is known."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.timed_once: list[str] = []
        """The comparisons that were too long for more than one turn."""
        self.chart = ""
        """The README's chart, if this section has drawn it."""

    def markdown(self) -> str:
        note = ["", f"Timed once: {'; '.join(self.timed_once)}."] if self.timed_once else []
        return "\n".join([*self.lines, *note]).strip()

    def table(self, *columns: str) -> None:
        self._add("")
        self.row(*columns)
        self.row("---", *["--:"] * (len(columns) - 1))

    def row(self, *cells: Cell) -> None:
        self._add(f"| {' | '.join(map(shown, cells))} |")

    def rows(self, rows: Iterable[Iterable[Cell]]) -> None:
        for cells in rows:
            self.row(*cells)

    def _add(self, line: str) -> None:
        self.lines.append(line)
        print(line, flush=True)
