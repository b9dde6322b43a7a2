"""What the result says about each output, beside its model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple, TypedDict

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.core.support import Support
from maxentfit.studies.propagate.output_estimate import LARGE_CDF_ERROR, OutputEstimate
from maxentfit.studies.propagate.output_fit import OutputModels, ShortSetRecord
from maxentfit.studies.propagate.weighted import WeightedValues

_REPORTED_LEVELS = (0.05, 0.5, 0.95)
_SAME_MEAN = 1e-5  # of the sd: below the digits that the report shows
_LARGE_MEAN_ERROR = 0.05  # of the sd; it moves a normal CDF by the large error
_LARGE_VARIANCE_ERROR = 0.25  # of the variance


class ErrorRecord(TypedDict):
    """An error is infinite, and null in JSON, when nothing bounds it."""

    mean: float
    variance: float
    cdf: float


class OutputRecord(TypedDict):
    mean: float
    variance: float
    quantiles: dict[str, float]
    bounds: Support | None  # from interval arithmetic, so a program's own outputs have none
    error: ErrorRecord
    selected: ShortSetRecord | None


class Paired(NamedTuple):
    """An output's values at the points that `key` names. Only outputs with the same key can be correlated."""

    key: tuple[str, ...]
    values: WeightedValues


def describe_output(estimate: OutputEstimate, models: OutputModels, bounds: Support | None) -> OutputRecord:
    """The errors are those of the calls plus the model's own misfit. The mean is always the model's, if it has one."""
    model, errors = models.model, estimate.errors
    mean, mean_error = estimate.mean, errors.mean
    shift = abs(model.mean() - mean)
    if math.isfinite(shift) and shift > _SAME_MEAN * min(math.sqrt(estimate.variance), estimate.points.spread):
        mean, mean_error = model.mean(), mean_error + shift
    return OutputRecord(
        mean=mean,
        variance=estimate.variance,
        quantiles=dict(zip(map(str, _REPORTED_LEVELS), model.ppf(_REPORTED_LEVELS))),
        bounds=bounds,
        error=ErrorRecord(mean=mean_error, variance=errors.variance, cdf=estimate.cdf_error_of(model)),
        selected=models.selected,
    )


def accuracy_notes(name: str, estimate: OutputEstimate, output: OutputRecord, remedy: str) -> list[str]:
    """The estimate's own warnings, and one note for all the errors that are large."""
    error, variance = output["error"], output["variance"]
    loose = []
    if error["cdf"] > LARGE_CDF_ERROR:
        loose.append(f"its CDF is good only to about {error['cdf']:.2g}")
    if 0 < _LARGE_MEAN_ERROR * math.sqrt(variance) < error["mean"] < math.inf:
        loose.append(f"its mean is good only to about {error['mean']:.2g}")
    if 0 < _LARGE_VARIANCE_ERROR * variance < error["variance"] < math.inf:
        loose.append(f"its variance has not settled, and is good only to about {error['variance'] / variance:.0%}")
    if not loose:
        return list(estimate.warnings)
    return [*estimate.warnings, f"For {shorten(name)}: {'; '.join(loose)}. {remedy}."]


def correlations(outputs: Mapping[str, Paired]) -> dict[str, dict[str, float]]:
    return {
        name: {other: _correlation(first, second) for other, second in outputs.items()}
        for name, first in outputs.items()
    }


def _correlation(first: Paired, second: Paired) -> float:
    if first.key != second.key:
        return math.nan
    a, b = first.values, second.values
    covariance = ((a.values - a.mean) * (b.values - b.mean)) @ a.weights
    return float(covariance / np.sqrt(a.variance * b.variance))
