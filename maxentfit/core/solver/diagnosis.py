"""Turn a failed solve into an error that names the conflict."""

from __future__ import annotations

import math

from maxentfit.core.errors import InfeasibleError, NoMaximiserError, SolveError
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.refinement import Failure, Fault, attempt

_MOST_TO_NARROW = 16


def explain(problem: Problem, failure: Failure, stated: Problem | None = None) -> SolveError:
    """`stated` is the problem as the user wrote it, when `problem` is an equivalent one."""
    stated = stated or problem
    everything = list(range(len(problem)))
    if failure.fault is Fault.INFEASIBLE:
        return conflict(stated, _smallest_conflict(problem) if stated is problem else _shortest_prefix(problem))
    given = _listing(stated, everything) if everything else "no constraint"
    if failure.fault is Fault.NO_MAXIMISER and failure.end is not None:
        remedy = (
            "Give a finite support or a prior, or add a constraint that holds that tail down, such as a mean or"
            " a higher even moment."
            if math.isinf(failure.end)
            else "Move that end of the support inwards, or change the functions that are singular there."
        )
        return NoMaximiserError(
            f"no density has the greatest entropy on {problem.support} with {given}: there is no maximiser,"
            f" because mass escapes towards x = {failure.end:g}. {remedy}"
        )
    return SolveError(
        f"no density was found to tolerance on {problem.support} with {given}. These values are at or beyond the"
        " edge of what is possible, or the functions are too nearly dependent. Use fewer constraints, centre"
        " the functions, or give bounds in place of exact values."
    )


def conflict(problem: Problem, rows: list[int], reason: str = "") -> InfeasibleError:
    where = f"the integers of {problem.support}" if problem.discrete else str(problem.support)
    verb = "is impossible" if len(rows) == 1 else "conflict: they cannot hold together"
    return InfeasibleError(
        f"infeasible: {_listing(problem, rows)} {verb} on {where}{reason}. Correct the values or the support."
    )


def _listing(problem: Problem, rows: list[int]) -> str:
    parts = [problem.describe(row) for row in rows[:8]] + [f"{len(rows) - 8} more"] * (len(rows) > 8)
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def _is_infeasible(problem: Problem, rows: list[int]) -> bool:
    outcome = attempt(problem.subset(rows))
    return isinstance(outcome, Failure) and outcome.fault is Fault.INFEASIBLE


def _shortest_prefix(problem: Problem) -> list[int]:
    feasible, infeasible = 0, len(problem)
    while infeasible - feasible > 1:
        middle = (feasible + infeasible) // 2
        if _is_infeasible(problem, list(range(middle))):
            infeasible = middle
        else:
            feasible = middle
    return list(range(infeasible))


def _smallest_conflict(problem: Problem) -> list[int]:
    """Constraints that are infeasible together, with none to spare."""
    rows = _shortest_prefix(problem)
    if len(rows) > 1 and _is_infeasible(problem, rows[-1:]):
        return rows[-1:]
    for row in rows[-2::-1] if len(rows) <= _MOST_TO_NARROW else ():
        others = [other for other in rows if other != row]
        if others and _is_infeasible(problem, others):
            rows = others
    return rows
