"""Choose the axis on which a density is best seen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution

_SQUEEZED = 12  # interquartile ranges across the picture; beyond that the bulk is too narrow to see
_LEAST_LOG_RATIO = 20  # between the ends; over less, a log axis is nearly linear
_MOST_LINEAR_INTEGERS = 200  # up to this many, each can have its own dot
_NEAR_ZERO = 3  # interquartile ranges: an asinh axis magnifies only what lies around 0


class Axis(NamedTuple):
    """`name` is linear, log or asinh. `width` is the asinh scale's linear part."""

    name: str
    width: float = 1.0

    def forward(self, x: Array) -> Array:
        if self.name == "log":
            return np.log(x)
        if self.name == "asinh":
            return np.arcsinh(x / self.width)
        return np.asarray(x)

    def inverse(self, u: Array) -> Array:
        if self.name == "log":
            return np.exp(u)
        if self.name == "asinh":
            return self.width * np.sinh(u)
        return np.asarray(u)

    def stretch(self, x: Array) -> Array:
        """The length in x of one unit of the axis."""
        if self.name == "log":
            return x
        if self.name == "asinh":
            return np.hypot(x, self.width)
        return np.ones(np.shape(x))

    def spaced(self, lower: float, upper: float, count: int) -> Array:
        first, last = self.forward(np.array([lower, upper]))
        return self.inverse(np.linspace(first, last, count))


def choose_axis(model: Distribution, lower: float, upper: float, quartiles: Sequence[float] = ()) -> Axis:
    """Linear, unless a tail would squeeze the middle half of the probability out of sight."""
    first, median, third = quartiles or model.ppf([0.25, 0.5, 0.75])
    if not model.discrete:
        return axis_between(lower, upper, np.array([first, median, third]))
    if upper - lower < _MOST_LINEAR_INTEGERS:
        return Axis("linear")
    # The cell of 0 or 1 reaches too near zero for a log axis.
    return axis_between(min(lower, 0.0), upper, np.array([first, median, max(third, first + 1)]))


def axis_between(lower: float, upper: float, quartiles: Array) -> Axis:
    first, median, third = quartiles
    spread = float(third - first)
    if not upper - lower > _SQUEEZED * spread > 0:
        return Axis("linear")
    if lower > 0 and upper > _LEAST_LOG_RATIO * lower:
        return Axis("log")
    if abs(median) < _NEAR_ZERO * spread:
        return Axis("asinh", spread)
    return Axis("linear")
