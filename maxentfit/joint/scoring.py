"""The scores of rows under each kind of model: their log-density, and how far out they lie."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.formatting import format_number
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.joint.chain import combined_tail, two_sided_tail
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.conditional_model import ConditionalModel, cell_masses, interval_tails, log_likelihoods
from maxentfit.joint.encoding import any_outside
from maxentfit.joint.oddness import conditional_oddness
from maxentfit.joint.table_density import JointDensity

Scores = dict[str, Array]  # the columns of the output, by their headings


def joint_scores(model: JointDensity, cells: Array, with_oddness: bool = False) -> Scores:
    logs, tails = model.chain.score(cells)
    oddest = np.array(model.names, dtype=object)[np.nan_to_num(tails, nan=2.0).argmin(axis=0)]
    is_empty = np.isnan(cells).all(axis=0)
    oddest[is_empty] = None
    scores = {"logpdf": np.where(is_empty, np.nan, logs), "tail_probability": combined_tail(tails)}
    if with_oddness:
        scores["oddness"] = model.oddness.of(cells, scores["tail_probability"])
    return {
        **scores,
        "oddest_column": oddest,
        "outside": any_outside(model.columns, cells),
    }


@quiet
def conditional_scores(
    model: ConditionalModel,
    cells: Array,
    observed: OrderedRows | None,
    levels: Sequence[float],
    with_oddness: bool = False,
) -> Scores:
    """`cells` holds the inputs, and `observed` the column that they predict, if the rows have it."""
    scores = {}
    if observed is not None:
        found = np.empty((3, cells.shape[1]))
        for block, placed in model.placed(cells):
            rows = observed.take(block)
            logs, (below, at, above) = log_likelihoods(placed, rows), interval_tails(placed, rows)
            cell = cell_masses(placed, model.columns[-1], rows.lower) * (rows.lower == rows.upper)
            tail = np.maximum(two_sided_tail(model.columns[-1], below, at, above), cell) * ~np.isneginf(logs)
            found[:, block] = logs, np.minimum(below + at, 1), tail
        scores = dict(zip(("logpdf", "cdf", "tail_probability"), np.where(np.isnan(observed.lower), np.nan, found)))
        if with_oddness and isinstance(model, ConditionalDensity):
            values = np.where(observed.lower == observed.upper, observed.lower, np.nan)
            scores["oddness"] = conditional_oddness(model, cells, values, scores["tail_probability"])
    if levels:
        scores.update(zip((f"q{format_number(level)}" for level in levels), model.quantiles_of_cells(cells, levels).T))
    inputs = model.columns[:-1]
    is_new_blank = np.isnan(cells[[index for index, variable in enumerate(inputs) if not variable.missing]]).any(axis=0)
    return {**scores, "outside": any_outside(inputs, cells) | is_new_blank}


def oddest_first(scores: Scores) -> Array:
    """The order of the rows."""
    leading = [-scores["oddness"]] if "oddness" in scores else []
    return np.lexsort([scores["logpdf"], scores["tail_probability"], *leading])


def density_scores(model: Distribution, values: Array) -> Scores:
    below, above = model.cdf(values), model.sf(values) + model.pmf(values)
    return {
        "logpdf": model.logpdf(values),
        "cdf": below,
        "tail_probability": np.minimum(2 * np.minimum(below, above), 1),
    }
