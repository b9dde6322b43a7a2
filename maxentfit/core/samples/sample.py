"""A sample. Every row says that its value lies in an interval, that it could only be seen in a window, and its weight.

    log-likelihood = sum of weight * (ln P(interval) - ln P(window))

The sum needs no pairing of the two, so a sample keeps its distinct values, its intervals and its windows apart.
"""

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
from maxentfit.core.samples.facts import SampleFacts, SeriesFacts
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.intervals import Intervals, OrderedRows, inner_points, with_limits
from maxentfit.core.samples.recording import detect_recording
from maxentfit.core.samples.reduction import POINTS_PER_BIN, WeightedPoints, merge_ties, summarise
from maxentfit.core.samples.rounding import detect_resolution
from maxentfit.core.samples.series import describe_series
from maxentfit.core.support import Support

_SIGNATURE = ("min", "max", "mean", "sd")  # with n, these tell one sample from another
_SAME_SIGNATURE = 1e-3  # in standard errors of the mean
_FINE_STEP = 0.01  # of the sd: values rounded more coarsely could as well be another sample
_MUCH_CENSORED = 0.05  # of the rows; fewer should change nothing but the likelihood
_SAME_SIZE = 1e-7  # relative: an effective size depends on the digits of the weights
_WHOLE_COUNT = 1e-13  # relative: a sum of weights this near to a whole number is that number
_AT_A_STEP = 1e-12  # relative: a probability this near to a step of the ECDF is at that step


class SetAside(NamedTuple):
    """The places of atoms whose shares are estimated with a model, and the weight of the rows known to be at each."""

    values: Array = np.zeros(0)
    weights: Array = np.zeros(0)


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

    `windows` is empty, or holds the window of every row. With a `grid`, each value stands for its cell there.
    `set_aside` holds rows that were taken out of it, and so are not counted in `n`.
    `ordered` has the first rows in the order of the file, and all of them if they have windows or are a series.
    `inflation` is how many rows each unit of weight stands for, once their dependence has been allowed for.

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
    windows: Intervals = field(default_factory=Intervals)
    grid: RoundingGrid | None = None
    set_aside: SetAside = field(default_factory=SetAside)
    ordered: OrderedRows | None = None
    is_series: bool = False
    inflation: float = 1.0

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
    def is_much_censored(self) -> bool:
        return bool(self.intervals.weights.sum() >= _MUCH_CENSORED * self.n > 0)

    @property
    def is_incomplete(self) -> bool:
        """Whether the values that were seen are not like the distribution, so that their mean and extremes mislead."""
        return self.is_much_censored or self.is_windowed

    @property
    def is_windowed(self) -> bool:
        return len(self.windows.weights) > 0

    @property
    def is_plain(self) -> bool:
        """Whether every row is a point that could have been seen anywhere. The likelihood then needs only averages."""
        return not (self.censored or self.is_windowed or self.grid is not None or len(self.set_aside.values))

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
        return 0.0 if self.is_summary else detect_resolution(self.values, self.ties)

    @cached_property
    def whole_numbers(self) -> bool:
        values = self.values[self.is_value]
        return len(values) > 0 and bool((values == np.floor(values)).all())

    @property
    def keeps_sign(self) -> bool:
        """Whether nothing in the rows is negative, as for amounts and lifetimes."""
        return self.extent.lower >= 0 and bool((self.intervals.upper > 0).all())

    @cached_property
    def series(self) -> SeriesFacts | None:
        if self.ordered is None or (self.is_tally and not self.is_series):
            return None
        return describe_series(self.ordered.places, self.is_series)

    @property
    def is_tally(self) -> bool:
        """Whether a row mostly stands for several, so that the rows are in no order of time."""
        return self.sampled_rows is None and self.ordered is not None and bool(self.ordered.weights.mean() >= 2)

    @cached_property
    def independent(self) -> Sample:
        """A series, scaled down to the number of independent rows that it is worth. Any other sample as it is."""
        if not self.is_series or self.series is None:
            return self
        counts = self.row_counts or WeightedPoints(self.values, self.ties, self.is_value)
        inflation = max(min(self.series["inflation"], self.n / 2), 1.0)
        return replace(self.scaled(1 / inflation), row_counts=counts, is_series=False, inflation=inflation)

    def scaled(self, factor: float) -> Sample:
        return replace(
            self,
            weights=self.weights * factor,
            intervals=self.intervals.times(factor),
            windows=self.windows.times(factor),
            totals={function: total * factor for function, total in self.totals.items()},
            power_sums=tuple(PowerSums(origin, sums * factor) for origin, sums in self.power_sums),
            squared=self.squared and self.squared.scaled(factor),
        )

    @cached_property
    def in_cells(self) -> Sample:
        """The rows as a likelihood takes them: with a grid, each value has become its cell."""
        if self.grid is None or not len(self.values):
            return self
        values, weights, entries = self._paired_with_entries()
        halves = []
        for lean in (-1, 1):
            lower, upper = self.grid.cells(values, lean)
            halves.append(Intervals(np.maximum(lower, np.where(entries < upper, entries, lower)), upper, weights / 2))
        return replace(
            self,
            values=np.zeros(0),
            weights=np.zeros(0),
            is_value=np.zeros(0, dtype=bool),
            intervals=with_limits(Intervals.joined(*halves), self.intervals, self.grid),
            totals={},
            power_sums=(),
            grid=None,
            squared=self.squared and replace(self.squared, grid=self.grid).in_cells,
        )

    def _paired_with_entries(self) -> tuple[Array, Array, Array]:
        """The values, their weights and their entries. A row that entered within its own cell had only a part of it."""
        if not self.is_windowed or self.ordered is None:
            return self.values, self.weights, np.full(len(self.values), -np.inf)
        lower, upper, weights, entries = self.ordered
        rows = (lower == upper) & np.isin(lower, self.values)
        value_of_row = self.values.searchsorted(lower[rows])
        shares = weights[rows] / np.bincount(value_of_row, weights[rows])[value_of_row]
        return lower[rows], shares * self.weights[value_of_row], entries[rows]

    @cached_property
    def proxy(self) -> Sample:
        """Intervals replaced by points inside them: good for scales and starting values, never for a likelihood."""
        has_half_cell = self.grid is not None and 0 in self.values[:1] and self.keeps_sign
        if not self.censored and not has_half_cell:
            return self
        values = self.values
        if self.grid is not None and has_half_cell:
            values = np.append(self.grid.cells(values[:1])[1] / 2, values[1:])
        lower, upper, weights = self.intervals
        inside = inner_points(np.maximum(lower, 0) if self.keeps_sign else lower, upper)
        points = merge_ties(np.append(values, inside), np.append(self.weights, weights))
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
            squared=self.squared and self.squared.without(values),
        )

    def without_atoms(self, atoms: Sequence[Atom]) -> Sample:
        return self.without([atom.x for atom in atoms])

    def reduced(self, bins: int) -> Sample:
        """A summary of about this many bins that keeps the averages of smooth functions."""
        if len(self.values) <= POINTS_PER_BIN * bins or self.grid is not None:
            return self
        values, weights, is_value = summarise(WeightedPoints(self.values, self.weights, self.is_value), bins)
        return replace(self, values=values, weights=weights, is_value=is_value, stated_resolution=self.resolution)

    @quiet
    def log_likelihood(self, model: Distribution) -> float:
        rows = self.in_cells
        total = float(model.logpdf(rows.values) @ rows.weights)
        for intervals, sign in ((rows.intervals, 1), (rows.windows, -1)):
            if len(intervals.weights):
                total += sign * float(np.log(intervals.probabilities(model)) @ intervals.weights)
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
        if self.censored or self.is_windowed:
            kind = "binned or censored rows" if self.censored else "rows that entered late"
            raise InputError(
                f"{job} needs exact values that could have been seen anywhere, and {self.label} has {kind}."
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
        if self.is_windowed:
            facts["entered"] = as_count(self.windows.weights[np.isfinite(self.windows.lower)].sum())
        if self.series is not None:
            facts["series"] = self.series
        if self.unit:
            facts["unit"] = self.unit
        if self.reading_notes:
            facts["reading_notes"] = list(self.reading_notes)
        return facts

    def matches(self, data: Mapping[str, Any] | None) -> bool:
        """Whether `data` describes this sample. The rows may have been written again, to fewer digits."""
        if not data or not self.n:
            return False
        if data.get("fingerprint") == self.fingerprint:
            return True
        mine: Mapping[str, Any] = self.describe()
        if any(data.get(key) is None for key in ("n", *_SIGNATURE)) or abs(data["n"] / self.n - 1) > _SAME_SIZE:
            return False
        step = 0.0 if data.get("recording") == mine["recording"] else (mine["recording"] or {}).get("step", 0.0)
        step = min(step, _FINE_STEP * self.sd)
        allowed = _SAME_SIGNATURE * self.sd / math.sqrt(self.n) + 4 * math.ulp(max(map(abs, self.extent)))
        by_rounding = {
            "min": step / 2,
            "max": step / 2,
            "mean": step / math.sqrt(self.n),
            "sd": step / math.sqrt(self.n),
        }
        return all(abs(data[key] - mine[key]) <= allowed + by_rounding[key] for key in _SIGNATURE)


def as_count(value: float) -> int | float:
    """A whole count as an int, so that it is written without a decimal point."""
    return int(value) if float(value).is_integer() else float(value)
