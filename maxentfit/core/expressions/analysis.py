"""Where an expression takes a value, has a kink, or is singular."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.tree import COMPARISONS, Expression, apply
from maxentfit.core.support import Support

_INVERSES = {
    "ln": np.exp, "exp": np.log, "asinh": np.sinh, "sinh": np.arcsinh, "neg": np.negative,
    "log1p": np.expm1, "expm1": np.log1p, "atanh": np.tanh, "tanh": np.arctanh,
}  # fmt: skip
_SINGULAR_AT: dict[str, tuple[float, ...]] = {
    "ln": (0,), "log2": (0,), "log10": (0,), "sqrt": (0,), "lgamma": (0,), "log1p": (-1,),
    "asin": (-1, 1), "acos": (-1, 1), "atanh": (-1, 1), "acosh": (1,),
}  # fmt: skip
_MOST_ROOTS = 64


class Features(NamedTuple):
    """Points where a quadrature panel must end."""

    kinks: set[float]
    singularities: set[float]


@quiet
def features(functions: Iterable[Expression], support: Support) -> Features:
    """Singularities outside the support are kept, since they may be close to an end."""
    kinked: set[tuple[Expression, float]] = set()
    singular: set[tuple[Expression, float]] = set()
    for node in (node for function in functions for node in function.walk()):
        op, args = node.op, node.args
        if op in ("abs", "sign"):
            kinked.add((args[0], 0))
        elif op in ("min", "max", *COMPARISONS):
            kinked.add((apply("-", *args), 0))
        elif op == "hinge":
            kinked.update((args[0], knot.value) for knot in args[1:])
        elif op in _SINGULAR_AT:
            singular.update((args[0], level) for level in _SINGULAR_AT[op])
        elif op == "/":
            singular.add((args[1], 0))
        elif op == "^" and not (args[1].is_number and args[1].value >= 0 and args[1].value.is_integer()):
            singular.add((args[0], 0))
    return Features(
        {root for node, level in kinked for root in roots(node, level, support)},
        {root for node, level in singular for root in roots(node, level, support)},
    )


@quiet
def roots(node: Expression, level: float, support: Support) -> list[float]:
    """The x where node = level: by inversion where x appears once, else by search inside the support."""
    found = _invert(node, np.float64(level), support)
    return [float(root) + 0.0 for root in found if math.isfinite(root)]


def _invert(node: Expression, level: np.float64, support: Support) -> list[float]:
    op, args = node.op, node.args
    if node.is_number or not np.isfinite(level):
        return []
    if op == "name":
        return [float(level)]
    levels: list[np.float64]
    if op in _INVERSES:
        inner, levels = args[0], [_INVERSES[op](level)]
    elif op in ("abs", "sqrt"):
        inner, levels = args[0], [] if level < 0 else [level, -level] if op == "abs" else [level * level]
    elif op in ("+", "-", "*", "/", "^") and args[1].is_number:
        inner, levels = args[0], _undo_right_constant(op, level, args[1].value)
    elif op in ("+", "-", "*", "/") and args[0].is_number:
        constant = args[0].value
        undone = {"+": level - constant, "-": constant - level, "*": level / constant, "/": constant / level}
        inner, levels = args[1], [undone[op]]
    elif op in ("*", "/") and level == 0:
        return [root for factor in args[: 2 if op == "*" else 1] for root in _invert(factor, level, support)]
    elif op in ("hinge", *COMPARISONS):
        return []
    else:
        return _search(node, float(level), support)
    return [root for value in set(levels) for root in _invert(inner, value, support)][:_MOST_ROOTS]


def _undo_right_constant(op: str, level: np.float64, constant: float) -> list[np.float64]:
    if op != "^":
        return [{"+": level - constant, "-": level + constant, "*": level / constant, "/": level * constant}[op]]
    root = np.abs(level) ** (1 / np.float64(constant))
    if constant % 2 == 1:
        return [np.copysign(root, level)]
    return [] if level < 0 else [root, -root] if constant % 2 == 0 else [root]


def _search(node: Expression, level: float, support: Support) -> list[float]:
    x = _probe_points(node, support)
    signs = np.sign(evaluate(node, x) - level)
    padded = np.pad(signs, 1, constant_values=1)
    exact = x[(signs == 0) & (padded[:-2] != 0) & (padded[2:] != 0)]
    crossings = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    crossings = crossings[np.argsort(np.abs(x[crossings]))[:_MOST_ROOTS]]
    left, right, rows = x[crossings], x[crossings + 1], np.arange(len(crossings))
    for _ in range(12 if len(crossings) else 0):  # 32^12 narrows a bracket to one float
        grid = np.linspace(left, right, 33, axis=1)
        changed = np.sign(evaluate(node, grid) - level) != signs[crossings, None]
        first = np.maximum(changed.argmax(axis=1), 1)
        left, right = grid[rows, first - 1], grid[rows, first]
    return [*exact[:_MOST_ROOTS], *right]


def _probe_points(node: Expression, support: Support) -> Array:
    shifts = {
        sign * arg.value
        for part in node.walk()
        if part.op in ("+", "-")
        for arg in part.args
        for sign in (-1, 1)
        if arg.is_number
    }
    centres = np.array([end for end in {0.0, *support, *sorted(shifts)[:8]} if math.isfinite(end)])
    steps = np.geomspace(1e-30, 1e30, 481)
    x = (centres[:, None] + np.concatenate([-steps, [0], steps])).ravel()
    if support.bounded:
        x = np.concatenate([x, np.linspace(*support, 513)])
    return distinct(x[support.contains(x)])
