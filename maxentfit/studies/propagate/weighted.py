"""Values with probabilities: what stands for an output's distribution until a formula is fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution

_CHECKED_LEVELS = np.linspace(0.0005, 0.9995, 1000)
_CHECKED_GAPS = 8  # the widest between neighbouring values, inside which a model may wrongly put probability


@dataclass(frozen=True)
class WeightedValues:
    """The weights add to 1."""

    values: Array
    weights: Array

    @classmethod
    def even(cls, values: Array) -> WeightedValues:
        return cls(values, np.full(len(values), 1 / len(values)))

    @cached_property
    def mean(self) -> float:
        origin = self.values[0]  # so that a constant's mean is exact
        return float(origin + (self.values - origin) @ self.weights)

    @cached_property
    def variance(self) -> float:
        return float((self.values - self.mean) ** 2 @ self.weights)

    @property
    def effective_size(self) -> float:
        """The number of equally weighted values that would be as precise."""
        return float(1 / (self.weights @ self.weights))

    @property
    def root_mean_square(self) -> float:
        return math.sqrt(self.values**2 @ self.weights)

    @property
    def spread(self) -> float:
        """The width of the middle nine tenths, which a heavy tail does not inflate; or the sd, if that is 0."""
        lower, upper = self.quantiles([0.05, 0.95])
        return float(upper - lower) or math.sqrt(self.variance)

    def cdf(self, x: Array) -> Array:
        ordered, running = self._ordered
        return running[ordered.searchsorted(x, side="right")]

    def quantiles(self, levels: ArrayLike) -> Any:
        ordered, running = self._ordered
        return ordered[np.minimum(running[1:].searchsorted(levels), len(ordered) - 1)]

    @cached_property
    def checkpoints(self) -> Array:
        """Quantiles across the whole distribution, at which two CDFs are compared."""
        return self.quantiles(_CHECKED_LEVELS)

    def distance_to(self, model: Distribution) -> float:
        """The greatest gap between the two CDFs, at the checkpoints, the widest empty stretches and any point mass."""
        ordered = self._ordered[0]
        if not np.ptp(ordered) > 0:
            return 0.0
        gaps = np.argsort(np.diff(ordered))[-_CHECKED_GAPS:]
        steps = np.array([atom.x for atom in model.atoms])
        just_below = np.nextafter(np.append(ordered[gaps + 1], steps), -np.inf)
        x = np.concatenate([self.checkpoints, ordered[gaps], steps, just_below])
        return float(np.abs(model.cdf(x) - self.cdf(x)).max())

    @cached_property
    def _ordered(self) -> tuple[Array, Array]:
        order = np.argsort(self.values)
        return self.values[order], np.append(0, np.cumsum(self.weights[order]))
