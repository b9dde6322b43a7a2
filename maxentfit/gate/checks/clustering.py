"""Rows often come in clusters, such as the lines of one order. Counts then vary far more than chance would have it.

Rare values show this best. Their counts vary little with the weekday or the season, so what is left is the clusters.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.checks.bands import median
from maxentfit.gate.history.profiles import BatchProfile
from maxentfit.gate.history.specs import ColumnSpec

# A value is rare up to this mean count in a batch, and can be measured from this count in the whole history.
_RARE_COUNT = 15
_FEWEST_IN_HISTORY = 8
_FEWEST_VALUES = 4
_FEWEST_BATCHES = 3
_MOST_CLUSTERING = 20


def tracked_counts(name: str, spec: ColumnSpec, batches: Sequence[BatchProfile]) -> Array:
    """One row for each label or point mass that the column tracks, and one column for each batch."""
    unknown = (np.nan,) * spec.tracked
    counts = [batch.column(name).counts or unknown for batch in batches]
    return np.array(counts, dtype=float).T


def clustering_by_column(specs: Mapping[str, ColumnSpec], batches: Sequence[BatchProfile]) -> dict[str, float]:
    """How many rows tell as much as one independent row. A column with too few rare values takes the table's figure."""
    by_column = {name: _dispersions(name, spec, batches) for name, spec in specs.items()}
    of_the_table = _typical(np.concatenate([np.zeros(0), *by_column.values()]), 1)
    return {name: _typical(dispersions, of_the_table) for name, dispersions in by_column.items()}


def _dispersions(name: str, spec: ColumnSpec, batches: Sequence[BatchProfile]) -> Array:
    """For each rare value, the variance of its count over the variance that independent rows would give."""
    if not spec.tracked:
        return np.zeros(0)
    counts = tracked_counts(name, spec, batches)
    filled = np.array([batch.filled(name) for batch in batches], dtype=float)
    known = (filled > 0) & ~np.isnan(counts[0])
    if known.sum() < _FEWEST_BATCHES:
        return np.zeros(0)
    counts, filled = counts[:, known], filled[known]
    counts = counts[(counts.sum(axis=1) >= _FEWEST_IN_HISTORY) & (counts.mean(axis=1) <= _RARE_COUNT)]
    expected = np.outer(counts.sum(axis=1) / filled.sum(), filled)
    return ((counts - expected) ** 2 / expected).sum(axis=1) / (len(filled) - 1)


def _typical(dispersions: Array, otherwise: float) -> float:
    if len(dispersions) < _FEWEST_VALUES:
        return otherwise
    return min(max(median(dispersions), 1), _MOST_CLUSTERING)
