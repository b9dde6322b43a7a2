"""A solution as the density that callers get, with its diagnostics and notes."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.diagnostics import Diagnostics, diagnose
from maxentfit.core.density.model import Density
from maxentfit.core.solver.outcomes import Solution
from maxentfit.core.solver.problem import Problem


def as_density(problem: Problem, solution: Solution) -> Density:
    integral = solution.integral
    diagnostics = diagnostics_of(
        problem, solution, means=integral.means, residuals=solution.residuals(problem), spreads=integral.spreads
    )
    return Density(
        bounds=problem.support,
        basis=problem.basis,
        lambda0=integral.log_total,
        lambdas=solution.multipliers,
        moments=np.clip(integral.means, problem.lower, problem.upper),
        discrete=problem.discrete,
        diagnostics=diagnostics,
        notes=redundancy_notes(problem, solution),
    )


def matched_density(
    template: Problem,
    *,
    targets: Array,
    multipliers: Array,
    log_total: float,
    means: Array,
    residuals: Array,
    spreads: Array,
    iterations: int,
) -> Density:
    """For a problem of equalities alone, none of them redundant, whose integrals were made in a batch."""
    return Density(
        bounds=template.support,
        basis=template.basis,
        lambda0=log_total,
        lambdas=multipliers,
        moments=targets,
        discrete=template.discrete,
        diagnostics=diagnose(targets, targets, means, residuals, spreads, iterations),
    )


def diagnostics_of(
    problem: Problem, solution: Solution, *, means: Array, residuals: Array, spreads: Array
) -> Diagnostics:
    redundant = _redundant_names(problem, solution)
    return diagnose(problem.lower, problem.upper, means, residuals, spreads, solution.iterations, redundant)


def redundancy_notes(problem: Problem, solution: Solution) -> tuple[str, ...]:
    if not solution.redundant:
        return ()
    names = ", ".join(_redundant_names(problem, solution))
    return (f"Redundant, since the other constraints imply them (multiplier 0, value verified): {names}.",)


def _redundant_names(problem: Problem, solution: Solution) -> list[str]:
    return [str(problem.basis.functions[row]) for row in solution.redundant]
