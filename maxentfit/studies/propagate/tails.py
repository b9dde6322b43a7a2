"""How heavy an output's tail is. Under a heavy one, all blocks of a scatter fall short of the moments alike.

A tail of index k has quantiles that grow as p^-k. The variance exists only if k < 1/2, and the mean only if k < 1.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.errors import shorten
from maxentfit.studies.propagate.estimates import OutputEstimate, StatedErrors
from maxentfit.studies.propagate.weighted import WeightedValues

# These limits are a little lower, because the index is measured and because moments near the limit settle too slowly.
_NO_VARIANCE = 0.45
_NO_MEAN = 0.9
_NO_VARIANCE_IF_AN_INPUT_HAS_NONE = 0.3
# The index is measured between these probabilities, or as far as the points reach, if that is far enough.
_TAIL_START = 1e-2
_TAIL_END = 1e-6
_LEAST_TAIL_SPAN = 10.0
_FEWEST_TAIL_POINTS = 5
_LAST_DECADE = 1e-8  # no point is drawn beyond a probability of 1e-9


class _Indices(NamedTuple):
    """Over the nearer and the farther half of the tail. A rare jump is steep in only one of them."""

    near: float
    far: float


class _OutputTail:
    """Distances from the median, the largest first."""

    def __init__(self, calls: WeightedValues) -> None:
        distances = np.abs(calls.values - calls.quantiles(0.5))
        order = np.argsort(-distances, kind="stable")
        self.distances = distances[order]
        self.weights = calls.weights[order]
        self.probabilities = np.cumsum(self.weights)

    def indices(self) -> _Indices | None:
        end = max(_TAIL_END, float(self.probabilities[_FEWEST_TAIL_POINTS - 1]))
        if end * _LEAST_TAIL_SPAN > _TAIL_START:
            return None
        levels = np.geomspace(_TAIL_START, end, 3)
        quantiles = self.distances[self.probabilities.searchsorted(levels)]
        if quantiles[0] == 0:
            return _Indices(0.0, 0.0)
        near, far = -np.diff(np.log(quantiles)) / np.diff(np.log(levels))
        return _Indices(float(near), float(far))

    def errors_beyond_the_points(self, index: float) -> StatedErrors:
        """What the furthest points add to each moment, continued as a power tail of this index."""
        count = max(_FEWEST_TAIL_POINTS, int(self.probabilities.searchsorted(_LAST_DECADE)))
        weights, distances = self.weights[:count], self.distances[:count]
        return StatedErrors(
            mean=float(weights @ distances) / (1 - min(index, _NO_MEAN)),
            variance=float(weights @ distances**2) / (1 - 2 * min(index, _NO_VARIANCE)),
        )


def with_tail_checked(name: str, estimate: OutputEstimate, an_input_has_no_variance: bool) -> OutputEstimate:
    tail = _OutputTail(estimate.points)
    indices = tail.indices()
    if indices is None:
        if not an_input_has_no_variance:
            return estimate
        return _without_variance(
            estimate,
            f"An input has no finite variance, and the calls are too few to show the tail of {shorten(name)}. Its"
            f" variance may not exist. Raise {option('calls')}.",
        )
    steady_index = min(indices)
    if an_input_has_no_variance and indices.far >= _NO_VARIANCE_IF_AN_INPUT_HAS_NONE:
        steady_index = max(steady_index, _NO_VARIANCE)
    estimate = estimate.with_doubt(tail.errors_beyond_the_points(indices.far))
    if steady_index < _NO_VARIANCE:
        return estimate
    finding = f"The tail of {shorten(name)} falls only about as fast as x^-{1 / indices.far:.2g}"
    if steady_index < _NO_MEAN:
        return _without_variance(
            estimate, f"{finding}, so its variance does not exist, or has not settled. Do not use its sd."
        )
    return _without_variance(
        estimate.with_doubt(StatedErrors(mean=math.inf)),
        f"{finding}, so its mean and variance do not exist, or have not settled. Use its quantiles.",
    )


def _without_variance(estimate: OutputEstimate, warning: str) -> OutputEstimate:
    return replace(estimate.with_doubt(StatedErrors(variance=math.inf), warning), has_heavy_tail=True)
