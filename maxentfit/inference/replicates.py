"""Statistics of samples of exact values simulated from a continuous model, each refitted, in batches."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.samples import edf
from maxentfit.core.solver.batch import Cells, Neighbourhood, blocks
from maxentfit.inference.nearby import neighbourhood

MOST_POINTS = 5000  # larger samples are simulated as counts in cells, whose cost does not grow with n
_CDF_CELLS = 256  # a refit's CDF, as a function of the model's, is all but straight across so narrow a cell
_VALUES_IN_MEMORY = 4_000_000
_VALUES_IN_CACHE = 16_000
# A level of exactly 0 or 1 would make Anderson and Darling's statistic infinite.
_LEAST_DRAW = 2.0**-54
_LEAST_LEVEL = 1e-300
_GREATEST_LEVEL = 1 - 2.0**-53


def point_replicates(model: Density, n: int, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
    """A replicate is kept as its levels: the sorted values of the model's CDF at its points."""
    around = neighbourhood(model)
    cells = Cells(around, model.ppf(np.arange(1, _CDF_CELLS) / _CDF_CELLS))
    for batch in blocks(count, max(1, _VALUES_IN_MEMORY // n)):
        levels = generator.random((batch.stop - batch.start, n))
        levels.sort(axis=1)
        np.maximum(levels[:, 0], _LEAST_DRAW, out=levels[:, 0])
        solved = around.solve(_mean_scores(around, model, levels))
        if not solved.verified.all():
            levels = levels[solved.verified]
        if len(levels):
            _move_to_refits(levels, cells.probabilities(solved.tilts[solved.verified]))
            yield edf.of_points(np.clip(levels, _LEAST_LEVEL, _GREATEST_LEVEL, out=levels))


def _cached_blocks(levels: Array) -> Iterator[slice]:
    count, n = levels.shape
    return blocks(count, max(1, _VALUES_IN_CACHE // n))


def _mean_scores(around: Neighbourhood, model: Density, levels: Array) -> Array:
    x = model.ppf(levels)
    lower, upper = model.bounds
    np.clip(x, np.nextafter(lower, upper), np.nextafter(upper, lower), out=x)
    means = [evaluate_all(around.basis.functions, x[block]).mean(axis=2).T for block in _cached_blocks(x)]
    return around.whiten(np.concatenate(means))


def _move_to_refits(levels: Array, rises: Array) -> None:
    """In place, turn levels of the model into levels of each refit, whose cell probabilities are `rises`."""
    intercepts = np.cumsum(rises, axis=1) - rises * np.arange(1, _CDF_CELLS + 1)
    for block in _cached_blocks(levels):
        position = levels[block] * _CDF_CELLS
        flat_cell = position.astype(np.intp)
        flat_cell += np.arange(len(flat_cell))[:, None] * _CDF_CELLS
        position *= rises[block].take(flat_cell)
        position += intercepts[block].take(flat_cell)
        levels[block] = position
