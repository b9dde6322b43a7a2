"""Bounds that an expression cannot pass, given bounds on its names. They are wide when a name appears twice."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.expressions.functions import OPERATIONS
from maxentfit.core.expressions.tree import COMPARISONS, Expression
from maxentfit.core.support import Support

_DOMAINS = {
    "ln": (0, math.inf), "log2": (0, math.inf), "log10": (0, math.inf), "sqrt": (0, math.inf), "log1p": (-1, math.inf),
    "asin": (-1, 1), "acos": (-1, 1), "atanh": (-1, 1), "acosh": (1, math.inf),
}  # fmt: skip
_MONOTONE = (
    *_DOMAINS,
    "exp",
    "expm1",
    "sign",
    "floor",
    "ceil",
    "atan",
    "sinh",
    "tanh",
    "asinh",
    "erf",
    "neg",
    "hinge",
)


@quiet
def bounds_of(node: Expression, known: Mapping[str, Support]) -> Support:
    if node.is_number:
        return Support(node.value, node.value)
    if node.op == "name":
        return known.get(node.name, Support())
    op, parts = node.op, [bounds_of(arg, known) for arg in node.args]
    first, last, function = parts[0], parts[-1], OPERATIONS[node.op]
    if op in COMPARISONS:
        return Support(0.0, 1.0)
    if op in _MONOTONE:
        ends = np.clip(first, *_DOMAINS.get(op, Support()))
        return _spanning(function(ends, *(part.lower for part in parts[1:])))
    if op in ("abs", "cosh"):
        return _spanning(function(np.array([*first, np.clip(0, *first)])))
    if op in ("sin", "cos"):
        shift = math.pi / 2 * (op == "sin")
        if not first.upper - first.lower < 2 * math.pi:
            return Support(-1.0, 1.0)
        turns = shift + math.pi * (math.ceil((first.lower - shift) / math.pi) + np.arange(2))
        return _spanning(function(np.clip([*first, *turns], *first)))
    if op == "/":
        if last.lower < 0 < last.upper:
            return Support()
        op, last = "*", _spanning(1 / np.array([last.lower + 0.0, last.upper or -0.0]))
    left, right = np.array(first)[:, None], np.array(last)
    if op == "*":
        return _spanning(np.where((left == 0) | (right == 0), 0, left * right))
    if op == "^":
        whole = last.lower == last.upper and last.lower % 1 == 0
        if first.lower < 0 < first.upper and whole and last.lower < 0:
            return Support()
        bases = np.array([*first, np.clip(0.0, *first)])[:, None]
        return _spanning(np.power(bases if whole else np.maximum(bases, 0), right))
    if op in ("+", "-"):
        return _spanning(function(np.array(first), right if op == "+" else right[::-1]))
    return _spanning(function(left, right)) if op in ("min", "max") else Support()


def _spanning(values: np.ndarray) -> Support:
    return Support() if np.isnan(values).any() else Support(float(values.min()) + 0.0, float(values.max()) + 0.0)
