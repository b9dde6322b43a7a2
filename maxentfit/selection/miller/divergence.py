"""Miller's second method: add the function that most lowers the divergence from the sample's density."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array, gauss_legendre
from maxentfit.selection.miller.pool import Labels, Pool, Stopping

_SMALL_DIVERGENCE = 0.005


def select_by_divergence(pool: Pool, x: Array, density: Array, stopping: Stopping) -> Labels:
    nodes, weights = gauss_legendre(6)
    widths = np.diff(x)[:, None]
    points, weights = (x[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
    observed = np.interp(points, x, density)

    def divergence(labels: Labels) -> float:
        if (model := pool.solve(labels)) is None:
            return math.inf
        logs = model.logpdf(points)
        return float(weights @ ((np.exp(logs) - observed) * (logs - np.log(observed))))

    tolerance = _SMALL_DIVERGENCE if stopping.tolerance is None else stopping.tolerance
    active: Labels = ()
    current = divergence(active)
    pool.record("start", "", active, divergence=current)
    reason = "the divergence is small"
    while current > tolerance:
        if len(active) >= min(stopping.max_active, len(pool.labels)):
            reason = "no more functions are allowed"
            break
        after = {label: divergence((*active, label)) for label in pool.labels if label not in active}
        best = min(after, key=after.__getitem__)
        if after[best] >= current and math.isfinite(current):
            reason = "the divergence would rise"
            break
        active, current = (*active, best), after[best]
        pool.record("add", best, active, divergence=current)
    pool.record("stop", reason, active, divergence=current)
    return pool.delete_redundant(active, stopping.drop_below)
