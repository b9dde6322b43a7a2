"""The distribution of one column given its parents, for many rows at once and exactly normalised for each."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.support import Support
from maxentfit.joint.factors.branches import Branches, PlacedBranches, log_sum
from maxentfit.joint.factors.exclusions import Exclusion
from maxentfit.joint.factors.features import Parents, Predictor
from maxentfit.joint.factors.frames import PlacedFrame, ResidualFrame
from maxentfit.joint.factors.polygons import Polygons
from maxentfit.joint.factors.ramps import ramp_density
from maxentfit.joint.factors.tilt import Tilt

ROWS_AT_ONCE = 512  # each row has up to 200 knots, and this many stay in the processor's cache
_ROUNDING = 4e-16  # relative: a value this close to a limit that was computed from other cells lies on it
_LOWEST_LOG = -600.0  # a state that the tilt has all but ruled out keeps a probability that a float can hold
_LEAST_CURVE_MASS = 1e-15  # what the point masses leave is rounding error below this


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


@dataclass(frozen=True)
class Factor:
    """`tilt` and `exclusions` move probability between the column's states. Frames and branches shape its curve.

    With none of them, the column keeps its own density whatever the parents are.
    """

    column: int
    limits: tuple[Limit, ...] = ()
    tilt: Tilt | None = None
    frames: tuple[ResidualFrame, ...] = ()
    branches: Branches | None = None
    exclusions: tuple[Exclusion, ...] = ()

    @property
    def predictors(self) -> list[Predictor]:
        tilting = [] if self.tilt is None else [self.tilt.predictor]
        return [*tilting, *(predictor for frame in self.frames for predictor in frame.predictors)]

    @cached_property
    def parents(self) -> tuple[int, ...]:
        found = {index for predictor in self.predictors for term in predictor.terms for index in term.parents}
        found.update(index for limit in self.limits for index in limit.parents)
        found.update(exclusion.parent for exclusion in self.exclusions)
        return tuple(sorted(found.union(self.branches.parents if self.branches else ())))


class PlacedFactor:
    """A factor at the parents of some rows. Every method takes one value or level for each row."""

    def __init__(self, factor: Factor, rows: Parents) -> None:
        self.factor, self.rows, self.column = factor, rows, rows.columns[factor.column]
        self.lower, self.upper = row_bounds(factor, rows)

    @cached_property
    @quiet
    def probabilities(self) -> Array:
        """Of each state, in each row."""
        column = self.column
        logs = np.tile(np.log(column.state_shares), (len(self.rows), 1))
        if self.factor.tilt is not None:
            logs += self.factor.tilt.at(self.rows)
            logs = np.maximum(logs - logs.max(axis=1, keepdims=True), _LOWEST_LOG)
        for exclusion in self.factor.exclusions:
            exclusion.apply(logs, self.rows)
        if self.factor.limits:
            logs[~self._allowed_states()] = -np.inf
        weights = np.exp(logs)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def _allowed_states(self) -> Array:
        """Where the limits rule out every state, which the data never did, they are set aside."""
        lower, upper = _limits(self.factor, self.rows)
        allowed = (self.column.points >= lower[:, None]) & (self.column.points <= upper[:, None])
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
        if not (factor.frames or factor.branches or factor.limits):
            return Polygons.with_tails(curve.knots[None, :], curve.heights[None, :], *column.bounds)
        parts: list[PlacedFrame | PlacedBranches] = [PlacedFrame(frame, column, self.rows) for frame in factor.frames]
        if factor.branches is not None:
            parts.append(PlacedBranches(factor.branches, column, self.rows))
        knots = np.hstack([np.tile(curve.knots, (len(self.rows), 1)), *(part.knots() for part in parts)])
        knots = np.sort(np.clip(knots, self.lower[:, None], self.upper[:, None]), axis=1)
        heights = log_sum(np.array([part.log_density(knots) for part in parts])) if parts else curve.log_density(knots)
        return Polygons.with_tails(knots, heights, self.lower, self.upper)

    @quiet
    def logpdf(self, values: Array) -> Array:
        """The log-probability of a point, and the log-density anywhere else."""
        states = self.column.state(values)
        last = self.probabilities.shape[1] - 1
        logs = np.log(self.probabilities[np.arange(len(values)), np.minimum(states, last)])
        between = -np.inf if self.column.curve is None else self.curve_logpdf(values)
        return np.where(states < len(self.column.points), logs, logs + between)

    def curve_logpdf(self, values: Array) -> Array:
        """The log-density of a value that is known to lie on the curve."""
        inside = (values >= self.lower) & (values <= self.upper) & np.isfinite(values)
        return np.where(inside, self.polygons.logpdf(values), -np.inf)

    @quiet
    def tails(self, values: Array) -> tuple[Array, Array, Array]:
        """The probabilities below each value, at it and above it. Labels count from the least likely upwards."""
        points = self.column.points
        shares = self.probabilities[:, : len(points)]
        is_own = points == values[:, None]
        at = (shares * is_own).sum(axis=1)
        if not self.column.is_numeric:
            below = (shares * (shares < at[:, None])).sum(axis=1)
            at = (shares * (shares == at[:, None])).sum(axis=1)
            return below, at, np.maximum(1 - below - at, 0)
        below, above = ((shares * side).sum(axis=1) for side in (points < values[:, None], points > values[:, None]))
        if self.column.curve is not None:
            curve_below, curve_above = self.polygons.tails(values)
            below += self.probabilities[:, -1] * curve_below
            above += self.probabilities[:, -1] * curve_above
        return below, at, above

    @quiet
    def ppf(self, levels: Array) -> Array:
        points, probabilities = self.column.points, self.probabilities
        if self.column.curve is None:
            running = np.cumsum(probabilities, axis=1)
            passed = running < np.clip(levels, 1e-300, running[:, -1])[:, None]
            return np.asarray(points[np.count_nonzero(passed, axis=1)])
        rest, landed = levels, np.full(len(levels), np.nan)
        for state, point in enumerate(points.tolist()):
            below, at, _ = self.tails(np.full(len(levels), point))
            rest = rest - np.clip(levels - below, 0, at)
            is_hit = (probabilities[:, state] > 0) & (levels >= below) & (levels <= below + at)
            landed = np.where(is_hit & np.isnan(landed), point, landed)
        smooth = self.polygons.ppf(np.clip(np.nan_to_num(rest / probabilities[:, -1]), 0, 1))
        return np.where(np.isnan(landed), smooth, landed)

    @quiet
    def rounded(self, values: Array) -> Array:
        """Draws as the data were recorded. Rounding neither crosses a bound nor lands on one that no row reached."""
        column, step = self.column, self.column.resolution
        if column.curve is None or not step:
            return values
        least, most = self.lower, self.upper
        if column.seen.lower > column.bounds.lower:
            least = np.maximum(least, min(column.bounds.lower + step / 2, column.seen.lower))
        if column.seen.upper < column.bounds.upper:
            most = np.minimum(most, max(column.bounds.upper - step / 2, column.seen.upper))
        return np.where(column.state(values) < len(column.points), values, column.on_grid(values, least, most))

    def density(self) -> Density:
        """The first row's distribution, as an ordinary model."""
        column, probabilities = self.column, self.probabilities[0]
        atoms = tuple(Atom(x, p) for x, p in zip(column.points.tolist(), probabilities.tolist()) if p > 0)
        if column.curve is not None and 1 - math.fsum(atom.p for atom in atoms) > _LEAST_CURVE_MASS:
            support = Support(float(self.lower[0]), float(self.upper[0]))
            return ramp_density(self.polygons.knots[0], self.polygons.heights[0], support).with_atoms(atoms)
        return points_density(atoms)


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
    lower, upper = _limits(factor, rows)
    lower, upper = np.maximum(lower, bounds.lower), np.minimum(upper, bounds.upper)
    has_room = lower < upper
    return np.where(has_room, lower, bounds.lower), np.where(has_room, upper, bounds.upper)


def _limits(factor: Factor, rows: Parents) -> tuple[Array, Array]:
    lower, upper = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    for limit in factor.limits:
        if limit.is_upper:
            upper = np.fmin(upper, limit.at(rows))
        else:
            lower = np.fmax(lower, limit.at(rows))
    return lower, upper
