"""Count a column's numbers in bounded space: exactly while they are few, and in narrow bins after that.

Use this to count rows, and `reduction.summarise` to average functions. A bin here holds whole rows between two real
values, and never spans zero, but averages are good only to about 1e-5. The points of a summary keep averages to about
1e-9, but they are no real values and share rows out between them, so that even the count of negative rows is inexact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.reduction import run_starts

# Bins are merged by leaving out low bits of their floats. With this many gone, a bin spans a factor of 2^16.
_MOST_BITS_DROPPED = 56
# These stay exact however many values there are: each end's outermost values, and every value with this share.
_EXACT_AT_EACH_END = 50
_SHARE_KEPT_EXACT = 0.002


class Bins(NamedTuple):
    """In rising order. A bin whose two ends are equal holds one exact value."""

    lows: Array
    highs: Array
    counts: Array

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def middles(self) -> Array:
        return self.lows + (self.highs - self.lows) / 2

    @property
    def exact(self) -> Bins:
        return self.where(self.lows == self.highs)

    def where(self, chosen: Array) -> Bins:
        return Bins(self.lows[chosen], self.highs[chosen], self.counts[chosen])

    def without(self, values: tuple[float, ...]) -> Bins:
        return self.where(~((self.lows == self.highs) & np.isin(self.lows, values)))

    def count_of(self, value: float) -> int:
        return int(self.counts[(self.lows == value) & (self.highs == value)].sum())

    def counts_around(self, value: float, reach: int) -> Array:
        """How often each of the nearest values occurs, up to `reach` on each side. A wider bin counts as one value."""
        place = int(self.middles.searchsorted(value))
        around = self.where(np.arange(max(place - reach, 0), min(place + reach + 1, len(self.counts))))
        around = around.without((value,))
        return np.where(around.lows == around.highs, around.counts, 1.0)

    def count_outside(self, least: float, most: float) -> int:
        middles = self.middles
        return int(self.counts[(middles < least) | (middles > most)].sum())

    def quantiles(self, levels: Array) -> Array:
        """Tied values are spread over one step of their grid, so that whole numbers do not make the quantiles jump."""
        middles = self.middles
        gaps = np.diff(middles)
        if not len(gaps):
            return np.full(np.shape(levels), middles[0])
        # The gap to a far value, such as a sentinel, is no step.
        usual = np.sort(gaps)[[(len(gaps) - 1) // 2, len(gaps) // 2]].mean()  # np.median would import numpy.ma
        steps = np.minimum(np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)), usual)
        reach = steps / 2 * (1 - 1 / self.counts)
        last_ranks = np.cumsum(self.counts) - 0.5
        ranks = np.column_stack([last_ranks - self.counts + 1, last_ranks]).ravel()
        values = np.column_stack([middles - reach, middles + reach]).ravel()
        return np.clip(np.interp(levels * self.total, ranks, values), middles[0], middles[-1])


class Histogram:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._bins = Bins(np.zeros(0), np.zeros(0), np.zeros(0, np.int64))
        self._bits_dropped = 0
        self._waiting: list[Array] = []
        self._waiting_count = 0

    def add(self, values: Array) -> None:
        """NaNs are left out."""
        values = values[~np.isnan(values)] + 0.0
        if len(values):
            self._waiting.append(values)
            self._waiting_count += len(values)
        if self._waiting_count > self.capacity:
            self._settle()

    def merge(self, other: Histogram) -> None:
        self._settle()
        self._bits_dropped = max(self._bits_dropped, other._bits_dropped)
        self._absorb(other.bins)

    @property
    def bins(self) -> Bins:
        self._settle()
        return self._bins

    def _settle(self) -> None:
        if self._waiting:
            values, counts = np.unique(np.concatenate(self._waiting), return_counts=True)
            self._waiting, self._waiting_count = [], 0
            self._absorb(Bins(values, values, counts))

    def _absorb(self, more: Bins) -> None:
        bins = joined([self._bins, more])
        if len(bins.counts) > self.capacity:
            bins = self._coarsened(bins)
        self._bins = bins

    def _coarsened(self, bins: Bins) -> Bins:
        kept = (bins.lows == bins.highs) & (bins.counts >= max(2, _SHARE_KEPT_EXACT * bins.total))
        kept[:_EXACT_AT_EACH_END] = kept[-_EXACT_AT_EACH_END:] = True
        rest = bins.where(~kept)
        floats = rest.middles.view(np.uint64)
        while True:
            starts = run_starts(floats >> np.uint64(self._bits_dropped))
            if len(starts) + kept.sum() <= self.capacity or self._bits_dropped >= _MOST_BITS_DROPPED:
                return joined([bins.where(kept), _grouped(rest, starts)])
            self._bits_dropped += 1


def joined(parts: list[Bins]) -> Bins:
    """The parts in one order, with equal bins added up."""
    bins = Bins(*(np.concatenate(arrays) for arrays in zip(*parts)))
    if not len(bins.counts):
        return bins
    bins = bins.where(np.argsort(bins.middles, kind="stable"))
    return _grouped(bins, run_starts(bins.lows, bins.highs))


def _grouped(bins: Bins, starts: Array) -> Bins:
    return Bins(
        lows=np.minimum.reduceat(bins.lows, starts),
        highs=np.maximum.reduceat(bins.highs, starts),
        counts=np.add.reduceat(bins.counts, starts),
    )
