"""Replicates of a sample: drawn from a model, recorded as the data were, and refitted.

A replicate is a count of each kind of record that the data could hold, so its cost does not grow with the sample. It
is censored by a scheme that is estimated from the data, on the assumption that censoring says nothing of a value beyond
the interval in which it leaves it. Its rows have the data's windows, and weigh what the data's do in the same place.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples import edf
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.runs import Runs, running_sums, turnbull_masses
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.likelihood import blocks
from maxentfit.inference.cell_counts import count_in_cells
from maxentfit.inference.cell_family import CellFamily

_CELLS = 200  # so many that the statistics of the cells are those of the values
_CELLS_BESIDE_INTERVALS = 100  # whose ends add as many again
_TAIL_CELLS = 12  # more on each side, since Anderson and Darling's statistic looks there
_ROWS_BEYOND_CELLS = 0.02  # expected beyond the outermost edge
_BLOCK = 64  # replicates handled together, so that their arrays stay in the processor's cache
_TURNBULL_ROUNDS = 100
_BALANCING_ROUNDS = 30
_UNCOVERED = 1e-9
_MOST_POINTS = (
    5000  # up to this size, plain values keep their places inside the cells, and give the textbook statistics
)
_LEVELS = (2.0**-54, 1 - 2.0**-53)  # a level of exactly 0 or 1 would make Anderson and Darling's statistic infinite
_NONE = {name: np.zeros(0) for name in edf.STATISTICS}


def is_textbook(sample: Sample, model: Distribution, grid: RoundingGrid | None) -> bool:
    """Whether the rows are exact values of equal weight, from a model with no ties."""
    return sample.is_plain and sample.squared is None and not (grid or model.discrete or model.atoms)


class Replicates:
    def __init__(self, sample: Sample, model: Distribution, grid: RoundingGrid | None) -> None:
        self.sample, self.model, self.grid = sample, model, grid
        cells = _CELLS_BESIDE_INTERVALS if sample.is_incomplete else _CELLS
        tail = np.geomspace(_ROWS_BEYOND_CELLS / max(sample.n, cells), 1 / cells, _TAIL_CELLS)
        x = model.ppf(np.concatenate([tail, np.arange(1, cells) / cells, 1 - tail]))
        self.counted = count_in_cells(sample, model, x, grid)
        self.records, self.base = self.counted.records, self.counted.base
        everywhere = Runs(np.zeros(1, dtype=int), np.array([len(self.base)]), np.array([[self.counted.n]]))
        self.windows = self.counted.windows or everywhere
        is_small = sample.n <= _MOST_POINTS and not sample.is_summary and not (sample.weights % 1).any()
        self.keeps_points = is_small and is_textbook(sample, model, grid)

    def observed(self, family: CellFamily | None) -> edf.Statistics:
        """The data's statistics, found just as a replicate's are."""
        if self.keeps_points:
            values = np.repeat(self.sample.values, self.sample.weights.astype(int))
            return self._of_points(self.model.cdf(values)[None], family)
        return self._of_counts(self.records.weights, family)

    def simulate(
        self, count: int, family: CellFamily | None, generator: np.random.Generator
    ) -> Iterator[edf.Statistics]:
        for block in blocks(count, _BLOCK):
            size = block.stop - block.start
            if self.keeps_points:
                yield self._of_points(np.sort(generator.random((size, round(self.sample.n)))), family)
            else:
                yield self._of_counts(functools.reduce(np.add, self._draw(size, generator)), family)

    def _of_points(self, levels: Array, family: CellFamily | None) -> edf.Statistics:
        """Each sample is the model's CDF at its sorted values. Across a cell, a refit's CDF is straight in that."""
        if family is not None and family.size:
            edges = running_sums(self.base)
            cells = edges[1:-1].searchsorted(levels)
            found = family.refit(np.array([np.bincount(row, minlength=len(self.base)) for row in cells]))
            levels = levels[found.converged]
            for row, probabilities in zip(levels, family.probabilities(found.points[found.converged])):
                row[:] = np.interp(row, edges, running_sums(probabilities))
        return edf.of_points(np.clip(levels, *_LEVELS)) if len(levels) else _NONE

    def _of_counts(self, counts: Array, family: CellFamily | None) -> edf.Statistics:
        """Of each sample against the model, or against its own refit in the family. One that has none is left out.

        A censored row is shared out as the model would have it, and the model is as the windows would show it. So the
        two differ only where the rows say something.
        """
        probabilities = self.base[None]
        if family is not None and family.size:
            found = family.refit(counts)
            counts, probabilities = counts[found.converged], family.probabilities(found.points[found.converged])
        if not len(counts):
            return _NONE
        if len(self.records.first) > len(self.base) or self.counted.units < len(self.base):
            counts = self.records._replace(weights=counts).shared_out(probabilities)
        if self.counted.windows is not None:
            probabilities = self.windows.shared_out(probabilities) / self.counted.n
        totals = running_sums(counts)
        sf = running_sums(probabilities[:, ::-1])[:, ::-1]
        return edf.of_path(running_sums(probabilities), sf, totals / totals[:, -1:], self.counted.n)

    def draw_sample(self, generator: np.random.Generator) -> Sample:
        """One replicate as rows, for a procedure that has to see them."""
        (first, stop, _), units = self.records, self.counted.units if len(self.sample.values) else 0
        levels, ends = running_sums(self.base), np.concatenate([[-np.inf], self.counted.edges, [np.inf]])
        collector = Collector()
        for opens, (weights,) in zip(self.windows.first, self._draw(1, generator)):
            rows = np.rint(weights / self._row_weights).astype(int)
            unit = np.repeat(np.arange(units), rows[:units])
            x = self.model.ppf(generator.uniform(levels[np.maximum(first[unit], opens)], levels[stop[unit]]))
            if self.grid is not None:
                x = np.where(self.model.pmf(x) > 0, x, self.grid.value(np.rint(self.grid.position(x))))
            lower, upper = np.append(x, ends[first[units:]]), np.append(x, ends[stop[units:]])
            entries = np.full(len(lower), ends[opens]) if self.sample.is_windowed else None
            collector.add_intervals(lower, upper, np.append(weights[unit] / rows[unit], weights[units:]), entries)
        drawn = collector.sample(resolution=self.sample.stated_resolution)
        return drawn if drawn.is_windowed else replace(drawn, ordered=None)

    def _draw(self, count: int, generator: np.random.Generator) -> Iterator[Array]:
        """For each window: the weight of each record in each replicate, which adds up to the window's own."""
        for total, chances in zip(self.windows.weights[0], self._chances):
            rows = total * chances / self._row_weights
            drawn = generator.multinomial(max(round(rows.sum()), 1), rows / rows.sum(), count) * self._row_weights
            yield drawn * (total / drawn.sum(axis=1, keepdims=True))

    @functools.cached_property
    def _row_weights(self) -> Array:
        """A replicate's row weighs as much as the data's in the same record, or at the same place in their order."""
        counts, squares, units = self.records.weights[0], self.counted.squares, self.counted.units
        held = (counts > 0) & (squares > 0)
        weights = np.divide(squares, counts, out=np.ones(len(counts)), where=held)
        exact = np.flatnonzero(held[:units])
        if self.sample.squared is not None and len(exact):
            levels = running_sums(self.windows.weights[0] @ self._chances[:, :units])
            levels *= counts[exact].sum() / levels[-1]
            laid_out = np.diff(np.interp(levels, running_sums(counts[exact]), running_sums(squares[exact])))
            weights[:units] = np.clip(
                np.nan_to_num(laid_out / np.diff(levels)), weights[exact].min(), weights[exact].max()
            )
        return weights

    @functools.cached_property
    def _chances(self) -> Array:
        """For each window, the chance that a value from the model which it shows is recorded as each record."""
        chances = self._recorded(self.base, self._censoring_scheme()) + TINY
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def _recorded(self, masses: Array, scheme: Array) -> Array:
        """For each window, the mass of each record. A unit that was censored before it opened is never seen."""
        units, visible = self.counted.units, masses * (np.arange(len(masses)) >= self.windows.first[:, None])
        cover = self.records.cover(scheme[None], masses[None])[0]
        # What no interval takes is recorded as finely as the data allow. A sample of intervals alone has no such
        # record, so there the intervals take everything that they reach.
        scale = 1 / np.maximum(cover, 1.0 if len(self.sample.values) else _UNCOVERED)
        recorded = scheme * self.records.masses(visible * scale) * (self.records.first >= self.windows.first[:, None])
        recorded[:, :units] = self.records.masses(visible * np.maximum(1 - cover * scale, 0))[:, :units]
        return np.asarray(recorded)

    def _censoring_scheme(self) -> Array:
        """For each censored record: the chance that a value inside it is recorded so.

        That is its share of the rows over its probability by Turnbull's estimate, which owes nothing to the model.
        Under right censoring it is Kaplan and Meier's estimate of the censoring times.
        """
        counts = np.where(np.arange(len(self.records.first)) < self.counted.units, 0, self.records.weights[0])
        if not counts.any():
            return counts
        masses = turnbull_masses(self.base, 0 * self.base, self.records, self.counted.windows, _TURNBULL_ROUNDS)
        counts = counts / self.records.masses(masses[None])[0]
        scheme = counts / self.counted.n
        for _ in range(_BALANCING_ROUNDS if self.counted.windows is not None else 0):
            entered = self.windows.weights[0] / self._recorded(masses, scheme).sum(axis=1)
            scheme = counts / (entered @ (self.records.first >= self.windows.first[:, None]) + TINY)
        # Between the points of Turnbull's estimate the chances add up to less than 1, so they are evened out.
        for _ in range(0 if len(self.sample.values) else _BALANCING_ROUNDS):
            cover = np.maximum(self.records.cover(scheme[None], self.base[None]), _UNCOVERED)
            scheme *= self.records.masses(self.base / cover)[0] / self.records.masses(self.base[None])[0]
        return np.asarray(scheme)
