"""Miller's first method: regress the sample's log-density on subsets, then test the best of them."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import SolveError
from maxentfit.core.samples import edf
from maxentfit.core.samples.sample import Sample
from maxentfit.selection.miller.pool import Labels, Pool, Stopping

_MOST_SUBSETS = 5000  # of one size; beyond that, the best smaller ones are grown
_BEAM = 50


def select_by_regression(
    pool: Pool, sample: Sample, x: Array, density: Array, stopping: Stopping, statistic: str, keep: int
) -> Labels:
    values, log_prior = pool.problem.basis.at(x)
    response = np.log(density) - log_prior
    scores: dict[Labels, float] = {}
    ranked: list[tuple[int, ...]] = [()]
    for size in range(min(stopping.max_active, len(pool.labels), len(x) - 3) + 1):
        fits = {rows: adjusted_r_squared(values[list(rows)], response) for rows in _subsets(len(values), size, ranked)}
        ranked = sorted(fits, key=lambda rows: -fits[rows])
        for rows in ranked[:keep]:
            labels = tuple(pool.labels[row] for row in rows)
            model = pool.solve(labels)
            if model is not None:
                scores[labels] = edf.of_sample(sample, model, sample.resolution)[statistic]
            measures = {"adjusted_r2": fits[rows], statistic: scores.get(labels)}
            pool.record("candidate", "" if model else "no density", labels, **measures)
    if not scores:
        raise SolveError("none of the candidate sets has a density. Give a finite --support, or other functions.")
    best = min(scores, key=scores.__getitem__)
    pool.record("choose", "", best, **{statistic: scores[best]})
    return best if stopping.drop_below is None else pool.delete_redundant(best, stopping.drop_below)


def _subsets(count: int, size: int, smaller: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    if math.comb(count, size) <= _MOST_SUBSETS:
        return list(combinations(range(count), size))
    return sorted({tuple(sorted((*rows, row))) for rows in smaller[:_BEAM] for row in range(count) if row not in rows})


def adjusted_r_squared(regressors: Array, response: Array) -> float:
    centred, response = regressors - regressors.mean(axis=1, keepdims=True), response - response.mean()
    if not len(centred) or not response.any():
        return 0.0
    design = (centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300)).T
    residual = response - design @ np.linalg.lstsq(design, response, rcond=1e-10)[0]
    return float(
        1 - residual @ residual / (response @ response) * (len(response) - 1) / (len(response) - len(centred) - 1)
    )
