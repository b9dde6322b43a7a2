"""The coefficients by maximum likelihood: normal errors, with the Jacobian of the left side.

The search is over theta = (1, A_1, A_2, ...) / sigma, the left side's coefficients in units of the noise. In theta the
log-likelihood is concave, and the right side's coefficients are a projection of it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.errors import SolveError
from maxentfit.core.solver.damped import maximise
from maxentfit.studies.regress.left_side import made_monotone
from maxentfit.studies.regress.runs import CoefficientFit, SimulationRuns, least_squares

_EXACT_FIT = 1e-11  # residuals of this relative size are rounding, and the likelihood then has no maximum
_BARRIER_WEIGHT = 1e-4  # of a run: enough to keep the slope positive, too little to move the estimate
_CONVERGED = 1e-10  # the Newton decrement, which is twice the log-likelihood still to be gained
_CONVERGED_IF_STALLED = 1e-4  # a hundredth of a standard error from the maximum


class _Maximum(NamedTuple):
    theta: Array
    information: Array


@dataclass(frozen=True)
class _FiellerIntervals:
    """Intervals for a ratio (c . theta + noise) / theta[0]. With no transform they are the usual t intervals."""

    theta: Array
    covariance: Array  # of theta, times `stretch`
    stretch: float  # the square of Student's quantile, corrected for the degrees of freedom
    numerators: Array  # takes theta to the coefficients, times theta[0]
    pseudo_inverse: Array  # takes the runs' noise to its share in the right side's coefficients

    def __call__(self, contrast: Array) -> tuple[float, float]:
        transforms = len(self.theta) - 1
        noise = float(np.sum((contrast[transforms:] @ self.pseudo_inverse) ** 2))
        numerator = contrast @ self.numerators
        estimate = float(numerator @ self.theta / self.theta[0])
        centred = numerator - estimate * np.eye(len(self.theta))[0]
        # The ends are the estimate plus the roots d of a d^2 + 2 b d = c.
        a = self.theta[0] ** 2 - self.covariance[0, 0]
        b = centred @ self.covariance[:, 0]
        c = centred @ self.covariance @ centred + self.stretch * noise
        if a <= 0:
            return -math.inf, math.inf
        reach = math.sqrt(b * b + a * c)
        return estimate + float((-b - reach) / a), estimate + float((-b + reach) / a)


@quiet
def by_likelihood(runs: SimulationRuns, level: float) -> CoefficientFit:
    from scipy.stats import t as student

    exact = _exact_fit(runs, level)
    if exact is not None:
        return exact
    projection = least_squares(runs.right, runs.left)
    theta, information = _monotone_maximum(runs, residuals=runs.left - runs.right @ projection)
    n, terms = runs.right.shape
    spare = n - terms - runs.transforms
    stretch = student.ppf((1 + level) / 2, spare) ** 2 * n / spare
    # With no transform, theta is 1 / sigma alone, and Student's quantile already allows for its error.
    covariance = _inverse(information) * stretch if runs.transforms else np.zeros((1, 1))
    numerators = np.vstack([np.eye(len(theta))[1:], projection])
    norms = np.linalg.norm(runs.right, axis=0)
    intervals = _FiellerIntervals(
        theta=theta,
        covariance=covariance,
        stretch=stretch,
        numerators=numerators,
        pseudo_inverse=np.linalg.pinv(runs.right / norms) / norms[:, None],
    )
    return CoefficientFit(numerators @ theta / theta[0], intervals, level)


def _exact_fit(runs: SimulationRuns, level: float) -> CoefficientFit | None:
    """The solution of runs that have no noise."""
    solution = least_squares(runs.equations, runs.response)
    if np.linalg.norm(runs.response - runs.equations @ solution) > _EXACT_FIT * np.linalg.norm(runs.response):
        return None

    def interval(contrast: Array) -> tuple[float, float]:
        value = float(contrast @ solution)
        return value, value

    return made_monotone(runs, CoefficientFit(solution, interval, level))


def _monotone_maximum(runs: SimulationRuns, residuals: Array) -> _Maximum:
    """The Jacobian keeps the slope positive at the runs. A light barrier does so between them, if it must."""
    run_weights = np.ones(len(residuals))
    maximum = _maximise(residuals, runs.slopes, run_weights)
    if (runs.grid_slopes @ maximum.theta).min() > 0:
        return maximum
    weights = np.append(run_weights, np.full(len(runs.grid_slopes), _BARRIER_WEIGHT))
    return _maximise(residuals, np.vstack([runs.slopes, runs.grid_slopes]), weights)


class _Transformed:
    """For one run: -|R theta|^2 / 2 + sum of w ln(S theta), with R the residuals and S the slopes."""

    def __init__(self, residuals: Array, slopes: Array, weights: Array) -> None:
        self.residuals, self.slopes = residuals / math.sqrt(len(residuals)), slopes
        self.weights = weights / len(residuals)

    def heights(self, points: Array, rows: Array) -> tuple[Array, Array]:
        slopes = points @ self.slopes.T
        return np.log(slopes) @ self.weights - ((points @ self.residuals.T) ** 2).sum(axis=1) / 2, slopes

    def derivatives(self, points: Array, rows: Array, kept: Array) -> tuple[Array, Array]:
        relative = self.slopes / kept.T
        gradients = self.weights @ relative - points @ self.residuals.T @ self.residuals
        return gradients, (self.residuals.T @ self.residuals + (relative.T * self.weights) @ relative)[None]


def _maximise(residuals: Array, slopes: Array, weights: Array) -> _Maximum:
    n, objective = len(residuals), _Transformed(residuals, slopes, weights)
    found = maximise(objective, np.eye(residuals.shape[1])[:1] / residuals[:, 0].std(), _CONVERGED / n)
    gradients, information = objective.derivatives(found.points, np.zeros(1), found.points @ slopes.T)
    if not n * gradients[0] @ _inverse(information[0]) @ gradients[0] < _CONVERGED_IF_STALLED:
        raise SolveError(
            "the likelihood has no maximum: the transforms and terms fit the runs almost exactly. Use fewer of them."
        )
    return _Maximum(found.points[0], n * information[0])


def _inverse(matrix: Array) -> Array:
    """By way of a unit diagonal, so that the transforms' units do not matter."""
    diagonal = np.sqrt(np.diag(matrix))
    scale = np.outer(diagonal, diagonal)
    return np.linalg.inv(matrix / scale) / scale
