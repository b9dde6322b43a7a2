"""A table of any format, read in chunks."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, require_choice, shorten, unknown_name
from maxentfit.io.tables.cells import NumberColumn, decimal_mark, is_missing, is_number
from maxentfit.io.tables.detection import Row, column_kinds, find_header, name_key, without_footer

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Dialect:
    """Overrides for what the reader would work out by itself."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_lines: int = 0
    missing: Sequence[str] = ()
    sheet: str | None = None

    @property
    def mark(self) -> str | None:
        if self.decimal is not None:
            require_choice("decimal mark", self.decimal, _MARKS, "--decimal")
        return _MARKS.get(self.decimal or "")


class Chunk(NamedTuple):
    """Each wanted column as text cells, or as floats where they were read as such."""

    lines: Sequence[int]
    columns: dict[int, Sequence[str] | Array]


class Table(ABC):
    names: list[str]
    head: list[Row]  # the first rows of data
    has_header = True
    typed = False  # numbers come from the format itself, so their decimal mark is a point

    def __init__(self, file: str, dialect: Dialect) -> None:
        self.file, self.dialect = file, dialect
        self.notes: list[str] = []

    @abstractmethod
    def chunks(self, numbers: dict[int, NumberColumn], texts: Sequence[int] = ()) -> Iterator[Chunk]: ...

    def rows_of(self, lines: list[str], first_line: int) -> list[Row]:
        """More lines of a text format, read in this table's layout."""
        raise InputError(f"{self.file} cannot be read line by line.")

    def kinds(self) -> list[str]:
        return column_kinds(self.head, len(self.names))

    def matches(self, name: str) -> list[int]:
        exact = [index for index, known in enumerate(self.names) if known == name]
        return exact or [index for index, known in enumerate(self.names) if name_key(known) == name_key(name)]

    def find(self, name: str) -> int:
        """A column by name, or failing that by its position from 1."""
        found = self.matches(name)
        if len(found) > 1:
            positions = " or ".join(str(index + 1) for index in found)
            raise InputError(
                f"{self.file}: several columns are named {shorten(name)}. Rename one, or give its position:"
                f" {positions}."
            )
        if found:
            return found[0]
        if name.isascii() and name.isdigit() and len(name) < 9 and 0 < int(name) <= len(self.names):
            return int(name) - 1
        raise unknown_name("column", name, self.names, self.file)

    def number_column(self, index: int, infinite: bool = False) -> NumberColumn:
        def cells(columns: Iterable[int]) -> Iterator[str]:
            return (row.cells[column] for row in self.head[:2000] for column in columns if column < len(row.cells))

        mark = self.dialect.mark or decimal_mark(cells([index]))
        column = NumberColumn(self.file, self.names[index], mark, self.dialect.missing, infinite)
        if mark is None and any("." in cell or "," in cell for cell in cells([index])):
            column.fallback_mark = "." if self.typed else decimal_mark(cells(range(len(self.names))))
        return column

    def take_header(self, rows: list[Row], wanted: Sequence[str]) -> list[Row]:
        """Set the names and the head from a table's first rows, and return its rows of data."""
        rows = [row for row in rows if row.line > self.dialect.skip_lines]
        header, start = find_header(rows, wanted)
        if self.dialect.header is not None:
            first = next((index for index, row in enumerate(rows) if not row.is_blank), 0)
            header, start = (first, first + 1) if self.dialect.header and rows else (None, first)
        for row in rows[: start if header is None else header]:
            if not row.is_blank:
                self.notes.append(f"{self.file}: line {row.line} is skipped as a title: {shorten(row.text)}.")
        while start < len(rows) and not rows[start].cells:
            start += 1
        if header is not None and _is_units_row(rows[start : start + 20]):
            self.notes.append(f"{self.file}: line {rows[start].line} is skipped as units: {shorten(rows[start].text)}.")
            start += 1
        self.head, self.has_header = rows[start:], header is not None
        widths = [_used_width(row.cells) for row in self.head[:200] if not row.is_blank]
        names = [] if header is None else [cell.strip() for cell in rows[header].cells]
        names = names[: _used_width(names)]
        if header is None:
            names = [""] * (
                widths[0] if len(set(widths)) == 1 else max((len(row.cells) for row in self.head[:1]), default=0)
            )
        elif (
            widths
            and min(widths) == len(names) + 1 == len(rows[header].cells) + 1
            and names[0]
            and _has_row_names(self.head)
        ):
            names.insert(0, "")  # R's write.table leaves the row names without a heading
        elif widths:
            names += [""] * (min(max(widths), len(rows[header].cells)) - len(names))
        self.names = [name or str(position) for position, name in enumerate(names, 1)]
        if not self.names:
            raise InputError(f"{self.file} is empty: it has no rows.")
        return self.head

    def chunk_of(self, rows: list[Row], wanted: Iterable[int], last: bool) -> Chunk:
        """A blank line is a missing value in a table of one column, and nothing in a wider one."""
        width = len(self.names)
        if last:
            rows, footer = without_footer(rows)
            self.notes += [
                f"{self.file}: line {row.line} is skipped as a footer: {shorten(row.text)}." for row in footer
            ]
        kept, short = [], []
        for row in rows:
            if len(row.cells) != width:
                if width > 1 and row.is_blank:
                    continue
                if _used_width(row.cells) > width:
                    raise InputError(
                        f"{self.file}, line {row.line}: {len(row.cells)} cells under {width} column(s):"
                        f" {shorten(row.text)}. Quote cells that hold the delimiter, or give --delimiter."
                    )
                short += [row.line] * (1 < width > len(row.cells))
                row = Row(row.line, row.cells + [""] * (width - len(row.cells)))
            if (
                self.has_header
                and row.cells[-1].lstrip("\ufeff") == self.names[-1]
                and row.cells[1:] == self.names[1:]
                and not row.cells[-1].isdigit()
            ):
                self.notes.append(f"{self.file}: line {row.line} repeats the header, and is skipped.")
            else:
                kept.append(row)
        if short:
            self.notes.append(
                f"{self.file}: {len(short)} row(s), from line {short[0]}, end early; the absent cells count as missing."
            )
        return Chunk([row.line for row in kept], {index: [row.cells[index] for row in kept] for index in wanted})


def _used_width(cells: Sequence[str]) -> int:
    return max((position for position, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _is_units_row(rows: Sequence[Row]) -> bool:
    """A first row without any number, and with short text above two or more numeric columns."""
    if len(rows) < 3 or any(map(is_number, rows[0].cells)):
        return False
    kinds = column_kinds(rows[1:], len(rows[0].cells))
    return (
        sum(kind == "number" and not is_missing(cell) and len(cell) < 16 for kind, cell in zip(kinds, rows[0].cells))
        > 1
    )


def _has_row_names(rows: Sequence[Row]) -> bool:
    labels = [row.cells[0].strip() for row in rows[:50] if row.cells]
    return labels == [str(count) for count in range(1, len(labels) + 1)] or not any(
        label[-1:].isdigit() for label in labels
    )


def cell_text(value: object) -> str:
    """A typed value as a cell."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return repr(value) if isinstance(value, float) else str(value)
