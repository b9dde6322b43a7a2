"""The rows as a family's likelihood sees them: as points or as cells, condensed, and within its support."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.reduction import merge_ties, summarise
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.family import Edge, Parameter
from maxentfit.families.spelling import FamilySpec

_COARSE = 0.25  # of the standard deviation; such rounding adds half a percent to the variance
_NEGLIGIBLE_BIAS = 0.1  # in standard errors
_POINTS_A_BIN = 4  # a summary has about this many points for each bin asked for
_WIDTH_CLASSES = 4


class OutsideSupportError(InputError):
    """Some rows are impossible under the family. `reason` says so in a few words."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def grid_for(account: Account, specs: Iterable[FamilySpec]) -> RoundingGrid | None:
    """The cells by which these continuous families are judged, or None where the values can be taken as exact."""
    sample, grid = account.sample, account.fine_grid
    if grid is None:
        return None
    if account.rounding_bias > _NEGLIGIBLE_BIAS:
        return account.grid
    moves_an_end = any(spec.family.parameter(name).edge for spec in specs for name in spec.estimated)
    is_coarse = account.is_counts or (grid.is_even and grid.step >= _COARSE * sample.sd)
    return grid if is_coarse or sample.stated_resolution or (moves_an_end and account.has_crowded_end) else None


def rows_of(values: Array, weights: Array, intervals: Intervals | None = None, like: Sample | None = None) -> Sample:
    """A sample of these sorted values. It takes its name from `like`."""
    rows = Sample(values, weights, np.ones(len(values), dtype=bool), intervals or Intervals(), stated_resolution=0)
    return rows if like is None else replace(rows, name=like.name, source=like.source)


def condensed(sample: Sample, bins: int) -> Sample:
    """Fewer rows with nearly the same likelihood under any smooth family; the sample itself where it is small."""
    most = _POINTS_A_BIN * bins
    if max(len(sample.values), len(sample.intervals.weights), len(sample.windows.weights)) <= most:
        return sample
    intervals, windows = (
        _condensed_intervals(rows, bins, sample.set_aside.values) if len(rows.weights) > most else rows
        for rows in (sample.intervals, sample.windows)
    )
    rows = rows_of(*_condensed_points(sample.values, sample.weights, bins), intervals, like=sample)
    return replace(rows, windows=windows, set_aside=sample.set_aside)


def _condensed_points(values: Array, weights: Array, bins: int) -> tuple[Array, Array]:
    points = merge_ties(values, weights)
    if len(points.values) > _POINTS_A_BIN * bins:
        points = summarise(points, bins)
    return points.values, points.weights


def _condensed_intervals(intervals: Intervals, bins: int, atoms: Array) -> Intervals:
    """Open intervals are summarised by their finite end, and closed ones of like width by their middle."""
    if len(atoms):  # none may move across an atom
        kinds = 2.0 ** np.arange(len(atoms)) @ intervals.holds(atoms)
        kinds += np.where(intervals.lower == atoms[0], 0.5, 0)
        parts = [_condensed_intervals(intervals.take(kinds == kind), bins, atoms[:0]) for kind in distinct(kinds)]
        return Intervals.joined(*parts)
    lower, upper, weights = intervals
    is_whole = np.isinf(lower) & np.isinf(upper)
    open_below, open_above = np.isinf(lower) & ~is_whole, np.isinf(upper) & ~is_whole
    ends, counts = _condensed_points(upper[open_below], weights[open_below], bins)
    parts = [intervals.take(is_whole), Intervals(np.full(len(ends), -np.inf), ends, counts)]
    ends, counts = _condensed_points(lower[open_above], weights[open_above], bins)
    parts.append(Intervals(ends, np.full(len(ends), np.inf), counts))
    closed = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
    if len(closed) <= _POINTS_A_BIN * bins:
        return Intervals.joined(*parts, intervals.take(closed))
    widths = upper[closed] - lower[closed]
    classes = 1 if np.allclose(widths, widths[0], atol=0) else _WIDTH_CLASSES
    for rows in np.array_split(closed[np.argsort(widths, kind="stable")], classes):
        half = float(np.average(upper[rows] - lower[rows], weights=weights[rows])) / 2
        middles, counts = _condensed_points((lower[rows] + upper[rows]) / 2, weights[rows], bins)
        parts.append(Intervals(middles - half, middles + half, counts))
    return Intervals.joined(*parts)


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
