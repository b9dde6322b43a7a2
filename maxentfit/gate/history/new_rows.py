"""The new rows of a file that grows, beside the rows before them.

A series is the rows that have the same key but for its date, such as one country's.
"""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.gate.digests.keyed_rows import KEYED_BATCHES
from maxentfit.gate.history.series import median

_TIME = re.compile(r"[ T]?\d\d?:\d\d.*")
_PARTS_OF_A_DATE = re.compile(r"(\d{3,})|(\d\d?)|([^\W\d]+)")


class SeriesRows:
    """The old rows and then the new ones, as every argument has them. Results are of the new rows unless stated."""

    def __init__(self, series: Array, order: Array, old_count: int) -> None:
        self.order, self.old_count = order, old_count
        self.rows = np.lexsort((order, series))
        self.places = np.argsort(self.rows)
        self.series = np.cumsum(np.append(0, series[self.rows][1:] != series[self.rows][:-1]))[self.places]
        self.is_new = np.arange(len(order)) >= old_count
        self.new_counts = self._count(self.is_new)

    def _count(self, chosen: Array) -> Array:
        """For each row, old ones too, how many rows of its series are chosen."""
        return np.bincount(self.series, chosen)[self.series].astype(int)

    def before(self, values: Array, lag: int | Array) -> Array:
        """For each row, old ones too, the value so many rows before it in its series, or NaN."""
        earlier = self.rows[(self.places - lag).clip(0)]
        return np.where((self.places >= lag) & (self.series[earlier] == self.series), values[earlier], np.nan)

    def largest_lately(self, values: Array, rows: int | Array) -> Array:
        """Among so many old rows before the first new one of the series."""
        first_new = np.full(self.series.max() + 1, len(self.rows))
        np.minimum.at(first_new, self.series[self.is_new], self.places[self.is_new])
        is_recent = ~self.is_new & (first_new[self.series] - self.places <= rows)
        largest = np.full(len(first_new), np.nan)
        np.fmax.at(largest, self.series[is_recent], values[is_recent])
        return largest[self.series[self.is_new]]

    def was_filled(self, filled: Array) -> Array:
        """Whether the series has had no blank in as many deliveries as a baseline compares."""
        return self.largest_lately(1.0 * ~filled, KEYED_BATCHES * self.new_counts) == 0

    def copied_share(self, numbers: Array) -> float:
        """Of the values, those that repeat the last one, or the last delivery's in turn. Zeros come in runs anyway."""
        counts = self.is_new & (np.abs(numbers) > 0)
        if not counts.any():
            return math.nan
        return round(
            max(float((self.before(numbers, lag) == numbers)[counts].mean()) for lag in (1, self.new_counts)), 3
        )

    def shortfalls(self) -> Array:
        """For each old row of the latest date, the share of new rows that its series lacks, beside the others."""
        old_order = self.order[: self.old_count]
        newest = np.fmax.reduce(old_order)
        is_later, is_latest = self.order > newest, self.order == newest
        dates = distinct(old_order[~np.isnan(old_order)])[-len(distinct(self.order[is_later])) :]
        shares = self._count(is_later) / self._count(np.isin(self.order, dates) & ~self.is_new)
        going_on = shares[is_latest & (shares > 0) & ~self.is_new]
        usual = min(median(going_on), 1) if len(going_on) else float(is_later.any())
        return np.where(is_latest, np.nan_to_num(1 - shares / usual).clip(0), 0)[: self.old_count]


class NewDates(NamedTuple):
    """For each new row, in days: the longest gap between the old dates and it, and how far it lies before them."""

    ahead: Array
    behind: Array
    is_reworded: Array  # whether it is written in a form that no old date has


def new_dates(old_days: Array, days: Array, old_texts: Array, texts: Array) -> NewDates:
    dated = np.sort(old_days[~np.isnan(old_days)])
    if not len(dated):
        return NewDates(days * np.nan, days * np.nan, np.zeros(len(days), dtype=bool))
    later = np.sort(days[days > dated[-1]])
    gaps = np.append(np.maximum.accumulate(np.diff(later, prepend=dated[-1])), np.nan)
    # One old date may itself be far ahead, so the new ones are held against where the last delivery began.
    behind = (dated[-min(len(days) + 1, len(dated))] - days).clip(0)
    ahead = np.where(days > dated[-1], gaps[later.searchsorted(days)], np.nan)
    return NewDates(ahead, behind, _is_reworded(old_texts, np.where(np.isnan(days), "", texts)))


def _is_reworded(old_texts: Array, texts: Array) -> Array:
    forms = {text: _form(text) for text in set(texts.tolist()) - {""}}
    # Among times, one at midnight is read as a bare date.
    unseen = {form for form in forms.values() if f"{form}:" not in forms.values()}
    for text in old_texts[::-1]:
        if not unseen:
            break
        unseen.discard(_form(text))
    return np.array([forms.get(text) in unseen for text in texts.tolist()], dtype=bool)


def _form(date: str) -> str:
    """The order of a date's parts, the signs between them, and whether it has a time."""
    return _PARTS_OF_A_DATE.sub(lambda part: str(part.lastindex), _TIME.sub(":", date))
