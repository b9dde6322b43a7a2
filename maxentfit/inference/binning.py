"""Replicates as counts in cells, for samples that are rounded, discrete or very large."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples import edf
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import Cells, blocks
from maxentfit.inference.cell_counts import (
    cell_probabilities,
    edges_around,
    has_unequal_weights,
    row_weights,
    running_sums,
)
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


def tested_levels(n: int, cells: int) -> Array:
    """Levels of the model's CDF that make this many even cells, and more towards both ends."""
    tail = np.geomspace(_ROWS_BEYOND_CELLS / max(n, cells), 1 / cells, _TAIL_CELLS)
    return np.concatenate([tail, np.arange(1, cells) / cells, 1 - tail])


def cell_statistics(counts: Array, probabilities: Array, n: float) -> edf.Statistics:
    totals = running_sums(counts)
    sf = running_sums(probabilities[..., ::-1])[..., ::-1]
    return edf.of_path(running_sums(probabilities), sf, totals / totals[..., -1:], n)


def cell_row_weights(sample: Sample, probabilities: Array) -> Array:
    """What a row weighs in each of these consecutive cells: as much as the data's at the same place in their order."""
    if not has_unequal_weights(sample):
        return np.ones(len(probabilities))
    return weights_in_order(sample.weights, row_weights(sample), probabilities)


def weights_in_order(counts: Array, units: Array, probabilities: Array) -> Array:
    """Each count is made of rows that weigh its unit. They are laid in order over cells of these probabilities."""
    levels = running_sums(probabilities)
    squares = np.interp(levels, running_sums(counts) / counts.sum(), running_sums(counts * units) / counts.sum())
    return np.clip(np.nan_to_num(np.diff(squares) / np.diff(levels)), units.min(), units.max())


def draw_counts(n: int, shares: Array, weights: Array, count: int, generator: np.random.Generator) -> Array:
    """For each replicate, the weight in each cell, which adds up to n. A row in a cell has that cell's weight."""
    if (weights == 1).all():
        return generator.multinomial(n, shares, count).astype(float)
    rows = n * shares / weights
    totals = generator.multinomial(max(round(rows.sum()), 1), rows / rows.sum(), count) * weights
    return totals * (n / totals.sum(axis=1, keepdims=True))


class Binning:
    """Cells that hold any sample of values: rounded, discrete, with atoms, or very large.

    The data and the replicates are counted in the same cells, so their statistics can be compared.
    """

    def __init__(self, sample: Sample, model: Distribution, resolution: float) -> None:
        self.sample = sample
        self.model = model
        self.n = max(round(sample.n), 1)
        self.step = 1.0 if model.discrete else resolution
        self.edges = edges_around(model.ppf(tested_levels(self.n, _QUANTILE_CELLS)), sample, model, resolution)
        self.probabilities = cell_probabilities(model, self.edges)

    def observed(self, model: Distribution) -> dict[str, float]:
        """The data's statistics against this model."""
        found = cell_statistics(self._counts(self.sample), cell_probabilities(model, self.edges), self.n)
        return {name: float(value) for name, value in found.items()}

    def observed_refit(self) -> dict[str, float] | None:
        """The data's statistics once they are refitted as a replicate is; None if that fails."""
        assert isinstance(self.model, Density)
        counts = self._counts(self.sample)
        smooth = self._counts(self.sample.without_atoms(self.model.atoms))
        refits = _CellRefitter(self, self.model).refit(smooth[None])
        if not refits.usable[0]:
            return None
        expected = refits.probabilities[0] * smooth.sum() + np.maximum(counts - smooth, 0)
        return {name: float(value) for name, value in cell_statistics(counts, expected / self.sample.n, self.n).items()}

    def _counts(self, sample: Sample) -> Array:
        return np.bincount(self.edges.searchsorted(sample.values), sample.weights, len(self.edges) + 1)

    def fixed_replicates(self, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
        weights = cell_row_weights(self.sample, self.probabilities)
        for block in blocks(count, _FIXED_BLOCK):
            counts = draw_counts(self.n, self.probabilities, weights, block.stop - block.start, generator)
            yield cell_statistics(counts, self.probabilities, self.n)

    def refitted_replicates(self, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
        """A refit gives each atom its share of the replicate's rows, and fits the density to the other rows."""
        assert isinstance(self.model, Density)
        atom_cells = self._atom_cells()
        atoms = np.array([atom.p for atom in self.model.atoms])
        smooth = self._smooth_probabilities(self.model, atoms @ atom_cells)
        shares = np.append(smooth, atoms)
        cells = np.append(np.arange(len(smooth)), atom_cells.argmax(axis=1))
        weights = cell_row_weights(self.sample, self.probabilities)[cells]
        refitter = _CellRefitter(self, self.model) if self.model.weight else None
        for block in blocks(count, _REFIT_BLOCK):
            drawn = draw_counts(self.n, shares / shares.sum(), weights, block.stop - block.start, generator)
            counts = drawn[:, : len(smooth)]
            at_atoms = drawn[:, len(smooth) :] @ atom_cells
            expected = at_atoms
            if refitter is not None:
                refits = refitter.refit(counts)
                counts, at_atoms = counts[refits.usable], at_atoms[refits.usable]
                expected = refits.probabilities * counts.sum(axis=1, keepdims=True) + at_atoms
            for rows in blocks(len(counts), _STATISTICS_BLOCK):
                yield cell_statistics(counts[rows] + at_atoms[rows], expected[rows] / self.n, self.n)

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


class _CellRefits(NamedTuple):
    """A mask of the replicates that could be refitted, and the cell probabilities of those."""

    usable: Array
    probabilities: Array


class _CellRefitter:
    """Refits counts in cells by their moments, as the data were fitted."""

    def __init__(self, binning: Binning, model: Density) -> None:
        self.around = neighbourhood(model)
        gauss_order = 2 if len(binning.edges) > _MANY_CELLS else 4  # the wider the cells, the more nodes each needs
        self.cells = Cells(self.around, binning.edges, gauss_order)
        self.scores = self.cells.mean_scores()
        if binning.step and not model.discrete:
            self._score_rounded_values(binning, model)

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
        solved = self.around.solve(shares @ self.scores)
        return _CellRefits(solved.verified, self.cells.probabilities(solved.tilts[solved.verified]))
