"""New samples against fitted models: a column fails on a change that is both large and beyond noise."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.core.samples.edf import cdf_gap
from maxentfit.core.samples.sample import Sample, as_count
from maxentfit.gate.rules import Limits, Rules
from maxentfit.gate.verdict import ColumnOutcome, Verdict
from maxentfit.gate.wording import MOVEMENT_LEVELS, describe_movement, direction, percent

# How a column's share of the false-alarm rate is spent. The four add up to 1.
_MISSING_BUDGET = 0.5
_SHIFT_BUDGET = 0.25
_ATOMS_BUDGET = 0.15
_RANGE_BUDGET = 0.1
# A tail probability that no table of a realistic size reaches by chance.
_IMPLAUSIBLE = 1e-9
# A model's tail is an extrapolation, so one value out there may be the model's fault.
_FEWEST_IMPLAUSIBLE = 2
# Two equal values are a coincidence in any rounded data.
_FEWEST_IN_POINT_MASS = 3
# Atoms that leave less than this are the whole model, up to rounding.
_NO_MASS = 1e-12


class Proportion(NamedTuple):
    """A share of `total` rows. The total is infinite for a share that is known exactly."""

    share: float
    total: float


@dataclass(frozen=True)
class FittedData:
    """What a model records of the data behind it. A named distribution records nothing, and is taken as exact."""

    n: float = math.inf
    dropped: float = 0
    extent: tuple[float, float] | None = None
    sd: float = 0
    resolution: float = math.inf
    misfit: float = 0
    largest_tie: float | None = None

    @classmethod
    def of(cls, model: Distribution) -> FittedData:
        if not isinstance(model, Density) or not model.data:
            return cls()
        data = model.data
        least, most, resolution = data.get("min"), data.get("max"), data.get("resolution")
        extent = None
        if least is not None and most is not None and not data.get("censored"):
            extent = (least, most)
        return cls(
            n=data.get("n") or math.inf,
            dropped=data.get("dropped") or 0,
            extent=extent,
            sd=data.get("sd") or 0,
            resolution=math.inf if resolution is None else resolution,
            misfit=data.get("misfit") or 0,
            largest_tie=data.get("largest_tie"),
        )


@quiet
def check_samples(
    samples: Mapping[str, Sample], models: Mapping[str, Distribution], rules: Rules, noun: str = "column"
) -> Verdict:
    """`noun` is what the names stand for: "column" or "group"."""
    tested = [name for name in models if not rules.limits(name).ignore]
    columns = {}
    for name, model in models.items():
        limits = rules.limits(name)
        if limits.ignore:
            columns[name] = ColumnOutcome(skipped="ignored by the rules")
        elif name in samples:
            columns[name] = _ModelComparison(samples[name], model, limits, rules.alpha / len(tested)).outcome()
        elif limits.optional:
            columns[name] = ColumnOutcome(skipped="optional, and absent")
        else:
            columns[name] = ColumnOutcome(reasons=[f"the {noun} is absent"])
    unknown = [name for name in samples if name not in models]
    notes = [f"The {noun} {name!r} is not in the baseline, and was not checked." for name in unknown]
    return Verdict(columns, rules.alpha, notes)


def _excess_p_value(count: float, total: float, old: Proportion) -> float:
    """Fisher's exact test that the new share exceeds the old; binomial when the old one is known exactly."""
    from scipy import stats

    count, total = round(count), round(total)
    if math.isinf(old.total):
        return float(stats.binom.sf(count - 1, total, min(max(old.share, 0), 1)))
    old_count, old_total = round(old.share * old.total), round(old.total)
    return float(stats.hypergeom.sf(count - 1, total + old_total, count + old_count, total))


class _ModelComparison:
    """One sample against one model. Each test yields its reasons to fail, and records what it measured."""

    def __init__(self, sample: Sample, model: Distribution, limits: Limits, alpha: float) -> None:
        sample.require_exact("check")
        self.sample = sample
        self.model = model
        self.limits = limits
        self.alpha = alpha
        self.old = FittedData.of(model)
        self.between_atoms = sample.without_atoms(model.atoms)
        self.measures: dict[str, float] = {"n": as_count(sample.n), "dropped": as_count(sample.dropped)}

    def outcome(self) -> ColumnOutcome:
        if self.sample.n:
            reasons = [
                *self._missing(),
                *self._shift(),
                *self._range(),
                *self._fractions(),
                *self._hard_limits(),
                *self._point_masses(),
            ]
        elif self.sample.dropped:
            reasons = [f"all {self.sample.dropped:g} values are missing"]
        else:
            reasons = ["there are no rows"]
        return ColumnOutcome(reasons=reasons, measures=self.measures)

    def _exceeds(self, count: float, old_share: float, alpha: float) -> bool:
        """Whether `count` of the sample's values is a greater share than the old one, beyond noise."""
        return _excess_p_value(count, self.sample.n, Proportion(old_share, self.old.n)) < alpha

    def _missing(self) -> Iterator[str]:
        rows = self.sample.n + self.sample.dropped
        old_rows = self.old.n + self.old.dropped
        rate = self.sample.dropped / rows
        old_rate = self.old.dropped / old_rows
        self.measures.update(missing_rate=rate, baseline_missing_rate=old_rate)
        newly_missing = (rate - old_rate) / (1 - old_rate)
        if rate > self.limits.max_missing:
            yield f"{percent(rate)} of the values are missing, above the limit of {percent(self.limits.max_missing)}"
        elif newly_missing > self.limits.max_missing_increase:
            p_value = _excess_p_value(self.sample.dropped, rows, Proportion(old_rate, old_rows))
            if p_value < self.alpha * _MISSING_BUDGET:
                yield f"missing values up from {percent(old_rate)} to {percent(rate)}"

    def _shift(self) -> Iterator[str]:
        """Kolmogorov's distance from the baseline's data is at least that from its model, less the misfit."""
        sample = self.between_atoms
        smooth_mass = 1 - math.fsum(atom.p for atom in self.model.atoms)
        if smooth_mass < _NO_MASS or not sample.n:
            return
        smooth = self.model.with_atoms(()) if isinstance(self.model, Density) else self.model
        distance = cdf_gap(smooth, sample, min(sample.resolution, self.old.resolution))
        # The two-sample form of the Dvoretzky-Kiefer-Wolfowitz bound.
        inverse_sizes = 1 / sample.n + 1 / (self.old.n * smooth_mass)
        noise = math.sqrt(math.log(2 / (self.alpha * _SHIFT_BUDGET)) / 2 * inverse_sizes)
        allowed = max(self.limits.max_shift, noise) + self.old.misfit
        self.measures.update(distance=distance, allowed_distance=allowed)
        if distance > allowed:
            movement = describe_movement(smooth.ppf(MOVEMENT_LEVELS), sample.quantile(MOVEMENT_LEVELS))
            yield f"distribution shifted: {movement} (distance {distance:.2f}, allowed {allowed:.2f})"

    def _range(self) -> Iterator[str]:
        x = self.sample.values
        least, most = self.old.extent or self.model.support()
        self.measures["out_of_range"] = as_count(self.sample.weights[(x < least) | (x > most)].sum())
        yield from self._beyond("below", least, least - x)
        yield from self._beyond("above", most, x - most)

    def _beyond(self, side: str, edge: float, overshoot: Array) -> Iterator[str]:
        """Many values past one edge fail, and so do a few that are absurdly far past it."""
        n = self.sample.n
        count = self.sample.weights[overshoot > 0].sum()
        alpha = self.alpha * _RANGE_BUDGET / 2  # for each of the two edges
        too_many = count > self.limits.max_out_of_range * n and self._exceeds(count, 0, alpha)
        implausible = self._count_implausible(side, overshoot)
        too_far = implausible >= _FEWEST_IMPLAUSIBLE and implausible > self.limits.max_implausible * n
        if too_many or too_far:
            extreme = self.sample.values[overshoot.argmax()]
            how_many = f"{count:g} values ({percent(count / n)})"
            yield f"{how_many} are out of range: {side} {edge:.12g}, as far as {extreme:.12g}"

    def _count_implausible(self, side: str, overshoot: Array) -> float:
        """Values more than one spread past the edge, where the model also has next to no mass."""
        lower, upper = self.model.ppf([0.25, 0.75])
        spread = max(float(upper - lower), self.old.sd)
        if not spread:
            return 0
        far = np.flatnonzero(overshoot > spread)
        tail = self.model.cdf if side == "below" else self.model.sf
        return float(self.sample.weights[far][tail(self.sample.values[far]) < _IMPLAUSIBLE].sum())

    def _fractions(self) -> Iterator[str]:
        if not self.model.discrete:
            return
        x, n = self.sample.values, self.sample.n
        count = self.sample.weights[self.sample.is_value & (x != np.floor(x))].sum()
        if count > self.limits.max_out_of_range * n and self._exceeds(count, 0, self.alpha * _RANGE_BUDGET):
            yield f"{percent(count / n)} of the values are not whole numbers, as all of the baseline's were"

    def _hard_limits(self) -> Iterator[str]:
        x, weights = self.sample.values, self.sample.weights
        below, above = x < self.limits.min, x > self.limits.max
        if below.any():
            yield f"{weights[below].sum():g} values are out of range: below the minimum of {self.limits.min:.12g}"
        if above.any():
            yield f"{weights[above].sum():g} values are out of range: above the maximum of {self.limits.max:.12g}"

    def _point_masses(self) -> Iterator[str]:
        looks = 2 * len(self.model.atoms) + 1  # each atom may rise or fall, and a new one may appear
        alpha = self.alpha * _ATOMS_BUDGET / looks
        for atom in self.model.atoms:
            yield from self._changed_atom(atom, alpha)
        if self.between_atoms.n and not self.model.discrete:
            yield from self._new_atom(alpha)

    def _changed_atom(self, atom: Atom, alpha: float) -> Iterator[str]:
        n = self.sample.n
        count = self.sample.weights[self.sample.values == atom.x].sum()
        share = count / n
        if abs(share - atom.p) <= self.limits.max_atom_change:
            return
        if share > atom.p:
            beyond_noise = self._exceeds(count, atom.p, alpha)
        else:
            beyond_noise = self._exceeds(n - count, 1 - atom.p, alpha)
        if beyond_noise:
            yield f"point mass at {atom.x:.12g} {direction(atom.p, share)} from {percent(atom.p)} to {percent(share)}"

    def _new_atom(self, alpha: float) -> Iterator[str]:
        sample = self.between_atoms
        value, count = sample.values[sample.ties.argmax()], sample.ties.max()
        # The baseline keeps only its commonest value's count, which bounds that of any other.
        # Without that count, the model's mass within one rounding step stands in for it.
        half_step = sample.resolution / 2 if self.old.largest_tie is None else 0
        mass = float(self.model.cdf(value + half_step) - self.model.cdf(value - half_step))
        old_share = max((self.old.largest_tie or 0) / self.old.n, mass)
        share = count / self.sample.n
        is_large = count >= _FEWEST_IN_POINT_MASS and share - old_share > self.limits.max_atom_change
        if is_large and self._exceeds(count, old_share, alpha):
            yield f"new point mass: {percent(share)} of the values are exactly {value:.12g}"
