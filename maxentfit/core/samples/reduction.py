"""Shrink sorted weighted points to a bounded number that has nearly the same averages."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet


def merge_ties(values: Array, weights: Array | None, is_value: Array | None = None) -> tuple[Array, Array, Array]:
    """Sorted distinct values, with their weights added up."""
    if weights is None:
        values = np.sort(values)
    else:
        order = np.argsort(values, kind="stable")
        values, weights, is_value = (
            values[order],
            weights[order],
            None if is_value is None else is_value[order],
        )
    if not len(values):
        return values, np.zeros(0), np.zeros(0, dtype=bool)
    changes = values[1:] != values[:-1]
    if weights is None and changes.all():
        return values + 0.0, np.ones(len(values)), np.ones(len(values), dtype=bool)
    starts = np.flatnonzero(np.append(True, changes))
    totals = np.diff(starts, append=len(values)).astype(float) if weights is None else np.add.reduceat(weights, starts)
    exact = np.ones(len(starts), dtype=bool) if is_value is None else np.logical_and.reduceat(is_value, starts)
    return values[starts] + 0.0, totals, exact


def summarise(values: Array, weights: Array, is_value: Array, bins: int) -> tuple[Array, Array, Array]:
    """Bins narrow towards both ends; the extreme values and the often repeated ones stay exactly as they are."""
    count = len(values)
    ranks = np.geomspace(1, count / 2, bins // 4).astype(int)
    heavy = np.flatnonzero(is_value & (weights > max(1, weights.sum() / bins)))
    gaps = np.diff(values)
    widest = np.argpartition(gaps, -(bins // 16))[-(bins // 16) :] + 1
    by_width = values.searchsorted(np.linspace(values[0], values[-1], bins // 4, endpoint=False))
    even = np.linspace(0, count, bins, endpoint=False).astype(int)
    starts = distinct(np.concatenate([even, ranks, count - ranks, heavy, heavy + 1, widest, by_width]))
    starts = starts[starts < count]
    nodes, node_weights = gauss_pairs(values, weights, starts)
    exact = np.repeat((np.diff(starts, append=count) == 1) & is_value[starts], 2)
    keep = node_weights > 0
    return merge_ties(nodes[keep], node_weights[keep], exact[keep])


@quiet
def gauss_pairs(values: Array, weights: Array, starts: Array) -> tuple[Array, Array]:
    """For each run of points, two weighted points with the same mass, mean, variance and skewness."""
    sizes = np.diff(starts, append=len(values))
    first, last = values[starts], values[starts + sizes - 1]
    width = np.where(last > first, last - first, 1.0)
    mass = np.add.reduceat(weights, starts)
    deviations = (values - np.repeat(first, sizes)) / np.repeat(width, sizes)
    mean = np.add.reduceat(weights * deviations, starts) / mass
    deviations -= np.repeat(mean, sizes)
    squares = weights * deviations * deviations
    variance = np.add.reduceat(squares, starts) / mass
    lean = np.where(variance > 0, np.add.reduceat(squares * deviations, starts) / mass / variance / 2, 0)
    reach = np.sqrt(lean * lean + variance)
    share = np.where(reach > 0, (1 + lean / reach) / 2, 1)
    nodes = np.clip(first + width * (mean + lean + np.array([[-1], [1]]) * reach), first, last)
    return nodes.T.ravel(), (mass * np.array([share, 1 - share])).T.ravel()
