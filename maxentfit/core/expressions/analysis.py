"""Where an expression has a kink, a singularity or a bump."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from maxentfit.core.expressions.repeating import repeats
from maxentfit.core.expressions.roots import roots
from maxentfit.core.expressions.tree import COMPARISONS, Expression, apply
from maxentfit.core.support import Support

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
# exp(-u^2) can be a bump too narrow for any node to fall on. It is marked where the exponent takes these values.
_BUMP_LEVELS = (0.0, -1.0, -9.0, -36.0)


class Features(NamedTuple):
    """Points where a quadrature panel must end."""

    kinks: set[float]
    singularities: set[float]
    steps: set[float]  # the kinks at which a function or its slope jumps, unlike a spline's knots


class Crossing(NamedTuple):
    """Something happens wherever `inner` equals `level`."""

    inner: Expression
    level: float


class _Crossings(NamedTuple):
    steps: list[Crossing]
    smooth: list[Crossing]
    singular: list[Crossing]


def features(functions: Sequence[Expression], support: Support) -> Features:
    """Singularities outside the support are kept, since they may be close to an end.

    Kinks that repeat are left out: there may be no end of them, and `quadrature.cycles` finds those that matter.
    """
    found = [_crossings_of(function) for function in functions]
    steps = _places({crossing for each in found for crossing in each.steps if not repeats(crossing.inner)}, support)
    smooth = _places({crossing for each in found for crossing in each.smooth if not repeats(crossing.inner)}, support)
    singular = {crossing for each in found for crossing in each.singular}
    if not support.bounded:
        singular = {crossing for crossing in singular if not repeats(crossing.inner)}
    return Features(kinks=steps | smooth, singularities=_places(singular, support), steps=steps)


def kink_crossings(functions: Iterable[Expression]) -> list[Crossing]:
    found = [_crossings_of(function) for function in functions]
    return list(dict.fromkeys(crossing for each in found for crossing in (*each.steps, *each.smooth)))


@functools.lru_cache(maxsize=1024)
def _crossings_of(function: Expression) -> _Crossings:
    found = _Crossings(steps=[], smooth=[], singular=[])
    for node in function.walk():
        if node.op in ("abs", "sign"):
            found.steps.append(Crossing(node.args[0], 0))
        elif node.op in ("min", "max", *COMPARISONS):
            found.steps.append(Crossing(apply("-", *node.args), 0))
        elif node.op == "hinge":
            found.smooth.extend(Crossing(node.args[0], knot.value) for knot in node.args[1:])
        elif node.op in ("exp", "logaddexp"):
            exponents = [inner for inner in node.args if inner.op != "logaddexp" and _may_turn(inner)]
            found.smooth.extend(Crossing(inner, level) for inner in exponents for level in _BUMP_LEVELS)
        elif node.args:
            found.singular.extend(_singularities_of(node))
    return found


def _may_turn(node: Expression) -> bool:
    """Whether the expression holds something that falls and then rises."""
    for part in node.walk():
        is_product = part.op == "*" and not any(arg.is_number for arg in part.args)
        is_even_power = part.op == "^" and part.args[1].is_number and part.args[1].value % 2 == 0
        if is_product or is_even_power or part.op in ("abs", "cosh"):
            return True
    return False


def _singularities_of(node: Expression) -> list[Crossing]:
    if node.op in _SINGULAR_AT:
        return [Crossing(node.args[0], level) for level in _SINGULAR_AT[node.op]]
    if node.op == "/" and not node.args[1].is_number:
        return [Crossing(node.args[1], 0)]
    if node.op == "^":
        base, power = node.args
        is_polynomial = power.is_number and power.value >= 0 and power.value.is_integer()
        return [] if is_polynomial else [Crossing(base, 0)]
    return []


def _places(crossings: set[Crossing], support: Support) -> set[float]:
    return {root for inner, level in crossings for root in roots(inner, level, support)}
