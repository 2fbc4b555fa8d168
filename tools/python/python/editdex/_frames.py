"""A pandas, Polars or Arrow frame: its columns as texts, and its rows by their numbers.

Narwhals does what the three have in common. Taking rows with gaps is done in each one's own way.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import narwhals
from narwhals import dependencies

from ._cells import Cells, cells_of
from ._editdex import Lines
from ._errors import OptionError, warn
from ._results import Columns

ColumnNames: TypeAlias = Hashable | Iterable[Hashable]
"""One column, or several: in a list, or in one string with commas between them."""


def listed(wanted: ColumnNames, option: str, names: Collection[Any]) -> list[Any]:
    """The names that `option` gives, for a table that has these `names`."""
    if isinstance(wanted, Mapping):
        warn(f"{option}= takes only the keys of a dict, and ignores its values; give a list")
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return list(wanted)
    if isinstance(wanted, str) and wanted not in names:
        return list(wanted.split(","))
    return [wanted]


class Frame:
    """The frame that was passed as `argument`, which is what errors call it."""

    def __init__(self, native: Any, argument: str) -> None:
        self.native = native
        self.argument = argument
        self.is_pandas = dependencies.is_pandas_dataframe(native)
        self.is_arrow = dependencies.is_pyarrow_table(native)
        if not (self.is_pandas or self.is_arrow or dependencies.is_polars_dataframe(native)):
            remedy = "give a pandas or Polars DataFrame or an Arrow table"
            if dependencies.is_polars_lazyframe(native):
                remedy = "collect it first"
            raise TypeError(f"{argument} is a {type(native).__name__}; {remedy}")
        self.names: list[Any] = list(native.column_names if self.is_arrow else native.columns)
        for name, count in Counter(self.names).items():
            if count > 1:
                raise OptionError(f"{argument} has {count} columns called {name!r}; rename them")
        self._frame = narwhals.from_native(native, eager_only=True)

    def find(self, wanted: ColumnNames, option: str) -> list[Any]:
        """The columns that `option` names."""
        names = listed(wanted, option, self.names)
        for name in names:
            if name not in self.names:
                raise OptionError(
                    f"{self.argument} has no column {name!r}; give {option}= one of {self.names}"
                )
        return names

    def find_pairs(
        self, wanted: ColumnNames, option: str, others: Collection[Any]
    ) -> tuple[list[Any], list[Any]]:
        """The columns that `option` names here, and their names in a table that has the `others`.

        "A=B" names a column of each, unless one has that whole name.
        """
        own, other = [], []
        for name in listed(wanted, option, self.names):
            is_pair = isinstance(name, str) and "=" in name and name not in [*self.names, *others]
            left, right = name.split("=", 1) if is_pair else (name, name)
            own.append(left)
            other.append(right)
        return self.find(own, option), other

    def text_columns(self, wanted: ColumnNames | None, option: str) -> list[Any]:
        """As `find`, but at least one. A frame of one column needs no name."""
        if wanted is None and len(self.names) == 1:
            return self.names
        if wanted is None or not (names := self.find(wanted, option)):
            raise OptionError(
                f"say which column of {self.argument} has the text; "
                f"give {option}= one of {self.names}"
            )
        return names

    def check_free(self, new_names: Iterable[str]) -> None:
        for name in new_names:
            if name in self.names:
                raise OptionError(
                    f"{self.argument} has a column {name!r}, which the result adds; "
                    "rename or drop it"
                )

    def cells(self, names: Iterable[Any]) -> list[Cells]:
        """Each of these columns as the extension module reads it."""
        return [
            cells_of(self.native[name], f"the column {name!r} of {self.argument}") for name in names
        ]

    def plain_cells(self) -> dict[Any, Cells]:
        """As `cells`, for each column whose values are neither nested nor bytes."""
        found = {}
        for name in self.names:
            with suppress(TypeError):
                [found[name]] = self.cells([name])
        return found

    def like(self, other: "Frame") -> "Frame":
        """This frame in the library of `other`."""
        if (self.is_pandas, self.is_arrow) == (other.is_pandas, other.is_arrow):
            return self
        if other.is_pandas:
            return Frame(_arrow_to_pandas(self._frame.to_arrow()), self.argument)
        if self.is_pandas:
            # Arrow would make a column of the index.
            plain = narwhals.from_native(self.native.reset_index(drop=True), eager_only=True)
        else:
            plain = self._frame
        return Frame(plain.to_arrow() if other.is_arrow else plain.to_polars(), self.argument)

    def of_columns(self, columns: Columns) -> Any:
        """`columns` as a frame of this one's library."""
        if self.is_pandas:
            return columns.to_pandas()
        library = narwhals.get_native_namespace(self._frame)
        return library.table(columns) if self.is_arrow else library.DataFrame(columns)

    def columns_of(self, lines: Lines) -> list[Any]:
        """The columns of `lines`, as this library has them."""
        if self.is_pandas:
            import numpy

            return [numpy.frombuffer(buffer, kind) for buffer, kind in lines.buffers()]
        table = lines.table()
        frame = self.of_columns(Columns(table))
        return [frame[name] for name in table.names()]

    def take(self, rows: Any) -> Any:
        """The rows with these numbers. Those of a pandas frame keep their labels."""
        if self.is_pandas:
            return self.native.take(rows)
        return _take_from_arrow(self.native, rows) if self.is_arrow else self.native[rows]

    def take_cells(self, rows: Any, donors: Mapping[Any, Any]) -> Any:
        """As `take`, but each column of `donors` has the cells of the rows that are given there."""
        taken = self.take(rows)
        for name, numbers in donors.items():
            at = self.names.index(name)
            if self.is_pandas:
                taken.isetitem(at, self.native[name].take(numbers).set_axis(taken.index))
            elif self.is_arrow:
                column = _take_from_arrow(self.native.select([at]), numbers).column(0)
                taken = taken.set_column(at, taken.field(at), column)
            else:
                taken = taken.with_columns(self.native[name].gather(numbers))
        return taken

    def take_or_null(self, rows: Any) -> list[Any]:
        """The columns of the rows with these numbers, with nulls where a number is missing."""
        if self.is_arrow:
            return list(_take_from_arrow(self.native, rows, may_be_missing=True).columns)
        if not self.is_pandas:
            return [column.gather(rows) for column in self.native.get_columns()]
        columns = [self.native[name].reset_index(drop=True) for name in self.names]
        if (rows < 0).any():
            # NumPy's integers and booleans have no missing value, and would turn into floats.
            columns = [it.convert_dtypes() if it.dtype.kind in "iub" else it for it in columns]
        return [column.reindex(rows) for column in columns]

    def with_columns(self, native: Any, columns: Mapping[str, Any]) -> Any:
        """`native`, a frame of this one's library, with `columns` after its own."""
        if self.is_pandas:
            import pandas

            added = [
                pandas.Series(values, name=name, dtype=values.dtype).reset_index(drop=True)
                for name, values in columns.items()
            ]
            joined = pandas.concat([native.reset_index(drop=True), *added], axis=1)
            return joined.set_axis(native.index)
        if not self.is_arrow:
            return native.hstack([values.alias(name) for name, values in columns.items()])
        for name, values in columns.items():
            native = native.append_column(name, values)
        return native


def _arrow_to_pandas(table: Any) -> Any:
    """As `to_pandas`, which would turn integers into floats where one is null."""
    import pandas
    import pyarrow

    frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and pyarrow.types.is_integer(column.type):
            nullable = str(column.type).replace("uint", "UInt").replace("int", "Int")
            frame[name] = pandas.array(frame[name], dtype=nullable)
        elif _has_integers_within(column.type):
            frame[name] = pandas.Series(column.to_pylist(), dtype=object)
    return frame


def _has_integers_within(kind: Any) -> bool:
    import pyarrow

    children = [kind.field(position).type for position in range(kind.num_fields)]
    return any(pyarrow.types.is_integer(it) or _has_integers_within(it) for it in children)


def _take_from_arrow(table: Any, rows: Any, may_be_missing: bool = False) -> Any:
    """`take`, also for columns of views, which pyarrow takes only as ordinary strings and bytes."""
    import pyarrow

    schema = table.schema
    if may_be_missing:
        schema = pyarrow.schema([field.with_nullable(True) for field in schema])
    return table.cast(pyarrow.schema(map(_without_views, schema))).take(rows).cast(schema)


def _without_views(field: Any) -> Any:
    import pyarrow
    from pyarrow import types

    kind = field.type
    if types.is_struct(kind):
        kind = pyarrow.struct(map(_without_views, kind))
    elif types.is_map(kind):
        pair = map(_without_views, [kind.key_field, kind.item_field])
        kind = pyarrow.map_(*pair, keys_sorted=kind.keys_sorted)
    elif types.is_large_list(kind):
        kind = pyarrow.large_list(_without_views(kind.value_field))
    elif types.is_list(kind) or types.is_fixed_size_list(kind):
        kind = pyarrow.list_(_without_views(kind.value_field), getattr(kind, "list_size", -1))
    plain = {"string_view": pyarrow.large_string(), "binary_view": pyarrow.large_binary()}
    return field.with_type(plain.get(str(kind), kind))
