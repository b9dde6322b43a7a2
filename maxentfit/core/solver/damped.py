"""Newton's method for a batch of smooth objectives that have derivatives, one a row.

A step that does not climb is shortened, and a row leaves the batch when it has converged. The gain of a step is its
product with the gradient: twice the rise that it promises.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from maxentfit.core.arrays import TINY, Array

_MOST_STEPS = 90
_MOST_FAILURES = 40
_SHRINK = 3  # what a step that did not climb is divided by
_ROUNDING = 1e-13  # of a height
_LONGEST_STEP = 3.0  # in the root of the gain; a longer step outruns the quadratic model


class Concave(Protocol):
    """`rows` says which members of the batch the points belong to."""

    def heights(self, points: Array, rows: Array) -> tuple[Array, Array]:
        """The height at each point, and for each whatever `derivatives` can use again."""

    def derivatives(self, points: Array, rows: Array, kept: Array) -> tuple[Array, Array]:
        """The gradients, and minus the Hessians or positive definite matrices that stand for them."""


class Maxima(NamedTuple):
    """`steps` holds the Newton step from each point. Where that has converged, the step squares its error."""

    points: Array
    heights: Array
    steps: Array
    converged: Array
    iterations: Array


def maximise(objective: Concave, start: Array, goal: float, ceiling: float = np.inf) -> Maxima:
    """Climb until the gain is below `goal`. A row whose height passes the `ceiling` has no maximum."""
    count = len(start)
    found = Maxima(
        start.copy(), np.full(count, -np.inf), np.zeros_like(start), np.zeros(count, bool), np.zeros(count, int)
    )
    points, heights, steps, converged, iterations = found
    rows, failures = np.arange(count), np.zeros(count, int)
    for attempt in range(_MOST_STEPS):
        trial = points[rows] + steps[rows]
        reached, kept = objective.heights(trial, rows)
        rose = np.isfinite(reached) & (reached >= heights[rows] - _ROUNDING * (1 + np.abs(reached)))
        moved = rows
        if not rose.all():
            steps[rows[~rose]] /= _SHRINK
            failures[rows[~rose]] += 1
            moved, trial, reached, kept = rows[rose], trial[rose], reached[rose], kept[rose]
            # A start with no height has no step to shorten.
            rows = rows[failures[rows] < _MOST_FAILURES] if attempt else moved
        if len(moved):
            gradients, information = objective.derivatives(trial, moved, kept)
            directions = _solve(information, gradients)
            gains = np.abs((directions * gradients).sum(axis=1))
            points[moved], heights[moved], converged[moved] = trial, reached, gains < goal
            steps[moved] = directions * np.minimum(1, _LONGEST_STEP / np.sqrt(gains + TINY))[:, None]
            iterations[moved] += 1
            rows = rows[~converged[rows] & (heights[rows] < ceiling) & np.isfinite(steps[rows]).all(axis=1)]
        if not len(rows):
            break
    return found


def _solve(matrices: Array, vectors: Array) -> Array:
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:  # some row is singular, as when its mass has collapsed onto one node
        if len(matrices) == 1:
            return np.full_like(vectors, np.nan)
        return np.vstack([_solve(matrix[None], vector[None]) for matrix, vector in zip(matrices, vectors)])
