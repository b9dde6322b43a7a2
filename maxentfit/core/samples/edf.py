"""Statistics that compare a sample's CDF with a model's. The last axis runs over points; others are a batch."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.sample import Sample

STATISTICS = ("ks", "kuiper", "cvm", "ad", "watson", "chi2")
Statistics = dict[str, Array]  # by name, with "d_plus" and "d_minus" too

_LEAST_EXPECTED = 5  # rows in a bin, for the chi-squared limit to hold
_MOST_BINS = 200
_NARROW_PIECE = 0.01  # of its distance from 0: on a narrower piece the closed form cancels, and Simpson's rule is exact
_ROUNDING = 1e-14
_GAP_BINS = 2048  # a summary this fine moves Kolmogorov's distance by well under 0.001


def chi2_bins(n: float) -> int:
    """The number of equally likely bins: 2 n^0.4, but with enough rows expected in each."""
    return max(2, min(math.ceil(2 * n**0.4), int(n // _LEAST_EXPECTED), _MOST_BINS))


def _bin_edges(n: float) -> Array:
    bins = chi2_bins(n)
    return np.arange(1, bins) / bins


def of_points(cdf: Array) -> Statistics:
    """The textbook formulas, from the model's CDF at each sorted observation."""
    n = cdf.shape[-1]
    middles = (np.arange(n) + 0.5) / n
    gaps = cdf - middles
    edges = _bin_edges(n)
    below_edges = np.array([row.searchsorted(edges) for row in cdf.reshape(-1, n)])
    return _collect(
        above=0.5 / n - gaps.min(axis=-1),
        below=0.5 / n + gaps.max(axis=-1),
        cvm=np.einsum("...i,...i", gaps, gaps) + 1 / (12 * n),
        ad=-n - 2 * (np.log(cdf) @ middles + np.log(1 - cdf) @ middles[::-1]),
        mean_gap=gaps.mean(axis=-1),
        at_edges=below_edges.reshape(*cdf.shape[:-1], -1) / n,
        n=n,
    )


@quiet
def of_path(cdf: Array, sf: Array, ecdf: Array, n: float) -> Statistics:
    """From the corners of the path (model CDF, sample CDF), which runs straight from (0, 0) to (1, 1).

    A plain observation is a vertical piece, and this gives the textbook values. A rounded value, an integer or an
    atom is a slanted piece, as if its rows were spread evenly over it, so that ties alone count for nothing.
    """
    gaps = ecdf - cdf
    left, right = gaps[..., :-1], gaps[..., 1:]
    widths = np.diff(cdf)
    # Anderson and Darling's weight, 1 / (F (1 - F)), is 1 / F + 1 / (1 - F).
    ad = n * (_square_over(cdf, gaps) + _square_over(sf[..., ::-1], gaps[..., ::-1]))
    return _collect(
        above=gaps.max(axis=-1),
        below=-gaps.min(axis=-1),
        cvm=n * (widths * (left * left + left * right + right * right)).sum(axis=-1) / 3,
        ad=ad,
        mean_gap=(widths * (left + right)).sum(axis=-1) / 2,
        at_edges=_path_heights(cdf, ecdf, _bin_edges(n)),
        n=n,
    )


def _path_heights(cdf: Array, ecdf: Array, levels: Array) -> Array:
    """The sample's CDF where the model's has these levels."""
    cdf, ecdf = np.broadcast_arrays(cdf, ecdf)
    corners = cdf.shape[-1]
    paths = zip(cdf.reshape(-1, corners), ecdf.reshape(-1, corners))
    heights = np.array([np.interp(levels, model, sample) for model, sample in paths])
    return heights.reshape(*cdf.shape[:-1], -1)


def _square_over(v: Array, gaps: Array) -> Array:
    """The integral of gap^2 / v along the path."""
    start, stop, left, right = np.broadcast_arrays(v[..., :-1], v[..., 1:], gaps[..., :-1], gaps[..., 1:])
    width = stop - start
    pieces = width / 6 * (left * left / start + 2 * (left + right) ** 2 / (start + stop) + right * right / stop)
    wide = width > _NARROW_PIECE * start
    pieces[wide] = _closed_form(start[wide], stop[wide], left[wide], right[wide])
    return np.where(width > 0, pieces, 0).sum(axis=-1)


def _closed_form(start: Array, stop: Array, left: Array, right: Array) -> Array:
    """The integral of gap^2 / v from start to stop, where the gap runs straight from left to right."""
    rise = right - left
    intercept = left - rise * (start / (stop - start))
    logarithm = np.where(np.abs(intercept) < _ROUNDING, 0, intercept**2 * np.log(stop / start))
    return logarithm + 2 * intercept * rise + rise * rise * (stop + start) / (2 * (stop - start))


def _collect(
    *, above: Array, below: Array, cvm: Array, ad: Array, mean_gap: Array, at_edges: Array, n: float
) -> Statistics:
    """`at_edges` is the sample's CDF at the edges of the chi-squared bins."""
    shares = np.diff(at_edges, prepend=0, append=1)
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


def value_cells(values: Array, model: Distribution, grid: RoundingGrid | None) -> tuple[Array, Array]:
    """The interval that each value stands for. One on the edge between two cells stands for both."""
    if grid is not None:
        return grid.cells(values, lean=-1)[0], grid.cells(values, lean=1)[1]
    half = 0.5 if model.discrete else 0.0
    return values - half, values + half


def _corners(first: float, cells: Array, last: float) -> Array:
    return np.concatenate([[first], np.clip(cells.ravel(), 0, 1), [last]])


@quiet
def of_sample(sample: Sample, model: Distribution, grid: RoundingGrid | None = None) -> dict[str, float]:
    """The statistics of exact, weighted or rounded values."""
    if grid is None:
        (lower, upper), weights = value_cells(sample.values, model, None), sample.weights
    else:
        lower, upper, weights = replace(sample, grid=grid).in_cells.intervals
        middles = (lower[1:] + upper[:-1]) / 2  # values off the grid would make cells overlap
        lower[1:], upper[:-1] = np.maximum(lower[1:], middles), np.minimum(upper[:-1], middles)
    ends = np.column_stack([lower, upper])
    cdf, sf = model.cdf(ends), model.sf(ends)
    if model.atoms and grid is None:  # a cell starts just below its atom
        jumps = model.pmf(lower)
        cdf[:, 0] -= jumps
        sf[:, 0] += jumps

    after = np.cumsum(weights) / sample.n
    before = np.append(0, after[:-1])
    after[-1] = 1.0
    found = of_path(
        np.maximum.accumulate(_corners(0, cdf, 1)),
        np.minimum.accumulate(_corners(1, sf, 0)),
        _corners(0, np.column_stack([before, after]), 1),
        sample.n,
    )
    return {name: float(value) for name, value in found.items()}


def cdf_gap(model: Distribution, sample: Sample, grid: RoundingGrid | None, up_to: float = math.inf) -> float:
    """Kolmogorov's distance, with each value standing for the cell that rounds to it.

    Each end of a cell bounds the sample's CDF from one side only, so cells may overlap, as those off the grid do.
    """
    points = sample.reduced(_GAP_BINS)
    after = np.cumsum(points.weights) / points.n
    before = after - points.weights / points.n
    low, high = value_cells(points.values, model, grid)
    upper = model.cdf(high)
    lower = upper - model.pmf(low) if grid is None and not model.discrete else model.cdf(low)
    return float(np.maximum(after - upper, lower - before)[points.values <= up_to].max(initial=0))
