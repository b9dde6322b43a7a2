"""Standard errors from a likelihood's curvature, and intervals from its profile.

A profile interval for any quantity is its range over the members whose log-likelihood is within a cut-off of the
maximum. It follows the likelihood's own skew, which matters most for quantiles far out in a tail.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.condensed_rows import condensed
from maxentfit.fitting.named.ascent import Objective, Optimum, SearchBox, newton, start_at, stencil
from maxentfit.fitting.named.coordinates import Coordinates
from maxentfit.fitting.named.design import SamplingDesign
from maxentfit.fitting.named.maximum import LikelihoodPeak, LikelihoodSurface

Quantity = Callable[[Array], Array]  # from points, one a row, to its values

_CURVATURE_BINS = 96
_SLOPE_STEP = 1e-3  # in standard errors
_PARAMETER_STEP = 0.03  # longer, so that a location far from 0 moves by many floats
_ON_EDGE = 0.01  # in standard errors
_SEARCH_STEPS = 60
_SEARCH_TOLERANCE = 1e-4  # in standard errors
_IMPOSSIBLE = 1e3  # stands for the root of an infinite deviance
_LARGEST_SCORE = 30.0  # asinh of standard errors: a quantity that reaches this has no bound
_ON_BOUNDARY = 2e-3  # in the root of the deviance
_ROUND = 0.3  # a region is nearly a ball when, on that ball, the root of the deviance is off by under this in logs
_BARRIERS = (1.0, 0.1, 0.01, 1e-3)  # each leaves the score about this far short of its highest
_RAY_LENGTHS = np.geomspace(1 / 16, 16, 17)
_RAY_REFINEMENTS = 3


@quiet
def standard_errors(peak: LikelihoodPeak, rows: Sample) -> dict[str, float]:
    """From the observed information. For an end of the support that lies on a value, it is the expected gap.

    An error too small to measure is left out.
    """
    if not peak.spec.estimated:
        return {}
    summary = condensed(rows, _CURVATURE_BINS)
    surface = LikelihoodSurface.around(peak.spec, summary, peak.parameters, peak.shape_penalty)
    coordinates = surface.coordinates
    optimum = surface.measured(surface.start_at(peak.parameters))
    near = coordinates.members(optimum.point + _PARAMETER_STEP * np.vstack([optimum.frame.T, -optimum.frame.T]))
    squared = rows.squared
    design = None if squared is None else SamplingDesign.at(surface, optimum, condensed(squared, _CURVATURE_BINS))
    errors = {}
    for name in peak.spec.estimated:
        forward, backward = near[name].reshape(2, -1)
        errors[name] = float(_standard_error((forward - backward) / (2 * _PARAMETER_STEP), design))
    for column in columns_on_edge(coordinates, optimum):
        name, aside = peak.spec.estimated[column], optimum.point.copy()
        aside[column] = np.linalg.norm(optimum.frame[column])
        errors[name] = math.hypot(errors[name], 2 * (coordinates.values(aside)[name] - peak.parameters[name]))
    return {name: error for name, error in errors.items() if error > 0}


def _standard_error(slopes: Array, design: SamplingDesign | None) -> Array:
    """From a quantity's slopes along a frame."""
    errors: Array = np.linalg.norm(slopes, axis=0)
    return errors if design is None else errors * design.widening(slopes)


def columns_on_edge(coordinates: Coordinates, optimum: Optimum) -> list[int]:
    """The closed ends of the support that the estimate puts on a value."""
    spreads = np.linalg.norm(optimum.frame, axis=1)
    return [
        column
        for column, parameter in enumerate(coordinates.parameters)
        if parameter.closed and abs(optimum.point[column]) < _ON_EDGE * spreads[column]
    ]


class ProfileEnd(NamedTuple):
    value: float
    point: Array


class ConfidenceRegion:
    """The points whose deviance, which is twice the fall of the log-likelihood from its optimum, is small enough.

    Moves are measured from the optimum along its frame, so the region is nearly a ball.
    """

    def __init__(
        self,
        objective: Objective,
        optimum: Optimum,
        box: SearchBox,
        on_edge: list[int],
        level: float,
        rows: float,
        design: SamplingDesign | None,
    ) -> None:
        self.objective, self.optimum, self.box, self.on_edge = objective, optimum, box, on_edge
        self.level, self.rows, self.design = level, rows, design
        self.size = len(optimum.point)
        self.offsets = _SLOPE_STEP * np.vstack([np.zeros(self.size), np.eye(self.size), -np.eye(self.size)])

    def standard_errors(self, quantities: Quantity) -> Array:
        """Of a quantity, or of each column of several, from the slopes at the optimum."""
        return _standard_error(self._slopes(quantities(self._points(self.offsets))), self.design)

    def ends(self, quantity: Quantity) -> tuple[ProfileEnd, ProfileEnd]:
        centre = ProfileEnd(float(quantity(self.optimum.point[None, :])[0]), self.optimum.point)
        regular, from_edges = self._spreads(quantity)
        spread = math.hypot(regular, from_edges)
        if not math.isfinite(centre.value) or spread == 0:
            return centre, centre
        if not math.isfinite(spread):
            spread, from_edges = abs(centre.value) or 1.0, 0.0
        radius = self._radius(from_edges / spread)
        if self.design is not None:
            radius *= float(self.design.widening(self._slopes(quantity(self._points(self.offsets)))))

        def end(way: int) -> ProfileEnd:
            def score(moves: Array) -> Array:
                scores = np.arcsinh(way * (quantity(self._points(moves)) - centre.value) / spread)
                return np.clip(np.nan_to_num(scores, nan=_LARGEST_SCORE), -_LARGEST_SCORE, _LARGEST_SCORE)

            move = self._farthest(score, radius)
            point, reached = self._points(move[None, :]), float(score(move[None, :])[0])
            if reached <= 0:
                return centre
            return ProfileEnd(way * math.inf if reached >= _LARGEST_SCORE else float(quantity(point)[0]), point[0])

        return end(-1), end(1)

    def _spreads(self, quantity: Quantity) -> tuple[float, float]:
        """The quantity's standard error from the regular parameters, and from the ends that lie on a value."""
        regular = float(self.standard_errors(quantity))
        if not self.on_edge:
            return regular, 0.0
        aside = np.tile(self.optimum.point, (len(self.on_edge), 1))
        aside[np.arange(len(aside)), self.on_edge] = np.linalg.norm(self.optimum.frame[self.on_edge], axis=1)
        return regular, 2 * float(np.linalg.norm(quantity(aside) - quantity(self.optimum.point[None, :])))

    def _radius(self, share_from_edges: float) -> float:
        """The deviance is chi-squared with one degree of freedom, but with two for an end that lies on a value.

        On few rows it runs larger. The factor for that is Bartlett's, as it is for a normal regression.
        """
        from scipy.special import chdtri

        bartlett = 1 + (1 - share_from_edges**2) * (self.size + 0.5) / self.rows
        return math.sqrt(bartlett * chdtri(1 + share_from_edges**2, 1 - self.level))

    def _points(self, moves: Array) -> Array:
        return self.optimum.point + moves @ self.optimum.frame.T

    def _slopes(self, values: Array) -> Array:
        return (values[1 : self.size + 1] - values[self.size + 1 :]) / (2 * _SLOPE_STEP)

    def _distances(self, moves: Array) -> Array:
        """The root of the deviance, which grows nearly in proportion to a move."""
        deviances = 2 * (self.optimum.height - self.objective(self._points(moves)))
        return np.minimum(np.sqrt(np.maximum(deviances, 0)), _IMPOSSIBLE)

    def _farthest(self, score: Quantity, radius: float) -> Array:
        """The move within the region that has the highest score."""
        start = self._first_move(score, radius)
        if self.size == 1:
            return self._to_boundary(start, radius)
        found = [self._to_boundary(self._slide(score, radius, start), radius)]
        if score(found[0][None, :])[0] < score(start[None, :])[0]:
            found.append(self._to_boundary(start, radius))
        if not self._is_round(radius):
            found.append(self._from_within(score, radius))
        moves = np.array(found)
        return moves[score(moves).argmax()]

    def _is_round(self, radius: float) -> bool:
        directions = stencil(self.size)[1:]
        distances = self._distances(radius * directions / np.linalg.norm(directions, axis=1)[:, None])
        return bool((np.abs(np.log(distances / radius)) < _ROUND).all())

    def _from_within(self, score: Quantity, radius: float) -> Array:
        """Climb the score, behind a barrier at the boundary that weakens by stages.

        This follows a long, curved region to its end, which a ray or a slide does not. A few failures among many
        survivors give such a region.
        """
        floor, to_moves = self.optimum.height - radius**2 / 2, np.linalg.pinv(self.optimum.frame).T

        def held_back(points: Array, strength: float) -> Array:
            barrier = np.log(np.maximum(self.objective(points) - floor, 0))
            return np.asarray(score((points - self.optimum.point) @ to_moves) / strength + barrier)

        reached = self.optimum
        for strength in _BARRIERS:
            objective = functools.partial(held_back, strength=strength)
            reached = newton(objective, start_at(objective, reached.point, reached.frame), self.box)[0]
        return np.asarray((reached.point - self.optimum.point) @ to_moves)

    def _first_move(self, score: Quantity, radius: float) -> Array:
        """The best of several directions, each drawn in until it is about on the boundary."""
        directions = np.vstack([stencil(self.size)[1:], self._slopes(score(self.offsets))])
        lengths = np.linalg.norm(directions, axis=1)
        moves = radius * directions[lengths > 0] / lengths[lengths > 0, None]
        for _ in range(_RAY_REFINEMENTS):
            distances = np.where(self.box.contains(self._points(moves)), self._distances(moves), _IMPOSSIBLE)
            moves = moves * np.clip(radius / distances, 0.5, 1)[:, None]
        return moves[score(moves).argmax()]

    def _slide(self, score: Quantity, radius: float, start: Array) -> Array:
        """Along the boundary, by sequential quadratic programming. The result is the best move seen near it."""
        from scipy.optimize import minimize

        seen: dict[bytes, tuple[Array, Array, Array]] = {}

        def around(move: Array) -> tuple[Array, Array, Array]:
            if move.tobytes() not in seen:
                seen[move.tobytes()] = move.copy(), score(move + self.offsets), self._distances(move + self.offsets)
            return seen[move.tobytes()]

        def slack(move: Array) -> Array:
            point = self._points(move)
            return np.concatenate([[radius - around(move)[2][0]], point - self.box.lower, self.box.upper - point])

        def slack_slopes(move: Array) -> Array:
            return np.vstack([-self._slopes(around(move)[2]), self.optimum.frame, -self.optimum.frame])

        minimize(
            lambda move: -around(move)[1][0],
            start,
            jac=lambda move: -self._slopes(around(move)[1]),
            method="SLSQP",
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
            options={"maxiter": _SEARCH_STEPS, "ftol": _SEARCH_TOLERANCE},
        )
        # A move that overshoots the boundary is charged for it, at about the rate that the score grows.
        return max(seen.values(), key=lambda tried: tried[1][0] - 2 * max(tried[2][0] - radius, 0))[0]

    def _to_boundary(self, move: Array, radius: float) -> Array:
        """Where the ray through this move leaves the region, or the box."""
        room = self.box.room(self.optimum.point, self.optimum.frame @ move)
        distance = self._distances(move[None, :])[0]
        if abs(distance - radius) < _ON_BOUNDARY and room >= 1:
            return move
        low, high = (min(1.0, room), room) if distance < radius else (0.0, min(1.0, room))
        lengths = np.append(np.clip(_RAY_LENGTHS, low, high), high)
        for _ in range(_RAY_REFINEMENTS + 1):
            outside = np.flatnonzero(self._distances(lengths[:, None] * move) > radius)
            if not len(outside):
                return lengths[-1] * move
            low, high = lengths[outside[0] - 1] if outside[0] else low, lengths[outside[0]]
            lengths = np.linspace(low, high, len(_RAY_LENGTHS))
        return low * move
