"""How often keys repeat, in bounded space."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array

SKETCH_LENGTH = 48
SKETCH_DIGITS = 10  # hexadecimal ones, for each key
_BITS_DROPPED = np.uint64(64 - 4 * SKETCH_DIGITS)


class RepeatCounter:
    """Counts the smallest keys only, once there are more than its capacity.

    Keys are as good as random and copies share a key, so what is kept is a fair sample with all of its copies.
    """

    def __init__(self, capacity: float) -> None:
        self.capacity = capacity
        self.total = 0
        self._keys = np.zeros(0, np.uint64)
        self._counts = np.zeros(0, np.int32)
        self._waiting: list[Array] = []
        self._waiting_count = 0

    def add(self, keys: Array) -> None:
        self.total += len(keys)
        if len(self._keys) >= self.capacity:
            keys = keys[keys <= self._keys[-1]]
        self._waiting.append(keys)
        self._waiting_count += len(keys)
        if self._waiting_count > len(self._keys) / 2:
            self._settle()

    def merge(self, other: RepeatCounter) -> None:
        self.total += other.total
        other._settle()
        self._absorb(other._keys, other._counts)

    @property
    def counts(self) -> Array:
        """How often each kept key occurs."""
        self._settle()
        return self._counts

    @property
    def is_exact(self) -> bool:
        return int(self.counts.sum()) == self.total

    @property
    def distinct(self) -> int:
        """The number of different keys; past the capacity, it is estimated from how densely the smallest lie."""
        if self.is_exact:
            return len(self._keys)
        if self.counts.max() == 1:
            return self.total
        return min(self.total, round((len(self._keys) - 1) * 2.0**64 / float(self._keys[-1])))

    @property
    def repeats(self) -> int:
        """The number of keys that are a second or later copy."""
        counts = self.counts
        if not len(counts):
            return 0
        return round(self.total * (1 - len(counts) / int(counts.sum())))

    @property
    def largest(self) -> np.uint64:
        """Every key up to this one has been counted."""
        self._settle()
        return np.uint64(self._keys[-1])

    @property
    def sketch(self) -> tuple[int, ...]:
        """The leading bits of the smallest keys: a fair sample, by which a later batch can be seen to repeat these."""
        self._settle()
        return tuple((self._keys[:SKETCH_LENGTH] >> _BITS_DROPPED).tolist())

    def has(self, sketch: Array) -> Array:
        self._settle()
        marks = np.append(self._keys >> _BITS_DROPPED, ~np.uint64(0))
        return marks[marks.searchsorted(sketch)] == sketch

    def repeated_keys(self) -> Array:
        counts = self.counts
        return self._keys[counts > 1]

    def _settle(self) -> None:
        if self._waiting:
            keys, counts = np.unique(np.concatenate(self._waiting), return_counts=True)
            self._waiting, self._waiting_count = [], 0
            self._absorb(keys, counts.astype(np.int32))

    def _absorb(self, keys: Array, counts: Array) -> None:
        room = int(min(self.capacity, len(self._keys) + len(keys)))
        if not len(self._keys):
            self._keys, self._counts = keys[:room].copy(), counts[:room].copy()
            return
        places = self._keys.searchsorted(keys)
        known = places < len(self._keys)
        known[known] = self._keys[places[known]] == keys[known]
        self._counts[places[known]] += counts[known]
        self._keys = np.insert(self._keys, places[~known], keys[~known])[:room].copy()
        self._counts = np.insert(self._counts, places[~known], counts[~known])[:room].copy()
