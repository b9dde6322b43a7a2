"""Estimates that several families start from, and the gamma functions that they need."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.family import Parameters

_GAMMA_STEPS = 6  # Newton's method starts within 1.5%, or 20% for a tiny shape, and doubles its digits at each step
_NEARLY_NORMAL_SHAPE = 1e5  # beyond this the first approximation is exact, and Newton's step is rounding noise
_ASYMPTOTIC_FROM = 20.0  # the series for digamma and trigamma are good to 1e-15 from here up
_STIRLING_FROM = 100  # two terms of Stirling's series are then good to 1e-13


def average(sample: Sample, values: Array) -> float:
    return float(values @ sample.weights / sample.n)


def skewness(sample: Sample) -> float:
    return average(sample, ((sample.values - sample.mean) / sample.sd) ** 3)


def log_mean_and_sd(sample: Sample) -> tuple[float, float]:
    logs = np.log(sample.values)
    mean = average(sample, logs)
    return mean, math.sqrt(average(sample, (logs - mean) ** 2))


def from_quartiles(sample: Sample, quartile_gap: float) -> Parameters:
    """`quartile_gap` is the interquartile range of the family at scale 1."""
    return {"loc": float(sample.quantile(0.5)), "scale": sample.spread / quartile_gap}


def gamma_estimate(sample: Sample, values: Array) -> tuple[float, float]:
    """The shape and the mean of the likeliest gamma for these values, which have the sample's weights."""
    # ln(mean) - mean of ln(x), summed so that it does not cancel when the values are nearly equal.
    mean = average(sample, values)
    ratios = values / mean
    return gamma_shape(average(sample, (ratios - 1) - np.log(ratios))), mean


def gamma_shape(gap: float) -> float:
    """The likeliest shape, from ln(mean) less the mean of ln(x), by Newton's method from Minka's start."""
    shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    if shape < _NEARLY_NORMAL_SHAPE:
        for _ in range(_GAMMA_STEPS):
            digamma, trigamma = polygammas(shape)
            shape -= (math.log(shape) - digamma - gap) / (1 / shape - trigamma)
    return shape


def polygammas(x: float) -> tuple[float, float]:
    """Digamma and trigamma. Importing SciPy for them would double the time of a whole run."""
    first = second = 0.0
    while x < _ASYMPTOTIC_FROM:
        first, second, x = first - 1 / x, second + 1 / (x * x), x + 1
    square = 1 / (x * x)
    first += math.log(x) - 0.5 / x - square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    second += (1 + 0.5 / x + square * (1 / 6 - square * (1 / 30 - square * (1 / 42 - square / 30)))) / x
    return first, second


def gamma_constant(shape: Array) -> Array:
    """shape * ln(shape) - shape - ln(Gamma(shape)), without the cancellation that a large shape brings."""
    from scipy.special import gammaln

    series = np.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3)
    return np.where(shape > _STIRLING_FROM, series, shape * np.log(shape) - shape - gammaln(shape))
