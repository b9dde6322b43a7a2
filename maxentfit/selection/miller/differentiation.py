"""A sample's density, by grouping its CDF and differentiating (Miller, chapter VI)."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample

SCHEMES = ("median7", "median5", "quadratic7", "quadratic5", "central")
_FEWEST_POINTS = 8


def sample_density(sample: Sample, scheme: str, groups: int) -> tuple[Array, Array]:
    """Points, and the density there where it is positive."""
    running = np.cumsum(sample.weights)
    middles = (running - sample.weights / 2) / sample.n  # halfway up each jump, so that ties bias nothing
    chosen = np.unique(np.minimum(running.searchsorted(np.linspace(0, sample.n, groups + 1)), len(running) - 1))
    if len(chosen) < _FEWEST_POINTS:
        raise InputError(
            f"this method differentiates the sample's CDF, which needs {_FEWEST_POINTS} different values, and"
            f" {sample.label} gives {len(chosen)}. Use --method auto or expected."
        )
    x = sample.values[chosen]
    density = differentiate(x, middles[chosen], scheme)
    return x[density > 0], density[density > 0]


def differentiate(x: Array, cdf: Array, scheme: str) -> Array:
    """Points too near an end for a full window take central differences, and the ends one-sided ones."""
    index = np.arange(len(x))
    before, after = np.maximum(index - 1, 0), np.minimum(index + 1, len(x) - 1)
    slopes = (cdf[after] - cdf[before]) / (x[after] - x[before])
    if scheme == "central":
        return slopes
    width = int(scheme[-1])
    half = width // 2
    xs, ys = sliding_window_view(x, width), sliding_window_view(cdf, width)
    if scheme.startswith("median"):
        first, second = np.triu_indices(width, 1)
        slopes[half:-half] = np.median((ys[:, second] - ys[:, first]) / (xs[:, second] - xs[:, first]), axis=1)
    else:
        span = xs[:, -1] - xs[:, 0]
        design = ((xs - xs[:, half, None]) / span[:, None])[..., None] ** np.arange(3)
        slopes[half:-half] = np.einsum("ij,ij->i", np.linalg.pinv(design)[:, 1], ys) / span
    return slopes
