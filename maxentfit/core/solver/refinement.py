"""The one solver: Newton steps on a mesh that follows the mass, verified on a finer rule."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import EPSILON, Array, normalise_logs, quiet
from maxentfit.core.quadrature.first_mesh import FIRST_INTEGERS
from maxentfit.core.quadrature.integration import (
    TOLERANCE,
    BasisValues,
    Integral,
    integrate,
    leaking_end,
    summation_error,
)
from maxentfit.core.quadrature.mesh import Mesh
from maxentfit.core.solver.newton import Status, binding_targets, independent_rows, minimise_dual, separation
from maxentfit.core.solver.problem import Problem

MOMENT_TOLERANCE = 1e-9  # of each function's size, E |g|

# Newton steps on a whole open support jam against the edge of integrability, so the support is opened in stages.
_REACHES = (3.0, 4.5, 7.0, 11.0, 30.0, 80.0)
_DEPENDENCE_THRESHOLDS = (1e-8, 1e-10, 1e-13, 1e-6)


class Fault(Enum):
    INFEASIBLE = auto()
    NO_MAXIMISER = auto()
    UNRESOLVED = auto()


@dataclass(frozen=True)
class Failure:
    fault: Fault
    end: float | None = None  # where the mass escapes
    negligible: tuple[int, ...] = ()  # functions whose multipliers were all but zero


@dataclass(frozen=True)
class Solution:
    """Verified multipliers. A function in `redundant` has multiplier 0, and its constraint holds all the same."""

    multipliers: Array
    integral: Integral
    iterations: int
    redundant: tuple[int, ...] = ()

    def residuals(self, problem: Problem) -> Array:
        """Each constraint's error as a share of its function's size."""
        means = self.integral.means
        binding = binding_targets(self.multipliers, problem.lower, problem.upper)
        errors = np.where(self.multipliers != 0, means - binding, problem.residuals(means))
        return np.abs(errors) / (self.integral.sizes + 1e-300)


@quiet
def attempt(problem: Problem, start: Array | None = None) -> Solution | Failure:
    """Solve, or say what kind of failure it was. `start` is a guess at the multipliers."""
    layout = problem.layout()
    integers = FIRST_INTEGERS
    while True:
        outcome = _without_dependence(problem, problem.basis.trimmed(layout.mesh(integers)), start)
        if isinstance(outcome, Failure):
            return outcome
        if summation_error(problem.basis, outcome.multipliers, outcome.integral) < 1e-12:
            return outcome
        integers, start = integers * 8, outcome.multipliers
        if integers > limits.SUMMED_INTEGERS:
            return Failure(Fault.UNRESOLVED)


def _without_dependence(problem: Problem, mesh: Mesh, start: Array | None) -> Solution | Failure:
    """Solve with an independent subset of the equalities, then verify every constraint."""
    equalities = np.flatnonzero(problem.lower == problem.upper)
    near = problem.basis.table(mesh.take(mesh.depth <= 1.4) if mesh.end.any() else mesh)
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
        if isinstance(outcome, Failure) and outcome.negligible:
            # Normal moments up to x^4, say: the true multipliers are 0, and rounding may give them the wrong sign.
            simpler = _solve_without(problem, sorted({*dropped, *outcome.negligible}), mesh, None)
            outcome = simpler if isinstance(simpler, Solution) else outcome
        if isinstance(outcome, Solution):
            return outcome
        failures.append(outcome)
    return failures[0] if len(tried) == 1 else max(failures, key=lambda failure: failure.fault.value)


def _solve_without(problem: Problem, dropped: list[int], mesh: Mesh, start: Array | None) -> Solution | Failure:
    kept = [row for row in range(len(problem)) if row not in dropped]
    outcome = _open_in_stages(
        problem.subset(kept) if dropped else problem, mesh, None if start is None else start[kept]
    )
    if isinstance(outcome, Failure):
        return replace(outcome, negligible=tuple(kept[row] for row in outcome.negligible))
    if dropped:
        multipliers = np.zeros(len(problem))
        multipliers[kept] = outcome.multipliers
        integral = integrate(problem.basis, multipliers, outcome.integral.mesh)
        if not integral.resolved or leaking_end(problem.basis, multipliers, integral.mesh) is not None:
            return Failure(Fault.UNRESOLVED)
        outcome = Solution(multipliers, integral, outcome.iterations, tuple(dropped))
    integral = outcome.integral
    if not problem.discrete and (integral.spreads[kept] < 1e3 * EPSILON * integral.sizes[kept]).any():
        return Failure(Fault.UNRESOLVED)  # a spike as narrow as rounding, such as a mean at the end of the support
    residuals = outcome.residuals(problem)
    if residuals.max(initial=0) <= MOMENT_TOLERANCE:
        return outcome
    contradicted = residuals[kept].max(initial=0) <= MOMENT_TOLERANCE
    return Failure(Fault.INFEASIBLE if contradicted else Fault.UNRESOLVED)


def _open_in_stages(problem: Problem, mesh: Mesh, start: Array | None) -> Solution | Failure:
    zeros = np.zeros(len(problem))
    if not mesh.end.any():
        return _converge(problem, mesh, [zeros] if start is None else [start, zeros], TOLERANCE)
    if start is not None and isinstance(outcome := _finish(problem, mesh, start), Solution):
        return outcome
    failure, guess, iterations = Failure(Fault.INFEASIBLE), zeros, 0
    for reach in _REACHES:
        window = mesh.take(mesh.depth <= reach)
        outcome = _converge(problem, window, [guess, zeros], 1e-8)
        if isinstance(outcome, Failure):
            if failure.fault is Fault.NO_MAXIMISER:
                break  # the window has outgrown what floats can balance
            if failure.fault is Fault.INFEASIBLE and reach <= _REACHES[1]:
                failure = outcome
            continue
        guess, iterations = outcome.multipliers, iterations + outcome.iterations
        finished = _finish(problem, mesh.with_window(outcome.integral.mesh, reach), guess)
        if isinstance(finished, Solution):
            return replace(finished, iterations=iterations + finished.iterations)
        negligible = np.flatnonzero(np.abs(guess) * outcome.integral.spreads < 1e-6)
        end = finished.end if failure.end is None else failure.end
        fault = Fault.UNRESOLVED if end is None else Fault.NO_MAXIMISER
        failure = Failure(fault, end, failure.negligible or tuple(negligible.tolist()))
    return failure


def _finish(problem: Problem, mesh: Mesh, guess: Array) -> Solution | Failure:
    """Solve on the whole support, from multipliers whose density already dies away at every end."""
    end = leaking_end(problem.basis, guess, mesh)
    if end is None:
        outcome = _converge(problem, mesh, [guess], TOLERANCE)
        if isinstance(outcome, Failure):
            return outcome
        end = leaking_end(problem.basis, outcome.multipliers, outcome.integral.mesh)
        if end is None:
            return outcome
    return Failure(Fault.NO_MAXIMISER, end)


def _converge(problem: Problem, mesh: Mesh, guesses: list[Array], tolerance: float) -> Solution | Failure:
    """Alternate Newton steps and refinement until the mesh resolves the density that it yields."""
    table = problem.basis.table(mesh)
    multipliers = guesses[0] if len(guesses) == 1 else min(guesses, key=lambda guess: _dual(problem, table, guess))
    iterations, stalls = 0, 0
    for _ in range(60):
        multipliers, status, steps = minimise_dual(
            table, problem.lower, problem.upper, multipliers, collapse_share=2.0 if problem.discrete else 0.6
        )
        iterations += steps
        converged = status is Status.CONVERGED
        integral = integrate(problem.basis, multipliers, mesh, tolerance if converged else 1e-4, table)
        if not integral.resolved:
            break
        if converged and not integral.refined:
            return Solution(multipliers, integral, iterations)
        allowed = np.isfinite(integral.table.log_weights)
        if separation(integral.table.values[:, allowed], multipliers, problem.lower, problem.upper) > 0.5:
            return Failure(Fault.INFEASIBLE)
        stalls += status is Status.STALLED
        if stalls > 5 or (status is Status.STALLED and not integral.refined):
            break
        if integral.refined:
            mesh = integral.mesh
            table = problem.basis.table(mesh)
    return Failure(Fault.UNRESOLVED)


def _dual(problem: Problem, table: BasisValues, multipliers: Array) -> float:
    targets = binding_targets(multipliers, problem.lower, problem.upper)
    value = normalise_logs(table.log_masses(multipliers))[1] + multipliers @ targets
    return float(value) if np.isfinite(value) else np.inf
