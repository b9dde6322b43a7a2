"""Where the service time has point masses, so has the busy period: at their sums.

By Takács's formula, a busy period of n services lasts t with probability exp(-L t) (L t)^(n-1) / n! times the
probability that n services add up to t.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.families.discretise import fine_rule

_MOST_ATOMS = 60  # a model with more is slow to use and too long to read
_LEAST_REMAINDER = 1e-6  # the rest is a difference, and needs digits of its own to be fitted
_NOTHING_LEFT = 1e-9
_NEGLIGIBLE = 1e-12
_DIGITS = 12  # sums that agree to this many digits are the same time
_MOST_SERVICES = 2000  # in one busy period; only services of no length make it more than the number of atoms


class PointMasses(NamedTuple):
    """The earliest point masses. The rest of the distribution has the probability `rest`, from `rest_starts` on."""

    atoms: tuple[Atom, ...]
    rest: float
    rest_starts: float

    def mean(self) -> float:
        """Their share of the mean, as `transform` is their share of the transform."""
        return sum(atom.p * atom.x for atom in self.atoms)

    def transform(self, rates: Array) -> Array:
        return sum((atom.p * np.exp(-rates * atom.x) for atom in self.atoms), np.zeros(len(rates)))


def service_points(service: Distribution) -> tuple[Array, Array]:
    """Values and probabilities that stand for the service time; exactly, if it is all point masses."""
    if service.atoms and sum(atom.p for atom in service.atoms) > 1 - _NEGLIGIBLE:
        return np.array([atom.x for atom in service.atoms]), np.array([atom.p for atom in service.atoms])
    return fine_rule(service)


def point_masses(arrival_rate: float, service: Distribution) -> PointMasses:
    shortest = service.support()[0]
    steps = _service_atoms(service)
    if not steps:
        return PointMasses((), rest=1.0, rest_starts=shortest)
    times = _earliest_sums([atom.x for atom in steps], _MOST_ATOMS + 1)
    masses = _masses(arrival_rate, steps, times)
    left = 1 - np.cumsum(masses)
    count = min(max(int((left >= _LEAST_REMAINDER).sum()), 1), _MOST_ATOMS)
    kept = [Atom(time, float(mass)) for time, mass in zip(times[:count], masses) if mass > _NEGLIGIBLE]
    rest = 1 - sum(atom.p for atom in kept)
    if rest < _NOTHING_LEFT:
        return PointMasses(tuple(Atom(x, p / (1 - rest)) for x, p in kept), 0.0, rest_starts=shortest)
    if sum(atom.p for atom in steps) < 1 - _NOTHING_LEFT:
        return PointMasses(tuple(kept), rest, rest_starts=shortest)
    # Starting halfway to the next point mass gives each later one an even stretch on both sides.
    return PointMasses(tuple(kept), rest, rest_starts=(times[count - 1] + times[count]) / 2)


def _service_atoms(service: Distribution) -> list[Atom]:
    if not service.discrete:
        return list(service.atoms)
    values, probabilities = fine_rule(service)
    if (values != np.round(values)).any():
        return []
    return [Atom(x, p) for x, p in zip(values.tolist(), probabilities.tolist()) if p > _NEGLIGIBLE]


def _earliest_sums(values: list[float], count: int) -> list[float]:
    values = [_rounded(value) for value in sorted(values)[:count]]
    sums: list[float] = []
    waiting = list(values)
    while waiting and len(sums) < count:
        time = heapq.heappop(waiting)
        if sums and time == sums[-1]:
            continue
        sums.append(time)
        for value in values:
            heapq.heappush(waiting, _rounded(time + value))
    return sums


@quiet
def _masses(arrival_rate: float, steps: list[Atom], times: list[float]) -> Array:
    place = {time: index for index, time in enumerate(times)}
    one_more = np.zeros((len(times), len(times)))  # the chance that one more service leads from one time to another
    after_n = np.zeros(len(times))
    for step in steps[: len(times)]:
        if _rounded(step.x) in place:
            after_n[place[_rounded(step.x)]] += step.p
        for start, time in enumerate(times):
            end = place.get(_rounded(time + _rounded(step.x)))
            if end is not None:
                one_more[start, end] += step.p
    arrivals = arrival_rate * np.array(times)
    log_factor = -arrivals
    masses = np.zeros(len(times))
    for n in range(1, _MOST_SERVICES):
        masses += np.exp(log_factor + np.log(after_n))
        after_n = after_n @ one_more
        log_factor = log_factor + np.log(arrivals / (n + 1))
        if not after_n.any():
            break
    return masses


def _rounded(time: float) -> float:
    return float(f"{time:.{_DIGITS}g}")
