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
from maxentfit.core.samples.censoring import Relation, limits_note
from maxentfit.core.samples.fingerprint import Fingerprint
from maxentfit.core.samples.intervals import Intervals, OrderedRows
from maxentfit.core.samples.reduction import POINTS_PER_BIN, WeightedPoints, merge_ties, summarise
from maxentfit.core.samples.sample import PowerSums, Sample

EXACT_VALUES = 100_000  # distinct values that a bounded collector keeps as they are
_BATCH_ROWS = 1 << 17
_ORDERED_ROWS = 20_000  # enough to show whether rows depend on one another
_BINS = 4096  # of a summary: enough to keep the averages of smooth functions to about 1e-8


class Collector:
    """With `bounded`, more than EXACT_VALUES distinct values become a summary.

    The averages of the `tracked` functions, and the central moments up to `degree`, stay exact even then.
    With `series`, or with entries, the rows are also kept whole, in their order.
    Rows are taken in batches of one size, so that not even the last digit depends on the chunks they came in.
    """

    def __init__(
        self, *, bounded: bool = False, tracked: Sequence[Expression] = (), degree: int = 0, series: bool = False
    ) -> None:
        self.bounded, self.degree, self.series = bounded, degree, series
        self.ordered: list[OrderedRows] = []
        self.ordered_rows = 0
        self.has_entries = False
        self.power_sums: list[PowerSums] = []
        self.sums: dict[Expression, list[float]] = {function: [] for function in tracked}
        self.waiting: list[tuple[Array, Array | None]] = []  # values and weights that do not yet fill a batch
        self.waiting_rows = 0
        self.parts: list[WeightedPoints] = []
        self.intervals = Intervals()
        self.strict_intervals = Intervals()  # from cells such as <5 and >=5, where 5 itself is on the other side
        self.cells_below = self.cells_above = 0
        self.dropped = 0.0
        self.fingerprint = Fingerprint()
        self.overflowed = False  # whether there have been too many distinct values to keep

    def add(self, values: Array, weights: Array | None = None, entries: Array | None = None) -> None:
        """NaN is a missing value. A row could only have been seen above its entry, unless that is NaN."""
        self._keep_in_order(values, values, weights, entries)
        self._add_exact(values, weights)

    def _keep_in_order(self, lower: Array, upper: Array, weights: Array | None, entries: Array | None) -> None:
        self.has_entries |= entries is not None
        room = len(lower) if self.series or self.has_entries else _ORDERED_ROWS - self.ordered_rows
        if room <= 0:
            return
        weights = np.ones(len(lower)) if weights is None else weights
        rows = np.flatnonzero((np.isfinite(lower) | np.isfinite(upper)) & (weights > 0))[:room]
        entries = np.full(len(rows), -np.inf) if entries is None else np.fmax(entries[rows], -np.inf)
        self.ordered.append(OrderedRows(lower[rows], upper[rows], weights[rows], entries))
        self.ordered_rows += len(rows)

    def _add_exact(self, values: Array, weights: Array | None) -> None:
        start = 0
        while start < len(values):
            rows = slice(start, start + _BATCH_ROWS - self.waiting_rows)
            self.waiting.append((values[rows], None if weights is None else weights[rows]))
            self.waiting_rows += len(values[rows])
            if self.waiting_rows == _BATCH_ROWS:
                self.flush()
            start = rows.stop

    def flush(self) -> None:
        """Take in the rows that are waiting for their batch to fill."""
        waiting, self.waiting, self.waiting_rows = self.waiting, [], 0
        if not waiting:
            return
        values = np.concatenate([part for part, _ in waiting])
        if all(weights is None for _, weights in waiting):
            self._add_batch(values, None)
        else:
            all_weights = [np.ones(len(part)) if weights is None else weights for part, weights in waiting]
            self._add_batch(values, np.concatenate(all_weights))

    @quiet
    def _add_batch(self, values: Array, weights: Array | None) -> None:
        missing = np.isnan(values)
        if weights is None:
            self.dropped += int(missing.sum())
            part = merge_ties(values[~missing] if missing.any() else values, None)
            self.fingerprint.add_values(part.values, part.weights)
        else:
            self.dropped += float(weights[missing].sum())
            keep = ~missing & (weights > 0)
            part = merge_ties(values[keep], weights[keep])
            self.fingerprint.add_values(values[keep], weights[keep])
        self._add_to_sums(part)
        self._keep(part)

    def add_intervals(
        self, lower: Array, upper: Array, weights: Array | None = None, entries: Array | None = None
    ) -> None:
        """Equal ends are an exact value; a missing end is open; two missing ends are a missing value."""
        if weights is None:
            weights = np.ones(len(lower))
        lower = np.where(np.isnan(lower), -np.inf, lower)
        upper = np.where(np.isnan(upper), np.inf, upper)
        is_missing = np.isinf(lower) & np.isinf(upper)
        is_single = is_missing | (lower == upper)
        if entries is not None:
            lower = np.where(is_single, lower, np.fmax(lower, entries))
        self._keep_in_order(lower, upper, weights, entries)
        self._add_exact(np.where(is_missing, np.nan, lower)[is_single], weights[is_single])

        rest = ~is_single & (weights > 0)
        self._add_censored(Intervals(lower[rest], upper[rest], weights[rest]), excludes_end=False)

    def add_limits(
        self, values: Array, relations: Array, weights: Array | None = None, entries: Array | None = None
    ) -> None:
        """Rows whose true values stand in these relations to `values`."""
        is_exact = (relations == Relation.EQUAL) | np.isnan(values)
        self._add_exact(values[is_exact], None if weights is None else weights[is_exact])

        if weights is None:
            weights = np.ones(len(values))
        is_limit = ~is_exact & (weights > 0)
        is_below = (relations == Relation.BELOW) | (relations == Relation.AT_MOST)
        self.cells_below += int(np.count_nonzero(is_limit & is_below))
        self.cells_above += int(np.count_nonzero(is_limit & ~is_below))
        lower, upper = np.where(is_below, -np.inf, values), np.where(is_below, values, np.inf)
        if entries is not None:
            lower = np.fmax(lower, entries)
        self._keep_in_order(np.where(is_exact, values, lower), np.where(is_exact, values, upper), weights, entries)
        is_strict = (relations == Relation.BELOW) | (relations == Relation.AT_LEAST)
        for rows, excludes_end in ((is_limit & is_strict, True), (is_limit & ~is_strict, False)):
            self._add_censored(Intervals(lower[rows], upper[rows], weights[rows]), excludes_end)

    def _add_censored(self, rows: Intervals, excludes_end: bool) -> None:
        self.fingerprint.add_intervals(*rows)
        if excludes_end:
            self.strict_intervals = _joined(self.strict_intervals, rows)
        else:
            self.intervals = _joined(self.intervals, rows)

    def merge(self, other: Collector) -> None:
        self.flush()
        other.flush()
        for part in other.parts:
            self._keep(part)
        self.intervals = _joined(self.intervals, other.intervals)
        self.strict_intervals = _joined(self.strict_intervals, other.strict_intervals)
        for lower, upper, weights, entries in other.ordered:
            self._keep_in_order(lower, upper, weights, entries if other.has_entries else None)
        self.cells_below += other.cells_below
        self.cells_above += other.cells_above
        for function, sums in self.sums.items():
            sums.extend(other.sums[function])
        self.power_sums += other.power_sums
        self.overflowed |= other.overflowed
        self.dropped += other.dropped
        self.fingerprint.merge(other.fingerprint)

    def sample(self, name: str | None = None, resolution: float | None = None) -> Sample:
        if resolution is not None and not 0 <= resolution < math.inf:
            raise InputError(f"the resolution must be 0 (exact values) or a positive step, not {resolution}.")
        self.flush()
        points = self._summarised(self._merged())
        is_summary = not points.is_value.all()
        ordered = OrderedRows(*map(np.concatenate, zip(*self.ordered))) if self.ordered else None
        ordered = ordered.with_open_windows() if ordered is not None and self.has_entries else ordered
        return Sample(
            ordered=ordered,
            windows=_windows(ordered),
            is_series=self.series,
            values=points.values,
            weights=points.weights,
            is_value=points.is_value,
            intervals=self._all_intervals(points),
            dropped=self.dropped,
            fingerprint=str(self.fingerprint),
            name=name,
            stated_resolution=resolution,
            totals={function: math.fsum(sums) for function, sums in self.sums.items() if is_summary},
            power_sums=tuple(self.power_sums),
            notes=(limits_note(self.cells_below, self.cells_above),) if self.cells_below or self.cells_above else (),
        )

    def _all_intervals(self, points: WeightedPoints) -> Intervals:
        """An interval holds its upper end and not its lower one. Among whole numbers, <5 must end just short of 5."""
        lower, upper, weights = self.strict_intervals
        if len(weights) and (points.values == np.floor(points.values)).all():
            lower, upper = _short_of_whole(lower), _short_of_whole(upper)
        return _joined(self.intervals, Intervals(lower, upper, weights))

    def _add_to_sums(self, part: WeightedPoints) -> None:
        for function, sums in self.sums.items():
            terms = evaluate(function, part.values) * part.weights
            sums.append(float(terms[np.isfinite(terms)].sum()))
        if self.degree and len(part.values):
            mean = float(part.values @ part.weights / part.weights.sum())
            self.power_sums.append(PowerSums.about(mean, part.values, part.weights, self.degree))

    def _merged(self) -> WeightedPoints:
        if not self.parts:
            return merge_ties(np.zeros(0), None)
        if len(self.parts) == 1:
            return self.parts[0]
        values, weights, is_value = map(np.concatenate, zip(*self.parts))
        return merge_ties(values, weights, is_value)

    def _summarised(self, points: WeightedPoints) -> WeightedPoints:
        """Once any part has had too many distinct values, every large one is summarised."""
        if self.bounded and len(points.values) > EXACT_VALUES:
            self.overflowed = True
        if self.overflowed and len(points.values) > POINTS_PER_BIN * _BINS:
            return summarise(points, _BINS)
        return points

    def _keep(self, part: WeightedPoints) -> None:
        self.parts.append(self._summarised(part))
        if self.bounded and sum(len(kept.values) for kept in self.parts) > EXACT_VALUES:
            self.parts = [self._summarised(self._merged())]


def _joined(first: Intervals, second: Intervals) -> Intervals:
    joined = Intervals.joined(first, second) if len(second.weights) else first
    if len(joined.weights) > limits.INTERVALS:
        raise InputError(f"there are more than the limit of {limits.INTERVALS:,} distinct intervals. Round their ends.")
    return joined


def _windows(rows: OrderedRows | None) -> Intervals:
    if rows is None or not rows.is_windowed:
        return Intervals()
    return _joined(Intervals(), Intervals(rows.entries, np.full(len(rows.entries), np.inf), rows.weights))


def _short_of_whole(ends: Array) -> Array:
    return np.where(np.isfinite(ends) & (ends == np.floor(ends)), np.nextafter(ends, -np.inf), ends)


def sample_of(values: Array, weights: Array | None = None, resolution: float | None = None) -> Sample:
    """The weights are frequencies, whole or not."""
    collector = Collector()
    collector.add(values, weights)
    return collector.sample(resolution=resolution)
