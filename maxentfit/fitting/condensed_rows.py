"""Rows condensed to a few with nearly the same likelihood, and how a model file keeps them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.density.model import Density
from maxentfit.core.document import plain
from maxentfit.core.errors import InputError
from maxentfit.core.records import REMAKE, Positive, read_as
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.reduction import merge_ties, summarise
from maxentfit.core.samples.sample import Sample, SetAside

ROWS_KEY = "rows"
_POINTS_A_BIN = 4  # a summary has about this many points for each bin asked for
_WIDTH_CLASSES = 4
_BINS = 32  # at most about 130 points of each kind, which move an interval's ends by under 1% of its width


class _EndKeys(NamedTuple):
    lower: list[float]  # an open end is null
    upper: list[float]
    weights: list[Positive]


class RowKeys(NamedTuple):
    values: Array
    weights: list[Positive] | None
    intervals: _EndKeys | None
    windows: _EndKeys | None = None
    set_aside: SetAside | None = None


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


def stored_rows(rows: Sample, is_whole: bool) -> dict[str, Any]:
    summary = condensed(rows, _BINS)
    stored = {
        "values": summary.values,
        "weights": None if (summary.weights == 1).all() else summary.weights,
        "intervals": summary.intervals._asdict() if summary.censored else None,
    }
    if is_whole:
        stored["windows"] = summary.windows._asdict() if summary.is_windowed else None
        stored["set_aside"] = summary.set_aside._asdict()
    return stored


def with_rows_kept(model: Density, rows: Sample) -> Density:
    """For any other model of censored, late or surveyed rows, whose likelihood its formula does not tell."""
    stored = stored_rows(rows, is_whole=True)
    if rows.squared is not None:
        stored["squared"] = stored_rows(rows.squared, is_whole=True)
    return model.annotated(extras={**model.extras, ROWS_KEY: plain(stored)})


def kept_rows(model: Density) -> Sample | None:
    if ROWS_KEY not in model.extras:
        return None
    rows = read_rows(read_as(RowKeys, model.extras[ROWS_KEY], ROWS_KEY))
    squared = model.extras[ROWS_KEY].get("squared")
    return replace(rows, squared=squared and read_rows(read_as(RowKeys, squared, f"{ROWS_KEY}.squared")))


def require_sound(holds: object) -> None:
    if not holds:
        raise InputError(f"the summary of the model's rows is wrong. {REMAKE}.")


def read_rows(keys: RowKeys, implied: Callable[[float], SetAside] = lambda n: SetAside()) -> Sample:
    """`implied` gives the rows that were set aside beside so many others, where the keys do not list them."""
    require_sound(keys.values.ndim == 1)
    weights = np.ones(len(keys.values)) if keys.weights is None else np.array(keys.weights)
    require_sound(keys.values.shape == weights.shape and (np.diff(keys.values) > 0).all())
    rows = rows_of(keys.values, weights, _read_intervals(keys.intervals))
    places, counts = set_aside = keys.set_aside or implied(rows.n)
    require_sound(rows.n > 0 and counts.ndim == 1 and places.shape == counts.shape and (counts >= 0).all())
    return replace(rows, windows=_read_intervals(keys.windows), set_aside=set_aside)


def _read_intervals(keys: _EndKeys | None) -> Intervals:
    if keys is None:
        return Intervals()
    lower, upper, weights = map(np.array, keys)
    intervals = Intervals(np.fmax(lower, -np.inf), np.fmin(upper, np.inf), weights)
    require_sound(len(lower) == len(upper) == len(weights) and (intervals.lower < intervals.upper).all())
    return intervals
