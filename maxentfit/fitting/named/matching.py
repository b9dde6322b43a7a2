"""Find members of a family that meet equations, as the L-moment estimate and `solve` for a family both must."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError
from maxentfit.core.solver.damped import maximise
from maxentfit.families.records.family import Domain
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.ascent import SearchBox

# From points, one a row, to a row of misses for each. The second argument says which start each point came from.
Misses = Callable[[Array, Array], Array]

MET = 1e-8  # the largest miss of an equation that is met
_FORWARD_STEP, _CENTRAL_STEP = 1e-7, 1e-4  # in coordinates
_DAMPING = 0.05  # times the squared misses, which keeps a step within about two units and vanishes at a solution
_LEAST_DAMPING = 1e-14  # of the curvature, for equations that leave a direction free
_STALLED = 1e-5  # the share of the squared misses that a step must promise to remove
_DEPENDENT = 1e-5  # an equation whose slopes are this near to a combination of the others' adds nothing
_LEVEL = 1e-8  # a slope below this is rounding
_NEAR, _FAR = 1.0, 3.0  # the spreads of scattered starts, in coordinates


class Matches(NamedTuple):
    """Where each search ended, and its largest miss there."""

    points: Array
    misses: Array


class _SquaredMisses(NamedTuple):
    """Levenberg and Marquardt's model of the sum of squares."""

    misses: Misses
    box: SearchBox

    def heights(self, points: Array, rows: Array) -> tuple[Array, Array]:
        misses = self.misses(np.clip(points, *self.box), rows)
        return np.where(self.box.contains(points), -(misses * misses).sum(axis=1) / 2, -np.inf), misses

    def derivatives(self, points: Array, rows: Array, kept: Array) -> tuple[Array, Array]:
        count, size = points.shape
        nudged = (points[:, None] + _FORWARD_STEP * np.eye(size)).reshape(-1, size)
        slopes = (self.misses(nudged, np.repeat(rows, size)).reshape(count, size, -1) - kept[:, None]) / _FORWARD_STEP
        damping = _DAMPING * (kept * kept).sum(axis=1) + _LEAST_DAMPING * (1 + (slopes * slopes).sum(axis=(1, 2)))
        information = slopes @ slopes.transpose(0, 2, 1) + damping[:, None, None] * np.eye(size)
        gradients = -(slopes @ kept[:, :, None])[:, :, 0]
        gains = (gradients * np.linalg.solve(information, gradients[:, :, None])[:, :, 0]).sum(axis=1)
        # Misses that cannot vanish would otherwise creep down for ever, as a parameter heads for its limit.
        gradients[gains < _STALLED * (kept * kept).sum(axis=1)] = 0
        return gradients, information


def match(misses: Misses, starts: Array, box: SearchBox, tolerance: float = MET / 10) -> Matches:
    """From each start, a nearby point at which the misses vanish, or else are least."""
    points = np.clip(starts, *box)
    if starts.shape[1]:
        found = maximise(_SquaredMisses(misses, box), points, tolerance**2)
        points = np.clip(found.points + np.where(found.converged[:, None], found.steps, 0), *box)
    largest = np.abs(misses(points, np.arange(len(points)))).max(axis=1, initial=0)
    return Matches(points, np.where(np.isnan(largest), np.inf, largest))


def scattered(point: Array, count: int) -> Array:
    """The point, and seeded starts near to it and far from it."""
    spreads = np.resize([_NEAR, _NEAR, _FAR], count - 1)[:, None]
    return np.vstack([point, point + spreads * np.random.default_rng(0).standard_normal((count - 1, len(point)))])


def slopes_at(quantities: Callable[[Array], Array], point: Array) -> Array:
    """A row for each quantity, and a column for each coordinate."""
    steps = _CENTRAL_STEP * np.eye(len(point))
    forward, backward = np.split(quantities(np.vstack([point + steps, point - steps])), 2)
    return np.asarray((forward - backward).T / (2 * _CENTRAL_STEP))


def independent(slopes: Array) -> list[int]:
    """The earliest rows that each say something which those before them do not."""
    chosen: list[int] = []
    sizes = np.linalg.norm(slopes, axis=1)
    for row in np.flatnonzero((sizes > _LEVEL) & np.isfinite(sizes)).tolist():
        rows = [*chosen, row]
        if np.linalg.matrix_rank(slopes[rows] / sizes[rows, None], tol=_DEPENDENT) == len(rows):
            chosen = rows
    return chosen


def require_matchable(spec: FamilySpec, job: str) -> None:
    """The equations need smooth parameters, and a quantile function that is quick to compute."""
    from scipy.stats import rv_continuous

    if spec.parts:
        raise InputError(f"{job} takes one family, since many mixtures meet the same equations. Name a single one.")
    if spec.name == "constant":
        raise InputError(f"{job} needs a family with a density. For one sure value, the MODEL is 'constant(VALUE)'.")
    for name in spec.estimated:
        if spec.family.parameter(name).domain is Domain.WHOLE:
            raise InputError(f"{job} cannot move the whole number {name}. Fix it, as in '{spec.name}({name}=VALUE)'.")
    if type(spec.family.scipy)._ppf is rv_continuous._ppf:
        raise InputError(f"{job} needs a formula for the quantiles, and {spec.name} has none. Choose another family.")
