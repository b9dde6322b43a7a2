"""Densities whose logarithm is straight between knots, so that every integral and quantile has a closed form."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from maxentfit.core.arrays import TINY, Array, quiet
from maxentfit.core.samples.intervals import OrderedRows

_UNDERFLOW = 800.0  # a fall of this many nats leaves no mass that a float can hold
_FLAT = 1e-9  # below this rise, a segment's formulas lose their digits and the flat ones are exact enough
_NEARLY_FLAT = 1e-4  # below this rise, the closed form of a segment's mean cancels and its series takes over


class Polygons:
    """One density for each row of `knots`, which increase along the row and may repeat.

    `heights` are the log-densities at the knots, up to a constant for each row. A single row serves any number of
    values.
    """

    @quiet
    def __init__(self, knots: Array, heights: Array) -> None:
        heights = heights - heights.max(axis=1, keepdims=True)
        masses = segment_masses(np.diff(knots, axis=1), heights[:, :-1], heights[:, 1:])
        totals = masses.sum(axis=1, keepdims=True)
        self.knots, self.heights, self.masses = knots, heights - np.log(totals), masses / totals

    @classmethod
    @quiet
    def with_tails(cls, knots: Array, heights: Array, lower: Array | float, upper: Array | float) -> Polygons:
        """Continue the outermost segments to the bounds, falling by at least one nat over the span of the knots."""
        span = knots[:, -1] - knots[:, 0]
        gentlest = 1 / np.where(span > 0, span, np.abs(knots[:, 0]) + 1)
        ends = []
        for outer, inner, bound in ((0, 1, lower), (-1, -2, upper)):
            slope = (heights[:, inner] - heights[:, outer]) / np.abs(knots[:, inner] - knots[:, outer])
            rate = np.fmax(np.where(np.isfinite(slope), slope, 0), gentlest)
            end = np.clip(bound, knots[:, outer] - _UNDERFLOW / rate, knots[:, outer] + _UNDERFLOW / rate)
            ends.append((end, heights[:, outer] - rate * np.abs(end - knots[:, outer])))
        (first, first_height), (last, last_height) = ends
        return cls(np.column_stack([first, knots, last]), np.column_stack([first_height, heights, last_height]))

    @cached_property
    def below(self) -> Array:
        """The mass below each knot."""
        return np.pad(np.cumsum(self.masses, axis=1), ((0, 0), (1, 0)))

    @cached_property
    def above(self) -> Array:
        return np.pad(np.cumsum(self.masses[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))

    @cached_property
    @quiet
    def mean_places(self) -> Array:
        """Where the mean of each segment lies, from 0 at its left end to 1 at its right."""
        rises = np.diff(self.heights, axis=1)
        return np.where(np.abs(rises) < _NEARLY_FLAT, 0.5 + rises / 12, -1 / np.expm1(-rises) - 1 / rises)

    def mean(self) -> Array:
        return np.asarray((self.masses * (self.knots[:, :-1] + self.mean_places * np.diff(self.knots))).sum(axis=1))

    @quiet
    def logpdf(self, x: Array) -> Array:
        """Beyond the knots, the outermost segment is continued. The caller knows of any bounds."""
        return self._height(self._segment(x), x)

    @quiet
    def tails(self, x: Array) -> tuple[Array, Array]:
        """The mass below x and the mass above it, each accurate when it is small."""
        x = np.clip(x, self.knots[:, 0], self.knots[:, -1])
        segment = self._segment(x)
        height = self._height(segment, x)
        left, right = _pick(self.knots, segment), _pick(self.knots, segment + 1)
        below = _pick(self.below, segment) + segment_masses(x - left, _pick(self.heights, segment), height)
        above = _pick(self.above, segment + 1) + segment_masses(right - x, height, _pick(self.heights, segment + 1))
        return np.minimum(below, 1), np.minimum(above, 1)

    def between(self, lower: Array, upper: Array) -> Array:
        """The mass of each interval, from the nearer end so that a far tail keeps its digits."""
        (below, above), (through, beyond) = self.tails(lower), self.tails(upper)
        return np.maximum(np.where(below > 0.5, above - beyond, through - below), TINY)

    def log_likelihoods(self, rows: OrderedRows) -> Array:
        """ln P(interval) - ln P(window), with the density for an exact row."""
        logs = self.logpdf(rows.lower)
        if rows.is_plain:
            return logs
        logs = np.where(rows.lower == rows.upper, logs, np.log(self.between(rows.lower, rows.upper)))
        return np.asarray(logs - np.log(self.tails(rows.entries)[1] + TINY))

    @quiet
    def ppf(self, levels: Array) -> Array:
        segment = _count_below(self.below[:, 1:-1], levels)
        share = np.clip(np.nan_to_num((levels - _pick(self.below, segment)) / _pick(self.masses, segment)), 0, 1)
        rise = _pick(self.heights, segment + 1) - _pick(self.heights, segment)
        # Measured from the higher end of the segment, no exponential can overflow.
        fall, share = np.maximum(np.abs(rise), _FLAT), np.where(rise > 0, 1 - share, share)
        left, right = _pick(self.knots, segment), _pick(self.knots, segment + 1)
        distance = np.minimum(-np.log1p(share * np.expm1(-fall)) / fall, 1) * (right - left)
        return np.clip(np.where(rise > 0, right - distance, left + distance), left, right)

    def _segment(self, x: Array) -> Array:
        return _count_below(self.knots[:, 1:-1], x)

    def _height(self, segment: Array, x: Array) -> Array:
        left, right = _pick(self.knots, segment), _pick(self.knots, segment + 1)
        start, stop = _pick(self.heights, segment), _pick(self.heights, segment + 1)
        return start + np.where(right > left, (x - left) / (right - left), 0) * (stop - start)


def segment_masses(widths: Array, start: Array, stop: Array) -> Array:
    """The integral of exp(a straight line from `start` to `stop`) over each width."""
    fall = np.maximum(np.abs(stop - start), 1e-300)
    return widths * np.exp(np.maximum(start, stop)) * (-np.expm1(-fall) / fall)


def log_sum(logs: Array) -> Array:
    """ln of the sum of exp, along the first axis. It is several times faster than np.logaddexp."""
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(np.maximum(logs - top, -100)).sum(axis=0)))


def _pick(table: Array, positions: Array) -> Array:
    return np.take_along_axis(table, positions[:, None], axis=1)[:, 0]


def _count_below(table: Array, values: Array) -> Array:
    if len(table) == 1:
        return table[0].searchsorted(values)
    return np.count_nonzero(table < values[:, None], axis=1)
