"""What taking rounded values as exact does to a likelihood."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.samples.sample import Intervals, Sample

# While no value holds this share of the rows, any density that fits is all but straight across each cell.
_COARSE_SHARE = 0.05
_OFF_GRID = 0.02  # of a step
_NOTED_WIDENING = 0.04  # of the standard deviation; a step as large as the deviation itself adds this much


def _is_coarse(sample: Sample) -> bool:
    """Whether the values are rounded so coarsely, somewhere, that a density can change much within one cell."""
    if sample.censored or not sample.resolution:
        return False
    return bool(sample.ties.max() >= max(_COARSE_SHARE * sample.rows, 2))


def flattery(density: Density, sample: Sample) -> float:
    """The nats that a density gains merely by peaking on the rounded values, and not between them.

    Its heights there, times the cells' widths, then add up to more than 1. Honest probabilities come either from
    scaling those down or from integrating over each cell, and the density is credited with the better of the two.
    """
    if density.discrete or not _is_coarse(sample):
        return 0.0
    step = sample.resolution
    steps_from_mode = (sample.values - sample.values[sample.ties.argmax()]) / step
    on_grid = (sample.ties > 1) & (np.abs(steps_from_mode - np.rint(steps_from_mode)) < _OFF_GRID)
    values = sample.values[on_grid]
    claimed = density.pdf(values) * np.where(np.isin(values, density.bounds), step / 2, step)
    cells = Intervals(values - step / 2, values + step / 2).probabilities(density)
    by_scaling = sample.n * math.log1p(max(float((claimed - cells).sum()), 0.0))
    by_integrating = float(sample.weights[on_grid] @ np.log(claimed / cells))
    return max(float(np.fmin(by_scaling, by_integrating)), 0.0)


def widening_notes(sample: Sample) -> list[str]:
    """Rounding to a step h adds about h^2 / 12 to a variance (Sheppard), and the model keeps it."""
    if not _is_coarse(sample):
        return []
    added = (sample.resolution / sample.sd) ** 2 / 12  # as a share of the sample's variance
    if 1 - added > (1 + _NOTED_WIDENING) ** -2:
        return []
    return [
        f"The values are rounded to {sample.resolution:.6g}, which is coarse beside their spread, so the model is wider"
        f" than the quantity before rounding. A fit with {option('family')} allows for the rounding."
    ]
