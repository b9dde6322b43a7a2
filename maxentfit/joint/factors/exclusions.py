"""Pairs that never occurred, such as a tip with a cash payment. A tilt is shrunk, so it only makes them rare."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.margins import Column

CHANCE_BREAKS = 30  # how often unrelated columns would break a rule, for it to count as one
_PENALTY = 9.0  # nats: such a pair is all but never drawn, and a new row that holds one still has a density


class Exclusion(NamedTuple):
    """The `states` of a column that never occurred where the `parent` had this `value`."""

    parent: int
    value: float
    states: tuple[int, ...]

    def apply(self, logs: Array, rows: Parents) -> None:
        """`logs` holds the log-probability of each state, in each row."""
        matching = np.flatnonzero(rows.values[self.parent] == self.value)
        logs[np.ix_(matching, np.array(self.states))] -= _PENALTY


def find_exclusions(rows: Parents, target: int, candidates: Sequence[int]) -> tuple[Exclusion, ...]:
    """Between labels and point masses only: the counts that go with a value thin out gradually, and need no rule."""
    column = rows.columns[target]
    if not len(column.points) or _is_count(column):
        return ()
    known = ~rows.blanks[target]
    states = column.state(rows.values[target][known])
    width, found = len(column.state_shares), []
    for index in candidates:
        parent = rows.columns[index]
        if not len(parent.points) or _is_count(parent):
            continue
        height = len(parent.points) + 1
        pairs = np.bincount(parent.state(rows.values[index][known]) * width + states, minlength=height * width)
        counts = pairs.reshape(height, width)
        by_chance = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(states)
        is_excluded = (counts == 0) & (by_chance >= CHANCE_BREAKS)
        for value, excluded in zip(parent.points.tolist(), is_excluded):
            if excluded.any():
                found.append(Exclusion(index, value, tuple(np.flatnonzero(excluded).tolist())))
    return tuple(found)


def _is_count(column: Column) -> bool:
    """A flag of 0 and 1 acts as a label."""
    return column.is_numeric and column.curve is None and column.seen.upper - column.seen.lower > 1
