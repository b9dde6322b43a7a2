"""Newton's method for the duals of many problems on one rule, a row each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array, normalise_logs, triangular_factor
from maxentfit.core.quadrature.integration import BasisValues

_MOST_STEPS = 70
_LAST_STEP = 1e-13  # a decrement this small is squared by one more step, which is taken unchecked
_SHRINK = 4  # a step that did not lower the dual is divided by this
_ROUNDING = 1e-12  # of the dual
_LONGEST_STEP = 3.0  # in standard deviations of the exponent; a longer one outruns the quadratic model
_RUNAWAY = -200.0  # a dual this low belongs to targets that are infeasible, or that the pilot's mesh cannot hold
_RIDGE = 1e-15
CACHED_ENTRIES = 50_000  # matrix entries that stay in cache


class RowDescent(NamedTuple):
    multipliers: Array
    converged: Array
    iterations: Array


def row_probabilities(table: BasisValues, multipliers: Array) -> tuple[Array, Array]:
    """For each row of multipliers: the probability of each node, and the log of the total before normalising."""
    masses = multipliers @ table.values
    np.subtract(table.log_weights, masses, out=masses)
    tops = masses.max(axis=1)
    masses -= tops[:, None]
    np.exp(masses, out=masses)
    totals = masses.sum(axis=1)
    masses *= (1 / totals)[:, None]
    return masses, tops + np.log(totals)


class RowNewton:
    """It works with the functions made uncorrelated under a reference density, and with tilts away from it."""

    def __init__(self, table: BasisValues, reference: Array) -> None:
        self.reference = reference
        log_masses = table.log_masses(reference)
        probabilities, log_total = normalise_logs(log_masses)
        self.means = table.values @ probabilities
        centred = table.values - self.means[:, None]
        self.colouring = triangular_factor(centred * np.sqrt(probabilities)).T
        self.whitening = np.linalg.inv(self.colouring)
        scores = self.whitening @ centred
        self.table = BasisValues(scores, log_masses - log_total)
        self.pairs = np.triu_indices(len(scores))
        self.terms = np.vstack([scores, scores[self.pairs[0]] * scores[self.pairs[1]]]).T

    def minimise(self, targets: Array, start: Array) -> RowDescent:
        goals = (targets - self.means) @ self.whitening.T
        tilts = (start - self.reference) @ self.colouring
        steps = np.zeros_like(tilts)
        best = np.full(len(goals), np.inf)
        converged, iterations = np.zeros(len(goals), dtype=bool), np.zeros(len(goals), dtype=int)
        rows = np.arange(len(goals))
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            trial = tilts[rows] + steps[rows]
            log_totals, sums = self._sums(trial)
            duals = log_totals + np.einsum("ij,ij->i", trial, goals[rows])
            fell = duals <= best[rows] + _ROUNDING
            steps[rows[~fell]] /= _SHRINK
            moved = rows[fell]
            tilts[moved], best[moved] = trial[fell], duals[fell]
            iterations[moved] += 1

            directions, decrements = self._directions(sums[fell], goals[moved])
            steps[moved] = directions * np.minimum(1, _LONGEST_STEP / np.sqrt(np.abs(decrements) + TINY))[:, None]
            converged[moved] = np.abs(decrements) < _LAST_STEP
            rows = rows[~converged[rows] & (best[rows] > _RUNAWAY)]
        return RowDescent(self.reference + (tilts + steps) @ self.whitening, converged, iterations)

    def _sums(self, tilts: Array) -> tuple[Array, Array]:
        """For each row: the log of its total, and the means of the scores and of their products."""
        log_totals, sums = np.empty(len(tilts)), np.empty((len(tilts), self.terms.shape[1]))
        size = max(1, CACHED_ENTRIES // len(self.terms))
        for first in range(0, len(tilts), size):
            block = slice(first, first + size)
            probabilities, log_totals[block] = row_probabilities(self.table, tilts[block])
            sums[block] = probabilities @ self.terms
        return log_totals, sums

    def _directions(self, sums: Array, goals: Array) -> tuple[Array, Array]:
        size = goals.shape[1]
        first, second = self.pairs
        means, products = sums[:, :size], sums[:, size:]
        hessians = np.empty((len(sums), size, size))
        hessians[:, first, second] = hessians[:, second, first] = products - means[:, first] * means[:, second]
        diagonal = np.arange(size)
        hessians[:, diagonal, diagonal] += _RIDGE * (1 + products[:, first == second])
        gaps = means - goals
        try:
            directions = np.linalg.solve(hessians, gaps[..., None])[..., 0]
        except np.linalg.LinAlgError:  # some row's mass has collapsed onto one node
            directions = (np.linalg.pinv(np.nan_to_num(hessians), hermitian=True) @ gaps[..., None])[..., 0]
        return directions, np.einsum("ij,ij->i", directions, gaps)
