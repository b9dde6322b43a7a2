"""Newton's method for the dual on one fixed rule: minimise ln sum_i w_i exp(-l . (g(x_i) - m)).

The decrement is the Newton step times the gradient: twice the fall in the dual that the step promises.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import EPSILON, Array, normalise_logs, triangular_factor
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.solver.problem import binding_targets

NEVER_COLLAPSED = 2.0  # no node holds more than all of the mass
_GOAL = 1e-24  # a decrement this small puts every moment within 1e-12 standard deviations of its target
_MOST_ITERATIONS = 300
_SEPARATED = 1.0  # a margin that no rounding explains
# Rounding puts a floor under the decrement. It shows as a small value that has failed to halve a few times running.
_ROUNDING_FLOOR = 1e-11
_STALE_AT_FLOOR = 3
# Steps this short, after the decrement has failed to halve this often, are going nowhere.
_CRAWLING_LENGTH = 1e-9
_STALE_WHEN_CRAWLING = 30
_QUADRATIC_FROM = 1e-12  # below this decrement, each step squares the error
_WORST_CONDITION = 1e9  # beyond it, the whitened basis has drifted too far from orthonormal and is renewed

_MOST_LOG_LIFT = 4  # a first trial step lifts no node above e^4 times the present total
_ENOUGH_FALL = 100  # when the dual falls without limit, this much of it is proof enough
# A step may move the mass by this many nats. After a longer one, what it emptied would underflow and never come back.
_FARTHEST_MOVE = 30
_ARMIJO_SHARE = 1e-4  # of the promised fall, which a step must deliver
_DUAL_ROUNDING = 1e-13
_MOST_HALVINGS = 40


class Status(Enum):
    CONVERGED = auto()
    COLLAPSED = auto()  # the mass sits on too few nodes for this rule
    SEPARATED = auto()  # the multipliers prove that no weights on these nodes meet the targets
    STALLED = auto()


class Descent(NamedTuple):
    multipliers: Array
    status: Status
    iterations: int


class _NewtonStep(NamedTuple):
    direction: Array
    decrement: float
    exponent_change: Array  # at each node, for a step of length 1


def separation(values: Array, multipliers: Array, lower: Array, upper: Array) -> float:
    """min over nodes of l . (g - m), less rounding. If positive, no density on the nodes has E g = m."""
    targets = binding_targets(multipliers, lower, upper)[:, None]
    rounding = 8 * EPSILON * np.abs(multipliers) @ (np.abs(values) + np.abs(targets))
    return float((multipliers @ (values - targets) - rounding).min())


def minimise_dual(
    table: BasisValues,
    lower: Array,
    upper: Array,
    start: Array,
    *,
    collapse_share: float = NEVER_COLLAPSED,
    goal: float = _GOAL,
    most_iterations: int = _MOST_ITERATIONS,
) -> Descent:
    """Bounds (lower < upper) make the dual piecewise smooth; a multiplier that reaches 0 releases its bound."""
    bounded = lower < upper
    any_bounds = bool(bounded.any())
    centred = table.values - np.where(bounded, 0, lower)[:, None]
    whitened = _Whitened(centred)
    multipliers = start.copy()
    best, previous, stale = np.inf, 0.0, 0
    for iteration in range(most_iterations):
        exponent = multipliers @ centred
        log_masses = table.log_weights - exponent
        probabilities, log_total = normalise_logs(log_masses)
        if not np.isfinite(log_total):
            return Descent(start, Status.STALLED, iteration)
        if iteration > 0:
            if probabilities.max() > collapse_share:
                return Descent(multipliers, Status.COLLAPSED, iteration)
            may_separate = any_bounds or exponent.min() > 0
            if may_separate and separation(table.values, multipliers, lower, upper) > _SEPARATED:
                return Descent(multipliers, Status.SEPARATED, iteration)

        if any_bounds:
            step = _bounded_step(centred, probabilities, multipliers, lower, upper)
        else:
            step = whitened.step(probabilities)
        decrement = step.decrement
        if not np.isfinite(decrement):
            return Descent(multipliers, Status.STALLED, iteration)

        stale = stale + 1 if decrement > best / 2 else 0
        best = min(best, decrement)
        at_floor = decrement < _ROUNDING_FLOOR
        if decrement <= goal or (at_floor and stale >= _STALE_AT_FLOOR):
            return Descent(multipliers, Status.CONVERGED, iteration)
        # Convergence is quadratic, so the last two decrements foretell the next, and the final step needs no check.
        if not any_bounds and decrement < _QUADRATIC_FROM and decrement**3 < goal * previous**2:
            return Descent(multipliers + step.direction, Status.CONVERGED, iteration + 1)
        previous = decrement

        longest = 1.0
        if any_bounds:
            releases = _release_lengths(multipliers, step.direction, bounded)
            longest = min(longest, releases.min())
        length = step_length(log_masses - log_total, step.exponent_change, decrement, longest)
        if length == 0 or (length < _CRAWLING_LENGTH and stale > _STALE_WHEN_CRAWLING):
            return Descent(multipliers, Status.CONVERGED if at_floor else Status.STALLED, iteration)
        multipliers = multipliers + length * step.direction
        if any_bounds:
            multipliers[releases <= length] = 0.0
    return Descent(multipliers, Status.STALLED, most_iterations)


def _release_lengths(multipliers: Array, direction: Array, bounded: Array) -> Array:
    """The length of step at which each bound's multiplier would reach 0."""
    return np.where(bounded & (multipliers * direction < 0), -multipliers / direction, np.inf)


def step_length(log_probabilities: Array, change: Array, decrement: float, longest: float = 1.0) -> float:
    """Backtrack until the dual falls enough, from a step that lifts no node far above the present total."""
    steepest = (change / (log_probabilities - _MOST_LOG_LIFT)).max()
    length = longest if steepest * longest <= 1 else 1 / steepest
    least_change = change.min()
    if least_change * length > _ENOUGH_FALL:
        length = _ENOUGH_FALL / least_change
    for _ in range(_MOST_HALVINGS):
        fall = -np.log(np.exp(log_probabilities - length * change).sum())
        promised = length * decrement
        if max(_ARMIJO_SHARE * promised - _DUAL_ROUNDING, promised - _FARTHEST_MOVE) <= fall < np.inf:
            return float(length)
        length /= 2
    return 0.0


class _Whitened:
    """The functions in a basis that is nearly orthonormal under the current mass, renewed when the mass moves."""

    def __init__(self, centred: Array) -> None:
        self.centred = centred
        self.transform: Array | None = None
        self.rows = centred

    def step(self, probabilities: Array) -> _NewtonStep:
        residuals = self.centred @ probabilities
        direction = self._direction_in_present_basis(probabilities, residuals)
        if direction is None:
            self.transform = _whitening((self.centred - residuals[:, None]) * np.sqrt(probabilities))
            self.rows = self.transform @ self.centred
            direction = (self.transform @ residuals) @ self.transform
        return _NewtonStep(direction, float(direction @ residuals), direction @ self.centred)

    def _direction_in_present_basis(self, probabilities: Array, residuals: Array) -> Array | None:
        if self.transform is None:
            return None
        gaps = self.transform @ residuals
        rows = self.rows - gaps[:, None]
        covariance = (rows * probabilities) @ rows.T
        try:
            inverse = np.linalg.inv(covariance)
        except np.linalg.LinAlgError:
            return None
        if not 0 < covariance.trace() * np.abs(inverse).max(initial=0) < _WORST_CONDITION:
            return None
        return (inverse @ gaps) @ self.transform


def _whitening(weighted: Array) -> Array:
    """T with T Cov(g) T' = I, by QR. Forming the covariance itself would square its condition number."""
    if not len(weighted):
        return np.zeros((0, 0))
    # A ridge the size of rounding keeps the factor invertible, even for a function that is constant under the mass.
    norms = np.sqrt(np.einsum("ij,ij->i", weighted, weighted)) + 1e-150
    ridge = np.diag(4 * EPSILON * norms)
    return np.linalg.inv(triangular_factor(np.concatenate([weighted, ridge], axis=1))).T


def _bounded_step(centred: Array, probabilities: Array, multipliers: Array, lower: Array, upper: Array) -> _NewtonStep:
    """The step over the equalities, the binding bounds and the violated ones."""
    bounded = lower < upper
    means = centred @ probabilities  # of a bounded function; an equality's row already has its target taken off
    weighted = (centred - means[:, None]) * np.sqrt(probabilities)
    needed_signs = np.select([means > upper, means < lower], [1.0, -1.0], 0.0)
    signs = np.where(multipliers != 0, np.sign(multipliers), needed_signs)
    targets = np.where(bounded, binding_targets(signs, lower, upper), 0)
    gradient = means - targets
    active = ~bounded | (signs != 0)
    while True:
        direction = np.zeros_like(multipliers)
        transform = _whitening(weighted[active])
        direction[active] = (transform @ gradient[active]) @ transform
        wrong_way = np.flatnonzero(bounded & (multipliers == 0) & (direction * signs < 0))
        if not len(wrong_way):
            return _NewtonStep(direction, float(direction @ gradient), direction @ centred - direction @ targets)
        active[wrong_way[0]] = False
