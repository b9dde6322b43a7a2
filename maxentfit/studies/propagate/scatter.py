"""Scattered points: some drawn as the inputs are, and some drawn wider, so that tails and rare corners are seen.

An input's score is the standard normal value with the same cumulative probability. Plain points have standard normal
scores, and wide points have scores with a larger sd. Each point is weighted by the inputs' density over the density of
the two kinds together, so no weight is ever larger than a plain point's would be.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.studies.propagate.designs import Design
from maxentfit.studies.propagate.inputs import InputSpace
from maxentfit.studies.sobol import sobol_levels

BLOCKS = 8  # a scatter is this many runs of rows, each as even as the whole; their spread shows the error
DENSE_POINTS = 1 << 17

_WIDEST = 2.5  # the sd of wide scores; with more, most wide points would be too rare to matter
_WIDE_COST = 8.0  # wide points alone would need at most this many times the calls, for the bulk of the inputs
_FURTHEST_SCORE = 6.0  # a probability of 1e-9
_WIDE_STREAM = 1


class ScatterSize(NamedTuple):
    plain: int
    wide: int

    @classmethod
    def within(cls, calls: int, wide_share: float) -> ScatterSize:
        """Both counts are multiples of a high power of two, since Sobol points are most even in such runs."""
        run = _power_of_two(calls / BLOCKS)
        wide = _power_of_two(calls * wide_share)
        return cls(plain=calls // run * run - wide, wide=wide)


@dataclass(frozen=True)
class Scatterer:
    """A larger scatter holds all the points of a smaller one, so no call is wasted when more are needed."""

    space: InputSpace
    seed: int

    @cached_property
    def dense(self) -> Array:
        """Many plain points, shared by all outputs, at which a polynomial stands in for the simulation."""
        return self.space.at_levels(sobol_levels(len(self.space.names), DENSE_POINTS, self.seed))

    def design(self, size: ScatterSize) -> Design:
        from scipy.special import ndtr, ndtri

        dimension = len(self.space.names)
        spread = _wide_spread(dimension)
        cut = ndtr(-_FURTHEST_SCORE / spread)  # what the wide scores lose on each side
        plain_levels = sobol_levels(dimension, size.plain, self.seed)
        wide_scores = spread * ndtri(cut + (1 - 2 * cut) * sobol_levels(dimension, size.wide, self.seed, _WIDE_STREAM))
        plain_points = self.dense if size.plain == DENSE_POINTS else self.space.at_levels(plain_levels)
        points = np.vstack([plain_points, self.space.at_levels(ndtr(wide_scores))])

        squared_lengths = np.append((ndtri(plain_levels) ** 2).sum(axis=1), (wide_scores**2).sum(axis=1))
        log_wide_over_plain = squared_lengths * (1 - spread**-2) / 2 - dimension * math.log(spread * (1 - 2 * cut))
        weights = 1 / (size.plain + size.wide * np.exp(log_wide_over_plain))

        progress = np.append(np.arange(size.plain) / size.plain, np.arange(size.wide) / size.wide)
        order = np.argsort(progress, kind="stable")  # so that each block has its share of both kinds
        return Design(points[order], weights[order] / weights.sum())


def _wide_spread(dimension: int) -> float:
    """The sd s at which the cost of each input, s^2 / sqrt(2 s^2 - 1), multiplies up to the cost allowed."""
    cost = _WIDE_COST ** (1 / dimension)
    return min(math.sqrt(cost * cost + cost * math.sqrt(cost * cost - 1)), _WIDEST)


def _power_of_two(at_most: float) -> int:
    return 1 << int(math.log2(max(at_most, 1)))
