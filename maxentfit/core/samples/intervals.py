"""Rows that are known only to lie in an interval."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.reduction import run_starts

_CROWDED = 3.0  # times the rows of the next cell
_USUAL_TIES, _MANY_NEXT = 0.05, 20  # as a share of the rows that lie one above their entry, and a count of those


class Intervals(NamedTuple):
    """Binned or censored rows: lower < X <= upper, with infinite ends where open."""

    lower: Array = np.zeros(0)
    upper: Array = np.zeros(0)
    weights: Array = np.zeros(0)

    @quiet
    def probabilities(self, model: Distribution) -> Array:
        """In the upper half they are differences of the survival function, which keeps a far tail's digits."""
        below = model.cdf(self.lower)
        return np.where(below > 0.5, model.sf(self.lower) - model.sf(self.upper), model.cdf(self.upper) - below)

    @classmethod
    def joined(cls, *parts: Intervals) -> Intervals:
        """The distinct intervals that have weight, in order, with their weights added up."""
        lower, upper, weights = map(np.concatenate, zip(*parts))
        order = np.lexsort((upper, lower))
        order = order[weights[order] > 0]
        if not len(order):
            return cls()
        starts = run_starts(lower[order], upper[order])
        return cls(lower[order][starts], upper[order][starts], np.add.reduceat(weights[order], starts))

    def take(self, rows: Array) -> Intervals:
        return Intervals(self.lower[rows], self.upper[rows], self.weights[rows])

    def times(self, factors: Array | float) -> Intervals:
        return self._replace(weights=self.weights * factors)

    def holds(self, places: Sequence[float] | Array) -> Array:
        """A row for each place, and a column for each interval."""
        column = np.asarray(places, dtype=float)[:, None]
        return np.asarray((self.lower < column) & (column <= self.upper))

    def between_integers(self) -> Intervals:
        """The same sets of integers, with each end halfway between two: more than 5 becomes more than 5.5."""
        return Intervals(np.floor(self.lower) + 0.5, np.floor(self.upper) + 0.5, self.weights)


class OrderedRows(NamedTuple):
    """Rows in the order of the file. An exact one has equal ends; one that could be seen anywhere enters at -inf."""

    lower: Array
    upper: Array
    weights: Array
    entries: Array

    @classmethod
    def exact(cls, values: Array) -> OrderedRows:
        return cls(values, values, np.ones(len(values)), np.full(len(values), -np.inf))

    @property
    def places(self) -> Array:
        return inner_points(self.lower, self.upper)

    @property
    def is_windowed(self) -> bool:
        return bool(np.isfinite(self.entries).any())

    @property
    def is_plain(self) -> bool:
        """Whether every row is a point that could have been seen anywhere."""
        return bool((self.lower == self.upper).all()) and not self.is_windowed

    def take(self, rows: Array | slice) -> OrderedRows:
        return OrderedRows(*(part[rows] for part in self))

    def with_open_windows(self) -> OrderedRows:
        """With each entry as the lower end of a window, which leaves that end out.

        Whether a value could equal its entry matters for whole numbers, and the rows show it. Either many lie there,
        beside those that lie one above, or a few strays do, or none. With none, the entry's whole cell was left out.
        """
        lower, upper, weights, entries = self
        is_tied, is_next = upper == entries, (lower == upper) & (upper == entries + 1)
        if is_tied.any():
            is_usual = weights @ is_tied >= _USUAL_TIES * (weights @ is_next)
            return self._replace(entries=np.where(is_tied | is_usual, np.nextafter(entries, -np.inf), entries))
        are_whole = all((np.floor(ends) == ends).all() for ends in (lower, upper, entries))
        if are_whole and is_next.sum() >= _MANY_NEXT and ((lower > entries) | np.isinf(entries)).all():
            return self._replace(entries=entries + 0.5)
        return self


def inner_points(lower: Array, upper: Array) -> Array:
    """The middle of each interval, or its one finite end."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(lower), upper, np.where(np.isinf(upper), lower, lower + (upper - lower) / 2))


def with_limits(cells: Intervals, censored: Intervals, grid: RoundingGrid) -> Intervals:
    """The cells of rounded values and the censored rows together.

    A limit beyond all the values that falls inside a cell, as >20 does among whole numbers, may have been applied
    before the rounding or after it. Either way, that cell's rows and the censored ones together lie past its inner
    edge, and so that is all that they are taken to say. A cell that is crowded says more than the doubt costs.
    """
    mirror = RoundingGrid(-grid.values[::-1], -grid.positions[::-1])
    for side in (grid._replace(snaps=True), mirror):
        cells, censored = (
            Intervals(-rows.upper, -rows.lower, rows.weights) for rows in _top_merged(cells, censored, side)
        )
    return Intervals.joined(cells, censored)


def _top_merged(cells: Intervals, censored: Intervals, grid: RoundingGrid) -> tuple[Intervals, Intervals]:
    is_open = np.isinf(censored.upper)
    if not is_open.any():
        return cells, censored
    limit = censored.lower[is_open].max()
    (low,), (high,) = grid.cells(np.array([limit]))
    middles, quarter = (cells.lower + cells.upper) / 2, (high - low) / 4
    in_cell, in_next = middles > low, (middles < low) & (middles > low - (high - low))
    is_doubtful = low + quarter < limit < high - quarter and middles.max() < high
    if not is_doubtful or cells.weights[in_cell].sum() > _CROWDED * cells.weights[in_next].sum():
        return cells, censored
    cells = cells._replace(lower=np.where(in_cell, low, cells.lower), upper=np.where(in_cell, np.inf, cells.upper))
    return cells, censored._replace(lower=np.where(is_open & (censored.lower == limit), low, censored.lower))
