"""Where an expression has a kink or is singular."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from maxentfit.core.expressions.roots import roots
from maxentfit.core.expressions.tree import COMPARISONS, Expression, apply
from maxentfit.core.support import Support

__all__ = ["Features", "features", "roots"]

# The arguments at which a function, or its slope, is infinite.
_SINGULAR_AT: dict[str, tuple[float, ...]] = {
    "ln": (0,),
    "log2": (0,),
    "log10": (0,),
    "sqrt": (0,),
    "lgamma": (0,),
    "log1p": (-1,),
    "asin": (-1, 1),
    "acos": (-1, 1),
    "atanh": (-1, 1),
    "acosh": (1,),
}


class Features(NamedTuple):
    """Points where a quadrature panel must end."""

    kinks: set[float]
    singularities: set[float]


class _Crossing(NamedTuple):
    """Something happens wherever `inner` equals `level`."""

    inner: Expression
    level: float


def features(functions: Iterable[Expression], support: Support) -> Features:
    """Singularities outside the support are kept, since they may be close to an end."""
    kinked: set[_Crossing] = set()
    singular: set[_Crossing] = set()
    for function in functions:
        for node in function.walk():
            if node.args:
                kinked.update(_kinks_of(node))
                singular.update(_singularities_of(node))
    return Features(kinks=_places(kinked, support), singularities=_places(singular, support))


def _kinks_of(node: Expression) -> list[_Crossing]:
    if node.op in ("abs", "sign"):
        return [_Crossing(node.args[0], 0)]
    if node.op in ("min", "max", *COMPARISONS):
        return [_Crossing(apply("-", *node.args), 0)]
    if node.op == "hinge":
        return [_Crossing(node.args[0], knot.value) for knot in node.args[1:]]
    return []


def _singularities_of(node: Expression) -> list[_Crossing]:
    if node.op in _SINGULAR_AT:
        return [_Crossing(node.args[0], level) for level in _SINGULAR_AT[node.op]]
    if node.op == "/":
        return [_Crossing(node.args[1], 0)]
    if node.op == "^":
        base, power = node.args
        is_polynomial = power.is_number and power.value >= 0 and power.value.is_integer()
        return [] if is_polynomial else [_Crossing(base, 0)]
    return []


def _places(crossings: set[_Crossing], support: Support) -> set[float]:
    return {root for inner, level in crossings for root in roots(inner, level, support)}
