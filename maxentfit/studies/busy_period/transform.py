"""The busy period's Laplace transform B(s) = E exp(-s T), and the rates s at which the model matches it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.core.distribution import Distribution
from maxentfit.families.discretise import fine_rule

_MOST_STEPS = 200
_CONVERGED = 1e-15
_DEFAULT_RATES = 4
_SLOWEST_RATE = 0.3  # over the mean busy period; it sees the long periods
_FASTEST_RATE = 2  # over the mean service time; it sees those of one service
# The extra rates for the shape near 0 go up to 1 / (a short service), within these multiples of 1 / mean.
_SHORT_SERVICE_LEVEL = 0.02
_EXTRA_RATE_RANGE = (16, 1e4)


def busy_transform(arrival_rate: float, service: Distribution, rates: Sequence[float]) -> list[float]:
    """B(s) = S(s + L - L B(s)). The right side is convex, so Newton's method rises to the root from 0."""
    x, weights = fine_rule(service)
    values = []
    for rate in rates:
        value = 0.0
        for _ in range(_MOST_STEPS):
            terms = weights * np.exp(-(rate + arrival_rate * (1 - value)) * x)
            step = (terms.sum() - value) / (1 - arrival_rate * (terms @ x))
            value += float(step)
            if step < _CONVERGED:
                break
        values.append(value)
    return values


def transform_rates(service: Distribution, busy_mean: float, count: int | None, is_exponential: bool) -> list[float]:
    """A short busy period is a single service, so a service that is not exponential gets faster rates for its shape."""
    rates = np.geomspace(_SLOWEST_RATE / busy_mean, _FASTEST_RATE / service.mean(), count or _DEFAULT_RATES)
    if count is None and not is_exponential:
        rates = np.append(rates, _faster_rates(service))
    return [float(f"{rate:.4g}") for rate in rates]  # short, since they appear in the formula


def _faster_rates(service: Distribution) -> list[float]:
    """Each at most e times the one before."""
    mean = service.mean()
    least, most = _EXTRA_RATE_RANGE
    short_service = max(float(service.ppf(_SHORT_SERVICE_LEVEL)), mean / most)
    fastest = max(1 / short_service, least / mean)
    count = math.ceil(math.log(fastest * mean / _FASTEST_RATE))
    return np.geomspace(_FASTEST_RATE / mean, fastest, count + 1)[1:].tolist()
