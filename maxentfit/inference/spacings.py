"""What exact rows say of a distribution with no model at all: the source of intervals after a choice of functions.

The probabilities between neighbouring rows have a known distribution, whatever the truth is. Drawing them gives the
order statistics' exact intervals for quantiles. Only what lies beyond the outermost rows needs an assumption: that the
tail goes on as a generalised Pareto one, whose scale and shape the last gaps between rows tell.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, normalise_logs
from maxentfit.core.samples.runs import running_sums
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support

# In a larger sample the rows between these marks are drawn together: a few hundred evenly, and more towards each end.
_EVEN_MARKS = 400
_TAIL_MARKS = 100

_TAIL_GAPS_PER_ROOT = 2.5  # times the root of n: more would reach into the body, fewer would leave the shape unknown
_MOST_TAIL_GAPS = 200
_SHAPES = np.linspace(-0.95, 1.95, 30)  # -1 is a uniform's end, 0 an exponential tail and 1 a Cauchy's
# The prior of the shape leans to heavy tails: the gaps matter only when the last rows fell short by chance, and such a
# sample looks lighter than its truth. It is wider above its mode, so that the gaps can show a very heavy tail.
_LIKELIEST_SHAPE = 0.22
_SHAPE_SD_BELOW, _SHAPE_SD_ABOVE = 0.22, 0.35
_SCALES = np.geomspace(1e-2, 1e2, 46)  # times the median gap, scaled to the last row
# A gap between two modes says nothing of the tail, so each gap may be a stray one, of this much greater scale.
_STRAY_CHANCE = 0.02
_STRAY_SCALE = 10.0


class SpacingDraws(NamedTuple):
    """`quantiles` has one row a draw. Each draw's mean lies between the two others, which differ only if unbounded."""

    quantiles: Array
    least_means: Array
    most_means: Array


class _Tail(NamedTuple):
    """Draws of a generalised Pareto tail that starts at the outermost row, with `room` up to the support's end."""

    scales: Array
    shapes: Array
    room: float

    def reach(self, thinning: Array) -> Array:
        """How far out the tail's probability has fallen by each factor; one row a draw, one column a factor."""
        shapes = self.shapes[:, None]
        return np.minimum(self.scales[:, None] * np.expm1(shapes * np.log(thinning)) / shapes, self.room)

    def mean_reach(self) -> Array:
        return np.minimum(np.where(self.shapes < 1, self.scales / (1 - self.shapes), np.inf), self.room)


class Spacings:
    """The rows in order. Rows that share a rounded value are spread evenly over its `step`, and those at an atom not.

    `ranks` runs over the rows' weights, from the middle of the first row to the middle of the last. `x` and
    `squares`, the running sum of squared weights, are straight between the same knots.
    """

    def __init__(self, sample: Sample, step: float, atoms: Array, bounds: Support) -> None:
        unit = np.minimum(np.where(sample.is_value, sample.weights / sample.ties, 1.0), sample.weights)
        after = np.cumsum(sample.weights)
        # A point of a summary stands for a bin of rows, and is one knot in the middle of them.
        inset = np.where(sample.is_value, unit, sample.weights) / 2
        ranks = np.column_stack([after - sample.weights + inset, after - inset])
        halves = np.where(np.isin(sample.values, atoms), 0.0, step / 2) * (1 - 2 * inset / sample.weights)
        x = sample.values[:, None] + halves[:, None] * np.array([-1, 1])
        squares_after = np.cumsum(sample.weights * unit)
        squares = squares_after[:, None] - (after[:, None] - ranks) * unit[:, None]
        is_new = np.column_stack([np.ones(len(unit), dtype=bool), sample.weights > 3 * inset])
        # The rows of a series move together, as if each weighed as much as all those that share its worth.
        self.ranks, self.squares = ranks[is_new], squares[is_new] * sample.inflation
        self.x = np.clip(np.maximum.accumulate(x[is_new]), *bounds)
        self.end_weights = unit[[0, -1]] * sample.inflation
        self.bounds = bounds

    def draw(self, levels: Array, count: int, generator: np.random.Generator) -> SpacingDraws:
        marks = self._marks()
        masses = self._masses(marks, count, generator)
        lower = self._tail(self.x[0] - self.x, self.ranks, self.x[0] - self.bounds.lower, count, generator)
        upper = self._tail(
            (self.x - self.x[-1])[::-1], -self.ranks[::-1], self.bounds.upper - self.x[-1], count, generator
        )
        cdfs = np.cumsum(masses, axis=1)[:, :-1]
        ranks = np.array([np.interp(levels, cdf, self.ranks[marks]) for cdf in cdfs])
        quantiles = np.interp(ranks, self.ranks, self.x)
        quantiles -= lower.reach(np.maximum(masses[:, :1] / levels, 1))
        quantiles += upper.reach(np.maximum(masses[:, -1:] / (1 - levels), 1))
        inner_means = self.x[0] + masses @ self._mean_offsets(marks)
        pull_down = masses[:, 0] * lower.mean_reach()
        pull_up = masses[:, -1] * upper.mean_reach()
        return SpacingDraws(
            quantiles,
            least_means=inner_means - pull_down + np.where(np.isfinite(pull_up), pull_up, 0),
            most_means=inner_means + pull_up - np.where(np.isfinite(pull_down), pull_down, 0),
        )

    def _marks(self) -> Array:
        """The knots between which probabilities are drawn."""
        last = len(self.ranks) - 1
        if last <= _EVEN_MARKS + 2 * _TAIL_MARKS:
            return np.arange(last + 1)
        even = self.ranks.searchsorted(np.linspace(self.ranks[0], self.ranks[-1], _EVEN_MARKS))
        tail = np.geomspace(1, last // 10, _TAIL_MARKS).astype(int)
        return distinct(np.concatenate([[0, last], np.minimum(even, last), tail, last - tail]))

    def _masses(self, marks: Array, count: int, generator: np.random.Generator) -> Array:
        """For each draw: the probability below the first mark, between each two, and above the last."""
        below, above = self.end_weights
        weights = np.concatenate([[below], np.diff(self.ranks[marks]), [above]])
        squares = np.concatenate([[below**2], np.diff(self.squares[marks]), [above**2]])
        masses = generator.gamma(weights**2 / squares, squares / weights, (count, len(weights)))
        return masses / masses.sum(axis=1, keepdims=True)

    def _mean_offsets(self, marks: Array) -> Array:
        """The mean distance above the first row, in each stretch that has a mass; the two tails are left to add."""
        offsets = self.x - self.x[0]
        areas = running_sums(np.diff(self.ranks) * (offsets[:-1] + offsets[1:]) / 2)
        return np.concatenate([[0], np.diff(areas[marks]) / np.diff(self.ranks[marks]), offsets[-1:]])

    def _tail(self, outward: Array, ranks: Array, room: float, count: int, generator: np.random.Generator) -> _Tail:
        """`outward` falls from 0 at the outermost row as `ranks` rise.

        The j-th gap from the end, times j, is exponential with a mean of scale / j^shape.
        """
        rows = ranks[-1] - ranks[0]
        order = np.arange(1, max(2, min(_TAIL_GAPS_PER_ROOT * math.sqrt(rows), rows / 3, _MOST_TAIL_GAPS)) + 1)
        gaps = -order * np.diff(np.interp(ranks[0] + np.append(0, order), ranks, outward))
        if not gaps[0] > 0 and not np.median(gaps) > 0:  # the rows end in a point mass
            return _Tail(np.zeros(count), np.full(count, -1.0), 0.0)
        at_last_row = gaps * order ** _SHAPES[:, None]
        scales = np.median(at_last_row[:, gaps > 0], axis=1)[:, None] * _SCALES
        sizes = at_last_row[:, None, :] / scales[..., None]
        stray = 1 / (_STRAY_SCALE * (1 + sizes / _STRAY_SCALE) ** 2)
        densities = (1 - _STRAY_CHANCE) * np.exp(-sizes) + _STRAY_CHANCE * stray
        logs = np.log(densities).sum(axis=2) - len(order) * np.log(scales)
        logs += (_SHAPES * np.log(order).sum() + _log_prior(_SHAPES))[:, None]
        posterior, _ = normalise_logs(logs.ravel())
        drawn = generator.choice(len(posterior), count, p=posterior)
        return _Tail(scales.ravel()[drawn], _SHAPES[drawn // len(_SCALES)], room)


def _log_prior(shapes: Array) -> Array:
    sd = np.where(shapes < _LIKELIEST_SHAPE, _SHAPE_SD_BELOW, _SHAPE_SD_ABOVE)
    return -(((shapes - _LIKELIEST_SHAPE) / sd) ** 2) / 2
