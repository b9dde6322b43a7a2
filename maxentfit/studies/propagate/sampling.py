"""An output from its values at scattered points. This assumes nothing about its shape."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.studies.propagate.estimates import EstimateSource, OutputEstimate, StatedErrors
from maxentfit.studies.propagate.scatter import BLOCKS
from maxentfit.studies.propagate.weighted import WeightedValues

_STANDARD_ERRORS = 3.0  # Student's 98% point for eight blocks
_MISSED_CALLS = 3.0  # a region that should hold this many points is missed one time in twenty
_POOLED_CHECKPOINTS = 250  # a quarter of the distribution
_MOST_SOBOL_GAIN = 8  # the blocks show their error too roughly to credit them with more, over random points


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
