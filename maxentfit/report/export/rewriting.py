"""Functions that a language lacks, written with those that it has."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from maxentfit.core.arrays import gauss_legendre
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, apply, number
from maxentfit.report.export.formula import spline_of
from maxentfit.report.export.nodes import flat, weighted_sum

# A rule gives what takes a node's place, in terms of U and V, which stand for its first two arguments.
Rule = Callable[[Expression], Expression]
U, V = Expression("name", name="u"), Expression("name", name="v")

_MOST_NODES = 100_000  # a rule may repeat its argument, so nested ones grow exponentially
_ERFC_DEGREE = 20  # which gives 13 digits at any argument
_BEYOND_ANY_KNOT = 1e300
_LARGE_OFFSET = 1000


def rewritten(node: Expression, rules: Mapping[str, Rule], known: Mapping[str, Expression] | None = None) -> Expression:
    """A rule's result is rewritten too, by the other rules."""
    if node.op == "name":
        return (known or {}).get(node.name, node)
    node = node._replace(args=tuple(rewritten(argument, rules, known) for argument in node.args))
    if node.op not in rules:
        return node
    others = {op: rule for op, rule in rules.items() if op != node.op}
    result = rewritten(rules[node.op](node), others, dict(zip("uv", node.args)))
    if any(count > _MOST_NODES for count, _ in enumerate(result.walk())):
        raise InputError(
            f"the formula is too long for this language, which lacks {node.op}: written out, it would have over"
            f" {_MOST_NODES:,} operations. Export it to another language, or use simpler functions."
        )
    return result


def _parsed(text: str, **parts: Expression) -> Expression:
    tree = parse(text, variables=("u", "v", *parts))
    return tree.substituted({Expression("name", name=name): part for name, part in parts.items()})


def _rule(*texts: str, **parts: Expression) -> Rule:
    """One formula, or the tests and values of `cases`."""
    return lambda _: flat("cases", [_parsed(text, **parts) for text in texts])


def _polynomial(node: Expression) -> Expression:
    """A product over the roots, which keeps its digits at any degree, as a sum of powers would not."""
    degree = int(node.args[0].value)
    if degree == 0:
        return number(1)
    if node.op == "legendre":
        leading, roots = math.comb(2 * degree, degree) / 2**degree, 2 * gauss_legendre(degree)[0] - 1
    else:
        leading, roots = 2.0 ** (degree - 1), np.cos(np.pi * (np.arange(degree) + 0.5) / degree)
    pairs = [apply("-", apply("^", V, 2), root * root) for root in roots[: degree // 2]]
    return apply("product", leading, *[V] * (degree % 2), *pairs)


def _hinge(node: Expression) -> Expression:
    return spline_of([(1.0, node._replace(args=(U, *node.args[1:])))])


def _stirling(_: Expression) -> Expression:
    """The series at u + 8, brought back by the recurrence. It has 12 digits for any u above 0."""
    series = "(z-0.5)*ln(z)-z+ln(2*pi)/2+1/12/z-1/360/z^3+1/1260/z^5-1/1680/z^7+1/1188/z^9"
    return _parsed(f"{series}-ln(u*(u+1)*(u+2)*(u+3))-ln((u+4)*(u+5)*(u+6)*(u+7))", z=apply("+", U, 8))


@functools.cache
def _erfc() -> Expression:
    """(z + 3) exp(z^2) erfc(z) is smooth in s = 1 - 6 / (z + 3), all the way from z = 0 to infinity."""
    from scipy.special import erfcx

    series = np.polynomial.chebyshev.chebinterpolate(lambda s: 6 / (1 - s) * erfcx(6 / (1 - s) - 3), _ERFC_DEGREE)
    highest, *lower = np.polynomial.chebyshev.cheb2poly(series)[::-1]
    s, polynomial = _parsed("1-6/(abs(u)+3)"), number(highest)
    for coefficient in lower:
        polynomial = apply("+", apply("*", polynomial, s), coefficient)
    return _parsed("p*exp(-u^2)/(abs(u)+3)*(1-2*(u<0))+2*(u<0)", p=polynomial)


def _rows(spline: Expression) -> list[list[float]]:
    return [[cell.value for cell in row.args] for row in spline.args[1:]]


def spline_by_cases(node: Expression) -> Expression:
    branches, value = [], number(0)
    for knot, a, b, c, d in _rows(node):
        branches += [apply("<", U, knot), value]
        cubic = "a+(u-k)*(b+(u-k)*(c+(u-k)*d))" if c or d else "a+(u-k)*b"
        value = parse(cubic, {"k": knot, "a": a, "b": b, "c": c, "d": d}, variables=("u",))
    return apply("cases", *branches, value)


def spline_by_arrays(node: Expression) -> Expression:
    """The argument is written five times, and not four times for each knot."""
    k, a, b, c, d = (apply("column", *column) for column in zip(*_rows(node)))
    ends = apply("column", *k.args[1:], _BEYOND_ANY_KNOT)
    return apply("total", _parsed("(u>=k)*(u<n)*(a+(u-k)*(b+(u-k)*(c+(u-k)*d)))", k=k, n=ends, a=a, b=b, c=c, d=d))


def spline_by_powers(node: Expression) -> Expression:
    """Truncated cubes, as a reader knows them."""
    knots, *_, cubes = zip(*_rows(node))
    powers = [parse("max(u-k, 0)^3", {"k": knot}, variables=("u",)) for knot in knots]
    return weighted_sum(list(zip(np.diff(cubes, prepend=0).tolist(), powers)))


_RULES: dict[str, Rule] = {
    "log1p": _rule("ln(1+u)"),
    "expm1": _rule("exp(u)-1"),
    "ceil": _rule("-floor(-u)"),
    "round": _rule("floor(u+0.5)"),
    "min": _rule("u<v", "u", "v"),
    "max": _rule("u>v", "u", "v"),
    "mod": _rule("u-v*floor(u/v)"),
    "logaddexp": _rule("max(u, v)+log1p(exp(-abs(u-v)))"),
    "legendre": _polynomial,
    "chebyshev": _polynomial,
    "hinge": _hinge,
    "lgamma": _stirling,
    "erf": _rule("1-c", c=apply("erfc", U)),
    "erfc": lambda _: _erfc(),
    "log_ndtr": _rule(
        "u>-30",
        "ln(c/2)",
        "-u^2/2-ln(-u*sqrt(2*pi))+ln(1-1/u^2+3/u^4-15/u^6+105/u^8-945/u^10)",
        c=apply("erfc", apply("/", U, -math.sqrt(2))),
    ),
    "when": lambda _: apply("cases", U, V, 0),
    "whole": _rule("u==floor(u)"),
    "or_zero": lambda _: U,
}

# Longer forms, for a language without infinity. Each is used only for a model that is wrong without it.
SAFEGUARDS: dict[str, Rule] = {
    "log1p": _rule("abs(u)<1e-8", "u*(1-u/2)", "ln(1+u)*(u/((1+u)-1))"),
    "expm1": _rule("abs(u)<1", "2*exp(u/2)*sinh(u/2)", "exp(u)-1"),
    "exp": _rule("exp(min(u, 700))"),
    "lgamma": _rule("u>0", "lgamma(u)", "ln(pi/abs(sin(pi*u)))-lgamma(1-u)"),
}


def rules_for(ops: str) -> dict[str, Rule]:
    return {op: _RULES[op] for op in ops.split()}


def with_digits(node: Expression, digits: int, keeps_rest: bool = False) -> Expression:
    """Every number rounded. With `keeps_rest`, what rounding took off is added back as a second number."""
    if node.op == "column" and keeps_rest:  # an array constant can hold only numbers
        leading = with_digits(node, digits)
        rests = [_rounded(cell.value - first.value, 3) for cell, first in zip(node.args, leading.args)]
        return apply("+", leading, apply("column", *rests)) if any(rests) else leading
    if not node.is_number:
        return node._replace(args=tuple(with_digits(argument, digits, keeps_rest) for argument in node.args))
    first = _rounded(node.value, digits)
    if not keeps_rest or not math.isfinite(first):
        return number(first)
    if _LARGE_OFFSET < abs(first) < 10**digits:  # a whole number is the same in floats of any width
        first, rest = round(node.value), _rounded(node.value - round(node.value), digits)
    else:
        rest = _rounded(node.value - first, 3)
    return apply("+", first, rest) if rest else number(first)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
