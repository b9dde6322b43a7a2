"""Sampling weights, which say how much each row matters but not how many rows there are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.caller import option
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.fingerprint import Fingerprint
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.reduction import WeightedPoints
from maxentfit.core.samples.sample import Sample

FREQUENCY, SAMPLING = "frequency", "sampling"
WEIGHT_KINDS = (FREQUENCY, SAMPLING)

_KEPT_BITS = 32  # of a scaled weight: the rest would differ with the total that the weights were given in
_NEARLY_WHOLE = 1e-12  # relative: a count that was computed as a share times a total may be off by this
_SQUARABLE_BITS = 600  # weights are divided by a power of 2 to this, so that their squares stay within floats
_HEAVIEST_SHARE = 0.2  # of the total: one row with more than this decides too much of the result
_ROWS_TO_JUDGE_SHARES = 30  # among fewer, one row can have such a share with quite ordinary weights


class WeighingCollector(Collector):
    """A collector whose weights may be sampling weights. If `kind` is None, they are unless all are whole numbers."""

    def __init__(
        self,
        kind: str | None,
        *,
        bounded: bool = False,
        tracked: Sequence[Expression] = (),
        degree: int = 0,
        series: bool = False,
    ) -> None:
        super().__init__(bounded=bounded, tracked=tracked, degree=degree, series=series)
        self.kind = kind
        self.unweighted = Collector(bounded=bounded)
        self.squared = Collector(bounded=bounded)
        self.weight_norms: list[float] = []  # of each batch: the root of its sum of squares
        self.heaviest = 0.0
        self.has_fractions = False

    def _add_batch(self, values: Array, weights: Array | None) -> None:
        super()._add_batch(values, weights)
        if weights is None:
            weights = np.ones(len(values))
        self.unweighted.add(values[weights > 0])
        if self.kind != FREQUENCY:
            self.squared.add(values, self._squares(weights))
        self._tally(weights[~np.isnan(values)])

    def _add_censored(self, rows: Intervals, excludes_end: bool) -> None:
        super()._add_censored(rows, excludes_end)
        self.unweighted.add_intervals(rows.lower, rows.upper)
        if self.kind != FREQUENCY:
            self.squared._add_censored(rows._replace(weights=self._squares(rows.weights)), excludes_end)
        self._tally(rows.weights)

    def _squares(self, weights: Array) -> Array:
        _, exponent = math.frexp(self.heaviest or weights.max(initial=0))
        scaled = np.ldexp(weights, -_SQUARABLE_BITS * round(exponent / _SQUARABLE_BITS))
        return np.where(weights > 0, np.maximum(scaled * scaled, TINY), 0.0)

    def _tally(self, weights: Array) -> None:
        largest = float(weights.max(initial=0))
        if largest > 0:
            self.weight_norms.append(largest * float(np.linalg.norm(weights / largest)))
            self.heaviest = max(self.heaviest, largest)
            self.has_fractions |= bool((np.abs(weights - np.rint(weights)) > _NEARLY_WHOLE * weights).any())

    def merge(self, other: Collector) -> None:
        assert isinstance(other, WeighingCollector)
        super().merge(other)
        self.unweighted.merge(other.unweighted)
        self.squared.merge(other.squared)
        self.weight_norms += other.weight_norms
        self.heaviest = max(self.heaviest, other.heaviest)
        self.has_fractions |= other.has_fractions

    def sample(self, name: str | None = None, resolution: float | None = None) -> Sample:
        sample = super().sample(name, resolution)
        is_sampling = self.kind == SAMPLING or (self.kind is None and self.has_fractions)
        if not is_sampling or not sample.n:
            return sample

        # Kish's effective size is (sum of w)^2 / (sum of w^2): that many equal rows give as precise an average.
        effective_size = (sample.n / math.hypot(*self.weight_norms)) ** 2
        scaled = _scaled(sample, effective_size)
        rows = self.unweighted.sample()
        return replace(
            scaled,
            dropped=rows.dropped,
            fingerprint=self._fingerprint(scaled.n),
            row_counts=WeightedPoints(rows.values, rows.weights, rows.is_value),
            sampled_rows=round(rows.n),
            squared=replace(_scaled(self.squared.sample(name, resolution), effective_size), ordered=None),
            notes=(*self._notes(round(rows.n), scaled.n, self.heaviest / sample.n), *sample.notes),
        )

    def _fingerprint(self, effective_size: float) -> str:
        """Of the rows and their effective size, so that it is the same whatever the weights add up to."""
        fingerprint = Fingerprint()
        fingerprint.merge(self.unweighted.fingerprint)
        fingerprint.add_values(np.array([float(f"{effective_size:.6g}")]), np.ones(1))
        return str(fingerprint)

    def _notes(self, rows: int, effective_size: float, heaviest_share: float) -> list[str]:
        notes = []
        if self.kind is None:
            notes.append(
                f"The weights are not whole numbers, so they are taken as sampling weights: the {rows:,} rows are worth"
                f" {effective_size:,.1f} equal ones. If they count rows, give {option('weight_kind', 'frequency')}."
            )
        if heaviest_share > _HEAVIEST_SHARE and rows >= _ROWS_TO_JUDGE_SHARES:
            notes.append(f"One row carries {heaviest_share:.0%} of all the weight. Check that its weight is right.")
        return notes


def settle_kind(collectors: Sequence[Collector]) -> None:
    """One column of weights has one meaning, even in a group whose own weights all happen to be whole."""
    weighing = [collector for collector in collectors if isinstance(collector, WeighingCollector)]
    for collector in weighing:
        collector.flush()
    has_fractions = any(collector.has_fractions for collector in weighing)
    for collector in weighing:
        collector.has_fractions = has_fractions


def _scaled(sample: Sample, size: float) -> Sample:
    """The sample with weights that add up to `size`."""

    def scale(weights: Array) -> Array:
        mantissas, exponents = np.frexp(weights / sample.n * size)
        return np.ldexp(np.rint(np.ldexp(mantissas, _KEPT_BITS)), exponents - _KEPT_BITS)

    return replace(
        sample.scaled(size / sample.n),
        weights=scale(sample.weights),
        intervals=sample.intervals._replace(weights=scale(sample.intervals.weights)),
        windows=sample.windows._replace(weights=scale(sample.windows.weights)),
    )
