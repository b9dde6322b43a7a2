"""Features of a column's parents: the functions h(x) that its location, spread and shape may follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.margins import Column

SCORE, VALUE, WAVES, RIPPLES = "score", "value", "waves", "ripples"
POINTS, BLANK, PRODUCT, SLOPES, BUMPS = "points", "blank", "product", "slopes", "bumps"

_WAVES, _RIPPLES = 5, 11  # cosines of a parent's rank: the slow ones, and the faster ones after them
_RANK_SLOPE = 0.75  # tanh(0.75 z) is close to the rank, but leaves more room to the tails
_MOST_INDICATORS = 100  # the commonest labels of a category
_MOST_CROSSED = 8  # the commonest labels that may have a slope of their own
_K_MEANS_STEPS = 4


class Parents:
    """The cells of some rows, one array for each column, as the features see them.

    A cell that is NaN counts as the column's centre, or as no label. `blanks` marks the cells that were missing,
    whatever now stands in for them.
    """

    def __init__(
        self, columns: Sequence[Column], values: Sequence[Array], blanks: Sequence[Array] | None = None
    ) -> None:
        self.columns, self.values = columns, list(values)
        self.blanks = [np.isnan(cells) for cells in values] if blanks is None else list(blanks)
        self._scores: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self.values[0])

    def take(self, rows: Array | slice) -> Parents:
        part = Parents(self.columns, [cells[rows] for cells in self.values], [blank[rows] for blank in self.blanks])
        part._scores = {index: scores[rows] for index, scores in self._scores.items()}
        return part

    def put(self, index: int, cells: Array) -> None:
        self.values[index] = cells
        self._scores.pop(index, None)

    def filled(self, index: int) -> Array:
        cells = self.values[index]
        return np.where(np.isnan(cells), self.columns[index].centre, cells)

    def score(self, index: int) -> Array:
        if index not in self._scores:
            self._scores[index] = self.columns[index].score(self.filled(index))
        return self._scores[index]

    def standard(self, index: int, clipped: bool = True) -> Array:
        column, cells = self.columns[index], self.filled(index)
        return ((np.clip(cells, *column.seen) if clipped else cells) - column.centre) / column.spread

    def indicators(self, index: int, most: int) -> Array:
        column = self.columns[index]
        commonest = np.sort(np.argsort(-column.shares, kind="stable")[:most])
        return (self.values[index][:, None] == column.points[commonest]).astype(float)

    def coordinates(self, index: int) -> Array:
        """A numeric column's score, or the indicators of a category's commonest labels."""
        if self.columns[index].is_numeric:
            return self.score(index)[:, None]
        return self.indicators(index, _MOST_CROSSED)

    def places(self, indexes: Sequence[int]) -> Array:
        return np.hstack([self.coordinates(index) for index in indexes])


@dataclass(frozen=True)
class Term:
    """A group of features that is kept or dropped as one. Bumps are Gaussian, of this `width` about `centres`."""

    kind: str
    parents: tuple[int, ...]
    centres: Array = field(default_factory=lambda: np.zeros(0))
    width: float = 0.0

    def features(self, rows: Parents, extrapolate: bool = False) -> Array:
        """One row for each row. Outside the range seen they stay constant, except values that `extrapolate`."""
        first = self.parents[0]
        if self.kind == SCORE:
            return np.column_stack([rows.score(index) for index in self.parents])
        if self.kind == VALUE:
            return np.column_stack([rows.standard(index, clipped=not extrapolate) for index in self.parents])
        if self.kind == WAVES:
            return cosines(rows.score(first), _WAVES) / np.arange(1, _WAVES + 1)
        if self.kind == RIPPLES:
            orders = np.arange(1, _WAVES + _RIPPLES + 1)
            return (cosines(rows.score(first), len(orders)) * (_WAVES / orders))[:, _WAVES:]
        if self.kind == POINTS:
            return rows.indicators(first, _MOST_INDICATORS)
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


def feature_matrix(terms: Sequence[Term], rows: Parents, extrapolate: bool = False) -> Array:
    """A constant, and then the features of each term."""
    return np.hstack([np.ones((len(rows), 1)), *(term.features(rows, extrapolate) for term in terms)])


class Predictor(NamedTuple):
    """A linear function of features. `coefficients` has one row for each column of the feature matrix."""

    terms: tuple[Term, ...]
    coefficients: Array

    def at(self, rows: Parents, extrapolate: bool = False) -> Array:
        return np.asarray(feature_matrix(self.terms, rows, extrapolate) @ self.coefficients)


class FeatureSet:
    """The centred features of the training rows. `groups` gives the term of each feature."""

    def __init__(self, terms: Sequence[Term], rows: Parents) -> None:
        blocks = [term.features(rows) for term in terms]
        self.terms = tuple(terms)
        self.groups = np.repeat(np.arange(len(terms)), [block.shape[1] for block in blocks]).astype(int)
        self.matrix = np.hstack([np.zeros((len(rows), 0)), *blocks])
        self.means = self.matrix.mean(axis=0)
        self.matrix -= self.means

    @cached_property
    def gram(self) -> Array:
        return np.asarray(self.matrix.T @ self.matrix)

    def constant(self, value: float) -> Predictor:
        return Predictor((), np.array([float(value)]))

    def predictor(self, intercept: Array | float, coefficients: Array) -> Predictor:
        """The same function of the uncentred features, without the terms that it does not use."""
        is_used = (coefficients != 0).reshape(len(coefficients), np.size(intercept)).any(axis=1)
        used = sorted(set(self.groups[is_used].tolist()))
        kept = coefficients[np.isin(self.groups, used)]
        constant = np.asarray(intercept - self.means @ coefficients)
        return Predictor(tuple(self.terms[group] for group in used), np.concatenate([constant[None], kept]))


def k_means(places: Array, count: int) -> tuple[Array, Array]:
    """Rough centres of clusters, and each row's nearest. The rows are in random order, so the first serve as seeds."""
    centres = places[:count]
    for _ in range(_K_MEANS_STEPS):
        nearest = ((centres * centres).sum(axis=1) - 2 * places @ centres.T).argmin(axis=1)
        members = (nearest == np.arange(count)[:, None]).astype(float)
        centres = (members @ places + centres) / (members.sum(axis=1) + 1)[:, None]
    return centres, nearest


def cosines(scores: Array, count: int) -> Array:
    """cos(k pi u) for k from 1 to count, where u is close to the rank, by Chebyshev's recurrence."""
    first = -np.sin(np.pi / 2 * np.tanh(_RANK_SLOPE * scores))
    cosines = np.ones((count + 1, len(scores)))
    cosines[1] = first
    for k in range(2, count + 1):
        cosines[k] = 2 * first * cosines[k - 1] - cosines[k - 2]
    return cosines[1:].T
