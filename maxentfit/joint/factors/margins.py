"""A column on its own: the values that have a probability, the density between them, and its normal scores."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.density.history import DataRecord
from maxentfit.core.density.model import Density
from maxentfit.core.samples.recording import record_like
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.joint.factors.polygons import Polygons, segment_masses
from maxentfit.joint.factors.variables import CATEGORY, CONTINUOUS, INTEGER, Variable

_FIRST_SCORES = np.arange(-12, 13) * 0.4  # out to a tail probability of 1e-6
_MOST_KNOTS = 70  # with those of three frames, this keeps a conditional density within the limit of 200 functions
_REFINEMENTS = 12
_SEGMENT_ERROR = 1e-5  # mass times squared error in the log-density: about ten times the divergence that it adds
_SCORE_MARGIN = 0.3  # how far beyond the rows' own scores a dependence is still followed
WIDEST_INTEGERS = 100  # a wider range of whole numbers is modelled as rounded measurements
_MOST_INTEGERS = 195
_STEP_ROUNDING = 1e-6  # of a step; a value this near to the grid lies on it
_LEAST_PROBABILITY = 1e-200


@dataclass(frozen=True)
class Curve:
    """A column's density between its point masses, as a polygon, with the normal score of every knot.

    The normal score of x is the standard normal quantile at the level P(X <= x). `reach` holds the lowest and
    highest scores that the data bear on.
    """

    knots: Array
    heights: Array
    scores: Array
    reach: tuple[float, float]

    def score(self, x: Array) -> Array:
        return np.clip(np.interp(x, self.knots, self.scores), *self.reach)

    def value(self, scores: Array) -> Array:
        return np.interp(np.clip(scores, *self.reach), self.scores, self.knots)

    def log_density(self, x: Array) -> Array:
        return extended_line(x, self.knots, self.heights)

    def polygon(self, bounds: Support) -> Polygons:
        return Polygons.with_tails(self.knots[None, :], self.heights[None, :], *bounds)


class OtherStep(NamedTuple):
    """This share of a curve's rows was rounded to multiples of `step`, or not at all if that is 0."""

    step: float
    share: float


@dataclass(frozen=True, kw_only=True)
class Column(Variable):
    """`points` are the values with a probability of their own, which is in `shares`.

    They are the codes of a category's `labels`, the integers of a count, or the point masses beside a `curve`.
    Values were recorded as `origin` plus a multiple of `resolution`, unless that is 0, or else with `other_steps`.
    `spellings` are the points of that grid as the data wrote them, where those differ.
    """

    points: Array
    shares: Array
    bounds: Support
    curve: Curve | None = None
    resolution: float = 0.0
    spread: float = 1.0
    origin: float = 0.0
    other_steps: tuple[OtherStep, ...] = ()
    spellings: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def support(self) -> Support:
        """The bounds, widened to hold any point mass beyond them."""
        ends = [*self.bounds, *self.points.tolist()]
        return Support(min(ends), max(ends))

    @property
    def facts(self) -> DataRecord:
        """What an ordinary model of this column records of the data, so that it can round and mark extrapolation."""
        facts = DataRecord(column=self.name, min=self.seen.lower, max=self.seen.upper, resolution=self.resolution)
        facts["recording"] = {"step": self.resolution, "origin": self.origin} if self.resolution else None
        return facts

    @cached_property
    def state_shares(self) -> Array:
        """A state is a point or, last, the curve."""
        return self.shares if self.curve is None else np.append(self.shares, 1 - self.shares.sum())

    def state(self, values: Array) -> Array:
        """The position of each value among the points; len(points) for any other value."""
        return positions(self.points, values)

    @cached_property
    def levels(self) -> Array:
        """The points in the range seen. As a parent, the column may give each an effect of its own."""
        return self.points[~self.is_outside(self.points)]

    def on_grid(self, values: Array, least: Array | float = -math.inf, most: Array | float = math.inf) -> Array:
        """The nearest values between these ends that could have been recorded."""
        step, origin = self.resolution, self.origin
        if not step:
            return values
        lowest = origin + step * np.ceil((least - origin) / step - _STEP_ROUNDING)
        highest = origin + step * np.floor((most - origin) / step + _STEP_ROUNDING)
        return record_like(np.clip(values, lowest, highest), self.facts, Support())

    def recorded(self, values: Array, least: Array, most: Array, lots: Array) -> Array:
        """Draws on the usual grid or, as their uniform `lots` decide, on another that keeps them between the ends."""
        found, start = self.on_grid(values, least, most), 0.0
        spelt = self.as_spelt(found)
        found = np.where((spelt >= least) & (spelt <= most), spelt, found)
        for step, share in self.other_steps:
            other = replace(self, resolution=step, origin=0.0).on_grid(values)
            is_chosen = (lots >= start) & (lots < start + share) & (other > least) & (other < most) & (other != 0)
            found, start = np.where(is_chosen, other, found), start + share
        return found

    def as_spelt(self, on_grid: Array) -> Array:
        spelt = np.append(self.spellings, np.nan)[positions(self.on_grid(self.spellings), on_grid)]
        return np.where(np.isnan(spelt), on_grid, spelt)

    def cell_widths(self, values: Array) -> Array:
        return np.asarray((self.state(values) == len(self.points)) * (self.resolution if self.curve else 0.0))

    def score(self, values: Array) -> Array:
        if self.curve is not None:
            return self.curve.score(values)
        return np.interp(np.clip(values, *self.seen), self.points, self._point_scores)

    @cached_property
    def _point_scores(self) -> Array:
        half = self.shares / 2
        return normal_scores(np.cumsum(self.shares) - half, np.cumsum(self.shares[::-1])[::-1] - half)


def positions(known: Array, values: Array) -> Array:
    """Of each value among the sorted `known` ones; len(known) for any other."""
    found = known.searchsorted(values)
    return np.where(np.append(known, np.nan)[found] == values, found, len(known))


def category_column(name: str, codes: Array, labels: tuple[str, ...], weights: Array | None = None) -> Column:
    """`codes` index the labels, and are NaN where the cell is missing."""
    is_filled = ~np.isnan(codes)
    filled, ends = codes[is_filled].astype(int), Support(0.0, len(labels) - 1.0)
    counts = np.bincount(filled, None if weights is None else weights[is_filled], len(labels))
    return Column(
        name=name,
        kind=CATEGORY,
        points=np.arange(len(labels), dtype=float),
        shares=counts / counts.sum(),
        seen=ends,
        bounds=ends,
        missing=len(codes) - len(filled),
        labels=labels,
        centre=float(counts.argmax()),
    )


def numeric_column(sample: Sample, density: Density, within: Support) -> Column:
    """The column that `density`, a fit to `sample`, describes when it is cut off `within` these bounds."""
    seen = sample.extent
    recording = sample.describe()["recording"] or {}
    curve = None
    points, shares = np.array(density.atoms, dtype=float).reshape(-1, 2).T
    bounds = density.bounds.intersect(within) if density.weight else density.bounds
    if density.discrete and density.weight:
        points = _integers(seen, bounds)
        shares = np.maximum(density.pdf(points), _LEAST_PROBABILITY)
        shares, bounds = shares / shares.sum(), Support(float(points[0]), float(points[-1]))
    elif density.weight:
        curve = _curve(density.with_atoms(()), sample.without_atoms(density.atoms), bounds)
    return Column(
        name=str(sample.name),
        kind=INTEGER if sample.whole_numbers else CONTINUOUS,
        points=points,
        shares=shares,
        seen=seen,
        bounds=bounds,
        missing=int(sample.dropped),
        curve=curve,
        resolution=recording.get("step", 0.0),
        origin=recording.get("origin", 0.0),
        centre=float(sample.quantile(0.5)),
        spread=sample.sd or 1.0,
    )


def _integers(seen: Support, bounds: Support) -> Array:
    """The integers seen, with as many more on the open sides as a model file has room for."""
    open_sides = int(bounds.lower < seen.lower) + int(bounds.upper > seen.upper)
    room = (_MOST_INTEGERS - (seen.upper - seen.lower + 1)) // max(open_sides, 1)
    margin = min(room, 10 + 4 * (seen.upper - seen.lower))
    return np.arange(max(seen.lower - margin, bounds.lower), min(seen.upper + margin, bounds.upper) + 1)


@quiet
def _curve(density: Density, sample: Sample, bounds: Support) -> Curve:
    levels = np.array([NormalDist().cdf(score) for score in _FIRST_SCORES])
    knots = distinct(np.clip(np.concatenate([density.ppf(levels), sample.extent]), *bounds))
    heights = density.logpdf(knots)
    usable = np.isfinite(knots) & np.isfinite(heights)
    knots, heights = _refined(density, knots[usable], heights[usable])
    polygon = Polygons.with_tails(knots[None, :], heights[None, :], *bounds)
    scores = normal_scores(polygon.below[0, 1:-1], polygon.above[0, 1:-1])
    least, most = np.interp(sample.extent, knots, scores)
    # A hard edge puts the score of the outermost row at infinity, which says nothing about the rows' dependence.
    furthest = -NormalDist().inv_cdf(0.1 / (sample.n + 1))
    reach = (max(float(least) - _SCORE_MARGIN, -furthest), min(float(most) + _SCORE_MARGIN, furthest))
    if sample.censored or sample.is_windowed:  # the rows then bear on values beyond their own
        reach = (max(float(scores[0]), -furthest), min(float(scores[-1]), furthest))
    return Curve(knots, polygon.heights[0, 1:-1], scores, reach)


def _refined(density: Density, knots: Array, heights: Array) -> tuple[Array, Array]:
    """Halve the segments where the polygon strays from the density, the worst first."""
    for _ in range(_REFINEMENTS):
        left, right = knots[:-1], knots[1:]
        geometric = (left * right > 0) & (np.maximum(left / right, right / left) > 4)
        middles = np.where(
            geometric, np.sign(left) * np.sqrt(np.abs(left)) * np.sqrt(np.abs(right)), left / 2 + right / 2
        )
        exact = density.logpdf(middles)
        drawn = segment_masses(right - left, heights[:-1], heights[1:])
        halves = segment_masses(middles - left, heights[:-1], exact) + segment_masses(
            right - middles, exact, heights[1:]
        )
        errors = np.maximum(drawn, halves) * np.minimum((exact - np.interp(middles, knots, heights)) ** 2, 1)
        errors = np.where(np.isfinite(exact) & (left < middles) & (middles < right), errors, 0)
        worst = np.argsort(-errors)[: (_MOST_KNOTS - len(knots)) // 2]
        worst = np.sort(worst[errors[worst] > _SEGMENT_ERROR])
        if not len(worst):
            break
        knots, heights = np.insert(knots, worst + 1, middles[worst]), np.insert(heights, worst + 1, exact[worst])
    return knots, heights


def normal_scores(below: Array, above: Array) -> Array:
    """Standard normal quantiles, each taken from its smaller tail."""
    tails = np.clip(np.minimum(below, above), _LEAST_PROBABILITY, 0.5)
    sizes = -np.array([NormalDist().inv_cdf(tail) for tail in tails.tolist()])
    return np.where(below < above, -sizes, sizes)


def log_normal_density(scores: Array) -> Array:
    return -0.5 * (scores * scores + math.log(2 * math.pi))


def extended_line(x: Array, knots: Array, heights: Array) -> Array:
    """A polygon's height at x. Beyond the knots it falls as its outermost segments do, and it never rises."""
    gentlest = 1 / (knots[-1] - knots[0])
    left = max((heights[1] - heights[0]) / (knots[1] - knots[0]), gentlest)
    right = max((heights[-2] - heights[-1]) / (knots[-1] - knots[-2]), gentlest)
    return np.interp(x, knots, heights) - left * np.maximum(knots[0] - x, 0) - right * np.maximum(x - knots[-1], 0)
