"""The density of the busy period of an M/G/1 queue (Shore)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypedDict

from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, NoMaximiserError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.families.recognise import with_family
from maxentfit.studies.busy_period.exponential_service import is_exponential, measure_accuracy
from maxentfit.studies.busy_period.moments import busy_moments, checked_service_moments
from maxentfit.studies.busy_period.transform import busy_transform, transform_rates

# An open support is cut at the larger of two lengths.
# The last ratio of moments marks where the highest one gets its weight.
_CUT_IN_MEANS = 20
_CUT_IN_MOMENT_RATIOS = 4


class QueueRecord(TypedDict):
    arrival_rate: float
    load: float
    service_moments: list[float]
    busy_moments: list[float]


def busy_period_density(
    arrival_rate: float,
    service: Distribution | Sequence[float],
    *,
    powers: int | None,
    transforms: int | None,
    upper: float | None,
) -> Density:
    """With that many power moments; or, for a known service distribution, with its mean and transform values."""
    queue = _queue(arrival_rate, checked_service_moments(service, needed=powers or 1))
    moments = queue["busy_moments"]
    shortest = service.support()[0] if isinstance(service, Distribution) else 0.0
    support = Support(shortest, upper or math.inf)
    if support.upper <= moments[0]:
        raise InputError(f"--upper must be above the mean busy period, {moments[0]:.6g}.")
    if powers is None and isinstance(service, Distribution):
        model = _from_transform(queue, service, transforms, support)
    else:
        model = _from_power_moments(moments[:powers], support)
    if isinstance(service, Distribution) and (service.discrete or service.atoms):
        model = model.annotated(
            "This service time has point masses, and so has the busy period. The density smooths them."
        )
    accuracy = None
    if is_exponential(service):
        accuracy = measure_accuracy(model, arrival_rate, service_rate=1 / queue["service_moments"][0])
    return with_family(model).annotated(extras={"queue": queue, "accuracy": accuracy})


def _queue(arrival_rate: float, service_moments: list[float]) -> QueueRecord:
    load = arrival_rate * service_moments[0]
    if not load < 1:
        raise InputError(
            f"the load (arrival rate times mean service time) is {load:.6g}. At 1 or more a busy period has no finite"
            " mean. Lower the arrival rate or the service time."
        )
    moments = busy_moments(arrival_rate, service_moments)
    if not all(map(math.isfinite, moments)):
        raise InputError("the busy period's moments overflow. Use fewer, or another unit of time.")
    return QueueRecord(arrival_rate=arrival_rate, load=load, service_moments=service_moments, busy_moments=moments)


def _from_transform(queue: QueueRecord, service: Distribution, count: int | None, support: Support) -> Density:
    mean = queue["busy_moments"][0]
    rates = transform_rates(service, mean, count, is_exponential(service))
    functions = [parse("x"), *(parse(f"exp(-{rate!r}*x)") for rate in rates)]
    targets = [mean, *busy_transform(queue["arrival_rate"], service, rates)]
    return solve_problem(Problem.matching(functions, targets, support))


def _from_power_moments(moments: list[float], support: Support) -> Density:
    functions = [parse(f"x^{order}") for order in range(1, len(moments) + 1)]
    try:
        return solve_problem(Problem.matching(functions, moments, support))
    except NoMaximiserError:
        if support.bounded:
            raise
    far = max(_CUT_IN_MEANS * moments[0], _CUT_IN_MOMENT_RATIOS * moments[-1] / moments[-2])
    cut = Support(support.lower, float(f"{far:.2g}"))
    return solve_problem(Problem.matching(functions, moments, cut)).annotated(
        f"These {len(moments)} power moments have no maximiser on {support}, so the support is cut at {cut.upper:g}."
        " The density depends on that choice; set it with --upper."
    )
