"""A sample's likelihood with the integral replaced by a sum over fixed nodes, censored rows included."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, normalise_logs
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.samples.sample import Intervals

# Newton's method. A gain is twice the rise in log-likelihood, for one row, that a full step promises.
_GOAL = 1e-10
_NEGATIVE_GAIN = -1e-9  # beyond rounding: the information is not positive definite
_MOST_STEPS = 60
_SUFFICIENT_RISE = 1e-4  # of the gain
_ROUNDING = 1e-13
_SHORTEST_STEP = 1e-6
_KEPT_INFORMATION = 1e-9  # so that rows which say nothing leave the matrix invertible


class Trial(NamedTuple):
    """Multipliers, with their log-likelihood for one row and the probability that they give each node."""

    multipliers: Array
    log_likelihood: float
    probabilities: Array


class Curvature(NamedTuple):
    """The likelihood's shape at a trial. Each interval counts at its conditional mean in `moments`."""

    moments: Array  # the data's
    gap: Array  # the data's moments less the model's
    complete: Array  # the information that one exact row holds
    lost: Array | None  # the part of it that censoring loses

    def information(self, added: Array | float = 0.0) -> Array:
        """With censoring the likelihood need not be concave. Where it is not, this gives a step of EM instead."""
        complete: Array = self.complete + added
        if self.lost is None:
            return complete
        observed = complete - (1 - _KEPT_INFORMATION) * self.lost
        try:
            np.linalg.cholesky(observed)
        except np.linalg.LinAlgError:
            return complete
        return observed


def between_integers(intervals: Intervals) -> Intervals:
    """The same sets of integers, with each end halfway between two: more than 5 becomes more than 5.5."""
    return Intervals(np.floor(intervals.lower) + 0.5, np.floor(intervals.upper) + 0.5, intervals.weights)


class Censoring:
    """The intervals of a sample, each as a run of nodes. `shares` are their parts of the whole sample."""

    def __init__(self, nodes: Array, lower: Array, upper: Array, shares: Array) -> None:
        nodes = np.maximum.accumulate(nodes)  # those next to an end may round to it
        self.first = np.where(lower <= nodes[0], 0, nodes.searchsorted(lower, side="right"))
        self.last = nodes.searchsorted(upper, side="right")
        self.shares = shares
        self.total = float(shares.sum())

    def log_likelihood(self, probabilities: Array) -> float:
        return float(self.shares @ np.log(self._sums(probabilities, probabilities)))

    def gap_and_loss(self, centred: Array, probabilities: Array) -> tuple[Array, Array]:
        """What the intervals add to the data's means of centred functions, and the information that they lose."""
        masses = self._sums(probabilities, probabilities)
        conditional = self._sums(centred * probabilities, probabilities) / masses
        cover = np.bincount(self.first, self.shares / masses, len(probabilities) + 1)
        cover -= np.bincount(self.last, self.shares / masses, len(probabilities) + 1)
        spread = probabilities * np.maximum(np.cumsum(cover)[:-1], 0)
        lost = (centred * spread) @ centred.T - (conditional * self.shares) @ conditional.T
        return conditional @ self.shares, lost

    def _sums(self, terms: Array, probabilities: Array) -> Array:
        """Over each run, from the nearer end, so that a far tail's interval does not cancel to zero."""
        zero = np.zeros((*terms.shape[:-1], 1))
        below = np.concatenate([zero, np.cumsum(terms, axis=-1)], axis=-1)
        above = np.concatenate([np.cumsum(terms[..., ::-1], axis=-1)[..., ::-1], zero], axis=-1)
        in_upper_half = self.first > np.cumsum(probabilities).searchsorted(0.5)
        from_above = above[..., self.first] - above[..., self.last]
        return np.where(in_upper_half, from_above, below[..., self.last] - below[..., self.first])


class Likelihood:
    """`sums` holds each function's sum over the exact rows, divided by the number of all rows."""

    def __init__(self, table: BasisValues, sums: Array, censoring: Censoring | None = None) -> None:
        self.table = table
        self.sums = sums
        self.censoring = censoring
        self.exact_share = 1.0 if censoring is None else max(1 - censoring.total, 0.0)

    def at(self, multipliers: Array) -> Trial:
        probabilities, log_total = normalise_logs(self.table.log_masses(multipliers))
        height = -float(multipliers @ self.sums) - self.exact_share * log_total
        if self.censoring is not None:
            height += self.censoring.log_likelihood(probabilities)
        return Trial(multipliers, height, probabilities)

    def curvature(self, trial: Trial) -> Curvature:
        means = self.table.values @ trial.probabilities
        centred = self.table.values - means[:, None]
        complete = (centred * trial.probabilities) @ centred.T
        gap, lost = self.sums - self.exact_share * means, None
        if self.censoring is not None:
            from_intervals, lost = self.censoring.gap_and_loss(centred, trial.probabilities)
            gap += from_intervals
        return Curvature(means + gap, gap, complete, lost)

    def climb(self, trial: Trial, step: Array, gain: float, penalty: Array | None = None) -> Trial | None:
        """Shorten the step until it raises the likelihood, less any quadratic penalty, as much as it should."""

        def height(point: Trial) -> float:
            if penalty is None:
                return point.log_likelihood
            return point.log_likelihood - float(point.multipliers @ penalty @ point.multipliers) / 2

        start, length = height(trial), 1.0
        while length >= _SHORTEST_STEP:
            reached = self.at(trial.multipliers + length * step)
            if height(reached) >= start + _SUFFICIENT_RISE * length * gain - _ROUNDING:
                return reached
            length /= 3
        return None

    def maximise(self, start: Array, goal: float = _GOAL) -> Trial | None:
        """Newton's method. None when it finds no finite maximum."""
        trial: Trial | None = self.at(start)
        for _ in range(_MOST_STEPS):
            if trial is None or not np.isfinite(trial.log_likelihood):
                return None
            curvature = self.curvature(trial)
            try:
                step = -np.linalg.solve(curvature.information(), curvature.gap)
            except np.linalg.LinAlgError:
                return None
            gain = -float(step @ curvature.gap)
            if not _NEGATIVE_GAIN <= gain < np.inf:
                return None
            if gain < goal:
                return trial
            trial = self.climb(trial, step, gain)
        return None
