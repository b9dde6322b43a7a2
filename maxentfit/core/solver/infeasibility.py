"""The witness for "infeasible": a combination of the constraints that no distribution on the support can meet.

Write each constraint as E c(X) = 0, or as E c(X) <= 0 for a bound. If some weighted sum of the c, with no negative
weight on a bound, is positive at every x of the support, then its expected value is positive and they cannot all hold.
Finding the weights may go wrong in any way. The claim rests only on checking them, far more densely than they were
found, and out towards every end.
"""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import EPSILON, TINY, Array, quiet
from maxentfit.core.errors import MaxentError
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.solver.newton import Status, minimise_dual
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.survey import Survey

_MOST_ROUNDS = 12  # of finding weights, and adding the points at which they fail
_BALANCING_ROUNDS = 3
_RANK_CUTOFF = 1e-13
_UNBOUNDED = 1e3  # a function that gets this many times its usual size dominates towards some end
# An identity among the functions may miss by this much beyond rounding, of a combination scaled to be 1.
_IDENTITY_SLACK = 1e-3
_NO_PART = 1e-9  # of the largest term in an identity


@quiet
def proven_conflict(problem: Problem) -> bool:
    """Whether the constraints have been shown to be impossible together. False means only that no proof was found."""
    rows = [row for row in range(len(problem)) if np.isfinite([problem.lower[row], problem.upper[row]]).any()]
    while rows:
        try:
            survey = Survey(problem.subset(rows))
        except MaxentError:  # too many cycles to look at, or a function that is undefined somewhere
            return False
        if _has_contradictory_identity(survey) or _has_separating_combination(survey):
            return True
        # A function that outgrows the rest in both directions can have no weight, so try without it.
        growth = np.abs(survey.first_values).max(axis=1) / _usual_sizes(survey.first_values)
        if growth.max() < _UNBOUNDED:
            return False
        del rows[int(growth.argmax())]
    return False


def _usual_sizes(values: Array) -> Array:
    sizes = np.sort(np.abs(values), axis=1)
    typical = sizes[:, sizes.shape[1] // 4]
    least_above_zero = np.where(sizes > 0, sizes, np.inf).min(axis=1)
    return np.where(typical > 0, typical, np.minimum(least_above_zero, 1.0))


def _has_separating_combination(survey: Survey) -> bool:
    problem = survey.problem
    values = survey.first_values
    for _ in range(_MOST_ROUNDS):
        combination = _separating(problem, values)
        if combination is None:
            return False
        weights, constant = combination
        failures = survey.where_not_positive(weights, constant)
        if not failures.shape[1]:
            return survey.stays_positive_beyond(weights, constant)
        values = np.hstack([values, failures])
    return False


def _separating(problem: Problem, values: Array) -> tuple[Array, float] | None:
    """Weights and a constant with weights . g + constant > 0 at these points, which the constraints make <= 0."""
    equalities = np.flatnonzero(problem.is_equality)
    capped = np.flatnonzero(~problem.is_equality & np.isfinite(problem.upper))
    floored = np.flatnonzero(~problem.is_equality & np.isfinite(problem.lower))
    rows = np.concatenate([equalities, capped, floored])
    targets = np.concatenate([problem.upper[equalities], problem.upper[capped], problem.lower[floored]])
    signs = np.concatenate([np.ones(len(equalities) + len(capped)), -np.ones(len(floored))])
    constraints = signs[:, None] * (values[rows] - targets[:, None])
    # A bound's weight must be positive, which is the same as a further point at which only that constraint is 1.
    vectors = np.hstack([constraints, np.eye(len(rows))[:, len(equalities) :]])
    direction = _positive_direction(vectors, _usual_sizes(constraints))
    if direction is None or (direction[len(equalities) :] < 0).any():
        return None
    weights = np.bincount(rows, signs * direction, minlength=len(problem))
    return weights, -float((signs * direction) @ targets)


def _positive_direction(vectors: Array, sizes: Array) -> Array | None:
    """A direction with a positive product with every column. Their lengths do not matter, so they are balanced."""
    transform = np.diag(1 / sizes)
    for _ in range(_BALANCING_ROUNDS):
        left, singular, _ = np.linalg.svd(_unit_columns(transform @ vectors), full_matrices=False)
        kept = singular > _RANK_CUTOFF * singular[0]
        if not kept.any():
            return None
        transform = (left[:, kept] / singular[kept]).T @ transform
    balanced = _unit_columns(transform @ vectors)
    zeros = np.zeros(len(balanced))
    descent = minimise_dual(BasisValues(balanced, np.zeros(balanced.shape[1])), zeros, zeros, zeros)
    return descent.multipliers @ transform if descent.status is Status.SEPARATED else None


def _unit_columns(vectors: Array) -> Array:
    vectors = np.nan_to_num(vectors)
    vectors = vectors / (np.abs(vectors).max(axis=0) + TINY)
    return vectors / (np.linalg.norm(vectors, axis=0) + TINY)


def _has_contradictory_identity(survey: Survey) -> bool:
    """Whether a combination of the equalities is the constant 1, as 2x - (x + x) is constant. It must average 0."""
    problem = survey.problem
    rows = np.flatnonzero(problem.is_equality)
    if len(rows) < 2:
        return False
    constraints = survey.first_values - np.where(problem.is_equality, problem.lower, 0)[:, None]
    sizes = _usual_sizes(constraints)
    scaled = constraints / sizes[:, None]
    moderate = scaled[:, np.abs(scaled).max(axis=0) < _UNBOUNDED]
    if moderate.shape[1] <= len(problem):
        return False
    parts = _closest_to_one(moderate[rows])
    rows = rows[np.abs(parts) > _NO_PART * np.abs(parts).max()]
    if len(rows) < 2:
        return False
    weights = np.zeros(len(problem))
    weights[rows] = _closest_to_one(moderate[rows]) / sizes[rows]
    constant = -float(weights[rows] @ problem.lower[rows])
    if not 8 * EPSILON * np.abs(weights[rows]) @ np.abs(problem.lower[rows]) < _IDENTITY_SLACK:
        return False
    values = survey.dense_values
    rounding = 64 * EPSILON * np.abs(weights) @ np.abs(values)
    return bool((np.abs(weights @ values + constant - 1) <= _IDENTITY_SLACK + rounding).all())


def _closest_to_one(rows: Array) -> Array:
    solution, *_ = np.linalg.lstsq(rows.T, np.ones(rows.shape[1]), rcond=None)
    return solution
