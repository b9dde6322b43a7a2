"""The likelihood of rows under exp(-multipliers . functions), with each integral a sum over fixed nodes.

    log-likelihood = sum of weight * (ln P(interval) - ln P(window))

An exact row has the density in place of P(interval). With exact rows alone this is minus the dual of the problem that
matches their moments, so it serves any batch of such problems too.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.samples.runs import Runs
from maxentfit.core.solver.damped import Maxima, maximise

CACHED_ENTRIES = 50_000  # of a matrix that stays in the processor's cache
_GOAL = 1e-10
_KEPT_INFORMATION = 1e-9  # so that rows which say nothing leave the matrix invertible
_INFEASIBLE = 200.0  # a batch starts near height 0, and rises without limit towards moments that no weights have
_ONLY_ROW = np.zeros(1, dtype=int)


def blocks(count: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` that cover `count` rows."""
    for first in range(0, count, size):
        yield slice(first, min(first + size, count))


def node_probabilities(table: BasisValues, multipliers: Array) -> tuple[Array, Array]:
    """For each row of multipliers: the probability of each node, and the log of the total before normalising."""
    masses = multipliers @ table.values
    np.subtract(table.log_weights, masses, out=masses)
    tops = masses.max(axis=1, keepdims=True)
    masses -= tops
    np.exp(masses, out=masses)
    totals = masses.sum(axis=1, keepdims=True)
    masses *= 1 / totals
    return masses, (tops + np.log(totals))[:, 0]


class Trial(NamedTuple):
    """Multipliers, with their log-likelihood for one row and the probability that they give each node."""

    multipliers: Array
    log_likelihood: float
    probabilities: Array


class Curvature(NamedTuple):
    """The likelihood's shape, for each member of a batch."""

    means: Array  # of the functions, under the model
    gap: Array  # the data's moments less the model's, which is minus the gradient
    complete: Array  # the information that one exact row holds
    observed: Array  # what these rows hold. With intervals or windows it need not be positive definite
    at_most: Array  # what they would hold if the intervals were exact rows

    def information(self, added: Array | float = 0.0) -> Array:
        """Where the likelihood is not concave, this gives a step of EM instead."""
        if self.observed is self.complete:
            return self.complete + added
        kept = _KEPT_INFORMATION * self.complete + added
        observed = self.observed + kept
        try:
            np.linalg.cholesky(observed)
        except np.linalg.LinAlgError:
            is_bent = ~(np.linalg.eigvalsh(np.nan_to_num(observed))[:, 0] > 0)
            return np.where(is_bent[:, None, None], self.at_most + kept, observed)
        return observed


class Likelihood:
    """For one row of each sample in a batch. The weights of `intervals` and `windows` are shares of the sample.

    `sums` has a row for each sample: each function's sum over its exact rows, divided by the number of all its rows.
    `penalty` takes multipliers . penalty . multipliers / 2 from the height.
    """

    def __init__(
        self,
        table: BasisValues,
        sums: Array,
        intervals: Runs | None = None,
        windows: Runs | None = None,
        penalty: Array | None = None,
    ) -> None:
        self.table, self.sums = table, np.atleast_2d(sums)
        self.intervals, self.windows, self.penalty = intervals, windows, penalty
        self.exact_shares = np.ones(len(self.sums))
        if intervals is not None:
            self.exact_shares = np.maximum(self.exact_shares - intervals.weights.sum(axis=1), 0)

    def heights(self, points: Array, rows: Array = _ONLY_ROW) -> tuple[Array, Array]:
        probabilities, log_totals = node_probabilities(self.table, points)
        heights = -(points * self.sums[rows]).sum(axis=1) - self.exact_shares[rows] * log_totals
        if self.intervals is not None or self.windows is not None:
            heights += run_log_likelihoods(probabilities, self.intervals and self.intervals.of_rows(rows), self.windows)
        if self.penalty is not None:
            heights -= (points @ self.penalty * points).sum(axis=1) / 2
        return heights, probabilities

    def derivatives(self, points: Array, rows: Array, kept: Array) -> tuple[Array, Array]:
        curvature = self.curvature(kept, rows)
        if self.penalty is None:
            return -curvature.gap, curvature.information()
        return -curvature.gap - points @ self.penalty, curvature.information(self.penalty)

    def curvature(self, probabilities: Array, rows: Array = _ONLY_ROW) -> Curvature:
        means = probabilities @ self.table.values.T
        complete = self._squares(probabilities, means)
        gap = self.sums[rows] - self.exact_shares[rows, None] * means
        observed = at_most = complete
        if self.windows is not None:
            shift, at_most = self._within(self.windows, probabilities, means)
            gap, observed = gap - shift, at_most
        if self.intervals is not None:
            shift, lost = self._within(self.intervals.of_rows(rows), probabilities, means)
            gap, observed = gap + shift, at_most - lost
        return Curvature(means, gap, complete, observed, at_most)

    def _within(self, runs: Runs, probabilities: Array, means: Array) -> tuple[Array, Array]:
        """Summed over the runs: the shift of the functions' means within each, and their variance there."""
        shifts = mean_shifts(self.table.values, probabilities, runs)
        weighted = shifts * runs.weights[:, None]
        squares = self._squares(runs.shared_out(probabilities), means)
        return weighted.sum(axis=2), squares - weighted @ shifts.transpose(0, 2, 1)

    def _squares(self, weights: Array, means: Array) -> Array:
        """The weighted sums, over the nodes, of the products of the functions' deviations from these means."""
        if len(self.sums) == 1:
            centred = self.table.values - means[:, :, None]
            return np.asarray((centred * weights[:, None]) @ centred.transpose(0, 2, 1))
        # A batch has functions that are already about centred, so one matrix product serves all of its members.
        size = means.shape[1]
        products = (weights @ self._products).reshape(-1, size, size)
        cross = (weights @ self.table.values.T - weights.sum(axis=1, keepdims=True) * means / 2)[:, :, None]
        cross = cross * means[:, None]
        return np.asarray(products - cross - cross.transpose(0, 2, 1))

    @functools.cached_property
    def _products(self) -> Array:
        values = self.table.values
        return np.ascontiguousarray((values[:, None] * values).reshape(-1, values.shape[1]).T)

    def at(self, multipliers: Array) -> Trial:
        heights, probabilities = self.heights(multipliers[None])
        return Trial(multipliers, float(heights[0]), probabilities[0])

    def maximum(self, start: Array, goal: float = _GOAL) -> Trial | None:
        """Of a single sample. None when Newton's method finds no finite maximum."""
        found = maximise(self, start[None], goal)
        return self.at(found.points[0]) if found.converged[0] else None

    def maxima(self, starts: Array, goal: float) -> Maxima:
        """Of every sample in a batch. The functions must be about centred and uncorrelated under the weights."""
        found = []
        # Rows drop out as they converge, so a block may start at a few times the cache.
        for block in blocks(len(starts), max(2, 4 * CACHED_ENTRIES // self.table.values.shape[1])):
            rows = np.arange(block.start, block.stop)
            intervals = self.intervals and self.intervals.of_rows(rows)
            part = Likelihood(self.table, self.sums[rows], intervals, self.windows, self.penalty)
            found.append(maximise(part, starts[rows], goal, _INFEASIBLE))
        return Maxima(*map(np.concatenate, zip(*found)))


def run_log_likelihoods(probabilities: Array, intervals: Runs | None, windows: Runs | None) -> Array:
    """What the intervals and the windows add to the log-likelihood of each model."""
    total = np.zeros(len(probabilities))
    for runs, sign in ((intervals, 1), (windows, -1)):
        if runs is not None:
            total += sign * (runs.weights * np.log(runs.masses(probabilities))).sum(axis=1)
    return total


def mean_shifts(values: Array, probabilities: Array, runs: Runs) -> Array:
    """Each function's mean within each run, less its overall mean: by model, function and run."""
    centred = values - (probabilities @ values.T)[:, :, None]
    return runs.sums(centred * probabilities[:, None], probabilities) / runs.masses(probabilities)[:, None]
