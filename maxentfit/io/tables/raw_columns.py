"""A column's cells as its source holds them: as text, as bytes within a block of a file, or as stored values."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.io.tables.cell_parsing import StoredNumber
from maxentfit.io.tables.decimals import WIDEST_CELL, read_decimals, windows

_Item = TypeVar("_Item", bound=Hashable)
_WIDEST_GATHERED = 64  # bytes: longer cells are sliced out one by one, since a matrix of them would be mostly padding
_PADDING = b"\n" * max(_WIDEST_GATHERED, WIDEST_CELL)
_FEWEST_FOR_SHORTCUT = 40  # cells: fewer are read one by one sooner than the shortcut is set up


class Distinct(NamedTuple):
    """The distinct cells in the order of their first rows, and for each row the index of its cell."""

    codes: Array
    cells: list[str]


class RawColumn(ABC):
    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def text(self, row: int) -> str: ...

    @abstractmethod
    def take(self, rows: Array) -> RawColumn: ...

    @abstractmethod
    def distinct(self) -> Distinct: ...

    @abstractmethod
    def plain_numbers(self, mark: str | None) -> Array:
        """A new array with every stored number, and any plain decimals. NaN leaves a cell to `read_cell`."""

    def cells(self) -> Iterator[str]:
        return map(self.text, range(len(self)))

    def written_cells(self) -> Iterator[str]:
        """The cells that are held as text, and so may tell the decimal mark."""
        return (cell for cell in self.cells() if not isinstance(cell, StoredNumber))


def factorise(items: Sequence[_Item]) -> tuple[Array, list[_Item]]:
    """For each item its index among the distinct ones, and those in the order of their first appearance."""
    code_of = {item: code for code, item in enumerate(dict.fromkeys(items))}
    return np.fromiter(map(code_of.__getitem__, items), np.intp, len(items)), list(code_of)


def padded(content: bytes) -> tuple[Array, int]:
    """The bytes between enough line ends for a ByteColumn to look past its cells, and where they now start."""
    return np.frombuffer(b"".join([_PADDING, content, _PADDING]), np.uint8), len(_PADDING)


class ByteColumn(RawColumn):
    """Cells that are spans of `padded` UTF-8. A quoted cell's span leaves out its outer quotes."""

    def __init__(self, data: Array, starts: Array, ends: Array) -> None:
        self.data, self.starts, self.ends = data, starts, ends
        self._prepared: dict[str | None, Array] = {}  # by decimal mark

    def __len__(self) -> int:
        return len(self.starts)

    def text(self, row: int) -> str:
        return _unquoted(self.data[self.starts[row] : self.ends[row]].tobytes())

    def take(self, rows: Array) -> ByteColumn:
        return ByteColumn(self.data, self.starts[rows], self.ends[rows])

    def distinct(self) -> Distinct:
        lengths = self.ends - self.starts
        width = int(lengths.max(initial=1))
        if width <= _WIDEST_GATHERED:
            matrix = windows(self.data, self.starts, width) * (np.arange(width) < lengths[:, None])
            spans = matrix.view(f"S{width}").ravel().tolist()
        else:
            spans = [self.data[start:end].tobytes() for start, end in zip(self.starts.tolist(), self.ends.tolist())]
        codes, distinct_spans = factorise(spans)
        return Distinct(codes, list(map(_unquoted, distinct_spans)))

    def prepare_plain_numbers(self, mark: str | None) -> None:
        """Do now, on this thread, the work of the next call of `plain_numbers`."""
        self._prepared[mark] = self.plain_numbers(mark)

    def plain_numbers(self, mark: str | None) -> Array:
        if mark in self._prepared:
            return self._prepared.pop(mark)
        return read_decimals(self.data, self.starts, self.ends, mark)


def _unquoted(span: bytes) -> str:
    return span.decode().replace('""', '"')


class TextColumn(RawColumn):
    """Cells as strings, any of which may be a StoredNumber."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = texts

    def __len__(self) -> int:
        return len(self.texts)

    def text(self, row: int) -> str:
        return self.texts[row]

    def cells(self) -> Iterator[str]:
        return iter(self.texts)

    def take(self, rows: Array) -> TextColumn:
        return TextColumn([self.texts[row] for row in rows.tolist()])

    def distinct(self) -> Distinct:
        return Distinct(*factorise(self.texts))

    def plain_numbers(self, mark: str | None) -> Array:
        if StoredNumber in set(map(type, self.texts)):
            return np.array([float(cell) if isinstance(cell, StoredNumber) else math.nan for cell in self.texts])
        if len(self) < _FEWEST_FOR_SHORTCUT:
            return np.full(len(self), np.nan)
        data, offset = padded("".join(self.texts).encode("ascii", "replace"))  # one byte for each character
        lengths = np.fromiter(map(len, self.texts), np.intp, len(self))
        ends = offset + np.cumsum(lengths)
        return read_decimals(data, ends - lengths, ends, mark)


class NumberArray(RawColumn):
    """Stored numbers, with NaN for a missing one. `whole` marks integers that became floats to hold such a NaN."""

    def __init__(self, values: Array, whole: bool = False) -> None:
        self.values, self.whole = values, whole

    def __len__(self) -> int:
        return len(self.values)

    def text(self, row: int) -> str:
        return self._text_of(self.values[row].item())

    def _text_of(self, value: float) -> str:
        if math.isnan(value):
            return ""
        return StoredNumber(int(value) if self.whole else value)

    def written_cells(self) -> Iterator[str]:
        return iter(())

    def take(self, rows: Array) -> NumberArray:
        return NumberArray(self.values[rows], self.whole)

    def distinct(self) -> Distinct:
        codes, values = _factorise_bits(self.values)
        return Distinct(codes, list(map(self._text_of, values.tolist())))

    def plain_numbers(self, mark: str | None) -> Array:
        return self.values.astype(float)


class DateArray(RawColumn):
    """Stored dates or times, with NaT for a missing one."""

    def __init__(self, values: Array) -> None:
        is_days = values.dtype == np.dtype("datetime64[D]")
        self.values = values if is_days else values.astype("datetime64[us]")

    def __len__(self) -> int:
        return len(self.values)

    def text(self, row: int) -> str:
        return _date_text(self.values[row].item())

    def take(self, rows: Array) -> DateArray:
        return DateArray(self.values[rows])

    def distinct(self) -> Distinct:
        codes, values = _factorise_bits(self.values)
        return Distinct(codes, list(map(_date_text, values.tolist())))

    def plain_numbers(self, mark: str | None) -> Array:
        return np.full(len(self), np.nan)


def _date_text(date: object) -> str:
    return "" if date is None else str(date)


def _factorise_bits(values: Array) -> tuple[Array, Array]:
    """Values are compared by their bits, since NaN does not equal itself."""
    bits = values.view(f"u{values.itemsize}")
    codes, distinct_bits = factorise(bits.tolist())
    return codes, np.array(distinct_bits, dtype=bits.dtype).view(values.dtype)
