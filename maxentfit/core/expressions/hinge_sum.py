"""A weighted sum of hinges as one piecewise cubic, whose cost at a point does not grow with the number of hinges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.expressions.functions import hinge
from maxentfit.core.expressions.tree import Expression


def is_spline(functions: Sequence[Expression]) -> bool:
    """Whether the functions are some u, followed by hinges of that same u."""
    return len(functions) > 1 and all(later.op == "hinge" and later.args[0] == functions[0] for later in functions[1:])


class HingeSum:
    def __init__(self, hinges: Sequence[Expression], weights: Array) -> None:
        knots = np.array([[knot.value for knot in function.args[1:]] for function in hinges])
        left, middle, right = knots.T[:, :, None]
        self.breaks = breaks = distinct(knots)
        hats = np.maximum(np.minimum((breaks - left) / (middle - left), (right - breaks) / (right - middle)), 0)
        heights = weights @ hinge(breaks, left, middle, right)
        curvatures = weights @ (2 * hats / (right - left))
        widths = np.diff(breaks)
        # Taylor coefficients at the start of each piece.
        self.constant = heights[:-1]
        self.linear = np.diff(heights) / widths - widths * (2 * curvatures[:-1] + curvatures[1:]) / 6
        self.square = curvatures[:-1] / 2
        self.cube = np.diff(curvatures) / (6 * widths)
        self.last_slope = float(weights.sum())

    def __call__(self, u: Array) -> Array:
        first, last = self.breaks[0], self.breaks[-1]
        piece = self.breaks[1:-1].searchsorted(u)
        way = np.minimum(np.maximum(u, first), last) - self.breaks[piece]
        cubic = self.constant[piece] + way * (self.linear[piece] + way * (self.square[piece] + way * self.cube[piece]))
        return np.asarray(cubic + self.last_slope * np.maximum(u - last, 0))
