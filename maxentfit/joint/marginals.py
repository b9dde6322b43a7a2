"""One column's own distribution under a joint density, with every other column integrated out."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.support import Support
from maxentfit.joint.chain import Chain
from maxentfit.joint.conditioning import conditioned_draws
from maxentfit.joint.factors.columns import Column
from maxentfit.joint.factors.factor import Factor, PlacedFactor, points_density
from maxentfit.selection.fitting import fit_sample
from maxentfit.selection.options import FitOptions

_POINTS = 2**16  # of Sobol's sequence
_CONDITIONED_DRAWS = 10_000


def marginal_of(chain: Chain, index: int, fixed: Mapping[int, float]) -> Density | dict[str, float]:
    """Exact where the column's parents are all fixed, and nothing fixed depends on it. Otherwise it is numerical."""
    column, link = chain.columns[index], chain.link(index)
    if index in fixed:
        raise InputError(f"{shorten(column.name)} is among the --given columns, so it has no distribution.")
    is_upstream = any(index in chain.ancestors[other] for other in fixed)
    if isinstance(link, Factor) and set(link.parents) <= set(fixed) and not is_upstream:
        cells = np.array([[fixed.get(other, np.nan)] for other in range(len(chain.columns))])
        placed = PlacedFactor(link, chain.known_rows(cells))
        if column.curve is None:
            return _of_points(column, column.points, placed.probabilities[0])
        return placed.density()

    cells = _drawn_cells(chain.leading_to([index, *fixed]), fixed)
    if isinstance(link, Factor) and column.curve is None and not is_upstream:
        # Averaging probabilities is more exact than counting draws, and misses no rare value.
        blocks = np.array_split(cells, 16, axis=1)
        totals = sum(PlacedFactor(link, chain.known_rows(block)).probabilities.sum(axis=0) for block in blocks)
        return _of_points(column, column.points, np.asarray(totals) / cells.shape[1])
    sample = sample_of(cells[index])
    if column.curve is None or len(sample.values) < 2:
        return _of_points(column, sample.values, sample.weights / sample.n)
    is_free = isinstance(link, Factor)
    options = FitOptions(
        support=column.bounds if is_free and column.bounds != Support() else None,
        discrete=False,
        atoms=np.intersect1d(column.points, sample.values).tolist() if is_free else None,
    )
    return fit_sample(sample, options).annotated(data=None, selection=None)


def _drawn_cells(chain: Chain, fixed: Mapping[int, float]) -> Array:
    if fixed:
        return np.hstack(list(conditioned_draws(chain, fixed, _CONDITIONED_DRAWS, np.random.default_rng(0), False)))
    from scipy.stats import qmc

    # The sequence is most even in its first dimensions, so they go to the last links.
    drawn = [link.column for link in reversed(chain.links)]
    levels = np.zeros((len(chain.columns), _POINTS))
    levels[drawn] = np.maximum(qmc.Sobol(len(drawn), rng=0).random(_POINTS).T, 0.5 / _POINTS**2)
    return chain.draw(levels, rounded=False)[0]


def _of_points(column: Column, points: Array, shares: Array) -> Density | dict[str, float]:
    if not column.is_numeric:
        return {column.labels[int(code)]: share for code, share in zip(points.tolist(), shares.tolist())}
    return points_density(tuple(Atom(x, p) for x, p in zip(points.tolist(), shares.tolist()) if p > 0))
