"""The exact moments of a busy period, from those of the service time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.studies.busy_period.point_masses import service_points

REPORTED_MOMENTS = 4
# The fine rule ends where 1e-60 of the probability is left. A moment with a share of its sum near there is infinite.
_FAR_TAIL_WEIGHT = 1e-55
_FAR_TAIL_SHARE = 1e-4
_ROUNDING = 1e-9  # a constant's moments meet the Cauchy-Schwarz bound exactly


def busy_moments(arrival_rate: float, service_moments: Sequence[float]) -> list[float]:
    """From M(t) = S(t + L (M(t) - 1)), one power of t at a time. Every term is positive, so nothing cancels."""
    count = len(service_moments)
    unit = service_moments[0]  # time is counted in mean services, so that high powers do not overflow
    load = arrival_rate * unit
    service_series = [moment / unit**k / math.factorial(k) for k, moment in enumerate(service_moments, 1)]
    busy_series = np.zeros(count + 1)
    for order in range(1, count + 1):
        argument = load * busy_series  # t + L (M(t) - 1), as far as it is known
        argument[1] += 1
        power = np.eye(count + 1)[0]
        total = 0.0
        for coefficient in service_series[:order]:
            power = np.convolve(power, argument)[: count + 1]
            total += coefficient * power[order]
        busy_series[order] = total / (1 - load)
    return [float(busy_series[k]) * math.factorial(k) * unit**k for k in range(1, count + 1)]


def checked_service_moments(service: Distribution | Sequence[float], needed: int) -> list[float]:
    """At least `needed` moments E S, E S^2, ..., which are those of a positive variable."""
    if isinstance(service, Distribution):
        moments = _moments_of_distribution(service, needed)
    else:
        moments = list(service)
        if len(moments) < needed:
            raise InputError(
                f"{option('moments', needed)} needs that many service moments, and {len(moments)} were given."
            )
    if not _could_be_moments(moments):
        raise InputError(
            "these are not the moments E S, E S^2, ... of a positive service time."
            " The second, for one, is the mean square, not the variance."
        )
    return moments


def _moments_of_distribution(service: Distribution, needed: int) -> list[float]:
    if service.support()[0] < 0:
        raise InputError(
            "a service time cannot be negative, and this distribution allows it. Use one on [0, inf):"
            f" add from=0 to a named distribution's parameters, or use {option('support', '0,inf')}."
        )
    moments = _finite_moments(service, max(needed, REPORTED_MOMENTS))
    if len(moments) < needed:
        raise InputError(
            f"the service time's moment of order {len(moments) + 1} is infinite, so the busy period's is too."
            f" Use fewer {option('moments')}, or a lighter tail."
        )
    return moments


@quiet
def _finite_moments(service: Distribution, count: int) -> list[float]:
    """E S^k up to `count`, stopping at the first that the tail makes infinite."""
    x, weights = service_points(service)
    moments = []
    for order in range(1, count + 1):
        terms = x**order * weights
        if not is_finite_sum(terms, weights):
            break
        moments.append(service.mean() if order == 1 else float(terms.sum()))
    return moments


def is_finite_sum(terms: Array, weights: Array) -> bool:
    """Whether an expectation, with these terms at points of these probabilities, has settled before the points end."""
    total = float(terms.sum())
    return math.isfinite(total) and terms[weights < _FAR_TAIL_WEIGHT].sum() <= _FAR_TAIL_SHARE * total


def _could_be_moments(moments: list[float]) -> bool:
    """A positive variable's moments are positive, and each is at most the geometric mean of its neighbours."""
    chain = [1.0, *moments]
    neighbours = zip(chain, chain[1:], chain[2:])
    is_convex = all(middle * middle <= before * after * (1 + _ROUNDING) for before, middle, after in neighbours)
    return min(moments) > 0 and is_convex
