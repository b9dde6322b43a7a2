"""What one cell means: numbers and durations as people write them, and the spellings of a missing value."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable
from typing import NamedTuple

from maxentfit.core.samples.blocks import SECONDS
from maxentfit.core.samples.censoring import Relation

POINT, COMMA = ".", ","
PERCENT = "%"

# By decimal mark, the cells that `read_cell` reads as Python or any library would. With no mark, only whole numbers.
PLAIN_NUMBER = {
    mark: rf"-?[0-9]{{1,40}}{decimals}(?:[eE][-+]?[0-9]{{1,4}})?"
    for mark, decimals in ((POINT, r"(?:\.[0-9]{1,40})?"), (COMMA, "(?:,[0-9]{1,40})?"), (None, ""))
}

_MISSING_WORDS = ("na", "n/a", "n.a.", "n.a", "nan", "-nan", "+nan", "null", "none", "nil", "missing")
_MISSING_IN_EXPORTS = ("#n/a", "#na", "#null!", "<na>", "\\n", "(blank)", "(null)")
_MISSING_SIGNS = ("", "-", "--", "---", "–", "—", "?", ".", "..")
MISSING = frozenset(_MISSING_WORDS + _MISSING_IN_EXPORTS + _MISSING_SIGNS)

_LONGEST_NUMBER = 1100  # characters: the smallest float, written out exactly, has 1,074 decimals
_ENOUGH_VOTES = 100  # cells that tell a column's decimal mark; more would not change the majority

CURRENCY = r"(?:[A-Z]{0,2}[$¢-¥₠-₿]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|SEK|NOK|DKK|PLN|BRL|kr\.?|zł|Kč)"
_CELL = re.compile(
    rf"(?P<sign>[-+])? ?(?P<before>{CURRENCY}|%)? ?(?P<inner>[-+])? ?"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.])?)"
    r"(?:[eEdD](?P<exponent>[-+]?[0-9]+))?"
    rf" ?(?P<after>{CURRENCY}|%)?(?P<trailing>-)?"
)
_USUAL_NUMBER = re.compile(r"-?[0-9]{1,30}(\.(?![0-9]{3}$)[0-9]{1,30})?")  # three decimals may be thousands instead
# Only shortcuts: openings that no number has. They are those of a date or of an id such as T0042, and of other text.
OPENS_AS_CODE = "[0-9]+[-/:][0-9]|[A-Z]{1,2}[-0-9]"
_LETTER = rf"(?!{CURRENCY}|(?i:inf)|.{{1,2}}[^ -~])[A-Za-z]"  # the last may become a currency when it is normalised
OPENS_AS_TEXT = rf"{_LETTER}|[0-9]+(?:[eEdD][0-9]+)?(?![eEdD][-+0-9]){_LETTER}"
_MANY_LETTERS = re.compile(r"(?:[\W\d_]*[^\W\d_]){10}")  # more than any number has
_IN_BRACKETS = re.compile(r"([^0-9(]*)\((.*)\)")  # an accountant's minus, as in (12) and $(12)
_ACCOUNTING_ZERO = re.compile(rf"(?P<before>{CURRENCY}) *-|- *(?P<after>{CURRENCY})")  # as spreadsheets show 0
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)
_RELATIONS = {
    **dict.fromkeys(("<=", "=<", "≤", "⩽"), Relation.AT_MOST),
    **dict.fromkeys((">=", "=>", "≥", "⩾"), Relation.AT_LEAST),
    **dict.fromkeys(("<", "＜"), Relation.BELOW),
    **dict.fromkeys((">", "＞"), Relation.ABOVE),
}
_LIMIT_SIGN = re.compile(rf"\s*({'|'.join(_RELATIONS)})\s*")
_TYPOGRAPHY = str.maketrans("−–‐’", "---'", "\u200b\ufeff\u200e\u200f")
_SPREADSHEET_ERROR = re.compile(r"#(N/?A\b|[A-Z/0]+[!?])|Err:[0-9]{3}$")

_TIME_UNITS = {  # in small letters only: 12S and 3H are codes
    1e-9: "ns nanosecond nanoseconds",
    1e-6: "us μs microsecond microseconds",
    1e-3: "ms msec millisecond milliseconds",
    1: "s sec secs second seconds",
    60: "m min mins minute minutes",
    3600: "h hr hrs hour hours",
    86_400: "d day days",
    604_800: "week weeks",
}
_SECONDS_IN = {unit: seconds for seconds, units in _TIME_UNITS.items() for unit in units.split()}
_UNCLEAR_ALONE = ("m", "d")  # 5m may be metres or millions, but 5m30s is a time
_TIME_PART = re.compile(r"([0-9.][0-9.,]*(?:e[-+]?[0-9]+)?) ?([a-zμ]+),? ?")
_CLOCK = re.compile(r"\+?([0-9]+):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
_LONGEST_DURATION = 60  # characters


def _digits_pattern(mark: str, separators: str) -> re.Pattern[str]:
    """Digits with this decimal mark. They are ungrouped, in threes, or in twos and a three as in India."""
    in_threes = rf"(?:[{separators}][0-9]{{3}})+"
    indian = rf"(?:[{separators}][0-9]{{2}})+[{separators}][0-9]{{3}}"
    grouped = rf"[1-9][0-9]{{0,2}}(?:{in_threes}|{indian})"
    return re.compile(rf"(?=.*[0-9])(?:[0-9]*|{grouped})(?:\{mark}[0-9]*)?")


_DIGITS = {POINT: _digits_pattern(POINT, ", '"), COMMA: _digits_pattern(COMMA, ". '")}
_TO_PYTHON = {POINT: str.maketrans("", "", ", '"), COMMA: str.maketrans(",", ".", ". '")}


class StoredNumber(str):
    """The text of a number that its format holds as a number, so that no decimal mark applies to it."""


class StoredPercentage(str):
    """A stored number as a spreadsheet shows it, such as 45.5% for 0.455. No decimal mark applies to it either."""


class StoredFlag(str):
    """A stored truth value. Where a column is asked for as numbers, it is 1 or 0."""


class StoredDuration(str):
    """A stored duration, which is no time of day even if it is written 8:03:02."""


class StoredCollection(str):
    """A stored list or object, as Python writes it."""


class PendingFormula(str):
    """A spreadsheet's formula that has no stored value."""


class CellNumber(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None where it is then no number."""

    point: float | None
    comma: float | None
    unit: str = ""

    def with_mark(self, mark: str | None) -> float | None:
        return self.comma if mark == COMMA else self.point

    @property
    def only_mark(self) -> str | None:
        """The decimal mark that the cell must have, if it is a number with just one of them."""
        if self.comma is None:
            return POINT
        if self.point is None:
            return COMMA
        return None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    return read_cell(cell) is not None


def looks_numeric(cell: str) -> bool:
    """Whether a cell belongs in a column of numbers, even if it cannot be used as one."""
    return isinstance(cell, PendingFormula) or is_number(split_limit(cell)[1])


def looks_measured(cell: str) -> bool:
    return looks_numeric(cell) or is_duration(cell)


def is_duration(cell: str) -> bool:
    """Whether a cell is a duration, or a limit on one."""
    return not _USUAL_NUMBER.fullmatch(cell) and read_duration(split_limit(cell)[1]) is not None


def is_time_of_day(cell: str) -> bool:
    clock = _CLOCK.fullmatch(cell.strip())
    return clock is not None and int(clock[1]) <= 24


def is_spreadsheet_error(cell: str) -> bool:
    return _SPREADSHEET_ERROR.match(cell) is not None


def ends_with_plus(cell: str) -> bool:
    return cell.rstrip().endswith("+")


def split_limit(cell: str) -> tuple[Relation, str]:
    """The sign of a cell such as <0.5 or 15+, and the rest of it."""
    if sign := _LIMIT_SIGN.match(cell):
        return _RELATIONS[sign[1]], cell[sign.end() :]
    if ends_with_plus(cell):
        return Relation.AT_LEAST, cell.rstrip()[:-1]
    return Relation.EQUAL, cell


def read_cell(cell: str) -> CellNumber | None:
    """The one definition of what text is a number. None if this is not."""
    if isinstance(cell, StoredPercentage):
        return CellNumber(float(cell[:-1]), float(cell[:-1]), PERCENT)
    if usual := _USUAL_NUMBER.fullmatch(cell):  # only a shortcut
        return CellNumber(float(cell), None if usual[1] else float(cell))
    text = None if _MANY_LETTERS.match(cell) else _plain_text(cell)
    if text is None:
        return None
    if _INFINITE.fullmatch(text):
        infinity = -math.inf if text.startswith("-") else math.inf
        return CellNumber(infinity, infinity)
    if zero := _ACCOUNTING_ZERO.fullmatch(text):
        return CellNumber(0.0, 0.0, unit=zero["before"] or zero["after"])

    signs = []
    bracketed = _IN_BRACKETS.fullmatch(text)
    if bracketed:
        signs.append("-")
        text = (bracketed[1] + bracketed[2]).strip()
    match = _CELL.fullmatch(text)
    if match is None:
        return None
    signs += filter(None, match.group("sign", "inner", "trailing"))
    if len(signs) > 1 or (match["before"] and match["after"]):
        return None

    sign, exponent = "".join(signs), match["exponent"] or "0"
    point = _value(sign, match["digits"], exponent, POINT)
    comma = _value(sign, match["digits"], exponent, COMMA)
    if point is None and comma is None:
        return None
    return CellNumber(point, comma, unit=match["before"] or match["after"] or "")


def read_duration(cell: str) -> CellNumber | None:
    """A cell such as 12ms, 1.5 s, 1h 5m, 1:02:30 or 2 days 01:02:30, in seconds. None if it is no duration."""
    text = _plain_text(cell) if len(cell) <= _LONGEST_DURATION else None
    if text is None:
        return None
    is_negative, rest = text.startswith("-"), text.removeprefix("-")
    parts: list[tuple[CellNumber | None, str]] = []
    while (part := _TIME_PART.match(rest)) and part[2] in _SECONDS_IN:
        parts.append((read_cell(part[1]), part[2]))
        rest = rest[part.end() :]
    clock = _CLOCK.fullmatch(rest)
    if clock is None and (rest or not parts or (len(parts) == 1 and parts[0][1] in _UNCLEAR_ALONE)):
        return None

    on_clock = (
        0.0 if clock is None else 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(COMMA, POINT))
    )
    if is_negative and parts:  # Python and pandas write a second before zero as -1 day, 23:59:59
        on_clock = -on_clock

    def seconds(mark: str) -> float | None:
        total = on_clock
        for number, unit in parts:
            amount = None if number is None else number.with_mark(mark)
            if amount is None:
                return None
            total += amount * _SECONDS_IN[unit]
        rounded = float(f"{total:.15g}")  # so that 9ms is 0.009, and not 9 * 0.001
        if parts and clock is not None:
            rounded = round(rounded, 9)  # a difference has fewer good digits
        return -rounded if is_negative else rounded

    point, comma = seconds(POINT), seconds(COMMA)
    return None if point is None and comma is None else CellNumber(point, comma, SECONDS)


def _plain_text(cell: str) -> str | None:
    """The cell without typography, or the wrapping that keeps it text in a spreadsheet. None if it is no number."""
    text = cell.strip()
    if len(text) > _LONGEST_NUMBER:
        return None
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):  # ² or ½ would turn into digits
            return None
        text = unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY)).strip()
        text = "".join(str(unicodedata.decimal(character, character)) for character in text)
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.removeprefix("'")


def _value(sign: str, digits: str, exponent: str, mark: str) -> float | None:
    if not _DIGITS[mark].fullmatch(digits):
        return None
    return float(f"{sign}{digits.translate(_TO_PYTHON[mark])}e{exponent}")


def mixes_hundreds_with_points(cells: Iterable[str]) -> bool:
    """Whether a whole number tops every number with a point, as 950 tops 1.020 where points separate thousands."""
    whole: list[float] = []
    pointed: list[float] = []
    for cell in cells:
        number = read_cell(cell)
        if number is not None and number.point is not None:
            (pointed if POINT in cell else whole).append(abs(number.point))
    return bool(whole and pointed) and max(pointed) < max(whole) < 1000


def decimal_mark(cells: Iterable[str], missing: Container[str], of_durations: bool = False) -> str | None:
    """The mark that most of the telling cells use. None when no cell tells, as 12 and 1,234 do not."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if (POINT not in cell and COMMA not in cell) or cell in missing:
            continue
        number = (read_duration if of_durations else read_cell)(split_limit(cell)[1])
        if number is not None and number.only_mark is not None:
            votes[number.only_mark] += 1
            if votes.total() > _ENOUGH_VOTES:
                break
    if not votes:
        return None
    return COMMA if votes[COMMA] > votes[POINT] else POINT
