"""What the result says about each output, beside its model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.support import Support
from maxentfit.studies.propagate.estimates import OutputEstimate

_REPORTED_LEVELS = (0.05, 0.5, 0.95)


class ErrorRecord(TypedDict):
    mean: float
    variance: float
    cdf: float


class OutputRecord(TypedDict):
    mean: float
    variance: float
    quantiles: dict[str, float]
    bounds: Support | None  # from interval arithmetic, so a program's own outputs have none
    error: ErrorRecord


def describe_output(estimate: OutputEstimate, model: Density, bounds: Support | None) -> OutputRecord:
    """The CDF's error is that of the calls plus the fitted formula's own misfit."""
    x = estimate.points.checkpoints
    misfit = float(np.abs(model.cdf(x) - estimate.points.cdf(x)).max())
    errors = estimate.errors
    return OutputRecord(
        mean=estimate.mean,
        variance=estimate.variance,
        quantiles=dict(zip(map(str, _REPORTED_LEVELS), model.ppf(_REPORTED_LEVELS))),
        bounds=bounds,
        error=ErrorRecord(mean=errors.mean, variance=errors.variance, cdf=min(errors.cdf + misfit, 1.0)),
    )


def correlations(estimates: Mapping[str, OutputEstimate]) -> dict[str, dict[str, float]]:
    return {
        name: {other: _correlation(first, second) for other, second in estimates.items()}
        for name, first in estimates.items()
    }


def _correlation(first: OutputEstimate, second: OutputEstimate) -> float:
    """NaN unless the two are known at the same points."""
    if len(first.points.values) != len(second.points.values) or first.is_rough != second.is_rough:
        return math.nan
    weights = first.points.weights
    a = first.points.values - first.points.values @ weights
    b = second.points.values - second.points.values @ weights
    return float((a * b) @ weights / np.sqrt(((a * a) @ weights) * ((b * b) @ weights)))
