"""Replicates as counts in cells, for samples that are rounded, discrete, binned or very large."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array, distinct
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples import edf
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import Cells, blocks
from maxentfit.inference.nearby import neighbourhood

_QUANTILE_CELLS = 300  # so many that the statistics of the cells are those of the values
_TAIL_CELLS = 12  # more on each side, since Anderson and Darling's statistic looks there
_ROWS_BEYOND_CELLS = 0.02  # expected beyond the outermost edge
_LEFT_BY_ROUNDING = 1e-15  # in a cell's probability, once its atom is taken out

# Replicates handled together, so that their arrays stay in the processor's cache.
_FIXED_BLOCK = 64
_REFIT_BLOCK = 256
_STATISTICS_BLOCK = 32

_MANY_CELLS = 200
_SINGLE_VALUE_WIDTH = 1.5  # in steps: a narrower cell holds one rounded value
_AT_THE_END = 1e-9  # in steps: a function may be singular at a rounded value this near the support's end
_MOST_SCORING_STEPS = 50
_RIDGE = 1e-9  # keeps the information invertible when there are fewer bins than functions
_LONGEST_STEP = 0.5  # in standard deviations of the scores
_CONVERGED = 1e-6


class Binning:
    """Cells that hold any kind of sample: rounded, discrete, binned, with atoms, or very large.

    The data and the replicates are counted in the same cells, so their statistics can be compared.
    """

    def __init__(self, sample: Sample, model: Distribution, resolution: float) -> None:
        self.sample = sample
        self.model = model
        self.n = max(round(sample.n), 1)
        self.step = 1.0 if model.discrete else resolution
        self.edges = self._edges()
        self.probabilities = self.cell_probabilities(model)

    def _edges(self) -> Array:
        if self.sample.censored:
            ends = np.append(self.sample.intervals.lower, self.sample.intervals.upper)
            return distinct(ends[np.isfinite(ends)])
        outermost = _ROWS_BEYOND_CELLS / max(self.n, _QUANTILE_CELLS)
        tail = np.geomspace(outermost, 1 / _QUANTILE_CELLS, _TAIL_CELLS)
        levels = np.concatenate([tail, np.arange(1, _QUANTILE_CELLS) / _QUANTILE_CELLS, 1 - tail])
        atoms = np.array([atom.x for atom in self.model.atoms])
        x = np.concatenate([self.model.ppf(levels), atoms])
        x = x[np.isfinite(x)]
        if not self.step:
            return distinct(np.concatenate([x, np.nextafter(atoms, -np.inf)]))
        origin = 0.0 if self.model.discrete else grid_origin(self.sample)
        points = np.round((x - origin) / self.step)
        return origin + self.step * distinct(np.concatenate([points - 0.5, points + 0.5]))

    def cell_probabilities(self, model: Distribution) -> Array:
        """Each is taken from the nearer tail, so that a far cell does not cancel to zero."""
        cdf = np.concatenate([[0], model.cdf(self.edges), [1]])
        sf = np.concatenate([[1], model.sf(self.edges), [0]])
        probabilities = np.maximum(np.where(cdf[1:] < 0.5, np.diff(cdf), -np.diff(sf)), 0)
        return probabilities / probabilities.sum()

    def observed_counts(self) -> Array:
        places = np.append(self.sample.values, self.sample.intervals.upper)
        weights = np.append(self.sample.weights, self.sample.intervals.weights)
        return np.bincount(self.edges.searchsorted(places), weights, len(self.edges) + 1)

    def statistics(self, counts: Array, probabilities: Array) -> edf.Statistics:
        totals = _running(counts)
        sf = _running(probabilities[..., ::-1])[..., ::-1]
        return edf.of_path(_running(probabilities), sf, totals / totals[..., -1:], self.n)

    def fixed_replicates(self, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
        for block in blocks(count, _FIXED_BLOCK):
            counts = generator.multinomial(self.n, self.probabilities, block.stop - block.start)
            yield self.statistics(counts, self.probabilities)

    def refitted_replicates(self, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
        """A refit gives each atom its share of the replicate's rows, and fits the density to the other rows."""
        assert isinstance(self.model, Density)
        atom_cells = self._atom_cells()
        atoms = np.array([atom.p for atom in self.model.atoms])
        smooth = self._smooth_probabilities(self.model, atoms @ atom_cells)
        shares = np.append(smooth, atoms)
        refitter = _CellRefitter(self, self.model) if self.model.weight else None
        for block in blocks(count, _REFIT_BLOCK):
            drawn = generator.multinomial(self.n, shares / shares.sum(), block.stop - block.start)
            counts = drawn[:, : len(smooth)]
            at_atoms = drawn[:, len(smooth) :] @ atom_cells
            expected = at_atoms
            if refitter is not None:
                refits = refitter.refit(counts)
                counts, at_atoms = counts[refits.usable], at_atoms[refits.usable]
                expected = refits.probabilities * counts.sum(axis=1, keepdims=True) + at_atoms
            for rows in blocks(len(counts), _STATISTICS_BLOCK):
                yield self.statistics(counts[rows] + at_atoms[rows], expected[rows] / self.n)

    def _atom_cells(self) -> Array:
        """One row an atom, with a 1 in the column of its cell."""
        places = [atom.x for atom in self.model.atoms]
        cells = np.zeros((len(places), len(self.edges) + 1))
        cells[np.arange(len(places)), self.edges.searchsorted(places)] = 1
        return cells

    def _smooth_probabilities(self, model: Density, at_atoms: Array) -> Array:
        if not model.weight:
            return np.zeros(len(at_atoms))
        smooth = np.maximum(self.probabilities - at_atoms, 0)
        smooth[(at_atoms > 0) & (smooth < _LEFT_BY_ROUNDING)] = 0
        return smooth


def grid_origin(sample: Sample) -> float:
    """A value that surely lies on the grid to which the sample was rounded: the commonest."""
    return float(sample.values[sample.weights.argmax()])


def _running(shares: Array) -> Array:
    """Cumulative sums along the last axis, from 0."""
    zeros = np.zeros((*shares.shape[:-1], 1))
    return np.concatenate([zeros, np.cumsum(shares, axis=-1)], axis=-1)


class _CellRefits(NamedTuple):
    """A mask of the replicates that could be refitted, and the cell probabilities of those."""

    usable: Array
    probabilities: Array


class _CellRefitter:
    """Refits counts in cells as the data were fitted: bins by their likelihood, and other cells by their moments."""

    def __init__(self, binning: Binning, model: Density) -> None:
        self.around = neighbourhood(model)
        self.binned = binning.sample.censored
        self.cells = Cells(self.around, binning.edges, self._gauss_order(binning))
        self.scores = self.cells.mean_scores()
        if binning.step and not model.discrete and not self.binned:
            self._score_rounded_values(binning, model)

    def _gauss_order(self, binning: Binning) -> int:
        """The wider the cells, the more nodes each needs."""
        if self.binned:
            return 8
        return 2 if len(binning.edges) > _MANY_CELLS else 4

    def _score_rounded_values(self, binning: Binning, model: Density) -> None:
        """The data were fitted at their rounded values, so the replicates are too."""
        edges, step = binning.edges, binning.step
        middles = (edges[:-1] + edges[1:]) / 2
        at_middles = self.around.at(middles).scores.T
        single = (np.diff(edges) < _SINGLE_VALUE_WIDTH * step) & np.isfinite(at_middles).all(axis=1)
        single &= middles > model.bounds.lower + _AT_THE_END * step
        single &= middles < model.bounds.upper - _AT_THE_END * step
        self.scores[1:-1][single] = at_middles[single]

    def refit(self, counts: Array) -> _CellRefits:
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        if self.binned:
            tilts, usable = self._binned_tilts(shares)
        else:
            solved = self.around.solve(shares @ self.scores)
            tilts, usable = solved.tilts, solved.verified
        return _CellRefits(usable, self.cells.probabilities(tilts[usable]))

    def _binned_tilts(self, shares: Array) -> tuple[Array, Array]:
        """Fisher scoring of the multinomial likelihood. Returns the tilts, and a mask of those that converged."""
        nodes = self.cells.nodes
        tilts = np.zeros((len(shares), self.around.size))
        for _ in range(_MOST_SCORING_STEPS):
            masses, _ = nodes.probabilities(tilts)
            probabilities = self.cells.totals(masses) + TINY
            sums = self.cells.totals(masses[:, None, :] * nodes.scores)
            contrasts = sums / probabilities[:, None, :] - sums.sum(axis=2, keepdims=True)
            information = (contrasts * probabilities[:, None, :]) @ contrasts.transpose(0, 2, 1)
            gaps = contrasts @ shares[..., None]
            steps = -np.linalg.solve(information + _RIDGE * np.eye(self.around.size), gaps)[..., 0]
            lengths = np.abs(steps).max(axis=1, keepdims=True, initial=0)
            tilts += steps / np.maximum(1, lengths / _LONGEST_STEP)
            converged = np.abs(gaps[..., 0]).max(axis=1, initial=0) < _CONVERGED
            if converged.all():
                break
        return tilts, converged
