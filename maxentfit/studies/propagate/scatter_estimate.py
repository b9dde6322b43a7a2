"""An output from its values at scattered points, which assumes nothing about its shape, and how heavy its tail is.

Under a heavy tail, all blocks of a scatter fall short of the moments alike. A tail of index k has quantiles that grow
as p^-k. The variance exists only if k < 1/2, and the mean only if k < 1.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.errors import shorten
from maxentfit.studies.propagate.output_estimate import EstimateSource, OutputEstimate, StatedErrors
from maxentfit.studies.propagate.scatter import BLOCKS
from maxentfit.studies.propagate.weighted import WeightedValues

_STANDARD_ERRORS = 3.0  # Student's 98% point for eight blocks
_MISSED_CALLS = 3.0  # a region that should hold this many points is missed one time in twenty
_POOLED_CHECKPOINTS = 250  # a quarter of the distribution
_MOST_SOBOL_GAIN = 8  # the blocks show their error too roughly to credit them with more, over random points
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


def unseen_probability(calls: WeightedValues) -> float:
    """The most that a region can hold when none of these points fell in it."""
    return min(_MISSED_CALLS * float(calls.weights.max()), 1.0)


def from_scatter(calls: WeightedValues) -> OutputEstimate:
    """The blocks can agree by chance on how many points fall in a small region, so a few such points are added."""
    spread = _spread_of_blocks(calls)
    deviations = np.abs(calls.values - calls.mean)
    errors = StatedErrors(
        mean=math.hypot(_STANDARD_ERRORS * spread.mean, _MISSED_CALLS * (calls.weights * deviations).max()),
        variance=math.hypot(_STANDARD_ERRORS * spread.variance, _MISSED_CALLS * (calls.weights * deviations**2).max()),
        cdf=min(math.hypot(_STANDARD_ERRORS * spread.cdf, unseen_probability(calls)), 1.0),
    )
    size = calls.effective_size
    worth = _MOST_SOBOL_GAIN * size
    if spread.cdf > 0:
        worth = float(np.clip(1 / (2 * spread.cdf) ** 2, size, worth))  # a random CDF's sd is 1 / (2 sqrt n) at most
    return OutputEstimate.of(EstimateSource.SCATTER, calls, worth, errors)


def _spread_of_blocks(calls: WeightedValues) -> StatedErrors:
    """Standard errors, as if the blocks were independent. Together they are more even, so these are safe."""
    rows = []
    for values, weights in zip(np.array_split(calls.values, BLOCKS), np.array_split(calls.weights, BLOCKS)):
        block = WeightedValues(values, weights / (weights.sum() or 1))
        rows.append([block.mean, block.variance, *block.cdf(calls.checkpoints)])
    mean, variance, *cdf = np.var(rows, axis=0, ddof=1) / BLOCKS
    # The largest of many rough estimates would be too large, so neighbouring checkpoints are pooled first.
    pooled = np.convolve(cdf, np.full(_POOLED_CHECKPOINTS, 1 / _POOLED_CHECKPOINTS), mode="valid")
    return StatedErrors(mean=math.sqrt(mean), variance=math.sqrt(variance), cdf=math.sqrt(pooled.max()))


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
    estimate = estimate.with_added_errors(tail.errors_beyond_the_points(indices.far))
    if steady_index < _NO_VARIANCE:
        return estimate
    finding = f"The tail of {shorten(name)} falls only about as fast as x^-{1 / indices.far:.2g}"
    if steady_index < _NO_MEAN:
        return _without_variance(
            estimate, f"{finding}, so its variance does not exist, or has not settled. Do not use its sd."
        )
    return _without_variance(
        estimate.with_added_errors(StatedErrors(mean=math.inf)),
        f"{finding}, so its mean and variance do not exist, or have not settled. Use its quantiles.",
    )


def _without_variance(estimate: OutputEstimate, warning: str) -> OutputEstimate:
    return replace(estimate.with_added_errors(StatedErrors(variance=math.inf), warning), has_heavy_tail=True)
