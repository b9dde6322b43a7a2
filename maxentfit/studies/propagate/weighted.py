"""Values with probabilities: what stands for an output's distribution until a formula is fitted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array

_CHECKED_LEVELS = np.linspace(0.0025, 0.9975, 200)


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

    def cdf(self, x: Array) -> Array:
        ordered, running = self._ordered
        return running[ordered.searchsorted(x, side="right")]

    @cached_property
    def checkpoints(self) -> Array:
        """Quantiles across the whole distribution, at which two CDFs are compared."""
        return np.quantile(self.values, _CHECKED_LEVELS, weights=self.weights, method="inverted_cdf")

    @cached_property
    def _ordered(self) -> tuple[Array, Array]:
        order = np.argsort(self.values)
        return self.values[order], np.append(0, np.cumsum(self.weights[order]))
