"""The quantiles and the mean of many members of a family at once, within any truncation."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.support import Support
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.likelihood import Members

# A tanh-sinh rule in the tail probability, which integrates a quantile function even where it is unbounded.
_RULE_STEPS = np.linspace(-3, 3, 49)
_RULE_TAILS = 1 / (1 + np.exp(math.pi * np.sinh(_RULE_STEPS)))
_RULE_WEIGHTS = np.cosh(_RULE_STEPS) * _RULE_TAILS * _RULE_TAILS[::-1]


def upper_quantiles(spec: FamilySpec, members: Members, tails: Array) -> Array:
    """The values passed with these probabilities: a row for each member.

    For a family on the integers the steps are smoothed, and the quantile is the ceiling of the result.
    """
    scipy, arguments = spec.family.scipy, spec.family.scipy_arguments(members)
    if spec.cut == Support():
        x = scipy.isf(tails, *arguments)
    else:
        lower = np.ceil(spec.cut.lower) - 1 if spec.family.discrete else spec.cut.lower
        above_lower, above_upper = scipy.sf(lower, *arguments), scipy.sf(spec.cut.upper, *arguments)
        below_lower, below_upper = scipy.cdf(lower, *arguments), scipy.cdf(spec.cut.upper, *arguments)
        levels = below_upper - tails * (below_upper - below_lower)
        tails = above_upper + tails * (above_lower - above_upper)
        x = np.where(levels < 0.5, scipy.ppf(levels, *arguments), scipy.isf(tails, *arguments))
    if not spec.family.discrete:
        return np.asarray(x)
    before, after = scipy.sf(x - 1, *arguments), scipy.sf(x, *arguments)
    return np.asarray(x - np.nan_to_num((tails - after) / (before - after)))


def means(spec: FamilySpec, members: Members) -> Array:
    """Infinite where the tail is too heavy for a mean."""
    whole = np.asarray(spec.family.scipy.mean(*spec.family.scipy_arguments(members)))[:, 0]
    whole = np.where(np.isnan(whole), math.inf, whole)
    if spec.cut == Support():
        return whole
    x = np.clip(upper_quantiles(spec, members, _RULE_TAILS), spec.cut.lower - 1, spec.cut.upper)
    within = np.where(np.isfinite(x), x, 0) @ _RULE_WEIGHTS / _RULE_WEIGHTS.sum()
    if spec.family.discrete:
        within += 0.5  # the smoothed quantile lies evenly within the step below each integer
    return np.where(np.isinf(whole) & math.isinf(spec.cut.upper), math.inf, within)


def hole_shares(spec: FamilySpec, members: Members, holes: Array) -> Array:
    """For each member of a family on the integers, the probability within its cut of the values that it gives up."""
    if not len(holes):
        return np.zeros((max(map(len, members.values())), 0))
    scipy, arguments = spec.family.scipy, spec.family.scipy_arguments(members)
    within = scipy.sf(np.ceil(spec.cut.lower) - 1, *arguments) - scipy.sf(spec.cut.upper, *arguments)
    return np.asarray(scipy.pmf(holes, *arguments) / within)
