"""One attempt at a problem as it is stated: dependent functions are set aside, and every constraint is verified."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import EPSILON, Array, quiet
from maxentfit.core.quadrature.coverage import better_plan, open_side, widened
from maxentfit.core.quadrature.ends import leaking_end
from maxentfit.core.quadrature.first_mesh import MeshPlan
from maxentfit.core.quadrature.integration import integrate
from maxentfit.core.quadrature.mesh import Mesh
from maxentfit.core.solver.convergence import converge_on_support
from maxentfit.core.solver.dependence import independent_rows
from maxentfit.core.solver.outcomes import MOMENT_TOLERANCE, Failure, Fault, Outcome, Solution
from maxentfit.core.solver.problem import Problem

# How far a function must be from the span of the others to be kept. The first suits most problems; the next two keep
# functions that were nearly dependent but mattered, and the last drops those that the first left to stall Newton.
_DEPENDENCE_THRESHOLDS = (1e-8, 1e-10, 1e-13, 1e-6)
# Dependence is judged near the mass. Far out, the fastest-growing function would dwarf every difference.
_DEPENDENCE_DEPTH = 1.4
# A density whose functions vary by less than this share of their size is a spike made of rounding.
_NARROWEST_SPREAD = 1e3 * EPSILON
# A window that gave no answer is widened so many times, and only up to this share of the largest affordable mesh.
_MOST_BLIND_WIDENINGS = 5
_MOST_BLIND_COST = 0.1


@quiet
def attempt(problem: Problem, start: Array | None = None) -> Outcome:
    """Solve, or say what kind of failure it was. `start` is a guess at the multipliers."""
    return _follow_plans(problem, problem.mesh_plan(), start)


@quiet
def attempt_beyond_floats(problem: Problem, start: Array | None = None) -> Solution | None:
    """For a density that dies away so slowly that part of its mass is nearer to an end, or farther, than floats go."""
    plan = problem.mesh_plan()
    if not plan.ends:
        return None
    deep = plan.deepened(plan.ends)
    if problem.basis.trimmed(deep.mesh()).depth.max() <= problem.basis.trimmed(plan.mesh()).depth.max():
        return None  # a function overflows before any end is followed further
    outcome = _follow_plans(problem, deep, start)
    return outcome if isinstance(outcome, Solution) else None


def _follow_plans(problem: Problem, plan: MeshPlan, start: Array | None) -> Outcome:
    """Solve on ever more of the support, until what the mesh leaves out or only approximates is negligible."""
    blind_widenings = 0
    while plan.cost <= 1:
        outcome = _without_dependence(problem, problem.basis.trimmed(plan.mesh()), start)
        if isinstance(outcome, Solution):
            better = better_plan(plan, problem.basis, outcome.multipliers, outcome.integral)
            if better is None:
                return outcome
            start = outcome.multipliers
            if better.cost <= 1 or not plan.repeating:
                plan = better
                continue
            # The window was solved, but its mass presses outwards. On a wider one it may yet settle.
            end = open_side(better)
            outcome = Failure(Fault.TOO_WIDE) if end is None else Failure(Fault.NO_MAXIMISER, end=end)
        if plan.window == plan.support or blind_widenings == _MOST_BLIND_WIDENINGS:
            return outcome
        plan = widened(plan)
        blind_widenings += 1
        if plan.cost > _MOST_BLIND_COST:
            return outcome
    return Failure(Fault.TOO_WIDE if plan.repeating else Fault.UNRESOLVED)


def _without_dependence(problem: Problem, mesh: Mesh, start: Array | None) -> Outcome:
    """Solve with an independent subset of the equalities, then verify every constraint."""
    equalities = np.flatnonzero(problem.is_equality)
    near = problem.basis.table(mesh.within(_DEPENDENCE_DEPTH) if mesh.has_ends else mesh)
    allowed = np.isfinite(near.log_weights)
    tried: list[list[int]] = []
    failures: list[Failure] = []
    for threshold in _DEPENDENCE_THRESHOLDS:
        independent = independent_rows(near.values[equalities], allowed / allowed.sum(), threshold)
        dropped = equalities[~independent].tolist()
        if dropped in tried:
            continue
        tried.append(dropped)
        outcome = _solve_without(problem, dropped, mesh, start)
        if isinstance(outcome, Solution):
            return outcome
        if outcome.negligible:
            # Normal moments up to x^4, say: the true multipliers are 0, and rounding may give them the wrong sign.
            simpler = _solve_without(problem, sorted({*dropped, *outcome.negligible}), mesh, None)
            if isinstance(simpler, Solution):
                return simpler
        failures.append(outcome)
    return max(failures, key=lambda failure: failure.fault)


def _solve_without(problem: Problem, dropped: list[int], mesh: Mesh, start: Array | None) -> Outcome:
    kept = [row for row in range(len(problem)) if row not in dropped]
    reduced = problem.subset(kept) if dropped else problem
    outcome = converge_on_support(reduced, mesh, None if start is None else start[kept])
    if isinstance(outcome, Failure):
        return replace(outcome, negligible=tuple(kept[row] for row in outcome.negligible))
    if dropped:
        multipliers = np.zeros(len(problem))
        multipliers[kept] = outcome.multipliers
        integral = integrate(problem.basis, multipliers, outcome.integral.mesh)
        if not integral.resolved or leaking_end(problem.basis, multipliers, integral.mesh) is not None:
            return Failure(Fault.UNRESOLVED)
        outcome = Solution(multipliers, integral, outcome.iterations, redundant=tuple(dropped))
    return _verified(problem, outcome, kept)


def _verified(problem: Problem, solution: Solution, kept: list[int]) -> Outcome:
    integral = solution.integral
    is_spike = (integral.spreads[kept] < _NARROWEST_SPREAD * integral.sizes[kept]).any()
    if is_spike and not problem.discrete:  # a mean at the very end of the support, say
        return Failure(Fault.UNRESOLVED)
    residuals = solution.residuals(problem)
    if residuals.max(initial=0) <= MOMENT_TOLERANCE:
        return solution
    if residuals[kept].max(initial=0) <= MOMENT_TOLERANCE:  # the kept constraints imply other values for the rest
        return Failure(Fault.SEPARATED)
    return Failure(Fault.UNRESOLVED)
