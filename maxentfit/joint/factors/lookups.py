"""Near-lookups: values that recur among the rows with the same levels of some parents, as a product's price does.

A row repeats one of its group's recurring states, or else follows the rest of the model, as in a Dirichlet process.
A state that only one row of a group holds is not kept, so no single row can be read from the table.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import Parents

_CONCENTRATIONS = np.geomspace(0.01, 100, 7)[:, None]  # the rows that the rest of the model is worth, in each group
_LEAST_GAIN = 5.0  # nats over all the rows, for a lookup or for one more parent in its key
_MOST_LOOKUPS, _MOST_PARENTS = 3, 3


class Lookup(NamedTuple):
    """Each entry gives a state its share in the rows whose levels of the parents have that key. The keys are sorted."""

    parents: tuple[int, ...]
    keys: Array
    states: Array
    shares: Array

    def apply(self, probabilities: Array, rows: Parents) -> None:
        """`probabilities` holds that of each state, in each row."""
        keys = rows.levels(self.parents)[0]
        first = self.keys.searchsorted(keys)
        counts = self.keys.searchsorted(keys, side="right") - first
        owners = np.repeat(np.arange(len(keys)), counts)
        entries = np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]
        probabilities *= 1 - np.bincount(owners, self.shares[entries], len(keys))[:, None]
        probabilities[owners, self.states[entries].astype(int)] += self.shares[entries]


class _TriedKey(NamedTuple):
    """`chances` holds the probability of each row's state if that row were held out, and `score` their log-sum."""

    score: float
    chances: Array
    lookup: Lookup


def find_lookups(rows: Parents, states: Array, chances: Array, candidates: Sequence[int]) -> tuple[Lookup, ...]:
    """`chances` holds the held-out probability of each row's state under the rest of the model."""
    usable = [index for index in candidates if len(rows.columns[index].levels) or rows.blanks[index].any()]
    found: list[Lookup] = []
    while len(found) < _MOST_LOOKUPS:
        best, needed = None, np.log(chances).sum() + _LEAST_GAIN
        key: tuple[int, ...] = ()
        while len(key) < min(_MOST_PARENTS, len(usable)):
            trials = (_tried(rows, (*key, index), states, chances) for index in usable if index not in key)
            longer = max(trials, key=lambda trial: trial.score)
            if longer.score > needed:
                best, needed = longer, longer.score + _LEAST_GAIN
            elif key:  # one parent may say nothing without a second
                break
            key = longer.lookup.parents
        if best is None:
            break
        found.append(best.lookup)
        chances = best.chances
    return tuple(found)


def _tried(rows: Parents, parents: tuple[int, ...], states: Array, chances: Array) -> _TriedKey:
    keys, groups, sizes = np.unique(rows.levels(parents)[0], return_inverse=True, return_counts=True)
    width = states.max() + 1
    pairs, pair_of_row, counts = np.unique(groups * width + states, return_inverse=True, return_counts=True)
    owners, own = pairs // width, counts[pair_of_row]
    singles = np.bincount(owners, counts == 1)[groups] - (own == 1) + (own == 2)  # once the row is taken out
    held_out = ((own - 1) * (own > 2) + (_CONCENTRATIONS + singles) * chances) / (sizes[groups] - 1 + _CONCENTRATIONS)
    scores = np.log(held_out).sum(axis=1)
    best, kept = scores.argmax(), counts > 1
    if rows.weights is not None:  # they move shares within a group, but add no evidence
        counts = np.bincount(pair_of_row, rows.weights) * (sizes / np.bincount(groups, rows.weights))[owners]
    shares = counts[kept] / (sizes[owners[kept]] + _CONCENTRATIONS[best])
    return _TriedKey(scores[best], held_out[best], Lookup(parents, keys[owners[kept]], pairs[kept] % width, shares))
