"""Sobol points, which fill the unit cube more evenly than random ones."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array

# SciPy's points are multiples of 2^-30. Half a step keeps them off 0, whose quantile may be infinite.
_HALF_STEP = 2.0**-31


def sobol_levels(dimension: int, count: int, seed: int, stream: int = 0) -> Array:
    """The first points of a scrambled sequence, so a larger count keeps them. Each stream is scrambled on its own."""
    from scipy.stats import qmc

    generator = np.random.default_rng(seed).spawn(stream + 1)[stream]
    power = math.ceil(math.log2(max(count, 1)))
    return qmc.Sobol(dimension, rng=generator).random_base2(power)[:count] + _HALF_STEP
