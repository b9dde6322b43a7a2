"""The one path by which cells become numbers, whatever their source. A column keeps one decimal mark and one unit."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import shorten
from maxentfit.core.samples.censoring import Relation
from maxentfit.io.tables.cell_parsing import (
    COMMA,
    MISSING,
    PERCENT,
    POINT,
    CellNumber,
    PendingFormula,
    read_cell,
    split_limit,
)
from maxentfit.io.tables.raw_columns import RawColumn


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
_A_LIMIT = CellFault("is a limit, and only exact numbers can be used here", "Correct it", can_be_missing=True)
_MIXED_PERCENTAGES = CellFault("mixes percentages with plain numbers in this column", "Use one form")


@dataclass
class ColumnNumbers:
    """A chunk of a column as floats. A cell that is missing, or has one of the `faults`, is NaN."""

    values: Array
    faults: dict[int, CellFault] = field(default_factory=dict)
    unit: str = ""  # that of the column so far
    relations: Array | None = None  # a Relation for each row, if any cell is a limit such as <0.5

    def refuse(self, is_faulty: Array, fault: CellFault) -> None:
        rows = np.flatnonzero(is_faulty)
        self.values[rows] = np.nan
        for row in rows.tolist():
            self.faults.setdefault(row, fault)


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

    def codes(self, mark: str | None) -> list[float]:
        values = [number.with_mark(number.only_mark or mark) for number in self.numbers]
        return [value for value in values if value is not None]


class Allowed(NamedTuple):
    """What a column may hold besides finite numbers: inf, and limits such as <0.5."""

    infinite: bool = False
    limits: bool = False


class MarkEvidence(NamedTuple):
    """What a table says about a cell such as 1,234, which is a number with either mark. Each is asked only then."""

    other_columns: Callable[[], str | None]
    points_may_group: Callable[[], bool]


class NumberReader:
    """Reads one column, chunk by chunk. Cells are taken in order, so where the chunks end changes nothing.

    `mark` is the decimal mark, if it is known.
    """

    def __init__(self, mark: str | None, evidence: MarkEvidence, missing: MissingCells, allowed: Allowed) -> None:
        self.mark, self.evidence, self.missing, self.allowed = mark, evidence, missing, allowed
        self.currency = ""
        self.in_percent: bool | None = None  # None until the first number other than 0
        self.mark_note: str | None = None

    @property
    def unit(self) -> str:
        return PERCENT if self.in_percent else self.currency

    @property
    def notes(self) -> list[str]:
        notes = [] if self.mark_note is None else [self.mark_note]
        if self.in_percent:
            notes.append("percent signs are dropped: 45% is read as 45")
        return notes

    def read(self, column: RawColumn) -> ColumnNumbers:
        numbers = ColumnNumbers(column.plain_numbers(self.mark))
        is_percent = np.zeros(len(column), dtype=bool)
        left_over = np.flatnonzero(np.isnan(numbers.values))
        if len(left_over):
            codes, cells = column.take(left_over).distinct()
            read = [self._read_cell(cell) for cell in cells]
            numbers.values[left_over] = np.array([cell.value for cell in read])[codes]
            is_percent[left_over] = np.array([cell.is_percent for cell in read])[codes]
            if any(cell.relation != Relation.EQUAL for cell in read):
                numbers.relations = np.full(len(column), Relation.EQUAL)
                numbers.relations[left_over] = np.array([cell.relation for cell in read])[codes]
            is_faulty = np.array([cell.fault is not None for cell in read])[codes]
            for row, code in zip(left_over[is_faulty].tolist(), codes[is_faulty].tolist()):
                numbers.faults[row] = read[code].fault or NOT_A_NUMBER

        for missing_code in self.missing.codes(self.mark):
            is_code = numbers.values == missing_code
            if numbers.relations is not None:
                is_code &= numbers.relations == Relation.EQUAL
            numbers.values[is_code] = np.nan
        self._refuse_extremes(numbers)
        self._refuse_mixed_percentages(numbers, is_percent)
        numbers.unit = self.unit
        return numbers

    def _read_cell(self, cell: str) -> _CellValue:
        if cell in self.missing:
            return _CellValue()
        relation, text = split_limit(cell)
        number = read_cell(text)
        if number is None:
            return _CellValue(fault=_why_no_number(cell))
        if relation != Relation.EQUAL and not self.allowed.limits:
            return _CellValue(fault=_A_LIMIT)

        if number.unit not in ("", PERCENT):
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
        numbers.refuse(is_extreme & ~is_infinite, _TOO_LARGE)
        if not self.allowed.infinite:
            numbers.refuse(is_infinite, _NOT_FINITE)

    def _refuse_mixed_percentages(self, numbers: ColumnNumbers, is_percent: Array) -> None:
        """0 and an open end mean the same in both forms, so they may stand without a sign among percentages."""
        if self.in_percent is False and not is_percent.any():
            return
        tells_form = np.isfinite(numbers.values) & (is_percent | (numbers.values != 0))
        if not tells_form.any():
            return
        if self.in_percent is None:
            self.in_percent = bool(is_percent[tells_form.argmax()])
        numbers.refuse(tells_form & (is_percent != self.in_percent), _MIXED_PERCENTAGES)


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
