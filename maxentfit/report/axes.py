"""Choose the axis on which a density is best seen."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution


class Axis(NamedTuple):
    """`name` is linear, log or asinh. `width` is the asinh scale's linear part."""

    name: str
    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    width: float = 1.0

    def spaced(self, lower: float, upper: float, count: int) -> Array:
        first, last = self.forward(np.array([lower, upper]))
        return self.inverse(np.linspace(first, last, count))


def choose_axis(model: Distribution, lower: float, upper: float) -> Axis:
    """Logarithmic when a tail would squeeze the middle half into a twelfth of the picture."""
    first, median, third = model.ppf([0.25, 0.5, 0.75])
    if not model.discrete and upper - lower > 12 * (third - first) > 0:
        if lower > 0 and upper > 20 * lower:
            return Axis("log", np.log, np.exp)
        width = float(third - first)
        if abs(median) < 3 * width:
            return Axis("asinh", lambda x: np.arcsinh(x / width), lambda u: width * np.sinh(u), width)
    return Axis("linear", np.asarray, np.asarray)
