"""Statistics of samples simulated from a model, each refitted as the data were, in batches."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.expressions.parser import parse
from maxentfit.core.samples import edf
from maxentfit.core.solver.batch import Cells, Neighbourhood

MOST_POINTS = 5000  # larger samples are simulated as counts in cells, whose cost does not grow with n
_CDF_CELLS = 256


def neighbourhood(model: Density) -> Neighbourhood:
    """The models that a refit can reach: the functions, and the scores of any constants estimated inside them."""
    implicit = model.diagnostics.get("implicit")
    return Neighbourhood(model.form, [parse(text) for text in implicit] if isinstance(implicit, list) else ())


def blocks(count: int, size: int) -> Iterator[slice]:
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def point_replicates(model: Density, n: int, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
    """For a continuous model and exact values. A replicate is kept as its sorted values of the model's CDF."""
    around = neighbourhood(model)
    levels = np.arange(1, _CDF_CELLS) / _CDF_CELLS
    cells = Cells(around, model.ppf(levels))
    rows = max(1, 16_000 // n)
    for batch in blocks(count, max(1, 4_000_000 // n)):
        uniforms = generator.random((batch.stop - batch.start, n))
        uniforms.sort(axis=1)
        np.maximum(uniforms[:, 0], 2.0**-54, out=uniforms[:, 0])
        solved = around.solve(_mean_scores(around, model, uniforms, rows))
        uniforms = uniforms if solved.verified.all() else uniforms[solved.verified]
        # Each refit's CDF, as a function of the model's, is all but straight across so narrow a cell.
        rises = cells.probabilities(solved.tilts[solved.verified])
        starts = np.cumsum(rises, axis=1) - rises * np.arange(1, _CDF_CELLS + 1)
        offsets = np.arange(rows)[:, None] * _CDF_CELLS
        for block in blocks(len(uniforms), rows):
            position = uniforms[block] * _CDF_CELLS
            cell = position.astype(np.intp)
            cell += offsets[: len(cell)]
            position *= rises[block].take(cell)
            position += starts[block].take(cell)
            uniforms[block] = position
        if len(uniforms):
            yield edf.of_points(np.clip(uniforms, 1e-300, 1 - 2.0**-53, out=uniforms))


def _mean_scores(around: Neighbourhood, model: Density, uniforms: Array, rows: int) -> Array:
    x = model.ppf(uniforms)
    lower, upper = model.bounds
    np.clip(x, np.nextafter(lower, upper), np.nextafter(upper, lower), out=x)
    means = [evaluate_all(around.basis.functions, x[block]).mean(axis=2).T for block in blocks(len(x), rows)]
    return around.whiten(np.concatenate(means))
