"""Fit a family whose location follows inputs: accelerated lives, Tobit, Poisson and trending extremes alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, MaxentError
from maxentfit.core.formatting import format_list
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.likelihood import blocks
from maxentfit.core.support import Support
from maxentfit.families.formulas import log_densities
from maxentfit.families.inputs import is_positive, moved, moving_parameters, working
from maxentfit.families.mixture import is_point
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.condensed_rows import condensed
from maxentfit.fitting.named import mixtures, starts
from maxentfit.fitting.named.ascent import Optimum, SearchBox, measure_frame, start_at
from maxentfit.fitting.named.coordinates import Coordinates
from maxentfit.fitting.named.domain import fixed_support, require_possible
from maxentfit.fitting.named.likelihood import MOST_CELLS, FamilyLikelihood, log_masses
from maxentfit.fitting.named.maximum import find_peak
from maxentfit.fitting.named.refusals import impossible, no_maximum, require_informative, runaway
from maxentfit.fitting.named.witness import Ascent, witnessed_climb

_COLLINEAR = 1e-7  # of an input's spread: with less of its own, it is a combination of the others
_STEEPEST = 30.0  # spreads of the values for one spread of an input; a slope that passes this has run away
_START_BINS = 48
_SCORE_STEP = 0.03  # in standard errors


class LinearEstimate(NamedTuple):
    """`parameters` are the family's where each term is at its `centre`.

    `covariance` is that of the estimated ones in their working form, and then of the `slopes`. The `rows` are counted
    as independent ones, and `spare_rows` are those beyond one for each coefficient, or None for counts.
    """

    parameters: Parameters
    centres: Array
    slopes: Array
    covariance: Array
    loglik: float
    rows: float
    spare_rows: float | None
    notes: tuple[str, ...]

    def inflated(self, inflation: float) -> LinearEstimate:
        """For rows of which so many are worth one independent row."""
        spare_rows = self.spare_rows and self.spare_rows / inflation
        return self._replace(covariance=self.covariance * inflation, rows=self.rows / inflation, spare_rows=spare_rows)


def require_movable(spec: FamilySpec) -> None:
    for part in spec.parts or [spec]:
        moving = moving_parameters(part.family)
        if is_point(part.family) and spec.parts:
            continue
        ends = [name for name in part.estimated if part.family.parameter(name).edge is not None]
        if not moving or ends or part.family.estimation is None:
            fault = (
                f"{ends[0]} is an end of its support that the outermost row would set"
                if ends
                else "it has no location or scale"
            )
            raise InputError(
                f"{part.name} cannot follow inputs, since {fault}. Choose another family, or leave out"
                f" {option('family')}."
            )
        if not set(moving) <= set(part.estimated):
            raise InputError(
                f"{option('given')} moves the {' and '.join(moving)} of {part.name}, so that cannot be fixed. Free it."
            )
    if len({is_positive(part.family) for part in spec.parts if not is_point(part.family)}) > 1:
        raise InputError(f"inputs would multiply one part of {spec} and add to another. Use families of one kind.")


class _Surface:
    """The likelihood, as a function of the family's coordinates and then of the slopes of standardised terms."""

    def __init__(self, coordinates: Coordinates, rows: OrderedRows, terms: Array) -> None:
        self.coordinates, self.spec, self.size = coordinates, coordinates.spec, len(coordinates.parameters)
        cut = self.spec.open_cut
        floors = np.maximum(rows.entries, cut.lower)
        self.weights, self.terms, self.rows = rows.weights, terms, rows
        self.is_exact = rows.lower == rows.upper
        self.lower, self.upper = np.maximum(rows.lower, floors), np.minimum(rows.upper, cut.upper)
        self.floors, self.is_windowed = floors, (floors > -np.inf) | (cut.upper < np.inf)
        reach = np.full(len(terms), _STEEPEST)
        self.box = SearchBox(np.append(coordinates.box.lower, -reach), np.append(coordinates.box.upper, reach))

    def row_logs(self, points: Array) -> Array:
        family, members = self.spec.family, self.coordinates.members(points[:, : self.size])
        exact, runs, windows = self.is_exact, ~self.is_exact, self.is_windowed
        shifts = points[:, self.size :] @ self.terms
        logs = np.zeros(shifts.shape)
        logs[:, exact] = log_densities(family, self.rows.lower[exact], moved(family, members, shifts[:, exact]))
        if runs.any():
            logs[:, runs] = log_masses(
                family, self.lower[runs], self.upper[runs], moved(family, members, shifts[:, runs])
            )
        if windows.any():
            ceilings = np.full(np.count_nonzero(windows), self.spec.cut.upper)
            logs[:, windows] -= log_masses(
                family, self.floors[windows], ceilings, moved(family, members, shifts[:, windows])
            )
        return logs

    def __call__(self, points: Array) -> Array:
        parts = blocks(len(points), max(1, MOST_CELLS // len(self.weights)))
        totals = np.concatenate([self.row_logs(points[part]) @ self.weights for part in parts])
        return np.where(np.isfinite(totals), totals, -np.inf)

    def working(self, points: Array) -> Array:
        members, family = self.coordinates.members(points[:, : self.size]), self.spec.family
        own = [working(family.parameter(name).domain, members[name]) for name in self.spec.estimated]
        return np.hstack([*own, points[:, self.size :]])


@quiet
def fit_regression(
    spec: FamilySpec, sample: Sample, rows: OrderedRows, terms: Array, names: Sequence[str]
) -> LinearEstimate:
    """`sample` and `rows` are the same observations. `terms` has a row for each name, and a column for each."""
    require_possible(spec, sample.in_cells)
    require_informative(spec, sample)
    if sample.n <= len(spec.estimated) + len(names):
        raise InputError(
            f"{sample.n:g} rows cannot tell {len(spec.estimated) + len(names)} parameters. Use fewer inputs."
        )
    centres = terms @ rows.weights / rows.weights.sum()
    units = np.sqrt((terms - centres[:, None]) ** 2 @ rows.weights / rows.weights.sum())
    _require_independent(np.nan_to_num((terms - centres[:, None]) / units[:, None]), names)
    if not is_positive(spec.family):
        units = units / (sample.spread or 1.0)
    standard = (terms - centres[:, None]) / units[:, None]
    ascents = [
        ascent for slopes in _first_slopes(spec, rows, standard) for ascent in _ascents(spec, rows, standard, slopes)
    ]
    if not ascents:
        raise impossible(spec, sample)
    surface, ascent = max(ascents, key=lambda found: (not _is_spike(*found), found[1].optimum.height))
    values = surface.coordinates.values(ascent.optimum.point[: surface.size])
    if spec.parts:
        mixtures.require_sound_parts(spec, surface.coordinates.sample, values)
    if ascent.escape is not None:
        raise _runaway(surface, ascent, ascent.escape, sample, names)
    point = ascent.optimum.point
    if spec.parts:
        values = mixtures.in_order(spec, values)
        point = np.append(surface.coordinates.point(values), point[surface.size :])
    frame = measure_frame(surface, ascent.optimum._replace(point=point), starts.has_kinks(spec))
    scales = np.append(np.ones(surface.size), 1 / units)
    covariance = _covariance(surface, point, frame, sample.weight_kind == "sampling") * np.outer(scales, scales)
    notes = mixtures.part_notes(spec, sample, values, []) if spec.parts else ()
    spare_rows = None if spec.family.discrete else sample.n - len(names) - 1
    slopes, height = point[surface.size :] / units, ascent.optimum.height
    return LinearEstimate(values, centres, slopes, covariance, height, sample.n, spare_rows, notes)


def _require_independent(standard: Array, names: Sequence[str]) -> None:
    for count, name in enumerate(names):
        earlier, own = standard[:count].T, standard[count]
        shares = np.linalg.lstsq(earlier, own, rcond=None)[0]
        if np.std(own - earlier @ shares) < _COLLINEAR:
            others = format_list([other for other, share in zip(names, shares) if abs(share) > 1e-6])
            raise InputError(
                f"{name} is collinear with {others}: it follows from them exactly, so their effects cannot be told"
                f" apart. Leave one out of {option('given')}."
            )


def _first_slopes(spec: FamilySpec, rows: OrderedRows, standard: Array) -> list[Array]:
    """By least squares. A mixture, or a family with an end that moves, also starts from no effect at all."""
    places = rows.places
    if is_positive(spec.family):
        origin = fixed_support(spec).lower
        places = np.log(np.maximum(places - origin, 0) + 0.5 * spec.family.discrete)
    usable = np.isfinite(places)
    roots = np.sqrt(rows.weights[usable])
    design = np.vstack([np.ones(len(places)), standard])[:, usable]
    slopes = np.linalg.lstsq((design * roots).T, places[usable] * roots, rcond=None)[0][1:]
    return [slopes, 0 * slopes] if spec.parts or spec.family.formula.divisor else [slopes]


def _residuals(spec: FamilySpec, rows: OrderedRows, shifts: Array) -> Sample:
    """The rows as they would have been at the centre of the inputs. Counts cannot be moved, and stay as they are."""
    origin, constants = fixed_support(spec).lower, spec.constants

    def moved_back(x: Array) -> Array:
        if spec.family.discrete:
            return x
        return np.where(
            np.isin(x, constants), x, origin + (x - origin) / np.exp(shifts) if is_positive(spec.family) else x - shifts
        )

    collector = Collector()
    collector.add_intervals(moved_back(rows.lower), moved_back(rows.upper), rows.weights)
    return condensed(collector.sample(resolution=0), _START_BINS)


def _ascents(spec: FamilySpec, rows: OrderedRows, standard: Array, slopes: Array) -> list[tuple[_Surface, Ascent]]:
    residuals, whole = _residuals(spec, rows, slopes @ standard), replace(spec, cut=Support())
    try:
        firsts = [find_peak(whole, residuals).parameters]
    except MaxentError:  # with the right slopes there may yet be a peak
        likelihood = FamilyLikelihood(spec.family, residuals, whole.cut)
        firsts = (mixtures.mixture_starts if spec.parts else starts.first_estimates)(whole, likelihood)[:1]
    found = []
    for first in firsts:
        surface = _Surface(Coordinates(spec, residuals, first), rows, standard)
        point = np.append(surface.coordinates.point(first), slopes)
        start: Optimum = start_at(surface, point, np.eye(len(point)) / np.sqrt(rows.weights.sum()))
        if np.isfinite(start.height):
            found.append((surface, witnessed_climb(surface, start, surface.box, starts.has_kinks(spec))))
    return found


def _is_spike(surface: _Surface, ascent: Ascent) -> bool:
    values = surface.coordinates.values(ascent.optimum.point[: surface.size])
    return mixtures.narrowed_part(surface.spec, surface.coordinates.sample, values) is not None


def _runaway(surface: _Surface, ascent: Ascent, escape: Array, sample: Sample, names: Sequence[str]) -> MaxentError:
    size, (point, height, frame) = surface.size, ascent.optimum
    slopes = np.abs(escape[size:])
    if slopes.max() < np.abs(escape).max() / 4:
        own = ascent._replace(optimum=Optimum(point[:size], height, frame[:size]))
        surface.coordinates.sample = sample
        return runaway(surface.spec, surface.coordinates, own, escape[:size])
    running = format_list([name for name, slope in zip(names, slopes) if slope >= slopes.max() / 4])
    cause = f"it never falls as the effect of {running} grows, as when a group has no failures, or only zeros"
    return no_maximum(
        surface.spec, sample, cause, "Leave out those rows or that input, or join the group to another", None
    )


def _covariance(surface: _Surface, point: Array, frame: Array, is_sampling: bool) -> Array:
    """The inverse of the observed information. Sampling weights put their sandwich in its middle."""
    near = point + _SCORE_STEP * np.vstack([frame.T, -frame.T])
    slopes = np.subtract(*np.split(surface.working(near), 2)) / (2 * _SCORE_STEP)
    if is_sampling:
        scores = np.subtract(*np.split(surface.row_logs(near), 2)) / (2 * _SCORE_STEP) * surface.weights
        return np.asarray(slopes.T @ scores @ scores.T @ slopes)
    return np.asarray(slopes.T @ slopes)
