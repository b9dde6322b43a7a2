"""Turnbull's estimate: the distribution that rows in intervals and windows show without any model."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.runs import Runs, turnbull_masses
from maxentfit.core.samples.sample import Sample

_LEVELS = np.linspace(0.002, 0.998, 250)  # of the model's CDF: places enough to draw a wide interval smoothly
_ROUNDS = 200  # of self-consistency, after which a picture no longer changes
_INVISIBLE = 1e-6  # a share of the rows


@quiet
def as_points(sample: Sample, model: Distribution, rounds: int = _ROUNDS) -> Sample:
    """Weighted points that stand for the rows. `model` divides mass among places that they cannot tell apart."""
    if not sample.censored and not sample.is_windowed:
        return sample
    x, exact, masses = _places(sample, model)
    masses = turnbull_masses(masses, exact, Runs.over(x, *sample.intervals), Runs.over(x, *sample.windows), rounds)
    if model.atoms and model.atoms[-1].x == np.inf:  # the units that never fail stay in, just beyond the rest
        x = np.where(x == np.inf, np.nextafter(x[np.isfinite(x)].max(initial=sample.extent.upper), np.inf), x)
    visible = np.isfinite(x) & (masses > _INVISIBLE)
    return sample_of(x[visible], masses[visible] * sample.n, resolution=0)


def _places(sample: Sample, model: Distribution) -> tuple[Array, Array, Array]:
    """Increasing places that can hold mass, the exact rows at each, and the model's mass there."""
    ends = np.concatenate([sample.intervals.lower, sample.intervals.upper, sample.windows.lower, model.ppf(_LEVELS)])
    levels = distinct(np.concatenate([[0, 1], model.cdf(ends)]))
    middles, masses = model.ppf((levels[:-1] + levels[1:]) / 2), np.diff(levels)
    # Exact rows take over the mass of the piece that they lie in.
    piece = np.clip(levels.searchsorted(model.cdf(sample.values)) - 1, 0, len(masses) - 1)
    rows_in_piece = np.bincount(piece, sample.weights, len(masses))
    x = np.append(middles, sample.values)
    exact = np.append(np.zeros(len(middles)), sample.weights)
    masses = np.append(np.where(rows_in_piece > 0, 0, masses), masses[piece] * sample.weights / rows_in_piece[piece])
    order = np.argsort(x, kind="stable")
    return x[order], exact[order], masses[order]
