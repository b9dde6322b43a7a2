"""The rows as a family's likelihood takes them: as points or as cells, and condensed where they are many."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.reduction import merge_ties, summarise
from maxentfit.core.samples.sample import Sample
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.domain import fixed_support

_COARSE = 0.25  # of the standard deviation; such rounding adds half a percent to the variance
_NEGLIGIBLE_BIAS = 0.1  # in standard errors
_POINTS_A_BIN = 4  # a summary has about this many points for each bin asked for
_WIDTH_CLASSES = 4


def grid_for(account: Account, specs: Sequence[FamilySpec]) -> RoundingGrid | None:
    """The cells by which these continuous families are judged, or None where the values can be taken as exact."""
    sample, grid = account.sample, account.fine_grid
    if grid is None:
        return None
    starts_at_zero = any(fixed_support(spec).lower == 0 for spec in specs)
    if account.rounding_bias > _NEGLIGIBLE_BIAS or (starts_at_zero and account.has_rounded_zero):
        return account.grid
    moves_an_end = any(spec.family.parameter(name).edge for spec in specs for name in spec.estimated)
    is_coarse = account.is_counts or (grid.is_even and grid.step >= _COARSE * sample.sd)
    return grid if is_coarse or sample.stated_resolution or (moves_an_end and account.has_crowded_end) else None


def rows_of(values: Array, weights: Array, intervals: Intervals | None = None, like: Sample | None = None) -> Sample:
    """A sample of these sorted values. It takes its name from `like`."""
    rows = Sample(values, weights, np.ones(len(values), dtype=bool), intervals or Intervals(), stated_resolution=0)
    return rows if like is None else replace(rows, name=like.name, source=like.source)


def condensed(sample: Sample, bins: int) -> Sample:
    """Fewer rows with nearly the same likelihood under any smooth family; the sample itself where it is small."""
    most = _POINTS_A_BIN * bins
    if max(len(sample.values), len(sample.intervals.weights), len(sample.windows.weights)) <= most:
        return sample
    intervals, windows = (
        _condensed_intervals(rows, bins, sample.set_aside.values) if len(rows.weights) > most else rows
        for rows in (sample.intervals, sample.windows)
    )
    rows = rows_of(*_condensed_points(sample.values, sample.weights, bins), intervals, like=sample)
    return replace(rows, windows=windows, set_aside=sample.set_aside)


def _condensed_points(values: Array, weights: Array, bins: int) -> tuple[Array, Array]:
    points = merge_ties(values, weights)
    if len(points.values) > _POINTS_A_BIN * bins:
        points = summarise(points, bins)
    return points.values, points.weights


def _condensed_intervals(intervals: Intervals, bins: int, atoms: Array) -> Intervals:
    """Open intervals are summarised by their finite end, and closed ones of like width by their middle."""
    if len(atoms):  # none may move across an atom
        kinds = 2.0 ** np.arange(len(atoms)) @ intervals.holds(atoms)
        kinds += np.where(intervals.lower == atoms[0], 0.5, 0)
        parts = [_condensed_intervals(intervals.take(kinds == kind), bins, atoms[:0]) for kind in distinct(kinds)]
        return Intervals.joined(*parts)
    lower, upper, weights = intervals
    is_whole = np.isinf(lower) & np.isinf(upper)
    open_below, open_above = np.isinf(lower) & ~is_whole, np.isinf(upper) & ~is_whole
    ends, counts = _condensed_points(upper[open_below], weights[open_below], bins)
    parts = [intervals.take(is_whole), Intervals(np.full(len(ends), -np.inf), ends, counts)]
    ends, counts = _condensed_points(lower[open_above], weights[open_above], bins)
    parts.append(Intervals(ends, np.full(len(ends), np.inf), counts))
    closed = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
    if len(closed) <= _POINTS_A_BIN * bins:
        return Intervals.joined(*parts, intervals.take(closed))
    widths = upper[closed] - lower[closed]
    classes = 1 if np.allclose(widths, widths[0], atol=0) else _WIDTH_CLASSES
    for rows in np.array_split(closed[np.argsort(widths, kind="stable")], classes):
        half = float(np.average(upper[rows] - lower[rows], weights=weights[rows])) / 2
        middles, counts = _condensed_points((lower[rows] + upper[rows]) / 2, weights[rows], bins)
        parts.append(Intervals(middles - half, middles + half, counts))
    return Intervals.joined(*parts)
