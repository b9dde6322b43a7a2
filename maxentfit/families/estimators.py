"""Estimate a family's parameters: by maximum likelihood, or by Rumuly's rules."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import Named
from maxentfit.families.records.family import Domain, Estimation, Family, Parameters
from maxentfit.families.records.lifetimes import weibull_estimate as weibull_estimate

ESTIMABLE = tuple(name for name, family in FAMILIES.items() if family.estimator)
RUMULY_FAMILIES = ("uniform", "normal", "exponential", "laplace")

_SUMMARY_BINS = 256  # enough to keep the log-likelihood of a smooth family to about 1e-9 a row
_LONGEST_STEP = 200  # its exponential is still a float
_GRADIENT_STEPS = 60
_SIMPLEX_SIZES = (0.3, 0.01)  # the restart frees a simplex that has flattened
_SIMPLEX_EVALUATIONS = 2000
_COLLAPSED = -20  # a scale that has shrunk by this, in logarithm, has become a spike on a tied value


class NotApplicableError(InputError):
    """The family cannot describe this sample."""


@quiet
def estimate(family: Family, sample: Sample, estimator: str = "mle") -> Named:
    rules = family.estimator
    if rules is None:
        raise NotApplicableError("it has no estimator")
    objection = rules.objection(sample) if rules.objection else None
    if objection:
        raise NotApplicableError(objection)
    if estimator == "unbiased" and rules.unbiased:
        sample.require_exact("--estimator unbiased")
        return Named(family, rules.unbiased(sample))
    start = _first_estimate(rules, sample)
    if rules.is_exact and not sample.censored:
        return Named(family, start)
    if sample.censored and rules.widen:
        start = rules.widen(start, sample)
    return _maximise(family, sample, start, trust_gradients=not rules.is_exact)


def _first_estimate(rules: Estimation, sample: Sample) -> Parameters:
    out_of_range = NotApplicableError("its parameters are beyond the range of floating point")
    try:
        start = rules.start(sample.proxy)
    except (ArithmeticError, ValueError):
        raise out_of_range from None
    if not all(map(math.isfinite, start.values())):
        raise out_of_range
    return start


def _moved(family: Family, start: Parameters, point: Array, spread: float) -> Named:
    """Coordinates are of order 1: locations in units of the spread, and positive parameters by their logarithm."""
    values = {}
    for (name, value), step in zip(start.items(), np.clip(point, -_LONGEST_STEP, _LONGEST_STEP)):
        parameter = family.parameter(name)
        if parameter.domain is Domain.LOCATION:
            value += spread * step
        elif parameter.domain is Domain.REAL:
            value += step
        else:
            value *= np.exp(step)
        if value < parameter.lowest:
            raise InputError(f"{name} below {parameter.lowest}")
        values[name] = min(value, parameter.highest)
    return Named(family, values)


def _maximise(family: Family, sample: Sample, start: Parameters, trust_gradients: bool) -> Named:
    from scipy.optimize import minimize

    summary = sample.reduced(_SUMMARY_BINS)

    def loss(point: Array) -> float:
        try:
            value = -summary.log_likelihood(_moved(family, start, point, sample.spread)) / summary.n
        except InputError:
            return math.inf
        return value if math.isfinite(value) else math.inf

    origin = np.zeros(len(start))
    result = minimize(loss, origin, method="BFGS", options={"maxiter": _GRADIENT_STEPS})
    if not result.success:  # kinks and edges defeat gradients
        result = _simplex_search(loss, origin)
    elif not trust_gradients:
        result = _simplex_search(loss, result.x)
    steps = dict(zip(start, result.x))
    spiked = "loc" in steps and steps["scale"] < _COLLAPSED
    if spiked or not (result.success and math.isfinite(result.fun)):
        raise NotApplicableError("its likelihood has no maximum on this sample")
    return _moved(family, start, result.x, sample.spread)


def _simplex_search(loss: Callable[[Array], float], point: Array) -> Any:
    from scipy.optimize import minimize

    for size in _SIMPLEX_SIZES:
        simplex = point + size * np.vstack([np.zeros(len(point)), np.eye(len(point))])
        options = {
            "initial_simplex": simplex,
            "xatol": size / 300,
            "fatol": size * 1e-7,
            "maxfev": _SIMPLEX_EVALUATIONS,
        }
        result = minimize(loss, point, method="Nelder-Mead", options=options)
        point = result.x
    return result
