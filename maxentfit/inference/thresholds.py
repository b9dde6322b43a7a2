"""The stopping threshold d* of the Eshragh-Modarres rule."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution

_LEVELS = 20_000


@quiet
def log_likelihoods(candidates: list[Distribution], x: Array) -> Array:
    """One row a candidate. An infinite density, at a singular end, is capped so that beliefs stay defined."""
    return np.array(
        [np.minimum(np.nan_to_num(model.logpdf(x), nan=-np.inf, neginf=-np.inf), 700) for model in candidates]
    )


class Pair:
    """The distribution of one observation's log-likelihood ratio, leader over runner-up, under each of the two.

    The leader's pair belief y after that observation has logit(y) = logit(G) + ratio, so one table serves every G.
    """

    @quiet
    def __init__(self, leader: Distribution, runner_up: Distribution) -> None:
        levels = (np.arange(_LEVELS) + 0.5) / _LEVELS
        self.ratios = []
        for source in (leader, runner_up):
            first, second = log_likelihoods([leader, runner_up], source.ppf(levels))
            self.ratios.append(np.sort(np.nan_to_num(first - second, nan=0.0, posinf=1e9, neginf=-1e9)))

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
            cut = np.clip(np.log(d / (1 - d)), 0, 1e8)
            shares = (belief, 1 - belief)
            above = sum(
                share * (1 - ratios.searchsorted(cut - logit, "left") / _LEVELS)
                for share, ratios in zip(shares, self.ratios)
            )
            below = sum(
                share * ratios.searchsorted(-cut - logit, "right") / _LEVELS
                for share, ratios in zip(shares, self.ratios)
            )
            values = (belief - waiting) * above + (1 - belief - waiting) * below + waiting
            index = count - 1 - values[:, ::-1].argmax(axis=1)
            low, high = d[rows, np.maximum(index - 1, 0)], d[rows, np.minimum(index + 1, count - 1)]
        return d[rows, index], values[rows, index]
