"""Expressions that wave or step again and again, such as cos(x), floor(x) and mod(x, 10) == 0."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.functions import OPERATIONS
from maxentfit.core.expressions.polynomials import coefficients, degree_of
from maxentfit.core.expressions.tree import Expression, apply

_WAVES = ("sin", "cos", "tan")
_STAIRS = ("floor", "ceil", "round")
_REPEATING = frozenset((*_WAVES, *_STAIRS, "mod"))
_MOST_CYCLES_IN_PERIOD = 1000  # periods whose ratio needs a larger denominator count as having no common multiple
_SAME_RATIO = 1e-14


class Enclosure(NamedTuple):
    lowest: Array
    highest: Array


@functools.lru_cache(maxsize=4096)
def repeats(node: Expression) -> bool:
    return node.op in _REPEATING or _alternates(node) or any(map(repeats, node.args))


def _alternates(node: Expression) -> bool:
    """Whether it is a power of a negative number, such as (-1)^x."""
    return node.op == "^" and node.args[0].is_number and node.args[0].value < 0


def phases(functions: Iterable[Expression]) -> list[Expression]:
    """Expressions that pass a whole number wherever a function steps, or has gone through half a wave."""
    found = []
    for function in functions:
        for node in function.walk():
            if node.op in _WAVES:
                found.append(apply("/", node.args[0], math.pi))
            elif node.op == "round":
                found.append(apply("+", node.args[0], 0.5))
            elif node.op in _STAIRS:
                found.append(node.args[0])
            elif node.op == "mod":
                found.append(apply("/", *node.args))
            elif _alternates(node):
                found.append(node.args[1])
    return list(dict.fromkeys(found))


def without_stairs(node: Expression) -> Expression:
    """The expression with floor(u), ceil(u) and round(u) replaced by u, which they follow closely."""
    if not repeats(node):
        return node
    args = tuple(map(without_stairs, node.args))
    return args[0] if node.op in _STAIRS else node._replace(args=args)


def common_period(functions: Iterable[Expression], whole: bool) -> float | None:
    """A shift of x that changes none of the functions, and is a whole number if asked. None if there is none."""
    periods = [1.0] if whole else []
    for function in functions:
        found = _periods(function)
        if found is None:
            return None
        periods += found
    if not periods:
        return None
    multiple = 1
    for period in periods[1:]:
        ratio = Fraction(period / periods[0]).limit_denominator(_MOST_CYCLES_IN_PERIOD)
        if not math.isclose(ratio, period / periods[0], rel_tol=_SAME_RATIO):
            return None
        multiple = math.lcm(multiple, ratio.numerator)
    return multiple * periods[0]


def _periods(node: Expression) -> list[float] | None:
    """The period of each part, or None if x also appears outside the periodic parts."""
    if node.op == "name":
        return None
    if node.op in _WAVES or (node.op == "mod" and node.args[1].is_number):
        line = coefficients(node.args[0])
        if line is not None and degree_of(line) == 1 and line[1] != 0:
            cycle = node.args[1].value if node.op == "mod" else 2 * math.pi
            return [abs(cycle / float(line[1]))] if cycle else None
    periods = []
    for arg in node.args:
        found = _periods(arg)
        if found is None:
            return None
        periods += found
    return periods


@quiet
def enclose(node: Expression, x: Array) -> Enclosure:
    """Bounds on the expression near each x that hold whatever the phase of its waves and steps there."""
    if not repeats(node):
        value = evaluate(node, x)
        return Enclosure(value, value)
    ones = np.ones(len(x))
    if node.op in ("sin", "cos"):
        return Enclosure(-ones, ones)
    if node.op in ("==", "!="):
        return Enclosure(0 * ones, ones)
    args = [enclose(arg, x) for arg in node.args]
    if _alternates(node):
        size = (np.abs(node.args[0].value) ** np.array(args[1])).max(axis=0)
        return Enclosure(-size, size)
    if node.op in _STAIRS:
        return Enclosure(args[0].lowest - 1, args[0].highest + 1)
    if node.op == "mod":
        return Enclosure(np.minimum(args[1].lowest, 0), np.maximum(args[1].highest, 0))
    if node.op in ("legendre", "chebyshev"):
        farthest = np.maximum(np.maximum(-args[1].lowest, args[1].highest), 1)
        size = OPERATIONS[node.op](node.args[0].value, farthest)
        return Enclosure(-size, size)
    if node.op in ("tan", "lgamma"):
        return Enclosure(-np.inf * ones, np.inf * ones)
    return _over_corners(node.op, args)


def _over_corners(op: str, args: list[Enclosure]) -> Enclosure:
    """Every other operation is monotone on each side of 0, so its extremes are at the ends or beside 0."""
    choices = []
    for lowest, highest in args:
        beside_zero = [np.clip(side, lowest, highest) for side in (-math.ulp(0), math.ulp(0))]
        choices.append([lowest, highest, *beside_zero])
    corners = np.array([OPERATIONS[op](*corner) for corner in itertools.product(*choices)])
    lowest, highest = corners.min(axis=0), corners.max(axis=0)
    return Enclosure(np.where(np.isnan(lowest), -np.inf, lowest), np.where(np.isnan(highest), np.inf, highest))


@quiet
def least_combination(functions: Iterable[Expression], weights: Iterable[float], x: Array) -> Array:
    """A lower bound, near each x, on the weighted sum of the functions."""
    least = np.zeros(len(x))
    for function, weight in zip(functions, weights):
        if weight != 0:
            enclosure = enclose(function, x)
            least += weight * (enclosure.lowest if weight > 0 else enclosure.highest)
    return least
