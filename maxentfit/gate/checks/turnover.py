"""How restless a column's values are. What some of them have done in the history, any of them may do next."""

from __future__ import annotations

import numpy as np

from maxentfit.gate.checks.bands import without_freaks
from maxentfit.gate.checks.case import ColumnCase
from maxentfit.gate.checks.grading import FAIL_MULTIPLE

# A label has come or gone if the batches that lack it would have held this many rows of it, at its share in the others.
_ROWS_TO_BE_MISSED = 10


def is_usual_swing(case: ColumnCase, change: float) -> bool:
    """Whether some label or point mass of the column has changed its share by nearly as much."""
    counts, filled = case.old_counts, case.old_filled
    if not len(counts) or not case.yardstick.has_history:
        return False
    known = (filled > 0) & ~np.isnan(counts[0])
    if not known.any():
        return False
    shares = counts[:, known] / filled[known]
    swings = np.abs(shares - np.median(shares, axis=1, keepdims=True)).max(axis=0)
    largest = float(swings[without_freaks(swings)].max())
    return change <= FAIL_MULTIPLE * largest * case.yardstick.leniency


def is_usual_turnover(case: ColumnCase, share: float) -> bool:
    """Whether labels with this share may have come or gone since the history, at the pace that they did within it."""
    lengths = max(1, case.yardstick.timeline.ahead)
    return share <= FAIL_MULTIPLE * _turnover(case) * lengths * case.limits.tolerance


def _turnover(case: ColumnCase) -> float:
    """The share of the labels that arrived during the history, or of those that left if that is more."""
    arrived = left = 0.0
    filled = np.nan_to_num(case.old_filled)
    for counts in np.nan_to_num(case.old_counts):
        present = np.flatnonzero(counts)
        if len(present) < 2:
            continue  # the label of one batch may be that batch's fault
        first, end = present[0], present[-1] + 1
        share = counts.sum() / filled[first:end].sum()
        least_rows = _ROWS_TO_BE_MISSED * case.clustering / share
        if filled[:first].sum() >= least_rows:
            arrived += share
        if filled[end:].sum() >= least_rows:
            left += share
    return max(arrived, left)
