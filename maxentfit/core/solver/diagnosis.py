"""Turn a failed solve into an error that names the conflict."""

from __future__ import annotations

import math
from bisect import bisect_left

from maxentfit.core.caller import option
from maxentfit.core.errors import InfeasibleError, NoMaximiserError, SolveError
from maxentfit.core.expressions.repeating import repeats
from maxentfit.core.expressions.tree import COMPARISONS
from maxentfit.core.formatting import format_list
from maxentfit.core.quadrature.first_mesh import TOO_WIDE
from maxentfit.core.solver.infeasibility import proven_conflict
from maxentfit.core.solver.outcomes import Failure, Fault
from maxentfit.core.solver.problem import Problem

_MOST_TO_NARROW = 16  # narrowing a conflict costs one search for each constraint in it
_MOST_LISTED = 8  # a longer list would bury the remedy


def explain(problem: Problem, failure: Failure, stated: Problem | None = None) -> SolveError:
    """`stated` is the problem as the user wrote it, when `problem` is an equivalent one."""
    named = problem if stated is None else stated
    infeasible = proven_infeasible(problem, stated)
    if infeasible is not None:
        return infeasible
    if failure.fault is Fault.NO_MAXIMISER and failure.end is not None and not _may_wave_at(problem, failure.end):
        return NoMaximiserError(
            f"no density has the greatest entropy on {problem.support} with {_everything(named)}: there is no"
            f" maximiser, because mass escapes towards x = {failure.end:g}. {_remedy_for_escape(problem, failure.end)}"
        )
    if failure.fault is Fault.TOO_WIDE:
        return SolveError(f"no density was found on {problem.support} with {_everything(named)}: {TOO_WIDE}")
    return not_found(named)


def _may_wave_at(problem: Problem, end: float) -> bool:
    """Towards a singular end, one wave of a function such as cos(ln(x)) looks like mass that escapes."""
    return math.isfinite(end) and any(map(repeats, problem.basis.functions))


def proven_infeasible(problem: Problem, stated: Problem | None = None) -> InfeasibleError | None:
    if not proven_conflict(problem):
        return None
    if stated is None:
        return conflict(problem, _smallest_conflict(problem))
    # Each centred power involves all the lower ones, so only a leading run means the same in both problems.
    return conflict(stated, _shortest_prefix(problem))


def not_found(problem: Problem) -> SolveError:
    return SolveError(
        f"no density was found to tolerance on {problem.support} with {_everything(problem)}, and none was proved"
        f" impossible. {_likely_cause(problem)}"
    )


def _likely_cause(problem: Problem) -> str:
    if not problem.discrete and any(function.op in ("==", "!=") for function in problem.basis.functions):
        return (
            f"A density gives no probability to a single value. Add {option('discrete', True)}, or state that of an"
            " interval."
        )
    for function, upper in zip(problem.basis.functions, problem.upper):
        if function.op in COMPARISONS and upper == 0:
            return (
                f"A probability of 0 needs an infinite multiplier. Give {option('prior', f'1-({function})')} in its"
                " place."
            )
    return (
        "These values are at or near the edge of what is possible, or the functions are too nearly dependent."
        " Use fewer constraints, centre the functions, or give bounds in place of exact values."
    )


def conflict(problem: Problem, rows: list[int], reason: str = "") -> InfeasibleError:
    where = f"the integers of {problem.support}" if problem.discrete else str(problem.support)
    verb = "is impossible" if len(rows) == 1 else "conflict: they cannot hold together"
    return InfeasibleError(
        f"infeasible: {_listing(problem, rows)} {verb} on {where}{reason}. Correct the values or the support."
    )


def _remedy_for_escape(problem: Problem, end: float) -> str:
    if math.isfinite(end):
        return "Move that end of the support inwards, or change the functions that are singular there."
    if len(problem) and all(function.op == "<=" for function in problem.basis.functions):
        return (
            f"Quantiles alone do not hold an open tail down. Add {option('smooth', True)} for a smooth density through"
            " them, or give a finite support, a prior or a mean."
        )
    return (
        "Give a finite support or a prior, or add a constraint that holds that tail down, such as a mean or"
        " a higher even moment."
    )


def _everything(problem: Problem) -> str:
    return _listing(problem, list(range(len(problem))))


def _listing(problem: Problem, rows: list[int]) -> str:
    if not rows:
        return "no constraint"
    parts = [problem.describe(row) for row in rows[:_MOST_LISTED]]
    if len(rows) > _MOST_LISTED:
        parts.append(f"{len(rows) - _MOST_LISTED} more")
    return format_list(parts)


def _is_infeasible(problem: Problem, rows: list[int]) -> bool:
    return proven_conflict(problem.subset(rows))


def _shortest_prefix(problem: Problem) -> list[int]:
    """The fewest leading constraints that are infeasible together, by bisection."""
    count = bisect_left(range(len(problem)), True, lo=1, key=lambda count: _is_infeasible(problem, list(range(count))))
    return list(range(count))


def _smallest_conflict(problem: Problem) -> list[int]:
    """Constraints that are infeasible together, with none to spare."""
    rows = _shortest_prefix(problem)
    if len(rows) > 1 and _is_infeasible(problem, rows[-1:]):
        return rows[-1:]
    if len(rows) > _MOST_TO_NARROW:
        return rows
    for row in reversed(rows[:-1]):  # the last one is needed, since the prefix before it is feasible
        others = [other for other in rows if other != row]
        if others and _is_infeasible(problem, others):
            rows = others
    return rows
