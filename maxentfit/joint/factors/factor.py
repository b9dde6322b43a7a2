"""The distribution of one column given its parents, for many rows at once and exactly normalised for each."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.support import Support
from maxentfit.joint.factors.branches import NO_BRANCHES, Branches, PlacedBranches
from maxentfit.joint.factors.features import Parents, Term
from maxentfit.joint.factors.frames import PlacedFrame, ResidualFrame
from maxentfit.joint.factors.lookups import Lookup
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.polygons import Polygons, log_sum
from maxentfit.joint.factors.ramps import ramp_density
from maxentfit.joint.factors.tilt import Tilt

ROWS_AT_ONCE = 512  # each row has up to 200 knots, and this many stay in the processor's cache
_ROUNDING = 4e-16  # relative: a value this close to a limit that was computed from other cells lies on it
_LOWEST_LOG = -600.0  # a state that the tilt has all but ruled out keeps a probability that a float can hold
_LEAST_CURVE_MASS = 1e-15  # what the point masses leave is rounding error below this
RARITY = math.exp(-9)  # an excluded pair is all but never drawn, and a new row that holds one still has a density
_STEP_WIDTH = 1e-9  # of the column's spread: the density falls over this distance beyond a limit


class Limit(NamedTuple):
    """A bound on a column that depends on the row: constant + the sum of coefficients * parents."""

    is_upper: bool
    constant: float
    parents: tuple[int, ...]
    coefficients: tuple[float, ...]

    def at(self, rows: Parents) -> Array:
        """NaN where a parent is not known, so that the limit does not apply."""
        terms = [coefficient * rows.values[index] for index, coefficient in zip(self.parents, self.coefficients)]
        size = abs(self.constant) + sum(map(np.abs, terms))
        is_computed = len(terms) > 1 or self.constant != 0
        slack = _ROUNDING * len(terms) * size if is_computed else 0.0
        bound = self.constant + sum(terms) + (slack if self.is_upper else -slack)
        return np.where(np.any([rows.blanks[index] for index in self.parents], axis=0), np.nan, bound)


class Exclusion(NamedTuple):
    """The `states` of a column that never occurred where the `parent` had this `value`."""

    parent: int
    value: float
    states: tuple[int, ...]

    def apply(self, probabilities: Array, rows: Parents) -> None:
        """`probabilities` holds that of each state, in each row."""
        matching = np.flatnonzero((rows.values[self.parent] == self.value) & ~rows.blanks[self.parent])
        probabilities[np.ix_(matching, np.array(self.states))] *= RARITY


@dataclass(frozen=True)
class Factor:
    """A row's state is one of the column's points, the value of one of the parents that are its `twins`, or its curve.

    `tilt`, `lookups` and `exclusions` move probability between the states, from the `twin_shares` if there are twins.
    Frames shape the curve. Beyond the `limits`, the density is multiplied by `leak`. With none of these, the column
    keeps its own density whatever the parents are.
    """

    column: int
    limits: tuple[Limit, ...] = ()
    tilt: Tilt | None = None
    frames: tuple[ResidualFrame, ...] = ()
    branches: Branches | None = NO_BRANCHES
    exclusions: tuple[Exclusion, ...] = ()
    leak: float = 0.0
    twins: tuple[int, ...] = ()
    twin_shares: Array = field(default_factory=lambda: np.zeros(0))
    lookups: tuple[Lookup, ...] = ()

    def state_shares(self, column: Column) -> Array:
        return self.twin_shares if self.twins else column.state_shares

    @cached_property
    def parents(self) -> tuple[int, ...]:
        predictors = [predictor for frame in self.frames for predictor in frame.predictors]
        predictors += [] if self.tilt is None else [self.tilt.predictor]
        parts: list[Term | Limit | Lookup] = [term for predictor in predictors for term in predictor.terms]
        parts += [*self.limits, *self.lookups]
        found = {index for part in parts for index in part.parents}
        found.update(self.twins, (exclusion.parent for exclusion in self.exclusions))
        return tuple(sorted(found.union(self.branches.parents if self.branches else ())))


class PlacedFactor:
    """A factor at the parents of some rows. Every method takes one value or level for each row.

    With `strict`, nothing lies beyond the limits, as for draws.
    """

    def __init__(self, factor: Factor, rows: Parents, strict: bool = False) -> None:
        self.factor, self.rows, self.column = factor, rows, rows.columns[factor.column]
        self.leak = 0.0 if strict else factor.leak
        self.lower, self.upper = row_bounds(Factor(factor.column) if self.leak else factor, rows)

    @cached_property
    def twins(self) -> Array:
        """Their values in each row; infinite for a blank, which no value equals."""
        cells = [np.where(self.rows.blanks[index], np.inf, self.rows.values[index]) for index in self.factor.twins]
        return np.reshape(np.nan_to_num(cells, nan=np.inf, posinf=np.inf), (-1, len(self.rows))).T

    @cached_property
    def places(self) -> Array:
        """In each row, the value of each state but the curve."""
        points = np.broadcast_to(self.column.points, (len(self.rows), len(self.column.points)))
        return np.hstack([points, self.twins]) if self.factor.twins else points

    def state(self, values: Array) -> Array:
        """A value that is both a point and a twin's counts as the twin's."""
        points, count = self.column.state(values), len(self.column.points)
        is_twin = np.column_stack([self.twins == values[:, None], np.ones(len(values), dtype=bool)])
        return np.where((points < count) & ~is_twin[:, :-1].any(axis=1), points, count + is_twin.argmax(axis=1))

    @cached_property
    @quiet
    def probabilities(self) -> Array:
        """Of each state, in each row."""
        factor = self.factor
        logs = np.tile(np.log(factor.state_shares(self.column)), (len(self.rows), 1))
        if factor.tilt is not None:
            logs += factor.tilt.at(self.rows)
        weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), _LOWEST_LOG))
        weights /= weights.sum(axis=1, keepdims=True)
        for lookup in factor.lookups:
            lookup.apply(weights, self.rows)
        for exclusion in factor.exclusions:
            exclusion.apply(weights, self.rows)
        if factor.twins:
            weights[:, len(self.column.points) : -1] *= self.column.support.contains(self.twins) & (self.twins < np.inf)
        if factor.limits:
            weights[~self._allowed_states()] *= self.leak
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def _allowed_states(self) -> Array:
        """Where the limits rule out every state, which the data never did, they are set aside."""
        lower, upper = row_limits(self.factor, self.rows)
        allowed = (self.places >= lower[:, None]) & (self.places <= upper[:, None]) & (self.places < np.inf)
        if self.column.curve is not None:
            has_room = np.maximum(lower, self.column.bounds.lower) < np.minimum(upper, self.column.bounds.upper)
            allowed = np.column_stack([allowed, has_room])
        return np.asarray(allowed | ~allowed.any(axis=1, keepdims=True))

    @cached_property
    @quiet
    def polygons(self) -> Polygons:
        """The density between the points. It is defined by its heights at these knots, so its integral is exact."""
        factor, column, curve = self.factor, self.column, self.column.curve
        assert curve is not None
        parts: list[PlacedFrame | PlacedBranches] = [PlacedFrame(frame, column, self.rows) for frame in factor.frames]
        if factor.branches is not None and factor.branches.weight:
            parts.append(PlacedBranches(factor.branches, column, self.rows))
        if not (parts or factor.limits):
            return curve.polygon(column.bounds)
        knots = np.hstack([np.tile(curve.knots, (len(self.rows), 1)), *(part.knots() for part in parts)])
        if self.leak:
            lower, upper = (end[:, None] for end in row_bounds(factor, self.rows))
            width = np.maximum(_STEP_WIDTH * column.spread, _ROUNDING * np.abs(np.hstack([lower, upper])))
            steps = np.hstack([lower, upper, np.hstack([lower, upper]) + width * [-1, 1]])
            knots = np.hstack(
                [knots, np.where(np.isfinite(steps) & ~np.isin(steps, column.bounds), steps, knots[:, 4:8])]
            )
        knots = np.sort(np.clip(knots, self.lower[:, None], self.upper[:, None]), axis=1)
        heights = log_sum(np.array([part.log_density(knots) for part in parts])) if parts else curve.log_density(knots)
        if self.leak:
            heights += math.log(self.leak) * ((knots < lower) | (knots > upper))
        return Polygons.with_tails(knots, heights, self.lower, self.upper)

    @quiet
    def logpdf(self, values: Array) -> Array:
        """The log-probability of a point, and the log-density anywhere else."""
        at = self._mass(self.places == values[:, None])
        if self.column.curve is None:
            return np.asarray(np.log(at))
        is_point = (at > 0) | (self.column.state(values) < len(self.column.points))
        return np.where(is_point, np.log(at), np.log(self.probabilities[:, -1]) + self.curve_logpdf(values))

    def curve_logpdf(self, values: Array) -> Array:
        """The log-density of a value that is known to lie on the curve."""
        inside = (values >= self.lower) & (values <= self.upper) & np.isfinite(values)
        return np.where(inside, self.polygons.logpdf(values), -np.inf)

    def _mass(self, is_counted: Array) -> Array:
        return np.asarray((self.probabilities[:, : is_counted.shape[1]] * is_counted).sum(axis=1))

    @quiet
    def tails(self, values: Array) -> tuple[Array, Array, Array]:
        """The probabilities below each value, at it and above it. Labels count from the least likely upwards."""
        places, sought = self.places, values[:, None]
        if not self.column.is_numeric:
            places, sought = self.probabilities, self._mass(places == sought)[:, None]
        below, at, above = (self._mass(side) for side in (places < sought, places == sought, places > sought))
        if self.column.curve is not None:
            curve_below, curve_above = self.polygons.tails(values)
            below += self.probabilities[:, -1] * curve_below
            above += self.probabilities[:, -1] * curve_above
        return below, at, above

    @quiet
    def ppf(self, levels: Array) -> Array:
        places, masses = self.places, self.probabilities[:, : self.places.shape[1]]
        if self.factor.twins:
            order = np.argsort(places, axis=1)
            places, masses = (np.take_along_axis(part, order, axis=1) for part in (places, masses))
        running, rows = np.cumsum(np.pad(masses, ((0, 0), (1, 0))), axis=1), np.arange(len(levels))
        if self.column.curve is None:
            passed = running[:, 1:] < np.clip(levels, 1e-300, running[:, -1])[:, None]
            return np.asarray(places[rows, np.count_nonzero(passed, axis=1)])

        # Count, by halving, the points that lie below the quantile. It is then the next point, or short of that.
        on_curve, count = self.probabilities[:, -1], places.shape[1]
        passed = np.zeros(len(levels), dtype=int)
        for stride in 2 ** np.arange(count.bit_length())[::-1]:
            tried = np.minimum(passed + stride, count)
            reached = running[rows, tried] + on_curve * self.polygons.tails(places[rows, tried - 1])[0]
            passed = np.where(reached < levels, tried, passed)
        smooth = self.polygons.ppf(np.clip(np.nan_to_num((levels - running[rows, passed]) / on_curve), 0, 1))
        following = np.column_stack([places, np.full(len(levels), np.inf)])[rows, passed]
        is_beyond = (levels - running[rows, passed] > on_curve) & np.isfinite(following)
        return np.where(is_beyond, following, np.minimum(smooth, following))

    @quiet
    def mean(self) -> Array:
        points = self._mass(np.where(self.places < np.inf, self.places, 0))
        return points if self.column.curve is None else points + self.probabilities[:, -1] * self.polygons.mean()

    @quiet
    def rounded(self, levels: Array) -> Array:
        """Draws as the data were recorded. Rounding neither crosses a bound nor lands on one that no row reached."""
        column, step, values = self.column, self.column.resolution, self.ppf(levels)
        if column.curve is None or not (step or column.other_steps):
            return values
        least, most = self.lower, self.upper
        if column.seen.lower > column.bounds.lower:
            least = np.maximum(least, min(column.bounds.lower + step / 2, column.seen.lower))
        if column.seen.upper < column.bounds.upper:
            most = np.minimum(most, max(column.bounds.upper - step / 2, column.seen.upper))
        recorded = column.recorded(values, least, most, lots=levels * 2**24 % 1)  # late digits are a fresh draw
        return np.where(self.state(values) < self.places.shape[1], values, recorded)

    def density(self) -> Density:
        """The first row's distribution, as an ordinary model."""
        places, owners = np.unique(self.places[0], return_inverse=True)
        masses = np.bincount(owners, self.probabilities[0, : len(owners)], len(places))
        atoms = tuple(Atom(x, p) for x, p in zip(places.tolist(), masses.tolist()) if p > 0)
        if self.column.curve is not None and 1 - math.fsum(atom.p for atom in atoms) > _LEAST_CURVE_MASS:
            support = Support(float(self.lower[0]), float(self.upper[0]))
            density = ramp_density(self.polygons.knots[0], self.polygons.heights[0], support).with_atoms(atoms)
        else:
            density = points_density(atoms)
        return density.annotated(data=self.column.facts)


def placed_blocks(factor: Factor, rows: Parents) -> Iterator[tuple[slice, PlacedFactor]]:
    for start in range(0, len(rows), ROWS_AT_ONCE):
        block = slice(start, start + ROWS_AT_ONCE)
        yield block, PlacedFactor(factor, rows.take(block))


def points_density(atoms: tuple[Atom, ...]) -> Density:
    """A discrete model where the points are consecutive integers, and point masses otherwise."""
    points, shares = np.array(atoms).T
    if len(atoms) > 1 and points[0].is_integer() and (np.diff(points) == 1).all():
        return ramp_density(points, np.log(shares), Support(atoms[0].x, atoms[-1].x), discrete=True)
    return Density.of_atoms(atoms)


def row_bounds(factor: Factor, rows: Parents) -> tuple[Array, Array]:
    """The ends of the column's curve in each row. Limits that leave it no room are set aside."""
    bounds = rows.columns[factor.column].bounds
    lower, upper = row_limits(factor, rows)
    lower, upper = np.maximum(lower, bounds.lower), np.minimum(upper, bounds.upper)
    has_room = lower < upper
    return np.where(has_room, lower, bounds.lower), np.where(has_room, upper, bounds.upper)


def row_limits(factor: Factor, rows: Parents) -> tuple[Array, Array]:
    lower, upper = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    for limit in factor.limits:
        if limit.is_upper:
            upper = np.fmin(upper, limit.at(rows))
        else:
            lower = np.fmax(lower, limit.at(rows))
    return lower, upper
