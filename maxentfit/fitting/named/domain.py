"""Where a family can have values, and whether the rows lie there."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.mixture import is_point
from maxentfit.families.records.family import Edge, Parameter
from maxentfit.families.spelling import FamilySpec


class OutsideSupportError(InputError):
    """Some rows are impossible under the family. `reason` says so in a few words."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def innermost_ends(sample: Sample) -> Support:
    """The support must begin at or below the first of these, and end at or above the second."""
    least = min(sample.values.min(initial=math.inf), sample.intervals.upper.min(initial=math.inf))
    most = max(sample.values.max(initial=-math.inf), sample.intervals.lower.max(initial=-math.inf))
    return Support(float(least), float(most))


def fixed_edges(spec: FamilySpec) -> list[tuple[Parameter, float]]:
    """Each parameter that sets an end of the support and is not estimated, with the place of that end."""
    known, edges = spec.known, []
    for parameter in spec.family.parameters:
        if parameter.edge is None or parameter.name not in known:
            continue
        if parameter.edge is not Edge.LOWER_FROM_ORIGIN:
            edges.append((parameter, known[parameter.name]))
        elif "loc" in known:
            edges.append((parameter, known["loc"] + known[parameter.name]))
    return edges


def fixed_support(spec: FamilySpec) -> Support:
    """The ends that no estimate can move, before any truncation."""
    if spec.parts:
        own = [
            Support(*[part.known.get("value", math.inf)] * 2) if is_point(part.family) else fixed_support(part)
            for part in spec.parts
        ]
        return Support(min(ends.lower for ends in own), max(ends.upper for ends in own))
    edges = fixed_edges(spec)
    lowers = [place for parameter, place in edges if parameter.edge is not Edge.UPPER]
    uppers = [place for parameter, place in edges if parameter.edge is Edge.UPPER]
    if spec.family.least_count is not None and "loc" not in spec.family.names:
        lowers.append(spec.family.least_count)
    return Support(max(lowers, default=-math.inf), min(uppers, default=math.inf))


def truncated_to(spec: FamilySpec, support: Support | None) -> FamilySpec:
    """The spec with this further cut, and without any cut that takes nothing from the family."""
    cut = spec.cut if support is None else spec.cut.intersect(support)
    natural = fixed_support(spec)
    lower = cut.lower if cut.lower > natural.lower else -math.inf
    upper = cut.upper if cut.upper < natural.upper else math.inf
    return replace(spec, cut=Support(lower, upper))


def require_possible(spec: FamilySpec, sample: Sample) -> None:
    """Refuse rows to which no member of the family gives any probability."""
    if spec.family.discrete:
        _require_whole(spec, sample)
    edges, natural = fixed_edges(spec), fixed_support(spec)
    open_places = [place for parameter, place in edges if not parameter.closed]
    lower, upper = max(natural.lower, spec.cut.lower), min(natural.upper, spec.cut.upper)
    least, most = innermost_ends(sample)
    on_lower = least == lower and (lower in open_places or not (spec.family.discrete or lower in sample.values[:1]))
    on_upper = most == upper and (upper in open_places or upper in sample.intervals.lower)
    if least < lower or on_lower:
        side = "above" if lower in open_places or on_lower else "of at least"
        reason = f"needs values {side} {lower:.12g}, and the least is {least:.6g}"
        raise _outside(spec, sample, reason, least, is_cut=spec.cut.lower >= natural.lower)
    if most > upper or on_upper:
        side = "below" if upper in open_places or on_upper else "of at most"
        reason = f"needs values {side} {upper:.12g}, and the greatest is {most:.6g}"
        raise _outside(spec, sample, reason, most, is_cut=spec.cut.upper <= natural.upper)


def _require_whole(spec: FamilySpec, sample: Sample) -> None:
    fractions = sample.values[sample.is_value & (sample.values != np.floor(sample.values))]
    if len(fractions):
        raise OutsideSupportError(
            f"{spec.name} needs counts, and {sample.label} has the value {fractions[0]:.12g}."
            " Choose a continuous family.",
            "needs counts: exact whole numbers",
        )


def _outside(spec: FamilySpec, sample: Sample, reason: str, value: float, is_cut: bool) -> OutsideSupportError:
    movable = [parameter.name for parameter, _ in fixed_edges(spec)]
    remedy = "Choose another family"
    if is_cut:
        remedy = "Widen the support, or remove the rows outside it"
    elif movable:
        listing = ", ".join(f"{name}=free" for name in movable)
        remedy += f", or move its support by fixing other values or with {option('family', f'{spec.name}({listing})')}"
    if not is_cut and not spec.family.discrete and value in fixed_support(spec) and value in sample.values:
        remedy += (
            f". {option('atoms', [float(value)])} makes that value a point mass, and {option('resolution')} takes it"
            " as rounded"
        )
    return OutsideSupportError(f"{sample.label} is outside the support of {spec}, which {reason}. {remedy}.", reason)
