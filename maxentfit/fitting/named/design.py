"""How sampling weights change the variance of an estimate.

The effective sample size is right only for weights that have nothing to do with the values. A survey that takes more
of the large values, with small weights, knows the upper tail better than that size says, and the lower one worse.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.named.ascent import Optimum
from maxentfit.fitting.named.likelihood import FamilyLikelihood
from maxentfit.fitting.named.maximum import LikelihoodSurface

_SCORE_STEP = 0.03  # in standard errors
_NO_INFORMATION = 1e-6  # along a frame the information is about 1; an end that lies on a value has none


class RowScores(NamedTuple):
    """The slope of each row's log-likelihood, one a column, along each axis of a frame."""

    slopes: Array
    weights: Array

    @classmethod
    def at(cls, surface: LikelihoodSurface, optimum: Optimum, rows: Sample) -> RowScores:
        spec = surface.coordinates.spec
        steps = _SCORE_STEP * np.vstack([optimum.frame.T, -optimum.frame.T])
        likelihood = FamilyLikelihood(spec.family, rows, spec.cut)
        forward, backward = np.split(likelihood.row_logs(surface.coordinates.members(optimum.point + steps)), 2)
        slopes = np.nan_to_num((forward - backward) / (2 * _SCORE_STEP), posinf=0, neginf=0)
        is_window = likelihood.weights < 0
        if is_window.any():  # which row had which window is not kept, so each is given the average one
            slopes -= np.average(slopes[:, is_window], axis=1, weights=likelihood.weights[is_window])[:, None]
        return cls(slopes, np.maximum(likelihood.weights, 0))

    def variances(self, directions: Array) -> Array:
        return np.asarray((directions.T @ self.slopes) ** 2 @ self.weights)


class SamplingDesign(NamedTuple):
    """The scores of the rows with their weights, and with the squares of those."""

    plain: RowScores
    squared: RowScores

    @classmethod
    def at(cls, surface: LikelihoodSurface, optimum: Optimum, squared: Sample) -> SamplingDesign:
        return cls(RowScores.at(surface, optimum, surface.likelihood.sample), RowScores.at(surface, optimum, squared))

    def widening(self, slopes: Array) -> Array:
        """The factor on the standard error of a quantity with these slopes along the frame, or of one for each column.

        It is the ratio of two sandwich estimates, so it is 1 for equal weights, and most of their noise cancels.
        """
        directions = np.nan_to_num(slopes / np.linalg.norm(slopes, axis=0))
        squared, plain = self.squared.variances(directions), self.plain.variances(directions)
        return np.asarray(np.sqrt((squared + _NO_INFORMATION) / (plain + _NO_INFORMATION)))
