"""Points on the x axis that keep their exact distance from a nearby anchor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array

# The logs of the distances between which functions are evaluated directly. The square of the greater is still finite.
LOG_NEAREST, LOG_FARTHEST = -690.0, 300.0


class Points(NamedTuple):
    """x = anchor + offset. The sum may round to the anchor while x - anchor is still known exactly.

    A gamma density of shape 0.01 has real mass at distances that floats cannot hold, and so has a very heavy tail.
    Where a rule goes so far, `log_distance` is ln |offset|, and `offset` may keep no more than its sign.
    """

    anchor: Array
    offset: Array
    log_distance: Array | None = None

    @property
    def x(self) -> Array:
        return self.anchor + self.offset

    def take(self, chosen: Array) -> Points:
        log_distance = None if self.log_distance is None else self.log_distance[chosen]
        return Points(self.anchor[chosen], self.offset[chosen], log_distance)

    def beyond_floats(self) -> Array:
        if self.log_distance is None:
            return np.zeros(np.shape(self.offset), dtype=bool)
        return (self.log_distance < LOG_NEAREST) | (self.log_distance > LOG_FARTHEST)
