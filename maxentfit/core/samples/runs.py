"""Intervals as runs of neighbouring nodes, so that their probabilities are differences of running sums.

Probabilities have one row for each model in a batch, and one column for each node.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array


def running_sums(terms: Array) -> Array:
    """Cumulative sums along the last axis, from 0."""
    sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 1))
    np.cumsum(terms, axis=-1, out=sums[..., 1:])
    return sums


class Runs(NamedTuple):
    """Run i covers the nodes from first[i] up to, but not including, stop[i].

    `weights` has a column for each run, and one row for each sample in a batch, or one for all.
    """

    first: Array
    stop: Array
    weights: Array

    @classmethod
    def over(cls, nodes: Array, lower: Array, upper: Array, weights: Array) -> Runs | None:
        """For increasing nodes. None if there are no intervals."""
        if not len(weights):
            return None
        nodes = np.maximum.accumulate(nodes)  # those next to an end may round to it
        first = np.where(lower <= nodes[0], 0, nodes.searchsorted(lower, side="right"))
        return cls(first, nodes.searchsorted(upper, side="right"), weights[None])

    def of_rows(self, rows: Array) -> Runs:
        return self if len(self.weights) == 1 else self._replace(weights=self.weights[rows])

    def masses(self, probabilities: Array) -> Array:
        return np.maximum(self.sums(probabilities[:, None], probabilities)[:, 0], TINY)

    def sums(self, terms: Array, probabilities: Array) -> Array:
        """Of terms by model, function and node. Each is from the nearer end, so that a far run does not cancel to 0."""
        below = running_sums(terms)
        above = running_sums(terms[..., ::-1])[..., ::-1]
        from_above = above[..., self.first] - above[..., self.stop]
        return np.where(self.first > _middle(probabilities), from_above, below[..., self.stop] - below[..., self.first])

    def cover(self, amounts: Array, probabilities: Array) -> Array:
        """For each node, the total amount of the runs that cover it."""
        count, width = len(amounts), probabilities.shape[1] + 1
        offsets = np.arange(count)[:, None] * width
        starting = np.bincount((offsets + self.first).ravel(), amounts.ravel(), count * width)
        stopping = np.bincount((offsets + self.stop).ravel(), amounts.ravel(), count * width)
        changes = (starting - stopping).reshape(count, width)
        # The amounts of far runs can be huge, so the sums go outwards from the median.
        middle = _middle(probabilities)
        at_middle = amounts @ ((self.first <= middle) & (self.stop > middle))
        upwards = running_sums(changes[:, middle + 1 : -1])
        downwards = -np.cumsum(changes[:, middle:0:-1], axis=1)[:, ::-1]
        return np.maximum(at_middle[:, None] + np.hstack([downwards, upwards]), 0)

    def shared_out(self, probabilities: Array) -> Array:
        """The weight at each node, when that of each run is shared among its nodes by their probabilities."""
        return probabilities * self.cover(self.weights / self.masses(probabilities), probabilities)


def _middle(probabilities: Array) -> int:
    """The median's node. The models of a batch are alike, so the first serves for all."""
    return min(int(np.cumsum(probabilities[0]).searchsorted(0.5)), probabilities.shape[1] - 1)


def turnbull_masses(start: Array, exact: Array, intervals: Runs | None, windows: Runs | None, rounds: int) -> Array:
    """Turnbull's estimate, by self-consistency, from the weight of the `exact` rows at each node.

    Nodes that the rows cannot tell apart keep the proportions that they have in `start`.
    """
    masses = start[None]
    for _ in range(rounds):
        seen = exact[None] if intervals is None else exact + intervals.shared_out(masses)
        if windows is not None:
            at_risk = windows.shared_out(masses)
            seen = masses * np.divide(seen, at_risk, out=np.ones_like(seen), where=at_risk > 0)
        masses = seen / seen.sum()
    return np.asarray(masses[0])
