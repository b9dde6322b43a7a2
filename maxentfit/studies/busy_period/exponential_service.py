"""The M/M/1 queue, whose busy period has an exact density against which a model can be measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.families.named import Named

_SAME_ENTROPY = 1e-11
_MEASURED_SHARE = 0.95  # of the busy periods, as in Shore's tables
_MEASURED_POINTS = 20_001


class AccuracyRecord(TypedDict):
    """Shore's measure: the density's percentage error, from 0 up to the exact 95% point."""

    average_percent: float
    max_percent: float
    up_to: float


def is_exponential(service: Distribution | Sequence[float]) -> bool:
    """Among non-negative variables, the exponential alone has entropy 1 + ln(mean)."""
    if not isinstance(service, Named | Density) or service.discrete or service.atoms:
        return False
    return abs(service.entropy() - 1 - math.log(service.mean())) < _SAME_ENTROPY


@quiet
def exact_density(t: Array, arrival_rate: float, service_rate: float) -> Array:
    """The Bessel function is scaled, so that it cannot overflow."""
    from scipy.special import ive

    decay = (math.sqrt(service_rate) - math.sqrt(arrival_rate)) ** 2
    bessel = ive(1, 2 * t * math.sqrt(arrival_rate * service_rate))
    density = np.exp(-decay * t) * bessel / (t * math.sqrt(arrival_rate / service_rate))
    return np.where(t > 0, density, service_rate)


def measure_accuracy(model: Density, arrival_rate: float, service_rate: float) -> AccuracyRecord:
    end = _end_of_measured_share(arrival_rate, service_rate)
    t = np.linspace(0, end, _MEASURED_POINTS)
    errors = 100 * np.abs(model.pdf(t) / exact_density(t, arrival_rate, service_rate) - 1)
    return AccuracyRecord(
        average_percent=float(np.trapezoid(errors, t) / end), max_percent=float(errors.max()), up_to=end
    )


def _end_of_measured_share(arrival_rate: float, service_rate: float) -> float:
    from scipy.integrate import quad
    from scipy.optimize import brentq

    def excess_mass(end: float) -> float:
        breaks = np.geomspace(too_short / 2, end, 10)
        return float(quad(exact_density, 0, end, (arrival_rate, service_rate), points=breaks)[0]) - _MEASURED_SHARE

    too_short = 0.5 / service_rate  # most single services take longer
    too_long = 21 / (service_rate - arrival_rate)  # by Markov's inequality, under 5% pass 21 times the mean
    return brentq(excess_mass, too_short, too_long, xtol=1e-9 / service_rate)
