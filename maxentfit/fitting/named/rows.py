"""The rows as a family's likelihood sees them: as points or as cells, condensed, and within its support."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.samples.reduction import merge_ties, summarise
from maxentfit.core.samples.sample import Intervals, Sample
from maxentfit.core.support import Support
from maxentfit.families.records.family import Edge, Parameter
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.atoms import looks_discrete

_COARSE = 0.25  # of the standard deviation; such rounding adds half a percent to the variance
_HISTOGRAM_ROWS = 200  # with this many rows to a value, sampling noise no longer hides even fine rounding
_NEGLIGIBLE_WIDTH = 1e-5  # of the spread; a narrower cell is a point, and its probability would lose digits
_POINTS_A_BIN = 4  # a summary has about this many points for each bin asked for
_WIDTH_CLASSES = 4


class OutsideSupportError(InputError):
    """Some rows are impossible under the family. `reason` says so in a few words."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def cell_width(sample: Sample) -> float:
    """The width of the cell that each value stands for, or 0 where the values can be taken as exact."""
    if not len(sample.values):
        return 0.0
    if looks_discrete(sample):
        return 1.0
    width = sample.resolution
    if width <= _NEGLIGIBLE_WIDTH * sample.spread:
        return 0.0
    is_histogram = sample.ties.mean() >= _HISTOGRAM_ROWS
    matters = sample.stated_resolution is not None or is_histogram or width >= _COARSE * sample.sd
    return width if matters else 0.0


def as_cells(sample: Sample, width: float) -> Sample:
    """Each value becomes the interval that rounds to it."""
    if not width:
        return sample
    cells = Intervals(sample.values - width / 2, sample.values + width / 2, sample.weights)
    return rows_of(np.zeros(0), np.zeros(0), _joined([cells, sample.intervals]), like=sample)


def rows_of(values: Array, weights: Array, intervals: Intervals | None = None, like: Sample | None = None) -> Sample:
    """A sample of these sorted values. It takes its name from `like`."""
    return Sample(
        values,
        weights,
        np.ones(len(values), dtype=bool),
        intervals or Intervals(),
        stated_resolution=0,
        name=None if like is None else like.name,
        source=None if like is None else like.source,
    )


def condensed(sample: Sample, bins: int) -> Sample:
    """Fewer rows with nearly the same likelihood under any smooth family; the sample itself where it is small."""
    most = _POINTS_A_BIN * bins
    if max(len(sample.values), len(sample.intervals.weights)) <= most:
        return sample
    intervals = sample.intervals
    if len(intervals.weights) > most:
        intervals = _condensed_intervals(intervals, bins)
    return rows_of(*_condensed_points(sample.values, sample.weights, bins), intervals, like=sample)


def _condensed_points(values: Array, weights: Array, bins: int) -> tuple[Array, Array]:
    points = merge_ties(values, weights)
    if len(points.values) > _POINTS_A_BIN * bins:
        points = summarise(points, bins)
    return points.values, points.weights


def _condensed_intervals(intervals: Intervals, bins: int) -> Intervals:
    """Open intervals are summarised by their finite end, and closed ones of like width by their middle."""
    lower, upper, weights = intervals
    open_below, open_above = np.isinf(lower), np.isinf(upper)
    ends, counts = _condensed_points(upper[open_below], weights[open_below], bins)
    parts = [Intervals(np.full(len(ends), -np.inf), ends, counts)]
    ends, counts = _condensed_points(lower[open_above], weights[open_above], bins)
    parts.append(Intervals(ends, np.full(len(ends), np.inf), counts))
    closed = np.flatnonzero(~open_below & ~open_above)
    if len(closed) <= _POINTS_A_BIN * bins:
        return _joined([*parts, Intervals(lower[closed], upper[closed], weights[closed])])
    widths = upper[closed] - lower[closed]
    classes = 1 if np.allclose(widths, widths[0], atol=0) else _WIDTH_CLASSES
    for rows in np.array_split(closed[np.argsort(widths, kind="stable")], classes):
        half = float(np.average(upper[rows] - lower[rows], weights=weights[rows])) / 2
        middles, counts = _condensed_points((lower[rows] + upper[rows]) / 2, weights[rows], bins)
        parts.append(Intervals(middles - half, middles + half, counts))
    return _joined(parts)


def _joined(parts: list[Intervals]) -> Intervals:
    return Intervals(*(np.concatenate(arrays) for arrays in zip(*parts)))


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
