"""The points where an expression takes a given value."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.tree import COMPARISONS, Expression
from maxentfit.core.support import Support

_INVERSES = {
    "ln": np.exp,
    "exp": np.log,
    "asinh": np.sinh,
    "sinh": np.arcsinh,
    "neg": np.negative,
    "log1p": np.expm1,
    "expm1": np.log1p,
    "atanh": np.tanh,
    "tanh": np.arctanh,
}
_MOST_ROOTS = 64  # each becomes a panel edge, and a periodic function has no end of them

# A search looks at these distances on each side of a few likely centres, and evenly across a bounded support.
_PROBE_DISTANCES = np.geomspace(1e-30, 1e30, 481)
_MOST_CENTRES = 8
_EVEN_PROBES = 513
# Twelve rounds of cutting in 32 narrow a bracket to one float.
_NARROWING_ROUNDS = 12
_NARROWING_PARTS = 32


@quiet
def roots(node: Expression, level: float, support: Support) -> list[float]:
    """The x where node = level: by inversion where x appears once, else by search inside the support."""
    found = _invert(node, np.float64(level), support)
    return [float(root) + 0.0 for root in found if math.isfinite(root)]


def _invert(node: Expression, level: np.float64, support: Support) -> list[float]:
    op, args = node.op, node.args
    if node.is_number or not np.isfinite(level) or op in ("hinge", *COMPARISONS):
        return []
    if op == "name":
        return [float(level)]
    undone = _undo(node, level)
    if undone is not None:
        inner, levels = undone
        return [root for value in set(levels) for root in _invert(inner, value, support)][:_MOST_ROOTS]
    if op == "*" and level == 0:
        return _invert(args[0], level, support) + _invert(args[1], level, support)
    if op == "/" and level == 0:
        return _invert(args[0], level, support)
    return _search(node, float(level), support)


def _undo(node: Expression, level: np.float64) -> tuple[Expression, list[np.float64]] | None:
    """The one argument that is not a constant, and the values of it that give `level`."""
    op, args = node.op, node.args
    if op in _INVERSES:
        return args[0], [_INVERSES[op](level)]
    if op in ("abs", "sqrt") and level < 0:
        return args[0], []
    if op == "abs":
        return args[0], [level, -level]
    if op == "sqrt":
        return args[0], [level * level]
    if op == "^" and args[1].is_number:
        return args[0], _bases(level, args[1].value)
    if op in ("+", "-", "*", "/") and args[1].is_number:
        constant = args[1].value
        undone = {"+": level - constant, "-": level + constant, "*": level / constant, "/": level * constant}
        return args[0], [undone[op]]
    if op in ("+", "-", "*", "/") and args[0].is_number:
        constant = args[0].value
        undone = {"+": level - constant, "-": constant - level, "*": level / constant, "/": constant / level}
        return args[1], [undone[op]]
    return None


def _bases(level: np.float64, power: float) -> list[np.float64]:
    """The real numbers whose power is `level`."""
    root = np.abs(level) ** (1 / np.float64(power))
    if power % 2 == 1:
        return [np.copysign(root, level)]
    if level < 0:
        return []
    return [root, -root] if power % 2 == 0 else [root]


def _search(node: Expression, level: float, support: Support) -> list[float]:
    x = _probe_points(node, support)
    signs = np.sign(evaluate(node, x) - level)
    padded = np.pad(signs, 1, constant_values=1)
    isolated_hits = x[(signs == 0) & (padded[:-2] != 0) & (padded[2:] != 0)]
    crossings = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    crossings = crossings[np.argsort(np.abs(x[crossings]))[:_MOST_ROOTS]]
    return [*isolated_hits[:_MOST_ROOTS], *_narrow(node, level, x[crossings], x[crossings + 1])]


def _narrow(node: Expression, level: float, left: Array, right: Array) -> Array:
    """The first float in each bracket that is not on the same side of the level as its left end."""
    if not len(left):
        return right
    left_signs = np.sign(evaluate(node, left) - level)[:, None]
    brackets = np.arange(len(left))
    for _ in range(_NARROWING_ROUNDS):
        grid = np.linspace(left, right, _NARROWING_PARTS + 1, axis=1)
        changed = np.sign(evaluate(node, grid) - level) != left_signs
        first = np.maximum(changed.argmax(axis=1), 1)
        left, right = grid[brackets, first - 1], grid[brackets, first]
    return right


def _probe_points(node: Expression, support: Support) -> Array:
    centres = {0.0, *support, *sorted(_shifts(node))[:_MOST_CENTRES]}
    finite_centres = np.array([centre for centre in centres if math.isfinite(centre)])
    x = (finite_centres[:, None] + np.concatenate([-_PROBE_DISTANCES, [0], _PROBE_DISTANCES])).ravel()
    if support.bounded:
        x = np.concatenate([x, np.linspace(support.lower, support.upper, _EVEN_PROBES)])
    return distinct(x[support.contains(x)])


def _shifts(node: Expression) -> set[float]:
    """The constants that are added or subtracted anywhere, with both signs: x - 1e9 changes sign only near 1e9."""
    sums = [part for part in node.walk() if part.op in ("+", "-")]
    constants = {arg.value for part in sums for arg in part.args if arg.is_number}
    return constants | {-constant for constant in constants}
