"""Turnbull's estimate: the distribution that binned or censored rows show without any model."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample

_LEVELS = np.linspace(0.002, 0.998, 250)  # of the model's CDF: places enough to draw a wide interval smoothly
_ROUNDS = 200  # of self-consistency, after which a picture no longer changes
_INVISIBLE = 1e-6  # a share of the rows


@quiet
def as_points(sample: Sample, model: Distribution) -> Sample:
    """Weighted points that stand for the rows. `model` divides mass among places that they cannot tell apart."""
    if not sample.censored:
        return sample
    x, exact, masses = _places(sample, model)
    lower, upper, weights = sample.intervals
    first = x.searchsorted(lower, side="right")
    last = x.searchsorted(upper, side="right")
    for _ in range(_ROUNDS):
        # Each interval shares its rows among the places inside it, in proportion to their masses.
        running = np.append(0, np.cumsum(masses))
        ratios = np.nan_to_num(weights / (running[last] - running[first]), posinf=0)
        changes = np.bincount(first, ratios, len(x) + 1) - np.bincount(last, ratios, len(x) + 1)
        cover = np.cumsum(changes)[:-1]
        masses = (exact + masses * np.maximum(cover, 0)) / sample.n
    visible = np.isfinite(x) & (masses > _INVISIBLE)
    return sample_of(x[visible], masses[visible] * sample.n, resolution=0)


def _places(sample: Sample, model: Distribution) -> tuple[Array, Array, Array]:
    """Increasing places that can hold mass, the exact rows at each, and a first guess at each one's mass."""
    edges = np.concatenate([sample.intervals.lower, sample.intervals.upper, model.ppf(_LEVELS)])
    levels = distinct(np.concatenate([[0, 1], model.cdf(edges)]))
    between_edges = model.ppf((levels[:-1] + levels[1:]) / 2)
    x = np.append(between_edges, sample.values)
    exact = np.append(np.zeros(len(between_edges)), sample.weights)
    masses = np.append(np.diff(levels), sample.weights / sample.n)
    order = np.argsort(x, kind="stable")
    return x[order], exact[order], masses[order]
