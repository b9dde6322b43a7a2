"""Rules about a column's states: parents that it often equals, and pairs that never occurred."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.factor import Exclusion, Factor, PlacedFactor
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.margins import Column

CHANCE_BREAKS = 30  # how often unrelated columns would break a rule, for it to count as one
_FEWEST_TIES, _TIE_EXCESS = 8, 3.0  # rows that equal a twin, and how many times those that are one step away


def with_state_rules(factor: Factor, rows: Parents, candidates: Sequence[int]) -> Factor:
    rows = rows.take(np.flatnonzero(~rows.blanks[factor.column]))
    column, values = rows.columns[factor.column], rows.values[factor.column]
    factor = replace(factor, twins=tuple(index for index in candidates if _is_twin(rows, factor.column, index)))
    states = PlacedFactor(factor, rows).state(values)
    if factor.twins:
        counts = np.bincount(
            states, rows.observations(factor.column).weights, len(column.points) + len(factor.twins) + 1
        )
        factor = replace(factor, twin_shares=(counts + 0.5) / (counts + 0.5).sum())
    return replace(factor, exclusions=() if _is_count(column) else _exclusions(rows, states, candidates))


def _is_twin(rows: Parents, target: int, other: int) -> bool:
    """Whether the target equals the other column, as a bill that is paid in full does, in many rows of many values."""
    column, values = rows.columns[target], rows.values[target]
    if column.curve is None or not rows.columns[other].is_numeric:
        return False
    gaps = np.where(rows.blanks[other], np.nan, values - rows.values[other])
    tied, counts = np.unique(values[gaps == 0], return_counts=True)
    if counts.sum() < _FEWEST_TIES:
        return False
    is_telling = values != tied[counts.argmax()]  # two columns that are both often 0 are no twins for that
    by_chance = np.count_nonzero(is_telling & (values == np.roll(rows.values[other], 1)))
    beside = np.count_nonzero(is_telling & (gaps != 0) & (np.abs(gaps) < 1.5 * column.resolution)) / 2
    return bool(counts.sum() - counts.max() >= max(_FEWEST_TIES, _TIE_EXCESS * max(beside, by_chance)))


def _exclusions(rows: Parents, states: Array, candidates: Sequence[int]) -> tuple[Exclusion, ...]:
    """Such as a tip with a cash payment, which a tilt only makes rare. Counts thin out gradually, and need no rule."""
    totals, found = np.bincount(states), []
    for index in (index for index in candidates if not _is_count(rows.columns[index])):
        parent, cells = rows.columns[index], np.where(rows.blanks[index], np.nan, rows.values[index])
        sizes = np.bincount(parent.state(cells), minlength=len(parent.points) + 1)[:-1]
        for value in parent.points[sizes >= CHANCE_BREAKS].tolist():
            counts = np.bincount(states[cells == value], minlength=len(totals))
            excluded = np.flatnonzero((counts == 0) & (totals * counts.sum() >= CHANCE_BREAKS * len(states)))
            if len(excluded):
                found.append(Exclusion(index, value, tuple(excluded.tolist())))
    return tuple(found)


def _is_count(column: Column) -> bool:
    """A flag of 0 and 1 acts as a label."""
    return column.is_numeric and column.curve is None and column.seen.upper - column.seen.lower > 1
