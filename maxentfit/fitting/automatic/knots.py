"""Where a spline's knots go, and how far ties should be believed."""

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
_BY_DISTANCE = 0.3  # the share of the knots that is spread by distance, so that gaps and long tails get some
# Two knots have this many times the rows of the commonest value between them, so that no value can grow a spike.
_ROWS_BETWEEN_KNOTS = 2.5
_ROWS_BETWEEN_KNOTS_OF_COUNTS = 1.0  # an integer has a probability, and so no spike to grow
_ROWS_BETWEEN_KNOTS_OF_BINS = 0.6  # nor has an interval, but one knot for each bin is all that they can place
# Or else two knots lie so many steps of the rounding apart, which lets them follow the flank of a tall peak.
_STEPS_BETWEEN_KNOTS = 2.0
_PEER_SHARE, _FURTHEST_PEER = 0.7, 10  # of a value's count, and in places along the sorted values
# The top of a narrow peak has no peer. Where it holds this share of the rows, a value with this share of its count
# serves as one; or else the whole peak would lie between two knots.
_TALL_PEAK, _FLANK_SHARE = 0.05, 0.2
_LEAST_PLACES_OF_CENSORED = 6  # fewer inspection times or bins show no more shape than a short formula has
_LEAST_GAP = 1e-12  # between knots, relative to their size: closer ones would be lost in rounding
# A gap between knots so many times as wide as the next is cut into parts, each `_GRADING` times as wide as the last.
_ABRUPT_RATIO, _GRADING, _MOST_GRADES = 12.0, 4.0, 20
_MOST_HEAPING = 3.0
_LEAST_VALUES_FOR_HEAPING = 10
_FOURTH_DIFFERENCE_VARIANCE = 70  # times a count: the sum of the squares of 1, 4, 6, 4, 1
_HEAPING_ALLOWANCE = 0.5  # so that chance alone seldom raises the price


class KnotPlan:
    """The rows that show where the density is, from which knots are placed in any scale."""

    def __init__(self, sample: Sample, discrete: bool) -> None:
        self.x, weights, self.needed = _located_rows(sample, discrete)
        self.has_ties = bool(self.needed.any())
        self.needed_distances = np.full(len(self.x), np.inf)
        if self.has_ties and sample.resolution and not sample.censored:
            self.needed_distances = _STEPS_BETWEEN_KNOTS * _steps(self.x, sample.ties)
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
        positions = (1 - _BY_DISTANCE) * self.levels + _BY_DISTANCE * (u - u[0]) / (u[-1] - u[0])
        knots = np.interp(np.arange(self.count) / (self.count - 1), positions, u)
        for side in power_tails:
            knots = side.pick(np.maximum, np.minimum)(knots, self._start_of_tail(u, side))
        knots = knots[np.append(True, knots[1:] - knots[:-1] > _LEAST_GAP * np.abs(knots[1:]))]
        return self._thinned(graded(knots), u) if self.has_ties else graded(knots)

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

    def _thinned(self, knots: Array, u: Array) -> Array:
        rows = np.interp(knots, u, self.rows_below).tolist()
        places = np.interp(knots, u, self.x).tolist()
        nearest = np.rint(np.interp(knots, u, np.arange(len(u)))).astype(int).tolist()

        def are_apart(first: int, second: int) -> bool:
            between = slice(nearest[first], nearest[second] + 1)
            too_few_rows = self.needed[between] > rows[second] - rows[first]
            too_close = self.needed_distances[between] > places[second] - places[first]
            return not (too_few_rows & too_close).any()

        kept, last = [0], len(knots) - 1
        for knot in range(1, last):
            if are_apart(kept[-1], knot):
                kept.append(knot)
        if len(kept) > 1 and not are_apart(kept[-1], last):
            kept.pop()
        return knots[[*kept, last]]


def _located_rows(sample: Sample, discrete: bool) -> tuple[Array, Array, Array]:
    """Places in increasing x, the rows at each, and the rows that two knots around it need between them."""
    factor = _ROWS_BETWEEN_KNOTS_OF_COUNTS if discrete else _ROWS_BETWEEN_KNOTS
    # In the units of the weights, which differ from rows when they are sampling weights.
    needed = np.where(sample.ties > 1, factor * sample.weights, 0.0)
    if not sample.censored:
        return sample.values, sample.weights, needed
    lower, upper, weights = sample.intervals
    closed = np.isfinite(lower) & np.isfinite(upper)
    middles = (lower[closed] + upper[closed]) / 2
    x, weights, _ = merge_ties(np.append(sample.values, middles), np.append(sample.weights, weights[closed]))
    if len(x) < LEAST_KNOTS:  # an open interval says little of where its row is, so it serves only as a last resort
        x, weights = sample.proxy.values, sample.proxy.weights
    everywhere = np.where(weights > 1, _ROWS_BETWEEN_KNOTS_OF_BINS * weights, 0.0)
    exact = x.searchsorted(sample.values)
    everywhere[exact] = np.maximum(everywhere[exact], needed)
    return x, weights, everywhere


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


def _steps(x: Array, ties: Array) -> Array:
    """From each value to the nearest that is about as common: the step of the rounding, or that between heaps."""
    steps = _steps_to_peers(x, ties, _PEER_SHARE)
    is_top = np.isinf(steps) & (ties >= _TALL_PEAK * ties.sum())
    if is_top.any():
        steps[is_top] = _steps_to_peers(x, ties, _FLANK_SHARE)[is_top]
    return steps


def _steps_to_peers(x: Array, ties: Array, share: float) -> Array:
    """From each value to the nearest that has this share of its count, give or take chance."""
    least = share * ties - np.sqrt(ties)
    steps = np.full(len(x), np.inf)
    for shift in range(1, min(_FURTHEST_PEER, len(x) - 1) + 1):
        distances = x[shift:] - x[:-shift]
        np.minimum(steps[:-shift], distances, out=steps[:-shift], where=ties[shift:] >= least[:-shift])
        np.minimum(steps[shift:], distances, out=steps[shift:], where=ties[:-shift] >= least[shift:])
    return steps


def heaping_factor(sample: Sample) -> float:
    """How much more the counts of neighbouring values vary than chance allows, up to a cap.

    Heaped rows are not independent evidence of local shape, so each further knot costs this many times more.
    """
    ties = sample.ties
    if sample.censored or len(ties) < _LEAST_VALUES_FOR_HEAPING:
        return 1.0
    roughness = np.diff(ties, 4)  # a smooth density leaves only noise in fourth differences
    excess = roughness @ roughness / (_FOURTH_DIFFERENCE_VARIANCE * ties.sum())
    return float(np.clip(excess - _HEAPING_ALLOWANCE, 1, _MOST_HEAPING))


def short_numbers(knots: Array) -> Array:
    """Each knot rounded to a small part of the gap beside it, to keep the formula short."""
    gaps = np.diff(knots)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    return np.array([round_to_scale(knot, gap) for knot, gap in zip(knots.tolist(), nearest.tolist())])
