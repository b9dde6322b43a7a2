"""From a problem to a verified density, or to an error that names the conflict."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import EPSILON, Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.expressions.centring import Centring, power_rows
from maxentfit.core.quadrature.integration import Basis, integrate
from maxentfit.core.solver.diagnosis import conflict, explain
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.refinement import MOMENT_TOLERANCE, Failure, Solution, attempt
from maxentfit.core.support import Support

FAR_FROM_ZERO = 6.0  # standard deviations
_NEGLIGIBLE_SPIKE = 1e-4


@quiet
def solve_problem(problem: Problem, start: Array | None = None, *, explained: bool = True) -> Density:
    """A caller that only counts failures can turn off `explained`, which saves the search for the conflict."""
    if len(problem) > limits.FUNCTIONS:
        raise InputError(f"{len(problem)} constraints are more than the limit of {limits.FUNCTIONS}. Use fewer.")
    centring = _centring(problem)
    if centring is None or abs(centring.centre) < FAR_FROM_ZERO * centring.scale:
        if start is None and centring is not None and problem.support.bounded:  # from the normal with these moments
            start = np.zeros(len(problem))
            start[centring.rows[:2]] = -centring.centre / centring.scale**2, 0.5 / centring.scale**2
        outcome = attempt(problem, start)
        if isinstance(outcome, Solution):
            return as_density(problem, outcome)
        if not explained:
            raise SolveError("no density was found.")
        if (density := _short_of_singular_end(problem, outcome)) is not None:
            return density
        if centring is None:
            raise explain(problem, outcome)
    return solve_centred(problem, centring, centring.centred_moments(problem.lower))


def _short_of_singular_end(problem: Problem, failure: Failure) -> Density | None:
    """Rounded moments can leave a trace of mass that only a spike at a singular end can hold."""
    end, (lower, upper) = failure.end, problem.support
    if end is None or end == 0 or end not in problem.support or math.isinf(end):
        return None
    inside = math.nextafter(end, upper if end == lower else lower)
    for _ in range(4):  # clear of the floats that the layout takes for the end itself
        inside = math.nextafter(inside, upper if end == lower else lower)
    shorter = replace(problem, support=Support(inside, upper) if end == lower else Support(lower, inside))
    outcome = attempt(shorter)
    if isinstance(outcome, Failure):
        return None
    integral = outcome.integral
    distance = np.abs(integral.mesh.rule(parts=2).points.x - end)
    spike = float(integral.probabilities[distance < 1e-3 * (distance @ integral.probabilities)].sum())
    if spike > _NEGLIGIBLE_SPIKE:
        return None
    return as_density(shorter, outcome).annotated(
        f"These moments push a probability of {spike:.0e} against x = {end:.12g}, closer than floating point can"
        " resolve. The support stops a few floats short of that end, and the multipliers depend on where it stops."
    )


def _centring(problem: Problem) -> Centring | None:
    rows = power_rows(problem.basis.functions)
    while rows and (problem.lower[rows] != problem.upper[rows]).any():
        rows.pop()
    if len(rows) < 2:
        return None
    mean, square = problem.lower[rows[:2]]
    if not problem.support.lower <= mean <= problem.support.upper:
        raise conflict(problem, rows[:1], ", because the mean lies outside the support")
    variance = float(square - mean * mean)
    if not variance > 1e-6 * square:
        variance = float(max(Fraction(square) - Fraction(mean) ** 2, -Fraction(1e300)))
    if variance <= 0 and not (problem.discrete and variance == 0):
        raise conflict(problem, rows[:2], f", because the variance would be {variance:.6g}")
    return Centring.around(rows, mean, math.sqrt(variance)) if variance else None


@quiet
def solve_centred(stated: Problem, centring: Centring, centred_moments: Array) -> Density:
    """Solve in centred powers, and go back to the stated ones if floats can hold their multipliers."""
    rows = centring.rows
    lower, upper = stated.lower.copy(), stated.upper.copy()
    lower[rows] = upper[rows] = centred_moments[rows]
    centred = replace(
        stated,
        basis=Basis(centring.functions(stated.basis.functions), stated.basis.prior),
        lower=lower,
        upper=upper,
    )
    outcome = attempt(centred) if np.isfinite(lower[rows]).all() else None
    if not isinstance(outcome, Solution):
        failure, outcome = outcome, _without_highest_powers(stated, centred, centring)
        if outcome is None:
            raise explain(centred, failure, stated) if failure else conflict(stated, rows)
    means = outcome.integral.means
    density = as_density(replace(centred, lower=_relax(lower, outcome), upper=_relax(upper, outcome)), outcome)
    raw = _in_raw_powers(stated, centring, outcome, density)
    return raw or replace(density, moments=np.where(lower == upper, means, density.moments)).annotated(
        "The powers of x are written about their centre: multipliers of the plain powers would cancel"
        " beyond what floating point can hold."
    )


def _relax(targets: Array, solution: Solution) -> Array:
    relaxed, rows = targets.copy(), list(solution.redundant)
    relaxed[rows] = solution.integral.means[rows]
    return relaxed


def _without_highest_powers(stated: Problem, centred: Problem, centring: Centring) -> Solution | None:
    """Far from 0, high raw moments hold only rounding beyond what the lower ones imply. Try without them."""
    rows = centring.rows
    for count in range(len(rows) - 1, 1, -1):
        if (abs(centring.centre) / centring.scale + 1) ** (count + 1) * 1e-12 < 1e-3:
            break
        kept = [row for row in range(len(stated)) if row not in rows[count:]]
        outcome = attempt(centred.subset(kept))
        if isinstance(outcome, Failure):
            continue
        multipliers = np.zeros(len(stated))
        multipliers[kept] = outcome.multipliers
        integral = integrate(centred.basis, multipliers, outcome.integral.mesh)
        if integral.resolved and np.isfinite(integral.means).all():
            errors = centring.raw_moments(integral.means)[rows] / stated.lower[rows] - 1
            if np.abs(errors).max() < MOMENT_TOLERANCE:
                return Solution(multipliers, integral, outcome.iterations, tuple(rows[count:]))
    return None


def _in_raw_powers(stated: Problem, centring: Centring, solution: Solution, centred: Density) -> Density | None:
    multipliers = centring.raw_multipliers(solution.multipliers)
    moments = np.where(stated.lower == stated.upper, stated.lower, centred.moments)
    rounding = EPSILON * np.abs(multipliers * moments).sum()
    if not rounding < 1e-3:
        return None
    density = replace(centred, basis=stated.basis, lambdas=multipliers, moments=moments)
    try:
        form = density.form
        table = centred.basis.table(form.integral.mesh, parts=2)
    except SolveError:
        return None
    means = table.values @ form.integral.probabilities
    if not (np.abs(means - solution.integral.means) <= MOMENT_TOLERANCE * solution.integral.sizes).all():
        return None
    raw_means = centring.raw_moments(means)
    raw = replace(form.integral, table=stated.basis.table(form.integral.mesh, parts=2))
    diagnostics = _diagnostics(
        stated, solution, raw_means, np.abs(stated.residuals(raw_means)) / raw.sizes, raw.spreads
    )
    notes = _redundancy_notes(stated, solution)
    if rounding > 1e-8:
        notes += (
            f"The terms of this formula cancel: typed into other software, it is good to about {rounding:.0e}."
            " maxentfit evaluates it in full precision.",
        )
    return replace(density, lambda0=form.log_normaliser, diagnostics=diagnostics, notes=notes)


def as_density(problem: Problem, solution: Solution) -> Density:
    means = solution.integral.means
    return Density(
        problem.support,
        problem.basis,
        solution.integral.log_total,
        solution.multipliers,
        np.clip(means, problem.lower, problem.upper),
        problem.discrete,
        diagnostics=_diagnostics(problem, solution, means, solution.residuals(problem), solution.integral.spreads),
        notes=_redundancy_notes(problem, solution),
    )


def _diagnostics(
    problem: Problem, solution: Solution, means: Array, relative: Array, spreads: Array
) -> dict[str, object]:
    rows = np.column_stack([problem.lower, problem.upper, means, relative, spreads]).tolist()
    return {
        "converged": True,
        "iterations": solution.iterations,
        "max_residual": float(relative.max(initial=0)),
        "constraints": [
            {
                "target": lower if lower == upper else [lower, upper],
                "achieved": mean,
                "residual": residual,
                "spread": spread,
            }
            for lower, upper, mean, residual, spread in rows
        ],
        "redundant": [str(problem.basis.functions[row]) for row in solution.redundant],
    }


def _redundancy_notes(problem: Problem, solution: Solution) -> tuple[str, ...]:
    if not solution.redundant:
        return ()
    names = ", ".join(str(problem.basis.functions[row]) for row in solution.redundant)
    return (f"Redundant, since the other constraints imply them (multiplier 0, value verified): {names}.",)
