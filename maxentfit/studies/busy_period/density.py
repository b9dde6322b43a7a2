"""The busy period of an M/G/1 queue (Shore)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array, gauss_legendre, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, NoMaximiserError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solve import solve_problem
from maxentfit.core.support import Support
from maxentfit.families.discretise import fine_rule
from maxentfit.families.named import Named
from maxentfit.families.recognise import named


def busy_moments(arrival_rate: float, service_moments: Sequence[float]) -> list[float]:
    """From M(t) = S(t + L (M(t) - 1)), one power of t at a time. Every term is positive, so nothing cancels."""
    unit = service_moments[0]
    load, count = arrival_rate * unit, len(service_moments)
    service = [moment / unit**k / math.factorial(k) for k, moment in enumerate(service_moments, 1)]
    busy = np.zeros(count + 1)
    for order in range(1, count + 1):
        inner = load * busy
        inner[1] += 1
        power, total = np.eye(1, count + 1)[0], 0.0
        for coefficient in service[:order]:
            power = np.convolve(power, inner)[: count + 1]
            total += coefficient * power[order]
        busy[order] = total / (1 - load)
    return [float(busy[k]) * math.factorial(k) * unit**k for k in range(1, count + 1)]


@quiet
def moments_of(service: Distribution, count: int) -> list[float]:
    """E S^k up to `count`, stopping at the first that the tail makes infinite."""
    x, weights = fine_rule(service)
    moments = []
    for order in range(1, count + 1):
        terms = x**order * weights
        if not np.isfinite(terms.sum()) or terms[weights < 1e-55].sum() > 1e-4 * terms.sum():
            break
        moments.append(service.mean() if order == 1 else float(terms.sum()))
    return moments


def busy_transform(arrival_rate: float, service: Distribution, rates: Sequence[float]) -> list[float]:
    """B(s) = S(s + L - L B(s)). The right side is convex, so Newton's method rises to the root from 0."""
    x, weights = fine_rule(service)
    values = []
    for s in rates:
        value = 0.0
        for _ in range(200):
            terms = weights * np.exp(-(s + arrival_rate * (1 - value)) * x)
            step = (terms.sum() - value) / (1 - arrival_rate * (terms @ x))
            value += float(step)
            if step < 1e-15:
                break
        values.append(value)
    return values


@quiet
def exact_density(t: Array, arrival_rate: float, service_rate: float) -> Array:
    """M/M/1, with the Bessel function scaled so that it cannot overflow."""
    from scipy.special import ive

    decay = (math.sqrt(service_rate) - math.sqrt(arrival_rate)) ** 2
    bessel = ive(1, 2 * t * math.sqrt(arrival_rate * service_rate))
    return np.where(t > 0, np.exp(-decay * t) * bessel / (t * math.sqrt(arrival_rate / service_rate)), service_rate)


def accuracy(model: Density, arrival_rate: float, service_rate: float) -> dict[str, float]:
    """Shore's measure: the density's percentage error, from 0 to the exact 95% point."""
    from scipy.optimize import brentq

    nodes, weights = gauss_legendre(16)

    def mass_short_of_95(end: float) -> float:
        edges = np.append(0, np.geomspace(min(0.1 / service_rate, end / 2), end, 60))
        widths = np.diff(edges)[:, None]
        return float(
            (exact_density(edges[:-1, None] + widths * nodes, arrival_rate, service_rate) * widths * weights).sum()
            - 0.95
        )

    end = brentq(mass_short_of_95, 0.5 / service_rate, 21 / (service_rate - arrival_rate), xtol=1e-9 / service_rate)
    t = np.linspace(0, end, 20_001)
    errors = 100 * np.abs(model.pdf(t) / exact_density(t, arrival_rate, service_rate) - 1)
    return {
        "average_percent": float(np.trapezoid(errors, t) / end),
        "max_percent": float(errors.max()),
        "up_to": end,
    }


def busy_period_density(
    arrival_rate: float,
    service: Distribution | Sequence[float],
    count: int | None,
    transforms: int | None,
    upper: float | None,
) -> Density:
    """With `count` power moments; or, for a known service distribution, with its mean and transform values."""
    service_moments = _service_moments(service, count)
    load = arrival_rate * service_moments[0]
    if not load < 1:
        raise InputError(
            f"the load (arrival rate times mean service time) is {load:.6g}. At 1 or more a busy period has no finite"
            " mean. Lower the arrival rate or the service time."
        )
    moments = busy_moments(arrival_rate, service_moments)
    if not all(map(math.isfinite, moments)):
        raise InputError("the busy period's moments overflow. Use fewer, or another unit of time.")
    support = Support(service.support()[0] if isinstance(service, Distribution) else 0.0, upper or math.inf)
    if support.upper <= moments[0]:
        raise InputError(f"--upper must be above the mean busy period, {moments[0]:.6g}.")
    rate = _exponential_rate(service, service_moments)
    if count is None and isinstance(service, Distribution):
        rates = _transform_rates(service, moments[0], transforms, is_exponential=rate is not None)
        functions = [parse("x"), *(parse(f"exp(-{s!r}*x)") for s in rates)]
        model = solve_problem(
            Problem.matching(functions, [moments[0], *busy_transform(arrival_rate, service, rates)], support)
        )
    else:
        model = _from_power_moments(moments[:count], support)
    if isinstance(service, Distribution) and (service.discrete or service.atoms):
        model = model.annotated(
            "This service time has point masses, and so has the busy period. The density smooths them."
        )
    queue = {
        "arrival_rate": arrival_rate,
        "load": load,
        "service_moments": service_moments,
        "busy_moments": moments,
    }
    return named(model).annotated(extras={"queue": queue, "accuracy": rate and accuracy(model, arrival_rate, rate)})


def _transform_rates(service: Distribution, busy_mean: float, count: int | None, is_exponential: bool) -> list[float]:
    """Four rates from 0.3 / b1 to 2 / s1. A short busy period is a single service, so any other service
    distribution gets faster rates too, which resolve its shape near 0."""
    mean = service.mean()
    rates = np.geomspace(0.3 / busy_mean, 2 / mean, count or 4)
    if count is None and not is_exponential:
        fastest = np.clip(1 / max(float(service.ppf(0.02)), 1e-4 * mean), 16 / mean, None)
        rates = np.append(rates, np.geomspace(2 / mean, fastest, math.ceil(math.log(fastest * mean / 2)) + 1)[1:])
    return [float(f"{rate:.4g}") for rate in rates]


def _service_moments(service: Distribution | Sequence[float], count: int | None) -> list[float]:
    if isinstance(service, Distribution):
        if service.support()[0] < 0:
            raise InputError(
                "a service time cannot be negative, and this distribution allows it. Use one on [0, inf):"
                " fit with --support 0,inf."
            )
        moments = moments_of(service, max(count or 0, 4))
        if len(moments) < (count or 1):
            raise InputError(
                f"the service time's moment of order {len(moments) + 1} is infinite, so the busy period's is too."
                " Use fewer --moments, or a lighter tail."
            )
    else:
        moments = list(service)
        if len(moments) < (count or 1):
            raise InputError(f"--moments {count} needs that many service moments, and {len(moments)} were given.")
    chain = [1.0, *moments]
    if min(moments) <= 0 or any(b * b > a * c * (1 + 1e-9) for a, b, c in zip(chain, chain[1:], chain[2:])):
        raise InputError(
            "these are not the moments E S, E S^2, ... of a positive service time."
            " The second, for one, is the mean square, not the variance."
        )
    return moments


def _from_power_moments(moments: list[float], support: Support) -> Density:
    functions = [parse(f"x^{order}") for order in range(1, len(moments) + 1)]
    try:
        return solve_problem(Problem.matching(functions, moments, support))
    except NoMaximiserError:
        if support.bounded:
            raise
    # The last ratio of moments marks where the highest one gets its weight.
    cut = Support(support.lower, float(f"{max(20 * moments[0], 4 * moments[-1] / moments[-2]):.2g}"))
    return solve_problem(Problem.matching(functions, moments, cut)).annotated(
        f"These {len(moments)} power moments have no maximiser on {support}, so the support is cut at {cut.upper:g}."
        " The density depends on that choice; set it with --upper."
    )


def _exponential_rate(service: Distribution | Sequence[float], moments: list[float]) -> float | None:
    """Among non-negative variables, the exponential alone has entropy 1 + ln(mean)."""
    if not isinstance(service, Named | Density) or service.discrete or service.atoms:
        return None
    return 1 / moments[0] if abs(service.entropy() - 1 - math.log(moments[0])) < 1e-11 else None
