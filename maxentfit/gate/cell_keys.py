"""Cells as the gate sees them: dates as days, and every cell as a 64-bit key that is equal for equal cells."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.blocks import Block, ColumnCells

# How a date column is written: as text, or as numbers such as 2024, 202403, 20240331 and counts since 1970.
DateUnit = Literal["text", "year", "yyyymm", "yyyymmdd", "seconds", "milliseconds"]
SECONDS_A_DAY = 86_400
DAYS_A_YEAR = 365.25
FIRST_MONDAY = 4  # 1970 began on a Thursday
MISSING_KEY = np.uint64(0)
# From here up a float cannot tell whole numbers apart, so long ids are keyed by their digits.
_LARGEST_EXACT = 2.0**53
_UNIT_RANGES: dict[DateUnit, tuple[float, float]] = {
    "year": (1000, 2200),
    "yyyymm": (190001, 220012),
    "yyyymmdd": (19000101, 22001231),
    "seconds": (3e8, 4.2e9),
    "milliseconds": (3e11, 4.2e12),
}
_LAST_YEAR = 9999
_CHARACTERS_AT_ONCE = 1 << 17
_PLAIN_CLOCK = r" \d\d:\d\d:\d\d(?:\.\d*[1-9])?$"  # which needs no respelling
_SPELT_TIME = re.compile(
    rf"(\d{{4}}-\d\d-\d\d)(?!{_PLAIN_CLOCK})[ T](\d\d:\d\d)(?:(:\d\d)(?:[.,](\d+))?)?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.ASCII,
)
_ZONE = re.compile(r":\d\d(?:[.,]\d+)? ?(?:[ap]m)? ?(?:utc|gmt)?([-+])(\d\d):?(\d\d)?$", re.IGNORECASE)


def days_of(cells: ColumnCells, unit: DateUnit = "text") -> Array:
    """Days since 1970, with NaN where there is no date."""
    if unit != "text":
        return numbers_as_days(cells.numbers, unit)
    return (cells.dates - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def zone_of(text: str) -> float:
    """How many hours ahead of UTC a time is written."""
    zone = _ZONE.search(text.strip())
    return 0 if zone is None else int(zone[1] + "1") * (int(zone[2]) + int(zone[3] or 0) / 60)


def written_days(cells: ColumnCells, unit: DateUnit = "text") -> Array:
    """As `days_of`, but by each cell's own clock and not in UTC."""
    days = days_of(cells, unit)
    dated = np.flatnonzero(~np.isnan(days))
    # Summer time may be all that has an offset, so cells are tried from all through the block.
    if unit != "text" or not any(zone_of(cells.text(row)) for row in dated[:: len(dated) // 100 + 1].tolist()):
        return days
    codes, labels = cells.labels
    return days + np.array([*map(zone_of, labels), 0])[codes] / 24


def numbers_as_days(numbers: Array, unit: DateUnit) -> Array:
    if unit == "seconds":
        return numbers / SECONDS_A_DAY
    if unit == "milliseconds":
        return numbers / (1000 * SECONDS_A_DAY)
    month, day = np.ones_like(numbers), np.ones_like(numbers)
    if unit == "yyyymmdd":
        numbers, day = np.divmod(numbers, 100)
    if unit != "year":
        numbers, month = np.divmod(numbers, 100)
    valid = (numbers >= 1) & (numbers <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, 12 * (numbers - 1970) + month - 1, 0).astype(np.int64)
    first_days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.where(valid, first_days + day - 1, np.nan)


def date_unit_of(numbers: Array) -> DateUnit | None:
    """The way of writing dates that these numbers all fit, if there is one."""
    if not len(numbers):
        return None
    for unit, (least, most) in _UNIT_RANGES.items():
        if least <= numbers.min() and numbers.max() <= most and np.isfinite(numbers_as_days(numbers, unit)).all():
            return unit
    return None


def day_text(days: float) -> str:
    """A date, with its time unless that is midnight."""
    seconds = np.clip(round(days * SECONDS_A_DAY), -(10**15), 10**15)
    text = str(np.datetime64(int(seconds), "s"))
    return text.replace("T", " ").removesuffix(" 00:00:00")


def scramble(bits: Array) -> Array:
    """SplitMix64's finaliser. Unlike Python's hash, it is the same in every process."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


class Characters:
    """Many texts laid end to end, so that they can be examined without a Python loop."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        # Each text is followed by a NUL, so that none is empty.
        joined = "\0".join([*texts, ""]).encode("utf-32-le", "surrogatepass")
        self.points = np.frombuffer(joined, np.uint32)
        self.starts = np.cumsum(self.lengths + 1) - self.lengths - 1

    def keys(self) -> Array:
        positions = np.arange(len(self.points)) - np.repeat(self.starts, self.lengths + 1)
        placed = (positions.astype(np.uint64) << np.uint64(32)) | self.points
        return np.add.reduceat(scramble(placed), self.starts)


def for_each_text(measure: Callable[[Characters], Array], texts: Sequence[str]) -> Array:
    """Texts are examined a part at a time, since that takes tens of bytes for each character."""
    parts = np.cumsum(np.fromiter(map(len, texts), np.int64, len(texts))) // _CHARACTERS_AT_ONCE
    ends = [0, *(np.flatnonzero(np.diff(parts)) + 1).tolist(), len(texts)]
    return np.concatenate([measure(Characters(texts[start:end])) for start, end in zip(ends, ends[1:])])


@functools.lru_cache(maxsize=1 << 14)
def text_key(text: str) -> int:
    return int(Characters([text]).keys()[0])


def label_keys(labels: Sequence[str]) -> Array:
    """A moment has one key however it is spelt, since no two libraries write it alike."""
    times = map(_SPELT_TIME.fullmatch, labels)
    return for_each_text(Characters.keys, [_plain_time(time) if time else label for time, label in zip(times, labels)])


def _plain_time(time: re.Match[str]) -> str:
    """In UTC, with a space and no idle zeros, and at midnight as a bare date."""
    day, clock, seconds, fraction, sign, hours, minutes = time.groups("")
    text = f"{day} {clock}{seconds or ':00'}"
    if sign:
        ahead = datetime.timedelta(minutes=int(f"{sign}1") * (60 * int(hours) + int(minutes or 0)))
        try:
            text = str(datetime.datetime.fromisoformat(text) - ahead)
        except (ValueError, OverflowError):  # no such time
            return time[0]
    fraction = fraction.rstrip("0")
    return f"{text}.{fraction}" if fraction else text.removesuffix(" 00:00:00")


def is_keyed_by_text(cells: ColumnCells) -> Array:
    return ~cells.missing & ~(np.abs(cells.numbers) < _LARGEST_EXACT)


def cell_keys(cells: ColumnCells, times_as_written: bool = False) -> Array:
    """Numbers are keyed by value, so that 1.50 in one file equals 1.5 in another."""
    numbers = cells.numbers
    keys = scramble((numbers + 0.0).view(np.uint64))
    by_text = is_keyed_by_text(cells)
    if by_text.any():
        codes, names = cells.labels
        name_keys = for_each_text(Characters.keys, names) if times_as_written else label_keys(names)
        keys[by_text] = name_keys[codes[by_text]]
    keys[cells.missing] = MISSING_KEY
    return keys


def row_keys(columns: Iterable[tuple[str, Array]], count: int) -> Array:
    """One key for each row, from its cells' keys. The order of the columns does not matter."""
    keys = np.zeros(count, np.uint64)
    for name, column in columns:
        keys += scramble(column ^ np.uint64(text_key(name)))
    return keys


def rows_by_label(codes: Array, labels: Sequence[str]) -> dict[str, Array]:
    """The rows of each label that occurs. A row with a negative code has none."""
    order = np.argsort(codes, kind="stable")
    starts = codes[order].searchsorted(np.arange(len(labels) + 1))
    return {label: order[start:end] for label, start, end in zip(labels, starts, starts[1:]) if end > start}


def block_keys(block: Block, names: Iterable[str]) -> Array:
    return row_keys(((name, cell_keys(block.columns[name])) for name in names), len(block))
