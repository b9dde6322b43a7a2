"""Whether a model's residuals change along an input, which tests that pool all the rows cannot see."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.weights import FREQUENCY
from maxentfit.io.tables.joint_tables import TableRows
from maxentfit.joint.family_regression import FamilyRegression
from maxentfit.joint.residuals import as_recorded, quantile_residuals

_MOST_SLICES, _ROWS_A_SLICE = 10, 15
_WILDEST = 4.0  # a residual counts as no more than this, so that one row cannot make a trend


class Trend(NamedTuple):
    """`feature` is the level or the spread. The p-value allows for the number of inputs and features tried."""

    p_value: float
    input: str
    feature: str


def strongest_trend(model: FamilyRegression, table: TableRows, inflation: float, seed: int) -> Trend:
    """Rows are grouped by label, or in slices of a number. `inflation` of them are worth one independent row."""
    assert table.response is not None
    cells = np.array([column.cells for column in table.columns])
    rows = as_recorded(model, cells, table.response)
    if table.response.sample.weight_kind == FREQUENCY:
        copies = np.repeat(np.arange(len(rows.weights)), np.ceil(rows.weights).astype(int))
        rows, cells = rows._replace(weights=rows.weights / np.ceil(rows.weights)).take(copies), cells[:, copies]
    residuals = np.clip(quantile_residuals(model, cells, rows, seed), -_WILDEST, _WILDEST)
    slices = int(np.clip(len(residuals) // _ROWS_A_SLICE, 3, _MOST_SLICES))
    trends = []
    for variable, values in zip(model.columns[:-1], cells):
        if variable.is_numeric and len(np.unique(values)) > slices:
            values = np.quantile(values, np.arange(1, slices) / slices).searchsorted(values)
        groups = np.unique(values, return_inverse=True)[1]
        means = np.bincount(groups, rows.weights * residuals) / np.bincount(groups, rows.weights)
        for feature, scores in (("level", residuals), ("spread", np.abs(residuals - means[groups]))):
            trends.append(Trend(_equal_means(scores, groups, rows.weights, inflation), variable.name, feature))
    strongest = min(trends)
    return strongest._replace(p_value=min(strongest.p_value * len(trends), 1.0))


def _equal_means(scores: Array, groups: Array, weights: Array, inflation: float) -> float:
    """The p-value of an analysis of variance, in which each group counts for its effective number of rows."""
    from scipy.special import chdtrc

    totals = np.bincount(groups, weights)
    means, sizes = np.bincount(groups, weights * scores) / totals, totals**2 / np.bincount(groups, weights**2)
    variance = np.average((scores - np.average(scores, weights=weights)) ** 2, weights=weights)
    if len(means) < 2 or not variance > 0:
        return 1.0
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2
    return float(chdtrc(len(means) - 1, between / variance / inflation))
