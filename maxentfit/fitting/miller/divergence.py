"""Miller's second method: add the function that most lowers the divergence from the sample's density."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import gauss_legendre
from maxentfit.core.density.model import Density
from maxentfit.fitting.miller.differentiation import SampleDensity
from maxentfit.fitting.miller.pool import Labels, Pool, Stopping

_SMALL_DIVERGENCE = 0.005  # two densities this close differ by about 7% at a typical point
_GAUSS_ORDER = 6  # the sample's density is straight between its points, so a few nodes serve


class _DivergenceFromSample:
    """Jeffreys divergence from the sample's density, over the range of its points."""

    def __init__(self, observed: SampleDensity) -> None:
        nodes, weights = gauss_legendre(_GAUSS_ORDER)
        widths = np.diff(observed.x)[:, None]
        self.points = (observed.x[:-1, None] + widths * nodes).ravel()
        self.weights = (widths * weights).ravel()
        self.heights = np.interp(self.points, observed.x, observed.heights)

    def of(self, model: Density | None) -> float:
        if model is None:
            return math.inf
        logs = model.logpdf(self.points)
        return float(self.weights @ ((np.exp(logs) - self.heights) * (logs - np.log(self.heights))))


def select_by_divergence(pool: Pool, observed: SampleDensity, stopping: Stopping) -> Labels:
    divergence = _DivergenceFromSample(observed)
    tolerance = _SMALL_DIVERGENCE if stopping.tolerance is None else stopping.tolerance
    active: Labels = ()
    current = divergence.of(pool.solve(active))
    pool.record("start", "", active, divergence=current)
    reason = "the divergence is small"
    while current > tolerance:
        if not pool.has_room(active, stopping):
            reason = "no more functions are allowed"
            break
        after = {label: divergence.of(pool.solve((*active, label))) for label in pool.others(active)}
        best = min(after, key=lambda label: after[label])
        if after[best] >= current and math.isfinite(current):
            reason = "the divergence would rise"
            break
        active = (*active, best)
        current = after[best]
        pool.record("add", best, active, divergence=current)
    pool.record("stop", reason, active, divergence=current)
    return pool.delete_redundant(active, stopping.drop_below)
