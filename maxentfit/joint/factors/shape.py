"""The density of a residual: a normal curve, bent as far as the evidence asks, as a polygon."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array, distinct
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.core.samples.runs import Runs
from maxentfit.core.solver.damped import maximise
from maxentfit.core.solver.likelihood import Likelihood
from maxentfit.joint.factors.polygons import Polygons
from maxentfit.joint.factors.ridge import better_penalties

_LEVELS = np.array([NormalDist().cdf(score) for score in np.linspace(-2.4, 2.4, 17)])
_MOST_KNOTS = 40
_NARROWEST = 1e-7  # of the residuals' range: exact ties would otherwise give an infinite peak
_MOST_GROWTH = 3.0  # from one segment's width to its neighbour's
_TAIL_KNOTS = 6
_NODES = 4  # in each segment
_SLOW_WAVES = 6
_UPDATES = 3  # of the penalties
_OPEN_ROWS = 2.0  # count as if they had no window, so that the mass cannot run off to where no row could be seen
_SETTLED = 0.05  # nats over all the rows
_PENALTIES = (1e-3, 1e8)  # the least and the greatest


class Shape(NamedTuple):
    """The nodes are the middles of narrow cells, between `edges`. `freedom` is the effective number of parameters."""

    polygon: Polygons
    edges: Array
    masses: Array
    freedom: float

    @property
    def nodes(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def within(self, functions: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The mass of each interval, and the mean there of each function, whose values at the nodes are a row."""
        runs, masses = _runs(self.edges, lower, upper, np.ones(len(lower))), self.masses[None]
        totals = runs.masses(masses)[0]
        return totals, runs.sums(functions * masses[None], masses)[0] / totals


def fit_shape(rows: OrderedRows, typical: Array) -> Shape:
    """`typical` holds a likely value for each row, from which the knots and the first guess are made."""
    count, is_exact = rows.weights.sum(), rows.lower == rows.upper
    shares = rows.weights / count
    knots = _knots(np.sort(typical))
    edges = np.interp(np.arange((len(knots) - 1) * _NODES + 1) / _NODES, np.arange(len(knots)), knots)
    hats = shares_of_knots((edges[:-1] + edges[1:]) / 2, knots)
    histogram = _binned(typical, shares, knots) + 0.1 / count
    basis, groups = _basis(knots, histogram)
    seen = 1 - _OPEN_ROWS / (count + _OPEN_ROWS)
    likelihood = Likelihood(
        BasisValues(-(hats @ basis).T, np.log(np.diff(edges))),
        -_binned(rows.lower[is_exact], shares[is_exact], knots) @ basis,
        None if is_exact.all() else _runs(edges, *(part[~is_exact] for part in (rows.lower, rows.upper, shares))),
        _runs(edges, rows.entries, np.full(len(shares), np.inf), shares * seen) if rows.is_windowed else None,
    )

    # The first guess is a regression on the histogram, which is close to the answer however odd the shape.
    centred = basis - histogram @ basis / histogram.sum()
    information = count * (centred.T * histogram) @ centred
    heights = np.log(histogram / (np.diff(edges) @ hats))
    penalties = np.where(groups > 0, 0.1, _PENALTIES[0])
    multipliers = np.linalg.solve(information + np.diag(penalties), count * (histogram * heights) @ centred)
    for _ in range(_UPDATES):
        freedom = 1 - penalties * np.linalg.inv(information + np.diag(penalties)).diagonal()
        penalties = np.clip(better_penalties(groups, freedom, multipliers, 1.0, groups[-1] + 1), *_PENALTIES)[groups]
        likelihood.penalty = np.diag(penalties / count)
        multipliers = maximise(likelihood, multipliers[None], _SETTLED / count).points[0]
        masses = likelihood.at(multipliers).probabilities
        information = count * likelihood.curvature(masses[None]).information()[0]
    freedom = 1 - penalties * np.linalg.inv(information + np.diag(penalties)).diagonal()
    return Shape(Polygons(knots[None], (basis @ multipliers)[None]), edges, masses + TINY, float(freedom.sum()))


def shares_of_knots(x: Array, knots: Array) -> Array:
    """One row for each x, with the weights by which a polygon's height there mixes those of the knots."""
    return np.maximum(1 - np.abs(np.interp(x, knots, np.arange(len(knots)))[:, None] - np.arange(len(knots))), 0)


def _binned(x: Array, weights: Array, knots: Array) -> Array:
    """weights @ shares_of_knots(x, knots), without the matrix."""
    position = np.interp(x, knots, np.arange(len(knots)))
    left = np.minimum(position.astype(int), len(knots) - 2)
    moved = weights * (position - left)
    return np.bincount(left, weights - moved, len(knots)) + np.bincount(left + 1, moved, len(knots))


def _runs(edges: Array, lower: Array, upper: Array, weights: Array) -> Runs:
    """Each end moves to the nearest edge, but every interval keeps a node."""
    first, stop = (np.rint(np.interp(end, edges, np.arange(len(edges)))).astype(int) for end in (lower, upper))
    first = np.minimum(first, len(edges) - 2)
    return Runs(first, np.maximum(stop, first + 1), weights[None])


def _knots(ordered: Array) -> Array:
    """Quantiles, then growing steps past the extremes, and more knots where a segment dwarfs its neighbour."""
    narrowest = _NARROWEST * (ordered[-1] - ordered[0]) or _NARROWEST
    inner = distinct(np.round(np.interp(_LEVELS * len(ordered) - 0.5, np.arange(len(ordered)), ordered) / narrowest))
    inner = narrowest * (inner if len(inner) > 2 else np.array([inner[0] - 1, *inner, inner[-1] + 1]))
    span = inner[-1] - inner[0]
    below, above = (
        0.07 * span * ((1.2 * max(distance, 0) / span + 0.5) / 0.07) ** np.linspace(0, 1, _TAIL_KNOTS)
        for distance in (inner[0] - ordered[0], ordered[-1] - inner[-1])
    )
    knots = np.concatenate([inner[0] - below[::-1], inner, inner[-1] + above])
    while len(knots) < _MOST_KNOTS:
        widths = np.diff(knots)
        left, right = np.append(np.inf, widths[:-1]), np.append(widths[1:], np.inf)
        ratios = widths / np.minimum(left, right)
        worst = int(ratios.argmax())
        if ratios[worst] <= _MOST_GROWTH:
            break
        step = widths[worst] / max(2, np.sqrt(ratios[worst]))
        new = knots[worst] + step if left[worst] < right[worst] else knots[worst + 1] - step
        knots = np.insert(knots, worst + 1, new)
    return knots


def _basis(knots: Array, observed: Array) -> tuple[Array, Array]:
    """Functions at the knots, and their groups: the normal curve, tails, skewness, slow waves and fast ones."""
    mean = observed @ knots
    standard = (knots - mean) / np.sqrt(observed @ (knots - mean) ** 2)
    place = np.linspace(0, np.pi, len(knots))
    orders = np.arange(1, len(knots) - 3)
    waves = np.cos(place[:, None] * orders) / np.where(
        orders <= _SLOW_WAVES, orders**1.5, (orders / _SLOW_WAVES) ** 1.5
    )
    bends = [np.log1p(standard**2 / 2), np.arcsinh(standard)]
    groups = np.concatenate([[0, 0, 1, 2], np.where(orders <= _SLOW_WAVES, 3, 4)])
    functions = np.column_stack([standard, standard**2, *bends, waves])
    return functions - observed @ functions, groups
