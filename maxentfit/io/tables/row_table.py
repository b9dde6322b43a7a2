"""Tables that are stored row by row, and may have titles, a header, ragged rows and a footer."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.io.tables.detection import SAMPLED_ROWS, cells_in, kind_of
from maxentfit.io.tables.headers_and_footers import (
    FOOTER_ROWS,
    HeaderPlace,
    column_headings,
    find_header,
    first_subtotal,
    may_be_damaged_data,
    may_start_with_numbered_header,
    rules_above_data,
    split_footer,
    starts_with_numbered_header,
    starts_with_units,
)
from maxentfit.io.tables.lines import LineTally, Row
from maxentfit.io.tables.raw_columns import TextColumn
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect, Table

_SHARE_OF_A_LABEL = 0.05  # of the rows: files that are joined together have longer stretches between their headers


class RowTable(Table):
    head: list[Row]  # the first rows of data

    def __init__(self, file: str, dialect: Dialect) -> None:
        super().__init__(file, dialect)
        self._short_rows = LineTally()
        self._subtotal: Row | None = None

    def rows_of(self, lines: list[str], first_line: int) -> Iterator[Row]:
        """More lines of a text format, read in this table's layout."""
        raise InputError(f"{self.file} cannot be read line by line.")

    def head_column(self, index: int) -> TextColumn:
        return TextColumn(list(cells_in(self.head, index)))

    def first_row(self) -> Row | None:
        return next((row for row in self.head if not row.is_blank), None)

    def layout_notes(self) -> list[str]:
        notes = super().layout_notes()
        short = self._short_rows
        if short.count:
            notes.append(f"{short.count} row(s), from line {short.first}, end early; {self._short_row_effect()}")
        if self._subtotal is not None:
            notes.append(
                f"line {self._subtotal.line}, {shorten(self._subtotal.cells[0])}, is read as data."
                " If it adds up other rows, remove it and any like it"
            )
        return notes

    def _short_row_effect(self) -> str:
        return "the absent cells count as missing"

    def take_header(self, rows: list[Row], wanted: Sequence[str]) -> None:
        """Set the names and the head from the table's first rows."""
        rows = [row for row in rows if row.line > self.dialect.skip_lines]
        for rule in rules_above_data(rows):
            self._note_skipped(rule, "a ruled line")
            rows.remove(rule)
        header, start = self._header_place(rows, wanted)
        for row in rows[: start if header is None else header]:
            if not row.is_blank:
                self._note_skipped(row, "a title")
        while start < len(rows) and not rows[start].cells:
            start += 1
        if header is not None and starts_with_units(rows[start:]):
            self._note_skipped(rows[start], "units")
            start += 1

        self.head, self.has_header = rows[start:], header is not None
        self._subtotal = first_subtotal(self.head)
        headings = column_headings(None if header is None else rows[header], self.head)
        self.names = [heading or str(position) for position, heading in enumerate(headings, 1)]
        self.starts_with_row_numbers = self.has_header and self.names[:1] == ["1"]
        if not self.names:
            raise self.error(str(no_rows(self.file)))

    def _header_place(self, rows: list[Row], wanted: Sequence[str]) -> HeaderPlace:
        if self.dialect.header is None:
            return self._found_header(rows, wanted)
        first = next((index for index, row in enumerate(rows) if not row.is_blank), 0)
        if self.dialect.header and rows:
            return HeaderPlace.at(first)
        return HeaderPlace(None, first)

    def _found_header(self, rows: list[Row], wanted: Sequence[str]) -> HeaderPlace:
        place = find_header(rows, wanted)
        data = rows[place.data :]
        if place.header is not None:
            if may_be_damaged_data(rows[place.header], data):
                self._note_doubtful_header(rows[place.header])
            return place
        if starts_with_numbered_header(data):
            self._note_doubtful_header(data[0])
            return HeaderPlace.at(place.data)
        if may_start_with_numbered_header(data):
            self.note(f"line {data[0].line} is read as data. If it names the columns, give {option('header')}")
        return place

    def _note_doubtful_header(self, row: Row) -> None:
        self.note(
            f"line {row.line} is read as the header: {shorten(row.text)}. If it is data, give {option('header', False)}"
        )

    def _note_skipped(self, row: Row, role: str) -> None:
        self.note(f"line {row.line} is skipped as {role}: {shorten(row.text)}")

    def chunks_of(self, rows: Iterable[Row], wanted: Sequence[int]) -> Iterator[Chunk]:
        kept: list[Row] = []
        chunk_rows = self.chunk_rows
        try:
            for row in self._full_rows(rows):
                kept.append(row)
                if len(kept) == chunk_rows:
                    yield _chunk(kept, wanted)
                    kept = []
        except InputError:
            yield _chunk(kept, wanted)  # a fault in one of these rows comes first
            raise
        yield _chunk(kept, wanted)

    def _full_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        """A blank line is a missing value in a table of one column, and nothing in a wider one."""
        width = len(self.names)
        for row in rows:
            if len(row.cells) != width:
                if width > 1 and row.is_blank:
                    continue
                row = self._fitted(row, width)
            if self.repeats_header(row.cells):
                self.note(f"line {row.line} repeats the header, and is skipped")
            else:
                yield row

    def _fitted(self, row: Row, width: int) -> Row:
        if row.used_width > width:
            raise InputError(
                f"{self.file}, line {row.line}: {len(row.cells)} cells under {width} column(s):"
                f" {shorten(row.text)}. Quote cells that hold the delimiter, or give {option('delimiter')}."
            )
        if width > 1 and len(row.cells) < width:
            self._short_rows.add(row.line)
        return Row(row.line, row.cells + [""] * (width - len(row.cells)))

    def repeats_header(self, cells: list[str]) -> bool:
        """A first cell may have no heading, or follow another file's byte-order mark."""
        if cells[1:] != self.names[1:] or not self.has_header or cells[-1].isdigit():
            return False
        first = cells[0].lstrip("\ufeff").strip().strip('"') or ("1" if len(cells) > 1 else "")
        return first == self.names[0] and not self._headings_are_labels

    @cached_property
    def _headings_are_labels(self) -> bool:
        """Whether every column has its own name as a usual cell, as when a form's ticked boxes are exported."""
        if len(self.names) == 1:
            cells = list(cells_in(self.head, 0))
            return kind_of(cells) == "text" and cells.count(self.names[0]) > _SHARE_OF_A_LABEL * len(cells)
        others = [row for row in self.head if row.cells != self.names]
        return all(name in cells_in(others, column) for column, name in enumerate(self.names))

    def before_footer(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The table's remaining rows, without its footer. The latest rows are held back until more data follow."""
        held: deque[Row] = deque()
        try:
            for row in rows:
                held.append(row)
                while len(held) > FOOTER_ROWS and not row.is_blank:
                    yield held.popleft()
        except InputError:
            yield from held
            raise
        ending = split_footer(list(held), self.head)
        yield from ending.data
        for row in ending.footer:
            self._note_skipped(row, "a footer")
        if self._subtotal in ending.footer:
            self._subtotal = None


def _chunk(rows: list[Row], wanted: Sequence[int]) -> Chunk:
    lines = np.array([row.line for row in rows], dtype=np.int64)
    return Chunk(lines, {index: TextColumn([row.cells[index] for row in rows]) for index in wanted})


def first_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows from which to work out a layout. A later fault is left to be met in its turn, as the rows are read."""
    head: list[Row] = []
    try:
        for row in islice(rows, HEAD_ROWS):
            head.append(row)
    except InputError:
        if len(head) < SAMPLED_ROWS:
            raise
    return head


def no_rows(file: str) -> InputError:
    return InputError(f"{file} is empty: it has no rows.")
