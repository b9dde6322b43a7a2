"""Replicates as counts in cells, for samples that are rounded, discrete, binned or very large."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples import edf
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import Cells
from maxentfit.inference.replicates import blocks, neighbourhood

_QUANTILE_CELLS = 300


class Binning:
    """Cells that hold any kind of sample: rounded, discrete, binned, with atoms, or very large.

    The data and the replicates are counted in the same cells, so their statistics can be compared.
    """

    def __init__(self, sample: Sample, model: Distribution, resolution: float) -> None:
        self.sample, self.model, self.n = sample, model, max(round(sample.n), 1)
        self.step = 1.0 if model.discrete else resolution
        self.origin = 0.0 if model.discrete or sample.censored else float(sample.values[sample.weights.argmax()])
        self.edges = self._edges()
        self.atoms = np.array([atom.p for atom in model.atoms])
        self.atom_cells = np.zeros((len(self.atoms), len(self.edges) + 1))
        self.atom_cells[np.arange(len(self.atoms)), self.edges.searchsorted([atom.x for atom in model.atoms])] = 1
        self.probabilities = self.cell_probabilities(model)

    def _edges(self) -> Array:
        if self.sample.censored:
            ends = np.concatenate(self.sample.intervals[:2])
            return distinct(ends[np.isfinite(ends)])
        tail = np.geomspace(0.02 / max(self.n, _QUANTILE_CELLS), 1 / _QUANTILE_CELLS, 12)
        levels = np.concatenate([tail, np.arange(1, _QUANTILE_CELLS) / _QUANTILE_CELLS, 1 - tail])
        atoms = np.array([atom.x for atom in self.model.atoms])
        x = np.concatenate([self.model.ppf(levels), atoms])
        x = x[np.isfinite(x)]
        if not self.step:
            return distinct(np.concatenate([x, np.nextafter(atoms, -np.inf)]))
        points = np.round((x - self.origin) / self.step)
        return self.origin + self.step * distinct(np.concatenate([points - 0.5, points + 0.5]))

    def cell_probabilities(self, model: Distribution) -> Array:
        cdf, sf = (
            np.concatenate([[first], tail(self.edges), [1 - first]]) for tail, first in ((model.cdf, 0), (model.sf, 1))
        )
        probabilities = np.maximum(np.where(cdf[1:] < 0.5, np.diff(cdf), -np.diff(sf)), 0)
        return probabilities / probabilities.sum()

    def observed_counts(self) -> Array:
        places = np.append(self.sample.values, self.sample.intervals.upper)
        weights = np.append(self.sample.weights, self.sample.intervals.weights)
        return np.bincount(self.edges.searchsorted(places), weights, len(self.edges) + 1)

    def statistics(self, counts: Array, probabilities: Array) -> edf.Statistics:
        def running(shares: Array) -> Array:
            return np.concatenate([np.zeros((*shares.shape[:-1], 1)), np.cumsum(shares, axis=-1)], axis=-1)

        totals = running(counts)
        sf = running(probabilities[..., ::-1])[..., ::-1]
        return edf.of_path(running(probabilities), sf, totals / totals[..., -1:], self.n)

    def fixed_replicates(self, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
        for block in blocks(count, 64):
            counts = generator.multinomial(self.n, self.probabilities, block.stop - block.start)
            yield self.statistics(counts, self.probabilities)

    def refitted_replicates(self, count: int, generator: np.random.Generator) -> Iterator[edf.Statistics]:
        assert isinstance(self.model, Density)
        smooth = np.maximum(self.probabilities - self.atoms @ self.atom_cells, 0) * (self.model.weight > 0)
        smooth[smooth < 1e-15 * (self.atoms @ self.atom_cells > 0)] = 0
        shares = np.append(smooth, self.atoms)
        refit = _Refit(self, self.model) if self.model.weight else None
        for block in blocks(count, 256):
            drawn = generator.multinomial(self.n, shares / shares.sum(), block.stop - block.start)
            counts, at_atoms = drawn[:, : len(smooth)], drawn[:, len(smooth) :] @ self.atom_cells
            probabilities, usable = (
                refit(counts) if refit else (np.zeros(counts.shape), np.ones(len(counts), dtype=bool))
            )
            probabilities = (probabilities * counts[usable].sum(axis=1, keepdims=True) + at_atoms[usable]) / self.n
            for rows in blocks(len(probabilities), 32):
                yield self.statistics((counts + at_atoms)[usable][rows], probabilities[rows])


class _Refit:
    def __init__(self, binning: Binning, model: Density) -> None:
        self.around, self.binned = neighbourhood(model), binning.sample.censored
        edges = binning.edges
        self.cells = Cells(self.around, edges, 8 if self.binned else 2 if len(edges) > 200 else 4)
        self.scores = self.cells.mean_scores()
        if binning.step and not model.discrete and not self.binned:
            # The data were fitted at their rounded values, so the replicates are too.
            middles = (edges[:-1] + edges[1:]) / 2
            at_middles = self.around.at(middles).scores.T
            single = (np.diff(edges) < 1.5 * binning.step) & np.isfinite(at_middles).all(axis=1)
            single &= (middles > model.bounds.lower + 1e-9 * binning.step) & (
                middles < model.bounds.upper - 1e-9 * binning.step
            )
            self.scores[1:-1][single] = at_middles[single]

    def __call__(self, counts: Array) -> tuple[Array, Array]:
        """The refitted cell probabilities of the replicates that could be refitted, and a mask of those."""
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        tilts, usable = self._binned_tilts(shares) if self.binned else self.around.solve(shares @ self.scores)[::2]
        return self.cells.probabilities(tilts[usable]), usable

    def _binned_tilts(self, shares: Array) -> tuple[Array, Array]:
        """Fisher scoring of the multinomial likelihood."""
        nodes, tilts = self.cells.nodes, np.zeros((len(shares), self.around.size))
        for _ in range(50):
            masses, _ = nodes.probabilities(tilts)
            probabilities = self.cells.totals(masses) + 1e-300
            sums = self.cells.totals(masses[:, None, :] * nodes.scores)
            contrasts = sums / probabilities[:, None, :] - sums.sum(axis=2, keepdims=True)
            information = (contrasts * probabilities[:, None, :]) @ contrasts.transpose(0, 2, 1)
            gaps = contrasts @ shares[..., None]
            steps = -np.linalg.solve(information + 1e-9 * np.eye(self.around.size), gaps)[..., 0]
            tilts += steps / np.maximum(1, 2 * np.abs(steps).max(axis=1, keepdims=True, initial=0))
            converged = np.abs(gaps[..., 0]).max(axis=1, initial=0) < 1e-6
            if converged.all():
                break
        return tilts, converged
