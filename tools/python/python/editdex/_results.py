"""The results of joins, and bulk results."""

from typing import TYPE_CHECKING, NamedTuple

from ._editdex import Hit, Table

if TYPE_CHECKING:
    import pandas


class Pair(NamedTuple):
    """Two records that a join found."""

    left: Hit
    right: Hit

    @property
    def distance(self) -> int:
        """The number of edits between the two texts."""
        return self.right.distance


class Columns:
    """Results as Arrow columns. `polars.DataFrame(columns)` and `pyarrow.table(columns)` take it.

    Hits have `query` (the position of the text, from 0), `id`, `distance`, `ratio`, `text` and
    `weight`, then `payload` and kept columns if the index has any. Pairs have `left`, `right`,
    `distance` and `ratio`, then the same of each side with `left_` or `right_` before the name.

    Columns are immutable. Two are equal if they have the same rows in the same order.
    """

    def __init__(self, table: Table) -> None:
        self._table = table

    def __len__(self) -> int:
        return len(self._table)

    def __eq__(self, other: object) -> bool:
        return self._table == other._table if isinstance(other, Columns) else NotImplemented

    def __hash__(self) -> int:
        return hash((len(self), *self._table.names()))

    def __deepcopy__(self, memo: object) -> "Columns":
        return self

    def __repr__(self) -> str:
        return f"<Columns {', '.join(self._table.names())}: {len(self)} rows>"

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.stream()

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows as a pandas DataFrame, whose texts stay in Arrow's memory. Needs pyarrow."""
        import pandas
        import pyarrow

        kinds = {
            pyarrow.large_string(): pandas.StringDtype("pyarrow"),
            pyarrow.large_binary(): pandas.ArrowDtype(pyarrow.large_binary()),
        }
        return pyarrow.table(self).to_pandas(types_mapper=kinds.get)
