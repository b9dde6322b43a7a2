"""How heavy a distribution's tails are, and so which of its moments are infinite."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.support import Support

# The slope of the log-density is read between these logs of x / reach. The last keeps x^4 within the range of floats.
_LOG_DISTANCES = np.array([20.0, 40.0, 80.0, 160.0])
_ROUNDING = 1e-6  # of a slope
# A lognormal's slope doubles with each doubling of ln x. A power's settles, and so changes by less each time.
_STILL_STEEPENING = 0.99
_DIGITS = 9  # so that a Cauchy tail has the index 1, not a rounding error more or less


class TailIndices(NamedTuple):
    """On a side with index a, the tail probability falls as |x|^-a, so moments of order a and above are infinite.

    The index is inf where the support ends, and where the tail is lighter than every power.
    """

    lower: float = math.inf
    upper: float = math.inf

    @property
    def heaviest(self) -> float:
        return min(self.lower, self.upper)

    @property
    def first_infinite_moment(self) -> int | None:
        """The lowest whole order whose moment is infinite: 1 for the mean, 2 for the variance. None if none is."""
        if math.isinf(self.heaviest):
            return None
        return max(1, math.ceil(self.heaviest))


@quiet
def read_tail_indices(log_density: Callable[[Array], Array], support: Support, reach: float) -> TailIndices:
    """`reach` is a distance from 0 beyond which the formula has no more knots or modes."""
    distances = np.floor(max(reach, 1.0) * np.exp(_LOG_DISTANCES))  # whole numbers suit a discrete model too
    lower = math.inf if math.isfinite(support.lower) else _index(log_density(-distances))
    upper = math.inf if math.isfinite(support.upper) else _index(log_density(distances))
    return TailIndices(lower, upper)


def _index(log_densities: Array) -> float:
    if not np.isfinite(log_densities).all():
        return math.inf
    inner, middle, outer = -np.diff(log_densities) / np.diff(_LOG_DISTANCES)
    if outer - middle > max(_ROUNDING, _STILL_STEEPENING * abs(middle - inner)):
        return math.inf
    return round(float(outer) - 1, _DIGITS)
