"""A sample's fingerprint: a weighted sum of hashes, and so the same for any order, chunking or repetition of rows."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array

_WEIGHT_UNITS = 1000003  # a weight is counted in about millionths; the number is odd, so that no bit of a hash is lost
_LARGEST_WEIGHT = 2.0**40  # times the units, it still fits in 63 bits


class Fingerprint:
    def __init__(self) -> None:
        self.total = 0

    def __str__(self) -> str:
        return f"{self.total:016x}"

    def add_values(self, values: Array, weights: Array) -> None:
        self._add(_mix(_bits(values)), weights)

    def add_intervals(self, lower: Array, upper: Array, weights: Array) -> None:
        self._add(_mix(_mix(_bits(lower)) + _bits(upper)), weights)

    def merge(self, other: Fingerprint) -> None:
        self.total = (self.total + other.total) % 2**64

    def _add(self, hashes: Array, weights: Array) -> None:
        units = np.rint(np.minimum(weights, _LARGEST_WEIGHT) * _WEIGHT_UNITS).astype(np.int64).view(np.uint64)
        self.total = (self.total + int((hashes * units).sum(dtype=np.uint64))) % 2**64


def _bits(values: Array) -> Array:
    return (values + 0.0).view(np.uint64)  # adding 0 turns -0 into 0


def _mix(bits: Array) -> Array:
    """Multiplications and shifts, with constants from SplitMix64. Saved models depend on every one of them."""
    bits = (bits + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> np.uint64(31)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(29))
