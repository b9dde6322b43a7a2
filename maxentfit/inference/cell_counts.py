"""Rows of any kind as counts on runs of narrow cells, so that tests and intervals treat them all alike."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.runs import Runs
from maxentfit.core.samples.sample import Sample

_MOST_ENDS, _MOST_ENTRIES = 100, 50  # that become edges; any other moves to the nearest one
_OBSERVED_CELLS = 50  # across the range of incomplete rows, which may be a small part of the model's
_LEAST_TAIL = 1e-14  # an edge with less probability beyond it would leave a cell that rounding can empty
# Of the nearer tail. Edges that differ by rounding make a thinner cell, whose score is noise that would stall a refit.
_SLIVER = 1e-8


class CellCounts(NamedTuple):
    """Cell j lies above edges[j - 1], up to and including edges[j]. `base` holds the model's probability of each.

    The first `units` of the `records` are the finest that the sample could hold: single cells, the values of a grid,
    or the gaps between the ends of bins. They cover every cell once. The others are censored rows. `squares` are
    their weights again, with each row's sampling weight squared.
    """

    edges: Array
    base: Array
    records: Runs
    squares: Array
    units: int
    windows: Runs | None

    @property
    def n(self) -> float:
        return float(self.records.weights.sum())


def cell_probabilities(model: Distribution, edges: Array) -> Array:
    """Each is taken from the nearer tail, so that a far cell does not cancel to zero."""
    cdf = np.concatenate([[0], model.cdf(edges), [1]])
    sf = np.concatenate([[1], model.sf(edges), [0]])
    probabilities = np.maximum(np.where(cdf[1:] < 0.5, np.diff(cdf), -np.diff(sf)), 0)
    return probabilities / probabilities.sum()


def count_in_cells(sample: Sample, model: Distribution, x: Array, grid: RoundingGrid | None) -> CellCounts:
    """Cells with edges at x, around each atom, and at the ends of intervals and windows. Values lie on the `grid`."""
    rows = _as_counted(sample, model, grid)
    grid = RoundingGrid.even(0.0, 1.0) if model.discrete else grid
    if sample.is_incomplete:
        least, most = model.cdf(np.array(sample.extent))
        x = np.append(x, model.ppf(np.linspace(least, most, _OBSERVED_CELLS + 1)[1:-1]))
    if rows.censored:
        x = _onto_near_ends(x, rows.intervals, model)
    value_edges = _edges_around(x, model, grid)
    entries = _common_ends(rows.windows, _MOST_ENTRIES)
    edges = distinct(np.concatenate([value_edges, _common_ends(rows.intervals, _MOST_ENDS), entries]))
    edges = _between_masses(edges, model)

    cells = len(edges) + 1
    unit_edges = edges if grid is None else value_edges
    if not len(rows.values):
        unit_edges = _finite_ends(rows.intervals)[0]
    boundaries = distinct(np.concatenate([[0], _nearest_boundary(unit_edges, edges, model), [cells]]))
    units = len(boundaries) - 1
    keys = distinct(_run_keys(rows.intervals, model, edges))
    first, stop = np.append(boundaries[:-1], keys // (cells + 1)), np.append(boundaries[1:], keys % (cells + 1))

    def tally(rows: Sample) -> Array:
        unit_of_value = boundaries.searchsorted(edges.searchsorted(rows.values), side="right") - 1
        run_of_interval = units + np.minimum(keys.searchsorted(_run_keys(rows.intervals, model, edges)), len(keys) - 1)
        weights = np.append(rows.weights, rows.intervals.weights)
        return np.bincount(np.append(unit_of_value, run_of_interval), weights, len(first))

    counts = tally(rows)
    squares = counts if sample.squared is None else tally(_as_counted(sample.squared, model, grid))
    windows = None
    if rows.is_windowed:
        latest = np.append(stop[:units] - 1, first[units:])
        windows = _with_rows_at_risk(_windows(rows.windows, entries, edges, model), latest, counts)
    return CellCounts(edges, cell_probabilities(model, edges), Runs(first, stop, counts[None]), squares, units, windows)


def _as_counted(sample: Sample, model: Distribution, grid: RoundingGrid | None) -> Sample:
    """The rows as the likelihood takes them, but with each cell of the grid as the value in its middle."""
    if model.discrete:
        return replace(sample, intervals=sample.intervals.between_integers(), windows=sample.windows.between_integers())
    if grid is None or not len(sample.values):
        return sample
    intervals = replace(sample, grid=grid).in_cells.intervals
    is_cell = grid.position(intervals.upper) - grid.position(intervals.lower) < 1.01
    is_cell &= ~(np.isin(intervals.lower, sample.intervals.lower) & np.isin(intervals.upper, sample.intervals.upper))
    lower, upper, weights = intervals.take(is_cell)
    return replace(sample, values=(lower + upper) / 2, weights=weights, intervals=intervals.take(~is_cell))


def _edges_around(x: Array, model: Distribution, grid: RoundingGrid | None) -> Array:
    atoms = np.array([atom.x for atom in model.atoms])
    x = np.concatenate([x, atoms])
    x = x[np.isfinite(x)]
    if grid is None:
        return distinct(np.concatenate([x, np.nextafter(atoms, -np.inf)]))
    return distinct(np.concatenate(grid._replace(snaps=True).cells(x)))


def _finite_ends(intervals: Intervals) -> tuple[Array, Array]:
    """The distinct finite ends, and the rows that end at each."""
    ends, end_of_row = np.unique(np.append(intervals.lower, intervals.upper), return_inverse=True)
    finite = np.isfinite(ends)
    return ends[finite], np.bincount(end_of_row, np.tile(intervals.weights, 2), len(ends))[finite]


def _common_ends(intervals: Intervals, most: int) -> Array:
    """Of many ends, a spread by weight that takes in every common one. It is finest where few rows lie beyond."""
    ends, weights = _finite_ends(intervals)
    if len(ends) <= most:
        return ends
    running = np.cumsum(weights)
    return distinct(ends[running.searchsorted(running[-1] * np.sin(np.linspace(0, np.pi / 2, most)) ** 2)])


def _onto_near_ends(x: Array, intervals: Intervals, model: Distribution) -> Array:
    """Each edge moves to an interval's end if one is near, so that narrow bins fall whole into the cells."""
    ends, x = _finite_ends(intervals)[0], distinct(x)
    levels, end_levels = model.cdf(x), model.cdf(ends)
    nearest = _nearest(levels, end_levels)
    is_near = np.abs(end_levels[nearest] - levels) < np.gradient(levels) if len(x) > 1 else False
    return np.where(is_near, ends[nearest], x)


def _between_masses(edges: Array, model: Distribution) -> Array:
    """Only the edges with some probability in the cell below, and some beyond."""
    probabilities = cell_probabilities(model, edges)
    below = np.cumsum(probabilities)[:-1]
    above = np.cumsum(probabilities[::-1])[::-1][1:]
    beyond = np.minimum(below, above)
    return edges[(probabilities[:-1] > _SLIVER * beyond) & (beyond > _LEAST_TAIL)]


def _nearest(levels: Array, known: Array) -> Array:
    return np.rint(np.interp(levels, known, np.arange(len(known)))).astype(int)


def _nearest_boundary(x: Array, edges: Array, model: Distribution) -> Array:
    """For each x, the number of cells below the edge that is nearest in probability."""
    return _nearest(model.cdf(x), np.concatenate([[0], model.cdf(edges), [1]]))


def _run_keys(intervals: Intervals, model: Distribution, edges: Array) -> Array:
    """Each interval's run as one number: its first cell, times one more than the number of cells, plus its stop."""
    lower, upper, _ = intervals
    first, stop = _nearest_boundary(lower, edges, model), _nearest_boundary(upper, edges, model)
    narrow = stop <= first  # it stands for the cell that holds its middle
    first[narrow] = edges.searchsorted(lower[narrow] / 2 + upper[narrow] / 2)
    stop[narrow] = first[narrow] + 1
    return first * (len(edges) + 2) + stop


def _windows(windows: Intervals, entries: Array, edges: Array, model: Distribution) -> Runs:
    """Each window opens at the nearest of these entries."""
    entries = np.append(-np.inf, entries) if np.isinf(windows.lower[0]) else entries
    opens = entries[_nearest(model.cdf(windows.lower), model.cdf(entries))]
    first = np.minimum(_nearest_boundary(opens, edges, model), len(edges))
    starts = distinct(first)
    weights = np.bincount(starts.searchsorted(first), windows.weights)
    return Runs(starts, np.full(len(starts), len(edges) + 1), weights[None])


def _with_rows_at_risk(windows: Runs, latest: Array, counts: Array) -> Runs:
    """`latest` is the last cell at which each record's window can open.

    Moving the ends to edges may leave more windows beyond a cell than there are rows, and then the likelihood has no
    maximum. The excess opens earlier.
    """
    beyond = np.cumsum(windows.weights[0, ::-1])[::-1]
    beyond[1:] = np.minimum(beyond[1:], (latest >= windows.first[1:, None]) @ counts)
    weights = -np.diff(beyond, append=0)
    return Runs(windows.first[weights > 0], windows.stop[weights > 0], weights[None, weights > 0])
