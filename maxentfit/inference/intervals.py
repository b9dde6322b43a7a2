"""Standard errors of the multipliers, and bootstrap intervals for quantiles and the density."""

from __future__ import annotations

from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import Cells, Neighbourhood
from maxentfit.inference.replicates import neighbourhood
from maxentfit.selection.likelihood import Grid

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def stated_multipliers(model: Density, around: Neighbourhood) -> Array:
    """The change in the model's own multipliers for a unit tilt in each direction, one row a tilt."""
    rows, centring = around.whitening[:, : len(model.lambdas)], model.form.centring
    return rows if centring is None else np.array([centring.raw_multipliers(row) for row in rows])


def grid_points(model: Density, count: int, tail: float = 0.002) -> Array:
    smooth = model.with_atoms(())
    lower, first, third, upper = smooth.ppf([tail, 0.25, 0.75, 1 - tail])
    x = np.linspace(lower, upper, count)
    if upper - lower > 12 * (third - first):  # even steps would skip the bulk of a heavy-tailed density
        x = smooth.ppf(np.linspace(tail, 1 - tail, count))
    return distinct(np.round(x)) if model.discrete else x


@quiet
def estimate_intervals(model: Density, sample: Sample, level: float, replicates: int, seed: int) -> dict[str, Any]:
    """Rows are resampled, so the intervals hold even where the model is not the truth. The functions stay fixed."""
    if not model.weight:
        raise InputError("--intervals needs a model with a density, and this one has point masses only.")
    generator, around = np.random.default_rng(seed), neighbourhood(model)
    rest = sample.without_atoms(model.atoms)
    if sample.censored:
        tilts, used = _normal_tilts(around, rest, replicates, generator), np.ones(replicates, dtype=bool)
    else:
        points = rest.reduced(512)
        scores, shares = around.at(points.values).scores, points.weights / points.n
        drawn = np.concatenate(
            [
                generator.multinomial(round(rest.n), shares, min(256, replicates - first)) @ scores.T
                for first in range(0, replicates, 256)
            ]
        )
        tilts, _, used, _ = around.solve(drawn / round(rest.n) - scores @ shares)
    if used.sum() < replicates / 2:
        raise SolveError(
            f"only {used.sum()} of {replicates} resamples could be refitted. Use fewer functions, or more data."
        )
    tilts = tilts[used]
    shares = generator.multinomial(
        round(sample.n), [*(atom.p for atom in model.atoms), model.weight], len(tilts)
    ) / round(sample.n)
    limits = [(1 - level) / 2, (1 + level) / 2]
    x = grid_points(model, 50)
    at_x = around.at(x)
    heights = np.exp(at_x.log_masses - tilts @ at_x.scores - _log_totals(around, tilts)[:, None]) * shares[:, -1:]
    lower, upper = np.quantile(heights, limits, axis=0)
    quantiles = np.quantile(_quantiles(model, around, tilts, shares), limits, axis=0, method="inverted_cdf")
    return {
        "level": level,
        "method": "normal approximation" if sample.censored else "bootstrap",
        "replicates": len(tilts),
        "failed_refits": replicates - len(tilts),
        "standard_errors": _standard_errors(model, around, rest),
        "quantiles": [
            {"p": p, "estimate": float(model.ppf(p)), "interval": interval}
            for p, interval in zip(QUANTILES, quantiles.T.tolist())
        ],
        "density": {"x": x, "pdf": np.exp(model.smooth_logpdf(x)), "lower": lower, "upper": upper},
    }


def _log_totals(around: Neighbourhood, tilts: Array) -> Array:
    nodes = around.nodes(around.mesh, floor=-110)
    return np.concatenate([nodes.probabilities(tilts[first : first + 256])[1] for first in range(0, len(tilts), 256)])


def _tilt_covariance(around: Neighbourhood, sample: Sample) -> Array:
    """The inverse of the information, of which censoring loses a part."""
    information = np.eye(around.size)
    if sample.censored:
        grid = Grid(sample, around.whole, 16)
        scores, log_masses = around.at(grid.points, grid.log_weights)
        _, lost = grid.data_gap(np.where(log_masses > -300, scores, 0), np.exp(log_masses), np.zeros(around.size))
        assert lost is not None
        information -= lost
    return np.linalg.inv(information) / sample.n


def _normal_tilts(around: Neighbourhood, sample: Sample, count: int, generator: np.random.Generator) -> Array:
    if not around.size:
        return np.zeros((count, 0))
    return generator.multivariate_normal(
        np.zeros(around.size), _tilt_covariance(around, sample), count, check_valid="ignore"
    )


def _standard_errors(model: Density, around: Neighbourhood, sample: Sample) -> Array:
    changes = stated_multipliers(model, around).reshape(around.size, len(model.lambdas))
    return np.sqrt(np.einsum("ij,ik,kj->j", changes, _tilt_covariance(around, sample), changes))


def _quantiles(model: Density, around: Neighbourhood, tilts: Array, shares: Array) -> Array:
    tail = np.geomspace(1e-7, 0.02, 60)
    x = model.with_atoms(()).ppf(np.concatenate([tail, np.linspace(0.02, 0.98, 300), 1 - tail]))
    places = np.array([atom.x for atom in model.atoms])
    x = distinct(np.concatenate([x, places, np.nextafter(places, -np.inf)]))
    cdf = np.cumsum(Cells(around, x).probabilities(tilts), axis=1)[:, :-1] * shares[:, -1:]
    cdf += shares[:, :-1] @ (x >= places[:, None])
    if model.discrete:
        return np.array([x[np.minimum(row.searchsorted(QUANTILES), len(x) - 1)] for row in cdf])
    return np.array([np.interp(QUANTILES, row, x) for row in cdf])
