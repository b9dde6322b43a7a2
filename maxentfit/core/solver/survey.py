"""A close look at a problem's functions all over its support, to check that a combination of them is positive."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import EPSILON, Array
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.expressions.points import Points
from maxentfit.core.expressions.repeating import common_period, least_combination, repeats
from maxentfit.core.quadrature.coverage import widened
from maxentfit.core.quadrature.first_mesh import CHEAP
from maxentfit.core.quadrature.integration import HUGE, Basis
from maxentfit.core.quadrature.mesh import Heading
from maxentfit.core.quadrature.windows import points_outside
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support

# Shares of a panel's width. Both edges are among them, with a point just inside each for the near side of a step.
_SHARES = np.concatenate([[0, 1e-9], np.linspace(0, 1, 97)[1:-1], [1 - 1e-9, 1]])
_FIRST_POINTS = 1500  # that the weights are first found on
_MOST_DIPS = 300  # the lowest local minima, which are looked at more closely
_ZOOM_ROUNDS, _ZOOM_POINTS = 8, 17
_MOST_FAILURES = 100  # handed back in one round
_MOST_WIDENINGS = 8
_LEVEL = 1e-9  # a fall towards an end by less than this share is a limit being reached


class Survey:
    """Values come as one row a function and one column a point. Points where any function overflows are left out."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.functions = problem.basis.functions
        plan = _one_period(problem).mesh_plan()
        for _ in range(_MOST_WIDENINGS):
            if plan.window == plan.support or widened(plan).cost > CHEAP:
                break
            plan = widened(plan)
        self.plan = plan.deepened(plan.ends)
        # The prior is left out: where it is 0 a combination need not be positive, but it does no harm if it is.
        self.mesh = Basis(self.functions).trimmed(self.plan.mesh())
        self.grid = self.mesh.start[:, None] + (self.mesh.stop - self.mesh.start)[:, None] * _SHARES
        self.on_panels = self._values(self.mesh.points(self.grid)[0])
        self.outside = [points_outside(plan.window, plan.support, way) for way in Heading] if plan.repeating else []

    def _values(self, points: Points | Array) -> Array:
        return evaluate_all(self.functions, points)

    @cached_property
    def dense_values(self) -> Array:
        x = np.concatenate([self.mesh.integers.values, *self.outside])
        if self.problem.discrete:
            x = np.floor(x)
        return _usable(np.hstack([self.on_panels, self._values(x)]))

    @cached_property
    def first_values(self) -> Array:
        """An even selection, with the extremes of every function."""
        values = self.dense_values
        even = np.linspace(0, values.shape[1] - 1, min(values.shape[1], _FIRST_POINTS)).astype(int)
        return values[:, np.concatenate([even, values.argmin(axis=1), values.argmax(axis=1)])]

    def where_not_positive(self, weights: Array, constant: float) -> Array:
        """The values at some of the points where weights . g + constant is not positive beyond rounding."""
        values = np.hstack([self.dense_values, _usable(self._values_in_dips(weights))])
        terms = np.abs(weights) @ np.abs(values) + abs(constant)
        margins = (weights @ values + constant) / terms
        failures = np.flatnonzero(~(margins > 16 * EPSILON))
        return values[:, failures[np.argsort(margins[failures])[:_MOST_FAILURES]]]

    def _values_in_dips(self, weights: Array) -> Array:
        """The values at the very bottom of the combination's local minima, which lie between the grid's points."""
        heights = _no_nan(weights @ self.on_panels).reshape(self.grid.shape)
        walled = np.pad(heights, ((0, 0), (1, 1)), constant_values=np.inf)
        panels, places = np.nonzero((heights < walled[:, :-2]) & (heights <= walled[:, 2:]))
        lowest = np.argsort(heights[panels, places])[:_MOST_DIPS]
        panels, places, grid = panels[lowest], places[lowest], self.grid[panels[lowest]]
        dips = np.arange(len(panels))
        bottoms = np.zeros((len(weights), 0))
        for _ in range(_ZOOM_ROUNDS):
            if not len(dips):
                break
            left, right = grid[dips, np.maximum(places - 1, 0)], grid[dips, np.minimum(places + 1, grid.shape[1] - 1)]
            grid = np.linspace(left, right, _ZOOM_POINTS, axis=1)
            values = self._values(self.mesh.points(grid, panels)[0])
            places = _no_nan(weights @ values).reshape(grid.shape).argmin(axis=1)
            bottoms = values[:, dips * _ZOOM_POINTS + places]
        return bottoms

    def stays_positive_beyond(self, weights: Array, constant: float) -> bool:
        """Whether the combination is still positive, and no longer falling, where the survey has to stop."""
        for outer in self.mesh.outermost():
            points, _ = self.mesh.across([outer], 3)
            if _is_falling(weights @ _usable(self._values(points)) + constant):
                return False
        for x, end in zip(self.outside, self.plan.support):
            x = x[(np.abs(self._values(x)) < HUGE).all(axis=0)]
            least = least_combination(self.functions, weights, x) + constant
            if not (least > 0).all() or (np.isinf(end) and _is_falling(least)):
                return False
        return True


def _one_period(problem: Problem) -> Problem:
    """If every function is periodic, one common period stands for the whole support."""
    functions = problem.basis.functions
    problem = replace(problem, basis=Basis(functions))
    if not all(map(repeats, functions)):
        return problem
    lower, upper = problem.support
    # On the integers cos(x) has no period. What is positive at every real number is so at the integers too.
    for discrete in dict.fromkeys((problem.discrete, False)):
        period = common_period(functions, whole=discrete)
        if period is not None and period < upper - lower:
            return replace(problem, support=Support(0, period), discrete=discrete)
    return problem


def _usable(values: Array) -> Array:
    return values[:, (np.abs(values) < HUGE).all(axis=0)]


def _no_nan(heights: Array) -> Array:
    return np.where(np.isnan(heights), np.inf, heights)


def _is_falling(heights: Array) -> bool:
    return len(heights) < 2 or not heights[-1] >= heights[-2] - _LEVEL * abs(heights[-2])
