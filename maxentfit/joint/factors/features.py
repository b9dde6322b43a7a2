"""Features of a column's parents: the functions h(x) that its location, spread and shape may follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.joint.factors.margins import Column, positions

SCORE, VALUE, WAVES, RIPPLES, CYCLE = "score", "value", "waves", "ripples", "cycle"
BLANK, PRODUCT, BUMPS = "blank", "product", "bumps"
# These have one feature for each level of a parent, or of two parents together, so a row has only one that is not 0.
BY_LEVEL = LEVELS, LEVEL_SLOPES = "levels", "level slopes"
POINTS, SLOPES = "points", "slopes"  # the same for the commonest levels only, in files of version 1

_WAVES, _RIPPLES = 5, 11  # cosines of a parent's rank: the slow ones, and the faster ones after them
_HARMONICS = 4
_RANK_SLOPE = 0.75  # tanh(0.75 z) is close to the rank, but leaves more room to the tails
_MOST_POINTS, _MOST_COORDINATES = 100, 8


class Parents:
    """The cells of some rows, one array for each column, as the features see them.

    A cell that is NaN counts as the column's centre, or as no label. `blanks` marks the cells that were missing,
    whatever now stands in for them. `observed` describes the last column, if its rows are more than plain values.
    Otherwise, `weights` may say how much each row counts for every column.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        values: Sequence[Array],
        blanks: Sequence[Array] | None = None,
        observed: OrderedRows | None = None,
        weights: Array | None = None,
    ) -> None:
        self.columns, self.values, self.observed = list(columns), list(values), observed
        self.weights = weights
        self.blanks = [np.isnan(cells) for cells in values] if blanks is None else list(blanks)
        self._scores: dict[int, Array] = {}
        self._cosines: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self.values[0])

    def take(self, rows: Array | slice) -> Parents:
        values, blanks = ([cells[rows] for cells in part] for part in (self.values, self.blanks))
        weights = None if self.weights is None else self.weights[rows]
        part = Parents(self.columns, values, blanks, self.observed and self.observed.take(rows), weights)
        part._scores = {index: scores[rows] for index, scores in self._scores.items()}
        return part

    def observations(self, index: int) -> OrderedRows:
        """Of the column that is predicted."""
        observed = self.observed or OrderedRows.exact(self.values[index])
        return observed if self.weights is None else observed._replace(weights=self.weights)

    def put(self, index: int, cells: Array) -> None:
        self.values[index] = cells
        self._scores.pop(index, None)
        self._cosines.pop(index, None)

    def filled(self, index: int) -> Array:
        cells = self.values[index]
        return np.where(np.isnan(cells), self.columns[index].centre, cells)

    def score(self, index: int) -> Array:
        if index not in self._scores:
            self._scores[index] = self.columns[index].score(self.filled(index))
        return self._scores[index]

    def cosines(self, index: int) -> Array:
        """cos(k pi u) for k from 1, where u is close to the rank, by Chebyshev's recurrence."""
        if index not in self._cosines:
            cosines = np.ones((_WAVES + _RIPPLES + 1, len(self)))
            cosines[1] = -np.sin(np.pi / 2 * np.tanh(_RANK_SLOPE * self.score(index)))
            for k in range(2, len(cosines)):
                cosines[k] = 2 * cosines[1] * cosines[k - 1] - cosines[k - 2]
            self._cosines[index] = cosines[1:].T
        return self._cosines[index]

    def standard(self, index: int, clipped: bool = True) -> Array:
        column, cells = self.columns[index], self.filled(index)
        return ((np.clip(cells, *column.seen) if clipped else cells) - column.centre) / column.spread

    def levels(self, indexes: Sequence[int]) -> tuple[Array, int]:
        """Each row's combination of these columns' levels, and how many there are.

        Beside its points, a column has one level for all its other values, and one for a blank.
        """
        codes, count = np.zeros(len(self), dtype=np.int64), 1
        for index in indexes:
            known = self.columns[index].levels
            own = np.where(self.blanks[index], len(known) + 1, positions(known, self.values[index]))
            codes, count = codes * (len(known) + 2) + own, count * (len(known) + 2)
        return codes, count

    def indicators(self, index: int, most: int) -> Array:
        column = self.columns[index]
        commonest = np.sort(np.argsort(-column.shares, kind="stable")[:most])
        return (self.values[index][:, None] == column.points[commonest]).astype(float)

    def coordinates(self, index: int) -> Array:
        """A numeric column's score, or the indicators of a category's commonest labels."""
        if self.columns[index].is_numeric:
            return self.score(index)[:, None]
        return self.indicators(index, _MOST_COORDINATES)

    def places(self, indexes: Sequence[int]) -> Array:
        return np.hstack([self.coordinates(index) for index in indexes])


@dataclass(frozen=True)
class Term:
    """A group of features that is kept or dropped as one.

    Bumps are Gaussian, of this `width` about `centres`. The `width` of a cycle is its period.
    """

    kind: str
    parents: tuple[int, ...]
    centres: Array = field(default_factory=lambda: np.zeros(0))
    width: float = 0.0

    def by_level(self, rows: Parents, extrapolate: bool = False) -> tuple[Array, Array, int]:
        """The one feature of each row that is not 0: its position and its value. Also the number of features."""
        if self.kind == LEVELS:
            codes, count = rows.levels(self.parents)
            return codes, np.ones(len(rows)), count
        number, label = self.parents
        codes, count = rows.levels([label])
        return codes, rows.standard(number, not extrapolate), count

    def features(self, rows: Parents, extrapolate: bool = False) -> Array:
        """One row for each row. Outside the range seen they stay constant, except values that `extrapolate`."""
        first = self.parents[0]
        if self.kind == SCORE:
            return np.column_stack([rows.score(index) for index in self.parents])
        if self.kind == VALUE:
            return np.column_stack([rows.standard(index, clipped=not extrapolate) for index in self.parents])
        if self.kind == WAVES:
            return rows.cosines(first)[:, :_WAVES] / np.arange(1, _WAVES + 1)
        if self.kind == RIPPLES:
            return rows.cosines(first)[:, _WAVES:] * (_WAVES / np.arange(_WAVES + 1, _WAVES + _RIPPLES + 1))
        if self.kind == CYCLE:
            orders = np.arange(1, _HARMONICS + 1)
            angles = 2 * math.pi / self.width * (rows.filled(first) - rows.columns[first].centre)[:, None] * orders
            waves = np.hstack([np.sin(angles), np.cos(angles)]) / np.tile(orders, 2)
            # The last two let the cycle grow or drift, and so make up for a slight error in its period.
            return np.hstack([waves, waves[:, ::_HARMONICS] * rows.standard(first)[:, None] / _HARMONICS])
        if self.kind == POINTS:
            return rows.indicators(first, _MOST_POINTS)
        if self.kind == BLANK:
            return np.column_stack([rows.blanks[index] for index in self.parents]).astype(float)
        if self.kind == PRODUCT:
            left, right = (rows.coordinates(index) for index in self.parents)
            return (left[:, :, None] * right[:, None, :]).reshape(len(rows), -1)
        if self.kind == SLOPES:
            return rows.standard(first, clipped=not extrapolate)[:, None] * rows.coordinates(self.parents[1])
        places = rows.places(self.parents) / self.width
        centres = self.centres / self.width
        squares = (places * places).sum(axis=1)[:, None] + (centres * centres).sum(axis=1) - 2 * places @ centres.T
        return np.exp(-squares / 2)


class Predictor(NamedTuple):
    """A linear function of features. `coefficients` has a row for the constant, and then one for each feature."""

    terms: tuple[Term, ...]
    coefficients: Array

    @classmethod
    def constant(cls, value: float) -> Predictor:
        return cls((), np.array([float(value)]))

    def at(self, rows: Parents, extrapolate: bool = False) -> Array:
        total, start = np.repeat(self.coefficients[:1], len(rows), axis=0), 1
        for term in self.terms:
            if term.kind in BY_LEVEL:
                codes, values, count = term.by_level(rows, extrapolate)
                total += (self.coefficients[start + codes].T * values).T
            else:
                features = term.features(rows, extrapolate)
                count = features.shape[1]
                total += features @ self.coefficients[start : start + count]
            start += count
        return total
