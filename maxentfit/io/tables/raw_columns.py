"""A column's cells as its source holds them: as text, or as stored numbers, dates or durations."""

from __future__ import annotations

import datetime
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.io.tables.cell_parsing import COMMA, PLAIN_NUMBER, POINT, StoredNumber

_Item = TypeVar("_Item", bound=Hashable)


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
    def factorised(self) -> Distinct: ...

    @abstractmethod
    def plain_numbers(self, mark: str | None) -> Array:
        """A new array with the stored numbers and the plain decimals. NaN leaves a cell to `read_cell`."""

    @cached_property
    def distinct(self) -> Distinct:
        return self.factorised()

    def cells(self) -> Iterator[str]:
        return map(self.text, range(len(self)))

    def written_cells(self) -> Iterator[str]:
        """The cells that are held as text, and so may tell the decimal mark."""
        return (cell for cell in self.cells() if not isinstance(cell, StoredNumber))


def factorise(items: Sequence[_Item]) -> tuple[Array, list[_Item]]:
    """For each item its index among the distinct ones, and those in the order of their first appearance."""
    code_of = {item: code for code, item in enumerate(dict.fromkeys(items))}
    return np.fromiter(map(code_of.__getitem__, items), np.intp, len(items)), list(code_of)


class TextColumn(RawColumn):
    """Cells as strings, any of which may stand for a stored value. A function for them is called when they are used."""

    def __init__(self, texts: Sequence[str] | Callable[[], Sequence[str]]) -> None:
        self._texts = texts

    @cached_property
    def texts(self) -> Sequence[str]:
        return self._texts() if callable(self._texts) else self._texts

    def __len__(self) -> int:
        return len(self.texts)

    def text(self, row: int) -> str:
        return self.texts[row]

    def cells(self) -> Iterator[str]:
        return iter(self.texts)

    def take(self, rows: Array) -> TextColumn:
        return TextColumn([self.texts[row] for row in rows.tolist()])

    def factorised(self) -> Distinct:
        """A stored 1.234 is not the text 1.234, whose point may separate thousands."""
        if len(set(map(type, self.texts))) == 1:
            return Distinct(*factorise(self.texts))
        codes, typed_cells = factorise([(type(cell), cell) for cell in self.texts])
        return Distinct(codes, [cell for _, cell in typed_cells])

    def plain_numbers(self, mark: str | None) -> Array:
        codes, cells = self.distinct
        is_plain = re.compile(PLAIN_NUMBER[mark]).fullmatch
        plain = [
            cell.replace(COMMA, POINT) if type(cell) is StoredNumber or is_plain(cell) else "nan" for cell in cells
        ]
        return np.array(plain, dtype=float)[codes]


class DurationArray(TextColumn):
    """Stored durations. Their cells are as their library writes them, such as 0 days 00:00:12."""

    def __init__(self, seconds: Array, texts: Callable[[], Sequence[str]]) -> None:
        super().__init__(texts)
        self.seconds = seconds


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

    def factorised(self) -> Distinct:
        codes, values = _factorise_bits(self.values)
        return Distinct(codes, list(map(self._text_of, values.tolist())))

    def plain_numbers(self, mark: str | None) -> Array:
        return self.values.astype(float)


class DateArray(RawColumn):
    """Stored dates or times, with NaT for a missing one. Those of a `zone` are in UTC, and are written in it."""

    def __init__(self, values: Array, zone: datetime.tzinfo | None = None) -> None:
        self.zone = zone
        is_kept = np.datetime_data(values.dtype)[0] in ("D", "ns")
        self.values = values if is_kept else values.astype("datetime64[us]")

    def __len__(self) -> int:
        return len(self.values)

    def text(self, row: int) -> str:
        return self._written(self.values[[row]])[0]

    def cells(self) -> Iterator[str]:
        return iter(self._written(self.values))

    def take(self, rows: Array) -> DateArray:
        return DateArray(self.values[rows], self.zone)

    def factorised(self) -> Distinct:
        codes, values = _factorise_bits(self.values)
        return Distinct(codes, self._written(values))

    def plain_numbers(self, mark: str | None) -> Array:
        return np.full(len(self), np.nan)

    def _written(self, times: Array) -> list[str]:
        """As Python writes a date or a time, but with the nanoseconds of one that has any."""
        unit = np.datetime_data(times.dtype)[0]
        if unit == "D":
            return [text.replace("NaT", "") for text in np.datetime_as_string(times).tolist()]
        texts = np.datetime_as_string(times, "s").astype(object)
        has_fraction, has_nanoseconds = (times != times.astype(f"datetime64[{whole}]") for whole in ("s", "us"))
        texts[has_fraction] = np.datetime_as_string(times[has_fraction], "us")
        texts[has_nanoseconds] = np.datetime_as_string(times[has_nanoseconds], "ns")
        texts[np.isnat(times)] = ""
        written = [text.replace("T", " ") for text in texts.tolist()]
        return written if self.zone is None else list(map(self._in_zone, written))

    def _in_zone(self, text: str) -> str:
        whole, point, fraction = text.partition(".")
        try:
            local = str(datetime.datetime.fromisoformat(f"{whole}+00:00").astimezone(self.zone))
        except (OverflowError, ValueError):  # a missing time, or one at either end of the calendar
            return text
        return local[: len(whole)] + point + fraction + local[len(whole) :]


def _factorise_bits(values: Array) -> tuple[Array, Array]:
    """Values are compared by their bits, since NaN does not equal itself."""
    bits = values.view(f"u{values.itemsize}")
    codes, distinct_bits = factorise(bits.tolist())
    return codes, np.array(distinct_bits, dtype=bits.dtype).view(values.dtype)
