"""Whether a sample asks for a heavy tail, judged from its most extreme rows alone."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.ends import Side, extreme

_LONG_TAIL = 4.0  # interquartile ranges from the median; a shorter tail is no power law
_LEAST_ROWS = 10
_WIDE_TAIL = 3  # times the root of n, in rows; the far tail is the root of n itself
_OUTLIERS = 2  # the most extreme rows count only as beyond the next, so that a stray value makes no tail
# A generalised Pareto tail of shape 1/k has no moments from order k on.
_HEAVY_SHAPE = 0.3
# Gains in nats over an exponential tail. The far tail must agree, since many tails start like a power and then stop.
_WIDE_GAIN, _FAR_GAIN = 7.0, 4.0
_STRETCHES = np.geomspace(0.01, 1e4, 40)  # shape / scale, in units of the mean excess


class ParetoTail(NamedTuple):
    """The density of an excess y is proportional to (1 + y / width) ^ -(1 + 1 / shape)."""

    shape: float
    width: float
    gain: float  # in nats, over an exponential tail


def has_long_tail(sample: Sample, side: Side) -> bool:
    return abs(extreme(sample, side) - float(sample.quantile(0.5))) > _LONG_TAIL * sample.spread


def has_long_count_tail(sample: Sample) -> bool:
    """The extreme rows of small counts are too tied to show a power, so the likelihood of many rows must judge it."""
    return math.sqrt(sample.n) >= _LEAST_ROWS and has_long_tail(sample, Side.UPPER)


def has_heavy_tail(sample: Sample, side: Side) -> bool:
    """Whether the rows on this side thin out as a power of x, all the way to the last of them."""
    far_rows = math.sqrt(sample.n)
    if far_rows < _LEAST_ROWS or not has_long_tail(sample, side):
        return False
    for rows, needed in ((min(_WIDE_TAIL * far_rows, sample.n / 4), _WIDE_GAIN), (far_rows, _FAR_GAIN)):
        tail = _tail_of(sample.proxy, side, rows)
        if tail is None or tail.shape < _HEAVY_SHAPE or tail.gain < needed:
            return False
    return True


def _tail_of(points: Sample, side: Side, rows: float) -> ParetoTail | None:
    inward = side.pick(slice(None), slice(None, None, -1))
    values, weights = points.values[inward], points.weights[inward]
    running = np.cumsum(weights)
    threshold = min(int(running.searchsorted(rows, side="right")), len(values) - 1)
    outliers = int(running.searchsorted(_OUTLIERS, side="right"))
    if threshold - outliers < _LEAST_ROWS / 2:
        return None
    excesses = np.abs(values[:threshold] - values[threshold])
    excesses[:outliers] = excesses[outliers]
    return fit_pareto_tail(excesses, weights[:threshold], outliers)


def fit_pareto_tail(excesses: Array, weights: Array, censored: int = 0, stretches: Array = _STRETCHES) -> ParetoTail:
    """The best of a grid of widths, each with its best shape. The first `censored` excesses are lower bounds."""
    count = float(weights[censored:].sum())
    mean = float(excesses @ weights) / count
    logs = np.log1p(stretches[:, None] * (excesses / mean))
    shapes = logs @ weights / count
    gains = count * np.log(stretches / shapes) - logs[:, censored:] @ weights[censored:]
    best = int(gains.argmax())
    return ParetoTail(float(shapes[best]), mean / float(stretches[best]), float(gains[best]))
