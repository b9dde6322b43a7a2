"""Evaluate expressions on arrays, keeping distances to nearby points exact."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.expressions.functions import OPERATIONS
from maxentfit.core.expressions.points import LOG_FARTHEST, LOG_NEAREST, Points
from maxentfit.core.expressions.tree import COMPARISONS, Expression, apply

_WORTH_KEEPING = ("ln", "asinh", "exp")  # costly, and shared by all the functions of a spline
_SMALL_CHANGE = 0.01  # of a power's base; beyond it, plain subtraction loses only two digits

_LOGARITHMS = ("ln", "log2", "log10", "log1p", "asinh", "acosh", "atanh")
_PROBE_SHARES = (1.0, 0.85, 0.7)  # of the last log distance that floats hold
_STRAIGHT = 1e-11  # the most that a logarithm may bend between those probes, to be continued as a line


class _Split(NamedTuple):
    """A value as what it is at the anchor and the change from there, so that `b - x` and `1 - x^2` do not cancel."""

    base: Any
    change: Any


class _Evaluator:
    def __init__(self, where: Points | Array | Mapping[str, Array]) -> None:
        self.points: Points | None = None
        self.variables: Mapping[str, Array]
        if isinstance(where, Points):
            self.points = where
            self.variables = {"x": where.x}
        elif isinstance(where, Mapping):
            self.variables = where
        else:
            self.variables = {"x": where}
        self.shape = np.shape(next(iter(self.variables.values())))
        self.kept: dict[Expression, Any] = {}

    def value(self, node: Expression) -> Any:
        op = node.op
        if op == "number":
            return node.value
        if op == "name":
            return self.variables[node.name]
        if self.points is not None:
            if op in ("+", "-"):
                return np.add(*self.split(node))
            if op in COMPARISONS:
                return OPERATIONS[op](self.value(apply("-", *node.args)), 0.0)
        if op == "hinge":  # all the hinges of a spline share one argument
            u, left, middle, right = node.args
            if u not in self.kept:
                self.kept[u] = self.value(u)
            return OPERATIONS[op](self.kept[u], left.value, middle.value, right.value)
        if op in _WORTH_KEEPING:
            if node not in self.kept:
                self.kept[node] = OPERATIONS[op](self.value(node.args[0]))
            return self.kept[node]
        return OPERATIONS[op](*map(self.value, node.args))

    def split(self, node: Expression) -> _Split:
        op, args = node.op, node.args
        if op == "name" and self.points is not None:
            return _Split(self.points.anchor, self.points.offset)
        if op in ("+", "-", "neg"):
            bases, changes = zip(*map(self.split, args))
            return _Split(OPERATIONS[op](*bases), OPERATIONS[op](*changes))
        if op == "*" and args[0].is_number:
            return _scaled(self.split(args[1]), op, args[0].value)
        if op in ("*", "/") and args[1].is_number:
            return _scaled(self.split(args[0]), op, args[1].value)
        if op == "^" and args[1].is_number:
            return _raised(self.split(args[0]), args[1].value)
        return _Split(self.value(node), 0.0)


class _EvaluatorBeyondFloats(_Evaluator):
    """So near to a point, or so far out, only logarithms and small powers still vary.

    A logarithm is continued as a line in ln |offset|. One that proves not to be a line is undefined there.
    """

    def __init__(self, points: Points, log_distance: Array) -> None:
        super().__init__(points)
        last = np.where(log_distance < 0, LOG_NEAREST, LOG_FARTHEST)
        self.probes = [Points(points.anchor, np.sign(points.offset) * np.exp(last * share)) for share in _PROBE_SHARES]
        self.steps_beyond = (log_distance - last) / (last * (_PROBE_SHARES[0] - _PROBE_SHARES[1]))

    def value(self, node: Expression) -> Any:
        if node.op in _LOGARITHMS and _uses_x_itself(node.args[0]):
            if node not in self.kept:
                self.kept[node] = self._continued(node)
            return self.kept[node]
        if _is_small_power(node) and _uses_x_itself(node.args[0]):
            return np.exp(node.args[1].value * self.value(apply("ln", node.args[0])))
        return super().value(node)

    def split(self, node: Expression) -> _Split:
        if _is_small_power(node):
            return _Split(self.value(node), 0.0)
        return super().split(node)

    def _continued(self, node: Expression) -> Array:
        outer, middle, inner = (_Evaluator(probe).value(node) for probe in self.probes)
        is_straight = np.abs(outer - 2 * middle + inner) < _STRAIGHT * (1 + np.abs(outer))
        return np.where(is_straight, outer + (outer - middle) * self.steps_beyond, np.nan)


def _is_small_power(node: Expression) -> bool:
    return node.op == "^" and node.args[1].is_number and 0 < abs(node.args[1].value) < 0.5


def _uses_x_itself(node: Expression) -> bool:
    """Whether x appears outside every logarithm."""
    return node.op == "name" or (node.op not in _LOGARITHMS and any(map(_uses_x_itself, node.args)))


def _scaled(inner: _Split, op: str, constant: float) -> _Split:
    return _Split(OPERATIONS[op](inner.base, constant), OPERATIONS[op](inner.change, constant))


def _raised(inner: _Split, power: float) -> _Split:
    base, change = inner
    near = np.abs(change) < _SMALL_CHANGE * np.abs(base)
    at_anchor = np.power(base, power)
    small_change = at_anchor * np.expm1(power * np.log1p(np.divide(change, base)))
    return _Split(np.where(near, at_anchor, 0.0), np.where(near, small_change, np.power(base + change, power)))


@quiet
def evaluate_all(functions: Sequence[Expression], where: Points | Array | Mapping[str, Array]) -> Array:
    """One row a function. Undefined values are NaN."""
    evaluator = _Evaluator(where)
    values = np.empty((len(functions), *evaluator.shape))
    for row, function in enumerate(functions):
        values[row] = evaluator.value(function)
    if isinstance(where, Points) and where.log_distance is not None:
        beyond = where.beyond_floats()
        evaluator = _EvaluatorBeyondFloats(where.take(beyond), where.log_distance[beyond])
        for row, function in enumerate(functions):
            values[row, beyond] = evaluator.value(function)
    return values


def evaluate(function: Expression, where: Points | Array | Mapping[str, Array]) -> Array:
    return evaluate_all([function], where)[0]


def logarithm(node: Expression) -> Expression:
    """ln(node), rearranged so that a prior such as exp(-x^2) does not underflow first."""
    op, args = node.op, node.args
    if op == "exp":
        return args[0]
    if op == "*" and any(map(_never_negative, args)):
        return apply("+", *map(logarithm, args))
    if op == "/" and any(map(_never_negative, args)):
        return apply("-", *map(logarithm, args))
    if op == "+" and all(map(_never_negative, args)):
        return apply("logaddexp", *map(logarithm, args))
    if op == "sqrt":
        return apply("*", 0.5, logarithm(args[0]))
    if op == "^" and args[1].is_number and args[1].value != 0:
        base, power = args
        if power.value % 2 == 0:
            base = apply("abs", base)
        return apply("*", power, logarithm(base))
    if op == "^" and args[0].is_number and args[0].value > 0:
        return apply("*", float(np.log(args[0].value)), args[1])
    return apply("ln", node)


def _never_negative(node: Expression) -> bool:
    if node.op in ("*", "/", "+"):
        return all(map(_never_negative, node.args))
    if node.op == "^":
        return _never_negative(node.args[0])
    return node.op in ("exp", "sqrt", "abs", *COMPARISONS) or (node.is_number and node.value > 0)
