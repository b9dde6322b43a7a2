"""Truncation of any distribution."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core.arrays import Array, as_numbers
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.support import Support
from maxentfit.families.discretise import fine_rule


def _levels(q: ArrayLike) -> Array:
    """NaN for what is no probability, though it might be scaled to one of the parent's."""
    levels = as_numbers(q)
    return np.where((levels >= 0) & (levels <= 1), levels, np.nan)


class Truncated(Distribution):
    """A distribution cut to an interval and renormalised."""

    def __init__(self, parent: Distribution, support: Support) -> None:
        self.parent, self.discrete = parent, parent.discrete
        self.bounds = Support(*parent.support()).intersect(support)
        if self.discrete:
            self.bounds = self.bounds.integers()
        lower, upper = self.bounds
        at_lower = float(parent.pmf(lower))
        self._below = float(parent.cdf(lower)) - at_lower
        self._above = float(parent.sf(upper))
        # In the parent's upper half, differences of the survival function keep the digits that the CDF loses.
        self._upper_half = self._below > 0.5
        if self._upper_half:
            self.mass = float(parent.sf(lower)) + at_lower - self._above
        else:
            self.mass = float(parent.cdf(upper)) - self._below
        if not self.mass > 0:
            raise InputError(f"{parent} has no probability on {support}. Widen the support.")
        self.atoms = tuple(atom._replace(p=atom.p / self.mass) for atom in parent.atoms if lower <= atom.x <= upper)

    def logpdf(self, x: ArrayLike) -> Any:
        is_outside = (as_numbers(x) < self.bounds.lower) | (as_numbers(x) > self.bounds.upper)
        return np.where(is_outside, -np.inf, self.parent.logpdf(x) - math.log(self.mass))[()]

    def cdf(self, x: ArrayLike) -> Any:
        if self._upper_half:
            return 1 - self.sf(x)
        return np.clip((self.parent.cdf(x) - self._below) / self.mass, 0, 1) * (as_numbers(x) >= self.bounds.lower)

    def sf(self, x: ArrayLike) -> Any:
        if self._above <= 0.5:
            shares = np.clip((self.parent.sf(x) - self._above) / self.mass, 0, 1)
            return np.where(as_numbers(x) < self.bounds.lower, 1.0, shares)[()]
        return 1 - self.cdf(x)

    def ppf(self, q: ArrayLike) -> Any:
        if self._upper_half:
            return self.isf(1 - np.asarray(q))
        return np.clip(self.parent.ppf(np.minimum(self._below + _levels(q) * self.mass, 1)), *self.bounds)

    def isf(self, q: ArrayLike) -> Any:
        if self._above > 0.5:
            return self.ppf(1 - np.asarray(q))
        return np.clip(self.parent.isf(np.minimum(self._above + _levels(q) * self.mass, 1)), *self.bounds)

    def mean(self) -> float:
        x, weights = fine_rule(self)
        return float(x @ weights)

    def var(self) -> float:
        x, weights = fine_rule(self)
        return float((x - x @ weights) ** 2 @ weights)

    def entropy(self) -> float:
        x, weights = fine_rule(self)
        return float(-self.logpdf(x) @ weights)

    def __repr__(self) -> str:
        return f"{self.parent} on {self.bounds}"
