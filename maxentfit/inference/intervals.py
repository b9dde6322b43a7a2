"""Standard errors of the multipliers, and bootstrap intervals for quantiles and the density."""

from __future__ import annotations

from typing import TypedDict

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import LOG_UNREACHABLE, Cells, Neighbourhood, blocks
from maxentfit.inference.nearby import grid_points, neighbourhood, stated_multipliers
from maxentfit.selection.likelihood import Grid

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_BAND_POINTS = 50
_RESAMPLED_BINS = 512  # a summary this fine keeps the averages of smooth functions
_BLOCK = 256  # replicates handled together, to bound the memory
_GAUSS_ORDER = 16
_LOG_NO_MASS = -300  # a score may have overflowed at a node with less mass than this
# Levels of the model's CDF between which each replicate's CDF is all but straight.
_TAIL_LEVELS = np.geomspace(1e-7, 0.02, 60)
_LEVELS = np.concatenate([_TAIL_LEVELS, np.linspace(0.02, 0.98, 300), 1 - _TAIL_LEVELS])


class QuantileInterval(TypedDict):
    p: float
    estimate: float
    interval: list[float]


class DensityBand(TypedDict):
    x: Array
    pdf: Array
    lower: Array
    upper: Array


class IntervalsRecord(TypedDict):
    """The `intervals` of a model."""

    level: float
    method: str
    replicates: int
    failed_refits: int
    standard_errors: Array
    quantiles: list[QuantileInterval]
    density: DensityBand


@quiet
def estimate_intervals(model: Density, sample: Sample, level: float, replicates: int, seed: int) -> IntervalsRecord:
    """Rows are resampled, so the intervals hold even where the model is not the truth. The functions stay fixed."""
    if not model.weight:
        raise InputError("--intervals needs a model with a density, and this one has point masses only.")
    generator = np.random.default_rng(seed)
    around = neighbourhood(model)
    rest = sample.without_atoms(model.atoms)
    if sample.censored:
        tilts = _normal_tilts(around, rest, replicates, generator)
    else:
        tilts = _resampled_tilts(around, rest, replicates, generator)
    n = round(sample.n)
    shares = generator.multinomial(n, [*(atom.p for atom in model.atoms), model.weight], len(tilts)) / n
    limits = [(1 - level) / 2, (1 + level) / 2]
    ends = np.quantile(_quantiles(model, around, tilts, shares), limits, axis=0, method="inverted_cdf")
    return IntervalsRecord(
        level=level,
        method="normal approximation" if sample.censored else "bootstrap",
        replicates=len(tilts),
        failed_refits=replicates - len(tilts),
        standard_errors=_standard_errors(model, around, rest),
        quantiles=[
            QuantileInterval(p=p, estimate=float(model.ppf(p)), interval=interval)
            for p, interval in zip(QUANTILES, ends.T.tolist())
        ],
        density=_density_band(model, around, tilts, shares, limits),
    )


def _resampled_tilts(around: Neighbourhood, sample: Sample, count: int, generator: np.random.Generator) -> Array:
    """The refits of resampled rows, less those that failed."""
    points = sample.reduced(_RESAMPLED_BINS)
    scores = around.at(points.values).scores
    shares = points.weights / points.n
    n = round(sample.n)
    sums = [generator.multinomial(n, shares, block.stop - block.start) @ scores.T for block in blocks(count, _BLOCK)]
    solved = around.solve(np.concatenate(sums) / n - scores @ shares)
    refitted = solved.verified.sum()
    if refitted < count / 2:
        raise SolveError(f"only {refitted} of {count} resamples could be refitted. Use fewer functions, or more data.")
    return solved.tilts[solved.verified]


def _normal_tilts(around: Neighbourhood, sample: Sample, count: int, generator: np.random.Generator) -> Array:
    if not around.size:
        return np.zeros((count, 0))
    covariance = _tilt_covariance(around, sample)
    return generator.multivariate_normal(np.zeros(around.size), covariance, count, check_valid="ignore")


def _tilt_covariance(around: Neighbourhood, sample: Sample) -> Array:
    """The inverse of the information, of which censoring loses a part."""
    information = np.eye(around.size)
    if sample.censored:
        grid = Grid(sample, around.whole, _GAUSS_ORDER)
        scores, log_masses = around.at(grid.points, grid.log_weights)
        scores = np.where(log_masses > _LOG_NO_MASS, scores, 0)
        _, lost = grid.data_gap(scores, np.exp(log_masses), np.zeros(around.size))
        assert lost is not None
        information -= lost
    return np.linalg.inv(information) / sample.n


def _standard_errors(model: Density, around: Neighbourhood, sample: Sample) -> Array:
    changes = stated_multipliers(model, around).reshape(around.size, len(model.lambdas))
    return np.sqrt(np.einsum("ij,ik,kj->j", changes, _tilt_covariance(around, sample), changes))


def _density_band(
    model: Density, around: Neighbourhood, tilts: Array, shares: Array, limits: list[float]
) -> DensityBand:
    x = grid_points(model, _BAND_POINTS)
    at_x = around.at(x)
    nodes = around.nodes(around.mesh, floor=LOG_UNREACHABLE)
    log_totals = np.concatenate([nodes.probabilities(tilts[block])[1] for block in blocks(len(tilts), _BLOCK)])
    heights = np.exp(at_x.log_masses - tilts @ at_x.scores - log_totals[:, None]) * shares[:, -1:]
    lower, upper = np.quantile(heights, limits, axis=0)
    return DensityBand(x=x, pdf=np.exp(model.smooth_logpdf(x)), lower=lower, upper=upper)


def _quantiles(model: Density, around: Neighbourhood, tilts: Array, shares: Array) -> Array:
    """One row a replicate. Each row of `shares` holds the atoms' probabilities, and last that of the rest."""
    places = np.array([atom.x for atom in model.atoms])
    x = distinct(np.concatenate([model.with_atoms(()).ppf(_LEVELS), places, np.nextafter(places, -np.inf)]))
    cdfs = Cells(around, x).cdfs(tilts) * shares[:, -1:]
    cdfs += shares[:, :-1] @ (x >= places[:, None])
    if model.discrete:
        return np.array([x[np.minimum(cdf.searchsorted(QUANTILES), len(x) - 1)] for cdf in cdfs])
    return np.array([np.interp(QUANTILES, cdf, x) for cdf in cdfs])
