"""Judge a factor on rows that it was not fitted to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.joint.factors.factor import Factor, placed_blocks
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.noise import own_generator
from maxentfit.joint.fit_records import HeldOut, HeldOutColumn, InputEffect

_FOLDS = 5
_MOST_HELD_OUT, _MOST_TRAINING = 4000, 16_000
_WORST_LOSS = 20.0  # nats below the column's own density: one wild row must not decide an average
_BINS = 10
# A column is miscalibrated when its levels are this far from uniform, beyond the 0.1% point of Kolmogorov's test.
_MISCALIBRATION, _KOLMOGOROV = 0.02, 1.95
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


def trial(factor: Factor, rows: Parents, fold: Fold) -> FoldFit:
    return FoldFit(factor, rows.take(fold.held_out[~rows.blanks[factor.column][fold.held_out]]))


@quiet
def score_held_out(trials: Sequence[FoldFit]) -> HeldOutColumn | None:
    """None when no held-out row holds the column."""
    if not sum(len(one.rows) for one in trials):
        return None
    index = trials[0].factor.column
    logs, alone, levels = [], [], []
    generator = own_generator(index, len(trials))
    for factor, rows in trials:
        for _, placed in placed_blocks(factor, rows):
            values = placed.rows.values[index]
            logs.append(placed.logpdf(values))
            # A level is drawn within the value's own probability, so that ties and rounding leave it uniform.
            below, at, _ = placed.tails(values)
            step = placed.column.resolution if placed.column.curve is not None else 0
            if step:
                is_point = at > 0
                below = np.where(is_point, below, placed.tails(values - step / 2)[0])
                at = np.where(is_point, at, placed.tails(values + step / 2)[0] - below)
            levels.append(below + at * generator.random(len(values)))
        alone.append(_logpdf(Factor(index), rows))
    own, level = np.concatenate(alone), np.sort(np.concatenate(levels))
    gains = np.fmax(np.concatenate(logs) - own, -_WORST_LOSS)
    count = len(gains)
    distance = np.abs(level - (np.arange(count) + 0.5) / count).max()
    return HeldOutColumn(
        name=trials[0].rows.columns[index].name,
        rows=count,
        loglik=float((own + gains).mean()),
        gain=float(gains.mean()),
        gain_error=float(gains.std() / math.sqrt(count)),
        coverage_50=float(np.mean(np.abs(level - 0.5) <= 0.25)),
        coverage_90=float(np.mean(np.abs(level - 0.5) <= 0.45)),
        levels=tuple(np.bincount(np.clip(level * _BINS, 0, _BINS - 1).astype(int), minlength=_BINS).tolist()),
        calibrated=bool(distance <= _MISCALIBRATION + _KOLMOGOROV / math.sqrt(count)),
    )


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
        loss, error = float(losses.mean()), float(losses.std() / math.sqrt(len(losses)))
        name = trials[0].rows.columns[index].name
        effects.append(InputEffect(name, loss, error, loss > max(_LEAST_LOSS, _STANDARD_ERRORS * error)))
    return tuple(effects)


@quiet
def held_out_logs(trials: Sequence[FoldFit], used: Sequence[Fold], is_blank: Array) -> Array:
    """Each held-out row's log-density for one column, floored as in `score_held_out`, or 0 where it is blank."""
    logs = np.zeros(len(is_blank))
    for (factor, rows), fold in zip(trials, used):
        floor = _logpdf(Factor(factor.column), rows) - _WORST_LOSS
        logs[fold.held_out[~is_blank[fold.held_out]]] = np.fmax(_logpdf(factor, rows), floor)
    return logs[np.concatenate([fold.held_out for fold in used])]


def _shuffled_logpdf(one: FoldFit, index: int, intact: Array) -> Array:
    if index not in one.factor.parents:
        return intact
    rows = one.rows.take(slice(None))
    rows.put(index, np.roll(rows.values[index], 1))
    rows.blanks[index] = np.roll(rows.blanks[index], 1)
    return _logpdf(one.factor, rows)


def _logpdf(factor: Factor, rows: Parents) -> Array:
    logs = [placed.logpdf(placed.rows.values[factor.column]) for _, placed in placed_blocks(factor, rows)]
    return np.concatenate([np.zeros(0), *logs])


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
