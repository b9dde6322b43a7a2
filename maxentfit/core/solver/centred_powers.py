"""Problems with power moments far from 0, solved in powers of (x - centre) / scale, where they do not cancel."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from maxentfit.core.arrays import EPSILON, Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import SolveError
from maxentfit.core.expressions.centring import Centring, power_rows
from maxentfit.core.quadrature.integration import Basis, integrate
from maxentfit.core.solver.attempts import attempt
from maxentfit.core.solver.diagnosis import conflict, explain, not_found
from maxentfit.core.solver.outcomes import MOMENT_TOLERANCE, Failure, Solution
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solved_density import as_density, diagnostics_of, redundancy_notes

# With the mean this many standard deviations from 0, plain powers lose too many digits to be worth trying first.
FAR_FROM_ZERO = 6.0
# A variance below this share of E x^2 has lost most of its digits in floats, so it is worked out exactly.
_CANCELLED_VARIANCE = 1e-6
_MOST_NEGATIVE_VARIANCE = Fraction(-1e300)  # keeps the exact value within the range of floats
# Raw moments are taken to be good to this relative error. Centring magnifies it, and a centred moment whose
# error passes _MEANINGLESS says nothing more than the lower ones do.
_RAW_PRECISION = 1e-12
_MEANINGLESS = 1e-3
# The rounding error of the exponent in plain powers: above the first the formula stays centred, and above the
# second it gets a note.
_MOST_ROUNDING = 1e-3
_NOTABLE_ROUNDING = 1e-8


def centring_of(problem: Problem) -> Centring | None:
    """The centring that a stated mean and second moment give. Refuses a pair that no density has."""
    rows = power_rows(problem.basis.functions)
    while rows and not problem.is_equality[rows].all():
        rows.pop()
    if len(rows) < 2:
        return None
    mean, square = problem.lower[rows[:2]]
    if not problem.support.lower <= mean <= problem.support.upper:
        raise conflict(problem, rows[:1], ", because the mean lies outside the support")
    variance = float(square - mean * mean)
    if not variance > _CANCELLED_VARIANCE * square:
        variance = float(max(Fraction(square) - Fraction(mean) ** 2, _MOST_NEGATIVE_VARIANCE))
    if variance == 0 and problem.discrete:
        return None  # a point mass is a distribution on the integers
    if variance <= 0:
        raise conflict(problem, rows[:2], f", because the variance would be {variance:.6g}")
    return Centring.around(rows, mean, math.sqrt(variance))


@quiet
def solve_centred(stated: Problem, centring: Centring, centred_moments: Array) -> Density:
    """Solve in centred powers, and go back to the stated ones if floats can hold their multipliers."""
    centred = _centred_problem(stated, centring, centred_moments)
    solution = _solution_of(stated, centred, centring)
    density = as_density(_with_redundant_targets_met(centred, solution), solution)
    in_raw_powers = _in_raw_powers(stated, centring, solution, density)
    if in_raw_powers is not None:
        return in_raw_powers
    moments = np.where(centred.is_equality, solution.integral.means, density.moments)
    return replace(density, moments=moments).annotated(
        "The powers of x are written about their centre: multipliers of the plain powers would cancel"
        " beyond what floating point can hold."
    )


def _centred_problem(stated: Problem, centring: Centring, centred_moments: Array) -> Problem:
    basis = Basis(centring.functions(stated.basis.functions), stated.basis.prior)
    return replace(stated, basis=basis).with_targets(centring.rows, centred_moments)


def _solution_of(stated: Problem, centred: Problem, centring: Centring) -> Solution:
    failure = None
    if np.isfinite(centred.lower[centring.rows]).all():
        outcome = attempt(centred)
        if isinstance(outcome, Solution):
            return outcome
        failure = outcome
    solution = _without_highest_powers(stated, centred, centring)
    if solution is not None:
        return solution
    if failure is None:
        raise not_found(stated)
    raise explain(centred, failure, stated)


def _with_redundant_targets_met(centred: Problem, solution: Solution) -> Problem:
    """A redundant power was verified in its raw form. Its centred target is mostly rounding, so it is replaced."""
    return centred.with_targets(list(solution.redundant), solution.integral.means)


def _without_highest_powers(stated: Problem, centred: Problem, centring: Centring) -> Solution | None:
    """Far from 0, high raw moments hold only rounding beyond what the lower ones imply. Try without them."""
    rows = centring.rows
    magnification = abs(centring.centre) / centring.scale + 1
    for count in range(len(rows) - 1, 1, -1):
        if magnification ** (count + 1) * _RAW_PRECISION < _MEANINGLESS:
            return None
        dropped = rows[count:]
        kept = [row for row in range(len(stated)) if row not in dropped]
        outcome = attempt(centred.subset(kept))
        if isinstance(outcome, Failure):
            continue
        multipliers = np.zeros(len(stated))
        multipliers[kept] = outcome.multipliers
        integral = integrate(centred.basis, multipliers, outcome.integral.mesh)
        if not integral.resolved or not np.isfinite(integral.means).all():
            continue
        errors = centring.raw_moments(integral.means)[rows] / stated.lower[rows] - 1
        if np.abs(errors).max() < MOMENT_TOLERANCE:
            return Solution(multipliers, integral, outcome.iterations, redundant=tuple(dropped))
    return None


def _in_raw_powers(stated: Problem, centring: Centring, solution: Solution, centred: Density) -> Density | None:
    """The same density in the stated powers, if it is still the same once their multipliers are rounded to floats."""
    multipliers = centring.raw_multipliers(solution.multipliers)
    moments = np.where(stated.is_equality, stated.lower, centred.moments)
    rounding = EPSILON * np.abs(multipliers * moments).sum()
    if not rounding < _MOST_ROUNDING:
        return None
    density = replace(centred, basis=stated.basis, lambdas=multipliers, moments=moments)
    try:
        integral = density.form.integral
    except SolveError:
        return None
    centred_means = centred.basis.table(integral.mesh, parts=2).values @ integral.probabilities
    drift = np.abs(centred_means - solution.integral.means)
    if not (drift <= MOMENT_TOLERANCE * solution.integral.sizes).all():
        return None

    means = centring.raw_moments(centred_means)
    raw_integral = replace(integral, table=stated.basis.table(integral.mesh, parts=2))
    residuals = np.abs(stated.residuals(means)) / raw_integral.sizes
    notes = redundancy_notes(stated, solution)
    if rounding > _NOTABLE_ROUNDING:
        notes += (
            f"The terms of this formula cancel: typed into other software, it is good to about {rounding:.0e}."
            " maxentfit evaluates it in full precision.",
        )
    return replace(
        density,
        lambda0=density.form.log_normaliser,
        diagnostics=diagnostics_of(stated, solution, means=means, residuals=residuals, spreads=raw_integral.spreads),
        notes=notes,
    )
