"""What the calls say about one output: its moments, its CDF, and the error in each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum

from maxentfit.core.distribution import Distribution
from maxentfit.studies.propagate.weighted import WeightedValues

MOST_WORTH = 1e7  # the size of sample that stands for exact probabilities
LARGE_CDF_ERROR = 0.02  # enough to move a 5% point by about half its probability

_LEAST_WORTH = 8  # the default fit needs a few rows


class EstimateSource(Enum):
    POLYNOMIAL = "the polynomial through the calls of a Gauss rule"
    NODES = "the calls of a Gauss rule, as they are"
    SCATTER = "calls at scattered points"


@dataclass(frozen=True)
class StatedErrors:
    """How far the mean, the variance and any value of the CDF may be from the truth."""

    mean: float = 0.0
    variance: float = 0.0
    cdf: float = 0.0

    def __add__(self, other: StatedErrors) -> StatedErrors:
        return StatedErrors(self.mean + other.mean, self.variance + other.variance, min(self.cdf + other.cdf, 1.0))


@dataclass(frozen=True)
class OutputEstimate:
    """`worth` is the size of a random sample as precise as `points`; it decides how much detail the model keeps."""

    source: EstimateSource
    points: WeightedValues
    worth: float
    mean: float
    variance: float
    errors: StatedErrors
    has_heavy_tail: bool = False  # so heavy that the variance may not exist
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: EstimateSource, points: WeightedValues, worth: float, errors: StatedErrors) -> OutputEstimate:
        return cls(
            source=source,
            points=points,
            worth=max(worth, _LEAST_WORTH),
            mean=points.mean,
            variance=points.variance,
            errors=errors,
        )

    def with_added_errors(self, errors: StatedErrors, *warnings: str) -> OutputEstimate:
        return replace(self, errors=self.errors + errors, warnings=(*self.warnings, *warnings))

    def cdf_error_of(self, model: Distribution) -> float:
        """The error of the calls and the model's misfit. For scattered calls, the misfit repeats their noise."""
        misfit = self.points.distance_to(model)
        total = (
            math.hypot(self.errors.cdf, misfit) if self.source is EstimateSource.SCATTER else self.errors.cdf + misfit
        )
        return min(total, 1.0)

    def combined_error(self, sd: float) -> float:
        """One number by which two estimates of an output with this sd are compared."""
        return self.errors.cdf + (self.errors.mean / sd if 0 < sd < math.inf else 0.0)
