"""A fair sample of whole rows, in bounded space."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array

_OVERFILL = 1.5  # rows gather to this multiple of the capacity, so that they are seldom thinned
# Tables are often simulated from seeds such as 0. With the same seed, a shuffle would sort the rows by a column.
_UNUSUAL_SEED = 0x6D6178656E74666974


def own_generator(*purpose: int) -> np.random.Generator:
    """The same stream for the same `purpose`, which has nothing in common with that of a simulated table."""
    return np.random.default_rng([_UNUSUAL_SEED, len(purpose), *purpose])


class RowSample:
    """Keeps the rows with the least random keys, so the choice depends neither on blocks nor on who read them.

    Rows come as several arrays, in each of which they lie along the last axis. `seen` counts all that have come.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.seen = 0
        self._parts: list[list[Array]] = []  # in each part, the keys and then the arrays
        self._held = 0
        self._cutoff: Array | None = None

    def add(self, keys: Array, arrays: Sequence[Array]) -> None:
        self.seen += len(keys)
        self._keep([keys, *arrays])

    def merge(self, other: RowSample) -> None:
        self.seen += other.seen
        for part in other._parts:
            self._keep(part)

    def in_order(self) -> list[Array]:
        """The kept rows, in the order in which they came."""
        return self._settled()[1:]

    def shuffled(self) -> list[Array]:
        keys, *arrays = self._settled()
        return _taken(arrays, np.argsort(keys, kind="stable"))

    def _keep(self, part: list[Array]) -> None:
        self._parts.append(part if self._cutoff is None else _taken(part, part[0] <= self._cutoff))
        self._held += len(self._parts[-1][0])
        if self._held > _OVERFILL * self.capacity:
            self._settled()

    def _settled(self) -> list[Array]:
        if len(self._parts) > 1 or self._held > self.capacity:
            rows = [np.concatenate(pieces, axis=-1) for pieces in zip(*self._parts)]
            if self._held > self.capacity:
                self._cutoff = np.partition(rows[0], self.capacity - 1)[self.capacity - 1]
                rows = _taken(rows, rows[0] <= self._cutoff)
            self._parts, self._held = [rows], len(rows[0])
        return self._parts[0]


def _taken(arrays: Sequence[Array], rows: Array) -> list[Array]:
    return [array[..., rows] for array in arrays]
