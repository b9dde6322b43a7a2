"""Shrink sorted weighted points to a bounded number that has nearly the same averages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet

POINTS_PER_BIN = 4  # a summary has up to about this many points for each bin asked for, so fewer are left alone


class WeightedPoints(NamedTuple):
    """Sorted distinct points. Where `is_value` is False, a point is one of a pair that stands for a narrow bin."""

    values: Array
    weights: Array
    is_value: Array


def merge_ties(values: Array, weights: Array | None, is_value: Array | None = None) -> WeightedPoints:
    """Sorted distinct values, with their weights added up. Without weights, each value counts once."""
    if not len(values):
        return WeightedPoints(np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool))
    if weights is None:
        return _count_ties(values)
    order = np.argsort(values, kind="stable")
    values = values[order] + 0.0  # adding 0 turns -0 into 0
    starts = run_starts(values)
    exact = np.ones(len(starts), dtype=bool) if is_value is None else np.logical_and.reduceat(is_value[order], starts)
    return WeightedPoints(values[starts], np.add.reduceat(weights[order], starts), exact)


def _count_ties(values: Array) -> WeightedPoints:
    values = np.sort(values) + 0.0
    starts = run_starts(values)
    if len(starts) == len(values):  # the usual case for a large sample, and much quicker
        return WeightedPoints(values, np.ones(len(values)), np.ones(len(values), dtype=bool))
    counts = np.diff(starts, append=len(values)).astype(float)
    return WeightedPoints(values[starts], counts, np.ones(len(starts), dtype=bool))


def run_starts(*columns: Array) -> Array:
    """Where each run of equal rows begins."""
    differs = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.flatnonzero(np.append(True, differs))


def summarise(points: WeightedPoints, bins: int) -> WeightedPoints:
    """Two points for each narrow bin. The extreme values and the often repeated ones stay exactly as they are."""
    starts = _bin_starts(points, bins)
    nodes, weights = gauss_pairs(points.values, points.weights, starts)
    holds_one_value = (np.diff(starts, append=len(points.values)) == 1) & points.is_value[starts]
    keep = weights > 0
    return merge_ties(nodes[keep], weights[keep], np.repeat(holds_one_value, 2)[keep])


def _bin_starts(points: WeightedPoints, bins: int) -> Array:
    """Bins are narrow both in rank and in width, narrower towards the ends, and never span a wide gap."""
    values, weights, is_value = points
    count = len(values)
    even_in_rank = np.linspace(0, count, bins, endpoint=False).astype(int)
    even_in_width = values.searchsorted(np.linspace(values[0], values[-1], bins // 4, endpoint=False))
    from_an_end = np.geomspace(1, count / 2, bins // 4).astype(int)
    repeated = np.flatnonzero(is_value & (weights > max(1, weights.sum() / bins)))
    gaps = bins // 16
    after_wide_gaps = np.argpartition(np.diff(values), -gaps)[-gaps:] + 1
    cuts = [even_in_rank, even_in_width, from_an_end, count - from_an_end, repeated, repeated + 1, after_wide_gaps]
    starts = distinct(np.concatenate(cuts))
    return starts[starts < count]


@quiet
def gauss_pairs(values: Array, weights: Array, starts: Array) -> tuple[Array, Array]:
    """For each run of points, two weighted points with the same mass, mean, variance and skewness."""
    sizes = np.diff(starts, append=len(values))
    first, last = values[starts], values[starts + sizes - 1]
    width = np.where(last > first, last - first, 1.0)
    mass = np.add.reduceat(weights, starts)

    # The moments are taken in units of each run's width, so that they can neither overflow nor cancel.
    deviations = (values - np.repeat(first, sizes)) / np.repeat(width, sizes)
    mean = np.add.reduceat(weights * deviations, starts) / mass
    deviations -= np.repeat(mean, sizes)
    squares = weights * deviations * deviations
    variance = np.add.reduceat(squares, starts) / mass

    # The two points are the roots of the run's second orthogonal polynomial: mean + lean, less and plus the reach.
    lean = np.where(variance > 0, np.add.reduceat(squares * deviations, starts) / mass / variance / 2, 0)
    reach = np.sqrt(lean * lean + variance)
    lower_share = np.where(reach > 0, (1 + lean / reach) / 2, 1)
    nodes = np.clip(first + width * (mean + lean + np.array([-reach, reach])), first, last)
    return nodes.T.ravel(), (mass * np.array([lower_share, 1 - lower_share])).T.ravel()
