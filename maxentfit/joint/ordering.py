"""Choose the order of a chain. A relation can be simple one way round, and tangled the other."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from maxentfit.joint.factors.features import Parents
from maxentfit.joint.relations import ExactRelation

_OFTEN_MISSING = 0.1
_MOSTLY_POINTS = 0.5  # a column with more of its rows in point masses is ordered as a count is
_ROWS, _ROWS_PER_WAVE = 500, 15
_LEAST_LEFT = 0.01  # of a variance, so that one very close pair does not decide the whole order


def chain_order(rows: Parents, relations: Mapping[int, ExactRelation], ruled: Collection[int]) -> list[int]:
    """Labels and counts come first, from those with the most levels, and then the continuous columns by their leads.

    Columns that are often missing go last, so that few depend on them, and so do the `ruled` ones, whose blanks
    another column decides. A derived column follows its last parent.
    """
    free = [index for index in range(len(rows.columns)) if index not in relations]
    curved = [index for index in free if rows.columns[index].curve is not None]
    smooth = [index for index in curved if rows.columns[index].shares.sum() < _MOSTLY_POINTS]
    leads = _leads(rows.take(slice(_ROWS)), smooth)

    def precedence(index: int) -> tuple[bool, bool, bool, float]:
        column = rows.columns[index]
        is_last = index in ruled or column.missing > _OFTEN_MISSING * len(rows)
        return is_last, column.is_numeric, index in leads, -leads.get(index, len(column.levels))

    waiting = [*relations, *sorted(free, key=precedence)]
    order: list[int] = []
    while waiting:
        ready = next(
            index for index in waiting if index not in relations or set(relations[index].parents) <= set(order)
        )
        order.append(ready)
        waiting.remove(ready)
    return order


def _leads(rows: Parents, indexes: Sequence[int]) -> dict[int, float]:
    """How much more a curve in each column says of the others than theirs say of it, in nats."""
    scores = np.array([rows.score(index) - rows.score(index).mean() for index in indexes])
    told = np.zeros((len(indexes), len(indexes)))
    for position, index in enumerate(indexes):
        waves = rows.cosines(index)[:, : len(rows) // _ROWS_PER_WAVE]
        curves = np.column_stack([np.ones(len(rows)), scores[position], waves])
        left = scores - np.linalg.lstsq(curves.T @ curves, curves.T @ scores.T)[0].T @ curves.T
        told[position] = -np.log((left * left).sum(axis=1) / (scores * scores).sum(axis=1) + _LEAST_LEFT) / 2
    return dict(zip(indexes, np.nansum(told - told.T, axis=1).tolist()))
