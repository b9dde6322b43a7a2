"""Numbers as people write them: separators, currency and percent signs, and the spellings of missing."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten

MISSING = frozenset({
    "", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "nil", "missing", "#n/a", "#na", "#null!", "<na>",
    "\\n", "-", "--", "---", "–", "—", "?", ".", "..", "(blank)", "(null)",
})  # fmt: skip

_CURRENCY = r"(?:[A-Z]{0,2}[$¢-¥₠-₿]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|SEK|NOK|DKK|PLN|BRL|kr\.?|zł|Kč)"
_CELL = re.compile(
    rf"(?P<sign>[-+])? ?(?P<before>{_CURRENCY}|%)? ?(?P<inner>[-+])? ?(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.])?)"
    rf"(?:[eEdD](?P<exponent>[-+]?[0-9]+))? ?(?P<after>{_CURRENCY}|%)?(?P<trailing>-)?"
)
_TIDY = str.maketrans({"−": "-", "–": "-", "‐": "-", "’": "'", "\u200b": "", "\ufeff": "", "\u200e": "", "\u200f": ""})
_GROUPED = r"[1-9][0-9]{{0,2}}(?:(?:{0}[0-9]{{3}})+|(?:{0}[0-9]{{2}})+{0}[0-9]{{3}})"
_FORMS = {
    mark: re.compile(rf"(?=.*[0-9])(?:[0-9]*|{_GROUPED.format(separators)})(?:\{mark}[0-9]*)?")
    for mark, separators in ((".", "[, ']"), (",", "[. ']"))
}
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)
_LONGEST_NUMBER = 400


class CellNumber(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None where it is then no number."""

    point: float | None
    comma: float | None
    unit: str = ""


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    return read_cell(cell) is not None


def read_cell(cell: str) -> CellNumber | None:
    text = cell.strip()
    if len(text) > _LONGEST_NUMBER:
        return None
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):  # ² or ½ would turn into digits
            return None
        text = unicodedata.normalize("NFKC", text.translate(_TIDY)).strip()
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    if _INFINITE.fullmatch(text):
        return CellNumber(*[-math.inf if text[0] == "-" else math.inf] * 2)  # type: ignore[arg-type]
    bracketed = "(" in text and text.endswith(")")  # an accountant's minus
    match = _CELL.fullmatch(text[:-1].replace("(", "", 1).strip() if bracketed else text)
    if match is None or (bracketed and re.match(r".*[0-9].*\(", text)):
        return None
    signs = [sign for sign in (match["sign"], match["inner"], match["trailing"], "-" * bracketed) if sign]
    if len(signs) > 1 or (match["before"] and match["after"]):
        return None
    point, comma = (
        float(
            f"{''.join(signs)}{re.sub(f'[^0-9{mark}]', '', match['digits']).replace(',', '.')}e{match['exponent'] or 0}"
        )
        if form.fullmatch(match["digits"])
        else None
        for mark, form in _FORMS.items()
    )
    return (
        None if point is None and comma is None else CellNumber(point, comma, match["before"] or match["after"] or "")
    )


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the telling cells use; None when no cell tells."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        reading = read_cell(cell) if "." in cell or "," in cell else None
        if reading is not None and None in reading:
            votes["." if reading.comma is None else ","] += 1
            if sum(votes.values()) > 100:
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


class NumberColumn:
    """Converts one column chunk by chunk, holding it to one decimal mark and one unit."""

    def __init__(
        self, file: str, name: str, mark: str | None, missing: Sequence[str] = (), infinite: bool = False
    ) -> None:
        self.file, self.name, self.mark, self.infinite = file, name, mark, infinite
        self.missing = {text.strip().lower() for text in missing}
        self.fallback_mark: str | None = None  # what the file's other columns use
        self.unit, self.saw_plain = "", False
        self.notes: dict[str, str] = {}

    def convert(self, cells: Sequence[str] | Array, lines: Sequence[int]) -> Array:
        """NaN is a missing value."""
        values = cells if isinstance(cells, np.ndarray) else self._plain(cells)
        if values is None:
            self.mark = self.mark or decimal_mark(cells)
            known: dict[str, float] = {}
            for row, cell in enumerate(cells):
                if cell not in known:
                    known[cell] = self._one(cell, lines[row])
            values = np.array([known[cell] for cell in cells], dtype=float)
        elif self.missing:
            codes = [reading.point for reading in map(read_cell, self.missing) if reading and reading.point is not None]
            values = np.where(np.isin(values, codes), np.nan, values)
        too_large = np.abs(values) > limits.MAGNITUDE
        for row in np.flatnonzero(too_large & ~np.isinf(values) if self.infinite else too_large)[:1]:
            fault = "is not finite" if np.isinf(values[row]) else f"is beyond the limit of {limits.MAGNITUDE:g}"
            raise self.error(lines[row], str(cells[row]), f"{fault}. Remove the row, or name it with --missing")
        return values

    def _plain(self, cells: Sequence[str]) -> Array | None:
        if "," in (self.mark, self.mark or self.fallback_mark) or self.unit or self.missing or "_" in "".join(cells):
            return None
        try:
            values = np.array([float(cell or "nan") for cell in cells], dtype=float)
        except ValueError:
            return None
        self.saw_plain = True
        return values

    def _one(self, cell: str, line: int) -> float:
        if is_missing(cell) or cell.strip().lower() in self.missing:
            return math.nan
        reading = read_cell(cell)
        if reading is None:
            raise self.error(line, cell, "is not a number. Correct it, or name it with --missing")
        self._check_unit(reading.unit, cell, line)
        mark = self.mark
        if mark is None and reading.point != reading.comma:
            mark = self.fallback_mark or (None if "," in cell else ".")
            if mark is None:
                raise self.error(
                    line, cell, f"is ambiguous: {reading.point:.10g} with --decimal point, or {reading.comma:.10g}"
                    " with --decimal comma. Give one of them",
                )  # fmt: skip
            if self.fallback_mark and ("," in cell or mark == ","):
                self.notes.setdefault(
                    "mark",
                    f"{shorten(cell)} is read with a decimal '{mark}', as in the other columns;"
                    " --decimal overrides that",
                )
        value = reading.comma if mark == "," else reading.point
        if value is None:
            raise self.error(
                line,
                cell,
                f"does not use the decimal mark '{mark}' of this column. Correct it, or give --decimal",
            )
        return math.nan if f"{value:.15g}" in self.missing else value

    def _check_unit(self, unit: str, cell: str, line: int) -> None:
        self.saw_plain |= not unit and any(digit in cell for digit in "123456789")
        if unit and self.unit not in ("", unit):
            raise self.error(line, cell, f"is in {unit}, but earlier rows are in {self.unit}. Use one unit")
        self.unit = self.unit or unit
        if self.unit == "%":
            self.notes["percent"] = "percent signs are dropped: 45% is read as 45"
            if self.saw_plain:
                raise self.error(line, cell, "mixes percentages with plain numbers in this column. Use one form")

    def error(self, line: int, cell: str, fault: str) -> InputError:
        return InputError(f"{self.file}, line {line}, column {shorten(self.name)}: {shorten(cell)} {fault}.")
