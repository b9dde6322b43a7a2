"""Where a spline's knots go."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.expressions.centring import round_to_scale
from maxentfit.core.samples.reduction import merge_ties
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.automatic.scales import Scale
from maxentfit.fitting.ends import Side

LEAST_KNOTS = 3  # those of one hinge
# The search starts from more knots than the sample can use: so many for each tenfold of rows, less a few.
_KNOTS_PER_TENFOLD, _FEWER_KNOTS = 26, 24
_FEWEST_AT_START, _MOST_AT_START = 5, 100
_LEAST_PLACES_OF_CENSORED = 6  # fewer inspection times or bins show no more shape than a short formula has
_LEAST_GAP = 1e-12  # between knots, relative to their size: closer ones would be lost in rounding
# A gap between knots so many times as wide as the next is cut into parts, each `_GRADING` times as wide as the last.
_ABRUPT_RATIO, _GRADING, _MOST_GRADES = 12.0, 4.0, 20


class KnotPlan:
    """The rows that show where the density is, from which knots are placed in any scale."""

    def __init__(self, sample: Sample) -> None:
        self.x, weights, self.is_tied = _located_rows(sample)
        self.rows_below = np.cumsum(weights) - weights / 2
        ranks = (self.rows_below - self.rows_below[0]) / (self.rows_below[-1] - self.rows_below[0])
        # Half of the knots that go by rank are spread evenly, and half crowd towards the ends.
        self.levels = (ranks + np.arccos(1 - 2 * ranks) / np.pi) / 2
        count = _KNOTS_PER_TENFOLD * math.log10(weights.sum()) - _FEWER_KNOTS
        self.count = int(min(max(count, _FEWEST_AT_START), _MOST_AT_START))
        if sample.censored and len(self.x) < _LEAST_PLACES_OF_CENSORED:
            self.count = 0

    def knots(self, scale: Scale, power_tails: Collection[Side]) -> Array:
        """In u, from the first row to the last, or to where a power tail starts."""
        u = scale.forward(self.x)
        if not self.count or not np.isfinite(u).all():
            return np.zeros(0)
        knots = np.interp(np.arange(self.count) / (self.count - 1), self.levels, u)
        knots = self._onto_ties(knots, u)
        for side in power_tails:
            knots = side.pick(np.maximum, np.minimum)(knots, self._start_of_tail(u, side))
        return graded(knots[np.append(True, knots[1:] - knots[:-1] > _LEAST_GAP * np.abs(knots[1:]))])

    def _onto_ties(self, knots: Array, u: Array) -> Array:
        """The knots next to a tied value become one, since with more it could grow a spike."""
        nearest = np.rint(np.interp(knots, u, np.arange(len(u)))).astype(int)
        return np.where(self.is_tied[nearest], u[nearest], knots)

    def _start_of_tail(self, u: Array, side: Side) -> float:
        """A power is the slope beyond the last knot. With no rows there, the last few alone would set it."""
        total = self.rows_below[-1]
        rows = math.sqrt(total)
        return float(np.interp(side.pick(rows, total - rows), self.rows_below, u))

    def rough_log_density(self, scale: Scale, knots: Array) -> Array:
        """From the rows between each knot's neighbours, up to a constant."""
        edges = np.concatenate([knots[:1], knots, knots[-1:]])
        rows = np.interp(edges, scale.forward(self.x), self.rows_below)
        return np.log((rows[2:] - rows[:-2]) / (edges[2:] - edges[:-2]))


def _located_rows(sample: Sample) -> tuple[Array, Array, Array]:
    """Places in increasing x, the rows at each, and whether those are tied."""
    if not sample.censored and sample.resolution:
        return sample.proxy.values, sample.weights, sample.ties > 1
    if not sample.censored:  # with no rounding behind them, ties show no more places than one row does
        return sample.proxy.values, sample.weights / np.maximum(sample.ties, 1), np.zeros(len(sample.values), bool)
    lower, upper, weights = sample.intervals
    closed = np.isfinite(lower) & np.isfinite(upper)
    middles = (lower[closed] + upper[closed]) / 2
    x, weights, _ = merge_ties(np.append(sample.values, middles), np.append(sample.weights, weights[closed]))
    if len(x) < LEAST_KNOTS:  # an open interval says little of where its row is, so it serves only as a last resort
        x, weights = sample.proxy.values, sample.proxy.weights
    return x, weights, ~np.isin(x, sample.values[sample.ties <= 1])


def graded(knots: Array) -> Array:
    """With more points where a wide gap meets a narrow one, since a density may plunge there and then level off."""
    widths = knots[1:] - knots[:-1]
    ratios = widths[1:] / widths[:-1]
    edges = [knots]
    for inner in np.flatnonzero((ratios > _ABRUPT_RATIO) | (ratios < 1 / _ABRUPT_RATIO)).tolist():
        narrow, wide = sorted(widths[inner : inner + 2].tolist())
        count = min(math.ceil(math.log(wide / narrow, _GRADING)), _MOST_GRADES)
        steps = np.geomspace(narrow, wide / 3, count + 1)[1:]
        edges.append(knots[inner + 1] + (steps if ratios[inner] > 1 else -steps))
    return distinct(np.concatenate(edges)) if len(edges) > 1 else knots


def short_numbers(knots: Array) -> Array:
    """Each knot rounded to a small part of the gap beside it, to keep the formula short."""
    gaps = np.diff(knots)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    return np.array([round_to_scale(knot, gap) for knot, gap in zip(knots.tolist(), nearest.tolist())])
