"""Bounds that an expression cannot pass, given bounds on its names. They are wide when a name appears twice."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.expressions.functions import OPERATIONS
from maxentfit.core.expressions.tree import COMPARISONS, Expression
from maxentfit.core.support import Support

_ANYTHING = Support()
_MANY_TURNS = ("tan", "lgamma", "legendre", "chebyshev")
_FIRST_PEAK = {"sin": math.pi / 2, "cos": 0.0}


@quiet
def bounds_of(node: Expression, known: Mapping[str, Support]) -> Support:
    """An operation is monotone between the turns of its arguments, so its extremes are at those or at their ends."""
    if node.is_number:
        return Support(node.value, node.value)
    if node.op == "name":
        return known.get(node.name, _ANYTHING)
    if node.op in COMPARISONS:
        return Support(0.0, 1.0)
    if node.op in _MANY_TURNS:
        return _ANYTHING
    arguments = [bounds_of(argument, known) for argument in node.args]
    first, last = arguments[0], arguments[-1]
    if node.op == "mod":
        return Support(min(last.lower, 0.0), max(last.upper, 0.0))
    if node.op in _FIRST_PEAK and not first.upper - first.lower < 2 * math.pi:
        return Support(-1.0, 1.0)
    if node.op == "^" and first.lower < 0 and last.lower < last.upper:  # its sign alternates
        return _ANYTHING
    if node.op == "^" and last.lower % 1 and first.lower < 0 < first.upper:  # NumPy would give -inf a root
        arguments[0] = Support(0.0, first.upper)
    corners = np.array(list(itertools.product(*(_ends_and_turns(node.op, ends) for ends in arguments))), dtype=float)
    values = OPERATIONS[node.op](*corners.T)
    values = values[~np.isnan(values)]  # outside the domain, or a limit such as 0 * inf that other corners enclose
    if not len(values):
        return _ANYTHING
    return Support(float(values.min()) + 0.0, float(values.max()) + 0.0)  # adding 0 turns -0 into 0


def _ends_and_turns(op: str, ends: Support) -> list[float]:
    """Every domain ends at -1, 0 or 1. The sign of a zero says from which side it is approached."""
    lower, upper = ends.lower or 0.0, ends.upper or -0.0
    turns = [-1.0, -0.0, 0.0, 1.0]
    if op in _FIRST_PEAK:
        next_turn = _FIRST_PEAK[op] + math.pi * math.ceil((lower - _FIRST_PEAK[op]) / math.pi)
        turns = [next_turn, next_turn + math.pi]
    return [lower, upper, *(turn for turn in turns if lower < turn < upper)]
