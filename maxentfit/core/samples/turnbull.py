"""Turnbull's estimate: the distribution that binned or censored rows show without any model."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import distinct, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample


@quiet
def as_points(sample: Sample, model: Distribution) -> Sample:
    """Weighted points that stand for the rows. `model` divides mass among places that they cannot tell apart."""
    if not sample.censored:
        return sample
    lower, upper, weights = sample.intervals
    edges = np.concatenate([lower, upper, model.ppf(np.linspace(0.002, 0.998, 250))])
    levels = distinct(np.concatenate([[0, 1], model.cdf(edges)]))
    x = np.append(model.ppf((levels[:-1] + levels[1:]) / 2), sample.values)
    order = np.argsort(x, kind="stable")
    x, exact = x[order], np.append(np.zeros(len(levels) - 1), sample.weights)[order]
    masses = np.append(np.diff(levels), sample.weights / sample.n)[order]
    first, last = x.searchsorted(lower, side="right"), x.searchsorted(upper, side="right")
    for _ in range(200):
        running = np.append(0, np.cumsum(masses))
        ratios = np.nan_to_num(weights / (running[last] - running[first]), posinf=0)
        cover = np.cumsum(np.bincount(first, ratios, len(x) + 1) - np.bincount(last, ratios, len(x) + 1))[:-1]
        masses = (exact + masses * np.maximum(cover, 0)) / sample.n
    visible = np.isfinite(x) & (masses > 1e-6)
    return sample_of(x[visible], masses[visible] * sample.n, resolution=0)
