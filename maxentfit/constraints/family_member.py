"""The member of a named family that meets constraints. Where several do, it is the one of greatest entropy.

Unlike the problem over all densities, this one is not convex. So the search starts from many members, and the answer is
held against its neighbours and against an independent integration.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.constraints.member_constraints import AVERAGE, Averages, Constraint, MemberProblem, member_constraints
from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, NoMaximiserError, SolveError
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.formatting import format_list
from maxentfit.core.samples.sample import Sample
from maxentfit.families.maximum_entropy import member_density
from maxentfit.families.named import Named, member_of, truncated_record
from maxentfit.families.records.family import Domain, Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.condensed_rows import rows_of
from maxentfit.fitting.named import starts
from maxentfit.fitting.named.coordinates import Coordinates, data_unit
from maxentfit.fitting.named.domain import fixed_support, truncated_to
from maxentfit.fitting.named.matching import MET, Matches, independent, match, require_matchable, scattered, slopes_at
from maxentfit.fitting.named.refusals import towards

MEMBER_KEY = "member"
_STARTS_A_PARAMETER, _MORE_STARTS, _CLIMBED = 8, 10, 3
_SHAPE_OF_GUESS = np.array([-1.4, -0.9, -0.55, -0.25, 0, 0.3, 0.65, 1.1, 1.9])  # a little skewed, in sds
_NEAR_STEP, _FAR_STEP = 0.02, 1.0  # in coordinates, to the neighbours of an answer
_LONGEST_CLIMB = 3.0
_FARTHEST = 14.0  # from the first member. A scale has then grown a million times, and rounding would soon stop it
_SAME_ENTROPY = 1e-7  # in nats
_MOST_CLIMBS, _MOST_CORRECTIONS = 40, 8
_VERIFIED = 1e-7  # the largest miss, on the constraint's scale
_OUT_OF_REACH = 1e3  # stands for a miss or an entropy that cannot be computed


class _Search:
    """The constraints and the entropy as functions of the coordinates of the family's free parameters."""

    def __init__(self, spec: FamilySpec, constraints: list[Constraint]) -> None:
        self.spec, self.constraints = spec, constraints
        guess = _typical_values(spec, constraints)
        start = _first_member(spec, guess)
        self.coordinates = Coordinates(spec, guess, start, holds_rows=False)
        self.box, self.start = self.coordinates.box, self.coordinates.point(start)
        self.spreads = [_typical_spread(constraint, guess) for constraint in constraints]
        self.lower, self.upper = self.scaled(np.array([each.bounds for each in constraints]).reshape(-1, 2).T)
        self.corrections = np.zeros(len(constraints))  # what the quick averages lack, on the constraints' scales

    def scaled(self, values: Array) -> Array:
        scaled = np.array(values, dtype=float)
        for column, (constraint, spread) in enumerate(zip(self.constraints, self.spreads)):
            scaled[:, column] = constraint.scaled(values[:, column], spread)
        return scaled

    def values(self, points: Array) -> Array:
        averages = Averages(self.spec, self.coordinates.members(points))
        return np.hstack([np.zeros((len(points), 0)), *map(averages.value, self.constraints)])

    def levels(self, points: Array) -> Array:
        return np.asarray(self.scaled(self.values(points)) + self.corrections)

    def beyond_bounds(self, levels: Array) -> Array:
        return np.where(
            (levels >= self.lower) & (levels <= self.upper), 0, levels - np.clip(levels, self.lower, self.upper)
        )

    def entropies(self, points: Array) -> Array:
        entropies = Averages(self.spec, self.coordinates.members(points)).entropy()[:, 0]
        return np.where(np.isfinite(entropies), entropies, -np.inf)

    def meeting(self, points: Array, held: Array | None = None) -> Matches:
        """Nearby points that meet the constraints. `held` marks the coordinates of each that may not move."""
        is_held = np.zeros(points.shape, dtype=bool) if held is None else held

        def misses(moved: Array, rows: Array) -> Array:
            return self.beyond_bounds(self.levels(np.where(is_held[rows], points[rows], moved)))

        return match(misses, points, self.box)

    def settling(self, point: Array) -> list[int]:
        """The exact constraints, less those that follow from the others."""
        exact = np.flatnonzero(self.lower == self.upper)
        return [int(exact[row]) for row in independent(slopes_at(self.levels, point)[exact])]

    def is_settled(self, point: Array) -> bool:
        return not len(point) or len(self.settling(point)) == len(point)

    def climbed(self, point: Array) -> Array:
        """The nearest maximum of the entropy within the constraints, or the point itself if none is higher."""
        from scipy.optimize import NonlinearConstraint, minimize

        if self.is_settled(point):
            return point

        def within(rows: list[int]) -> NonlinearConstraint:
            def levels(points: Array) -> Array:
                found = np.nan_to_num(self.levels(points)[:, rows], nan=_OUT_OF_REACH)
                return np.clip(found, -_OUT_OF_REACH, _OUT_OF_REACH)

            return NonlinearConstraint(
                lambda at: levels(at[None])[0], self.lower[rows], self.upper[rows], lambda at: slopes_at(levels, at)
            )

        def depths(points: Array) -> Array:
            return np.minimum(-self.entropies(points), _OUT_OF_REACH)[:, None]

        bounded = np.flatnonzero((self.lower < self.upper) & (np.isfinite(self.lower) | np.isfinite(self.upper)))
        result = minimize(
            lambda at: depths(at[None])[0, 0],
            point,
            jac=lambda at: slopes_at(depths, at)[0],
            method="SLSQP",
            bounds=np.clip(point[:, None] + [-_LONGEST_CLIMB, _LONGEST_CLIMB], *np.array(self.box)[:, :, None]),
            constraints=[within(rows) for rows in (self.settling(point), bounded.tolist()) if rows],
            options={"ftol": 1e-13, "maxiter": 40},
        )
        reached = np.vstack([point, _best(self, self.meeting(result.x[None]))])
        return np.asarray(reached[self.entropies(reached).argmax()])

    def starts(self) -> Array:
        """Members scattered around the first, under which every constraint has a value."""
        count = 1 + _STARTS_A_PARAMETER * len(self.start)
        for tried in (count, _MORE_STARTS * count):
            points = np.clip(scattered(self.start, tried), *self.box)
            has_values = np.isfinite(self.beyond_bounds(self.levels(points))).all(axis=1)
            if has_values.sum() > count / 2:
                break
        return points[np.argsort(~has_values, kind="stable")[:count]]


class _Neighbour(NamedTuple):
    point: Array
    rise: float  # in the entropy
    column: int  # the coordinate that was moved
    step: float


def _best(search: _Search, found: Matches) -> Array:
    """The points that meet the constraints, from the greatest entropy down."""
    points = found.points[found.misses <= MET]
    return points[np.argsort(-search.entropies(points), kind="stable")] if len(points) else points


@quiet
def solve_for_member(spec: FamilySpec, problem: MemberProblem) -> Density:
    require_matchable(spec, option("family"))
    if problem.discrete and not spec.family.discrete:
        raise InputError(f"{spec.name} is a continuous family. Leave out {option('discrete', True)}.")
    spec = truncated_to(spec, problem.support)
    if spec.cut.lower >= fixed_support(spec).upper or spec.cut.upper <= fixed_support(spec).lower:
        raise InputError(f"{spec.name} has no probability on {spec.cut}. Widen the support.")
    search = _Search(spec, member_constraints(problem, spec.family.discrete))
    found = search.meeting(search.starts())
    feasible = _best(search, found)
    if not len(feasible):
        raise _none_found(search, found)
    tops = np.array([search.climbed(point) for point in _apart(feasible)[:_CLIMBED]])
    point, notes = _highest_of_its_neighbours(search, tops[search.entropies(tops).argmax()])
    if problem.n is not None:
        notes.append(f"The family's member has no intervals, so {option('n')} changes nothing.")
    by_entropy = not search.is_settled(point) or len(_apart(feasible)) > 1
    return _verified(search, point, by_entropy).annotated(*notes)


def _apart(points: Array) -> list[Array]:
    kept: list[Array] = []
    for point in points:
        if all(np.abs(point - other).max(initial=0) > _NEAR_STEP for other in kept):
            kept.append(point)
    return kept


def _neighbours(search: _Search, point: Array) -> list[_Neighbour]:
    """Members that meet the constraints with one parameter moved, from the greatest entropy down."""
    columns = np.repeat(np.arange(len(point)), 4)
    steps = np.tile([_NEAR_STEP, -_NEAR_STEP, _FAR_STEP, -_FAR_STEP], len(point))
    held = np.eye(len(point), dtype=bool)[columns]
    points, misses = search.meeting(point + held * steps[:, None], held)
    rises = search.entropies(points) - search.entropies(point[None])
    is_neighbour = (misses <= MET) & (np.abs(points - point)[held] > np.abs(steps) / 2)
    found = [_Neighbour(points[row], rises[row], columns[row], steps[row]) for row in np.flatnonzero(is_neighbour)]
    return sorted(found, key=lambda neighbour: -neighbour.rise)


def _highest_of_its_neighbours(search: _Search, point: Array) -> tuple[Array, list[str]]:
    """With notes. A climb may stop where the entropy still creeps upwards, or where many members share it."""
    first = point
    for _ in range(_MOST_CLIMBS):
        if search.is_settled(point) and point is first:
            return point, []
        escape = search.box.escape(point)
        if escape is not None:
            raise _no_maximum(search, point, escape)
        rivals = [each for each in _neighbours(search, point) if each.rise > -_SAME_ENTROPY]
        if not rivals:
            return point, []
        if rivals[0].rise > _SAME_ENTROPY:
            point = search.climbed(rivals[0].point)
            if np.abs(point - search.start).max() > _FARTHEST:
                break
            continue
        far = [each for each in rivals if abs(each.step) == _FAR_STEP]
        if not far:
            name = search.spec.estimated[rivals[0].column]
            return point, [f"Members with a slightly different {name} meet the constraints with the same entropy."]
        raise _no_maximum(search, point, far[0].point - point, is_level=True)
    raise _no_maximum(search, point, point - first)


def _verified(search: _Search, point: Array, by_entropy: bool) -> Density:
    """Where the quick averages are a little off, the search is repeated with their errors allowed for."""
    spec = search.spec
    for _ in range(_MOST_CORRECTIONS):
        member = _member(search, point)
        model = member_density(member, spec.cut)
        achieved = np.array([[constraint.exactly(model) for constraint in search.constraints]])
        levels = search.scaled(achieved)
        miss = np.abs(search.beyond_bounds(levels)).max(initial=0)
        if not MET < miss < math.inf:
            break
        search.corrections += (levels - search.levels(point[None]))[0]
        point = search.meeting(point[None]).points[0]
    if not miss < _VERIFIED:
        raise SolveError(f"no member of {spec} was found to tolerance. {_shortfall(search, member, achieved[0])}")
    record = truncated_record(member, spec.cut)
    constraints = [
        {"statement": constraint.statement, "is_exact": constraint.bounds.is_exact, "achieved": value}
        for constraint, value in zip(search.constraints, achieved[0].tolist())
    ]
    found = {"spec": str(spec), "constraints": constraints, "by_entropy": by_entropy}
    return model.annotated(family=record, extras={MEMBER_KEY: found})


def _member(search: _Search, point: Array) -> Named:
    return member_of(search.spec, search.coordinates.values(point))


def _rounded(member: Named) -> str:
    return f"{member.family.name}({', '.join(f'{name}={value:.6g}' for name, value in member.parameters.items())})"


def _shortfall(search: _Search, member: Named, achieved: Array) -> str:
    is_missed = ~(np.abs(search.beyond_bounds(search.scaled(achieved[None]))[0]) <= _VERIFIED)
    missed = [
        f"{value:.8g} where {constraint.statement} is asked"
        for constraint, value, misses in zip(search.constraints, achieved, is_missed)
        if misses
    ]
    return f"The nearest, {_rounded(member)}, has {format_list(missed)}."


def _none_found(search: _Search, found: Matches) -> SolveError:
    spec, point = search.spec, found.points[found.misses.argmin()]
    nearest = "Every member that was tried leaves one of them infinite or undefined."
    if np.isfinite(found.misses).any():
        nearest = _shortfall(search, _member(search, point), search.values(point[None])[0])
    remedy = f"Choose another family, or leave out {option('family')}"
    if (search.lower == search.upper).sum() > len(point):
        remedy = f"It has {len(point)} free parameter(s), so give fewer exact values, or give bounds in their place"
    return SolveError(f"no member of {spec} was found that meets the constraints. {nearest} {remedy}.")


def _no_maximum(search: _Search, point: Array, heading: Array, is_level: bool = False) -> NoMaximiserError:
    """A parameter that leads to a known limit of the family explains the most."""
    parameters, sizes = search.coordinates.parameters, np.abs(heading)
    moving = [column for column in np.argsort(-sizes, kind="stable") if sizes[column] >= sizes.max() / 4]
    column = next((index for index in moving if parameters[index].limit), moving[0])
    name, limit = parameters[column].name, parameters[column].limit
    cause = f"it keeps rising as {name} {'grows' + towards(limit) if heading[column] > 0 else 'falls'}"
    if is_level and limit and point[column] > search.start[column] + _LONGEST_CLIMB:
        cause = f"it creeps upwards as {name} grows{towards(limit)}"
    elif is_level:
        cause = f"it is level along {name}"
    return NoMaximiserError(
        f"the entropy has no single maximum among the members of {search.spec} that meet the constraints: {cause}."
        f" Add a constraint, or fix a parameter, as in '{search.spec.name}({name}=VALUE)'."
    )


def _typical_values(spec: FamilySpec, constraints: list[Constraint]) -> Sample:
    """A few values that lie where the constraints put the mass. They give the first member, and the units."""
    ends = fixed_support(spec).intersect(spec.cut)
    places = np.array([place for constraint in constraints for place in constraint.places()])
    places = places[(places > ends.lower) & (places < ends.upper)]
    sd = next((each.target for each in constraints if each.kind == "sd"), 0.0) or (
        np.ptp(places) / 2 if len(places) else 0.0
    )
    if len(places):
        centre = float(np.median(places))
    elif ends.bounded:
        centre = (ends.lower + ends.upper) / 2
    else:
        locations = [
            value for name, value in spec.known.items() if spec.family.parameter(name).domain is Domain.LOCATION
        ]
        centre = float(np.clip(np.mean(locations or [0.0]), ends.lower + 2 * (sd or 1), ends.upper - 2 * (sd or 1)))
    below, above = centre - ends.lower, ends.upper - centre
    offsets = _SHAPE_OF_GUESS * (sd or min(below, above, abs(centre) or 1.0) / 2)
    room = np.where(offsets < 0, below, above)
    x = centre + np.where(np.isfinite(room), 0.95 * room * np.tanh(offsets / room), offsets)
    x = distinct(np.clip(np.rint(x), *ends) if spec.family.discrete else x)
    return rows_of(x, np.ones(len(x)))


def _first_member(spec: FamilySpec, guess: Sample) -> Parameters:
    start = starts.estimate_with_gap(spec, guess, data_unit(guess)) if spec.family.estimation else None
    plain = {Domain.LOCATION: guess.mean, Domain.PROBABILITY: 0.5, Domain.ABOVE_ONE: 2.0}
    return start or {**{item.name: plain.get(item.domain, 1.0) for item in spec.family.parameters}, **spec.known}


def _typical_spread(constraint: Constraint, guess: Sample) -> float:
    if constraint.kind != AVERAGE:
        return 1.0
    values = evaluate(constraint.function, guess.values)
    spread = np.median(np.abs(values - np.median(values)))
    return float(spread if 0 < spread < math.inf else abs(constraint.target) or 1.0)
