"""Sobol points, which fill the unit cube more evenly than random ones."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array

# SciPy's points are multiples of 2^-30. Half a step keeps them off 0, whose quantile may be infinite.
_HALF_STEP = 2.0**-31


def sobol_levels(dimension: int, count: int, seed: int, scrambles: int = 1) -> Array:
    """At most `count` points in the unit cube, as equal independent scrambles whose spread shows the error."""
    from scipy.stats import qmc

    power = int(math.log2(max(count // scrambles, 1)))
    generators = np.random.default_rng(seed).spawn(scrambles)
    parts = [qmc.Sobol(dimension, rng=generator).random_base2(power) for generator in generators]
    return np.vstack(parts) + _HALF_STEP
