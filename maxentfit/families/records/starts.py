"""Pieces that several estimators share."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.family import Parameters


def average(sample: Sample, values: Array) -> float:
    return float(values @ sample.weights / sample.n)


def log_mean_and_sd(sample: Sample) -> tuple[float, float]:
    logs = np.log(sample.values)
    mean = average(sample, logs)
    return mean, math.sqrt(average(sample, (logs - mean) ** 2))


def from_quartiles(sample: Sample, quartile_gap: float) -> Parameters:
    """`quartile_gap` is the interquartile range of the family at scale 1."""
    return {"loc": float(sample.quantile(0.5)), "scale": sample.spread / quartile_gap}


def margin(sample: Sample) -> float:
    """How far beyond the data a first estimate puts an end of its support."""
    return (sample.extent.upper - sample.extent.lower) / 10


def unless_positive(sample: Sample) -> str | None:
    least = sample.proxy.extent.lower
    if least <= 0:
        return f"needs values above 0, and the least is {least:.6g}"
    return None


def unless_counts(sample: Sample) -> str | None:
    if sample.whole_numbers and sample.proxy.extent.lower >= 0:
        return None
    return "needs counts: exact whole numbers from 0 up"
