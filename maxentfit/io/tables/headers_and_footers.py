"""Tell a table's data from what people put around it: titles, ruled lines, a header, units, totals and remarks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from maxentfit.io.tables.cell_parsing import (
    CURRENCY,
    ends_with_plus,
    is_duration,
    is_missing,
    is_number,
    is_spreadsheet_error,
    looks_numeric,
)
from maxentfit.io.tables.detection import (
    MOST_TITLE_ROWS,
    SAMPLED_ROWS,
    cells_in,
    commonest,
    holds_durations,
    kind_of,
    telling_cells,
)
from maxentfit.io.tables.lines import Row
from maxentfit.io.tables.table import name_key

_VARIABLE_NAME = re.compile(r"[a-z_][\w.]*|\w")
_DECIMAL_START = re.compile(r"\s*[-+]?[0-9]*[.,][0-9]")
_YEAR = re.compile(r"(19|20)[0-9]{2}")
_AS_LARGE_AS_YEAR = re.compile(r"[12][0-9]{3}([.,][0-9]*)?")
_SYMBOL = r"%|°[CF]?|[kmµ]?[gl]|[kcm]?m[²³23]?|[mµ]?s|min|h|days?|years?|lbs?|[kM]?Wh?|[hk]?Pa|[kMG]B|ppm|pcs"
_UNIT = re.compile(rf"\(.+\)|\[.+\]|(?:{CURRENCY}|{_SYMBOL})(?:/(?:{_SYMBOL}))?")
_FEWEST_ROWS_BELOW_NUMBERS = 5  # fewer cannot show that a first row of numbers is unlike the rest
_LONGEST_UNIT = 15  # characters
_ROWS_FOR_UNITS = 20
_ROWS_FOR_ROW_NAMES = 50
FOOTER_ROWS = 20  # a footer is looked for among this many last rows, not counting blank ones at the very end

_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average|summe|gesamt):?", re.IGNORECASE)
_SUBTOTAL = re.compile(r"(.* )?(sub-?)?total:?", re.IGNORECASE)
_ROW_COUNT = re.compile(r"\(\d+ rows?( affected)?\)|\d+ rows? (in set\b.*|selected\.)")
_MOST_REMARKS = 5  # more rows of text than this after a blank row are more likely to be data


class HeaderPlace(NamedTuple):
    """The index of the header row, if there is one, and of the first row of data."""

    header: int | None
    data: int

    @classmethod
    def at(cls, header: int) -> HeaderPlace:
        return cls(header, header + 1)


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> HeaderPlace:
    """`wanted` holds names that the header is likely to have."""
    filled = [index for index, row in enumerate(rows[:SAMPLED_ROWS]) if not row.is_blank]
    if not filled:
        return HeaderPlace(None, 0)
    return _HeaderSearch(rows, filled).place(wanted)


class _HeaderSearch:
    """The later rows show which columns hold numbers. The header is the last row with text in those columns."""

    def __init__(self, rows: Sequence[Row], filled: list[int]) -> None:
        self.rows = rows
        body = [rows[index] for index in filled[min(len(filled) // 2, MOST_TITLE_ROWS) :]]
        self.width = commonest(len(row.cells) for row in body)
        self.numeric = {column for column in range(self.width) if kind_of(cells_in(body, column)) == "number"}
        self.durations = {
            column for column in range(self.width) if holds_durations(telling_cells(cells_in(body, column)))
        }
        self.filled = filled[1:] if self._starts_with_title(filled) else filled

    def place(self, wanted: Sequence[str]) -> HeaderPlace:
        first_data = next(filter(self._is_data, self.filled), self.filled[-1] + 1)
        above = [index for index in self.filled if index < first_data]

        keys = {name_key(name) for name in wanted if not is_number(name)}
        for index in above:
            if keys.intersection(map(name_key, self.rows[index].cells)):
                return HeaderPlace.at(index)
        if not self.numeric:
            first = next(index for index in self.filled if len(self.rows[index].cells) >= self.width)
            is_data = any(is_duration(self.rows[first].cells[column]) for column in self.durations)
            return HeaderPlace(None, first) if is_data else HeaderPlace.at(first)

        with_text = [index for index in above if self._in_numeric_columns(index)]
        if not with_text:
            return HeaderPlace(None, self._first_row_below_titles(first_data))
        headings = [index for index in with_text if not any(map(_stands_for_number, self._in_numeric_columns(index)))]
        header = headings[-1] if headings else with_text[0]
        if len(self.numeric) > 1 and self._is_title(header):
            return HeaderPlace(None, header + 1)
        if header - 1 in headings and (self._names_variables(header - 1) or self._is_below_header(header)):
            return HeaderPlace.at(header - 1)
        return HeaderPlace.at(header)

    def _in_numeric_columns(self, index: int) -> list[str]:
        cells = self.rows[index].cells
        return [cell for column, cell in enumerate(cells) if column in self.numeric and not is_missing(cell)]

    def _is_wide_enough(self, index: int) -> bool:
        return 2 * len(self.rows[index].cells) > self.width

    def _is_data(self, index: int) -> bool:
        cells = self._in_numeric_columns(index)
        return self._is_wide_enough(index) and bool(cells) and all(map(_stands_for_number, cells))

    def _is_title(self, index: int) -> bool:
        return self.width > 1 and self.rows[index].has_only_first_cell

    def _starts_with_title(self, filled: list[int]) -> bool:
        """A title such as "Sales, 2024" splits like a row of data. A blank line and a header after it give it away."""
        if len(filled) < 3 or filled[1] == filled[0] + 1:
            return False
        return bool(self._in_numeric_columns(filled[1])) and not any(map(is_number, self.rows[filled[1]].cells))

    def _first_row_below_titles(self, first_data: int) -> int:
        for index in self.filled:
            if self._is_wide_enough(index) and (index >= first_data or not self.rows[index].has_only_first_cell):
                return index
        return first_data

    def _names_variables(self, index: int) -> bool:
        """Short lower-case words are a header, not a title. Text below them is then a stray cell, and is reported."""
        cells = self.rows[index].cells
        if len(cells) != self.width or self._is_title(index):
            return False
        return all(_VARIABLE_NAME.fullmatch(cell.strip()) for cell in cells if cell)

    def _is_below_header(self, index: int) -> bool:
        """Whether a row of text, below one that names every column, holds units or is a broken row of data."""
        above, row = self.rows[index - 1 : index + 1]
        if len(above.cells) != self.width or not all(cell.strip() for cell in above.cells):
            return False
        return _holds_only_units(row) or _resembles_data(row, self.rows[index + 1 : index + _ROWS_FOR_UNITS])


def _stands_for_number(cell: str) -> bool:
    return looks_numeric(cell) or is_spreadsheet_error(cell)


def _holds_only_units(row: Row) -> bool:
    return all(is_missing(cell) or _UNIT.fullmatch(cell.strip()) for cell in row.cells)


def _resembles_data(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has a spreadsheet's error, or a label, an id or a date like one below it."""
    for column, cell in enumerate(row.cells):
        if is_missing(cell):
            continue
        is_like_others = _form(cell) in map(_form, cells_in(below, column))
        if is_like_others or is_spreadsheet_error(cell):
            return True
    return False


def _form(cell: str) -> str:
    return re.sub("[0-9]+", "0", cell.strip())


def rules_above_data(rows: Sequence[Row]) -> list[Row]:
    above = takewhile(lambda row: not any(map(looks_numeric, row.cells)), rows[:MOST_TITLE_ROWS])
    return [row for row in above if row.is_rule]


def starts_with_numbered_header(rows: Sequence[Row]) -> bool:
    """Whether a first row of numbers names the columns: years, a class such as 65+, or pandas' 0, 1, 2 by its index."""
    below = rows[1:SAMPLED_ROWS]
    first = rows[0].cells if below else []
    numeric = {column: cell for column, cell in enumerate(first) if looks_numeric(cell)}
    if numeric and all(
        ends_with_plus(cell) and cell not in cells_in(below, column) for column, cell in numeric.items()
    ):
        return True
    if len(below) < _FEWEST_ROWS_BELOW_NUMBERS:
        return False
    if first[:1] == [""] and _count_from_zero(first[1:]):
        return _count_from_zero(list(cells_in(below, 0)))
    numbers = {column: cell.strip() for column, cell in enumerate(first) if is_number(cell)}
    if len(numbers) < 2 or len(set(numbers.values())) < len(numbers) or not all(map(_YEAR.fullmatch, numbers.values())):
        return False
    return not any(_YEAR.fullmatch(cell.strip()) for column in numbers for cell in cells_in(below, column))


def may_start_with_numbered_header(rows: Sequence[Row]) -> bool:
    """The cases that could as well be data: years unlike all that is below, and pandas' 0, 1, 2 over decimals alone."""
    below = rows[1:SAMPLED_ROWS]
    if below and _has_only_outlying_years(rows[0], below):
        return True
    if len(below) < _FEWEST_ROWS_BELOW_NUMBERS or not _count_from_zero(rows[0].cells):
        return False
    return not any(cell.strip().lstrip("-").isdigit() for row in below for cell in row.cells)


def _has_only_outlying_years(row: Row, below: Sequence[Row]) -> bool:
    numbers = {column: cell.strip() for column, cell in enumerate(row.cells) if is_number(cell)}
    if not numbers or not all(map(_YEAR.fullmatch, numbers.values())):
        return False
    others = (cell for column in numbers for cell in cells_in(below, column))
    return not any(_AS_LARGE_AS_YEAR.fullmatch(cell.strip()) for cell in others)


def may_be_damaged_data(header: Row, below: Sequence[Row]) -> bool:
    """Whether each heading of a numeric column starts as a decimal does, like the 12.5x of a garbled first line."""
    if not any(map(_DECIMAL_START.match, header.cells)):
        return False
    others = [column for column, cell in enumerate(header.cells) if not _DECIMAL_START.match(cell)]
    return not any(kind_of(cells_in(below[:SAMPLED_ROWS], column)) == "number" for column in others)


def _count_from_zero(cells: list[str]) -> bool:
    return bool(cells) and cells == [str(count) for count in range(len(cells))]


def starts_with_units(rows: Sequence[Row]) -> bool:
    """Whether the first row is unlike the data, and has known units above numbers, or short text above several."""
    if len(rows) < 3 or any(map(looks_numeric, rows[0].cells)):
        return False
    below = rows[1:_ROWS_FOR_UNITS]
    units = [
        cell
        for column, cell in enumerate(rows[0].cells)
        if not is_missing(cell) and len(cell) <= _LONGEST_UNIT and kind_of(cells_in(below, column)) == "number"
    ]
    is_enough = len(units) > 1 or (len(units) == 1 and _holds_only_units(rows[0]))
    return is_enough and not _resembles_data(rows[0], below)


def column_headings(header: Row | None, rows: Sequence[Row]) -> list[str]:
    """One heading for each column of these rows of data. It is empty where the header gives none."""
    widths = [row.used_width for row in rows[:SAMPLED_ROWS] if not row.is_blank]
    if header is None:
        if len(set(widths)) == 1:
            return [""] * widths[0]
        return [""] * len(rows[0].cells) if rows else []

    headings = [cell.strip() for cell in header.cells[: header.used_width]]
    if not widths:
        return headings
    is_one_short = min(widths) - 1 == len(headings) == len(header.cells)
    if is_one_short and headings[0] and _have_row_names(rows):
        return ["", *headings]  # R's write.table leaves the row names without a heading
    unnamed = min(max(widths), len(header.cells)) - len(headings)
    return headings + [""] * unnamed


def _have_row_names(rows: Sequence[Row]) -> bool:
    labels = [cell.strip() for cell in cells_in(rows[:_ROWS_FOR_ROW_NAMES], 0)]
    counts_up = labels == [str(count) for count in range(1, len(labels) + 1)]
    return counts_up or not any(label[-1:].isdigit() for label in labels)


class Ending(NamedTuple):
    data: list[Row]
    footer: list[Row]


def split_footer(last_rows: list[Row], first_rows: Sequence[Row]) -> Ending:
    """The last rows of data, and the rows after them that are not blank: totals, and remarks after a blank row."""
    data = list(last_rows)
    footer: list[Row] = []
    while data:
        row = data[-1]
        if row.cells == [""]:  # a quoted empty cell: a missing value in a table of one column
            break
        if not row.is_blank:
            is_from_client = row.is_rule or _ROW_COUNT.fullmatch(row.text)
            if not (is_from_client or _ends_with_remark(data) or _is_total(row, [*first_rows, *data])):
                break
            footer.insert(0, row)
        data.pop()
    return Ending(data, footer)


def _ends_with_remark(rows: Sequence[Row]) -> bool:
    for row in reversed(rows[-_MOST_REMARKS - 1 :]):
        if row.is_blank:
            return True
        if not row.has_only_first_cell or looks_numeric(row.cells[0]):
            return False
    return False


def _is_total(row: Row, others: Sequence[Row]) -> bool:
    """A label such as "mean" that also stands in an earlier row is a category, not a total."""
    if len(row.cells) < 2 or not _TOTALS.fullmatch(row.cells[0].strip()):
        return False
    return not any(other.line < row.line and other.cells[:1] == row.cells[:1] for other in others)


def first_subtotal(rows: Sequence[Row]) -> Row | None:
    """The first row with a label such as "East Total". It may be a category, so it is only pointed out."""
    labelled = (row for row in rows if len(row.cells) > 1 and "total" in row.cells[0].lower())
    return next((row for row in labelled if _SUBTOTAL.fullmatch(row.cells[0].strip())), None)
