"""Tables in memory: frames of pandas and Polars, Arrow tables, structured arrays, mappings and lists of records."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, MappingView, Sequence, Sized
from typing import Any

import numpy as np

from maxentfit.core.errors import InputError, shorten
from maxentfit.io.tables.lines import Row
from maxentfit.io.tables.number_reader import CellFault
from maxentfit.io.tables.raw_columns import RawColumn
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect, Table
from maxentfit.io.tables.typed_columns import stored_column


def is_frame(data: Any) -> bool:
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    if isinstance(data, list | tuple):
        return _are_records(data)
    return isinstance(data, Mapping) or hasattr(type(data), "columns") or "columns" in getattr(data, "__dict__", ())


def _are_records(rows: Sequence[Any]) -> bool:
    """Whether each item is a dict of one row's cells, and not a table in its own right."""
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        return False
    return not any(isinstance(cell, Iterable) and not isinstance(cell, str | bytes) for cell in rows[0].values())


def frame_columns(frame: Any) -> list[tuple[str, Any]]:
    """Each column's name and values, in order. A name may be repeated."""
    if not is_frame(frame):
        raise InputError("expected a table: a data frame, a dict of columns, or the path of a file.")
    if isinstance(frame, np.ndarray):
        return [(name, frame[name]) for name in frame.dtype.names or ()]
    if isinstance(frame, list | tuple):
        keys = dict.fromkeys(key for row in frame for key in row)
        return [(str(key), [row.get(key) for row in frame]) for key in keys]
    if hasattr(type(frame), "items"):  # a mapping, or pandas
        return [(str(name), values) for name, values in frame.items()]
    if hasattr(frame, "column_names"):  # Arrow
        return list(zip(frame.column_names, frame.columns))
    if hasattr(frame, "collect"):  # a lazy frame of Polars
        frame = frame.collect()
    return [(str(name), frame[name]) for name in frame.columns]


def one_dimensional(values: Any, what: str) -> Any:
    """Values in any container, or a single one, as something with a length that can be sliced."""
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


class FrameTable(Table):
    """Named columns of equal length. In those that the caller says are `numeric`, True is 1 and False is 0."""

    def __init__(self, columns: Sequence[tuple[str, Any]], dialect: Dialect, numeric: Sequence[int] = ()) -> None:
        super().__init__("the table", dialect)
        self.names = [name for name, _ in columns]
        self.columns = [one_dimensional(values, name) for name, values in columns]
        self.numeric = numeric
        self.length = len(self.columns[0]) if columns else 0
        for name, values in zip(self.names, self.columns):
            if len(values) != self.length:
                raise InputError(
                    f"{shorten(self.names[0])} has {self.length:,} values and {shorten(name)} has {len(values):,}."
                    " They must be equally long."
                )

    def _column(self, index: int, start: int, stop: int) -> RawColumn:
        return stored_column(_part(self.columns[index], start, stop), flags_are_numbers=index in self.numeric)

    def head_column(self, index: int) -> RawColumn:
        return self._column(index, 0, HEAD_ROWS)

    def first_row(self) -> Row | None:
        if not self.length:
            return None
        return Row(1, [self._column(index, 0, 1).text(0) for index in range(len(self.names))])

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        for start in range(0, self.length, self.chunk_rows):
            yield self._chunk(wanted, start, min(start + self.chunk_rows, self.length))

    def whole(self) -> Chunk:
        return self._chunk(range(len(self.names)), 0, self.length)

    def _chunk(self, wanted: Sequence[int], start: int, stop: int) -> Chunk:
        return Chunk(np.arange(start, stop) + 1, {index: self._column(index, start, stop) for index in wanted})

    def cell_error(self, line: int, index: int, cell: str, fault: CellFault) -> InputError:
        """A place in memory is named as Python would index it."""
        return InputError(f"{self.names[index]}[{line - 1}] is {shorten(cell)}, which {fault.cause}. {fault.remedy}.")
