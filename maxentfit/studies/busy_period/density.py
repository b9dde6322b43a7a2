"""The density of the busy period of an M/G/1 queue (Shore)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, NoMaximiserError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.families.named import truncate
from maxentfit.families.recognise import with_family
from maxentfit.studies.busy_period.exact_checks import BusyPeriodWitness, WitnessResult
from maxentfit.studies.busy_period.exponential_service import is_exponential, measure_accuracy
from maxentfit.studies.busy_period.moments import REPORTED_MOMENTS, busy_moments, checked_service_moments
from maxentfit.studies.busy_period.short_periods import short_periods
from maxentfit.studies.busy_period.tail_prior import decay_rate
from maxentfit.studies.busy_period.transform_search import (
    FASTEST_RATE,
    SLOWEST_RATE,
    TransformSearch,
    busy_transform,
    rounded_rates,
)

# An open support is cut at the larger of two lengths.
# The last ratio of moments marks where the highest one gets its weight.
_CUT_IN_MEANS = 20
_CUT_IN_MOMENT_RATIOS = 4
_SMOOTHED_WORTH_A_NOTE = 1e-4
_NEGLIGIBLY_NEGATIVE = 1e-6  # a chance of a negative service time that is only a formula's tail, and is cut off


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
    """With that many power moments, or transform values; or by default, with whatever satisfies the witness."""
    service_notes = []
    if isinstance(service, Distribution) and _is_negligibly_negative(service):
        service = truncate(service, Support(0, math.inf))
        service_notes.append(
            f"The service time was cut at 0, below which its chance is under {_NEGLIGIBLY_NEGATIVE:g}."
        )
    queue = _queue(arrival_rate, checked_service_moments(service, needed=powers or 1))
    moments = queue["busy_moments"]
    shortest = service.support()[0] if isinstance(service, Distribution) else 0.0
    support = Support(shortest, upper or math.inf)
    if support.upper <= moments[0]:
        raise InputError(f"{option('cutoff')} must be above the mean busy period, {moments[0]:.6g}.")
    witness = _witness(queue, service)
    remedy = f"Leave out {option('moments')}, {option('transforms')} and {option('cutoff')} for a closer model."
    if not isinstance(service, Distribution):
        model = _from_power_moments(moments[:powers], support)
        remedy = f"Leave out {option('moments')}, or give the distribution with {option('service')}."
    elif powers is not None:
        model = _from_power_moments(moments[:powers], support)
    elif transforms is not None:
        model = _from_transform(queue, service, transforms, support)
    else:
        search = TransformSearch(
            arrival_rate=arrival_rate,
            service=service,
            witness=witness,
            upper=support.upper,
            needs_shape_rates=not is_exponential(service),
        )
        model = search.best_model()
        if upper is None:
            remedy = "No closer model was found. The moments under `queue` are exact."
    result = witness.examine(model)
    accuracy = None
    if is_exponential(service):
        accuracy = measure_accuracy(model, arrival_rate, service_rate=1 / queue["service_moments"][0])
    notes = [*service_notes, *_notes(model, service, witness, result, remedy)]
    return with_family(model).annotated(*notes, extras={"queue": queue, "accuracy": accuracy, "witness": result.record})


def _is_negligibly_negative(service: Distribution) -> bool:
    return service.support()[0] < 0 and service.cdf(0.0) < _NEGLIGIBLY_NEGATIVE


def _witness(queue: QueueRecord, service: Distribution | Sequence[float]) -> BusyPeriodWitness:
    moments = queue["busy_moments"]
    if not isinstance(service, Distribution):
        return BusyPeriodWitness(moments)
    if len(moments) < REPORTED_MOMENTS:
        moments = [*moments, math.inf]
    arrival_rate = queue["arrival_rate"]
    return BusyPeriodWitness(moments, decay_rate(arrival_rate, service), short_periods(arrival_rate, service))


def _notes(
    model: Density,
    service: Distribution | Sequence[float],
    witness: BusyPeriodWitness,
    result: WitnessResult,
    remedy: str,
) -> list[str]:
    notes = []
    if result.disagreements:
        faults = "; ".join(disagreement.text for disagreement in result.disagreements)
        notes.append(f"This model departs from the exact busy period: {faults}. {remedy}")
    if len(witness.moments) == 2 and math.isinf(witness.moments[1]):
        notes.append("The service time has no finite variance, and so the busy period has none.")
    if not isinstance(service, Distribution):
        notes.append(
            f"Moments alone do not fix the shape or the tail. Give the distribution with {option('service')} for those."
        )
    elif _is_all_point_masses(service) and model.weight > _SMOOTHED_WORTH_A_NOTE:
        notes.append(
            f"The busy period is made of point masses. From {model.bounds.lower:.6g} on, where a probability of"
            f" {model.weight:.2g} lies, the density smooths them."
        )
    return notes


def _is_all_point_masses(service: Distribution) -> bool:
    return service.discrete or math.isclose(sum(atom.p for atom in service.atoms), 1)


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


def _from_transform(queue: QueueRecord, service: Distribution, count: int, support: Support) -> Density:
    mean = queue["busy_moments"][0]
    rates = rounded_rates(np.geomspace(SLOWEST_RATE / mean, FASTEST_RATE / service.mean(), count)).tolist()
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
        f" The density depends on that choice; set it with {option('cutoff')}."
    )
