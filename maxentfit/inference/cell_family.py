"""The models near a fitted one, as probabilities of narrow cells, and their likelihood for counts on runs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.solver.batch import Cells, Nodes
from maxentfit.inference.cell_counts import CellRuns, cell_probabilities

_DEPENDENT = 1e-4  # the cells cannot tell a score from the others when less than this share of it is its own
_MOST_STEPS = 40
_CONVERGED = 1e-5  # twice the log-likelihood that one more step would gain
_LEAST_CURVATURE = 1e-6  # per row, where the likelihood is flat
_LONGEST_STEP = 1.0  # in standard deviations of the scores
_SHRINK = 3  # what a step that overshoots is divided by


class CellMaximum(NamedTuple):
    """One row a set of counts. `information` is minus the Hessian of the log-likelihood."""

    tilts: Array
    information: Array
    converged: Array


class CellFamily(NamedTuple):
    """Cell probabilities in proportion to base * exp(-tilt . scores), where `scores` has one row a direction.

    A direction with a `precision` above 0 has a normal prior on its tilt; the others are free.
    """

    base: Array
    scores: Array
    precisions: Array

    @classmethod
    def spanning(cls, base: Array, scores: Array) -> CellFamily:
        """Free directions that span these scores, each of variance 1 and uncorrelated."""
        centred = scores - (scores @ base)[:, None]
        centred = centred / (np.sqrt(centred**2 @ base)[:, None] + TINY)
        variances, directions = np.linalg.eigh((centred * base) @ centred.T)
        keep = variances > _DEPENDENT**2
        whitened = (directions[:, keep] / np.sqrt(variances[keep])).T @ centred
        return cls(base, whitened, np.zeros(len(whitened)))

    @property
    def size(self) -> int:
        return len(self.scores)

    def probabilities(self, tilts: Array) -> Array:
        probabilities, _ = Nodes(self.scores, np.log(self.base)).probabilities(tilts)
        return probabilities

    def log_likelihoods(self, tilts: Array, probabilities: Array, runs: CellRuns, counts: Array) -> Array:
        """With the log of the prior. `probabilities` are those of the tilts."""
        logs = np.log(np.maximum(runs.sums(probabilities), TINY))
        return (counts * logs).sum(axis=1) - tilts**2 @ self.precisions / 2

    def row_scores(self, probabilities: Array, runs: CellRuns) -> Array:
        """The mean scores within each run less the overall ones; by replicate, direction and run."""
        within = runs.sums(probabilities[:, None, :] * self.scores) / (runs.sums(probabilities)[:, None, :] + TINY)
        return within - (probabilities @ self.scores.T)[..., None]

    def maximise(self, runs: CellRuns, counts: Array) -> CellMaximum:
        """Damped Newton steps for every row of counts together."""
        count = len(counts)
        tilts, steps = np.zeros((2, count, self.size))
        information = np.zeros((count, self.size, self.size))
        converged = np.zeros(count, dtype=bool)
        best = np.full(count, -np.inf)
        rows = np.arange(count)
        for _ in range(_MOST_STEPS):
            trial = tilts[rows] + steps[rows]
            probabilities = self.probabilities(trial)
            heights = self.log_likelihoods(trial, probabilities, runs, counts[rows])
            better = heights >= best[rows]
            steps[rows[~better]] /= _SHRINK
            moved = rows[better]
            tilts[moved], best[moved] = trial[better], heights[better]
            if len(moved):
                slopes, information[moved] = self._derivatives(tilts[moved], probabilities[better], runs, counts[moved])
                newton = np.linalg.solve(information[moved], slopes[..., None])[..., 0]
                converged[moved] = (newton * slopes).sum(axis=1) < _CONVERGED
                steps[moved] = newton / np.maximum(1, np.linalg.norm(newton, axis=1, keepdims=True) / _LONGEST_STEP)
            rows = np.flatnonzero(~converged)
            if not len(rows):
                break
        return CellMaximum(tilts, information, converged)

    def _derivatives(self, tilts: Array, probabilities: Array, runs: CellRuns, counts: Array) -> tuple[Array, Array]:
        """The slopes of the log-likelihood, and the information, made positive where censoring has bent it."""
        n = counts.sum(axis=1)
        row_scores = self.row_scores(probabilities, runs)
        slopes = -(row_scores @ counts[..., None])[..., 0] - tilts * self.precisions
        # Louis's identity: the information of exact rows, less the variance of the scores within the runs.
        centred = self.scores - (probabilities @ self.scores.T)[..., None]
        unexplained = n[:, None] * probabilities - expected_rows(probabilities, runs, counts)
        information = (centred * unexplained[:, None, :]) @ centred.transpose(0, 2, 1)
        information += (row_scores * counts[:, None, :]) @ row_scores.transpose(0, 2, 1) + np.diag(self.precisions)
        curvatures, directions = np.linalg.eigh(information)
        curvatures = np.maximum(np.abs(curvatures), _LEAST_CURVATURE * n[:, None])
        return slopes, (directions * curvatures[:, None, :]) @ directions.transpose(0, 2, 1)


def expected_rows(probabilities: Array, runs: CellRuns, counts: Array) -> Array:
    """The rows in each cell, with those of each run shared out in proportion to the probabilities."""
    return probabilities * runs.cover(counts / np.maximum(runs.sums(probabilities), TINY))


def atom_shares(model: Distribution, edges: Array, base: Array) -> Array:
    """One row an atom: its share of each cell's probability."""
    shares = np.zeros((len(model.atoms), len(base)))
    for row, atom in enumerate(model.atoms):
        cell = edges.searchsorted(atom.x)
        shares[row, cell] = min(atom.p / base[cell], 1.0)
    return shares


def family_of_density(model: Density, edges: Array, cells: Cells | None) -> CellFamily:
    """The multipliers and the atoms' probabilities are free. `cells` is None for a model with atoms only."""
    base = cell_probabilities(model, edges)
    at_atoms = atom_shares(model, edges, base)
    if cells is None:
        return CellFamily.spanning(base, at_atoms)
    smooth_scores = cells.mean_scores().T * (1 - at_atoms.sum(axis=0))
    return CellFamily.spanning(base, np.vstack([smooth_scores, at_atoms]))
