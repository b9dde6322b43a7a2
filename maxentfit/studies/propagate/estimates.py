"""From the calls of a design to an output's moments, its CDF, and the error in each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.support import Support
from maxentfit.studies.input_rules import SOBOL_SCRAMBLES, Surrogate, at_levels, gauss_rule, sobol_levels, tensor
from maxentfit.studies.propagate.designs import Design

_DENSE_POINTS = 1 << 17
_DENSE_WORTH = 1e7
_DENSE_ERROR = 2e-4  # in the CDF, from the dense points themselves
_LEVELS = np.linspace(0.0025, 0.9975, 200)


@dataclass(frozen=True)
class Estimate:
    values: Array
    weights: Array
    worth: float
    mean: float
    variance: float
    errors: dict[str, float]
    is_rough: bool = False

    @property
    def to_fit(self) -> tuple[Array, Array, float]:
        return self.values, self.weights, self.worth

    @property
    def exact_moments(self) -> tuple[float, float] | None:
        return (self.mean, self.variance) if self.variance > 0 else None

    def describe(self, model: Density, bounds: Support | None) -> dict[str, Any]:
        """The CDF's error is that of the calls plus the fitted formula's own misfit."""
        x = _quantiles(self.values, self.weights)
        misfit = np.abs(model.cdf(x) - _cdf(self.values, self.weights, x)).max()
        return {
            "mean": self.mean,
            "variance": self.variance,
            "quantiles": dict(zip(("0.05", "0.5", "0.95"), model.ppf([0.05, 0.5, 0.95]))),
            "bounds": bounds,
            "error": {**self.errors, "cdf": min(self.errors["cdf"] + float(misfit), 1.0)},
        }


class Estimator:
    def __init__(self, inputs: Mapping[str, Distribution], seed: int) -> None:
        self.inputs, self.seed = inputs, seed

    @cached_property
    def dense(self) -> dict[str, Array]:
        """Points shared by all outputs, at which only surrogates are evaluated."""
        levels = sobol_levels(len(self.inputs), _DENSE_POINTS, self.seed)
        return dict(zip(self.inputs, at_levels(list(self.inputs.values()), levels).T))

    def estimate(self, design: Design, names: Sequence[str], outputs: Array, bounds: Support) -> Estimate:
        inputs = [self.inputs[name] for name in names]
        weights = design.weights if design.was_made_for(inputs) else design.reweighted(inputs)
        weights = weights / weights.sum()
        if design.axes is None:
            return _from_scrambles(outputs, weights)
        size = 1 / (weights @ weights)
        if all(model.discrete for model in inputs) or not np.ptp(outputs):  # the calls are the whole distribution
            return Estimate(
                outputs,
                weights,
                _DENSE_WORTH,
                *_moments(outputs, weights),
                dict.fromkeys(("mean", "variance", "cdf"), 0.0),
            )
        fine = Surrogate(design.axes, outputs)
        coarse = fine.coarser()
        points = np.column_stack([self.dense[name] for name in names])
        dense, even = fine(points), np.full(len(points), 1 / len(points))
        x = _quantiles(dense, even)
        cdf_error = float(np.abs(_cdf(dense, even, x) - _cdf(coarse(points), even, x)).max())
        # One more node integrates the surrogate's square exactly, under the inputs as they now are.
        nodes, node_weights = tensor(
            [gauss_rule(model, len(axis.nodes) + 1) for model, axis in zip(inputs, design.axes)]
        )
        at_nodes = fine(nodes)
        mean, variance = _moments(at_nodes, node_weights)
        gap = math.sqrt((at_nodes - coarse(nodes)) ** 2 @ node_weights)
        # Values that are off by that much can move all the probability within that distance.
        cdf_error = max(
            cdf_error,
            float((_cdf(dense, even, x + gap) - _cdf(dense, even, x - gap)).max()) * (gap > 1e-9 * math.sqrt(variance)),
        )
        errors = {
            "mean": gap,
            "variance": gap * (2 * math.sqrt(variance) + gap),
            "cdf": cdf_error + _DENSE_ERROR,
        }
        coarsest = max(axis.weights.max() for axis in design.axes) / 2
        ties = np.unique(outputs, return_counts=True)[1].max() > len(outputs) / 3 and gap > 1e-6 * math.sqrt(variance)
        if cdf_error > coarsest or ties:  # no polynomial follows this output, so the calls stand as they are
            return Estimate(
                outputs, weights, max(size, 8), *_moments(outputs, weights), {**errors, "cdf": coarsest}, True
            )
        if (outputs == np.round(outputs)).all():
            dense = np.round(dense)
        inside = (dense > bounds.lower) & (dense < bounds.upper)
        dense = (
            np.clip(dense, dense[inside].min(), dense[inside].max()) if inside.mean() > 0.9 else np.clip(dense, *bounds)
        )
        return Estimate(dense, even, min(_DENSE_WORTH, 1 / errors["cdf"] ** 2), mean, variance, errors)


def _from_scrambles(outputs: Array, weights: Array) -> Estimate:
    """Errors are two standard errors over the independent scrambles."""
    x = _quantiles(outputs, weights)
    parts = [
        (values, shares / (shares.sum() or 1))
        for values, shares in zip(np.split(outputs, SOBOL_SCRAMBLES), np.split(weights, SOBOL_SCRAMBLES))
    ]
    rows = np.array([[*_moments(*part), *_cdf(*part, x)] for part in parts])
    mean_error, variance_error, *cdf_errors = 2 * rows.std(axis=0, ddof=1) / math.sqrt(SOBOL_SCRAMBLES)
    errors = {"mean": float(mean_error), "variance": float(variance_error), "cdf": float(max(cdf_errors))}
    size = 1 / (weights @ weights)
    worth = float(np.clip(1 / max(errors["cdf"], 1e-9) ** 2, size, 8 * size))
    return Estimate(outputs, weights, max(worth, 8), *_moments(outputs, weights), errors)


def _moments(values: Array, weights: Array) -> tuple[float, float]:
    mean = float(values[0] + (values - values[0]) @ weights)
    return mean, float((values - mean) ** 2 @ weights)


def _cdf(values: Array, weights: Array, x: Array) -> Array:
    order = np.argsort(values)
    return np.append(0, np.cumsum(weights[order]))[values[order].searchsorted(x, side="right")]


def _quantiles(values: Array, weights: Array) -> Array:
    return np.quantile(values, _LEVELS, weights=weights, method="inverted_cdf")
