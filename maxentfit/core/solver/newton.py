"""Newton's method for the dual on one fixed rule: minimise ln sum_i w_i exp(-l . (g(x_i) - m))."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import EPSILON, Array, normalise_logs, triangular_factor
from maxentfit.core.quadrature.integration import BasisValues

_WORST_CONDITION = 1e9


class Status(Enum):
    CONVERGED = auto()
    COLLAPSED = auto()  # the mass sits on too few nodes for this rule
    SEPARATED = auto()  # the multipliers prove that no weights on these nodes meet the targets
    STALLED = auto()


class Descent(NamedTuple):
    multipliers: Array
    status: Status
    iterations: int


def binding_targets(multipliers: Array, lower: Array, upper: Array) -> Array:
    """A positive multiplier presses a moment down onto its upper bound; a negative one up onto its lower."""
    return np.where(multipliers > 0, upper, np.where(multipliers < 0, lower, 0.0))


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
    collapse_share: float = 2.0,
    goal: float = 1e-24,
    most_iterations: int = 300,
) -> Descent:
    """Bounds (lower < upper) make the dual piecewise smooth; a multiplier that reaches 0 releases its bound."""
    values, log_weights = table
    bounded = lower < upper
    any_bounds = bool(bounded.any())
    multipliers = start.copy()
    targets, centred = lower, values - np.where(bounded, 0, lower)[:, None]
    whitened, best, stale, previous = _Whitened(centred), np.inf, 0, 0.0
    for iteration in range(most_iterations):
        exponent = multipliers @ centred
        log_masses = log_weights - exponent
        probabilities, log_total = normalise_logs(log_masses)
        if not np.isfinite(log_total):
            return Descent(start, Status.STALLED, iteration)
        if iteration and probabilities.max() > collapse_share:
            return Descent(multipliers, Status.COLLAPSED, iteration)
        if iteration and (any_bounds or exponent.min() > 0) and separation(values, multipliers, lower, upper) > 1:
            return Descent(multipliers, Status.SEPARATED, iteration)
        residuals = centred @ probabilities
        if any_bounds:
            weighted = (centred - residuals[:, None]) * np.sqrt(probabilities)
            step, targets = _bounded_step(weighted, residuals, multipliers, lower, upper)
            shift = np.where(bounded, targets, 0)
            decrement, change = float(step @ (residuals - shift)), step @ centred - step @ shift
        else:
            step = whitened.step(probabilities, residuals)
            decrement, change = float(step @ residuals), step @ centred
        if not np.isfinite(decrement):
            return Descent(multipliers, Status.STALLED, iteration)
        # Rounding puts a floor under the decrement; it shows as a small value that has stopped falling.
        stale = stale + 1 if decrement > best / 2 else 0
        best = min(best, decrement)
        if decrement <= goal or (stale >= 3 and decrement < 1e-11):
            return Descent(multipliers, Status.CONVERGED, iteration)
        # Convergence is quadratic, so the last two decrements foretell the next, and the final step needs no check.
        if not any_bounds and decrement < 1e-12 and decrement**3 < goal * previous**2:
            return Descent(multipliers + step, Status.CONVERGED, iteration + 1)
        previous = decrement
        crossings = np.where(bounded & (multipliers * step < 0), -multipliers / step, np.inf) if any_bounds else None
        longest = 1.0 if crossings is None else min(1.0, crossings.min())
        length = step_length(log_masses - log_total, change, decrement, longest)
        if length == 0 or (length < 1e-9 and stale > 30):
            return Descent(multipliers, Status.CONVERGED if decrement < 1e-11 else Status.STALLED, iteration)
        multipliers = multipliers + length * step
        if crossings is not None:
            multipliers[crossings <= length] = 0.0
    return Descent(multipliers, Status.STALLED, most_iterations)


def step_length(log_probabilities: Array, change: Array, decrement: float, longest: float = 1.0) -> float:
    """Backtrack until the dual falls enough, from a step that lifts no node far above the present total."""
    steepest = (change / (log_probabilities - 4)).max()
    length = longest if steepest * longest <= 1 else 1 / steepest
    if change.min() * length > 100:  # the dual falls without limit; a little of that is proof enough
        length = 100 / change.min()
    for _ in range(40):
        fall = -np.log(np.exp(log_probabilities - length * change).sum())
        if 1e-4 * length * decrement - 1e-13 <= fall < np.inf:
            return float(length)
        length /= 2
    return 0.0


class _Whitened:
    """The functions in a basis that is nearly orthonormal under the current mass, renewed when the mass moves."""

    def __init__(self, centred: Array) -> None:
        self.centred = centred
        self.transform: Array | None = None

    def step(self, probabilities: Array, residuals: Array) -> Array:
        if self.transform is not None:
            gaps = self.transform @ residuals
            rows = self.rows - gaps[:, None]
            covariance = (rows * probabilities) @ rows.T
            try:
                inverse = np.linalg.inv(covariance)
                if 0 < covariance.trace() * np.abs(inverse).max(initial=0) < _WORST_CONDITION:
                    return (inverse @ gaps) @ self.transform
            except np.linalg.LinAlgError:
                pass
        self.transform = _whitening((self.centred - residuals[:, None]) * np.sqrt(probabilities))
        self.rows: Array = self.transform @ self.centred
        return (self.transform @ residuals) @ self.transform


def _whitening(weighted: Array) -> Array:
    """T with T Cov(g) T' = I, by QR. Forming the covariance itself would square its condition number."""
    if not len(weighted):
        return np.zeros((0, 0))
    ridge = np.diag(4 * EPSILON * (np.sqrt(np.einsum("ij,ij->i", weighted, weighted)) + 1e-150))
    return np.linalg.inv(triangular_factor(np.concatenate([weighted, ridge], axis=1))).T


def _bounded_step(
    weighted: Array, residuals: Array, multipliers: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The step over the equalities, the binding bounds and the violated ones; and each one's target."""
    bounded = lower < upper
    way = np.where(multipliers != 0, np.sign(multipliers), (residuals > upper) * 1.0 - (residuals < lower))
    targets = binding_targets(way, lower, upper)
    gradient = residuals - np.where(bounded, targets, 0)
    active = ~bounded | (way != 0)
    while True:
        step = np.zeros_like(multipliers)
        transform = _whitening(weighted[active])
        step[active] = (transform @ gradient[active]) @ transform
        backwards = np.flatnonzero(bounded & (multipliers == 0) & (step * way < 0))
        if not len(backwards):
            return step, targets
        active[backwards[0]] = False


def independent_rows(values: Array, probabilities: Array, threshold: float) -> Array:
    """A mask of the functions that differ from a constant plus the others by `threshold` of their size."""
    root = np.sqrt(probabilities)
    sizes = np.sqrt((values * values) @ probabilities) + 1e-300
    rows = (values - (values @ probabilities)[:, None]) * root / sizes[:, None]
    kept = np.zeros(len(rows), dtype=bool)
    if 0 < len(rows) < len(root) and np.abs(triangular_factor(rows).diagonal()).min() > 100 * threshold:
        return ~kept
    for _ in range(len(rows)):
        norms = np.where(kept, 0, np.linalg.norm(rows, axis=1))
        if norms.max() <= threshold:
            break
        chosen = int(np.argmax(norms > max(threshold, 0.1 * norms.max())))  # of near equals, the first given
        kept[chosen] = True
        direction = rows[chosen] / norms[chosen]
        for _ in range(2):  # once leaves rounding behind
            rows -= np.outer(rows @ direction, direction)
    return kept
