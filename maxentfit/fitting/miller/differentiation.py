"""A sample's density, by grouping its CDF and differentiating (Miller, chapter VI)."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample

FEWEST_GROUPS = 8  # one more than the widest window


class SampleDensity(NamedTuple):
    """Increasing points, and the positive density there."""

    x: Array
    heights: Array


def _median_slopes(x: Array, cdf: Array) -> Array:
    """For each window, one a row: the median slope between its pairs of points."""
    first, second = np.triu_indices(x.shape[1], 1)
    return np.median((cdf[:, second] - cdf[:, first]) / (x[:, second] - x[:, first]), axis=1)


def _quadratic_slopes(x: Array, cdf: Array) -> Array:
    """For each window, one a row: the slope of its least-squares quadratic at the middle point."""
    middle = x.shape[1] // 2
    span = x[:, -1] - x[:, 0]
    scaled = (x - x[:, middle, None]) / span[:, None]
    design = scaled[..., None] ** np.arange(3)
    return np.einsum("ij,ij->i", np.linalg.pinv(design)[:, 1], cdf) / span


_WINDOWS: dict[str, tuple[Callable[[Array, Array], Array], int]] = {
    "median7": (_median_slopes, 7),
    "median5": (_median_slopes, 5),
    "quadratic7": (_quadratic_slopes, 7),
    "quadratic5": (_quadratic_slopes, 5),
}
SCHEMES = (*_WINDOWS, "central")


def sample_density(sample: Sample, scheme: str, groups: int) -> SampleDensity:
    running = np.cumsum(sample.weights)
    middles = (running - sample.weights / 2) / sample.n  # halfway up each jump, so that ties bias nothing
    group_ends = running.searchsorted(np.linspace(0, sample.n, groups + 1))
    chosen = np.unique(np.minimum(group_ends, len(running) - 1))
    if len(chosen) < FEWEST_GROUPS:
        raise InputError(
            f"this method differentiates the sample's CDF, which needs {FEWEST_GROUPS} different values, and"
            f" {sample.label} gives {len(chosen)}. Use {option('method', 'auto')} or expected."
        )
    x = sample.values[chosen]
    heights = differentiate(x, middles[chosen], scheme)
    positive = heights > 0
    return SampleDensity(x[positive], heights[positive])


def differentiate(x: Array, cdf: Array, scheme: str) -> Array:
    """Points too near an end for a full window take central differences, and the ends one-sided ones."""
    index = np.arange(len(x))
    before = np.maximum(index - 1, 0)
    after = np.minimum(index + 1, len(x) - 1)
    slopes = (cdf[after] - cdf[before]) / (x[after] - x[before])
    if scheme in _WINDOWS:
        window_slopes, width = _WINDOWS[scheme]
        half = width // 2
        slopes[half:-half] = window_slopes(sliding_window_view(x, width), sliding_window_view(cdf, width))
    return slopes
