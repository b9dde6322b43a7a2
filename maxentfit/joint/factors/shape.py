"""The density of a residual: a normal curve, bent as far as the evidence asks, as a polygon."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, gauss_legendre, normalise_logs
from maxentfit.joint.factors.ridge import shrink

_LEVELS = np.array([NormalDist().cdf(score) for score in np.linspace(-2.4, 2.4, 17)])
_MOST_KNOTS = 40
_NARROWEST = 1e-7  # of the residuals' range: exact ties would otherwise give an infinite peak
_MOST_GROWTH = 3.0  # from one segment's width to its neighbour's
_TAIL_GROWTH = 1.6
_SLOW_WAVES = 6
_NEWTON_STEPS = 12
_LEAST_GAIN = 0.01  # a Newton step that improves the objective by less is the last


class Shape(NamedTuple):
    """`masses` shares the probability out among the knots. `freedom` is the effective number of parameters."""

    knots: Array
    heights: Array
    masses: Array
    freedom: float


def fit_shape(residuals: Array) -> Shape:
    count = len(residuals)
    knots = _knots(np.sort(residuals))
    nodes, weights = gauss_legendre(4)
    between = (knots[:-1, None] + np.diff(knots)[:, None] * nodes).ravel()
    log_weights = np.log(np.diff(knots)[:, None] * weights).ravel()
    hats = shares_of_knots(between, knots)
    observed = shares_of_knots(residuals, knots).mean(axis=0)
    basis, groups = _basis(knots, observed)
    values, targets = hats @ basis, observed @ basis

    def objective(coefficients: Array, ridge: Array) -> tuple[float, Array]:
        probabilities, log_total = normalise_logs(log_weights + values @ coefficients)
        return count * (log_total - targets @ coefficients) + ridge @ coefficients**2 / 2, probabilities

    # The first Newton step starts from the histogram, which is close to the answer however odd the shape.
    histogram = np.log((observed + 0.1 / count) / (np.exp(log_weights) @ hats))
    probabilities, _ = normalise_logs(log_weights + hats @ histogram)
    exponent, coefficients, penalties = hats @ histogram, None, np.full(groups.max() + 1, 0.1)
    for _ in range(_NEWTON_STEPS):
        centred = values - probabilities @ values
        weighted = count * centred.T * probabilities
        gram = weighted @ centred
        moments = weighted @ exponent + count * (targets - probabilities @ values)
        fit = shrink(gram, moments, groups, penalties, noise=None, updates=1)
        penalties = np.minimum(fit.penalties, 1e8)
        penalties[0] = 1e-3
        ridge, proposed = penalties[groups], fit.coefficients
        before = np.inf if coefficients is None else objective(coefficients, ridge)[0]
        after, probabilities = objective(proposed, ridge)
        for _ in range(20):
            if coefficients is None or after <= before:
                break
            proposed = (proposed + coefficients) / 2
            after, probabilities = objective(proposed, ridge)
        coefficients, exponent = proposed, values @ proposed
        if before - after < _LEAST_GAIN:
            break
    assert coefficients is not None
    heights = basis @ coefficients - normalise_logs(log_weights + exponent)[1]
    freedom = float(np.trace(fit.inverse @ gram[fit.kept][:, fit.kept]))
    return Shape(knots, heights, probabilities @ hats, freedom)


def shares_of_knots(x: Array, knots: Array) -> Array:
    """One row for each x, with the weights by which a polygon's height there mixes those of the knots."""
    position = np.interp(x, knots, np.arange(len(knots)))
    left = np.minimum(position.astype(int), len(knots) - 2)
    shares, rows = np.zeros((len(x), len(knots))), np.arange(len(x))
    shares[rows, left], shares[rows, left + 1] = 1 - (position - left), position - left
    return shares


def _knots(ordered: Array) -> Array:
    """Quantiles, then growing steps past the extremes, and more knots where a segment dwarfs its neighbour."""
    narrowest = _NARROWEST * (ordered[-1] - ordered[0]) or _NARROWEST
    inner = distinct(np.round(np.interp(_LEVELS * len(ordered) - 0.5, np.arange(len(ordered)), ordered) / narrowest))
    inner = narrowest * (inner if len(inner) > 2 else np.array([inner[0] - 1, *inner, inner[-1] + 1]))
    span = inner[-1] - inner[0]
    tails = []
    for distance in (inner[0] - ordered[0], ordered[-1] - inner[-1]):
        furthest = 1.2 * max(distance, 0) + 0.5 * span
        count = int(np.clip(np.log(furthest / (0.07 * span)) / np.log(_TAIL_GROWTH), 4, 7))
        tails.append(np.geomspace(0.07 * span, furthest, count))
    knots = np.concatenate([inner[0] - tails[0][::-1], inner, inner[-1] + tails[1]])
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
    return np.column_stack([standard, standard**2, *bends, waves]), groups
