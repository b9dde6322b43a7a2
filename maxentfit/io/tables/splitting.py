"""A shortcut that splits a block of regular lines into cells at once. It gives what the csv module would, or declines.

A block is regular if every row has the table's number of cells, and every quote opens or closes a whole cell.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.io.tables.lines import SPACES
from maxentfit.io.tables.raw_columns import ByteColumn, padded

_NEWLINE, _QUOTE, _SPACE, _TAB = b'\n" \t'


@dataclass(frozen=True, eq=False)
class SplitBlock:
    """The span of each cell in `data`, by row and column. `lines` counts the lines before each row, from 0."""

    data: Array
    starts: Array
    ends: Array
    lines: Array
    has_line_breaks: bool = False  # within quoted cells

    def column(self, index: int) -> ByteColumn:
        starts, ends = np.ascontiguousarray(self.starts[:, index]), np.ascontiguousarray(self.ends[:, index])
        return ByteColumn(self.data, starts, ends)


def split_block(text: str, delimiter: str, width: int) -> SplitBlock | None:
    """`text` holds whole lines, none of them a comment. None unless they are regular."""
    if "\0" in text or not delimiter.isascii() or not text.endswith("\n"):
        return None
    if delimiter == SPACES:
        return _split_on_spaces(text, width)
    return _split_on_delimiter(text, delimiter, width)


def _split_on_delimiter(text: str, delimiter: str, width: int) -> SplitBlock | None:
    data, offset = padded(text.encode())
    body = data[offset:-offset]
    is_boundary = body == _NEWLINE
    if delimiter in text:
        is_boundary |= body == ord(delimiter)
    boundaries = np.flatnonzero(is_boundary) + offset

    ends = boundaries
    has_quotes = '"' in text
    if has_quotes:
        quotes = np.flatnonzero(data == _QUOTE)
        if not _quotes_are_regular(data, quotes, ord(delimiter)):
            return None
        ends = boundaries[quotes.searchsorted(boundaries) % 2 == 0]

    ends_row = data[ends] == _NEWLINE
    if len(ends) != width * np.count_nonzero(ends_row) or not ends_row[width - 1 :: width].all():
        return None
    starts = np.append(offset, ends[:-1] + 1)
    lines = np.arange(len(ends) // width)
    has_line_breaks = False
    if " " in text:
        _skip_leading_spaces(data, starts)
    if has_quotes:
        line_ends = boundaries[data[boundaries] == _NEWLINE]
        lines = line_ends.searchsorted(starts[::width])
        has_line_breaks = len(line_ends) > len(lines)
        is_quoted = data[starts] == _QUOTE
        starts, ends = starts + is_quoted, ends - is_quoted
    return SplitBlock(data, starts.reshape(-1, width), ends.reshape(-1, width), lines, has_line_breaks)


def _quotes_are_regular(data: Array, quotes: Array, delimiter: int) -> bool:
    """Quotes open and close in turn. A doubled quote within a cell looks like one that closes and one that opens."""
    if len(quotes) % 2:
        return False
    neighbours = np.append(data[quotes[0::2] - 1], data[quotes[1::2] + 1])
    return bool(((neighbours == delimiter) | (neighbours == _NEWLINE) | (neighbours == _QUOTE)).all())


def _skip_leading_spaces(data: Array, starts: Array) -> None:
    cells = np.flatnonzero(data[starts] == _SPACE)
    while len(cells):
        starts[cells] += 1
        cells = cells[data[starts[cells]] == _SPACE]


def _split_on_spaces(text: str, width: int) -> SplitBlock | None:
    if '"' in text or not text.isascii():
        return None
    data, offset = padded(text.encode())
    in_cell = data > _SPACE
    gaps = data[~in_cell]
    if not ((gaps == _SPACE) | (gaps == _NEWLINE) | (gaps == _TAB)).all():
        return None
    edges = np.flatnonzero(in_cell[1:] != in_cell[:-1]) + 1
    starts, ends = edges[0::2], edges[1::2]
    line_ends = np.flatnonzero(data[offset:-offset] == _NEWLINE) + offset
    lines = np.arange(len(line_ends))
    if not np.array_equal(starts.searchsorted(line_ends), width * (lines + 1)):
        return None
    return SplitBlock(data, starts.reshape(-1, width), ends.reshape(-1, width), lines)
