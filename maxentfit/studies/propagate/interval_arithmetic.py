"""Bounds that an expression cannot pass, given bounds on its names. They are wide when a name appears twice."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.expressions.functions import OPERATIONS
from maxentfit.core.expressions.tree import COMPARISONS, Expression
from maxentfit.core.support import Support

_ANYTHING = Support()
# Functions that are monotone in their first argument, each with its domain.
_MONOTONE = {
    **dict.fromkeys(("ln", "log2", "log10", "sqrt"), Support(0, math.inf)),
    **dict.fromkeys(("asin", "acos", "atanh"), Support(-1, 1)),
    "log1p": Support(-1, math.inf),
    "acosh": Support(1, math.inf),
    **dict.fromkeys(("exp", "expm1", "atan", "sinh", "tanh", "asinh", "erf", "log_ndtr"), _ANYTHING),
    **dict.fromkeys(("sign", "floor", "ceil", "round", "neg", "hinge"), _ANYTHING),
}
_FIRST_PEAK = {"sin": math.pi / 2, "cos": 0.0}


@quiet
def bounds_of(node: Expression, known: Mapping[str, Support]) -> Support:
    if node.is_number:
        return Support(node.value, node.value)
    if node.op == "name":
        return known.get(node.name, _ANYTHING)
    if node.op in COMPARISONS:
        return Support(0.0, 1.0)
    first, *others = (bounds_of(argument, known) for argument in node.args)
    function = OPERATIONS[node.op]
    if node.op in _MONOTONE:
        ends = np.clip(first, *_MONOTONE[node.op])
        return _spanning(function(ends, *(knot.lower for knot in others)))
    if node.op in ("abs", "cosh"):
        return _spanning(function(_ends_and_nearest_to_zero(first)))
    if node.op in _FIRST_PEAK:
        return _wave(node.op, first)
    if len(others) == 1:
        return _binary(node.op, first, others[0])
    return _ANYTHING


def _binary(op: str, left: Support, right: Support) -> Support:
    if op == "+":
        return _spanning(np.add(left, right))
    if op == "-":
        return _spanning(np.subtract(left, right[::-1]))
    if op == "*":
        return _product(left, right)
    if op == "/":
        return _quotient(left, right)
    if op == "^":
        return _power(left, right)
    if op == "mod":
        return Support(min(right.lower, 0.0), max(right.upper, 0.0))
    if op in ("min", "max"):
        return _spanning(OPERATIONS[op](np.array(left), np.array(right)))
    return _ANYTHING


def _wave(op: str, angle: Support) -> Support:
    if not angle.upper - angle.lower < 2 * math.pi:
        return Support(-1.0, 1.0)
    peak = _FIRST_PEAK[op]
    next_two_turns = peak + math.pi * (math.ceil((angle.lower - peak) / math.pi) + np.arange(2))
    return _spanning(OPERATIONS[op](np.clip([*angle, *next_two_turns], *angle)))


def _product(left: Support, right: Support) -> Support:
    rows, columns = np.array(left)[:, None], np.array(right)
    return _spanning(np.where((rows == 0) | (columns == 0), 0, rows * columns))  # an infinite end is never reached


def _quotient(numerator: Support, denominator: Support) -> Support:
    if denominator.lower < 0 < denominator.upper:
        return _ANYTHING
    # The sign of a zero end says from which side it is approached.
    lower = 0.0 if denominator.lower == 0 else denominator.lower
    upper = -0.0 if denominator.upper == 0 else denominator.upper
    return _product(numerator, _spanning(1 / np.array([lower, upper])))


def _power(base: Support, exponent: Support) -> Support:
    is_whole = exponent.lower == exponent.upper and exponent.lower % 1 == 0
    if is_whole and exponent.lower < 0 and base.lower < 0 < base.upper:
        return _ANYTHING
    bases = _ends_and_nearest_to_zero(base)
    if not is_whole:
        bases = np.maximum(bases, 0)
    return _spanning(np.power(bases[:, None], np.array(exponent)))


def _ends_and_nearest_to_zero(interval: Support) -> Array:
    return np.array([*interval, np.clip(0.0, *interval)])


def _spanning(values: Array) -> Support:
    if np.isnan(values).any():
        return _ANYTHING
    return Support(float(values.min()) + 0.0, float(values.max()) + 0.0)  # adding 0 turns -0 into 0
