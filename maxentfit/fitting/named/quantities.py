"""The probabilities, quantiles and expected values of many members of a family at once."""

from __future__ import annotations

import functools

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.expressions.analysis import features
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.tree import Expression, X
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.mixture import Part, is_point, parts_of
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.averages import integrate
from maxentfit.fitting.named.likelihood import Members, atom_shares

_FAR, _MOST_INTEGERS = 1e-9, 2000


def upper_quantiles(spec: FamilySpec, members: Members, tails: Array) -> Array:
    """The values passed with these probabilities: a row for each member.

    For a family on the integers the steps are smoothed, and the quantile is the ceiling of the result.
    """
    scipy, arguments = spec.family.scipy, spec.family.scipy_arguments(members)
    if spec.cut == Support():
        x = scipy.isf(tails, *arguments)
    else:
        lower = spec.open_cut.lower
        above_lower, above_upper = scipy.sf(lower, *arguments), scipy.sf(spec.cut.upper, *arguments)
        below_lower, below_upper = scipy.cdf(lower, *arguments), scipy.cdf(spec.cut.upper, *arguments)
        levels = below_upper - tails * (below_upper - below_lower)
        tails = above_upper + tails * (above_lower - above_upper)
        x = np.where(levels < 0.5, scipy.ppf(levels, *arguments), scipy.isf(tails, *arguments))
    if not spec.family.discrete:
        return np.asarray(x)
    before, after = scipy.sf(x - 1, *arguments), scipy.sf(x, *arguments)
    return np.asarray(x - np.nan_to_num((tails - after) / (before - after)))


class ManyMembers:
    """Members of a family within its cut, beside the atoms of these rows. Each method gives a value for each member.

    On the integers the family gives up the values of the atoms, which are its `holes`.
    """

    def __init__(self, spec: FamilySpec, members: Members, rows: Sample, fitted: Distribution) -> None:
        self.spec, self.members, self.fitted = spec, members, fitted
        self.whole = Part(spec.family, np.ones((1, 1)), {name: members[name] for name in spec.family.names})
        self.places = rows.set_aside.values
        self.shares, left = atom_shares(rows, members)
        self.cut = spec.open_cut
        self.holes = self.places[
            (self.places > self.cut.lower) & (self.places <= self.cut.upper) & spec.family.discrete
        ]
        self.taken = self.whole.call("pmf", self.holes) if len(self.holes) else np.zeros((1, 0))
        self.within = self._mass(*self.cut) if spec.cut != Support() else np.ones((1, 1))
        self.factor = left / (self.within - self.taken.sum(axis=1, keepdims=True))

    def _mass(self, lower: float, upper: float) -> Array:
        """The family's probability above `lower` and up to `upper`, from the tail that keeps more digits."""
        ends = np.array([lower, max(lower, upper)])
        below, above = self.whole.call("cdf", ends), np.where(ends < np.inf, self.whole.call("sf", ends), 0)
        return np.asarray(np.where(below[:, :1] < 0.5, np.diff(below), -np.diff(above)))

    def tail(self, x: float, is_upper: bool) -> Array:
        lower, upper = (
            (max(x, self.cut.lower), self.cut.upper) if is_upper else (self.cut.lower, min(x, self.cut.upper))
        )
        own = self._mass(lower, upper)[:, 0] - self.taken @ ((self.holes > x) == is_upper)
        return np.asarray(self.factor[:, 0] * own + self.shares @ ((self.places > x) == is_upper))

    def pdf(self, x: float) -> Array:
        if x in self.places:
            return np.asarray(self.shares @ (self.places == x))
        return np.asarray(self.factor * np.exp(self.whole.log_densities(np.array([x]))))[:, 0]

    def isf(self, tails: Array, near: float) -> Array:
        own = (tails - self.shares @ (self.places > near))[:, None] / self.factor
        own = own + (self.taken @ (self.holes > near))[:, None]
        return upper_quantiles(self.spec, self.members, np.clip(own / self.within, 0, 1))[:, 0]

    def integral(self, function: Expression, above: float) -> Array:
        ends = Support(max(above, self.cut.lower), self.cut.upper)
        parts = parts_of(self.spec.family.parts, self.members) if self.spec.parts else [self.whole]
        own = sum(part.share * self._integral(part, function, ends) for part in parts)
        at_holes, at_atoms = (np.where(x > above, evaluate(function, x), 0) for x in (self.holes, self.places))
        return np.asarray(self.factor[:, 0] * (np.ravel(own) - self.taken @ at_holes) + self.shares @ at_atoms)

    def _integral(self, part: Part, function: Expression, ends: Support) -> Array:
        if is_point(part.family):
            place = np.ravel(part.place)[:1]
            return np.where((ends.lower < place) & (place <= ends.upper), evaluate(function, place), 0)
        if function == X and ends == Support():
            return np.nan_to_num(part.call("mean"), nan=np.inf, posinf=np.inf)
        if part.family.discrete and self._integers is not None:
            x = self._integers[(self._integers > ends.lower) & (self._integers <= ends.upper)]
            return np.asarray(np.exp(part.log_densities(x)) @ evaluate(function, x)[:, None])
        kinks = sorted(kink for kink in features([function], Support()).kinks if ends.lower < kink < ends.upper)
        return integrate(part, lambda x: evaluate(function, x), [ends.lower, *kinks, ends.upper])

    @functools.cached_property
    def _integers(self) -> Array | None:
        """All that matter to any plausible member, unless they are so many that their steps do not."""
        lower, upper = float(self.fitted.ppf(_FAR)), float(self.fitted.isf(_FAR + self.fitted.pmf(np.inf)))
        return np.arange(2 * lower - upper - 1, 2 * upper - lower + 2) if upper - lower < _MOST_INTEGERS else None
