"""How much of the support holds the mass, when a function repeats and no smooth tail can stand for the rest."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import TINY, Array, distinct, quiet
from maxentfit.core.expressions.repeating import enclose, least_combination
from maxentfit.core.quadrature.integration import HUGE, Basis, Integral
from maxentfit.core.quadrature.mesh import Heading
from maxentfit.core.support import Support

# Distances beyond an edge, in units of the window's width. They grow by 10% at first, and by more where only the
# trend is in question.
_DISTANCES = np.concatenate([[0], np.geomspace(1e-3, 1e5, 200), np.geomspace(2e5, 1e100, 200)])
_SHARES_FROM_END = np.geomspace(1e-15, 1, 100)


def points_outside(window: Support, support: Support, heading: Heading) -> Array:
    """Points from the window's edge to the support's end, in that order. Empty if the two are the same."""
    edge, end = (window.upper, support.upper) if heading is Heading.RIGHT else (window.lower, support.lower)
    gap = abs(end - edge)
    if gap == 0:
        return np.zeros(0)
    distances = (window.upper - window.lower) * _DISTANCES
    if math.isfinite(end):
        distances = distinct(np.concatenate([distances[distances < gap], gap * (1 - _SHARES_FROM_END)]))
    return edge + heading * distances


class Remainder:
    """An upper bound on the share of the mass, or of any moment, that lies beyond each point outside a window."""

    @quiet
    def __init__(self, basis: Basis, multipliers: Array, integral: Integral, x: Array, is_open: bool) -> None:
        log_density = -least_combination(basis.functions, multipliers, x) - integral.log_total
        if basis.log_prior is not None:
            log_density += enclose(basis.log_prior, x).highest
        relative_size = np.ones(len(x))
        overflows = np.isnan(log_density)
        for function, size in zip(basis.functions, integral.sizes):
            largest = np.abs(enclose(function, x)).max(axis=0)
            relative_size = np.maximum(relative_size, largest / (size + TINY))
            overflows |= ~(largest < HUGE)
        usable = int(overflows.argmax()) if overflows.any() else len(x)

        self.x = x[:usable]
        heights = (log_density + np.minimum(np.log(relative_size), -np.log(TINY)))[:usable]
        log_terms = np.maximum(heights[:-1], heights[1:]) + np.log(np.abs(np.diff(self.x)))
        self.log_shares = np.logaddexp.accumulate(log_terms[::-1])[::-1]
        still_falling = len(log_terms) > 1 and log_terms[-1] <= log_terms[-2]
        self.reaches_end = not is_open and usable == len(x)
        self.is_bounded = still_falling or self.reaches_end

    def edge_below(self, log_share: float) -> float | None:
        """The nearest point beyond which less than this is left; None if there is no such point."""
        enough = np.flatnonzero(self.log_shares < log_share)
        if not self.is_bounded or not len(enough):
            return None
        return float(self.x[enough[0]])


def needed_window(
    basis: Basis, multipliers: Array, integral: Integral, window: Support, support: Support, log_share: float
) -> Support:
    """The least window around this one that leaves out less than exp(log_share) on each side.

    A side on which the density does not die away gets the support's own end.
    """
    edges = []
    for heading, edge, end in zip(Heading, window, support):
        x = points_outside(window, support, heading)
        if not len(x):
            edges.append(edge)
            continue
        needed = Remainder(basis, multipliers, integral, x, is_open=math.isinf(end)).edge_below(log_share)
        edges.append(end if needed is None else needed)
    return Support(*edges)
