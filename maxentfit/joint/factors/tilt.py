"""The conditional maximum-entropy step: p(k | x) is proportional to base(k) * exp(sum of t_jl * g_j(k) * h_l(x)).

The states k are a category's labels, a count's values or a residual's knots. The multipliers t match the moments
of g_j * h_l as closely as a Gaussian prior on them allows, and the prior's size is chosen by the evidence.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import FeatureSet, Parents, Predictor

_PRIOR_SIZES = np.geomspace(0.03, 3e5, 22)  # the leading multiplier's prior variance, over its sampling variance
_LEAST_EVIDENCE = 1.5  # nats in favour of a tilt
_SCORE_TEST = 1.5  # standard deviations beyond chance, for a group of features to be tried
_MOST_FEATURES = 40
_MOST_ITERATIONS = 80
_MEMORY = 10
_SETTLED = 0.02  # nats over all the rows
_LEAST_NEW_PART = 1e-2  # of a function; with less, it only repeats those before it
_NO_VARIANCE = 1e-12  # a group of features this small is constant
_WEAKEST_DIRECTION = 1e-6  # of the strongest; weaker ones would only magnify rounding error
_SUFFICIENT_DECREASE = 1e-4  # Armijo's share of the decrease that the slope promises


class Tilt(NamedTuple):
    """The change in each state's log-probability is predictor(x) @ basis.T."""

    predictor: Predictor
    basis: Array

    def at(self, rows: Parents) -> Array:
        return np.asarray(self.predictor.at(rows) @ self.basis.T)


class FittedTilt(NamedTuple):
    """`gains` estimates what each row's log-probability would gain from the tilt if the row were held out."""

    tilt: Tilt
    gains: Array


def orthonormal(functions: Array, base: Array) -> Array:
    """The functions of the states (one a column), made orthonormal under `base` in their order. Repeats are dropped."""
    kept = [np.ones(len(base))]
    for function in functions.T:
        size = np.sqrt(base @ function**2)
        done = np.array(kept)
        rest = function - (done @ (base * function)) @ done
        norm = np.sqrt(base @ rest**2)
        if norm > _LEAST_NEW_PART * size:
            kept.append(rest / norm)
    return np.array(kept).T[:, 1:]


def fit_tilt(
    design: FeatureSet, values: Array, base: Array, basis: Array, priors: Array, rounds: int
) -> FittedTilt | None:
    """None when the features say nothing about the state.

    `basis` holds the functions g at the states, with unit variance under `base`, and `values` holds them at the
    rows. `priors` gives the relative prior variance of each function's multipliers.
    """
    rotation, strengths = _leading_features(design, values - base @ basis, priors)
    if not len(strengths):
        return None
    count = len(values)
    features = np.column_stack([np.full(count, count**-0.5), design.matrix @ rotation])
    squares, log_base = features * features, np.log(base + 1e-300)
    totals = features.T @ values

    scratch = np.empty((len(base), count))  # with many states and rows, new arrays would cost more than the sums

    def evaluate(multipliers: Array) -> tuple[Array, Array]:
        weights = np.matmul(basis @ multipliers.T, features.T, out=scratch)
        weights += log_base[:, None]
        top = weights.max(axis=0)
        weights -= top
        sums = np.exp(weights, out=weights).sum(axis=0)
        weights /= sums
        return weights.T, top + np.log(sums)

    def objective(multipliers: Array) -> tuple[float, Array]:
        probabilities, log_totals = evaluate(multipliers)
        pull = multipliers / variances
        value = log_totals.sum() + np.vdot(multipliers, pull / 2 - totals)
        return float(value), (features.T @ probabilities) @ basis - totals + pull

    multipliers = np.zeros(totals.shape)
    information, gradient = np.ones(totals.shape), features.T @ (values - base @ basis)
    for round_number in range(rounds):
        estimates = multipliers + gradient / information
        variances, evidence = _prior_variances(estimates[1:], information[1:], strengths, priors)
        if round_number == 0 and evidence < _LEAST_EVIDENCE:
            return None
        variances = np.vstack([np.full(len(priors), variances.max()), variances])
        multipliers = _minimise(objective, multipliers, 1 / (information + 1 / variances))
        probabilities, log_totals = evaluate(multipliers)
        means = probabilities @ basis
        information = np.maximum(squares.T @ (probabilities @ basis**2 - means**2), 1e-9)
        gradient = features.T @ (values - means)
    optimism = ((squares @ (1 / (information + 1 / variances))) * (values - means) ** 2).sum(axis=1)
    gains = ((features @ multipliers) * values).sum(axis=1) - log_totals - optimism
    predictor = design.predictor(multipliers[0] * count**-0.5, rotation @ multipliers[1:])
    return FittedTilt(Tilt(predictor, basis), gains)


def _leading_features(design: FeatureSet, residuals: Array, priors: Array) -> tuple[Array, Array]:
    """Orthonormal combinations of the features whose groups pass a score test, and their relative prior variances."""
    groups, gram = design.groups, design.gram
    if not len(groups):
        return np.zeros((0, 0)), np.zeros(0)
    statistics = np.bincount(groups, (design.matrix.T @ residuals) ** 2 @ priors)
    excess = statistics - np.bincount(groups, gram.diagonal()) * priors.sum()
    within = np.bincount(groups, np.where(groups[:, None] == groups, gram * gram, 0).sum(axis=1))
    passes = (excess > _SCORE_TEST * np.sqrt(2 * within * (priors @ priors))) & (within > _NO_VARIANCE)
    kept = np.flatnonzero(passes[groups])
    if not len(kept):
        return np.zeros((0, 0)), np.zeros(0)
    scales = np.sqrt(excess[groups[kept]] / within[groups[kept]])
    sizes, directions = np.linalg.eigh(gram[kept][:, kept] * scales * scales[:, None])
    leading = np.flatnonzero(sizes > _WEAKEST_DIRECTION * sizes[-1])[::-1][:_MOST_FEATURES]
    rotation = np.zeros((len(groups), len(leading)))
    rotation[kept] = scales[:, None] * directions[:, leading] / np.sqrt(sizes[leading])
    return rotation, sizes[leading] / sizes[-1]


def _prior_variances(estimates: Array, information: Array, strengths: Array, priors: Array) -> tuple[Array, float]:
    """The variances of greatest evidence on a grid, taking the estimates as independent, and that log-evidence."""
    patterns = np.array(
        [
            np.outer(strengths**along, (priors / priors.max()) ** across)
            for along in (0.5, 1)
            for across in (0, 0.5, 1, 2)
        ]
    )
    ratios = _PRIOR_SIZES[:, None, None, None] * (patterns * information)
    evidence = (estimates**2 * information * ratios / (1 + ratios) - np.log1p(ratios)).sum(axis=(2, 3)) / 2
    size, pattern = np.unravel_index(evidence.argmax(), evidence.shape)
    return _PRIOR_SIZES[size] * patterns[pattern] + 1e-12, float(evidence.max())


def _minimise(objective: Callable[[Array], tuple[float, Array]], start: Array, scaling: Array) -> Array:
    """L-BFGS from the inverse curvatures in `scaling`. Importing scipy.optimize would take longer than a whole fit."""
    point = start
    value, gradient = objective(point)
    history: list[tuple[Array, Array, float]] = []
    for _ in range(_MOST_ITERATIONS):
        direction, amounts = -gradient, []
        for step, change, curvature in reversed(history):
            amounts.append(np.vdot(step, direction) / curvature)
            direction = direction - amounts[-1] * change
        direction = direction * scaling
        for (step, change, curvature), amount in zip(history, reversed(amounts)):
            direction = direction + (amount - np.vdot(change, direction) / curvature) * step
        slope = float(np.vdot(gradient, direction))
        if -slope < 2 * _SETTLED:
            break
        for length in 0.4 ** np.arange(25):
            new_value, new_gradient = objective(point + length * direction)
            if new_value <= value + _SUFFICIENT_DECREASE * length * slope:
                break
        else:
            break
        step, change = length * direction, new_gradient - gradient
        history = [*history[1 - _MEMORY :], (step, change, float(np.vdot(step, change)))]
        point, value, gradient = point + step, new_value, new_gradient
    return point
