"""Judge a factor on rows that it was not fitted to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.core.samples.row_sample import own_generator
from maxentfit.joint.conditional_model import interval_tails, log_likelihoods
from maxentfit.joint.factors.factor import Factor, PlacedFactor, placed_blocks
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.fitting import fit_factor
from maxentfit.joint.fit_records import HeldOut, HeldOutColumn, InputEffect

_FOLDS = 5
_MOST_HELD_OUT, _MOST_TRAINING = 4000, 16_000
_WORST_LOSS = 20.0  # nats below the column's own density: one wild row must not decide an average
_BINS = 10
_FINE_STEP = 1e-4  # of the spread; a narrower cell is a point
# A column is miscalibrated when its levels are this far from uniform, beyond the 0.1% point of Kolmogorov's test.
_MISCALIBRATION, _KOLMOGOROV = 0.02, 1.95
_BAND_ERROR, _BAND_STANDARD_ERRORS = 0.01, 3.0  # and so it is when a band holds a share this far from its own
_LEAST_LOSS, _STANDARD_ERRORS = 0.005, 2.5  # for an input to matter
_MOST_NAMED = 3  # in a longer list of parents, most play little part
_NEARLY_EXACT = 3.0  # nats a row: the parents leave about a twentieth of the column's spread


class Fold(NamedTuple):
    training: Array
    held_out: Array


class FoldFit(NamedTuple):
    """A factor that was fitted without these rows, all of which hold its column."""

    factor: Factor
    rows: Parents


def folds(count: int, wanted: int) -> list[Fold]:
    """Fifths of the rows, which are in random order: as many fifths as it takes to hold out the number wanted."""
    parts = np.array_split(np.arange(count), _FOLDS)
    needed = min(_FOLDS, math.ceil(_FOLDS * wanted / count))
    return [
        Fold(np.delete(np.arange(count), part)[:_MOST_TRAINING], part[:_MOST_HELD_OUT]) for part in parts[::-1][:needed]
    ]


def last_tenth(count: int) -> Fold:
    start = count - min(count // 10, _MOST_HELD_OUT)
    return Fold(np.arange(start), np.arange(start, count))


def trial(bare: Factor, rows: Parents, candidates: Sequence[int], fold: Fold) -> FoldFit:
    factor = fit_factor(bare, rows.take(fold.training), candidates)
    return FoldFit(factor, rows.take(fold.held_out[~rows.blanks[factor.column][fold.held_out]]))


@quiet
def score_held_out(trials: Sequence[FoldFit]) -> HeldOutColumn | None:
    """None when no held-out row holds the column."""
    if not sum(len(one.rows) for one in trials):
        return None
    index = trials[0].factor.column
    logs, levels, generator = [], [], own_generator(index, len(trials))
    for placed in (placed for factor, rows in trials for _, placed in placed_blocks(factor, rows)):
        logs.append(_log_likelihoods(placed))
        # A level is drawn within the row's own probability, so that ties, rounding and censoring leave it uniform.
        below, at, _ = interval_tails(placed, _cells(placed)[0])
        levels.append(below + at * generator.random(len(at)))
    own, weights = np.concatenate([_logpdf(Factor(index), rows) for _, rows in trials]), _weights(trials)
    gains, level = np.fmax(np.concatenate(logs) - own, -_WORST_LOSS), np.concatenate(levels)
    gain, error = _mean_and_error(gains, weights)

    order, size = np.argsort(level), weights.sum() ** 2 / (weights @ weights)
    distance = np.abs(level[order] - (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()).max()
    held = {band: float(np.average(np.abs(level - 0.5) <= band / 2, weights=weights)) for band in (0.5, 0.9)}
    allowed = {band: _BAND_ERROR + _BAND_STANDARD_ERRORS * math.sqrt(band * (1 - band) / size) for band in held}
    tenths = np.bincount(np.clip(level * _BINS, 0, _BINS - 1).astype(int), weights / weights.mean(), _BINS)
    return HeldOutColumn(
        name=trials[0].rows.columns[index].name,
        rows=len(gains),
        loglik=float(np.average(own + gains, weights=weights)),
        gain=gain,
        gain_error=error,
        coverage_50=held[0.5],
        coverage_90=held[0.9],
        levels=tuple(round(count) for count in tenths.tolist()),
        calibrated=bool(distance <= _MISCALIBRATION + _KOLMOGOROV / math.sqrt(size))
        and all(abs(held[band] - band) <= allowed[band] for band in held),
    )


def _weights(trials: Sequence[FoldFit]) -> Array:
    return np.concatenate([rows.observations(factor.column).weights for factor, rows in trials])


def _mean_and_error(values: Array, weights: Array) -> tuple[float, float]:
    mean = float(np.average(values, weights=weights))
    return mean, float(np.linalg.norm(weights * (values - mean)) / weights.sum())


def summed(columns: Sequence[HeldOutColumn], used: Sequence[Fold]) -> HeldOut:
    return HeldOut(
        rows=sum(len(fold.held_out) for fold in used),
        loglik=math.fsum(column.loglik for column in columns),
        gain=math.fsum(column.gain for column in columns),
        columns=tuple(columns),
    )


@quiet
def input_effects(trials: Sequence[FoldFit], inputs: Sequence[int]) -> tuple[InputEffect, ...]:
    """Shuffle each input in turn among the held-out rows, and see how much worse they are predicted."""
    intact = [_logpdf(factor, rows) for factor, rows in trials]
    effects = []
    for index in inputs:
        losses = np.concatenate([logs - _shuffled_logpdf(one, index, logs) for one, logs in zip(trials, intact)])
        losses = np.clip(np.nan_to_num(losses), -_WORST_LOSS, _WORST_LOSS)
        loss, error = _mean_and_error(losses, _weights(trials))
        name = trials[0].rows.columns[index].name
        effects.append(InputEffect(name, loss, error, loss > max(_LEAST_LOSS, _STANDARD_ERRORS * error)))
    return tuple(effects)


def _shuffled_logpdf(one: FoldFit, index: int, intact: Array) -> Array:
    if index not in one.factor.parents:
        return intact
    rows = one.rows.take(slice(None))
    rows.put(index, np.roll(rows.values[index], 1))
    rows.blanks[index] = np.roll(rows.blanks[index], 1)
    return _logpdf(one.factor, rows)


def _logpdf(factor: Factor, rows: Parents) -> Array:
    return np.concatenate([[], *(_log_likelihoods(placed) for _, placed in placed_blocks(factor, rows))])


def _log_likelihoods(placed: PlacedFactor) -> Array:
    """A rounded row gets the mean density of its cell."""
    cells, widths = _cells(placed)
    return np.asarray(log_likelihoods(placed, cells) - np.log(np.where(widths > 0, widths, 1)))


def _cells(placed: PlacedFactor) -> tuple[OrderedRows, Array]:
    """The rows with each rounded value on the curve as its cell, and the widths of those cells."""
    rows, column = placed.rows.observations(placed.factor.column), placed.column
    is_rounded = (rows.lower == rows.upper) & (placed.state(rows.lower) == placed.places.shape[1])
    widths = is_rounded * column.resolution * (column.resolution > _FINE_STEP * column.spread)
    return rows._replace(lower=np.maximum(rows.lower - widths / 2, rows.entries), upper=rows.upper + widths / 2), widths


def evidence_notes(column: HeldOutColumn, parents: Sequence[str]) -> list[str]:
    notes = []
    if not column.calibrated:
        notes.append(
            f"{column.name} is poorly calibrated: its 50% and 90% bands hold {column.coverage_50:.0%} and"
            f" {column.coverage_90:.0%} of the held-out rows. Look at {option('plot')} before relying on it."
        )
    if column.gain > _NEARLY_EXACT and parents:
        named = ", ".join(parents) if len(parents) <= _MOST_NAMED else "other columns"
        notes.append(f"{column.name} is nearly an exact function of {named}, so its density is narrow.")
    return notes
