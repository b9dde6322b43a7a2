"""The stopping threshold d* of the Eshragh-Modarres rule."""

from __future__ import annotations

from typing import Literal

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution

_LEVELS = 4000
_CERTAIN = 200.0  # a log-ratio that settles the matter


@quiet
def log_likelihoods(candidates: list[Distribution], x: Array) -> Array:
    """One row a candidate. An infinite density, at a singular end, is capped so that beliefs stay defined."""
    return np.array(
        [np.minimum(np.nan_to_num(model.logpdf(x), nan=-np.inf, neginf=-np.inf), 700) for model in candidates]
    )


class _RatioCdf:
    """The CDF of values given at even steps of probability, taken as straight between neighbours.

    Counting them instead would leave steps as tall as the differences that decide d*.
    """

    def __init__(self, values: Array) -> None:
        values = np.clip(values, -_CERTAIN, _CERTAIN)
        low, high = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
        flat = high - low < 1e-9
        self.steps, self.count = np.sort(low[flat]), len(low)
        slopes, places = 1 / (high - low)[~flat], np.concatenate([[-_CERTAIN], low[~flat], high[~flat]])
        order = np.argsort(places, kind="stable")
        self.places = places[order]
        running = np.cumsum(np.concatenate([[0], slopes, -slopes])[order])
        self.heights = np.append(0, np.cumsum(running[:-1] * np.diff(self.places)))

    def __call__(self, x: Array, side: Literal["left", "right"]) -> Array:
        return (self.steps.searchsorted(x, side) + np.interp(x, self.places, self.heights)) / self.count


class Pair:
    """The distribution of one observation's log-likelihood ratio, leader over runner-up, under each of the two.

    The leader's pair belief y after that observation has logit(y) = logit(G) + ratio, so one table serves every G.
    """

    @quiet
    def __init__(self, leader: Distribution, runner_up: Distribution) -> None:
        levels = np.clip(np.linspace(0, 1, _LEVELS + 1), 1e-9, 1 - 1e-9)
        self.cdfs = []
        for source in (leader, runner_up):
            first, second = log_likelihoods([leader, runner_up], source.ppf(levels))
            self.cdfs.append(_RatioCdf(np.nan_to_num(first - second)))

    @quiet
    def best(self, belief: Array, waiting: float, points: int = 400) -> tuple[Array, Array]:
        """d* and its value for each pair belief G, where `waiting` is the value v of going on.

        d* maximises (G - v) P(y >= d) + (1 - G - v) P(y <= 1 - d) + v over d in [0.5, 1]; ties go to the larger d.
        """
        belief = np.clip(belief, 0.5, 1 - 1e-15)[:, None]
        logit = np.log(belief / (1 - belief))
        low, high, rows = np.full(len(belief), 0.5), np.ones(len(belief)), np.arange(len(belief))
        for count in (points, 41):
            d = np.linspace(low, high, count, axis=1)
            cut = np.clip(np.log(d / (1 - d)), 0, _CERTAIN / 2)
            sources = list(zip((belief, 1 - belief), self.cdfs))
            above = sum(share * (1 - cdf(cut - logit, "left")) for share, cdf in sources)
            below = sum(share * cdf(-cut - logit, "right") for share, cdf in sources)
            values = (belief - waiting) * above + (1 - belief - waiting) * below + waiting
            index = count - 1 - values[:, ::-1].round(13).argmax(axis=1)
            low, high = d[rows, np.maximum(index - 1, 0)], d[rows, np.minimum(index + 1, count - 1)]
        return d[rows, index], values[rows, index]
