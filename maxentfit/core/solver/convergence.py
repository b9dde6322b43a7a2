"""Newton steps on a mesh that follows the mass, with open and singular ends opened in stages."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array, normalise_logs
from maxentfit.core.quadrature.ends import leaking_end
from maxentfit.core.quadrature.integration import TOLERANCE, BasisValues, integrate, panel_budget
from maxentfit.core.quadrature.mesh import Mesh
from maxentfit.core.solver.newton import NEVER_COLLAPSED, Status, minimise_dual, separation
from maxentfit.core.solver.outcomes import Failure, Fault, Outcome, Solution
from maxentfit.core.solver.problem import Problem, binding_targets

# Newton steps on a whole open support jam against the edge of integrability, so they start on windows that reach
# this deep towards each end (see Mesh.depth).
_REACHES = (3.0, 4.5, 7.0, 11.0, 30.0, 80.0)
_DEEP_REACHES = (*_REACHES, 250.0, 1000.0, 4000.0, 15_000.0)
# In a wider window than this, a failure says more about floats than about the constraints.
_WIDEST_TELLING_REACH = 4.5
_WINDOW_TOLERANCE = 1e-8  # a window's answer is only a guess for the whole support
_UNCONVERGED_TOLERANCE = 1e-4  # while Newton is on its way, the mesh need only find the mass
_NEGLIGIBLE_EFFECT = 1e-6  # of a multiplier times its function's spread
_COLLAPSE_SHARE = 0.6  # one node with this much of the mass cannot stand for a continuous density
_CLEAR_SEPARATION = 0.5  # Newton stops at a margin of 1 on its own nodes; half must remain on the finer rule
_MOST_ROUNDS = 60
_MOST_STALLS = 5


def converge_on_support(problem: Problem, mesh: Mesh, start: Array | None) -> Outcome:
    if not mesh.has_ends:
        zeros = np.zeros(len(problem))
        guesses = [zeros] if start is None else [start, zeros]
        return _converge(problem, mesh, guesses, TOLERANCE)
    if start is not None:
        outcome = _finish(problem, mesh, start)
        if isinstance(outcome, Solution):
            return outcome
    return _open_in_stages(problem, mesh)


def _open_in_stages(problem: Problem, mesh: Mesh) -> Outcome:
    zeros = np.zeros(len(problem))
    failure, guess, iterations = Failure(Fault.SEPARATED), zeros, 0
    for reach in _DEEP_REACHES if mesh.deep else _REACHES:
        windowed = _converge(problem, mesh.within(reach), [guess, zeros], _WINDOW_TOLERANCE)
        if isinstance(windowed, Failure):
            if failure.fault is Fault.NO_MAXIMISER:
                break  # the window has outgrown what floats can balance
            if failure.fault is Fault.SEPARATED and reach <= _WIDEST_TELLING_REACH:
                failure = windowed
            continue
        guess = windowed.multipliers
        iterations += windowed.iterations
        finished = _finish(problem, mesh.with_window(windowed.integral.mesh, reach), guess)
        if isinstance(finished, Solution):
            return replace(finished, iterations=iterations + finished.iterations)
        failure = _failure_so_far(failure, finished, windowed)
    return failure


def _failure_so_far(earlier: Failure, latest: Failure, windowed: Solution) -> Failure:
    """The window was solved and the whole support was not. What the narrowest window found is kept."""
    end = latest.end if earlier.end is None else earlier.end
    effects = np.abs(windowed.multipliers) * windowed.integral.spreads
    negligible = earlier.negligible or tuple(np.flatnonzero(effects < _NEGLIGIBLE_EFFECT).tolist())
    fault = Fault.UNRESOLVED if end is None else Fault.NO_MAXIMISER
    return Failure(fault, end=end, negligible=negligible)


def _finish(problem: Problem, mesh: Mesh, guess: Array) -> Outcome:
    """Solve on the whole support, from multipliers whose density already dies away at every end."""
    end = leaking_end(problem.basis, guess, mesh)
    if end is not None:
        return Failure(Fault.NO_MAXIMISER, end=end)
    outcome = _converge(problem, mesh, [guess], TOLERANCE)
    if isinstance(outcome, Failure):
        return outcome
    end = leaking_end(problem.basis, outcome.multipliers, outcome.integral.mesh)
    if end is not None:
        return Failure(Fault.NO_MAXIMISER, end=end)
    return outcome


def _converge(problem: Problem, mesh: Mesh, guesses: list[Array], tolerance: float) -> Outcome:
    """Alternate Newton steps and refinement until the mesh resolves the density that it yields."""
    table = problem.basis.table(mesh)
    multipliers = _best_guess(problem, table, guesses)
    collapse_share = NEVER_COLLAPSED if problem.discrete else _COLLAPSE_SHARE
    most_panels = panel_budget(mesh)
    iterations, stalls = 0, 0
    for _ in range(_MOST_ROUNDS):
        descent = minimise_dual(table, problem.lower, problem.upper, multipliers, collapse_share=collapse_share)
        multipliers = descent.multipliers
        iterations += descent.iterations
        converged = descent.status is Status.CONVERGED
        needed = tolerance if converged else _UNCONVERGED_TOLERANCE
        integral = integrate(problem.basis, multipliers, mesh, needed, coarse=table)
        if not integral.resolved or len(integral.mesh) > most_panels:
            break
        if converged and not integral.refined:
            return Solution(multipliers, integral, iterations)
        allowed = np.isfinite(integral.table.log_weights)
        if separation(integral.table.values[:, allowed], multipliers, problem.lower, problem.upper) > _CLEAR_SEPARATION:
            return Failure(Fault.SEPARATED)
        if descent.status is Status.STALLED:
            stalls += 1
            if stalls > _MOST_STALLS or not integral.refined:
                break
        if integral.refined:
            mesh = integral.mesh
            table = problem.basis.table(mesh)
    return Failure(Fault.UNRESOLVED)


def _best_guess(problem: Problem, table: BasisValues, guesses: list[Array]) -> Array:
    if len(guesses) == 1:
        return guesses[0]
    return min(guesses, key=lambda guess: _dual(problem, table, guess))


def _dual(problem: Problem, table: BasisValues, multipliers: Array) -> float:
    _, log_total = normalise_logs(table.log_masses(multipliers))
    value = log_total + multipliers @ binding_targets(multipliers, problem.lower, problem.upper)
    return float(value) if np.isfinite(value) else np.inf
