"""A smooth density that meets given quantiles exactly.

The density of greatest entropy through quantiles is a staircase, and on an open support there is none. This one starts
from a familiar shape, and its logarithm is bent by a cubic spline, as gently as will meet every constraint.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, TypedDict

import numpy as np

from maxentfit.constraints.smooth_start import Quantiles, SmoothStart, smooth_starts
from maxentfit.core import limits
from maxentfit.core.arrays import TINY, Array, normalise_logs, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.exponential import ExponentialForm
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.expressions.centring import round_to_scale
from maxentfit.core.expressions.evaluate import evaluate, evaluate_all
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.quadrature.integration import Basis, Integral
from maxentfit.core.solver.diagnosis import proven_infeasible
from maxentfit.core.solver.outcomes import MOMENT_TOLERANCE, Solution
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solved_density import as_density
from maxentfit.core.support import Support

_GOAL = 1e-11  # of each error: a log ratio of probabilities, or a moment's error as a share of its spread
_MOST_STEPS = 100
_MOST_HALVINGS = 12
_LONGEST_STEP = 2.0  # the standard deviation of the change in log-density
_OUTER_KNOTS = 3  # beyond each outermost quantile, so that a stated moment can shape the tails
_KNOT_GROWTH = 3  # the most by which a gap between knots exceeds its neighbour
_EASE_OF_SHIFT = 1e3  # a straight line in the exponent bends nothing, so it is all but free
_NOT_FOUND = (
    "no smooth density was found that meets all of these constraints. Leave out the smoothing or some of"
    " the moments, or drop a quantile that lies very close to another."
)


class MetConstraint(TypedDict):
    function: str
    target: float | list[float]
    achieved: float


class _Errors(NamedTuple):
    """How far the constraints are from being met, and how that changes with each multiplier."""

    values: Array
    slopes: Array
    covariance: Array  # of the functions that have multipliers


@quiet
def solve_smoothly(problem: Problem) -> Density:
    infeasible = proven_infeasible(problem)
    if infeasible is not None:
        raise infeasible
    quantiles = _quantiles_of(problem)
    for start in smooth_starts(quantiles, _continuous_support(problem), problem.basis.prior):
        with suppress(SolveError):
            return _verified(problem, start, _Bending(problem, quantiles, start).solve())
    raise SolveError(_NOT_FOUND)


def _is_cumulative(function: Expression) -> bool:
    return function.op == "<=" and function.args[0] == X and function.args[1].is_number


def _continuous_support(problem: Problem) -> Support:
    """Each integer stands for the unit interval around it."""
    lower, upper = problem.support
    return Support(lower - 0.5, upper + 0.5) if problem.discrete else problem.support


def _quantiles_of(problem: Problem) -> Quantiles:
    """Where a probability has only bounds, their middle stands for it, unless exact ones leave no room for that."""
    rows = [row for row, function in enumerate(problem.basis.functions) if _is_cumulative(function)]
    if not rows:
        raise InputError(
            f"{option('smooth', True)} passes a density through quantiles. Give some with {option('cdf')}."
        )
    places = np.array([problem.basis.functions[row].args[1].value for row in rows])
    if problem.discrete:
        places = np.floor(places) + 0.5
    levels = (np.maximum(problem.lower[rows], 0) + np.minimum(problem.upper[rows], 1)) / 2
    for chosen in (np.ones(len(rows), dtype=bool), problem.is_equality[rows]):
        order = np.argsort(places[chosen])
        quantiles = Quantiles(places[chosen][order], levels[chosen][order])
        lower, upper = _continuous_support(problem)
        rising = np.diff([lower, *quantiles.x, upper]).min() > 0 and np.diff([0, *quantiles.p, 1]).min() > 0
        if rising and chosen.any():
            return quantiles
    raise SolveError(
        "no smooth density passes through these quantiles. They must lie inside the support, and each must have a"
        " greater probability than the one before."
    )


def _knots(scale: Expression, quantiles: Quantiles) -> list[float]:
    """At the quantiles, between them and beyond them, with gaps that change gradually."""
    knots = sorted(evaluate(scale, quantiles.x).tolist())
    outer_gap = (knots[-1] - knots[0]) / np.ptp(quantiles.scores) if len(knots) > 1 else 1.0
    most = limits.FUNCTIONS - 2 * _OUTER_KNOTS
    between = [(left + right) / 2 for left, right in pairwise(knots)]
    # With no room for both, the knots between are kept: a spline with knots only at the quantiles would oscillate.
    knots = sorted(knots + between) if 2 * len(knots) < most else [knots[0], *between, knots[-1]]
    beyond = outer_gap * np.arange(1, _OUTER_KNOTS + 1)
    knots = sorted([*(knots[0] - beyond), *knots, *(knots[-1] + beyond)])
    while len(knots) < most:
        gaps = np.diff(knots)
        neighbours = np.minimum(np.append(gaps[1:], np.inf), np.append(np.inf, gaps[:-1]))
        widest = int(np.argmax(gaps / neighbours))
        if gaps[widest] <= _KNOT_GROWTH * neighbours[widest]:
            break
        knots.insert(widest + 1, (knots[widest] + knots[widest + 1]) / 2)
    least_gap = float(np.diff(knots).min())
    return [round_to_scale(knot, least_gap) for knot in knots[: limits.FUNCTIONS]]


class _Bending:
    """Gauss-Newton steps on the constraints, each the one that adds least curvature to the log-density."""

    def __init__(self, problem: Problem, quantiles: Quantiles, start: SmoothStart) -> None:
        self.problem = problem
        self.start = start
        scale, *held = start.basis.functions
        knots = _knots(scale, quantiles)
        triples = list(zip(knots, knots[1:], knots[2:]))
        hinges = [apply("hinge", scale, *triple) for triple in triples]
        self.basis = Basis((*start.basis.functions, *hinges), start.basis.prior)
        self.multipliers = np.append(start.multipliers, np.zeros(len(hinges)))
        # How freely each multiplier moves. The start's second function keeps its own, and so holds the tails down.
        widths = np.array([right - left for left, _, right in triples])
        self.freedom = np.concatenate([[_EASE_OF_SHIFT / np.sqrt(widths.max())], np.zeros(len(held)), widths**-0.5])
        self.landmarks = evaluate_all(self.basis.functions, quantiles.x).mean(axis=1)
        self.steps = 0

        self.targets = np.where(problem.is_equality, problem.lower, np.nan)  # a bound gets one once it is broken
        exact = [row for row, function in enumerate(problem.basis.functions) if _is_cumulative(function)]
        exact = [row for row in exact if problem.is_equality[row]]
        self.exact_quantiles = sorted(exact, key=lambda row: problem.lower[row])
        self.first_integral = self._integral(self.multipliers)
        self.units = self.first_integral.spreads[len(self.multipliers) :] + TINY

    def solve(self) -> ExponentialForm:
        integral = self.first_integral
        while True:
            integral = self._meet_targets(integral)
            means = integral.means[len(self.multipliers) :]
            broken = np.isnan(self.targets) & (self.problem.residuals(means) != 0)
            if not broken.any():
                break
            self.targets[broken] = np.clip(means, self.problem.lower, self.problem.upper)[broken]
        basis, multipliers = self.basis, self.multipliers
        if not self.steps:  # a start that already meets everything is left as the plain family that it is
            basis, multipliers = self.start.as_family or (self.start.basis, self.start.multipliers)
        moments = self._form(self.basis, self.multipliers, self.landmarks).integral_of(basis.functions).means
        return self._form(basis, multipliers, moments)

    def _form(self, basis: Basis, multipliers: Array, moments: Array) -> ExponentialForm:
        return ExponentialForm(basis, multipliers, moments, self.problem.support, self.problem.discrete)

    def _integral(self, multipliers: Array) -> Integral:
        """Of the spline's functions, and then of the constrained ones."""
        constrained = self.problem.basis.functions
        basis = Basis((*self.basis.functions, *constrained), self.basis.prior)
        levels = np.append(self.landmarks, np.full(len(constrained), np.nan))
        padded = np.append(multipliers, np.zeros(len(constrained)))
        return self._form(basis, padded, levels).integral

    def _meet_targets(self, integral: Integral) -> Integral:
        errors = self._errors(self.multipliers, integral)
        while np.abs(errors.values).max(initial=0) > _GOAL:
            self.steps += 1
            improved = self._improve(errors) if self.steps <= _MOST_STEPS else None
            if improved is None:
                break  # at the floor that rounding sets, or stuck; the verification tells which
            integral, errors = improved
        return integral

    def _improve(self, errors: _Errors) -> tuple[Integral, _Errors] | None:
        if not np.isfinite(errors.slopes).all() or not np.isfinite(errors.values).all():
            return None
        scaled, *_ = np.linalg.lstsq(errors.slopes * self.freedom, -errors.values, rcond=None)
        step = scaled * self.freedom
        step *= min(1.0, _LONGEST_STEP / np.sqrt(abs(step @ errors.covariance @ step) + TINY))
        for halvings in range(_MOST_HALVINGS):
            multipliers = self.multipliers + step / 2**halvings
            try:
                integral = self._integral(multipliers)
            except SolveError:  # a tail has turned upwards
                continue
            new_errors = self._errors(multipliers, integral)
            if np.linalg.norm(new_errors.values) < np.linalg.norm(errors.values):
                self.multipliers = multipliers
                return integral, new_errors
        return None

    def _errors(self, multipliers: Array, integral: Integral) -> _Errors:
        count = len(self.multipliers)
        centred = integral.table.values - integral.means[:, None]
        weighted = centred[:count] * integral.probabilities
        values, slopes = self._quantile_errors(multipliers, integral, centred[:count])
        for row, target in enumerate(self.targets):
            if row not in self.exact_quantiles and not np.isnan(target):
                unit = self.units[row]
                values.append((integral.means[count + row] - target) / unit)
                slopes.append(-(weighted @ centred[count + row]) / unit)
        return _Errors(np.array(values), np.reshape(slopes, (-1, count)), covariance=weighted @ centred[:count].T)

    def _quantile_errors(
        self, multipliers: Array, integral: Integral, centred: Array
    ) -> tuple[list[float], list[Array]]:
        """Log ratios of the probabilities between neighbouring quantiles: nearly linear in the multipliers."""
        count, rows = len(self.multipliers), self.exact_quantiles
        wanted = np.log(np.diff([0, *self.targets[rows], 1]))
        log_masses = integral.table.log_weights - multipliers @ integral.table.values[:count]
        cells = (integral.table.values[count:][rows] == 0).sum(axis=0)
        excesses, means = [], []
        for cell, log_probability in enumerate(wanted):
            shares, log_total = normalise_logs(log_masses[cells == cell])
            excesses.append(log_total - log_probability)
            means.append(centred[:, cells == cell] @ shares)
        return np.diff(excesses).tolist(), list(-np.diff(means, axis=0))


def _verified(problem: Problem, start: SmoothStart, form: ExponentialForm) -> Density:
    """The finished model is asked for its own CDF and moments, just as a user would ask it."""
    own = Problem(form.basis, form.moments, form.moments, problem.support, problem.discrete)
    density = as_density(own, Solution(form.multipliers, form.integral, iterations=0))
    integral = density.form.integral_of(problem.basis.functions)
    achieved = integral.means.copy()
    for row, function in enumerate(problem.basis.functions):
        if _is_cumulative(function):
            achieved[row] = density.cdf(function.args[1].value)
    if not (np.abs(problem.residuals(achieved)) <= MOMENT_TOLERANCE * integral.sizes).all():
        raise SolveError(_NOT_FOUND)
    met = [
        MetConstraint(function=str(function), target=lower if lower == upper else [lower, upper], achieved=value)
        for function, lower, upper, value in zip(
            problem.basis.functions, problem.lower.tolist(), problem.upper.tolist(), achieved.tolist()
        )
    ]
    shape = f"{start.name}, bent by a spline" if density.hinges else start.name
    return density.annotated(
        f"The tails beyond the outermost quantiles are an assumption. The quantiles are met exactly, by {shape}.",
        extras={"smooth": {"start": start.name, "constraints": met}},
    )
