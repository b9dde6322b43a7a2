"""The chain rule: a row's density is the product of each column's, given the columns before it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.joint.conditional_model import cell_masses
from maxentfit.joint.factors.factor import ROWS_AT_ONCE, Factor, PlacedFactor
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.margins import Column, category_column
from maxentfit.joint.factors.polygons import log_sum
from maxentfit.joint.factors.variables import Variable
from maxentfit.joint.relations import ExactRelation

Link = Factor | ExactRelation

# Missing cells are integrated out over this many cells in all for each row, but within these numbers of copies.
_CELLS_PER_ROW, _FEWEST_COPIES, _MOST_COPIES = 512, 8, 128
_LEAST_OVERLAP = 0.02  # copies agree when none finds the first one's median rarer than this


class CellScores(NamedTuple):
    """Each row's log-density, and each cell's two-sided tail probability given the cells before it.

    `tails` has one row for each column. It is NaN for a missing cell, and for a derived one that is as it should be.
    """

    logpdf: Array
    tails: Array


class BlankLink(NamedTuple):
    """Whether a column is blank, as a flag that comes just before it in the chain. `share` is that of all the rows."""

    share: float
    link: ExactRelation | Factor


def as_flags(rows: Parents, index: int, share: float) -> Parents:
    """The rows with one column replaced by the flag of its blanks."""
    flags = rows.take(slice(None))
    flag = category_column(rows.columns[index].name, np.arange(2.0), ("filled", "blank"))
    flags.columns[index] = replace(flag, shares=np.array([1 - share, share]))
    flags.put(index, rows.blanks[index].astype(float))
    flags.blanks[index] = np.zeros(len(rows), dtype=bool)
    return flags


@dataclass(frozen=True)
class Chain:
    """Cells are held as an array with one row for each column, with codes for labels and NaN where missing."""

    columns: tuple[Column, ...]
    links: tuple[Link, ...]
    blanks: tuple[BlankLink, ...] = ()

    @cached_property
    def ancestors(self) -> dict[int, set[int]]:
        found: dict[int, set[int]] = {}
        for link in self.links:
            found[link.column] = set(link.parents).union(*(found[parent] for parent in link.parents))
        return found

    def link(self, index: int) -> Link:
        return next(link for link in self.links if link.column == index)

    def leading_to(self, indexes: Collection[int]) -> Chain:
        """The links of these columns and of their ancestors."""
        needed = set(indexes).union(*(self.ancestors[index] for index in indexes))
        return Chain(self.columns, tuple(link for link in self.links if link.column in needed))

    def known_rows(self, cells: Array | Sequence[Array]) -> Parents:
        return Parents(self.columns, list(cells), [np.zeros(len(cells[0]), dtype=bool)] * len(self.columns))

    @quiet
    def draw(self, levels: Array, rounded: bool, given: Mapping[int, float] | None = None) -> tuple[Array, Array]:
        """The cells at these quantile levels, each given those before it, and the log-density of any `given` cells.

        If there is a second level for each column, after all the first ones, it decides whether the cell is blank.
        """
        given, width = given or {}, len(self.columns)
        flags = {flag.link.column: flag for flag in self.blanks if len(levels) > width}
        cells, logs = np.full((width, levels.shape[1]), np.nan), np.zeros(levels.shape[1])
        for start in range(0, levels.shape[1], ROWS_AT_ONCE):
            block = slice(start, start + ROWS_AT_ONCE)
            rows = self.known_rows(cells[:, block])
            for link in self.links:
                index, own = link.column, levels[link.column, block]
                if index in flags and index not in given:
                    flagged = as_flags(rows, index, flags[index].share)
                    rows.blanks[index] = _drawn(flags[index].link, flagged, levels[width + index, block], False) == 1
                    own = np.where(rows.blanks[index], 0.5, own)  # the later columns were fitted to the median
                if index in given:
                    values = np.full(len(rows), given[index])
                    logs[block] += _logpdf(link, rows, values)
                else:
                    values = _drawn(link, rows, own, rounded)
                cells[index, block] = np.where(rows.blanks[index], np.nan, values)
                rows.put(index, values)
        return cells, logs

    @quiet
    def score(self, cells: Array) -> CellScores:
        """Exact for a complete row. Missing cells that others depend on are integrated out numerically."""
        blanks = np.isnan(cells)
        is_uncertain = np.array([blanks[sorted(self.ancestors[index])].any(axis=0) for index in range(len(cells))])
        needs_copies = (is_uncertain & ~blanks).any(axis=0)
        many = int(np.clip(_CELLS_PER_ROW // len(cells), _FEWEST_COPIES, _MOST_COPIES))
        logs, tails = np.zeros(cells.shape[1]), np.full(cells.shape, np.nan)
        for copies, rows in ((1, np.flatnonzero(~needs_copies)), (many, np.flatnonzero(needs_copies))):
            for start in range(0, len(rows), ROWS_AT_ONCE // copies):
                block = rows[start : start + ROWS_AT_ONCE // copies]
                logs[block], tails[:, block] = self._score_copies(cells[:, block], copies)
        return CellScores(logs, tails)

    def _score_copies(self, cells: Array, copies: int) -> tuple[Array, Array]:
        """Fill the missing cells of each copy of a row at evenly spread levels, and average over the copies."""
        count = cells.shape[1]
        midpoints = np.tile((np.arange(copies) + 0.5) / copies, (len(cells), 1))
        levels = np.tile(np.random.default_rng(0).permuted(midpoints, axis=1), count)
        rows = self.known_rows(np.repeat(cells, copies, axis=1))
        blanks = np.isnan(rows.values)
        logs, tails = np.zeros(count * copies), np.full(cells.shape, np.nan)
        for link in self.links:
            values, is_blank = rows.values[link.column], blanks[link.column]
            if isinstance(link, ExactRelation):
                can_be_checked = ~blanks[[link.column, *link.parents]].any(axis=0)
                is_broken = can_be_checked & ~link.holds(rows, values)
                logs[is_broken] = -np.inf
                tails[link.column, is_broken[::copies]] = 0
                rows.put(link.column, np.where(is_blank, link.at(rows), values))
                continue
            placed = PlacedFactor(link, rows)
            if is_blank.any():
                values = np.where(is_blank, placed.ppf(levels[link.column]), values)
                rows.put(link.column, values)
            own = np.where(is_blank, 0, placed.logpdf(values))
            tail = _mixed_tail(placed, values, _shares_of_copies(logs.reshape(count, copies)))
            tail[np.isneginf(own.reshape(count, copies)).all(axis=1)] = 0
            tails[link.column] = np.where(is_blank[::copies], np.nan, tail)
            logs += own
        logs = logs.reshape(count, copies)
        return np.where(np.isneginf(logs).all(axis=1), -np.inf, log_sum(logs.T) - np.log(copies)), tails


def two_sided_tail(column: Variable, below: Array, at: Array, above: Array) -> Array:
    """The chance of a value as far out on either side, or of a label as unlikely."""
    tail = 2 * (np.minimum(below, above) + at) if column.is_numeric else below + at
    return np.asarray(np.minimum(tail, 1.0))


@quiet
def combined_tail(tails: Array) -> Array:
    """Simes's combination of each row's tail probabilities, which are independent under the model.

    Fisher's would let fifty ordinary cells hide a wild one.
    """
    counts = np.count_nonzero(~np.isnan(tails), axis=0)
    ranks = np.arange(1, len(tails) + 1)[:, None]
    return np.asarray(np.fmin.reduce(np.sort(tails, axis=0) * counts / ranks, axis=0))


def _mixed_tail(placed: PlacedFactor, values: Array, shares: Array) -> Array:
    """Each row's tail probability under the mixture of its copies. `shares` has one column for each copy."""
    count, copies = shares.shape
    below, at, above = ((shares * part.reshape(count, copies)).sum(axis=1) for part in placed.tails(values))
    cell = (shares * cell_masses(placed, placed.column, values).reshape(count, copies)).sum(axis=1)
    tail = np.maximum(two_sided_tail(placed.column, below, at, above), cell)
    if copies == 1:
        return tail
    # Where the copies predict different values, so few of them cannot show that a cell is rare. Only the column's
    # own density can.
    medians = np.repeat(placed.ppf(np.full(len(values), 0.5))[::copies], copies)
    overlaps = two_sided_tail(placed.column, *placed.tails(medians)).reshape(count, copies)
    alone = PlacedFactor(Factor(placed.factor.column), placed.rows.take(slice(None, None, copies)))
    floor = np.minimum(two_sided_tail(placed.column, *alone.tails(values[::copies])), 1 / copies)
    return np.where(overlaps.min(axis=1) > _LEAST_OVERLAP, tail, np.maximum(tail, floor))


def _shares_of_copies(logs: Array) -> Array:
    weights = np.nan_to_num(np.exp(logs - logs.max(axis=1, keepdims=True)), nan=1.0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _logpdf(link: Link, rows: Parents, values: Array) -> Array:
    if isinstance(link, ExactRelation):
        return np.where(link.holds(rows, values), 0.0, -np.inf)
    return PlacedFactor(link, rows, strict=True).logpdf(values)


def _drawn(link: Link, rows: Parents, levels: Array, rounded: bool) -> Array:
    if isinstance(link, ExactRelation):
        return link.rounded(rows) if rounded else link.at(rows)
    placed = PlacedFactor(link, rows, strict=True)
    return placed.rounded(levels) if rounded else placed.ppf(levels)
