"""The maximum of a family's likelihood, or the finding that there is none."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.errors import InputError, NoMaximiserError
from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.family import Domain, Edge, Parameter, Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.condensed_rows import condensed
from maxentfit.fitting.named import mixtures, starts
from maxentfit.fitting.named.ascent import Optimum, climb, highest, measure_frame, newton, scan, start_at
from maxentfit.fitting.named.coordinates import Coordinates
from maxentfit.fitting.named.domain import innermost_ends, require_possible
from maxentfit.fitting.named.likelihood import FamilyLikelihood, one_member
from maxentfit.fitting.named.refusals import (
    beyond_floats,
    impossible,
    no_maximum,
    require_informative,
    require_not_collapsed,
    runaway,
    towards,
)
from maxentfit.fitting.named.spikes import require_no_spike, spike_notes
from maxentfit.fitting.named.witness import Ascent, witnessed_climb

_SEARCH_BINS = 96  # a summary this fine puts the search within a step of the full sample's maximum
_LEAST_LOG_MASS = -200.0  # a truncated family with less than this inside its cut is sliding away from the data
_FARTHEST_WHOLE = 100  # times the greatest value; a binomial of more trials can hardly be told from a Poisson
_WHOLE_FALL = 1e-6  # in nats; a likelihood that falls by less at twice the distance is level
_KINKS_TRIED = 400
_KINK_ROUNDS = 5
_SAME_HEIGHT = 1e-4  # in nats
_POORLY_DETERMINED = 0.5  # a standard error, in coordinates; a smaller one is of a real peak and not of a ridge
_FAR_END = 1.0  # the log of the gap between an end of the support and the data, in units of their spread
_RIDGE_STEP = 1.5  # in coordinates


@dataclass(frozen=True)
class LikelihoodSurface:
    """A likelihood as a function of coordinates.

    With a `shape_penalty` c, a negative shape s adds c ln(1 - s^2) to the log-likelihood. Only a Pareto tail has one.
    """

    likelihood: FamilyLikelihood
    coordinates: Coordinates
    shape_penalty: float = 0.0

    @classmethod
    def around(
        cls, spec: FamilySpec, sample: Sample, start: Parameters, shape_penalty: float = 0.0
    ) -> LikelihoodSurface:
        return cls(FamilyLikelihood(spec.family, sample, spec.cut), Coordinates(spec, sample, start), shape_penalty)

    def __call__(self, points: Array) -> Array:
        members = self.coordinates.members(points)
        heights = self.likelihood(members)
        if not self.shape_penalty:
            return heights
        shortness = np.clip(members["shape"][:, 0], -1, 0)
        return np.asarray(heights + self.shape_penalty * np.log1p(-(shortness**2)))

    @property
    def has_kinks(self) -> bool:
        return starts.has_kinks(self.coordinates.spec)

    def start_at(self, values: Parameters) -> Optimum:
        point = self.coordinates.point(values)
        return start_at(self, point, np.eye(len(point)) / math.sqrt(self.likelihood.sample.n))

    def climb(self, start: Optimum) -> Optimum:
        return climb(self, start, self.coordinates.box, self.has_kinks)

    def measured(self, optimum: Optimum) -> Optimum:
        return optimum._replace(frame=measure_frame(self, optimum, self.has_kinks))


@dataclass(frozen=True)
class LikelihoodPeak:
    """`parameters` holds every one of the family's. In `spec`, those that are whole numbers have become fixed.

    `loglik` is the plain log-likelihood there, without any penalty.
    """

    spec: FamilySpec
    parameters: Parameters
    loglik: float
    notes: tuple[str, ...] = ()
    shape_penalty: float = 0.0


@quiet
def find_peak(spec: FamilySpec, sample: Sample, shape_penalty: float = 0.0) -> LikelihoodPeak:
    """The maximum-likelihood estimate, once it is shown to be a finite, interior maximum."""
    if spec.family.estimation is None:
        raise InputError(f"{spec.name} has no estimator. It can be given as a MODEL, but not fitted.")
    require_possible(spec, sample)
    require_informative(spec, sample)
    for name in spec.estimated:
        if spec.family.parameter(name).domain is Domain.WHOLE:
            return _peak_over_whole_number(spec, sample, spec.family.parameter(name))
    likelihood = FamilyLikelihood(spec.family, sample, spec.cut)
    if (spec.estimated and not starts.has_closed_form(spec, sample)) or len(sample.set_aside.values):
        return _searched_peak(spec, likelihood, shape_penalty)
    values = starts.estimate_with_gap(spec, sample, 0.0) if spec.estimated else spec.known
    if values is None:
        raise beyond_floats(spec, sample)
    loglik = likelihood.of(values)
    if not math.isfinite(loglik):
        raise beyond_floats(spec, sample) if spec.estimated else impossible(spec, sample)
    return LikelihoodPeak(spec, values, loglik)


def _searched_peak(spec: FamilySpec, likelihood: FamilyLikelihood, shape_penalty: float) -> LikelihoodPeak:
    sample = likelihood.sample
    summary = sample if starts.has_kinks(spec) else condensed(sample, _SEARCH_BINS * max(len(spec.parts), 1))
    quick = likelihood if summary is sample else FamilyLikelihood(spec.family, summary, spec.cut)
    first_estimates = (mixtures.mixture_starts if spec.parts else starts.first_estimates)(spec, quick)
    if not first_estimates:
        raise beyond_floats(spec, sample)
    coordinates = Coordinates(spec, sample, first_estimates[0])
    surface = LikelihoodSurface(quick, coordinates, shape_penalty)
    ascents = _ascents(surface, first_estimates)
    if not ascents:
        raise impossible(spec, sample)
    # A peak is preferred to a spike, where an end of the support touches a value or a part narrows onto one.
    ascent = next((each for each in ascents if not _is_spike(surface, each)), ascents[0])
    spikes = [coordinates.values(each.optimum.point) for each in ascents if each.optimum.height > ascent.optimum.height]
    if spec.parts:
        mixtures.require_sound_parts(spec, summary, coordinates.values(ascent.optimum.point))
    for column, parameter in enumerate(coordinates.parameters):
        if parameter.limit is not None or parameter in starts.free_open_edges(spec):
            ascent = _follow_ridge(surface, ascent, column)
    if ascent.escape is None and summary is not sample:
        surface = LikelihoodSurface(likelihood, coordinates, shape_penalty)
        optimum = surface.climb(_possible_start(surface, start_at(surface, ascent.optimum.point, ascent.optimum.frame)))
        ascent = Ascent(optimum, coordinates.box.escape(optimum.point))
    values = coordinates.values(ascent.optimum.point)
    if ascent.escape is None and likelihood.log_masses_within_cut(one_member(values))[0] < _LEAST_LOG_MASS:
        cause = "it keeps rising as the family slides out of the support"
        raise no_maximum(spec, sample, cause, "Fix a parameter, or choose another family", values)
    if ascent.escape is not None:
        raise runaway(spec, coordinates, ascent, ascent.escape)
    if not math.isfinite(ascent.optimum.height):
        raise impossible(spec, sample)
    loglik = likelihood.of(values) if shape_penalty else ascent.optimum.height
    if "loc" in spec.estimated and np.isfinite(spec.family.scipy.support(*spec.family.scipy_arguments(values))).any():
        require_no_spike(spec, surface.likelihood, values)
    if spec.parts:
        values = mixtures.in_order(spec, values)
        mixtures.require_sound_parts(spec, sample, values)
        return LikelihoodPeak(spec, values, loglik, mixtures.part_notes(spec, sample, values, spikes))
    require_not_collapsed(spec, sample, values, loglik)
    return LikelihoodPeak(spec, values, loglik, spike_notes(spec, likelihood, values, loglik), shape_penalty)


def _ascents(surface: LikelihoodSurface, first_estimates: Sequence[Parameters]) -> list[Ascent]:
    """The ends of the climbs from these starts, the highest first."""
    coordinates = surface.coordinates
    ascents: list[Ascent] = []
    for count, values in enumerate(first_estimates):
        if (
            coordinates.spec.parts
            and count >= mixtures.CLIMBED_STARTS
            and not all(_is_spike(surface, each) for each in ascents)
        ):
            break
        start = _possible_start(surface, surface.start_at(values))
        if not math.isfinite(start.height):
            continue
        optimum = _climb_among_kinks(surface, start) if surface.has_kinks else _climb_unless_spike(surface, start)
        if any(abs(optimum.height - ascent.optimum.height) < _SAME_HEIGHT for ascent in ascents):
            continue
        if _must_have_a_peak(surface) or _has_narrowed(surface, optimum):
            ascents.append(Ascent(optimum, coordinates.box.escape(optimum.point)))
        else:
            ascents.append(witnessed_climb(surface, optimum, coordinates.box, surface.has_kinks))
    return sorted(ascents, key=lambda ascent: -ascent.optimum.height)


def _climb_unless_spike(surface: LikelihoodSurface, start: Optimum) -> Optimum:
    coordinates = surface.coordinates
    optimum, is_finished = newton(surface, start, coordinates.box)
    if not is_finished or coordinates.box.escape(optimum.point) is not None:
        require_no_spike(coordinates.spec, surface.likelihood, coordinates.values(optimum.point))
    return optimum if is_finished or _has_narrowed(surface, optimum) else surface.climb(optimum)


def _follow_ridge(surface: LikelihoodSurface, ascent: Ascent, column: int) -> Ascent:
    """Step this parameter towards the family's limit, with the others fitted afresh, while the likelihood rises.

    A ridge that leads to a limit can be so narrow and curved that a climb, and its witness, both stop on it.
    """
    coordinates, optimum = surface.coordinates, ascent.optimum
    spec, parameter, box = coordinates.spec, coordinates.parameters[column], coordinates.box
    is_far_end = parameter.edge is not None and optimum.point[column] > _FAR_END
    is_doubtful = is_far_end or np.linalg.norm(optimum.frame[column]) > _POORLY_DETERMINED
    if ascent.escape is not None or not is_doubtful:
        return ascent
    outwards = np.eye(len(optimum.point))[column]
    if parameter.domain is Domain.REAL and optimum.point[column] < 0:
        outwards = -outwards
    freed = tuple(name for name in spec.freed if name != parameter.name)
    while box.escape(optimum.point) is None:
        farther = coordinates.values(np.clip(optimum.point + _RIDGE_STEP * outwards, *box))[parameter.name]
        held = replace(spec, fixed={**spec.fixed, parameter.name: farther}, freed=freed)
        try:
            peak = find_peak(held, surface.likelihood.sample)
        except (InputError, NoMaximiserError):
            break
        if not peak.loglik > optimum.height:
            break
        optimum = Optimum(coordinates.point(peak.parameters), peak.loglik, optimum.frame)
    if optimum is ascent.optimum:
        return ascent
    if box.escape(optimum.point) is not None:
        return Ascent(optimum, outwards)
    optimum = surface.climb(optimum)
    return Ascent(optimum, box.escape(optimum.point))


def _must_have_a_peak(surface: LikelihoodSurface) -> bool:
    """The families with kinks have one on any exact values, though it may be flat between two of them."""
    likelihood = surface.likelihood
    return surface.has_kinks and likelihood.sample.is_plain and not (likelihood.is_truncated or likelihood.family.parts)


def _possible_start(surface: LikelihoodSurface, start: Optimum) -> Optimum:
    """A first estimate takes no account of fixed parameters, so with those it may be far off or impossible."""
    coordinates = surface.coordinates
    spec = coordinates.spec
    if not math.isfinite(start.height):
        start = scan(surface, start, coordinates.box, list(range(len(start.point))))
    if not all(spec.family.parameter(name).held for name in spec.fixed):
        columns = [column for column, parameter in enumerate(coordinates.parameters) if parameter.edge is None]
        start = scan(surface, start, coordinates.box, columns)
    return start


def _climb_among_kinks(surface: LikelihoodSurface, start: Optimum) -> Optimum:
    """The likelihood may have a peak wherever a location meets a value, so those places are tried between climbs."""
    coordinates = surface.coordinates
    places = condensed(coordinates.sample.proxy, _KINKS_TRIED // 4).values
    optimum = surface.climb(start)
    for column, parameter in enumerate(coordinates.parameters):
        if parameter.domain is not Domain.LOCATION or parameter.edge is not None:
            continue
        for _ in range(_KINK_ROUNDS):
            points = np.tile(optimum.point, (len(places), 1))
            points[:, column] = [coordinates.mappings[column].coordinate(place) for place in places]
            higher = highest(surface, optimum, points)
            if higher.height < optimum.height + _SAME_HEIGHT:
                break
            optimum = surface.climb(higher)
    return optimum


def _has_narrowed(surface: LikelihoodSurface, optimum: Optimum) -> bool:
    coordinates, sample = surface.coordinates, surface.likelihood.sample
    return mixtures.narrowed_part(coordinates.spec, sample, coordinates.values(optimum.point)) is not None


def _is_spike(surface: LikelihoodSurface, ascent: Ascent) -> bool:
    coordinates = surface.coordinates
    if ascent.escape is None or coordinates.spec.parts:
        return _has_narrowed(surface, ascent.optimum)
    edges = starts.free_open_edges(coordinates.spec)
    return any(way < 0 and parameter in edges for way, parameter in zip(ascent.escape, coordinates.parameters))


def _peak_over_whole_number(spec: FamilySpec, sample: Sample, parameter: Parameter) -> LikelihoodPeak:
    """Such a parameter is an end of the support. Its steps outwards are doubled, and then bisected."""
    least, most = innermost_ends(sample)
    if parameter.edge is Edge.UPPER:
        edge, way = math.floor(most) + 1 if most in sample.intervals.lower else math.floor(most), 1
    else:
        edge, way = math.floor(least), -1

    @functools.cache
    def peak_at(steps: int) -> LikelihoodPeak:
        return find_peak(replace(spec, fixed={**spec.fixed, parameter.name: float(edge + way * steps)}), sample)

    def is_rising(steps: int) -> bool:
        return peak_at(steps + 1).loglik > peak_at(steps).loglik

    rising, falling = -1, 0
    farthest = _FARTHEST_WHOLE * (abs(edge) + 1)
    while falling < farthest and is_rising(falling):
        rising, falling = falling, 2 * falling + 1
    while falling - rising > 1:
        middle = (rising + falling) // 2
        rising, falling = (middle, falling) if is_rising(middle) else (rising, middle)
    best = peak_at(falling)
    if not peak_at(2 * falling + 1).loglik < best.loglik - _WHOLE_FALL:
        cause = f"it keeps rising as {parameter.name} grows{towards(parameter.limit)}"
        remedy = f"Fix {parameter.name}, as in '{spec.name}({parameter.name}=VALUE)'"
        raise no_maximum(spec, sample, cause, remedy, best.parameters)
    return best
