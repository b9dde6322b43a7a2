"""A sample: distinct values with their weights, and any rows known only to lie in an interval."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.facts import SampleFacts
from maxentfit.core.samples.recording import detect_recording
from maxentfit.core.samples.reduction import POINTS_PER_BIN, WeightedPoints, merge_ties, summarise
from maxentfit.core.samples.rounding import detect_resolution
from maxentfit.core.support import Support

_SIGNATURE = ("min", "max", "mean", "sd")  # with n, these tell one sample from another
_SAME_SIGNATURE = 1e-13  # relative to the largest value: allows for the last bits of each value
_WHOLE_COUNT = 1e-13  # relative: a sum of weights this near to a whole number is that number
_AT_A_STEP = 1e-12  # relative: a probability this near to a step of the ECDF is at that step


class Intervals(NamedTuple):
    """Binned or censored rows: lower < X <= upper, with infinite ends where open."""

    lower: Array = np.zeros(0)
    upper: Array = np.zeros(0)
    weights: Array = np.zeros(0)

    @quiet
    def probabilities(self, model: Distribution) -> Array:
        """In the upper half they are differences of the survival function, which keeps a far tail's digits."""
        below = model.cdf(self.lower)
        return np.where(below > 0.5, model.sf(self.lower) - model.sf(self.upper), model.cdf(self.upper) - below)


class PowerSums(NamedTuple):
    """The weighted sums of (x - origin)^k over some rows, from k = 0."""

    origin: float
    sums: Array

    @classmethod
    def about(cls, origin: float, values: Array, weights: Array, degree: int) -> PowerSums:
        deviations = values - origin
        sums, terms = [], weights
        for _ in range(degree + 1):
            sums.append(terms.sum())
            terms = terms * deviations
        return cls(origin, np.array(sums))

    def terms_about(self, centre: float, power: int) -> list[float]:
        """Terms that add up to the sum of (x - centre)^power, by the binomial theorem."""
        shift = self.origin - centre
        return [math.comb(power, k) * shift ** (power - k) * self.sums[k] for k in range(power + 1)]


@dataclass(frozen=True, eq=False)
class Sample:
    """Where `is_value` is False, a point is one of a pair that stands for a narrow bin of rows.

    `totals` holds, for such a summary, exact sums of chosen functions over the rows where they are finite.
    `power_sums` holds one entry for each batch of rows. `dropped` counts the missing values.

    Sampling weights are scaled so that `n` is the effective sample size. `sampled_rows` and `row_counts` then hold
    what the weights no longer tell: how many rows there were, in all and at each value. `squared` is the whole sample
    with the squares of those weights, which also add up to `n`; the variance of an estimate depends on them.

    `notes` belong in every result made from the sample. `reading_notes` tell what the reader skipped or assumed, and
    `unit` is the currency or percent sign that it took off the numbers.
    """

    values: Array
    weights: Array
    is_value: Array
    intervals: Intervals = field(default_factory=Intervals)
    dropped: float = 0
    fingerprint: str = ""
    name: str | None = None
    stated_resolution: float | None = None
    totals: Mapping[Expression, float] = field(default_factory=dict)
    power_sums: tuple[PowerSums, ...] = ()
    source: str | None = None
    sampled_rows: int | None = None
    row_counts: WeightedPoints | None = None
    notes: tuple[str, ...] = ()
    reading_notes: tuple[str, ...] = ()
    unit: str = ""
    squared: Sample | None = None

    @property
    def label(self) -> str:
        what = "the sample" if self.name is None else f"column {shorten(self.name)}"
        return what if self.source is None else f"{what} of {self.source}"

    @cached_property
    def n(self) -> float:
        """A summary shares rows out between points, and rounding in their sum must not leave a part of a row."""
        total = float(self.weights.sum() + self.intervals.weights.sum())
        return float(round(total)) if abs(total - round(total)) <= _WHOLE_COUNT * total else total

    @property
    def weight_kind(self) -> str:
        return "frequency" if self.sampled_rows is None else "sampling"

    @property
    def rows(self) -> float:
        """The number of observations. It is more than `n` if they have unequal sampling weights."""
        return self.n if self.sampled_rows is None else self.sampled_rows

    @property
    def censored(self) -> bool:
        return len(self.intervals.weights) > 0

    @property
    def is_binned(self) -> bool:
        """Whether the rows are a histogram: intervals only, none overlapping another."""
        lower, upper, _ = self.intervals
        return self.censored and not len(self.values) and not (lower[1:] < upper[:-1]).any()

    @property
    def is_summary(self) -> bool:
        return not self.is_value.all()

    @cached_property
    def ties(self) -> Array:
        """How often each point is known to repeat."""
        if self.row_counts is None or not len(self.row_counts.values):
            return np.where(self.is_value, self.weights, np.minimum(self.weights, 1))
        values, counts, is_value = self.row_counts
        places = np.minimum(values.searchsorted(self.values), len(values) - 1)
        return np.where(self.is_value & is_value[places] & (values[places] == self.values), counts[places], 1.0)

    @cached_property
    def resolution(self) -> float:
        """The step to which the values were rounded, or 0 if they are exact."""
        if self.stated_resolution is not None:
            return self.stated_resolution
        if self.is_summary or self.censored:
            return 0.0
        return detect_resolution(self.values, self.ties)

    @cached_property
    def whole_numbers(self) -> bool:
        values = self.values[self.is_value]
        return not self.censored and bool((values == np.floor(values)).all())

    @cached_property
    def proxy(self) -> Sample:
        """Intervals replaced by points inside them: good for scales and starting values, never for a likelihood."""
        if not self.censored:
            return self
        lower, upper, weights = self.intervals
        with np.errstate(invalid="ignore"):
            inside = np.select([np.isinf(lower), np.isinf(upper)], [upper, lower], default=(lower + upper) / 2)
        points = merge_ties(np.append(self.values, inside), np.append(self.weights, weights))
        return Sample(points.values, points.weights, points.is_value, name=self.name, stated_resolution=0)

    @cached_property
    def extent(self) -> Support:
        """The range of the values and of the intervals' finite ends."""
        ends = np.concatenate([self.values[:1], self.values[-1:], self.intervals.lower, self.intervals.upper])
        ends = ends[np.isfinite(ends)]
        return Support(float(ends.min()), float(ends.max()))

    @cached_property
    def mean(self) -> float:
        values, weights = self.proxy.values, self.proxy.weights
        middle = values[len(values) // 2]  # taken out first, so that a large offset costs no digits
        return float(middle + (values - middle) @ weights / self.n)

    @cached_property
    def sd(self) -> float:
        """With divisor n, as maximum likelihood has it."""
        deviations = self.proxy.values - self.mean
        largest = np.abs(deviations).max() or 1.0  # divided out first, so that the squares cannot overflow
        return float(largest * math.sqrt((deviations / largest) ** 2 @ self.proxy.weights / self.n))

    @cached_property
    def spread(self) -> float:
        """A scale that outliers do not move: the interquartile range, where that is not zero."""
        lower, upper = self.quantile(np.array([0.25, 0.75]))
        return float(upper - lower) or self.sd

    def quantile(self, q: Any) -> Any:
        """A sample value, or the middle of two where the ECDF is exactly q."""
        values, running = self.proxy.values, np.cumsum(self.proxy.weights)
        target, last = np.asarray(q) * running[-1], len(values) - 1
        left = values[np.minimum(running.searchsorted(target * (1 - _AT_A_STEP)), last)]
        right = values[np.minimum(running.searchsorted(target * (1 + _AT_A_STEP)), last)]
        return left + (right - left) / 2

    def central_moments(self, degree: int) -> list[float]:
        """E (x - mean)^k for k = 1 to degree, over every row."""
        chunks = self.power_sums
        if not chunks or len(chunks[0].sums) <= degree:
            chunks = (PowerSums.about(self.mean, self.values, self.weights, degree),)
        moments = []
        for power in range(1, degree + 1):
            terms = [term for chunk in chunks for term in chunk.terms_about(self.mean, power)]
            moments.append(math.fsum(terms) / self.n)
        return moments

    def constants(self, support: Support) -> dict[str, float]:
        return {**support.constants(), "mu": self.mean, "sigma": self.sd}

    @quiet
    def expect(self, functions: Sequence[Expression]) -> Array:
        """Averages over the exact values; not finite where a function is undefined at one of them."""
        means = np.array([(evaluate(function, self.values) * self.weights).sum() for function in functions])
        for row, function in enumerate(functions):
            if function in self.totals and np.isfinite(means[row]):
                means[row] = self.totals[function]
        return means / self.weights.sum()

    def without(self, values: Sequence[float]) -> Sample:
        """The rest of the sample once these exact values are taken out."""
        if not len(values):
            return self
        removed = self.is_value & (self.values[:, None] == np.asarray(values, dtype=float)).any(axis=1)
        totals = {}
        for function, total in self.totals.items():
            taken = evaluate(function, self.values[removed])
            totals[function] = total - float(np.where(np.isfinite(taken), taken, 0) @ self.weights[removed])
        keep = ~removed
        return replace(
            self,
            values=self.values[keep],
            weights=self.weights[keep],
            is_value=self.is_value[keep],
            totals=totals,
            power_sums=(),
        )

    def without_atoms(self, atoms: Sequence[Atom]) -> Sample:
        return self.without([atom.x for atom in atoms])

    def reduced(self, bins: int) -> Sample:
        """A summary of about this many bins that keeps the averages of smooth functions."""
        if len(self.values) <= POINTS_PER_BIN * bins:
            return self
        values, weights, is_value = summarise(WeightedPoints(self.values, self.weights, self.is_value), bins)
        return replace(self, values=values, weights=weights, is_value=is_value, stated_resolution=self.resolution)

    @quiet
    def log_likelihood(self, model: Distribution) -> float:
        total = float(model.logpdf(self.values) @ self.weights)
        if self.censored:
            total += float(np.log(self.intervals.probabilities(model)) @ self.intervals.weights)
        return total

    def require_rows(self, least: int = 2) -> None:
        if self.n >= least:
            return
        count = {0.0: "no values", 1.0: "only 1 value"}.get(self.n, f"only {self.n:g} values")
        missing = f" ({self.dropped:g} missing)" if self.dropped else ""
        hint = ""
        if self.sampled_rows is not None:
            hint = f" That is the effective size of its {self.sampled_rows:,} row(s), given their sampling weights."
        elif self.n % 1:
            hint = f" Frequency weights count rows; for other weights give {option('weight_kind', 'sampling')}."
        raise InputError(f"{self.label} has {count}{missing}; at least {least} needed.{hint}")

    def require_spread(self) -> None:
        self.require_rows()
        if len(self.proxy.values) < 2:
            what = "the same interval" if self.censored else f"{self.values[0]:.12g}"
            raise InputError(
                f"{self.label} is constant: all {self.n:g} values are {what}, so it has no density."
                f" Pick another column; a bundle ({option('all_columns')}) keeps a constant as a point mass."
            )

    def require_exact(self, job: str) -> None:
        if self.censored:
            raise InputError(
                f"{job} needs exact values, and {self.label} has binned or censored rows."
                f" Those are supported by fit, gof, rank by BIC, and select with {option('method', 'auto')}."
            )

    def describe(self) -> SampleFacts:
        """The `data` entry of a model file."""
        exact = self.is_value
        facts: SampleFacts = {
            "column": self.name,
            "n": as_count(self.n),
            "dropped": as_count(self.dropped),
            "censored": as_count(self.intervals.weights.sum()),
            "min": self.extent.lower if self.n else None,
            "max": self.extent.upper if self.n else None,
            "mean": self.mean if self.n else None,
            "sd": self.sd if self.n else None,
            "resolution": self.resolution,
            "fingerprint": self.fingerprint,
            "recording": detect_recording(self.values[exact], self.ties[exact], self.resolution),
        }
        if self.sampled_rows is not None:
            facts["weight_kind"], facts["rows"] = self.weight_kind, self.sampled_rows
        if self.unit:
            facts["unit"] = self.unit
        if self.reading_notes:
            facts["reading_notes"] = list(self.reading_notes)
        return facts

    def matches(self, data: Mapping[str, Any] | None) -> bool:
        """Whether `data` describes this sample. Two programs may read a decimal one bit apart, hence the fallback."""
        if not data or not self.n:
            return False
        if data.get("fingerprint") == self.fingerprint:
            return True
        mine: Mapping[str, Any] = self.describe()
        if data.get("n") != mine["n"] or any(data.get(key) is None for key in _SIGNATURE):
            return False
        allowed = _SAME_SIGNATURE * max(map(abs, self.extent))
        return all(abs(data[key] - mine[key]) <= allowed for key in _SIGNATURE)


def as_count(value: float) -> int | float:
    """A whole count as an int, so that it is written without a decimal point."""
    return int(value) if float(value).is_integer() else float(value)
