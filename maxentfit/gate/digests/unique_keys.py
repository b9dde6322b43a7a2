"""The repeats of a key that a rule calls unique, counted exactly and in bounded space."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.blocks import Block
from maxentfit.gate.blame import Repeats
from maxentfit.gate.cell_keys import MISSING_KEY, cell_keys, row_keys
from maxentfit.gate.digests.repeats import RepeatCounter

KEYS_A_PASS = 2_000_000  # they take 12 bytes each


class UniqueKey:
    """One pass counts the smallest keys in full, and `finish` counts the others in further passes.

    A row in which all of the key's columns are missing has no key.
    """

    def __init__(self, columns: tuple[str, ...]) -> None:
        self.columns = columns
        self.rows = 0
        self._counter = RepeatCounter(KEYS_A_PASS)
        self._repeated = np.zeros(0, np.uint64)  # of the earlier passes
        self._repeats = 0

    def add(self, cells: Sequence[Array]) -> None:
        """`cells` holds the keys of each column's cells."""
        keys = self._keys(cells)
        self.rows += len(keys)
        self._counter.add(keys)

    def merge(self, other: UniqueKey) -> None:
        self.rows += other.rows
        self._counter.merge(other._counter)

    def finish(self, read: Callable[[Sequence[str]], Iterable[tuple[str, Block]]]) -> None:
        """`read` gives these columns of the batch again. It stops early only when the repeats fill the space too."""
        while not self.is_complete and len(self.blame.keys) < KEYS_A_PASS:
            self._repeats, self._repeated = self.repeats, self.blame.keys
            counted_to = self._counter.largest
            self._counter = RepeatCounter(KEYS_A_PASS)
            for _, block in read(self.columns):
                keys = self._keys([cell_keys(block.columns[name]) for name in self.columns])
                self._counter.add(keys[keys > counted_to])

    @property
    def is_complete(self) -> bool:
        return self._counter.is_exact

    @property
    def repeats(self) -> int:
        counts = self._counter.counts
        return self._repeats + int(counts.sum()) - len(counts)

    @property
    def blame(self) -> Repeats:
        return Repeats(self.columns, np.append(self._repeated, self._counter.repeated_keys()), whole_rows=True)

    def _keys(self, cells: Sequence[Array]) -> Array:
        is_filled = np.any([column != MISSING_KEY for column in cells], axis=0)
        return row_keys(zip(self.columns, cells), len(is_filled))[is_filled]
