"""The nodes that an exported formula has beyond those of the expression language, and a formula's values.

    cases(test, value, ..., otherwise)   the value after the first test that holds
    when(test, value)                    the value if the test holds, or else 0
    and(test, ...), whole(u), missing(u) tests
    sum(term, ...), product(factor, ...) flat, however many there are
    or_zero(u)                           0 where u overflows or is undefined
    spline(u, row, ...)                  a row is a knot and the coefficients of the cubic that starts there
    column(number, ...), total(u)        a spreadsheet's array constant, and the sum of an array
    erfc(u)

Only the chosen branch of `cases` or `when` has to be defined.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from maxentfit.core.arrays import EPSILON, Array, quiet
from maxentfit.core.expressions.functions import OPERATIONS
from maxentfit.core.expressions.tree import Expression, apply, number

_ROUNDED_DIFFERENTLY = ("ln", "lgamma")  # by each library, and their values may be large enough for that to show


def flat(op: str, parts: Sequence[Expression]) -> Expression:
    return parts[0] if len(parts) == 1 else apply(op, *parts)


def weighted_sum(terms: Sequence[tuple[float, Expression | None]]) -> Expression:
    """None stands for 1."""
    parts = []
    for weight, function in terms:
        if function is None:
            part = number(abs(weight))
        else:
            part = function if abs(weight) == 1 else apply("*", abs(weight), function)
        if weight:
            parts.append(apply("neg", part) if weight < 0 else part)
    return flat("sum", parts or [number(0)])


@quiet
def values_of(formula: Expression, x: Array, *, has_infinity: bool, is_jittered: bool = False) -> Array:
    """As another language would work them out. Without infinity, an overflow is an error, which is NaN here.

    `is_jittered` moves the last digit of each logarithm, as another library might.
    """

    def value(node: Expression) -> Any:
        if node.is_number:
            return node.value
        if node.op == "name":
            return x
        args = list(map(value, node.args))
        result = _OPERATIONS[node.op](*args)
        if is_jittered and node.op in _ROUNDED_DIFFERENTLY:
            result = result * (1 + EPSILON * np.sign(np.sin(1e6 * result)))
        if has_infinity or node.op == "cases":
            return result
        is_outside_domain = args[0] <= 0 if node.op == "lgamma" else False
        return np.where(np.isinf(result) | is_outside_domain, np.nan, result)

    return np.broadcast_to(value(formula), x.shape).astype(float)


def _cases(*args: Any) -> Array:
    result = args[-1]
    for test, chosen in reversed(list(zip(args[::2], args[1::2]))):
        result = np.where(np.isnan(test), np.nan, np.where(test, chosen, result))
    return np.asarray(result)


def _spline(u: Array, *rows: Array) -> Array:
    table = np.array(rows)[:, :, 0]
    knot, constant, linear, square, cube = table[np.maximum(np.searchsorted(table[:, 0], u) - 1, 0)].T
    way = np.maximum(u - knot, 0)
    return np.asarray(constant + way * (linear + way * (square + way * cube)))


def _column(*numbers: float) -> Array:
    return np.array(numbers)[:, None]


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **OPERATIONS,
    "cases": _cases,
    "when": lambda test, chosen: _cases(test, chosen, 0.0),
    "and": lambda *tests: functools.reduce(np.multiply, tests),
    "whole": lambda u: 1.0 * (u == np.floor(u)),
    "missing": lambda u: 1.0 * np.isnan(u),
    "sum": lambda *terms: functools.reduce(np.add, terms),
    "product": lambda *factors: functools.reduce(np.multiply, factors),
    "or_zero": lambda u: np.where(np.isnan(u), 0.0, u),
    "spline": _spline,
    "row": _column,
    "column": _column,
    "total": lambda u: u.sum(axis=0),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
}
