"""How much a column's values come and go. What some of them have done in the history, any of them may do next."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.checks.bands import without_outliers
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.grading import MULTIPLES
from maxentfit.gate.verdict import Level

# A label has come or gone if the batches that lack it would have held this many rows of it, at its share in the others.
_ROWS_TO_BE_MISSED = 10
# A label that is in under this share of the batches from its first to its last is only intermittent.
_STEADY = 0.9
# Chance seldom gives a label the same count in this many batches.
_FEWEST_FOR_PANEL = 6
# A label may have been fading, so its size is taken from this many of the latest batches.
_LATELY = 2


class _Turnover(NamedTuple):
    """The share of the labels that arrived in the history, or left if that is more; and the most that one has had."""

    total: float
    largest: float


def is_usual_swing(case: ColumnCase, change: float, level: Level = "fail") -> bool:
    """Whether some label or point mass of the column has changed its share by nearly as much."""
    counts, filled = case.old_counts, case.old_filled
    if not len(counts) or not case.grader.has_history:
        return False
    known = (filled > 0) & ~np.isnan(counts[0])
    if not known.any():
        return False
    shares = counts[:, known] / filled[known]
    swings = np.abs(shares - np.median(shares, axis=1, keepdims=True)).max(axis=0)
    largest = float(swings[without_outliers(swings)].max())
    return change <= MULTIPLES.at(level) * largest * case.grader.leniency


def is_usual_turnover(case: ColumnCase, share: float, level: Level = "fail") -> bool:
    """Whether labels with this share may have come or gone since the history, at the pace that they did within it."""
    lengths = max(1, case.grader.timeline.ahead)
    return share <= MULTIPLES.at(level) * _turnover(case).total * lengths * case.limits.tolerance


def is_usual_loss(case: ColumnCase, labels: Collection[str]) -> bool:
    """Small labels may come and go around a large one that never does."""
    counts = case.old_counts[[label in labels for label in case.spec.labels]]
    lately = np.nansum(counts[:, -_LATELY:], axis=1) / max(np.nansum(case.old_filled[-_LATELY:]), 1)
    is_like_the_others = lately.max() <= MULTIPLES.warn * _turnover(case).largest * case.limits.tolerance
    return bool(is_like_the_others) and is_usual_turnover(case, float(lately.sum()))


def is_in_balanced_panel(case: ColumnCase, counts: Array) -> bool:
    """Whether it and most labels have had the same rows in every batch, as each shop has in a table of daily totals."""
    known = ~np.isnan(counts)
    counts = counts[known]
    if len(counts) < _FEWEST_FOR_PANEL or not counts[0] or np.ptp(counts):
        return False
    if np.mean(np.ptp(case.old_counts[:, known], axis=1) == 0) < _STEADY:
        return False
    return bool(case.filled >= np.nanmin(case.old_filled) - counts[0])


def _turnover(case: ColumnCase) -> _Turnover:
    arrived = left = largest = 0.0
    filled = np.nan_to_num(case.old_filled)
    for counts in np.nan_to_num(case.old_counts):
        present = np.flatnonzero(counts)
        if len(present) < 2:
            continue  # the label of one batch may be that batch's fault
        first, end = present[0], present[-1] + 1
        if len(present) < _STEADY * (end - first):
            continue
        share = float(counts.sum() / filled[first:end].sum())
        least_rows = _ROWS_TO_BE_MISSED / share
        has_arrived, has_left = filled[:first].sum() >= least_rows, filled[end:].sum() >= least_rows
        if has_arrived:
            arrived += share
        if has_left:
            left += share
        if has_arrived or has_left:
            largest = max(largest, float((counts[present] / filled[present]).max()))
    return _Turnover(max(arrived, left), largest)
