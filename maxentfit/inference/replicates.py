"""Statistics of samples of exact values simulated from a continuous model, in batches."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.samples import edf
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import Cells, Neighbourhood, blocks
from maxentfit.inference.cell_counts import has_unequal_weights
from maxentfit.inference.nearby import neighbourhood

_MOST_POINTS = 5000  # larger samples are simulated as counts in cells, whose cost does not grow with n
_CDF_CELLS = 256  # a refit's CDF, as a function of the model's, is all but straight across so narrow a cell
_VALUES_IN_MEMORY = 4_000_000
_VALUES_IN_CACHE = 16_000
# A level of exactly 0 or 1 would make Anderson and Darling's statistic infinite.
_LEAST_DRAW = 2.0**-54
_LEAST_LEVEL = 1e-300
_GREATEST_LEVEL = 1 - 2.0**-53


class PointReplicates:
    """A replicate is kept as its levels: the sorted values of the model's CDF at its points.

    With sampling weights, its points take the data's weights in the data's order. `weights` is otherwise None.
    """

    def __init__(self, sample: Sample) -> None:
        are_counts = not has_unequal_weights(sample) and np.allclose(sample.weights, np.rint(sample.weights))
        self.weights = None if are_counts else sample.weights
        self.size = round(sample.n) if self.weights is None else len(self.weights)
        self.is_affordable = self.size <= _MOST_POINTS and not sample.is_summary

    def draw_levels(self, count: int, generator: np.random.Generator) -> Array:
        if self.weights is None:
            levels = generator.random((count, self.size))
            levels.sort(axis=1)
        else:
            levels = _weighted_levels(self.weights, count, generator)
        np.maximum(levels[:, 0], _LEAST_DRAW, out=levels[:, 0])
        return levels

    def fixed(self, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
        for batch in self._batches(count):
            yield self._statistics(self.draw_levels(batch.stop - batch.start, generator))

    def refitted(self, model: Density, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
        around = neighbourhood(model)
        cells = _even_cells(around, model)
        for batch in self._batches(count):
            levels = self.draw_levels(batch.stop - batch.start, generator)
            solved = around.solve(self._mean_scores(around, model, levels))
            if not solved.verified.all():
                levels = levels[solved.verified]
            if len(levels):
                _move_to_refits(levels, cells.probabilities(solved.tilts[solved.verified]))
                yield self._statistics(levels)

    def observed_refit(self, sample: Sample, model: Density) -> dict[str, float] | None:
        """The data's statistics once they are refitted as a replicate is; None if that fails."""
        values = (
            sample.values if self.weights is not None else np.repeat(sample.values, np.rint(sample.weights).astype(int))
        )
        around = neighbourhood(model)
        solved = around.solve(around.whiten(sample.expect(around.basis.functions)[None]))
        if not solved.verified[0]:
            return None
        levels = np.minimum(model.cdf(values), _GREATEST_LEVEL)[None]
        _move_to_refits(levels, _even_cells(around, model).probabilities(solved.tilts))
        return {name: float(found[0]) for name, found in self._statistics(levels).items()}

    def _batches(self, count: int) -> Iterator[slice]:
        return blocks(count, max(1, _VALUES_IN_MEMORY // self.size))

    def _statistics(self, levels: Array) -> edf.Statistics:
        np.clip(levels, _LEAST_LEVEL, _GREATEST_LEVEL, out=levels)
        if self.weights is None:
            return edf.of_points(levels)
        return edf.of_weighted_points(levels, self.weights)

    def _mean_scores(self, around: Neighbourhood, model: Density, levels: Array) -> Array:
        x = model.ppf(levels)
        lower, upper = model.bounds
        np.clip(x, np.nextafter(lower, upper), np.nextafter(upper, lower), out=x)
        means = []
        for block in _cached_blocks(x):
            values = evaluate_all(around.basis.functions, x[block])
            means.append(np.average(values, axis=2, weights=self.weights).T)
        return around.whiten(np.concatenate(means))


def _even_cells(around: Neighbourhood, model: Density) -> Cells:
    return Cells(around, model.ppf(np.arange(1, _CDF_CELLS) / _CDF_CELLS))


def _weighted_levels(weights: Array, count: int, generator: np.random.Generator) -> Array:
    """Each row claims a random stretch of probability on either side, in proportion to its weight.

    With equal weights these are uniform order statistics. With others, the sample's CDF varies as much in each part
    of the range as the weights there make it, so the test holds even where the weights depend on the values.
    """
    before, after = generator.gamma(0.5, size=(2, count, len(weights))) * weights
    first, last = generator.gamma(0.5, size=(2, count)) * weights[[0, -1], None]
    ends = first[:, None] + np.cumsum(before + after, axis=1)
    return (ends - after) / (ends[:, -1:] + last[:, None])


def _cached_blocks(levels: Array) -> Iterator[slice]:
    count, n = levels.shape
    return blocks(count, max(1, _VALUES_IN_CACHE // n))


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
