"""Fit y + sum A_j g_j(y) = A_0 + sum A_v g_v(x), with the left side monotone in y (Walsh)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.errors import InputError, SolveError

METHODS = ("likelihood", "least-squares", "median")
_LEAST_SLOPE = 1e-3
_BOOTSTRAPS = 400


class Runs(NamedTuple):
    """One row a run. `left` is y and its transforms, `slopes` their derivatives, `right` 1 and the terms.

    `grid_slopes` holds the derivatives across the range of y, where the left side must be monotone.
    """

    left: Array
    slopes: Array
    right: Array
    grid_slopes: Array

    @property
    def transforms(self) -> int:
        return self.left.shape[1] - 1

    @property
    def equations(self) -> Array:
        """Z, where Z A = y for the coefficients A of the transforms and then of the right side."""
        return np.hstack([-self.left[:, 1:], self.right])

    def take(self, rows: Array) -> Runs:
        return Runs(self.left[rows], self.slopes[rows], self.right[rows], self.grid_slopes)


class Estimates(NamedTuple):
    """`interval` gives that of any linear combination. `unconstrained` is set when monotonicity moved the answer."""

    coefficients: Array
    interval: Callable[[Array], tuple[float, float]]
    level: float
    unconstrained: Array | None = None


def least_squares(design: Array, response: Array) -> Array:
    norms = np.linalg.norm(design, axis=0) + 1e-300
    return (np.linalg.lstsq(design / norms, response, rcond=1e-13)[0].T / norms).T


@quiet
def by_likelihood(runs: Runs, level: float) -> Estimates:
    """Normal errors, with the Jacobian term. In theta = (1, A) / sigma the log-likelihood is concave."""
    from scipy.stats import t as student

    n, count = runs.right.shape
    projection = least_squares(runs.right, runs.left)
    residuals = runs.left - runs.right @ projection
    exact = least_squares(runs.equations, runs.left[:, 0])
    if np.linalg.norm(runs.left[:, 0] - runs.equations @ exact) <= 1e-11 * np.linalg.norm(runs.left[:, 0]):
        return _monotone(runs, Estimates(exact, lambda contrast: (float(contrast @ exact),) * 2, level))
    theta, information = _maximise(residuals, runs.slopes, np.ones(n))
    if (runs.grid_slopes @ theta).min() <= 0:  # a light barrier keeps the slope positive between the runs too
        weights = np.append(np.ones(n), np.full(len(runs.grid_slopes), 1e-4))
        theta, information = _maximise(residuals, np.vstack([runs.slopes, runs.grid_slopes]), weights)
    inverse = (
        np.linalg.pinv(runs.right / np.linalg.norm(runs.right, axis=0)) / np.linalg.norm(runs.right, axis=0)[:, None]
    )
    spare, theta_covariance = n - count - runs.transforms, _inverse(information)
    stretch = student.ppf((1 + level) / 2, spare) ** 2 * n / spare
    numerators = np.vstack([np.eye(len(theta))[1:], projection])

    def interval(contrast: Array) -> tuple[float, float]:
        """Fieller's interval for (c . theta + noise) / theta[0]. With no transform it is the usual t interval."""
        row, noise = contrast @ numerators, float(np.sum((contrast[runs.transforms :] @ inverse) ** 2))
        estimate = float(row @ theta / theta[0])
        row = row - estimate * np.eye(len(theta))[0]
        covariance = theta_covariance * stretch * (runs.transforms > 0)
        a, b, c = (
            theta[0] ** 2 - covariance[0, 0],
            row @ covariance[:, 0],
            row @ covariance @ row + stretch * noise,
        )
        if a <= 0:
            return -math.inf, math.inf
        reach = math.sqrt(b * b + a * c)
        return estimate + float((-b - reach) / a), estimate + float((-b + reach) / a)

    return Estimates(numerators @ theta / theta[0], interval, level)


def _inverse(matrix: Array) -> Array:
    scale = np.sqrt(np.diag(matrix))
    return np.linalg.inv(matrix / np.outer(scale, scale)) / np.outer(scale, scale)


def _maximise(residuals: Array, slopes: Array, weights: Array) -> tuple[Array, Array]:
    """Newton's method for -|R theta|^2 / 2 + sum of w ln(S theta)."""

    def height(theta: Array) -> float:
        return float(weights @ np.log(slopes @ theta) - np.sum((residuals @ theta) ** 2) / 2)

    gram, theta = residuals.T @ residuals, np.eye(residuals.shape[1])[0] / residuals[:, 0].std()
    for _ in range(500):
        relative = slopes / (slopes @ theta)[:, None]
        gradient, information = (
            weights @ relative - residuals.T @ (residuals @ theta),
            gram + (relative.T * weights) @ relative,
        )
        step = _inverse(information) @ gradient
        if step @ gradient < 1e-10:
            return theta, information
        length = 1.0
        while length > 1e-12 and not height(theta + length * step) >= height(theta):
            length /= 2
        if length <= 1e-12 and step @ gradient < 1e-4:
            return theta, information
        theta = theta + length * step
    raise SolveError(
        "the likelihood has no maximum: the transforms and terms fit the runs almost exactly. Use fewer of them."
    )


def by_least_squares(runs: Runs, level: float, generator: np.random.Generator) -> Estimates:
    """Intervals come from resampling the runs."""
    if not runs.transforms:
        return by_likelihood(runs, level)
    n = len(runs.left)
    estimate = _eliminate_then_fit(runs.take(generator.permutation(n)))
    resampled = np.array(
        [_shrunk(runs, _eliminate_then_fit(runs.take(generator.integers(n, size=n)))) for _ in range(_BOOTSTRAPS)]
    )

    def interval(contrast: Array) -> tuple[float, float]:
        lower, upper = np.quantile(resampled @ contrast, [(1 - level) / 2, (1 + level) / 2])
        return float(lower), float(upper)

    return _monotone(runs, Estimates(estimate, interval, level))


def _eliminate_then_fit(runs: Runs) -> Array:
    """Each overlapping group of s + 1 runs has one combination that is free of the s restricted constants."""
    n, count = len(runs.left), runs.transforms
    groups = (np.arange(n)[:, None] + np.arange(count + 1)) % n
    combinations = np.linalg.qr(runs.left[groups, 1:], mode="complete")[0][:, :, -1]
    free = least_squares(
        np.einsum("ij,ijk->ik", combinations, runs.right[groups]),
        (combinations * runs.left[groups, 0]).sum(axis=1),
    )
    return np.append(least_squares(runs.left[:, 1:], runs.right @ free - runs.left[:, 0]), free)


def order_statistic_coverage(classes: int, first: int, last: int) -> float:
    """The least chance that the order statistics `first` and `last`, counted from 1, enclose the coefficient."""
    return sum(math.comb(classes, u) for u in range(first, last)) / 2**classes


def by_medians(runs: Runs, level: float, classes: int, generator: np.random.Generator) -> Estimates:
    design = runs.equations
    n, size = design.shape
    norms = np.linalg.norm(design, axis=0)
    groups = generator.permutation(n)[: n - n % size].reshape(-1, size)
    groups = groups[np.linalg.cond(design[groups] / norms) < 1e12]
    if len(groups) < classes:
        raise InputError(
            f"the median method needs {classes} solvable groups of {size} runs, and these {n} runs give {len(groups)}."
            " Add runs, lower --classes, or use --method likelihood."
        )
    solutions = np.linalg.solve(design[groups] / norms, runs.left[groups, :1])[..., 0] / norms
    averages = np.array([solutions[start::classes].mean(axis=0) for start in range(classes)])
    first = max(
        (u for u in range(1, classes // 2 + 1) if order_statistic_coverage(classes, u, classes + 1 - u) >= level),
        default=1,
    )

    def interval(contrast: Array) -> tuple[float, float]:
        ordered = np.sort(averages @ contrast)
        return float(ordered[first - 1]), float(ordered[-first])

    coverage = order_statistic_coverage(classes, first, classes + 1 - first)
    return _monotone(runs, Estimates(np.median(averages, axis=0), interval, coverage))


def _shrunk(runs: Runs, coefficients: Array) -> Array:
    """The transforms' coefficients, scaled towards 0 until the left side is monotone."""
    count = runs.transforms
    rises = np.vstack([runs.slopes, runs.grid_slopes])[:, 1:] @ coefficients[:count]
    if rises.min() > -1 or rises.max() < -1:
        return coefficients
    return np.append(coefficients[:count] * (1 - _LEAST_SLOPE) / -rises.min(), coefficients[count:])


def _monotone(runs: Runs, estimates: Estimates) -> Estimates:
    shrunk = _shrunk(runs, estimates.coefficients)
    return (
        estimates
        if shrunk is estimates.coefficients
        else estimates._replace(coefficients=shrunk, unconstrained=estimates.coefficients)
    )
