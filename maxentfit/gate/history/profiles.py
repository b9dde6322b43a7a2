"""What a baseline keeps of one batch: a few figures for each column. NaN stands for a figure that it lacks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array

QUANTILE_LEVELS = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])


class Presence(NamedTuple):
    """What every column has."""

    missing: float = nan
    strays: float = nan  # filled cells that are not of the column's type
    repeats: float = nan  # cells that are a second or later copy of a value
    top: float = nan  # the share of the cells that are copies of the commonest value
    unlisted: float = nan  # cells of a category whose label the baseline does not list
    padded: float = nan  # the share with spaces around them
    zero_led: float = nan  # the share that are whole numbers with a leading zero


class Measures(NamedTuple):
    """A measurement. Its body is its values without those that the column sets aside, such as a flood of zeros."""

    least: float = nan
    next_least: float = nan
    next_most: float = nan
    most: float = nan
    negatives: float = nan
    fractions: float = nan
    heap: float = nan  # copies of the commonest value that is not tracked
    decimals: float = nan  # the decimal place that most values need; negative for tens and hundreds
    persistence: float = nan  # the correlation of each row with the next
    body: float = nan  # how many values the rest of the figures describe
    mean: float = nan
    # These four are on the column's own scale, which is logarithmic in long tails.
    level: float = nan
    spread: float = nan
    lower_tail: float = nan  # how far the lowest twentieth lies below the level, on average
    upper_tail: float = nan
    q05: float = nan
    q10: float = nan
    q20: float = nan
    q30: float = nan
    q40: float = nan
    q50: float = nan
    q60: float = nan
    q70: float = nan
    q80: float = nan
    q90: float = nan
    q95: float = nan

    @property
    def quantiles(self) -> Array:
        return np.array(self[-len(QUANTILE_LEVELS) :])


class WrittenForm(NamedTuple):
    """Lengths, and how many cells have each trait. None of the text itself."""

    shortest: float = nan
    mean_length: float = nan
    longest: float = nan
    at_longest: float = nan
    digit: float = nan
    upper: float = nan
    lower: float = nan
    space: float = nan
    dash: float = nan
    slash: float = nan
    dot: float = nan
    at: float = nan
    symbol: float = nan
    foreign: float = nan
    garbled: float = nan


class DateSpan(NamedTuple):
    """In days since 1970."""

    earliest: float = nan
    middle: float = nan
    latest: float = nan


Facet = Presence | Measures | WrittenForm | DateSpan


class ColumnProfile(NamedTuple):
    """`counts` has one count for each label or point mass that the column tracks."""

    presence: Presence = Presence()
    measures: Measures = Measures()
    form: WrittenForm = WrittenForm()
    dates: DateSpan = DateSpan()
    counts: tuple[float, ...] = ()


class PairProfile(NamedTuple):
    rows: float = nan  # where both columns are filled
    value: float = nan  # the strength of an association, or the number of rows out of order


@dataclass(frozen=True)
class BatchProfile:
    name: str
    rows: int
    duplicates: int
    fingerprint: str
    columns: Mapping[str, ColumnProfile]
    pairs: tuple[PairProfile, ...] = ()

    def column(self, name: str) -> ColumnProfile:
        return self.columns.get(name, ColumnProfile())

    def filled(self, name: str) -> float:
        return self.rows - self.column(name).presence.missing
