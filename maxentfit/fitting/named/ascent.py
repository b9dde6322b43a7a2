"""Climb a log-likelihood of a few coordinates, which is evaluated at many points in each call.

Derivatives come from differences along a frame: a matrix whose columns are each about one standard error long. The
steps then suit the likelihood whatever its scale, and a narrow ridge is as easy as a round hill.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array

Objective = Callable[[Array], Array]  # from points, one a row, to their heights; -inf where impossible

_SMOOTH_STEP = 0.03  # in standard errors: rounding and third derivatives then both cost under 1e-8 nats
_KINKED_STEP = 2.0  # wide enough to span many kinks
_LONGEST_AXIS = 3.0  # of a frame, in coordinates, where the likelihood is nearly level
_FASTEST_GROWTH = 100.0  # of a frame in one step, since a curvature near 0 may be only rounding
_LONGEST_MOVE = 2.0  # along one axis in one Newton step, in coordinates
_NEWTON_STEPS = 200
_CONVERGED = 1e-9  # the gain, in nats, that one more step promises
_ROUNDING_GAIN = 1e-5  # a promised gain this small that no step delivers is rounding
_WELL_SCALED = 30.0  # a frame suits the likelihood when its curvatures are within this factor of 1
_SHRINKINGS = 12
_FIRST_LENGTHS, _SHORTER_LENGTHS = np.array([1, 0.5, 2, 4]), 0.25 ** np.arange(1, 9)
_SHARE_OF_ROOM = 0.9  # a step goes at most this far towards the box, so that it can still turn back
_AT_THE_BOX = 2e-3
_SIMPLEX_SIZES = (1.0, 0.1, 0.1, 0.1)  # in standard errors; a restart frees a simplex that has flattened
_SIMPLEX_EVALUATIONS = 300  # for each coordinate
_SIMPLEX_TOLERANCE = 1e-7  # in nats
_SCAN_OFFSETS = np.array([0, *(sign * 2.0**power for power in range(-2, 5) for sign in (-1, 1))])
_SCAN_SWEEPS = 3


class SearchBox(NamedTuple):
    """A search that reaches one of these limits has run away."""

    lower: Array
    upper: Array

    def contains(self, points: Array) -> Array:
        return np.asarray(((points >= self.lower) & (points <= self.upper)).all(axis=-1))

    def escape(self, point: Array) -> Array | None:
        """The direction in which the point is leaving the box, or None while it is well inside."""
        direction = np.where(point > self.upper - _AT_THE_BOX, 1.0, 0.0)
        direction[point < self.lower + _AT_THE_BOX] = -1.0
        return direction if direction.any() else None

    def room(self, point: Array, step: Array) -> float:
        """How many such steps fit."""
        return float((np.where(step > 0, self.upper - point, point - self.lower) / np.abs(step)).min())

    @classmethod
    def unlimited(cls, size: int) -> SearchBox:
        return cls(np.full(size, -np.inf), np.full(size, np.inf))


class Optimum(NamedTuple):
    point: Array
    height: float
    frame: Array


class _LocalShape(NamedTuple):
    """The slope and the downward curvature along each column of `axes`, which are the principal directions."""

    axes: Array
    slopes: Array
    curvatures: Array

    def frame(self) -> Array:
        stretches = 1 / np.sqrt(np.maximum(np.abs(self.curvatures), _FASTEST_GROWTH**-2))
        return self.axes * np.minimum(stretches, _LONGEST_AXIS / self._lengths())

    def newton_moves(self) -> Array:
        """Along each axis. Where the curvature is upward its size is used, so that the step still climbs."""
        longest = _LONGEST_MOVE / self._lengths()
        return np.clip(self.slopes / (np.abs(self.curvatures) + 1e-300), -longest, longest)

    def is_well_scaled(self) -> bool:
        is_level = self._lengths() > _LONGEST_AXIS / _WELL_SCALED
        sizes = np.abs(self.curvatures)
        return bool(((sizes < _WELL_SCALED) & ((sizes > 1 / _WELL_SCALED) | is_level)).all())

    def _lengths(self) -> Array:
        return np.sqrt((self.axes * self.axes).sum(axis=0))


def start_at(objective: Objective, point: Array, frame: Array) -> Optimum:
    return Optimum(point, float(objective(point[None, :])[0]), frame)


def climb(objective: Objective, start: Optimum, box: SearchBox, has_kinks: bool) -> Optimum:
    """The nearest peak, or the place where the way up leaves the box."""
    if not len(start.point):
        return start
    optimum = start
    if not has_kinks:
        optimum, converged = newton(objective, start, box)
        if converged:
            return optimum
    optimum = _simplex(objective, optimum, box)
    if has_kinks:
        return optimum._replace(frame=measure_frame(objective, optimum, has_kinks))
    return newton(objective, optimum, box)[0]


def measure_frame(objective: Objective, optimum: Optimum, has_kinks: bool) -> Array:
    """The frame whose product with its transpose is the inverse of the observed information."""
    frame = optimum.frame
    for _ in range(_SHRINKINGS if len(frame) else 0):
        shape = _local_shape(objective, optimum.point, frame, _KINKED_STEP if has_kinks else _SMOOTH_STEP)
        if shape is None:
            break
        frame = shape.frame()
        if np.abs(shape.curvatures - 1).max() < 0.5:
            break
    return frame


def scan(objective: Objective, start: Optimum, box: SearchBox, columns: list[int]) -> Optimum:
    """Improve a poor or impossible start by long steps along these coordinates, one at a time."""
    optimum = start
    for _ in range(_SCAN_SWEEPS):
        before = optimum.height
        for column in columns:
            points = np.tile(optimum.point, (len(_SCAN_OFFSETS), 1))
            points[:, column] += _SCAN_OFFSETS
            optimum = highest(objective, optimum, points[box.contains(points)])
        if not optimum.height > before:
            break
    return optimum


def highest(objective: Objective, optimum: Optimum, points: Array) -> Optimum:
    """The highest of the optimum and these points."""
    if not len(points):
        return optimum
    heights = objective(points)
    best = heights.argmax()
    return Optimum(points[best], float(heights[best]), optimum.frame) if heights[best] > optimum.height else optimum


@functools.cache
def stencil(size: int) -> Array:
    """The centre; a step along each axis, and along each pair of axes; and then those steps reversed."""
    axes = np.eye(size)
    forward = np.array([*axes, *(first + second for first, second in itertools.combinations(axes, 2))])
    return np.vstack([np.zeros(size), forward, -forward])


def _local_shape(objective: Objective, point: Array, frame: Array, step: float) -> _LocalShape | None:
    """None when the point has impossible ones however near to it."""
    size = len(point)
    for _ in range(_SHRINKINGS):
        heights = objective(point + step * stencil(size) @ frame.T)
        if np.isfinite(heights).all():
            break
        frame = frame / 4
    else:
        return None
    forward, backward = (heights[1:] - heights[0]).reshape(2, -1)
    bends = -(forward + backward) / step**2
    curvature = np.diag(bends[:size])
    for bend, (row, column) in zip(bends[size:], itertools.combinations(range(size), 2)):
        curvature[row, column] = curvature[column, row] = (bend - bends[row] - bends[column]) / 2
    if not np.isfinite(curvature).all():
        return None
    curvatures, directions = np.linalg.eigh(curvature)
    slopes = (forward[:size] - backward[:size]) / (2 * step)
    return _LocalShape(frame @ directions, slopes @ directions, curvatures)


def newton(objective: Objective, optimum: Optimum, box: SearchBox) -> tuple[Optimum, bool]:
    """The best point found, and whether that is the end of the search."""
    rescaled = False
    for _ in range(_NEWTON_STEPS):
        if box.escape(optimum.point) is not None:
            return optimum, True
        shape = _local_shape(objective, optimum.point, optimum.frame, _SMOOTH_STEP)
        if shape is None:
            break
        moves = shape.newton_moves()
        gain = float(moves @ shape.slopes)
        optimum = optimum._replace(frame=shape.frame())
        higher = optimum if gain < _CONVERGED else _line_search(objective, optimum, shape.axes @ moves, box)
        if higher is not optimum:
            optimum, rescaled = higher, False
        elif rescaled or shape.is_well_scaled():
            return optimum, gain < _ROUNDING_GAIN
        else:
            rescaled = True
    return optimum, False


def _line_search(objective: Objective, optimum: Optimum, step: Array, box: SearchBox) -> Optimum:
    longest = _SHARE_OF_ROOM * box.room(optimum.point, step)
    higher = highest(objective, optimum, optimum.point + np.minimum(_FIRST_LENGTHS, longest)[:, None] * step)
    if higher is not optimum:
        return higher
    return highest(objective, optimum, optimum.point + min(1, longest) * _SHORTER_LENGTHS[:, None] * step)


def _simplex(objective: Objective, optimum: Optimum, box: SearchBox) -> Optimum:
    """Nelder and Mead's search, which needs no derivatives and so copes with kinks and cliffs."""
    from scipy.optimize import minimize

    def depth(point: Array) -> float:
        return -float(objective(point[None, :])[0]) if box.contains(point) else math.inf

    size = len(optimum.point)
    for reach in _SIMPLEX_SIZES:
        options = {
            "initial_simplex": optimum.point + reach * np.vstack([np.zeros(size), optimum.frame.T]),
            "xatol": math.inf,
            "fatol": _SIMPLEX_TOLERANCE,
            "maxfev": _SIMPLEX_EVALUATIONS * size,
        }
        result = minimize(depth, optimum.point, method="Nelder-Mead", options=options)
        gain = -result.fun - optimum.height
        if gain > 0:
            optimum = Optimum(result.x, -float(result.fun), optimum.frame)
        if box.escape(optimum.point) is not None or (reach < _SIMPLEX_SIZES[0] and not gain > _ROUNDING_GAIN):
            break
    return optimum
