"""For a known service time: try models of the busy period, from short to long, until one satisfies the witness."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import MaxentError, SolveError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.studies.busy_period.point_masses import PointMasses, point_masses
from maxentfit.studies.busy_period.steps import with_steps
from maxentfit.studies.busy_period.tail import narrow_service_prior, tail_prior
from maxentfit.studies.busy_period.transform import FASTEST_RATE, SLOWEST_RATE, busy_transform, rounded_rates
from maxentfit.studies.busy_period.witness import CDF_TOLERANCE, TAIL_TOLERANCE, BusyPeriodWitness

_GOOD = 0.4  # of the witness's tolerances; a model this close ends the search
_FEWEST_RATES = 4
# Rates for the shape near 0 go up to 1 / (a short service), within these multiples of 1 / mean.
_SHORT_SERVICE_LEVEL = 0.02
_SHAPE_RATE_RANGE = (16, 1e4)
_NARROW_SERVICE = 0.2  # sd over mean; below it the density has humps, which fast rates would only turn into ripples
_MOST_DECAY_BEFORE_START = 5.0  # a rate times the support's start; beyond it the transform's digits are lost


class _Ladder(NamedTuple):
    ratio: float  # between neighbouring rates
    slowest_in_decays: float  # the slowest rate is at most this many times the tail's own
    far_level: float  # under a heavy tail, the slowest rate sees the busy period of a service this rare


_LADDERS = (
    _Ladder(ratio=3.0, slowest_in_decays=1.0, far_level=1e-4),
    _Ladder(ratio=2.2, slowest_in_decays=2.0, far_level=1e-7),
    _Ladder(ratio=4.0, slowest_in_decays=0.5, far_level=1e-5),
)


class _Recipe(NamedTuple):
    rates: Array
    prior: Expression | None
    matches_mean: bool = True
    good: float = _GOOD


class _Trial(NamedTuple):
    worst: float
    model: Density


@dataclass(frozen=True)
class TransformSearch:
    arrival_rate: float
    service: Distribution
    witness: BusyPeriodWitness
    upper: float
    needs_shape_rates: bool

    @quiet
    def best_model(self) -> Density:
        masses = point_masses(self.arrival_rate, self.service)
        if not masses.rest:
            return Density.of_atoms(masses.atoms)
        if masses.rest_starts >= self.upper or any(atom.x > self.upper for atom in masses.atoms):
            masses = PointMasses((), rest=1.0, rest_starts=self.service.support()[0])
        trials: list[_Trial] = []
        for recipe in self._recipes(masses):
            if not recipe.matches_mean and any(trial.worst <= 1 for trial in trials):  # an exact mean is worth more
                break
            try:
                trials.append(self._trial(recipe, masses))
            except MaxentError:
                continue
            if trials[-1].worst < recipe.good:
                break
        if not trials:
            raise SolveError(
                f"no density was found for this busy period. Try {option('transforms', 4)}, or {option('moments', 2)}"
                f" with {option('upper', flag='--cutoff')}."
            )
        return min(trials, key=lambda trial: trial.worst).model

    def _trial(self, recipe: _Recipe, masses: PointMasses) -> _Trial:
        model = self._solve(recipe, masses)
        testimony = self.witness.examine(model)
        trial = _Trial(testimony.worst, model)
        cdf_is_good = (testimony.record["cdf_gap"] or 0.0) < _GOOD * CDF_TOLERANCE
        tail_is_good = math.log(testimony.record["tail_factor"] or 1.0) < _GOOD * TAIL_TOLERANCE
        if (cdf_is_good and tail_is_good) or masses.atoms or self.witness.short is None:
            return trial
        # Under a heavy load nearly all of the mean lies beyond the steps, which then cannot correct it.
        for mean in (self.witness.moments[0], None):
            try:
                stepped = with_steps(model, self.witness.short, mean)
            except MaxentError:
                continue
            trial = min(trial, _Trial(self.witness.examine(stepped).worst, stepped), key=lambda trial: trial.worst)
            if trial.worst <= 1:
                break
        return trial

    def _solve(self, recipe: _Recipe, masses: PointMasses) -> Density:
        """The point masses are exact, so their share is taken out of each target, and the rest is fitted."""
        transform = np.array(busy_transform(self.arrival_rate, self.service, recipe.rates.tolist()))
        functions = [parse(f"exp(-{rate!r}*x)") for rate in recipe.rates.tolist()]
        targets = list((transform - masses.transform(recipe.rates)) / masses.rest)
        if recipe.matches_mean:
            functions.insert(0, X)
            targets.insert(0, (self.witness.moments[0] - masses.mean()) / masses.rest)
        problem = Problem.matching(functions, targets, Support(masses.rest_starts, self.upper), prior=recipe.prior)
        return replace(solve_problem(problem, explained=False), notes=()).with_atoms(masses.atoms)

    def _recipes(self, masses: PointMasses) -> Iterator[_Recipe]:
        load = self.arrival_rate * self.service.mean()
        decay = self.witness.decay or 0.0
        if decay > 0 and self._is_narrow() and not masses.atoms:
            # No smooth density has the transform of a row of humps. The prior gives the tail, and steps give the rest.
            yield _Recipe(np.zeros(0), narrow_service_prior(self.service, decay), matches_mean=False, good=1.0)
        prior = tail_prior(self.service, load, decay)
        ladders = [self._rates(load, decay, ladder, masses.rest_starts) for ladder in _LADDERS]
        for rates in ladders:
            yield _Recipe(rates, prior)
        for rates in ladders:
            # A multiplier of x changes the decay rate, and cannot make a heavy tail any heavier.
            yield _Recipe(rates, prior, matches_mean=False)
        yield _Recipe(ladders[0][::2], prior)
        yield _Recipe(np.zeros(0), prior)
        for rates in (ladders[0], ladders[0][::2]):
            yield _Recipe(rates, None)

    def _rates(self, load: float, decay: float, ladder: _Ladder, start: float) -> Array:
        """From the scale of the longest busy periods that matter to that of the shortest."""
        slowest = SLOWEST_RATE / self.witness.moments[0]
        if decay > 0:
            slowest = min(slowest, ladder.slowest_in_decays * decay)
        else:
            slowest = min(slowest, (1 - load) / float(self.service.isf(ladder.far_level)))
        fastest = self._fastest_rate()
        count = max(math.ceil(math.log(fastest / slowest, ladder.ratio)) + 1, _FEWEST_RATES)
        rates = rounded_rates(np.geomspace(slowest, fastest, count))
        return rates[rates * start <= _MOST_DECAY_BEFORE_START]

    def _is_narrow(self) -> bool:
        return self.service.std() < _NARROW_SERVICE * self.service.mean()

    def _fastest_rate(self) -> float:
        """A short busy period is a single service, so the service time's shape near 0 needs faster rates."""
        mean = self.service.mean()
        if not self.needs_shape_rates or self._is_narrow():
            return FASTEST_RATE / mean
        least, most = _SHAPE_RATE_RANGE
        at_zero = float(self.service.pmf(0.0))
        short_service = max(float(self.service.ppf(at_zero + (1 - at_zero) * _SHORT_SERVICE_LEVEL)), mean / most)
        return max(1 / short_service, least / mean)
