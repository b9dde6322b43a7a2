"""First estimates for a family, given which of its parameters are fixed and which ends of its support are free."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.family import Domain, Edge, Estimation, Parameter, Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.condensed_rows import rows_of
from maxentfit.fitting.named.coordinates import data_unit, gap_range
from maxentfit.fitting.named.domain import fixed_support, innermost_ends
from maxentfit.fitting.named.likelihood import FamilyLikelihood, as_members

_MARGIN = 0.1  # of the spread: a closed end starts this far out, so that the support reaches into every interval
_GAPS_TRIED = 12
_INSIDE_GAP_RANGE = (1e4, 0.03)  # the scan leaves the search room to run away at both ends
_SPREAD_OUT = np.array([0.5, 1.0, 1.5])  # stands in for rows that hold a single number


def estimation_of(spec: FamilySpec) -> Estimation:
    assert spec.family.estimation is not None
    return spec.family.estimation


def has_kinks(spec: FamilySpec) -> bool:
    return any(estimation_of(part).has_kinks for part in spec.parts or [spec] if part.estimated)


def free_open_edges(spec: FamilySpec) -> list[Parameter]:
    """The estimated ends of the support on which no value may lie."""
    parameters = map(spec.family.parameter, spec.estimated)
    return [parameter for parameter in parameters if parameter.edge is not None and not parameter.closed]


def has_closed_form(spec: FamilySpec, sample: Sample) -> bool:
    """Whether the first estimate is the maximum itself."""
    only_origin_fixed = all(spec.family.parameter(name).held for name in spec.fixed)
    is_plain = sample.is_plain and spec.cut == Support() and len(sample.values) > 1
    return estimation_of(spec).is_exact and is_plain and only_origin_fixed and not free_open_edges(spec)


def first_estimates(spec: FamilySpec, likelihood: FamilyLikelihood) -> list[Parameters]:
    """Starts for the search, the most promising first. There are none when they are beyond floating point."""
    sample = likelihood.sample
    if free_open_edges(spec):
        return _scan_of_gaps(spec, likelihood)
    start = estimate_with_gap(spec, sample, 0.0)
    if start is None:
        return []
    other_starts = estimation_of(spec).other_starts
    changes = other_starts(_points(spec, sample)) if other_starts else []
    return [start, *({**start, **change, **spec.known} for change in changes)]


def estimate_with_gap(spec: FamilySpec, sample: Sample, gap: float) -> Parameters | None:
    """The record's first estimate, with each free open end this far beyond the data."""
    family, points = spec.family, _points(spec, sample)
    margin = _MARGIN * data_unit(sample) if sample.censored else 0.0
    ends = {}
    for parameter in family.parameters:
        if parameter.held and parameter.edge is not None:
            beyond = _beyond(points, parameter, margin if parameter.closed else gap)
            ends[parameter.name] = spec.known.get(parameter.name, beyond)
    try:
        start = estimation_of(spec).start(_measured(points, ends, is_closed=not _has_open_end(spec)))
    except (ArithmeticError, ValueError):
        return None
    for name in start:
        parameter = family.parameter(name)
        if parameter.edge is Edge.LOWER_FROM_ORIGIN:
            start[name] *= 1 - _MARGIN if margin else 1
        elif parameter.domain is Domain.LOCATION and parameter.edge is not None:
            start[name] += ends.get("loc", 0.0) + (margin if parameter.edge is Edge.UPPER else -margin)
    start = {**start, **ends, **spec.known}
    return {name: float(start[name]) for name in family.names} if _is_valid(spec, start) else None


def _has_open_end(spec: FamilySpec) -> bool:
    return any(parameter.edge is not None and not parameter.closed for parameter in spec.family.parameters)


def _is_valid(spec: FamilySpec, start: Parameters) -> bool:
    for name in spec.estimated:
        lowest, highest = spec.family.parameter(name).domain.ends
        if not lowest < start[name] < highest:
            return False
    return True


def _beyond(points: Sample, parameter: Parameter, gap: float) -> float:
    if parameter.edge is Edge.UPPER:
        return float(points.values[-1]) + gap
    return float(points.values[0]) - gap


def _points(spec: FamilySpec, sample: Sample) -> Sample:
    """Exact values that stand for the rows, inside the part of the support that is fixed."""
    natural = fixed_support(spec)
    points = sample
    if sample.censored:
        lower, upper, weights = sample.intervals
        points = replace(sample, intervals=Intervals(np.clip(lower, *natural), np.clip(upper, *natural), weights)).proxy
    if len(points.values) > 1:
        return points
    origin = natural.lower if math.isfinite(natural.lower) else points.values[0] - data_unit(sample)
    reach = min((points.values[0] - origin) or 1.0, (natural.upper - origin) / 2)
    return rows_of(origin + reach * _SPREAD_OUT, np.ones(len(_SPREAD_OUT)))


def _measured(points: Sample, ends: Parameters, is_closed: bool) -> Sample:
    """The values from the origin, or as shares of the way between two ends."""
    if not ends:
        return points
    origin = ends.get("loc", ends.get("lower", 0.0))
    values = points.values - origin
    if "upper" in ends:
        values = values / (ends["upper"] - origin)
    inside = values >= 0 if is_closed else values > 0
    if origin == 0 and "upper" not in ends and inside.all():
        return points
    return rows_of(values[inside], points.weights[inside])


def _scan_of_gaps(spec: FamilySpec, likelihood: FamilyLikelihood) -> list[Parameters]:
    """The likelihood often grows without bound as the gap closes, so the starts are its peaks away from there."""
    sample = likelihood.sample
    edge = free_open_edges(spec)[0].edge or Edge.LOWER
    narrowest, widest = np.array(gap_range(sample, edge)) * _INSIDE_GAP_RANGE
    gaps = np.geomspace(min(narrowest, data_unit(sample) * _MARGIN), widest, _GAPS_TRIED)
    starts = list(filter(None, (estimate_with_gap(spec, sample, gap) for gap in gaps)))
    if not starts:
        return []
    heights = likelihood(as_members(starts))
    rises = np.append(False, heights[1:] > heights[:-1])
    peaks = np.flatnonzero(rises & np.append(~rises[1:], True))
    if len(peaks) and has_closed_form(replace(spec, freed=()), sample):  # the scan is then the profile likelihood
        return [starts[index] for index in peaks[np.argsort(-heights[peaks])]]
    # Otherwise it is only a guide, so a start a tenth of the spread away is tried as well.
    moderate = estimate_with_gap(spec, sample, _MARGIN * data_unit(sample)) or starts[0]
    return [starts[peaks[heights[peaks].argmax()]], moderate] if len(peaks) else [moderate]


def touching_estimate(spec: FamilySpec, sample: Sample) -> Parameters | None:
    """The first estimate with each free open end as near to the data as floats allow."""
    nearest = max(math.ulp(end) for end in innermost_ends(sample))
    return estimate_with_gap(spec, sample, nearest)
