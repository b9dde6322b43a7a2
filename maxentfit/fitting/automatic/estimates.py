"""Maximum-likelihood multipliers of the short formulas from a few averages, with no integration where none is needed.

They rank the formulas, and start the solver on the winner.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, gauss_legendre
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.solver.likelihood import Likelihood
from maxentfit.core.support import Support
from maxentfit.families.records.estimators import gamma_shape, polygammas

_STEPS = 30
_SETTLED = 1e-9  # a relative step
_NODES = 48
_REACH = 12.0  # standard deviations beyond the data, where a polynomial exponent has long since died away
_POLYNOMIAL_GOAL = 1e-8
_STUDENT_DF = np.array([1, 1.5, 2, 3, 4, 6, 9, 15])[:, None]
_STUDENT_STEPS = 10
_STUDENT_START, _STUDENT_LEAST = 0.4, 1e-6  # squared scales, in interquartile ranges
_LOGISTIC_STEPS = 3  # of Fisher scoring, from the quartiles
_LOGISTIC_SCALE_INFORMATION = (3 + math.pi**2) / 9


class Estimate(NamedTuple):
    multipliers: tuple[float, ...]
    log_likelihood: float  # for one row
    is_exact: bool = True  # false for one found by a rough integral


def normal(mean: float, variance: float) -> Estimate | None:
    """For the functions v and v^2."""
    if not variance > 0:
        return None
    return Estimate((-mean / variance, 0.5 / variance), -math.log(2 * math.pi * math.e * variance) / 2)


def exponential(mean: float) -> Estimate | None:
    """For the function y."""
    return Estimate((1 / mean,), -1 - math.log(mean)) if mean > 0 else None


def gamma(mean: float, mean_log: float) -> Estimate | None:
    """For the functions y and ln y."""
    excess = math.log(mean) - mean_log
    if not 0 < excess < math.inf:
        return None
    shape = gamma_shape(excess)
    height = shape * (math.log(shape) - excess - 1) - math.lgamma(shape) - mean_log
    return Estimate((shape / mean, 1 - shape), height)


def inverse_gaussian(mean: float, mean_inverse: float, mean_log: float) -> Estimate | None:
    """For the functions y and 1/y, with the prior y^-1.5."""
    excess = mean_inverse - 1 / mean
    if not 0 < excess < math.inf:
        return None
    height = -math.log(2 * math.pi * math.e * excess) / 2 - 1.5 * mean_log
    return Estimate((0.5 / excess / mean / mean, 0.5 / excess), height)


def beta(mean: float, variance: float, mean_log: float, mean_log_rest: float) -> Estimate | None:
    """For the functions ln v and ln(1 - v) on [0, 1]."""
    if not (math.isfinite(mean_log + mean_log_rest) and 0 < variance < mean * (1 - mean)):
        return None
    total = mean * (1 - mean) / variance - 1
    a, b = mean * total, (1 - mean) * total
    for _ in range(_STEPS):
        (of_a, curve_a), (of_b, curve_b), (of_sum, curve_sum) = map(polygammas, (a, b, a + b))
        slope_a, slope_b = mean_log - of_a + of_sum, mean_log_rest - of_b + of_sum
        determinant = curve_a * curve_b - curve_sum * (curve_a + curve_b)
        if not determinant > 0:
            return None
        step_a = ((curve_b - curve_sum) * slope_a + curve_sum * slope_b) / determinant
        step_b = ((curve_a - curve_sum) * slope_b + curve_sum * slope_a) / determinant
        a, b = max(a + step_a, a / 3), max(b + step_b, b / 3)
        if abs(step_a) < _SETTLED * a and abs(step_b) < _SETTLED * b:
            break
    height = (a - 1) * mean_log + (b - 1) * mean_log_rest - math.lgamma(a) - math.lgamma(b) + math.lgamma(a + b)
    return Estimate((1 - a, 1 - b), height)


def student(mean_log: float) -> Estimate | None:
    """For the function ln(1 + t^2), whose multiplier is (df + 1) / 2."""
    if not 0 < mean_log < math.inf:
        return None
    half_df = 0.25 + 0.5 / mean_log
    for _ in range(_STEPS):
        (upper, upper_curve), (lower, lower_curve) = polygammas(half_df + 0.5), polygammas(half_df)
        step = (upper - lower - mean_log) / (upper_curve - lower_curve)
        half_df = max(half_df - step, half_df / 2)
        if abs(step) < _SETTLED * half_df:
            break
    power = half_df + 0.5
    return Estimate((power,), math.lgamma(power) - math.lgamma(half_df) - math.log(math.pi) / 2 - power * mean_log)


def polynomial(z: Array, shares: Array, degree: int, support: Support) -> Estimate | None:
    """For the powers of a standardised z up to this degree, on any support."""
    first, last = math.asinh(max(support.lower, z[0] - _REACH)), math.asinh(min(support.upper, z[-1] + _REACH))
    places, weights = gauss_legendre(_NODES)
    angles = first + (last - first) * places
    table = BasisValues(_powers(np.sinh(angles), degree), np.log((last - first) * weights * np.cosh(angles)))
    start = np.zeros(degree)
    start[1:2] = 0.5  # a standard normal
    trial = Likelihood(table, _powers(z, degree) @ shares).maximum(start, _POLYNOMIAL_GOAL)
    if trial is None or (trial.multipliers[-1] <= 0 and not support.bounded):
        return None
    return Estimate(tuple(trial.multipliers.tolist()), trial.log_likelihood, is_exact=False)


def student_constants(v: Array, shares: Array) -> tuple[float, float]:
    """The best location, and scale * sqrt(df), of a Student t: EM steps for each of several df at once.

    `v` is measured from the median, in interquartile ranges.
    """
    df = _STUDENT_DF
    location, variance = np.zeros_like(df), np.full_like(df, _STUDENT_START)
    squares = (v - location) ** 2
    for _ in range(_STUDENT_STEPS):
        trust = shares / (df * variance + squares)
        trust /= trust.sum(axis=1, keepdims=True)
        location = trust @ v[:, None]
        squares = (v - location) ** 2
        variance = np.maximum(np.einsum("ij,ij->i", trust, squares)[:, None], _STUDENT_LEAST)
    constant = np.array([[math.lgamma((each + 1) / 2) - math.lgamma(each / 2)] for each in df[:, 0]])
    logs = constant - np.log(df * variance) / 2 - (df + 1) / 2 * np.log1p(squares / (df * variance))
    best = int(np.nan_to_num(logs @ shares, nan=-np.inf).argmax())
    return float(location[best, 0]), math.sqrt((df * variance)[best, 0])


def logistic_constants(v: Array, shares: Array) -> tuple[float, float]:
    """The location and scale of a logistic. `v` is measured from the median, in interquartile ranges."""
    location, scale = 0.0, 0.5 / math.log(3)
    for _ in range(_LOGISTIC_STEPS):
        t = (v - location) / scale
        score = np.tanh(t / 2)
        location += 3 * scale * float(score @ shares)
        scale *= math.exp(min((float((t * score) @ shares) - 1) / _LOGISTIC_SCALE_INFORMATION, 1.0))
    return location, scale


def _powers(z: Array, degree: int) -> Array:
    return np.cumprod(np.broadcast_to(z, (degree, len(z))), axis=0)
