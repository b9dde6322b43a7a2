"""Rows of any kind as counts on runs of narrow cells, so that one likelihood serves exact and censored rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.sample import Intervals, Sample

_MOST_ENDS = 100  # of intervals that become edges; any other end moves to the nearest edge
_OBSERVED_CELLS = 50  # across the range of censored rows, which may be a small part of the model's
_SAME_WEIGHT = 1e-9
_LEAST_TAIL = 1e-14  # an edge with less probability beyond it would leave a cell that rounding can empty
# Of the nearer tail. Edges that differ by rounding make a thinner cell, whose score is noise that would stall a refit.
_SLIVER = 1e-8


class CellRuns(NamedTuple):
    """Run i covers the cells from first[i] up to, but not including, stop[i]. `upper` marks those past the median."""

    first: Array
    stop: Array
    upper: Array
    cells: int

    def sums(self, terms: Array) -> Array:
        """Over each run, along the last axis; from the nearer end, so that a far run does not cancel to zero."""
        below = running_sums(terms)
        above = running_sums(terms[..., ::-1])[..., ::-1]
        from_above = above[..., self.first] - above[..., self.stop]
        return np.where(self.upper, from_above, below[..., self.stop] - below[..., self.first])

    def cover(self, amounts: Array) -> Array:
        """For each cell, the total amount of the runs that cover it. `amounts` has one row a replicate."""
        size = len(amounts) * (self.cells + 1)
        offsets = np.arange(len(amounts))[:, None] * (self.cells + 1)
        starting = np.bincount((offsets + self.first).ravel(), amounts.ravel(), size)
        stopping = np.bincount((offsets + self.stop).ravel(), amounts.ravel(), size)
        changes = (starting - stopping).reshape(len(amounts), -1)
        # The amounts of far runs can be huge, so the sums run outwards from the median.
        middle = int(self.first[self.upper].min(initial=self.cells - 1))
        at_middle = amounts @ ((self.first <= middle) & (self.stop > middle))
        upwards = running_sums(changes[:, middle + 1 : -1])
        downwards = -np.cumsum(changes[:, middle:0:-1], axis=1)[:, ::-1]
        return np.maximum(at_middle[:, None] + np.hstack([downwards, upwards]), 0)


class CellCounts(NamedTuple):
    """A sample as counts on runs. Cell j lies above edges[j - 1], up to and including edges[j].

    The first `units` runs are the finest records that the sample could hold: single cells, the values of a rounding
    grid, or the gaps between the ends of bins. They cover every cell once. The other runs are censored rows.
    `squares` are the counts again with each row's sampling weight squared; without such weights the two are equal.
    """

    edges: Array
    runs: CellRuns
    counts: Array
    squares: Array
    units: int


def row_weights(sample: Sample) -> Array:
    """The weight of one row at each value. It is 1, unless the weights are sampling weights."""
    return np.where(sample.is_value, sample.weights / sample.ties, 1.0)


def has_unequal_weights(sample: Sample) -> bool:
    """Sampling weights that are all alike are scaled to 1, but for rounding."""
    return not np.allclose(row_weights(sample), 1, rtol=_SAME_WEIGHT, atol=0)


def running_sums(terms: Array) -> Array:
    """Cumulative sums along the last axis, from 0."""
    zeros = np.zeros((*terms.shape[:-1], 1))
    return np.concatenate([zeros, np.cumsum(terms, axis=-1)], axis=-1)


def cell_probabilities(model: Distribution, edges: Array) -> Array:
    """Each is taken from the nearer tail, so that a far cell does not cancel to zero."""
    cdf = np.concatenate([[0], model.cdf(edges), [1]])
    sf = np.concatenate([[1], model.sf(edges), [0]])
    probabilities = np.maximum(np.where(cdf[1:] < 0.5, np.diff(cdf), -np.diff(sf)), 0)
    return probabilities / probabilities.sum()


def grid_origin(sample: Sample) -> float:
    """A value that surely lies on the grid to which the sample was rounded: the commonest."""
    return float(sample.values[sample.ties.argmax()])


def rounded_like(x: Array, sample: Sample, model: Distribution, step: float) -> Array:
    """Draws from the model, on the sample's grid. An atom stays as it is."""
    if not step:
        return x
    origin = grid_origin(sample)
    return np.where(model.pmf(x) > 0, x, origin + step * np.round((x - origin) / step))


def edges_around(x: Array, sample: Sample, model: Distribution, step: float) -> Array:
    """Edges at x, and around each atom. With integers or a rounding step, they lie between the possible values."""
    atoms = np.array([atom.x for atom in model.atoms])
    x = np.concatenate([x, atoms])
    x = x[np.isfinite(x)]
    if model.discrete:
        origin, step = 0.0, 1.0
    elif step:
        origin = grid_origin(sample)
    else:
        return distinct(np.concatenate([x, np.nextafter(atoms, -np.inf)]))
    points = np.round((x - origin) / step)
    return origin + step * distinct(np.concatenate([points - 0.5, points + 0.5]))


def count_in_cells(sample: Sample, model: Distribution, x: Array, step: float = 0.0) -> CellCounts:
    """Cells with edges at x and at the ends of the sample's intervals. Exact values were rounded to `step`."""
    ends = _common_ends(sample)
    if model.discrete:
        ends = np.floor(ends) + 0.5
    if sample.censored:
        least, most = model.cdf(np.array(sample.extent))
        x = np.append(x, model.ppf(np.linspace(least, most, _OBSERVED_CELLS + 1)[1:-1]))
        x = _onto_near_ends(x, sample, model)
    value_edges = edges_around(x, sample, model, step)
    edges = _between_masses(distinct(np.append(value_edges, ends)), model)
    if not len(sample.values):
        unit_edges = _finite_ends(sample)[0]
    elif step or model.discrete:
        unit_edges = value_edges
    else:
        unit_edges = edges
    cells = len(edges) + 1
    boundaries = distinct(np.concatenate([[0], _nearest_boundary(unit_edges, edges, model), [cells]]))
    units = len(boundaries) - 1
    keys = distinct(_run_keys(sample.intervals, model, edges))
    first = np.append(boundaries[:-1], keys // (cells + 1))
    stop = np.append(boundaries[1:], keys % (cells + 1))
    runs = CellRuns(first, stop, upper=first > edges.searchsorted(model.median()), cells=cells)

    def tally(rows: Sample) -> Array:
        unit_of_value = boundaries.searchsorted(edges.searchsorted(rows.values), side="right") - 1
        run_of_interval = units + keys.searchsorted(_run_keys(rows.intervals, model, edges))
        weights = np.append(rows.weights, rows.intervals.weights)
        return np.bincount(np.append(unit_of_value, run_of_interval), weights, len(first))

    counts = tally(sample)
    return CellCounts(edges, runs, counts, counts if sample.squared is None else tally(sample.squared), units)


def _finite_ends(sample: Sample) -> tuple[Array, Array]:
    """The distinct finite ends of the intervals, and the rows that end at each."""
    lower, upper, weights = sample.intervals
    ends, end_of_row = np.unique(np.append(lower, upper), return_inverse=True)
    finite = np.isfinite(ends)
    return ends[finite], np.bincount(end_of_row, np.tile(weights, 2), len(ends))[finite]


def _common_ends(sample: Sample) -> Array:
    """Of many ends, an even spread by weight, which takes in every common one."""
    ends, weights = _finite_ends(sample)
    if len(ends) <= _MOST_ENDS:
        return ends
    running = np.cumsum(weights)
    return distinct(ends[running.searchsorted(np.linspace(0, running[-1], _MOST_ENDS))])


def _onto_near_ends(x: Array, sample: Sample, model: Distribution) -> Array:
    """Each edge moves to an interval's end if one is near, so that narrow bins fall whole into the cells."""
    ends = _finite_ends(sample)[0]
    x = distinct(x)
    levels, end_levels = model.cdf(x), model.cdf(ends)
    nearest = np.rint(np.interp(levels, end_levels, np.arange(len(ends)))).astype(int)
    is_near = np.abs(end_levels[nearest] - levels) < np.gradient(levels) if len(x) > 1 else False
    return np.where(is_near, ends[nearest], x)


def _between_masses(edges: Array, model: Distribution) -> Array:
    """Only the edges with some probability in the cell below, and some beyond."""
    probabilities = cell_probabilities(model, edges)
    below = np.cumsum(probabilities)[:-1]
    above = np.cumsum(probabilities[::-1])[::-1][1:]
    beyond = np.minimum(below, above)
    return edges[(probabilities[:-1] > _SLIVER * beyond) & (beyond > _LEAST_TAIL)]


def _nearest_boundary(x: Array, edges: Array, model: Distribution) -> Array:
    """For each x, the number of cells below the edge that is nearest in probability."""
    levels = np.concatenate([[0], model.cdf(edges), [1]])
    return np.rint(np.interp(model.cdf(x), levels, np.arange(len(levels)))).astype(int)


def _run_keys(intervals: Intervals, model: Distribution, edges: Array) -> Array:
    """Each interval's run as one number: its first cell, times one more than the number of cells, plus its stop."""
    lower, upper, _ = intervals
    first = _nearest_boundary(lower, edges, model)
    stop = _nearest_boundary(upper, edges, model)
    narrow = stop <= first  # it stands for the cell that holds its middle
    first[narrow] = edges.searchsorted(lower[narrow] / 2 + upper[narrow] / 2)
    stop[narrow] = first[narrow] + 1
    return first * (len(edges) + 2) + stop
