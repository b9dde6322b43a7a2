"""The busy period's Laplace transform B(s) = E exp(-s T)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.studies.busy_period.point_masses import service_points

_MOST_STEPS = 200
_CONVERGED = 1e-15
SLOWEST_RATE = 0.3  # over the mean busy period; it sees the long periods
FASTEST_RATE = 2  # over the mean service time; it sees those of one service


def busy_transform(arrival_rate: float, service: Distribution, rates: Sequence[float]) -> list[float]:
    """B(s) = S(s + L - L B(s)). The right side is convex, so Newton's method rises to the root from 0."""
    x, weights = service_points(service)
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


def rounded_rates(rates: Array) -> Array:
    """Short, since they appear in the formula."""
    return np.array([float(f"{rate:.4g}") for rate in rates])
