"""Why a family has no estimate: what the rows alone show, and the words for what a search ran into."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import NoMaximiserError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.family import Domain, Parameter, Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.coordinates import Coordinates, data_unit
from maxentfit.fitting.named.domain import OutsideSupportError, innermost_ends
from maxentfit.fitting.named.likelihood import one_member
from maxentfit.fitting.named.quantities import upper_quantiles
from maxentfit.fitting.named.witness import Ascent

_CERTAIN = -1e-5  # a log-probability above this gives every row all the probability
_NEAR_A_LIMIT = 2.0  # in coordinates; this far out, a level likelihood has risen to that of the family's limit
_POINT_WIDTH = 1e-6  # of the data's spread; a member with quartiles this close has shrunk to a point


class NoLikelihoodMaximumError(NoMaximiserError):
    """The likelihood has no maximum. `reason` says so in a few words, and `nearest` is the best member found."""

    def __init__(self, message: str, reason: str = "", nearest: Parameters | None = None) -> None:
        super().__init__(message)
        self.reason, self.nearest = reason, nearest


def require_informative(spec: FamilySpec, sample: Sample) -> None:
    """Refuse rows that show, before any search, that the likelihood has no maximum."""
    if not spec.estimated:
        return
    least, most = innermost_ends(sample)
    if math.isinf(least) or math.isinf(most):
        bound = "lower" if math.isinf(least) else "upper"
        raise no_maximum(spec, sample, f"every row is only a {bound} bound", "It needs some observed values", None)
    family = spec.family
    if family.discrete:
        has_free_ends = sum(family.parameter(name).edge is not None for name in spec.estimated) > 1
        if has_free_ends and math.floor(least) > math.floor(most) + 1:
            raise _one_value_fits(spec, sample)
        return
    # With two parameters or more, and none fixed, every continuous family can close in on any one value.
    can_narrow = len(spec.estimated) > 1 and all(family.parameter(name).held for name in spec.fixed)
    if can_narrow and most <= least:
        raise _one_value_fits(spec, sample)


def require_not_collapsed(spec: FamilySpec, sample: Sample, values: Parameters, loglik: float) -> None:
    """With a parameter fixed, only the search shows whether the family closes in on a value that every row allows."""
    least, most = innermost_ends(sample)
    if spec.family.discrete or most > least:
        return
    upper, lower = upper_quantiles(spec, one_member(values), np.array([0.25, 0.75]))[0]
    is_certain = not len(sample.values) and loglik > _CERTAIN
    if is_certain or upper - lower < _POINT_WIDTH * data_unit(sample):
        raise _one_value_fits(spec, sample)


def _one_value_fits(spec: FamilySpec, sample: Sample) -> NoLikelihoodMaximumError:
    value = innermost_ends(sample).lower
    cause = f"every row allows the one value {value:.12g}, so nothing shows how widely the values spread"
    return no_maximum(spec, sample, cause, "Fix a parameter that sets the spread, or add rows that differ", None)


def towards(limit: str | None) -> str:
    return "" if limit is None else f", where the family becomes the {limit}"


def runaway(spec: FamilySpec, coordinates: Coordinates, ascent: Ascent, escape: Array) -> NoLikelihoodMaximumError:
    values = coordinates.values(ascent.optimum.point)
    sizes, is_level = np.abs(escape), ascent.is_level
    if not sizes.max() > 0:  # the search could not move at all, so the least certain parameter is named
        sizes, is_level = np.nan_to_num(np.linalg.norm(ascent.optimum.frame, axis=1)), True
    moving = [column for column in np.argsort(-sizes, kind="stable") if sizes[column] >= sizes.max() / 4]
    # A parameter that leads to a known limit explains the most.
    column = next((index for index in moving if coordinates.parameters[index].limit), moving[0])
    parameter, way = coordinates.parameters[column], escape[column]
    place = ascent.optimum.point[column]
    if is_level and parameter.limit and parameter.domain is Domain.REAL and abs(place) > _NEAR_A_LIMIT:
        is_level, way = False, place
    if is_level:
        cause = f"it is level along {parameter.name}, which these rows do not determine"
    else:
        cause = f"it keeps rising as {parameter.name} {_movement(spec, parameter, values[parameter.name], way)}"
    remedy = f"Fix {parameter.name}, as in '{spec.name}({parameter.name}=VALUE)', or choose another family"
    if spec.parts:
        remedy = "Use fewer parts or other families, or fix a parameter of a part"
    return no_maximum(spec, coordinates.sample, cause, remedy, values)


def _movement(spec: FamilySpec, parameter: Parameter, value: float, way: float) -> str:
    if parameter.edge is not None:
        if way < 0 and not parameter.closed:
            return "closes in on the data"
        limits = [item.limit for item in spec.family.parameters if item.limit and item.name in spec.estimated]
        return "moves away from the data" + towards(limits[0] if len(limits) == 1 else None)
    if parameter.limit is not None and (way > 0 or value < 0):
        return "grows" + towards(parameter.limit)
    searched = parameter.searched if parameter.domain is Domain.REAL else Support()
    if way > 0:
        return f"rises to {searched.upper:g}" if math.isfinite(searched.upper) else "grows"
    return f"falls to {searched.lower:g}" if math.isfinite(searched.lower) else "falls"


def no_maximum(
    spec: FamilySpec, sample: Sample, cause: str, remedy: str, nearest: Parameters | None
) -> NoLikelihoodMaximumError:
    return NoLikelihoodMaximumError(
        f"the likelihood of {spec} has no maximum on {sample.label}: {cause}. {remedy}.",
        f"its likelihood has no maximum: {cause}",
        nearest,
    )


def beyond_floats(spec: FamilySpec, sample: Sample) -> OutsideSupportError:
    reason = "its parameters are beyond the range of floating point"
    return OutsideSupportError(
        f"{spec} cannot be fitted to {sample.label}: {reason}. If the values are far from 0, fix or free the origin,"
        " loc; otherwise choose another family.",
        reason,
    )


def impossible(spec: FamilySpec, sample: Sample) -> OutsideSupportError:
    return OutsideSupportError(
        f"{sample.label} is outside the support of {spec}: no member gives every row a probability. Fix fewer"
        " parameters, or choose another family.",
        "no member gives every row a probability",
    )
