"""From the calls of a design to an output's moments, its CDF, and the error in each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.support import Support
from maxentfit.studies.propagate.designs import SOBOL_SCRAMBLES, Design
from maxentfit.studies.propagate.input_rules import InputRule, at_levels, gauss_rule, tensor_points, tensor_weights
from maxentfit.studies.propagate.surrogate import Surrogate
from maxentfit.studies.propagate.weighted import WeightedValues
from maxentfit.studies.sobol import sobol_levels

_DENSE_POINTS = 1 << 17
_DENSE_ERROR = 2e-4  # in the CDF, from the dense points themselves
_MOST_WORTH = 1e7  # a random sample of this size has about that error
_LEAST_WORTH = 8  # the default fit needs a few rows
_MOST_SOBOL_GAIN = 8  # eight scrambles show their error too roughly to credit them with more, over random points
_ROUNDING_GAP = 1e-9  # of the sd: surrogates this close are the same polynomial
_REAL_GAP = 1e-6  # of the sd: surrogates further apart than this do not reproduce the output
_TIED_SHARE = 1 / 3  # of the calls: an output that is flat over so many has a kink
_MOSTLY_INSIDE = 0.9


@dataclass(frozen=True)
class StatedErrors:
    """How far the mean, the variance and any value of the CDF may be from the truth."""

    mean: float
    variance: float
    cdf: float


@dataclass(frozen=True)
class OutputEstimate:
    """`worth` is the size of a random sample as precise as `points`; it decides how much detail the model keeps."""

    points: WeightedValues
    worth: float
    mean: float
    variance: float
    errors: StatedErrors
    is_rough: bool = False  # no polynomial follows the calls of this Gauss rule

    @classmethod
    def of(cls, points: WeightedValues, worth: float, errors: StatedErrors) -> OutputEstimate:
        return cls(points, max(worth, _LEAST_WORTH), points.mean, points.variance, errors)


class OutputEstimator:
    def __init__(self, inputs: Mapping[str, Distribution], seed: int) -> None:
        self.inputs = inputs
        self.seed = seed

    @cached_property
    def dense(self) -> dict[str, Array]:
        """Points shared by all outputs, at which only surrogates are evaluated."""
        levels = sobol_levels(len(self.inputs), _DENSE_POINTS, self.seed)
        return dict(zip(self.inputs, at_levels(list(self.inputs.values()), levels).T))

    def estimate(self, design: Design, names: Sequence[str], outputs: Array, bounds: Support) -> OutputEstimate:
        inputs = [self.inputs[name] for name in names]
        weights = design.weights if design.was_made_for(inputs) else design.reweighted(inputs)
        calls = WeightedValues(outputs, weights / weights.sum())
        if design.axes is None:
            return _from_scrambles(calls)
        if all(model.discrete for model in inputs) or not np.ptp(outputs):  # the calls are the whole distribution
            return OutputEstimate.of(calls, _MOST_WORTH, StatedErrors(mean=0.0, variance=0.0, cdf=0.0))
        dense_points = np.column_stack([self.dense[name] for name in names])
        return _from_surrogate(calls, design.axes, inputs, dense_points, bounds)


def _from_surrogate(
    calls: WeightedValues, axes: list[InputRule], inputs: Sequence[Distribution], dense_points: Array, bounds: Support
) -> OutputEstimate:
    """Errors come from the gap between the polynomial through the calls and one of lower degree."""
    fine = Surrogate(axes, calls.values)
    coarse = fine.coarser()

    # One more node integrates the surrogate's square exactly, under the inputs as they now are.
    exact_axes = [gauss_rule(model, len(axis.nodes) + 1) for model, axis in zip(inputs, axes)]
    nodes = tensor_points(exact_axes)
    exact = WeightedValues(fine(nodes), tensor_weights(exact_axes))
    sd = math.sqrt(exact.variance)
    gap = math.sqrt((exact.values - coarse(nodes)) ** 2 @ exact.weights)

    dense = WeightedValues.even(fine(dense_points))
    x = dense.checkpoints
    cdf_error = float(np.abs(dense.cdf(x) - WeightedValues.even(coarse(dense_points)).cdf(x)).max())
    if gap > _ROUNDING_GAP * sd:  # values that are off by the gap can move all the probability within it
        cdf_error = max(cdf_error, float((dense.cdf(x + gap) - dense.cdf(x - gap)).max()))
    errors = StatedErrors(mean=gap, variance=gap * (2 * sd + gap), cdf=cdf_error + _DENSE_ERROR)

    step_error = max(axis.weights.max() for axis in axes) / 2  # of the staircase CDF of the calls themselves
    largest_tie = np.unique(calls.values, return_counts=True)[1].max()
    has_flat_part = largest_tie > _TIED_SHARE * len(calls.values) and gap > _REAL_GAP * sd
    if cdf_error > step_error or has_flat_part:  # no polynomial follows this output, so the calls stand as they are
        rough = OutputEstimate.of(calls, calls.effective_size, replace(errors, cdf=step_error))
        return replace(rough, is_rough=True)
    return OutputEstimate(
        points=WeightedValues.even(_possible_values(dense.values, calls.values, bounds)),
        worth=min(_MOST_WORTH, 1 / errors.cdf**2),
        mean=exact.mean,
        variance=exact.variance,
        errors=errors,
    )


def _possible_values(values: Array, outputs: Array, bounds: Support) -> Array:
    """The surrogate's values, made whole if the calls are, and kept within the output's bounds."""
    if (outputs == np.round(outputs)).all():
        values = np.round(values)
    inside = (values > bounds.lower) & (values < bounds.upper)
    if inside.mean() > _MOSTLY_INSIDE:  # a few strays put on the bound itself would look like a point mass
        return np.clip(values, values[inside].min(), values[inside].max())
    return np.clip(values, *bounds)


def _from_scrambles(calls: WeightedValues) -> OutputEstimate:
    """Errors are two standard errors over the independent scrambles."""
    rows = []
    for values, weights in zip(np.split(calls.values, SOBOL_SCRAMBLES), np.split(calls.weights, SOBOL_SCRAMBLES)):
        part = WeightedValues(values, weights / (weights.sum() or 1))
        rows.append([part.mean, part.variance, *part.cdf(calls.checkpoints)])
    mean_error, variance_error, *cdf_errors = 2 * np.std(rows, axis=0, ddof=1) / math.sqrt(SOBOL_SCRAMBLES)
    errors = StatedErrors(mean=float(mean_error), variance=float(variance_error), cdf=float(max(cdf_errors)))
    size = calls.effective_size
    worth = _MOST_SOBOL_GAIN * size
    if errors.cdf > 0:
        worth = float(np.clip(1 / errors.cdf**2, size, worth))
    return OutputEstimate.of(calls, worth, errors)
