"""Write a smooth log-density with as few of its spline's knots as it needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.fitting.automatic.bsplines import BSplines
from maxentfit.fitting.automatic.knots import LEAST_KNOTS

_RIDGE = 1e-12  # relative: keeps a B-spline with hardly any mass from making the matrix singular


class Target(NamedTuple):
    """A curve to follow: its heights at nodes, and the number of rows that each node stands for."""

    u: Array
    heights: Array
    rows: Array

    def nearest(self, values: Array) -> tuple[Array, Array]:
        """Weighted least squares on these functions, as L and z with L L' their Gram matrix and L' fit = z."""
        weighted = values * self.rows
        gram = weighted @ values.T
        factor = np.linalg.cholesky(gram + np.diag(_RIDGE * gram.diagonal()))
        return factor, np.linalg.solve(factor, weighted @ self.heights)

    def fitted(self, values: Array) -> Array:
        factor, whitened = self.nearest(values)
        return np.linalg.solve(factor.T, whitened)


def needed_knots(splines: BSplines, values: Array, target: Target, allowance: float, most: int) -> Array:
    """Drop the cheapest knot, again and again, while the loss of log-likelihood stays within the allowance.

    `values` are the B-splines at the target's nodes. In whitened coordinates, dropping a knot projects the spline
    away from one direction, and costs half of the square of what is removed.
    """
    factor, spline = target.nearest(values)
    directions = np.linalg.solve(factor, splines.jumps().T).T
    directions /= np.abs(directions).max(axis=1, keepdims=True)
    dropped = np.zeros(len(splines))  # infinite for a knot that is gone
    loss = 0.0
    for remaining in range(len(splines), LEAST_KNOTS, -1):
        squares = np.einsum("ij,ij->i", directions, directions)
        costs = np.fmax((directions @ spline) ** 2 / squares, dropped)
        cheapest = costs.argmin()
        loss += costs[cheapest] / 2
        if loss > allowance and remaining <= most:
            break
        direction = directions[cheapest]
        directions -= (directions @ direction / squares[cheapest])[:, None] * direction
        dropped[cheapest] = np.inf
    return np.asarray(splines.knots[dropped == 0])
