"""Fit the busy period to its Laplace transform: try models, from short to long, until one satisfies the witness."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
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
from maxentfit.studies.busy_period.exact_checks import CDF_TOLERANCE, TAIL_TOLERANCE, BusyPeriodWitness
from maxentfit.studies.busy_period.point_masses import PointMasses, point_masses, service_points
from maxentfit.studies.busy_period.steps import with_steps
from maxentfit.studies.busy_period.tail_prior import narrow_service_prior, tail_prior

_GOOD = 0.4  # of the witness's tolerances; a model this close ends the search
_FEWEST_RATES = 4
# Rates for the shape near 0 go up to 1 / (a short service), within these multiples of 1 / mean.
_SHORT_SERVICE_LEVEL = 0.02
_SHAPE_RATE_RANGE = (16, 1e4)
_NARROW_SERVICE = 0.2  # sd over mean; below it the density has humps, which fast rates would only turn into ripples
_MOST_DECAY_BEFORE_START = 5.0  # a rate times the support's start; beyond it the transform's digits are lost
_MOST_STEPS = 200
_CONVERGED = 1e-15
SLOWEST_RATE = 0.3  # over the mean busy period; it sees the long periods
FASTEST_RATE = 2  # over the mean service time; it sees those of one service


class _RateGrid(NamedTuple):
    ratio: float  # between neighbouring rates
    slowest_in_decays: float  # the slowest rate is at most this many times the tail's own
    far_level: float  # under a heavy tail, the slowest rate sees the busy period of a service this rare


_RATE_GRIDS = (
    _RateGrid(ratio=3.0, slowest_in_decays=1.0, far_level=1e-4),
    _RateGrid(ratio=2.2, slowest_in_decays=2.0, far_level=1e-7),
    _RateGrid(ratio=4.0, slowest_in_decays=0.5, far_level=1e-5),
)


class _ModelForm(NamedTuple):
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
        for form in self._forms(masses):
            if not form.matches_mean and any(trial.worst <= 1 for trial in trials):  # an exact mean is worth more
                break
            try:
                trials.append(self._trial(form, masses))
            except MaxentError:
                continue
            if trials[-1].worst < form.good:
                break
        if not trials:
            raise SolveError(
                f"no density was found for this busy period. Try {option('transforms', 4)}, or {option('moments', 2)}"
                f" with {option('cutoff')}."
            )
        return min(trials, key=lambda trial: trial.worst).model

    def _trial(self, form: _ModelForm, masses: PointMasses) -> _Trial:
        model = self._solve(form, masses)
        result = self.witness.examine(model)
        trial = _Trial(result.worst, model)
        cdf_is_good = (result.record["cdf_gap"] or 0.0) < _GOOD * CDF_TOLERANCE
        tail_is_good = math.log(result.record["tail_factor"] or 1.0) < _GOOD * TAIL_TOLERANCE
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

    def _solve(self, form: _ModelForm, masses: PointMasses) -> Density:
        """The point masses are exact, so their share is taken out of each target, and the rest is fitted."""
        transform = np.array(busy_transform(self.arrival_rate, self.service, form.rates.tolist()))
        functions = [parse(f"exp(-{rate!r}*x)") for rate in form.rates.tolist()]
        targets = list((transform - masses.transform(form.rates)) / masses.rest)
        if form.matches_mean:
            functions.insert(0, X)
            targets.insert(0, (self.witness.moments[0] - masses.mean()) / masses.rest)
        problem = Problem.matching(functions, targets, Support(masses.rest_starts, self.upper), prior=form.prior)
        return replace(solve_problem(problem, explained=False), notes=()).with_atoms(masses.atoms)

    def _forms(self, masses: PointMasses) -> Iterator[_ModelForm]:
        load = self.arrival_rate * self.service.mean()
        decay = self.witness.decay or 0.0
        if decay > 0 and self._is_narrow() and not masses.atoms:
            # No smooth density has the transform of a row of humps. The prior gives the tail, and steps give the rest.
            yield _ModelForm(np.zeros(0), narrow_service_prior(self.service, decay), matches_mean=False, good=1.0)
        prior = tail_prior(self.service, load, decay)
        grids = [self._rates(load, decay, grid, masses.rest_starts) for grid in _RATE_GRIDS]
        for rates in grids:
            yield _ModelForm(rates, prior)
        for rates in grids:
            # A multiplier of x changes the decay rate, and cannot make a heavy tail any heavier.
            yield _ModelForm(rates, prior, matches_mean=False)
        yield _ModelForm(grids[0][::2], prior)
        yield _ModelForm(np.zeros(0), prior)
        for rates in (grids[0], grids[0][::2]):
            yield _ModelForm(rates, None)

    def _rates(self, load: float, decay: float, grid: _RateGrid, start: float) -> Array:
        """From the scale of the longest busy periods that matter to that of the shortest."""
        slowest = SLOWEST_RATE / self.witness.moments[0]
        if decay > 0:
            slowest = min(slowest, grid.slowest_in_decays * decay)
        else:
            slowest = min(slowest, (1 - load) / float(self.service.isf(grid.far_level)))
        fastest = self._fastest_rate()
        count = max(math.ceil(math.log(fastest / slowest, grid.ratio)) + 1, _FEWEST_RATES)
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


def busy_transform(arrival_rate: float, service: Distribution, rates: Sequence[float]) -> list[float]:
    """B(s) = E exp(-s T) = S(s + L - L B(s)). The right side is convex, so Newton's method rises to the root from 0."""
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
