"""One column's own distribution under a joint density, with every other column integrated out."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.support import Support
from maxentfit.fitting.fit import fit_sample
from maxentfit.fitting.options import FitOptions
from maxentfit.joint.chain import Chain
from maxentfit.joint.factors.factor import Factor, PlacedFactor, placed_blocks, points_density
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.polygons import Polygons
from maxentfit.joint.factors.ramps import ramp_density
from maxentfit.joint.rejection_sampling import conditioned_draws

_ROWS = 2**13  # a power of two suits Sobol's sequence
_PLACES = 110  # even quantiles; with the column's own knots, they stay within the limit of 200 functions
_FEWEST_OVERLAPPING = 200  # rows whose densities must share each typical value, for their average to be smooth


def marginal_of(chain: Chain, index: int, fixed: Mapping[int, float]) -> Density | dict[str, float]:
    """Exact where the column's parents are all fixed, and nothing fixed depends on it. Otherwise it is numerical."""
    column, link = chain.columns[index], chain.link(index)
    if index in fixed:
        raise InputError(f"{shorten(column.name)} is among the {option('given')} columns, so it has no distribution.")
    is_upstream = any(index in chain.ancestors[other] for other in fixed)
    if isinstance(link, Factor) and set(link.parents) <= set(fixed) and not is_upstream:
        cells = np.array([[fixed.get(other, np.nan)] for other in range(len(chain.columns))])
        placed = PlacedFactor(link, chain.known_rows(cells))
        if column.curve is None:
            return _of_points(column, column.points, placed.probabilities[0])
        return placed.density()

    cells = _drawn_cells(chain.leading_to([index, *fixed]), fixed)
    averaged = _averaged(chain, link, cells) if isinstance(link, Factor) and not is_upstream else None
    if averaged is not None:
        return averaged
    return _fitted_to_draws(column, cells[index], is_derived=not isinstance(link, Factor))


def _drawn_cells(chain: Chain, fixed: Mapping[int, float]) -> Array:
    if fixed:
        return np.hstack(list(conditioned_draws(chain, fixed, _ROWS, np.random.default_rng(0), False)))
    from scipy.stats import qmc

    # The sequence is most even in its first dimensions, so they go to the last links.
    drawn = [link.column for link in reversed(chain.links)]
    levels = np.zeros((len(chain.columns), _ROWS))
    levels[drawn] = np.maximum(qmc.Sobol(len(drawn), rng=0).random(_ROWS).T, 0.5 / _ROWS**2)
    return chain.draw(levels, rounded=False)[0]


@quiet
def _averaged(chain: Chain, factor: Factor, cells: Array) -> Density | dict[str, float] | None:
    """The average of the factor over drawn parents, which is far more exact than counting its own draws.

    None if the parents all but determine the column, so that the average would be a row of spikes.
    """
    column, rows = chain.columns[factor.column], chain.known_rows(cells)
    shares = np.vstack([placed.probabilities for _, placed in placed_blocks(factor, rows)]).mean(axis=0)
    if column.curve is None:
        return _of_points(column, column.points, shares)
    smooth = cells[factor.column][column.state(cells[factor.column]) == len(column.points)]
    if len(smooth) < _FEWEST_OVERLAPPING:
        return None
    typical = np.quantile(smooth, (np.arange(_PLACES) + 0.5) / _PLACES)
    knots = distinct(np.concatenate([typical, column.curve.knots]))
    sums, squares = np.zeros(len(knots)), np.zeros(len(knots))
    for _, placed in placed_blocks(factor, rows):
        logs = np.array([placed.curve_logpdf(np.full(len(placed.rows), knot)) for knot in knots])
        densities = np.exp(logs) * (placed.probabilities[:, -1] * column.spread)
        sums += densities.sum(axis=1)
        squares += (densities * densities).sum(axis=1)
    if not np.quantile((sums * sums / squares)[np.isin(knots, typical)], 0.1) > _FEWEST_OVERLAPPING:
        return None
    polygon = Polygons.with_tails(knots[None, sums > 0], np.log(sums[None, sums > 0]), *column.bounds)
    atoms = _atoms(column.points, shares[:-1])
    return ramp_density(polygon.knots[0], polygon.heights[0], column.bounds).with_atoms(atoms)


def _fitted_to_draws(column: Column, draws: Array, is_derived: bool) -> Density | dict[str, float]:
    sample = sample_of(draws)
    if column.curve is None or len(sample.values) < 2:
        return _of_points(column, sample.values, sample.weights / sample.n)
    options = FitOptions(
        support=None if is_derived or column.bounds == Support() else column.bounds,
        discrete=False,
        atoms=None if is_derived else np.intersect1d(column.points, sample.values).tolist(),
    )
    return fit_sample(sample, options).annotated(data=None, selection=None)


def _of_points(column: Column, points: Array, shares: Array) -> Density | dict[str, float]:
    if not column.is_numeric:
        return {column.labels[int(code)]: share for code, share in zip(points.tolist(), shares.tolist())}
    return points_density(_atoms(points, shares))


def _atoms(points: Array, shares: Array) -> tuple[Atom, ...]:
    return tuple(Atom(x, p) for x, p in zip(points.tolist(), shares.tolist()) if p > 0)
