"""Statistics that compare a sample's CDF with a model's. The last axis runs over points; others are a batch."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.sample import Sample

STATISTICS = ("ks", "kuiper", "cvm", "ad", "watson", "chi2")
Statistics = dict[str, Array]


def chi2_bins(n: float) -> int:
    """Equally likely bins: 2 n^0.4 of them, but at least five expected rows in each."""
    return max(2, min(math.ceil(2 * n**0.4), int(n // 5), 200))


@quiet
def of_points(cdf: Array) -> Statistics:
    """The textbook formulas, from the model's CDF at each sorted observation."""
    n = cdf.shape[-1]
    middles = (np.arange(n) + 0.5) / n
    gaps = cdf - middles
    above, below = 0.5 / n - gaps.min(axis=-1), 0.5 / n + gaps.max(axis=-1)
    cvm = np.einsum("...i,...i", gaps, gaps) + 1 / (12 * n)
    ad = -n - 2 * (np.log(cdf) @ middles + np.log(1 - cdf) @ middles[::-1])
    bins = chi2_bins(n)
    edges = np.arange(1, bins) / bins
    running = np.array([row.searchsorted(edges) for row in cdf.reshape(-1, n)]).reshape(*cdf.shape[:-1], -1)
    return _collect(above, below, cvm, ad, gaps.mean(axis=-1), running / n, n)


@quiet
def of_path(cdf: Array, sf: Array, ecdf: Array, n: float) -> Statistics:
    """From the corners of the path (model CDF, sample CDF), which runs straight from (0, 0) to (1, 1).

    A plain observation is a vertical piece, and this gives the textbook values. A rounded value, an integer or an
    atom is a slanted piece, as if its rows were spread evenly over it, so that ties alone count for nothing.
    """
    gaps = ecdf - cdf
    left, right, widths = gaps[..., :-1], gaps[..., 1:], np.diff(cdf)
    cvm = n * (widths * (left * left + left * right + right * right)).sum(axis=-1) / 3
    mean_gap = (widths * (left + right)).sum(axis=-1) / 2
    ad = n * (_square_over(cdf, gaps) + _square_over(sf[..., ::-1], gaps[..., ::-1]))
    edges = np.arange(1, chi2_bins(n)) / chi2_bins(n)
    cdf, ecdf = np.broadcast_arrays(cdf, ecdf)
    rows = zip(cdf.reshape(-1, cdf.shape[-1]), ecdf.reshape(-1, cdf.shape[-1]))
    running = np.array([np.interp(edges, model, sample) for model, sample in rows]).reshape(*cdf.shape[:-1], -1)
    return _collect(gaps.max(axis=-1), -gaps.min(axis=-1), cvm, ad, mean_gap, running, n)


def _square_over(v: Array, gaps: Array) -> Array:
    """The integral of gap^2 / v along the path: in closed form, or by Simpson's rule where that would cancel."""
    start, stop, left, right = v[..., :-1], v[..., 1:], gaps[..., :-1], gaps[..., 1:]
    start, stop, left, right = np.broadcast_arrays(start, stop, left, right)
    width = stop - start
    pieces = width / 6 * (left * left / start + 2 * (left + right) ** 2 / (start + stop) + right * right / stop)
    wide = width > 0.01 * start
    start, stop, left, right = start[wide], stop[wide], left[wide], right[wide]
    intercept, rise = left - (right - left) * (start / (stop - start)), right - left
    logarithm = np.where(np.abs(intercept) < 1e-14, 0, intercept**2 * np.log(stop / start))
    pieces[wide] = logarithm + 2 * intercept * rise + rise * rise * (stop + start) / (2 * (stop - start))
    return np.where(width > 0, pieces, 0).sum(axis=-1)


def _collect(
    above: Array, below: Array, cvm: Array, ad: Array, mean_gap: Array, running: Array, n: float
) -> Statistics:
    shares = np.diff(running, prepend=0, append=1)
    bins = shares.shape[-1]
    return {
        "ks": np.maximum(above, below),
        "kuiper": above + below,
        "cvm": cvm,
        "ad": ad,
        "watson": cvm - n * mean_gap**2,
        "chi2": n * bins * ((shares - 1 / bins) ** 2).sum(axis=-1),
        "d_plus": above,
        "d_minus": below,
    }


def cell_ends(sample: Sample, model: Distribution, resolution: float) -> tuple[Array, Array]:
    """The interval that each distinct value stands for. An atom stands for itself alone."""
    half = 0.5 if model.discrete else resolution / 2
    halves = np.where(model.pmf(sample.values) > 0, 0.0, half) if model.atoms else half
    return sample.values - halves, sample.values + halves


@quiet
def of_sample(sample: Sample, model: Distribution, resolution: float = 0.0) -> dict[str, float]:
    """The statistics of exact, weighted or rounded values."""
    lower, upper = cell_ends(sample, model, resolution)
    if resolution and not model.discrete:  # values off the grid would make cells overlap
        middles = (sample.values[:-1] + sample.values[1:]) / 2
        lower[1:], upper[:-1] = np.maximum(lower[1:], middles), np.minimum(upper[:-1], middles)
    jumps = model.pmf(lower) if model.atoms else 0.0
    points = np.column_stack([lower, upper])
    cdf, sf = model.cdf(points), model.sf(points)
    cdf[:, 0] -= jumps
    sf[:, 0] += jumps
    running = np.cumsum(sample.weights) / sample.n
    ecdf = np.column_stack([np.append(0, running[:-1]), running])
    path = (
        np.concatenate([[first], np.clip(values.ravel(), 0, 1), [1 - first]])
        for values, first in ((cdf, 0), (sf, 1), (ecdf, 0))
    )
    cdf, sf, ecdf = path
    ecdf[-2] = 1.0
    found = of_path(np.maximum.accumulate(cdf), np.minimum.accumulate(sf), ecdf, sample.n)
    return {name: float(value) for name, value in found.items()}


def cdf_gap(model: Distribution, sample: Sample, resolution: float) -> float:
    """Kolmogorov's distance, with each value standing for the cell that rounds to it."""
    half = 0.5 if model.discrete else resolution / 2
    points = sample.reduced(2048)
    after = np.cumsum(points.weights) / points.n
    upper = model.cdf(points.values + half)
    lower = model.cdf(points.values - half) if half else upper
    return float(max(np.abs(after - upper).max(), np.abs(after - points.weights / points.n - lower).max()))
