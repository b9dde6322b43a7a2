"""Tables in memory: frames of pandas and Polars, Arrow tables, structured arrays, mappings and lists of records."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, MappingView, Sequence, Sized
from itertools import islice
from typing import Any

import numpy as np

from maxentfit.core.errors import InputError, shorten
from maxentfit.io.tables.lines import Row
from maxentfit.io.tables.nested_fields import Nesting, as_objects
from maxentfit.io.tables.number_reader import CellFault
from maxentfit.io.tables.raw_columns import RawColumn
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect, Table
from maxentfit.io.tables.typed_columns import stored_column


def is_table(data: Any) -> bool:
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    if isinstance(data, list | tuple):
        return _are_records(data)
    return isinstance(data, Mapping) or hasattr(type(data), "columns") or "columns" in getattr(data, "__dict__", ())


def _are_records(rows: Sequence[Any]) -> bool:
    """Whether each item is a dict of one row's cells, and not a table in its own right."""
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        return False
    cells = rows[0].values()
    return not cells or any(isinstance(cell, str | bytes | Mapping) or not isinstance(cell, Iterable) for cell in cells)


def frame_columns(frame: Any) -> list[tuple[str, Any]]:
    """Each column's name and values, in order. A name may be repeated."""
    if not is_table(frame):
        raise InputError("expected a table: a data frame, a dict of columns, or the path of a file.")
    if isinstance(frame, np.ndarray):
        return [(name, frame[name]) for name in frame.dtype.names or ()]
    if isinstance(frame, list | tuple):
        keys = dict.fromkeys(key for row in frame for key in row)
        return [(str(key), as_objects([row.get(key) for row in frame])) for key in keys]
    if hasattr(type(frame), "items"):  # a mapping, or pandas
        return [(str(name), values) for name, values in frame.items()]
    if hasattr(frame, "column_names"):  # Arrow
        return list(zip(frame.column_names, frame.columns))
    if hasattr(frame, "collect"):  # a lazy frame of Polars
        frame = frame.collect()
    return [(str(name), frame[name]) for name in frame.columns]


def _one_dimensional(values: Any, what: str) -> Any:
    """Values in any container, or a single one, as something with a length that can be sliced."""
    if isinstance(values, Mapping):
        raise InputError(
            f"{what} must be a column, not a dict. Give a list of values, or a list of dicts for the rows."
        )
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        return [values]
    if not isinstance(values, Sized) or isinstance(values, MappingView) or not hasattr(values, "__getitem__"):
        values = list(values)
    is_nested = isinstance(values, list | tuple) and bool(values) and isinstance(values[0], list | tuple | np.ndarray)
    if not is_nested and len(getattr(values, "shape", ())) <= 1:
        return values
    array = np.array(values, dtype=object) if is_nested else np.asanyarray(values)
    if array.size not in (0, *array.shape):
        raise InputError(f"{what} must be one column of numbers, not an array of shape {array.shape}.")
    return np.ravel(array)


def _part(values: Any, start: int, stop: int) -> Any:
    if hasattr(values, "iloc"):  # plain slices of a pandas series may go by its index
        return values.iloc[start:stop]
    if isinstance(values, Sequence) and not isinstance(values, list | tuple | range):  # a deque has no slices
        return list(values)[start:stop]
    return values[start:stop]


class MemoryTable(Table):
    """Named columns. Only those that are read together need be equally long."""

    def __init__(
        self, columns: Sequence[tuple[str, Any]], dialect: Dialect, file: str = "the table", wanted: Sequence[str] = ()
    ) -> None:
        super().__init__(file, dialect)
        nesting = Nesting(columns, wanted)
        self.objects, self.outer_names = nesting.objects, nesting.outer_names
        self.names = [field.name for field in nesting.fields]
        self.columns = [field.values for field in nesting.fields]

    def _column(self, index: int) -> Any:
        self.columns[index] = _one_dimensional(self.columns[index], self.names[index])
        return self.columns[index]

    def head_column(self, index: int) -> RawColumn:
        return stored_column(_part(self._column(index), 0, HEAD_ROWS))

    def first_row(self) -> Row | None:
        cells = [cell for index in range(len(self.names)) for cell in islice(self.head_column(index).cells(), 1)]
        return Row(1, cells) if cells else None

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        columns = {index: self._column(index) for index in wanted}
        length = len(columns[wanted[0]])
        for index, values in columns.items():
            if len(values) != length:
                raise InputError(
                    f"{shorten(self.names[wanted[0]])} has {length:,} values and {shorten(self.names[index])} has"
                    f" {len(values):,}. They must be equally long."
                )
        for start in range(0, length, self.chunk_rows):
            stop = min(start + self.chunk_rows, length)
            parts = {index: stored_column(_part(values, start, stop)) for index, values in columns.items()}
            yield Chunk(np.arange(start, stop) + 1, parts)

    def cell_error(self, line: int, name: str, cell: str, fault: CellFault) -> InputError:
        """A place in memory is named as Python would index it."""
        return InputError(f"{name}[{line - 1}] is {shorten(cell)}, which {fault.cause}. {fault.remedy}.")
