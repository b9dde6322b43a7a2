"""The exact form of a busy period's tail, which the model takes as its prior."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import bisect, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X
from maxentfit.families.named import Named
from maxentfit.studies.busy_period.moments import is_finite_sum
from maxentfit.studies.busy_period.point_masses import service_points


@quiet
def decay_rate(arrival_rate: float, service: Distribution) -> float:
    """The rate r of the tail t^-3/2 exp(-r t); or 0, if the service time's own tail is heavier than that.

    B(s) has its branch point at s = -r, where r is the greatest value of u - L (E exp(u S) - 1).
    """
    x, weights = service_points(service)
    log_weights = np.log(weights)

    def slope(u: float) -> float:
        return 1 - arrival_rate * float(np.exp(log_weights + u * x) @ x)

    low, high = 0.0, 1 / float(x.max())
    while slope(high) > 0:
        low, high = high, 2 * high
    low = float(bisect(lambda u: slope(u) > 0, low, high)[0])
    if math.isinf(service.support()[1]) and not is_finite_sum(np.exp(log_weights + low * x) * x, weights):
        return 0.0
    return low - arrival_rate * float(weights @ np.expm1(low * x))


def tail_prior(service: Distribution, load: float, rate: float) -> Expression | None:
    """Shifted by a mean service time, so that it is finite at 0."""
    load, rate = float(load), float(rate)  # the text of a NumPy number is not an expression
    shift = float(f"{service.mean():.4g}")
    if rate > 0:
        return parse(f"(x + {shift!r})^-1.5 * exp(-{rate!r}*x)")
    # Under a heavy tail, a long busy period comes from one long service, stretched by the work that arrives during it.
    kernel = _kernel(service)
    if kernel is None:
        return None
    start = float(service.support()[0]) + shift
    return kernel.substituted({X: parse(f"{1 - load!r}*x + {start!r}")})


def narrow_service_prior(service: Distribution, rate: float) -> Expression:
    """Where services hardly vary, the tail's form holds from the first service on, and needs no shift."""
    return parse(f"max(x, {service.mean():.4g})^-1.5 * exp(-{float(rate)!r}*x)")


def _kernel(service: Distribution) -> Expression | None:
    if isinstance(service, Named):
        return service.kernel()
    if isinstance(service, Density):
        return parse(service.formula())
    return None
