"""Dates and times as people and programs write them."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from maxentfit.core.arrays import Array, distinct

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTHS.split(), 1) for spelling in (name, name[:3], name[:4])
}
_FIRST_YEAR_OF_TWO_DIGITS = 1969  # as POSIX has it
_LONGEST_DATE = 60  # characters

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TIME = (
    r"(?:(?:t|,? +|:)(?P<hour>\d{1,2}):(?P<minute>\d{2})(?::(?P<second>\d{2})(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<zone_sign>[-+])(?P<zone_hours>\d{2}):?(?P<zone_minutes>\d{2})?)?)?"
)
_DAY_FORMS = (
    r"(?P<year>\d{4})(?P<gap>[-/.])(?P<month>\d{1,2})(?P=gap)(?P<day>\d{1,2})",
    r"(?P<first>\d{1,2})(?P<gap>[-/.])(?P<other>\d{1,2})(?P=gap)(?P<year>\d{4})",
    r"(?P<first>\d{1,2})(?P<gap>/)(?P<other>\d{1,2})/(?P<year>\d{2})",
    r"(?P<first>\d{2})(?P<gap>[-.])(?P<other>\d{2})(?P=gap)(?P<year>\d{2})",  # but 1.2.10 is a version
    r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?(?P<year>\d{4}|\d{2})",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d{1,2})(?:st|nd|rd|th)?,? (?P<year>\d{4})",
)
_PERIOD_FORMS = (
    r"(?P<year>[12]\d{3})[-/](?P<month>\d{2})",
    r"(?P<year>[12]\d{3})[- ](?P<month>[a-z]{3,9})",
    r"(?P<month>[a-z]{3,9})\.?[- ](?P<year>[12]\d{3})",
    r"(?P<year>[12]\d{3})[- ]?q(?P<quarter>[1-4])",
)
_PLAIN_ISO = re.compile(
    r"([1-8]\d{3}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?|$))(?:Z|([-+]\d\d(?::?\d\d)?))?", re.ASCII
)

_Parts = dict[str, str]


@functools.cache
def _forms() -> list[re.Pattern[str]]:
    """They are slow to compile, and most commands never look for a date."""
    return [re.compile(form, re.ASCII) for form in (*(_WEEKDAY + day + _TIME for day in _DAY_FORMS), *_PERIOD_FORMS)]


def is_date(cell: str) -> bool:
    return read_date(cell, day_first=True) is not None or read_date(cell, day_first=False) is not None


def read_date(cell: str, day_first: bool) -> datetime | None:
    """`day_first` settles a date such as 03/04/2024. A month or a quarter is read as its first day."""
    parts = _parts(cell)
    if parts is None:
        return None
    if "first" in parts:
        names = ("day", "month") if day_first else ("month", "day")
        parts.update(zip(names, (parts["first"], parts["other"])))
    try:
        return datetime(_year(parts["year"]), _month(parts), int(parts.get("day", 1))) + _time_of_day(parts)
    except (ValueError, OverflowError):
        return None


def _parts(cell: str) -> _Parts | None:
    text = cell.strip().lower()
    if len(text) > _LONGEST_DATE:
        return None
    for form in _forms():
        match = form.fullmatch(text)
        if match:
            return {name: part for name, part in match.groupdict().items() if part is not None}
    return None


def _year(digits: str) -> int:
    if len(digits) > 2:
        return int(digits)
    return _FIRST_YEAR_OF_TWO_DIGITS + (int(digits) - _FIRST_YEAR_OF_TWO_DIGITS) % 100


def _month(parts: _Parts) -> int:
    if "quarter" in parts:
        return 3 * int(parts["quarter"]) - 2
    return _MONTH_NUMBERS.get(parts["month"]) or int(parts["month"])


def _time_of_day(parts: _Parts) -> timedelta:
    """The time since midnight in UTC."""
    hour, minute, second = (int(parts.get(name, 0)) for name in ("hour", "minute", "second"))
    if hour > 24 or minute > 59 or second > 60:
        raise ValueError("not a time of day")
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    microseconds = int(parts.get("fraction", "").ljust(6, "0")[:6])
    local = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microseconds)
    zone = timedelta(hours=int(parts.get("zone_hours", 0)), minutes=int(parts.get("zone_minutes", 0)))
    return local + zone if parts.get("zone_sign") == "-" else local - zone


def read_dates(cells: Sequence[str], day_first: bool) -> Array:
    """NaT where a cell is no date. NumPy reads the plain ISO form as `read_date` does, and many times sooner."""
    matches = list(map(_PLAIN_ISO.fullmatch, cells))
    is_plain = np.fromiter(map(bool, matches), bool, len(cells))
    try:
        dates = np.array([match[1] if match else "NaT" for match in matches], dtype="datetime64[us]")
    except ValueError:  # such as 30 February
        is_plain[:] = False
        dates = np.full(len(cells), np.datetime64("NaT", "us"))
    dates -= np.array([_minutes_ahead(match[2]) if match and match[2] else 0 for match in matches], "timedelta64[m]")
    others = np.flatnonzero(~is_plain)
    dates[others] = np.array([read_date(cells[row], day_first) for row in others.tolist()], dtype="datetime64[us]")
    return dates


@functools.lru_cache(maxsize=64)
def _minutes_ahead(zone: str) -> int:
    """Of an offset such as +01, -0330 or +05:45."""
    return int(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0))


def evident_day_first(cells: Sequence[str]) -> bool | None:
    """Whether the day comes first, by the cells that are dates in one order only. None if there is no such cell."""
    as_day_first = np.count_nonzero(~np.isnat(read_dates(cells, day_first=True)))
    as_month_first = np.count_nonzero(~np.isnat(read_dates(cells, day_first=False)))
    return None if as_day_first == as_month_first else bool(as_day_first > as_month_first)


def likely_day_first(cells: Sequence[str]) -> bool | None:
    """The order that leaves the smaller gaps between the dates, or else the usual one. None if none is needed."""
    unsettled = [parts for parts in map(_parts, cells) if parts is not None and "first" in parts]
    if not unsettled:
        return None
    gap_if_day_first, gap_if_month_first = _widest_gap(read_dates(cells, True)), _widest_gap(read_dates(cells, False))
    if gap_if_day_first != gap_if_month_first:
        return gap_if_day_first < gap_if_month_first
    return unsettled[0]["gap"] != "/"


def _widest_gap(dates: Array) -> int:
    days = distinct(dates[~np.isnat(dates)].astype("datetime64[D]").astype(np.int64))
    return int(np.diff(days).max(initial=0))
