"""The stopping threshold d* of the Eshragh-Modarres rule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution

_LEVELS = 4000  # steps of probability in the table of ratios
_LEAST_LEVEL = 1e-9  # the table's ends, since the quantiles at 0 and 1 may be infinite
_CERTAIN = 200.0  # a log-ratio that settles the matter
_LARGEST_LOG_DENSITY = 700.0  # its exponential is still a float
_FLAT = 1e-9  # neighbouring log-ratios this close are one value, with a step in the CDF
_MOST_BELIEF = 1 - 1e-15  # its odds are still finite
_COARSE_GRID = 400
_FINE_GRID = 41  # across two steps of the coarse grid, which gives d* to about 1e-4
_TIE_DIGITS = 13


@quiet
def log_likelihoods(candidates: Sequence[Distribution], x: Array) -> Array:
    """One row a candidate. An infinite density, at a singular end, is capped so that beliefs stay defined."""
    logs = np.array([model.logpdf(x) for model in candidates])
    return np.where(np.isnan(logs), -np.inf, np.minimum(logs, _LARGEST_LOG_DENSITY))


class _RatioCdf:
    """The CDF of values given at even steps of probability, taken as straight between neighbours.

    Counting them instead would leave steps as tall as the differences that decide d*.
    """

    def __init__(self, values: Array) -> None:
        values = np.clip(values, -_CERTAIN, _CERTAIN)
        low = np.minimum(values[:-1], values[1:])
        high = np.maximum(values[:-1], values[1:])
        is_flat = high - low < _FLAT
        self.count = len(low)
        self.steps = np.sort(low[is_flat])
        # Each other pair of neighbours is a ramp, whose slope starts at its low end and stops at its high end.
        low, high = low[~is_flat], high[~is_flat]
        places = np.concatenate([[-_CERTAIN], low, high])
        slope_changes = np.concatenate([[0], 1 / (high - low), -1 / (high - low)])
        order = np.argsort(places, kind="stable")
        slopes = np.cumsum(slope_changes[order])
        self.places = places[order]
        self.heights = np.append(0, np.cumsum(slopes[:-1] * np.diff(self.places)))

    def __call__(self, x: Array, side: Literal["left", "right"]) -> Array:
        """P(ratio < x) from the left, and P(ratio <= x) from the right."""
        return (self.steps.searchsorted(x, side) + np.interp(x, self.places, self.heights)) / self.count


class BestThreshold(NamedTuple):
    d_star: Array
    value: Array


class Pair:
    """The distribution of one observation's log-likelihood ratio, leader over runner-up, under each of the two.

    The leader's pair belief y after that observation has logit(y) = logit(G) + ratio, so one table serves every G.
    """

    def __init__(self, leader: Distribution, runner_up: Distribution) -> None:
        self.under_leader = _ratio_cdf(leader, runner_up, source=leader)
        self.under_runner_up = _ratio_cdf(leader, runner_up, source=runner_up)

    @quiet
    def best(self, belief: Array, waiting: float) -> BestThreshold:
        """d* and its value for each pair belief G, where `waiting` is the value v of going on.

        d* maximises (G - v) P(y >= d) + (1 - G - v) P(y <= 1 - d) + v over d in [0.5, 1]; ties go to the larger d.
        """
        belief = np.clip(belief, 0.5, _MOST_BELIEF)
        rows = np.arange(len(belief))
        low, high = np.full(len(belief), 0.5), np.ones(len(belief))
        for count in (_COARSE_GRID, _FINE_GRID):
            d = np.linspace(low, high, count, axis=1)
            values = self._values(d, belief[:, None], waiting)
            last_best = count - 1 - values[:, ::-1].round(_TIE_DIGITS).argmax(axis=1)
            low = d[rows, np.maximum(last_best - 1, 0)]
            high = d[rows, np.minimum(last_best + 1, count - 1)]
        return BestThreshold(d[rows, last_best], values[rows, last_best])

    def _values(self, d: Array, belief: Array, waiting: float) -> Array:
        logit = np.log(belief / (1 - belief))
        cut = np.clip(np.log(d / (1 - d)), 0, _CERTAIN / 2)  # d = 1 is passed only by a certain ratio
        to_win, to_lose = cut - logit, -cut - logit
        doubt = 1 - belief
        wins = belief * (1 - self.under_leader(to_win, "left")) + doubt * (1 - self.under_runner_up(to_win, "left"))
        losses = belief * self.under_leader(to_lose, "right") + doubt * self.under_runner_up(to_lose, "right")
        return (belief - waiting) * wins + (doubt - waiting) * losses + waiting


@quiet
def _ratio_cdf(leader: Distribution, runner_up: Distribution, source: Distribution) -> _RatioCdf:
    levels = np.clip(np.linspace(0, 1, _LEVELS + 1), _LEAST_LEVEL, 1 - _LEAST_LEVEL)
    first, second = log_likelihoods([leader, runner_up], source.ppf(levels))
    return _RatioCdf(np.nan_to_num(first - second))
