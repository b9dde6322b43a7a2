"""The mass in a tail of a log-concave density, for many members at once. SciPy integrates such tails one by one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from maxentfit.core.arrays import Array, bisect, gauss_legendre

_NEGLIGIBLE_FALL = 40.0  # in log-density
_LOG_DISTANCES, _HALVINGS = (-30.0, 8.0), 10


def falling_tail(log_density: Callable[[Array], Array], nodes: int) -> Array:
    """`log_density` takes distances outwards from where each tail starts, along a last axis, and falls with them."""
    floor, (places, weights) = log_density(np.zeros(1)) - _NEGLIGIBLE_FALL, gauss_legendre(nodes)
    nearest, farthest = (np.full(floor.shape, end) for end in _LOG_DISTANCES)
    reach = np.exp(bisect(lambda log: log_density(np.exp(log)) > floor, nearest, farthest, _HALVINGS)[1])
    return np.asarray((np.exp(log_density(reach * places)) * reach) @ weights)
