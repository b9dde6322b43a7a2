"""New samples against fitted models: a column fails on a change that is both large and beyond noise."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.core.samples.edf import cdf_gap
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.sample import Sample, as_count
from maxentfit.gate.blame import Blame, EmptyCells, EqualTo, Fractions, Outside
from maxentfit.gate.checks.causes import explain
from maxentfit.gate.checks.user_rules import broken_bounds
from maxentfit.gate.history.sentinels import is_sentinel
from maxentfit.gate.rules import Limits
from maxentfit.gate.verdict import Finding, Kind
from maxentfit.gate.wording import MOVEMENT_LEVELS, describe_movement, how_many, percent, rate_change, with_cause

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
# A reach is the distance from the median to the old extreme. One implausible value fails from this many past the edge,
# and any value does from the second figure, however long the model's tail.
_ABSURD_REACHES = 5
_REACHES_BEYOND_ANY_TAIL = 10_000
# Beside a value with this share the others are rare, and their rate fails when it changes by this ratio.
_DOMINANT = 0.8
_RATE_RATIO = 2.5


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


def _excess_p_value(count: float, total: float, old_share: float, old_total: float) -> float:
    """Fisher's exact test that the new share exceeds the old; binomial when that is of infinitely many rows."""
    count, total = round(count), round(total)
    if count <= old_share * total:
        return 1.0  # there is no excess, and no need to load SciPy
    from scipy import stats

    if math.isinf(old_total):
        return float(stats.binom.sf(count - 1, total, min(max(old_share, 0), 1)))
    old_count, old_total = round(old_share * old_total), round(old_total)
    return float(stats.hypergeom.sf(count - 1, total + old_total, count + old_count, total))


@dataclass
class ModelComparison:
    """One sample against one model. Each test yields its findings, and records what it measured.

    `name` is the column or group, and `column` the column that holds its values. `design_effect` is the number of rows
    that tell as much as one independent row.
    """

    name: str
    column: str
    sample: Sample
    model: Distribution
    limits: Limits
    alpha: float
    design_effect: float

    def __post_init__(self) -> None:
        self.old = FittedData.of(self.model)
        self.between_atoms = self.sample.without_atoms(self.model.atoms)
        self.measures: dict[str, float] = {"n": as_count(self.sample.n), "dropped": as_count(self.sample.dropped)}

    def findings(self, with_distribution: bool = True) -> list[Finding]:
        if not self.sample.n:
            if not self.sample.dropped:
                return [self._finding("rows", "there are no rows")]
            return [self._finding("missing", f"all {self.sample.dropped:g} values are missing")]
        if not with_distribution:
            return [*self._missing(), *self._hard_limits()]
        return [
            *self._missing(),
            *self._shift(),
            *self._range(),
            *self._fractions(),
            *self._hard_limits(),
            *self._point_masses(),
            *self._beside_the_mode(),
        ]

    def _finding(self, kind: Kind, message: str, blame: Blame | None = None) -> Finding:
        return Finding("fail", kind, (self.name,), message, blame)

    def _exceeds(self, count: float, old_share: float, alpha: float) -> bool:
        """Whether `count` of the sample's values is a greater share than the old one, beyond noise."""
        total, old_total = (max(rows / self.design_effect, 1) for rows in (self.sample.n, self.old.n))
        return _excess_p_value(count / self.design_effect, total, old_share, old_total) < alpha

    def _differs(self, count: float, old_share: float, alpha: float) -> bool:
        if count / self.sample.n > old_share:
            return self._exceeds(count, old_share, alpha)
        return self._exceeds(self.sample.n - count, 1 - old_share, alpha)

    def _allowed_distance(self, count: float, old_share: float) -> float:
        """For `count` new values, against the part of the old ones that has this share."""
        # The two-sample form of the Dvoretzky-Kiefer-Wolfowitz bound.
        inverse_sizes = self.design_effect * (1 / count + 1 / (self.old.n * old_share))
        noise = math.sqrt(math.log(2 / (self.alpha * _SHIFT_BUDGET)) / 2 * inverse_sizes)
        return max(self.limits.max_shift, noise) + self.old.misfit

    def _missing(self) -> Iterator[Finding]:
        rows = self.sample.n + self.sample.dropped
        old_rows = self.old.n + self.old.dropped
        rate = self.sample.dropped / rows
        old_rate = self.old.dropped / old_rows
        self.measures.update(missing_rate=rate, baseline_missing_rate=old_rate)
        newly_missing = (rate - old_rate) / (1 - old_rate)
        is_large = newly_missing > self.limits.max_missing_increase
        if not is_large or rate > self.limits.max_missing:  # a broken rule has its own finding
            return
        if _excess_p_value(self.sample.dropped, rows, old_rate, old_rows) < self.alpha * _MISSING_BUDGET:
            yield self._finding("missing", f"missing values {rate_change(old_rate, rate)}", EmptyCells(self.column))

    def _shift(self) -> Iterator[Finding]:
        """Kolmogorov's distance from the baseline's data is at least that from its model, less the misfit."""
        sample = self.between_atoms
        smooth_mass = 1 - math.fsum(atom.p for atom in self.model.atoms)
        if smooth_mass < _NO_MASS or not sample.n:
            return
        smooth = self.model.with_atoms(()) if isinstance(self.model, Density) else self.model
        step = 0 if smooth.discrete else min(sample.resolution, self.old.resolution)
        distance = cdf_gap(smooth, sample, RoundingGrid.even(0.0, step) if step else None)
        allowed = self._allowed_distance(sample.n, smooth_mass)
        self.measures.update(distance=distance, allowed_distance=allowed)
        if distance > allowed:
            old, new = smooth.ppf(MOVEMENT_LEVELS), sample.quantile(MOVEMENT_LEVELS)
            what = (
                f"distribution shifted: {describe_movement(old, new)} (distance {distance:.2f}, allowed {allowed:.2f})"
            )
            cause = explain(old, new)
            yield self._finding("shift", with_cause(what, cause.text if cause else None))

    def _range(self) -> Iterator[Finding]:
        x = self.sample.values
        least, most = self.old.extent or self.model.support()
        self.measures["out_of_range"] = as_count(self.sample.weights[(x < least) | (x > most)].sum())
        yield from self._beyond("below", least, least - x)
        yield from self._beyond("above", most, x - most)

    def _beyond(self, side: str, edge: float, overshoot: Array) -> Iterator[Finding]:
        """Many values past one edge fail, and so do a few that are implausibly far past it, and one that is absurd."""
        n, x, weights = self.sample.n, self.sample.values, self.sample.weights
        outside = overshoot > 0
        if not outside.any():
            return
        count = weights[outside].sum()
        alpha = self.alpha * _RANGE_BUDGET / 2  # for each of the two edges
        too_many = count > self.limits.max_out_of_range * n and self._exceeds(count, 0, alpha)
        implausible = self._implausible(side, overshoot)
        too_far = weights[implausible].sum() >= _FEWEST_IMPLAUSIBLE
        too_far = too_far and weights[implausible].sum() > self.limits.max_implausible * n
        absurd = self._absurd(edge, overshoot, implausible)
        if too_many or too_far:
            blamed = outside if too_many else implausible | absurd
        elif absurd.any() and "max_implausible" not in self.limits.given:
            blamed, count = absurd, weights[absurd].sum()
        else:
            return
        extreme = x[overshoot.argmax()]
        what = f"{how_many(count, n)} out of range: {side} {edge:.12g}, as far as {extreme:.12g}"
        if side == "below":
            blame = Outside(self.column, least=math.nextafter(x[blamed].max(), math.inf))
        else:
            blame = Outside(self.column, most=math.nextafter(x[blamed].min(), -math.inf))
        if is_sentinel(extreme):
            yield self._finding("sentinel", with_cause(what, "a sentinel for missing values"), blame)
        else:
            yield self._finding("range", what, blame)

    @cached_property
    def _spread(self) -> float:
        lower, upper = self.model.ppf([0.25, 0.75])
        return max(float(upper - lower), self.old.sd)

    def _implausible(self, side: str, overshoot: Array) -> Array:
        """Values more than one spread past the edge, where the model also has next to no mass."""
        implausible = np.zeros(len(overshoot), dtype=bool)
        if self._spread:
            far = np.flatnonzero(overshoot > self._spread)
            tail = self.model.cdf if side == "below" else self.model.sf
            implausible[far] = tail(self.sample.values[far]) < _IMPLAUSIBLE
        return implausible

    def _absurd(self, edge: float, overshoot: Array, implausible: Array) -> Array:
        """Values so far out that one alone fails, and sentinels outside the old range."""
        x = self.sample.values
        reach = max(abs(edge - float(self.model.ppf(0.5))), self._spread)
        absurd = implausible & (overshoot > _ABSURD_REACHES * reach)
        if reach:
            absurd |= overshoot > _REACHES_BEYOND_ANY_TAIL * reach
        outermost = int(overshoot.argmax())
        is_apart = implausible[outermost] or x[outermost] < 0 < edge
        if is_apart and is_sentinel(x[outermost]):
            absurd[outermost] = True
        return absurd

    def _fractions(self) -> Iterator[Finding]:
        if not self.model.discrete:
            return
        x, n = self.sample.values, self.sample.n
        count = self.sample.weights[self.sample.is_value & (x != np.floor(x))].sum()
        if count > self.limits.max_out_of_range * n and self._exceeds(count, 0, self.alpha * _RANGE_BUDGET):
            what = f"{percent(count / n)} of the values are not whole numbers, as all of the baseline's were"
            yield self._finding("precision", what, Fractions(self.column))

    def _hard_limits(self) -> Iterator[Finding]:
        sample = self.sample

        def count(bound: Outside) -> float:
            return float(sample.weights[(sample.values < bound.least) | (sample.values > bound.most)].sum())

        return broken_bounds(self.name, self.column, self.limits, sample.n, sample.dropped, count)

    def _point_masses(self) -> Iterator[Finding]:
        looks = 2 * len(self.model.atoms) + 1  # each atom may rise or fall, and a new one may appear
        alpha = self.alpha * _ATOMS_BUDGET / looks
        for atom in self.model.atoms:
            yield from self._changed_atom(atom, alpha)
        if self.between_atoms.n and not self.model.discrete:
            yield from self._new_atom(alpha)

    def _changed_atom(self, atom: Atom, alpha: float) -> Iterator[Finding]:
        count = self.sample.weights[self.sample.values == atom.x].sum()
        share = count / self.sample.n
        if abs(share - atom.p) > self.limits.max_atom_change and self._differs(count, atom.p, alpha):
            blame = EqualTo(self.column, atom.x) if share > atom.p else None
            yield self._finding("atom", f"point mass at {atom.x:.12g} {rate_change(atom.p, share)}", blame)
        elif _DOMINANT < atom.p < 1:
            yield from self._rare_rate(atom, alpha)

    def _rare_rate(self, mode: Atom, alpha: float) -> Iterator[Finding]:
        """The values other than a dominant one are rare, so their rate is judged by its ratio."""
        count = self.sample.weights[self.sample.values != mode.x].sum()
        old, new = 1 - mode.p, count / self.sample.n
        is_large = max(old, new) > _RATE_RATIO * min(old, new) and "max_atom_change" not in self.limits.given
        if is_large and self._differs(count, old, alpha):
            yield self._finding("rate", f"the rate of values other than {mode.x:.12g} is {rate_change(old, new)}")

    def _beside_the_mode(self) -> Iterator[Finding]:
        """A discrete model has no atoms, but it may be nearly all one value, which hides the rest from the distance."""
        if not self.model.discrete or self.model.atoms:
            return
        mode = float(self.model.ppf(0.5))
        mass = float(self.model.cdf(mode) - self.model.cdf(mode - 1))
        if not _DOMINANT < mass < 1:
            return
        yield from self._rare_rate(Atom(mode, mass), self.alpha * _ATOMS_BUDGET / 2)
        rest = self.sample.without([mode])
        if rest.n:
            after = np.cumsum(rest.weights) / rest.n
            places = np.concatenate([rest.values, np.ceil(rest.values) - 1])
            expected = (self.model.cdf(places) - np.where(places >= mode, mass, 0)) / (1 - mass)
            distance = float(np.abs(np.concatenate([after, after - rest.weights / rest.n]) - expected).max())
            allowed = self._allowed_distance(rest.n, 1 - mass) + self.old.misfit * mass / (1 - mass)
            if distance > allowed:
                what = (
                    f"the values other than {mode:.12g} have shifted (distance {distance:.2f}, allowed {allowed:.2f})"
                )
                yield self._finding("shift", what)

    def _new_atom(self, alpha: float) -> Iterator[Finding]:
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
            what = f"new point mass: {percent(share)} of the values are exactly {value:.12g}"
            yield self._finding("atom", what, EqualTo(self.column, float(value)))
