"""Build a sample from chunks of rows, in bounded memory if asked."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array, quiet
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.reduction import merge_ties, summarise
from maxentfit.core.samples.sample import Intervals, Sample, power_sums

EXACT_VALUES = 100_000
_BINS = 4096


class Collector:
    """With `bounded`, more than EXACT_VALUES distinct values become a summary.

    The averages of the `tracked` functions, and the central moments up to `degree`, stay exact even then.
    """

    def __init__(self, *, bounded: bool = False, tracked: Sequence[Expression] = (), degree: int = 0) -> None:
        self.bounded, self.degree = bounded, degree
        self.power_sums: list[tuple[float, Array]] = []
        self.sums: dict[Expression, list[float]] = {function: [] for function in tracked}
        self.parts: list[tuple[Array, Array, Array]] = []
        self.intervals = Intervals()
        self.dropped = 0.0
        self.digest = 0
        self.overflowed = False

    @quiet
    def add(self, values: Array, weights: Array | None = None) -> None:
        """NaN is a missing value."""
        missing = np.isnan(values)
        if weights is not None:
            self.dropped += float(weights[missing].sum())
            keep = ~missing & (weights > 0)
            values, weights = values[keep], weights[keep]
            self._remember(values, weights)
        elif missing.any():
            self.dropped += int(missing.sum())
            values = values[~missing]
        part = merge_ties(values, weights)
        if weights is None:
            self._remember(*part[:2])
        for function, sums in self.sums.items():
            terms = evaluate(function, part[0]) * part[1]
            sums.append(float(terms[np.isfinite(terms)].sum()))
        if self.degree and len(part[0]):
            origin = float(part[0] @ part[1] / part[1].sum())
            self.power_sums.append((origin, power_sums(part[0] - origin, part[1], self.degree)))
        self._keep(part)

    def add_intervals(self, lower: Array, upper: Array, weights: Array | None = None) -> None:
        """Equal ends are an exact value; a missing end is open; two missing ends are a missing value."""
        weights = np.ones(len(lower)) if weights is None else weights
        lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        unknown = np.isinf(lower) & np.isinf(upper)
        single = unknown | (lower == upper)
        self.add(np.where(unknown, np.nan, lower)[single], weights[single])
        rest = ~single & (weights > 0)
        self._remember(lower[rest], weights[rest], upper[rest])
        self._keep_intervals(Intervals(lower[rest], upper[rest], weights[rest]))

    def merge(self, other: Collector) -> None:
        for part in other.parts:
            self._keep(part)
        self._keep_intervals(other.intervals)
        for function, sums in self.sums.items():
            sums.extend(other.sums[function])
        self.power_sums += other.power_sums
        self.overflowed |= other.overflowed
        self.dropped += other.dropped
        self.digest = (self.digest + other.digest) % 2**64

    def sample(self, name: str | None = None, resolution: float | None = None) -> Sample:
        if resolution is not None and not 0 <= resolution < math.inf:
            raise InputError(f"the resolution must be 0 (exact values) or a positive step, not {resolution}.")
        values, weights, is_value = self._merged()
        if self.overflowed and len(values) > 4 * _BINS:
            values, weights, is_value = summarise(values, weights, is_value, _BINS)
        totals = {} if is_value.all() else {function: math.fsum(sums) for function, sums in self.sums.items()}
        return Sample(
            values, weights, is_value, self.intervals, self.dropped, f"{self.digest:016x}", name, resolution,
            totals, tuple(self.power_sums),
        )  # fmt: skip

    def _merged(self) -> tuple[Array, Array, Array]:
        if len(self.parts) == 1:
            return self.parts[0]
        return merge_ties(*(np.concatenate(column) for column in zip(*self.parts, merge_ties(np.zeros(0), None))))

    def _keep(self, part: tuple[Array, Array, Array]) -> None:
        self.overflowed |= self.bounded and len(part[0]) > EXACT_VALUES
        if self.overflowed and len(part[0]) > 4 * _BINS:
            part = summarise(*part, _BINS)
        self.parts.append(part)
        if self.bounded and sum(len(values) for values, _, _ in self.parts) > EXACT_VALUES:
            merged = self._merged()
            self.overflowed |= len(merged[0]) > EXACT_VALUES
            self.parts = [summarise(*merged, _BINS) if self.overflowed else merged]

    def _keep_intervals(self, more: Intervals) -> None:
        if not len(more.weights):
            return
        lower, upper, weights = (np.concatenate(pair) for pair in zip(self.intervals, more))
        order = np.lexsort((upper, lower))
        lower, upper = lower[order], upper[order]
        starts = np.flatnonzero(np.append(True, (lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1])))
        if len(starts) > limits.INTERVALS:
            raise InputError(
                f"there are more than the limit of {limits.INTERVALS:,} distinct intervals. Round their ends."
            )
        self.intervals = Intervals(lower[starts], upper[starts], np.add.reduceat(weights[order], starts))

    def _remember(self, values: Array, weights: Array, upper: Array | None = None) -> None:
        """The fingerprint is a weighted sum of hashes: the same for any order, chunking or repetition of rows."""
        hashes = _mix(_bits(values))
        if upper is not None:
            hashes = _mix(hashes + _bits(upper))
        total = (hashes * np.rint(np.minimum(weights, 2.0**40) * 1000003).astype(np.int64).view(np.uint64)).sum(
            dtype=np.uint64
        )
        self.digest = (self.digest + int(total)) % 2**64


def _bits(values: Array) -> Array:
    return (values + 0.0).view(np.uint64)


def _mix(bits: Array) -> Array:
    bits = (bits + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> np.uint64(31)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(29))


def sample_of(values: Array, weights: Array | None = None, resolution: float | None = None) -> Sample:
    collector = Collector()
    collector.add(values, weights)
    return collector.sample(resolution=resolution)
