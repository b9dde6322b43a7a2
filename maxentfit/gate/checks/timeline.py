"""When the batches came, and the calendar cycles that so long a history could show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.gate.cell_keys import DAYS_A_YEAR, FIRST_MONDAY

# A forecast reaches no further past the history than this many of its lengths.
_FURTHEST_AHEAD = 3
_STEPS_MEASURED = 20
_DAYS_A_MONTH = DAYS_A_YEAR / 12
# A smooth cycle can be fitted once the history covers this share of it.
_MOST_OF_A_CYCLE = 0.9


@dataclass(frozen=True, eq=False)
class Timeline:
    """The time of each batch: in local days if `dated`, or else simply counted. A new batch follows the `past` ones."""

    times: Array
    past: int
    dated: bool

    @cached_property
    def is_past(self) -> Array:
        return np.arange(len(self.times)) < self.past

    @cached_property
    def step(self) -> float:
        """The usual time between batches. The latest ones tell, since the earlier ones may have been thinned."""
        steps = np.diff(distinct(self.times[: self.past]))[-_STEPS_MEASURED:]
        return float(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 1.0

    @cached_property
    def length(self) -> float:
        return float(np.ptp(self.times[: self.past])) + self.step

    @cached_property
    def gaps(self) -> Array:
        """How far each batch lies after the history, or, if negative, before it."""
        return self.times - np.clip(self.times, self.times[: self.past].min(), self.times[: self.past].max())

    @cached_property
    def ahead(self) -> Array:
        """The size of each gap, in lengths of the history."""
        return np.minimum(np.abs(self.gaps) / self.length, _FURTHEST_AHEAD)

    @cached_property
    def years_ahead(self) -> Array:
        return np.abs(self.gaps) / DAYS_A_YEAR * self.dated

    @property
    def is_daily(self) -> bool:
        return self.dated and round(self.step) == 1

    @cached_property
    def at_weekend(self) -> Array:
        return (np.floor(self.times) - FIRST_MONDAY) % 7 >= 5

    def is_first_weekend(self, at: int) -> bool:
        """Whether this batch is on a Saturday or a Sunday, and the others are all on working days."""
        return self.dated and round(self.step) <= 1 and bool(self.at_weekend[at]) and self.at_weekend.sum() == 1

    @cached_property
    def trend(self) -> Array:
        """Time as a term, which is held still beyond either end of the history."""
        return self._orthogonal((self.times - self.gaps) / self.length)

    @cached_property
    def cycles(self) -> list[Array]:
        """A term has a row for each batch. Its columns are orthogonal over the history, and span a constant."""
        return list(self._cycles()) if self.dated else []

    def _cycles(self) -> Iterator[Array]:
        days = np.floor(self.times)
        dates = days.astype(np.int64).astype("datetime64[D]")
        months = dates.astype("datetime64[M]")
        if self._shows(1):
            slots = np.rint((self.times - self.times[self.past - 1]) / self.step) % round(1 / self.step)
            yield from (self._wave(1), self._wave(1 / 2), _phases(slots), _phases(2 * slots + self.at_weekend))
        if round(self.step) <= 1:
            yield _phases(self.at_weekend)
        if round(self.step) <= 1 and self._shows(7):
            yield _phases(days % 7)
        if round(self.step) <= 1 and self._shows(_DAYS_A_MONTH):
            day_of_month = (dates - months).astype(np.int64)
            is_last = (dates + np.timedelta64(1, "D")).astype("datetime64[M]") > months
            yield from (_phases(np.where(is_last, -1, day_of_month == 0)), _phases(day_of_month))
        if self._shows(DAYS_A_YEAR):
            yield from (self._wave(DAYS_A_YEAR), _phases(months.astype(np.int64) % 12))

    def _shows(self, period: float) -> bool:
        return round(period / self.step) > 1 and self.length > _MOST_OF_A_CYCLE * period

    def _wave(self, period: float) -> Array:
        angles = 2 * np.pi * self.times / period
        return self._orthogonal(np.sin(angles), np.cos(angles))

    def _orthogonal(self, *columns: Array) -> Array:
        term = np.column_stack([np.ones(len(self.times)), *(column - column.mean() for column in columns)])
        _, sizes, axes = np.linalg.svd(term[: self.past], full_matrices=False)
        return term @ axes[sizes > 1e-3 * sizes[0]].T

    @cached_property
    def forerunners(self) -> Array:
        """For each batch, the one that came a whole cycle away, or -1. One peak cannot be told from an outlier.

        Only the shortest cycle that the history has not yet shown twice counts.
        """
        distances = np.abs(self.times[:, None] - self.times[: self.past])
        for period in (1, 7, DAYS_A_YEAR) if self.dated else ():
            if round(period / self.step) > 1 and (self.length <= 2 * period or period == DAYS_A_YEAR):
                turns = np.maximum(np.rint(distances / period), 1)
                misses = np.abs(distances - turns * period) / self.step
                # Months are uneven, so a little over half of a step still counts.
                return np.where(misses.min(axis=1) < 0.6, misses.argmin(axis=1), -1)
        return np.full(len(self.times), -1)


def _phases(labels: Array) -> Array:
    return (labels[:, None] == distinct(labels)).astype(float)
