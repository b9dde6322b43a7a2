"""The one path by which cells become numbers, whatever their source. A column keeps one decimal mark and one unit."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import shorten
from maxentfit.core.samples.blocks import SECONDS
from maxentfit.core.samples.censoring import Relation
from maxentfit.io.tables.cell_parsing import (
    COMMA,
    MISSING,
    OPENS_AS_CODE,
    OPENS_AS_TEXT,
    PERCENT,
    POINT,
    CellNumber,
    PendingFormula,
    StoredFlag,
    ends_with_plus,
    read_cell,
    read_duration,
    split_limit,
)
from maxentfit.io.tables.raw_columns import DurationArray, RawColumn


class CellFault(NamedTuple):
    """What is wrong with a cell, and what to do about it. `can_be_missing` if --missing is a remedy too."""

    cause: str
    remedy: str
    can_be_missing: bool = False

    def __str__(self) -> str:
        other_remedy = f", or name it with {option('missing')}" if self.can_be_missing else ""
        return f"{self.cause}. {self.remedy}{other_remedy}"


NOT_A_NUMBER = CellFault("is not a number", "Correct it", can_be_missing=True)
_NOT_FINITE = CellFault("is not finite", "Remove the row", can_be_missing=True)
_TOO_LARGE = CellFault(f"is beyond the limit of {limits.MAGNITUDE:g}", "Remove the row", can_be_missing=True)
_NOT_CALCULATED = CellFault(
    "is a formula with no stored value", "Open the workbook in a spreadsheet, recalculate it and save it"
)
_NON_DETECT_WORDS = re.compile(r"n\.?d\.?|not detected|non-?detect|b[dq]l|bl[dq]|<? ?(l?lo[dq]|[mr]?dl)", re.IGNORECASE)
_PLAIN_TEXT = re.compile(rf"{OPENS_AS_CODE}|(?!(?i:{_NON_DETECT_WORDS.pattern})\s*$)(?:{OPENS_AS_TEXT})")
_A_LIMIT = CellFault("is a limit, and only exact numbers can be used here", "Correct it", can_be_missing=True)
_MIXED_PERCENTAGES = CellFault("mixes percentages with plain numbers in this column", "Use one form")
_NO_UNIT = CellFault("has no unit of time, and this column holds durations", "Give it one", can_be_missing=True)


class ColumnNumbers:
    """A block of a column as floats. A cell that is missing, or has a fault, is NaN."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self.unit = ""  # that of the column so far
        self.relations: Array | None = None  # a Relation for each row, if any cell is a limit such as <0.5
        self.faults: list[CellFault] = []
        self._fault_numbers = np.zeros(len(values), np.int32)  # each row's place among the faults from 1, or 0

    @property
    def strays(self) -> Array:
        return np.flatnonzero(self._fault_numbers)

    def fault(self, row: int) -> CellFault:
        return self.faults[self._fault_numbers[row] - 1]

    def refuse(self, rows: Array | list[int], fault: CellFault) -> None:
        if len(rows):
            self.refuse_each(rows, [fault], np.zeros(len(rows), int))

    def refuse_each(self, rows: Array | list[int], faults: Sequence[CellFault], codes: Array) -> None:
        """`codes` gives each of these rows the index of its fault."""
        self.values[rows] = np.nan
        self._fault_numbers[rows] = len(self.faults) + 1 + codes
        self.faults += faults


class _CellValue(NamedTuple):
    value: float = math.nan
    is_percent: bool = False
    relation: Relation = Relation.EQUAL
    fault: CellFault | None = None


class MissingCells:
    """The usual spellings of a missing value, and the user's own. Those that are numbers also match by value."""

    def __init__(self, spellings: Sequence[str] = ()) -> None:
        self.texts = MISSING.union(text.strip().lower() for text in spellings)
        self.numbers = [number for number in map(read_cell, spellings) if number is not None]

    def __contains__(self, cell: object) -> bool:
        return str(cell).strip().lower() in self.texts

    def among(self, cells: Sequence[str]) -> Array:
        spellings = map(str.lower, map(str.strip, cells))
        return np.fromiter(map(self.texts.__contains__, spellings), bool, len(cells))

    def codes(self, mark: str | None) -> list[float]:
        values = [number.with_mark(number.only_mark or mark) for number in self.numbers]
        return [value for value in values if value is not None]


class Allowed(NamedTuple):
    """What a column may hold besides finite numbers: inf, limits such as <0.5, and stored truth values."""

    infinite: bool = False
    limits: bool = False
    flags: bool = False


class MarkEvidence(NamedTuple):
    """What a table says about a cell such as 1,234, which is a number with either mark. Each is asked only then."""

    other_columns: Callable[[], str | None]
    points_may_group: Callable[[], bool]


class NumberReader:
    """Reads one column, block by block. Cells are taken in order, so where the blocks end changes nothing.

    `mark` is the decimal mark, if it is known. A column that is read `in_seconds` holds durations; that is None until
    a cell tells.
    """

    def __init__(
        self, mark: str | None, evidence: MarkEvidence, missing: MissingCells, allowed: Allowed, in_seconds: bool | None
    ) -> None:
        self.mark, self.evidence, self.missing, self.allowed = mark, evidence, missing, allowed
        self.in_seconds = in_seconds
        self.currency = ""
        self.in_percent: bool | None = None  # None until the first number other than 0
        self.mark_note: str | None = None
        self.plus_note: str | None = None

    @property
    def unit(self) -> str:
        return SECONDS if self.in_seconds else PERCENT if self.in_percent else self.currency

    @property
    def notes(self) -> list[str]:
        notes = [note for note in (self.mark_note, self.plus_note) if note is not None]
        if self.in_seconds:
            notes.append("durations are read in seconds")
        if self.in_percent:
            notes.append("percent signs are dropped: 45% is read as 45")
        return notes

    def read(self, column: RawColumn) -> ColumnNumbers:
        if not self.in_seconds:
            numbers = ColumnNumbers(column.plain_numbers(self.mark))
            is_percent = self._read_left_over(column, numbers)
        elif isinstance(column, DurationArray):
            numbers, is_percent = ColumnNumbers(column.seconds.copy()), np.zeros(len(column.seconds), dtype=bool)
        else:
            numbers = ColumnNumbers(np.full(len(column), np.nan))
            is_percent = self._read_left_over(column, numbers)

        for missing_code in self.missing.codes(self.mark):
            is_code = numbers.values == missing_code
            if numbers.relations is not None:
                is_code &= numbers.relations == Relation.EQUAL
            numbers.values[is_code] = np.nan
        self._refuse_extremes(numbers)
        self._refuse_mixed_percentages(numbers, is_percent)
        numbers.unit = self.unit
        return numbers

    def _read_left_over(self, column: RawColumn, numbers: ColumnNumbers) -> Array:
        """Read the cells that are still NaN, each distinct one once. The result says which rows are percentages."""
        is_percent = np.zeros(len(numbers.values), dtype=bool)
        rows = np.flatnonzero(np.isnan(numbers.values))
        if not len(rows):
            return is_percent
        codes, cells = (column if len(rows) == len(is_percent) else column.take(rows)).distinct
        is_text = self._plain_text_among(cells)
        if is_text.any():
            numbers.refuse(rows[is_text[codes]], NOT_A_NUMBER)
            if is_text.all():
                return is_percent
            rows, codes = rows[~is_text[codes]], (np.cumsum(~is_text) - 1)[codes[~is_text[codes]]]
            cells = list(compress(cells, ~is_text))
        values, are_percent, relations, faults = zip(*map(self._read_cell, cells))
        numbers.values[rows] = np.array(values)[codes]
        is_percent[rows] = np.array(are_percent)[codes]
        if any(relations):
            numbers.relations = np.full(len(is_percent), Relation.EQUAL)
            numbers.relations[rows] = np.array(relations)[codes]
        if any(faults):
            is_faulty = np.array(list(map(bool, faults)))[codes]
            numbers.refuse_each(rows[is_faulty], faults, codes[is_faulty])
        return is_percent

    def _plain_text_among(self, cells: Sequence[str]) -> Array:
        """Cells that are surely no number. To read each in full would be most of the time that ids and dates take."""
        if self.in_seconds or set(map(type, cells)) != {str}:
            return np.zeros(len(cells), dtype=bool)
        is_text = np.fromiter(map(bool, map(_PLAIN_TEXT.match, cells)), bool, len(cells))
        return np.asarray(is_text & ~self.missing.among(cells))

    def _read_cell(self, cell: str) -> _CellValue:
        if cell in self.missing:
            return _CellValue()
        if isinstance(cell, StoredFlag) and self.allowed.flags:
            return _CellValue(float(cell == "True"))
        relation, text = split_limit(cell)
        number = read_cell(text)
        if self.in_seconds and number is not None and number.point != 0:
            is_open_end = self.allowed.infinite and math.isinf(number.point or 0)
            if not is_open_end and number.point not in self.missing.codes(self.mark):
                return _CellValue(fault=_NO_UNIT)
        if self.in_seconds and number is None:
            number = read_duration(text)
        if number is None:
            return _CellValue(fault=_why_no_number(cell))
        if relation != Relation.EQUAL and not self.allowed.limits:
            return _CellValue(fault=_A_LIMIT)
        if relation == Relation.AT_LEAST and self.plus_note is None and ends_with_plus(cell):
            self.plus_note = f"{shorten(cell)} is read as at least {text.strip()}, and likewise any cell that ends in +"

        if number.unit not in ("", PERCENT, SECONDS):
            self.currency = self.currency or number.unit
            if number.unit != self.currency:
                cause = f"is in {number.unit}, but earlier rows are in {self.currency}"
                return _CellValue(fault=CellFault(cause, "Use one unit"))

        if self.mark is None and number.point != number.comma:
            self.mark = self._mark_from(cell, number)
            if self.mark is None:
                return _CellValue(fault=_ambiguity(number))
        value = number.with_mark(self.mark)
        if value is None:
            cause = f"does not use the decimal mark '{self.mark}' of this column"
            return _CellValue(fault=CellFault(cause, f"Correct it, or give {option('decimal')}"))
        return _CellValue(value, is_percent=number.unit == PERCENT, relation=relation)

    def _mark_from(self, cell: str, number: CellNumber) -> str | None:
        """The first cell that needs a mark settles it. Without other evidence 1.234 has a point, and 1,234 has none."""
        if number.only_mark is not None:
            return number.only_mark
        mark = self.evidence.other_columns()
        if mark is None and COMMA in cell:
            return None
        if mark is None:
            if self.evidence.points_may_group():
                self.mark_note = (
                    f"{shorten(cell)} is read with a decimal point. If it separates thousands, give"
                    f" {option('decimal', 'comma')}"
                )
            return POINT
        if COMMA in cell or mark == COMMA:
            self.mark_note = (
                f"{shorten(cell)} is read with a decimal '{mark}', as in the other columns; {option('decimal')}"
                " overrides that"
            )
        return mark

    def _refuse_extremes(self, numbers: ColumnNumbers) -> None:
        is_extreme = np.abs(numbers.values) > limits.MAGNITUDE
        if not is_extreme.any():
            return
        is_infinite = np.isinf(numbers.values)
        numbers.refuse(np.flatnonzero(is_extreme & ~is_infinite), _TOO_LARGE)
        if not self.allowed.infinite:
            numbers.refuse(np.flatnonzero(is_infinite), _NOT_FINITE)

    def _refuse_mixed_percentages(self, numbers: ColumnNumbers, is_percent: Array) -> None:
        """0 and an open end mean the same in both forms, so they may stand without a sign among percentages."""
        if self.in_percent is False and not is_percent.any():
            return
        tells_form = np.isfinite(numbers.values) & (is_percent | (numbers.values != 0))
        if not tells_form.any():
            return
        if self.in_percent is None:
            self.in_percent = bool(is_percent[tells_form.argmax()])
        numbers.refuse(np.flatnonzero(tells_form & (is_percent != self.in_percent)), _MIXED_PERCENTAGES)


def _why_no_number(cell: str) -> CellFault:
    if isinstance(cell, PendingFormula):
        return _NOT_CALCULATED
    if _NON_DETECT_WORDS.fullmatch(cell.strip()):
        return _non_detect()
    return NOT_A_NUMBER


def _ambiguity(number: CellNumber) -> CellFault:
    readings = (
        f"{number.point:.10g} with {option('decimal', 'point')}, or {number.comma:.10g} with"
        f" {option('decimal', 'comma')}"
    )
    return CellFault(f"is ambiguous: {readings}", "Give one of them")


def _non_detect() -> CellFault:
    """To drop such rows as missing would bias a fit upwards."""
    remedy = f"If it is below a detection limit, write the limit, as in <0.5; if not, name it with {option('missing')}"
    return CellFault("is not a number", remedy)
