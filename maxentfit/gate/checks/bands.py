"""How far a figure may lie from its history: the band that past batches have kept to, with their trend and cycles."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.cell_keys import DAYS_A_YEAR, FIRST_MONDAY

# An outlier lies this many times as far out as the next batch. The second term is for the wider gaps among few batches.
_OUTLIER_GAP = 2.5
_OUTLIER_GAP_FEW = 10
# At most one batch in this many is an outlier, so that a weekly peak never is.
BATCHES_AN_OUTLIER = 8
# A short history has seldom seen its own extremes. Variation beyond noise grows by this, over the batches less one.
_SHORT_HISTORY = 3
# The largest of a few departures is about this many standard errors when there is only noise.
_NOISE_REACH = 1.5
# A trend or a cycle is believed if it cuts the typical error, with each batch left out in turn, to this share.
_WORTHWHILE = 0.75
_FEWEST_FOR_TREND = 5
# Past the history a trend may run this many times as fast, as prices do when inflation rises.
_SPEEDING = 2
# A figure wanders if its departures, or the rows within a batch, are correlated at least this much with the next.
_WANDERING = 0.4
# Past the history a wandering figure gets more and more room, up to this many lengths of the history.
_FURTHEST_AHEAD = 3
_FULL_LEVERAGE = 0.99
_WORKING_DAYS = 5
# Until each weekday has come twice, one that differs cannot be told from an outlier.
_TOO_SHORT_FOR_WEEKDAYS = 14
# Batches within this share of a step are at the same point of the year. It is over a half, as months are uneven.
_SAME_STEP = 0.6
# Seasons can be fitted from this share of a year, in batches no longer than these days.
_MOST_OF_A_YEAR = 0.9
_LONGEST_SEASON = DAYS_A_YEAR / 3
# A peak that comes round again may be this many times as high as it was.
_PEAK_GROWTH = 1.5
# A pattern is not looked for in a figure that varies by less than this share of its floor.
_TOO_STILL = 0.25
_STEPS_MEASURED = 20
_RARE_BATCHES = 0.1


class UsualBand(NamedTuple):
    """A figure is expected from `low` to `high`, and past batches have strayed from that by `margin`."""

    low: float
    high: float
    margin: float
    usual: float
    # Values seen on other days of the week, or a cycle earlier, which may be a holiday or a yearly peak.
    familiar: tuple[float, float] | None = None

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def is_familiar(self, value: float) -> bool:
        return self.familiar is not None and self.familiar[0] <= value <= self.familiar[1]


class _Pattern(NamedTuple):
    """A linear model of a figure over time. `columns` has a row for each past batch, and last for the new one."""

    columns: Array
    trend: bool = False
    weekly: bool = False
    yearly: bool = False


class _PatternFit(NamedTuple):
    pattern: _Pattern
    coefficients: Array
    errors: Array  # of each batch that is no outlier, when it is left out


@dataclass(frozen=True, eq=False)
class Timeline:
    """When the past batches came, and the new one: in days if `dated`, or else simply counted."""

    times: Array
    now: float
    dated: bool

    @cached_property
    def step(self) -> float:
        """The usual time between batches. The latest ones tell, since the earlier ones may have been thinned."""
        steps = np.diff(np.sort(self.times))[-_STEPS_MEASURED:]
        return float(np.median(steps)) if len(steps) and np.median(steps) > 0 else 1.0

    @cached_property
    def length(self) -> float:
        return float(np.ptp(self.times)) + self.step

    @cached_property
    def gap(self) -> float:
        """How far the new batch lies outside the history."""
        return float(max(self.now - self.times.max(), self.times.min() - self.now, 0))

    @property
    def ahead(self) -> float:
        """The gap, in lengths of the history."""
        return min(self.gap / self.length, _FURTHEST_AHEAD)

    @property
    def years_ahead(self) -> float:
        return self.gap / DAYS_A_YEAR if self.dated else 0

    @property
    def is_daily(self) -> bool:
        return self.dated and round(self.step) == 1

    @property
    def has_seasons(self) -> bool:
        """Whether the history spans about a year, in steps short enough to show its seasons."""
        return self.dated and self.length > _MOST_OF_A_YEAR * DAYS_A_YEAR and self.step < _LONGEST_SEASON

    @property
    def is_first_weekend(self) -> bool:
        """Whether the new batch is a Saturday or a Sunday, and the history has only working days."""
        return self.is_daily and bool(self._at_weekend[-1]) and not self._at_weekend[:-1].any()

    @cached_property
    def _at_weekend(self) -> Array:
        days = np.floor(np.append(self.times, self.now))
        return (days - FIRST_MONDAY) % 7 >= _WORKING_DAYS

    @cached_property
    def patterns(self) -> list[_Pattern]:
        """From the simplest."""
        times = np.append(self.times, self.now)
        elapsed = np.clip((times - self.times.mean()) / self.length, -_FURTHEST_AHEAD, _FURTHEST_AHEAD)
        ones = np.ones_like(times)
        patterns = [_Pattern(np.column_stack([ones, elapsed]), trend=True)]
        weekdays = np.floor(times) % 7
        if self.is_daily and self._at_weekend[:-1].any():
            patterns.append(_Pattern(np.column_stack([ones, self._at_weekend]), weekly=True))
        if self.is_daily and weekdays[-1] in weekdays[:-1]:
            days = weekdays[:, None] == np.unique(weekdays)
            patterns.append(_Pattern(days.astype(float), weekly=True))
            patterns.append(_Pattern(np.column_stack([days, elapsed]), trend=True, weekly=True))
        if self.has_seasons:
            angles = 2 * np.pi * times / DAYS_A_YEAR
            waves = [ones, np.sin(angles), np.cos(angles)]
            patterns.append(_Pattern(np.column_stack(waves), yearly=True))
            patterns.append(_Pattern(np.column_stack([*waves, elapsed]), trend=True, yearly=True))
        return patterns

    @cached_property
    def same_phase(self) -> Array:
        """Which past batches came whole years before the new one; in a history of days, which had its kind of day."""
        gaps = np.abs(self.now - self.times)
        if not self.dated or self.step > _LONGEST_SEASON:
            return np.zeros(len(gaps), dtype=bool)
        if self.is_daily and self.length < _TOO_SHORT_FOR_WEEKDAYS:
            return (np.rint(gaps) % 7 == 0) | (self._at_weekend[:-1] & self._at_weekend[-1])
        years = np.rint(gaps / DAYS_A_YEAR)
        return (years > 0) & (np.abs(gaps - years * DAYS_A_YEAR) <= _SAME_STEP * self.step)

    @cached_property
    def _inverses(self) -> dict[tuple[int, bytes], Array]:
        return {}

    def fit(self, pattern: _Pattern, values: Array, used: Array) -> _PatternFit | None:
        """Least squares. The pseudo-inverse is kept, since hundreds of figures share it."""
        columns = pattern.columns[:-1][used]
        if len(columns) < max(_FEWEST_FOR_TREND, 2 * columns.shape[1] - 1):
            return None
        key = (id(pattern), used.tobytes())
        if key not in self._inverses:
            self._inverses[key] = np.linalg.pinv(columns)
        inverse = self._inverses[key]
        leverage = np.einsum("ij,ji->i", columns, inverse)
        coefficients = inverse @ values[used]
        # A batch that alone fixes a coefficient, such as the only Sunday, cannot be left out.
        free = leverage < _FULL_LEVERAGE
        errors = np.where(free, values[used] - columns @ coefficients, 0) / np.where(free, 1 - leverage, 1)
        return _PatternFit(pattern, coefficients, errors)


def count_outliers(sizes: Array, least: float = 0) -> int:
    """How many of these departures, which are sorted from the largest, stand far apart from all the rest."""
    count = len(sizes)
    if count < 3:
        return 0
    gap = _OUTLIER_GAP + _OUTLIER_GAP_FEW / (count - 1)
    for outliers in range(max(1, count // BATCHES_AN_OUTLIER), 0, -1):
        if sizes[outliers - 1] > max(gap * sizes[outliers], least):
            return outliers
    return 0


def without_outliers(departures: Array, least: float = 0) -> Array:
    """Which of these departures, in time order, to keep. One no larger than `least` is never an outlier."""
    sizes = np.abs(departures)
    order = np.argsort(-sizes, kind="stable")
    kept = np.ones(len(sizes), dtype=bool)
    kept[order[: count_outliers(sizes[order], least)]] = False
    if len(kept) > 2 and not kept[-2:].any() and departures[-2] * departures[-1] > 0:
        kept[-2:] = True  # the latest two agree, so this is how things now are
    return kept


def usual_ends(values: Array) -> tuple[float, float]:
    """The least and the greatest of a figure that takes few values, without its rare ones unless the latest agree."""
    values = values[~np.isnan(values)]
    least = np.quantile(values, _RARE_BATCHES, method="higher")
    most = np.quantile(values, 1 - _RARE_BATCHES, method="lower")
    return float(min(least, values[-2:].max())), float(max(most, values[-2:].min()))


def median(values: Array) -> float:
    """NumPy's takes many times as long on a short array, and a check takes hundreds."""
    ordered = np.sort(values[~np.isnan(values)])
    if not len(ordered):
        return math.nan
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def band_of(values: Array, timeline: Timeline, noise: float, floor: float, persistence: float = 0) -> UsualBand:
    """`values` has NaN for the batches that lack the figure, but not for all. `noise` is its standard error in one."""
    known = ~np.isnan(values)
    usual = median(values)
    kept = known.copy()
    kept[known] = without_outliers(values[known] - usual, floor)
    count = int(kept.sum())
    errors = (values[kept] - usual) * count / max(count - 1, 1)
    band = UsualBand(usual, usual, 0, usual)
    fit = _best_fit(values, known, timeline, errors, floor)
    if fit is not None:
        band, errors = _expected_by(fit, values[kept]), fit.errors
    reach = float(np.abs(errors).max())
    beyond_noise = math.sqrt(max(reach**2 - (_NOISE_REACH * noise) ** 2, 0))
    widening = _SHORT_HISTORY / max(count - 1, 1)
    if _wanders(fit, errors, persistence):
        widening += math.sqrt(1 + 2 * timeline.ahead) - 1
    band = band._replace(margin=reach + widening * beyond_noise)
    peaks = values[known & ~kept & timeline.same_phase]
    if len(peaks):
        seen = np.append(usual + _PEAK_GROWTH * (peaks - usual), band.familiar or usual)
        band = band._replace(familiar=(float(seen.min()), float(seen.max())))
    return band


def _best_fit(values: Array, known: Array, timeline: Timeline, errors: Array, floor: float) -> _PatternFit | None:
    if np.ptp(errors) < _TOO_STILL * floor:
        return None
    best, best_error = None, float(np.abs(errors).mean())
    for pattern in timeline.patterns:
        fit = timeline.fit(pattern, values, known)
        if fit is not None:
            fit = _refit_without_outliers(fit, values, known, timeline, floor)
        if fit is not None and np.abs(fit.errors).mean() < _WORTHWHILE * best_error:
            best, best_error = fit, float(np.abs(fit.errors).mean())
    return best


def _refit_without_outliers(
    fit: _PatternFit, values: Array, known: Array, timeline: Timeline, floor: float
) -> _PatternFit | None:
    """An outlier drags the fit towards itself, so the worst batch is judged by a fit that has not seen it."""
    rest = known.copy()
    rest[np.flatnonzero(known)[np.abs(fit.errors).argmax()]] = False
    refit = timeline.fit(fit.pattern, values, rest)
    if refit is None:
        return fit
    kept = known.copy()
    kept[known] = without_outliers((values - fit.pattern.columns[:-1] @ refit.coefficients)[known], floor)
    return fit if kept.sum() == known.sum() else timeline.fit(fit.pattern, values, kept)


def _expected_by(fit: _PatternFit, seen: Array) -> UsualBand:
    """A trend may speed up, stop or turn back, so the band runs from where it began to beyond where it leads."""
    new = fit.pattern.columns[-1]
    expected = [float(new @ fit.coefficients)]
    usual = expected[0]
    if fit.pattern.trend:
        elapsed = fit.pattern.columns[:-1, -1]
        slope = fit.coefficients[-1]
        usual = float(expected[0] + slope * (np.clip(new[-1], elapsed.min(), elapsed.max()) - new[-1]))
        expected += [float(expected[0] + slope * (time - new[-1])) for time in (elapsed.min(), elapsed.max())]
        expected.append(usual + _SPEEDING * (expected[0] - usual))
    familiar = (float(seen.min()), float(seen.max())) if fit.pattern.weekly else None
    return UsualBand(min(expected), max(expected), 0, usual, familiar)


def _wanders(fit: _PatternFit | None, errors: Array, persistence: float) -> bool:
    if fit is not None and fit.pattern.trend:
        return True
    if fit is not None and fit.pattern.yearly:
        return False
    return persistence > 2 * _WANDERING or bool(errors[1:] @ errors[:-1] > _WANDERING * (errors @ errors))
