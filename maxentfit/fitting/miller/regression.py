"""Miller's first method: regress the sample's log-density on subsets, then test the best of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.caller import option
from maxentfit.core.errors import SolveError
from maxentfit.core.samples import edf
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.miller.differentiation import SampleDensity
from maxentfit.fitting.miller.pool import Labels, Pool, Stopping

Rows = tuple[int, ...]

# When one size has more subsets than this, only the best smaller ones are grown, to bound the time.
_MOST_SUBSETS = 5000
_GROWN_SUBSETS = 50
_SPARE_POINTS = 3  # one for the intercept, and two for the residual
_DEPENDENT = 1e-10  # singular values below this share of the largest belong to dependent functions


def select_by_regression(
    pool: Pool, sample: Sample, observed: SampleDensity, stopping: Stopping, *, statistic: str, keep: int
) -> Labels:
    scores: dict[Labels, float] = {}
    grid = Account(sample).fine_grid
    for labels, adjusted_r2 in _best_of_each_size(pool, observed, stopping.max_active, keep):
        model = pool.solve(labels)
        if model is None:
            pool.record("candidate", "no density", labels, adjusted_r2=adjusted_r2, **{statistic: None})
            continue
        scores[labels] = edf.of_sample(sample, model, grid)[statistic]
        pool.record("candidate", "", labels, adjusted_r2=adjusted_r2, **{statistic: scores[labels]})
    if not scores:
        raise SolveError(
            f"none of the candidate sets has a density. Give a finite {option('support')}, or other functions."
        )
    best = min(scores, key=lambda labels: scores[labels])
    pool.record("choose", "", best, **{statistic: scores[best]})
    if stopping.drop_below is None:
        return best
    return pool.delete_redundant(best, stopping.drop_below)


def _best_of_each_size(
    pool: Pool, observed: SampleDensity, max_active: int, keep: int
) -> Iterator[tuple[Labels, float]]:
    """The `keep` subsets of each size that best explain the log-density, each with its adjusted R squared."""
    values, log_prior = pool.problem.basis.at(observed.x)
    response = np.log(observed.heights) - log_prior
    defined = np.isfinite(values).all(axis=0) & np.isfinite(response)  # a value may lie on a singular end
    values, response = values[:, defined], response[defined]
    largest = min(max_active, len(pool.labels), len(response) - _SPARE_POINTS)
    ranked: list[Rows] = [()]
    for size in range(largest + 1):
        fits = {rows: adjusted_r_squared(values[list(rows)], response) for rows in _subsets(len(values), size, ranked)}
        ranked = sorted(fits, key=lambda rows: -fits[rows])
        for rows in ranked[:keep]:
            yield tuple(pool.labels[row] for row in rows), fits[rows]


def _subsets(count: int, size: int, smaller: list[Rows]) -> list[Rows]:
    """`smaller` holds the subsets of the size before, best first."""
    if math.comb(count, size) <= _MOST_SUBSETS:
        return list(combinations(range(count), size))
    grown: set[Rows] = set()
    for rows in smaller[:_GROWN_SUBSETS]:
        grown.update(tuple(sorted((*rows, row))) for row in range(count) if row not in rows)
    return sorted(grown)


def adjusted_r_squared(regressors: Array, response: Array) -> float:
    """`regressors` has one row a function. An intercept is always included."""
    centred = regressors - regressors.mean(axis=1, keepdims=True)
    response = response - response.mean()
    if not len(centred) or not response.any():
        return 0.0
    design = (centred / (np.linalg.norm(centred, axis=1, keepdims=True) + TINY)).T
    residual = response - design @ np.linalg.lstsq(design, response, rcond=_DEPENDENT)[0]
    unexplained = residual @ residual / (response @ response)
    return float(1 - unexplained * (len(response) - 1) / (len(response) - len(centred) - 1))
