"""Statistics and replicates for binned and censored rows.

The sample's CDF shares each interval's rows out as the model would, so it differs from the model's only where the rows
say something. A replicate is censored as the data were: by a scheme that is estimated from them, on the assumption that
censoring says nothing of a value beyond the interval in which it leaves it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.caller import option
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import SolveError
from maxentfit.core.samples import edf
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import blocks
from maxentfit.inference.binning import cell_row_weights, cell_statistics, draw_counts, tested_levels, weights_in_order
from maxentfit.inference.cell_counts import cell_probabilities, count_in_cells, rounded_like, running_sums
from maxentfit.inference.cell_family import CellFamily, expected_rows

_QUANTILE_CELLS = 100  # the ends of the intervals add as many again
_BLOCK = 64  # replicates handled together, so that their arrays stay in the processor's cache
_TURNBULL_ROUNDS = 100
_BALANCING_ROUNDS = 30
_UNCOVERED = 1e-9


class CensoredCells:
    """`resolution` is the step to which the exact values among the rows were rounded. All the rows may be exact."""

    def __init__(self, sample: Sample, model: Distribution, resolution: float) -> None:
        self.sample = sample
        self.model = model
        self.resolution = resolution
        self.n = max(round(sample.n), 1)
        x = model.ppf(tested_levels(self.n, _QUANTILE_CELLS))
        self.edges, self.runs, counts, self.squares, self.units = count_in_cells(sample, model, x, resolution)
        self.counts = counts[None]
        self.base = cell_probabilities(model, self.edges)

    def observed(self, family: CellFamily | None = None) -> dict[str, float]:
        """The data's statistics: against the model, or against their own refit in this family."""
        probabilities = self.base[None]
        if family is not None:
            maximum = family.maximise(self.runs, self.counts)
            if not maximum.converged[0]:
                raise SolveError(f"the model cannot be refitted to these rows. Use {option('null', 'specified')}.")
            probabilities = family.probabilities(maximum.tilts)
        return {name: float(values[0]) for name, values in self._statistics(self.counts, probabilities).items()}

    def _statistics(self, counts: Array, probabilities: Array) -> edf.Statistics:
        return cell_statistics(expected_rows(probabilities, self.runs, counts), probabilities, self.n)

    def replicates(
        self, family: CellFamily | None, count: int, generator: np.random.Generator
    ) -> Iterator[edf.Statistics]:
        """Each is refitted in the family, if there is one."""
        weights = self._row_weights()
        for block in blocks(count, _BLOCK):
            counts = draw_counts(self.n, self.record_chances, weights, block.stop - block.start, generator)
            if family is None:
                yield self._statistics(counts, np.tile(self.base, (len(counts), 1)))
                continue
            maximum = family.maximise(self.runs, counts)
            usable = maximum.converged
            if usable.any():
                yield self._statistics(counts[usable], family.probabilities(maximum.tilts[usable]))

    def _row_weights(self) -> Array:
        """What a replicate's row weighs in each run: as much as the data's rows in that run, or in that place."""
        if not self.sample.censored:
            return cell_row_weights(self.sample, self.record_chances)
        counts = self.counts[0]
        held = (counts > 0) & (self.squares > 0)
        weights = np.divide(self.squares, counts, out=np.ones(len(counts)), where=held)
        exact = np.flatnonzero(held[: self.units])
        if len(exact):
            chances = self.record_chances[: self.units]
            weights[: self.units] = weights_in_order(counts[exact], weights[exact], chances / chances.sum())
        return weights

    @cached_property
    def record_chances(self) -> Array:
        """The chance that a value from the model is recorded as each run."""
        schemes = self._censoring_scheme()
        cover = self.runs.cover(schemes[None])[0]
        # What no interval takes is recorded as finely as the data allow. A sample of intervals alone has no such
        # record, so there the intervals take everything that they reach.
        least_cover = 1.0 if len(self.sample.values) else _UNCOVERED
        scale = 1 / np.maximum(cover, least_cover)
        chances = schemes * self.runs.sums(self.base * scale)
        left = self.base * np.maximum(1 - cover * scale, 0)
        chances[: self.units] = self.runs.sums(left)[: self.units]
        return np.maximum(chances, 0) / np.maximum(chances, 0).sum()

    def _censoring_scheme(self) -> Array:
        """For each censored run: the chance that a value inside it is recorded as that run.

        That is the run's share of the rows over its probability, by Turnbull's estimate, which owes nothing to the
        model. Under right censoring it is Kaplan and Meier's estimate of the censoring times.
        """
        masses = self.base[None]
        for _ in range(_TURNBULL_ROUNDS):
            masses = expected_rows(masses, self.runs, self.counts) / self.counts.sum()
        schemes = self.counts[0] / self.counts.sum() / np.maximum(self.runs.sums(masses[0]), TINY)
        schemes[: self.units] = 0
        if len(self.sample.values):
            return schemes
        # Between the points of Turnbull's estimate the chances add up to less than 1, so they are evened out.
        for _ in range(_BALANCING_ROUNDS):
            cover = np.maximum(self.runs.cover(schemes[None])[0], _UNCOVERED)
            schemes *= self.runs.sums(self.base / cover) / self.runs.sums(self.base)
        return schemes

    def draw_sample(self, generator: np.random.Generator) -> Sample:
        """One replicate as rows, for a procedure that has to see them."""
        counts = generator.multinomial(self.n, self.record_chances)
        collector = Collector()
        if len(self.sample.values):
            levels = running_sums(self.base)
            units = np.repeat(np.arange(self.units), counts[: self.units])
            x = self.model.ppf(generator.uniform(levels[self.runs.first[units]], levels[self.runs.stop[units]]))
            collector.add(rounded_like(x, self.sample, self.model, self.resolution))
            counts[: self.units] = 0
        ends = np.concatenate([[-np.inf], self.edges, [np.inf]])
        collector.add_intervals(ends[self.runs.first], ends[self.runs.stop], counts.astype(float))
        return collector.sample(resolution=self.sample.stated_resolution)
