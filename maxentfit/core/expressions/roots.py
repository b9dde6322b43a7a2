"""The points where an expression takes a given value."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from maxentfit.core.arrays import Array, bisect, distinct, quiet
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.polynomials import coefficients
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
_DIP_ROUNDS, _DIP_PARTS = 10, 16
_DIP_DEPTH = 1e-9  # relative; a shallower dip is rounding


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
    if op == "/" and (root := _root_of_ratio(args[0], args[1], float(level))) is not None:
        return [root]
    return _search(node, float(level), support)


def _root_of_ratio(numerator: Expression, denominator: Expression, level: float) -> float | None:
    """Where a ratio of two straight lines takes the level, as at each knot of a spline in the logit scale."""
    above, below = coefficients(numerator), coefficients(denominator)
    if above is None or below is None or len(above) != 2 or len(below) != 2:
        return None
    try:
        return float((Fraction(level) * below[0] - above[0]) / (above[1] - Fraction(level) * below[1]))
    except (ZeroDivisionError, OverflowError):  # the ratio only tends to the level
        return math.nan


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
    if op in ("min", "max") and any(arg.is_number for arg in args):
        inner, limit = args if args[1].is_number else args[::-1]
        is_reached = level <= limit.value if op == "min" else level >= limit.value
        return inner, [level] if is_reached else []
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
    return roots_on_grid(node, level, _probe_points(node, support), most=_MOST_ROOTS).tolist()


@quiet
def roots_on_grid(node: Expression, level: float, x: Array, most: int | None = None) -> Array:
    """The roots among the increasing points x. `most` keeps only so many of each kind, those nearest to 0."""
    gaps = evaluate(node, x) - level
    dips = _dips_across(node, level, x, gaps, most)
    if len(dips):
        x = distinct(np.concatenate([x, dips]))
        gaps = evaluate(node, x) - level
    signs = np.sign(gaps)
    padded = np.pad(signs, 1, constant_values=1)
    isolated_hits = x[(signs == 0) & (padded[:-2] != 0) & (padded[2:] != 0)]
    crossings = _nearest_to_zero(np.flatnonzero(signs[:-1] * signs[1:] < 0), x, most)
    return np.concatenate([isolated_hits[:most], narrow(node, level, x[crossings], x[crossings + 1])])


def _nearest_to_zero(cells: Array, x: Array, most: int | None) -> Array:
    return cells[np.argsort(np.abs(x[cells]))[:most]]


def _dips_across(node: Expression, level: float, x: Array, gaps: Array, most: int | None) -> Array:
    """Points where the expression crosses the level and comes back, both between two neighbours of the grid."""
    before, here, after = gaps[:-2], gaps[1:-1], gaps[2:]
    same_side = (before * here > 0) & (after * here > 0)
    rises = np.abs(before) - np.abs(here), np.abs(after) - np.abs(here)
    is_dip = same_side & (np.minimum(*rises) >= 0) & (np.maximum(*rises) > _DIP_DEPTH * np.abs(here))
    is_dip &= np.maximum(*rises) < np.inf
    cells = _nearest_to_zero(np.flatnonzero(is_dip), x, most)
    if not len(cells):
        return np.zeros(0)
    left, right, sides = x[cells], x[cells + 2], np.sign(here[cells])
    found = []
    for _ in range(_DIP_ROUNDS):
        grid = np.linspace(left, right, _DIP_PARTS + 1, axis=1)
        heights = (evaluate(node, grid) - level) * sides[:, None]
        dips, lowest = np.arange(len(grid)), np.clip(heights.argmin(axis=1), 1, _DIP_PARTS - 1)
        height = heights[dips, lowest]
        found.append(grid[dips, lowest][height < 0])
        # A dip whose floor is higher than its walls are tall will not reach the level.
        undecided = (height >= 0) & (height < heights.max(axis=1) - height)
        left, right = grid[dips, lowest - 1][undecided], grid[dips, lowest + 1][undecided]
        sides = sides[undecided]
        if not len(sides):
            break
    return np.concatenate(found)


def narrow(node: Expression, level: float | Array, left: Array, right: Array) -> Array:
    """The first float in each bracket that is not on the same side of its level as the left end."""
    if not len(left):
        return right
    left_signs = np.sign(evaluate(node, left) - level)
    return bisect(lambda x: np.sign(evaluate(node, x) - level) == left_signs, left, right)[1]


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
