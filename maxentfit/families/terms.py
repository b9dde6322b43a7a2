"""Write a log-density as a sum of standard terms, whatever way its functions were spelt."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

from maxentfit.core.expressions.polynomials import coefficients
from maxentfit.core.expressions.tree import Expression

# Keys, with y = side * (x - root):
#   ("x", k): x^k    ("ln", root, side), ("ln2", root, side): ln y and its square    ("power", root, side, c): y^c
#   ("abs", root)    ("bell", root, w): ln((x - root)^2 + w)    ("cap", n): ln(1 - x^n)    ("factorial",): ln x!
#   ("other", expression)
Terms = dict[tuple[Any, ...], Fraction]
CONSTANT = ("x", 0)


def expand(node: Expression) -> Terms:
    if (polynomial := coefficients(node)) is not None:
        return {("x", degree): value for degree, value in enumerate(polynomial) if value}
    op, args = node.op, node.args
    if op in ("+", "-"):
        return combine([(1, expand(args[0])), (1 if op == "+" else -1, expand(args[1]))])
    if op == "neg":
        return combine([(-1, expand(args[0]))])
    if op in ("*", "/") and args[1].is_number and args[1].value:
        return combine([(Fraction(args[1].value) ** (1 if op == "*" else -1), expand(args[0]))])
    if op == "*" and args[0].is_number:
        return combine([(args[0].value, expand(args[1]))])
    found = None
    if op == "ln":
        found = _logarithm(args[0])
    elif op == "log1p":
        found = _logarithm(Expression("+", (args[0], Expression("number", value=1.0))))
    elif op == "*" and args[0] == args[1]:
        found = _power(args[0], 2)
    elif op == "sqrt" or (op == "^" and args[1].is_number):
        found = _power(args[0], 0.5 if op == "sqrt" else args[1].value)
    elif op == "/" and args[0].is_number and (inverse := _power(args[1], -1)):
        found = combine([(args[0].value, inverse)])
    elif op == "abs" and (line := _line(args[0])):
        found = {("abs", line[0]): abs(line[1])}
    elif op == "lgamma" and coefficients(args[0]) == [1, 1]:
        found = {("factorial",): Fraction(1)}
    return {("other", node): Fraction(1)} if found is None else found


def combine(parts: list[tuple[Any, Terms]]) -> Terms:
    total: Terms = defaultdict(Fraction)
    for factor, terms in parts:
        for key, value in terms.items():
            total[key] += Fraction(factor) * value
    return {key: value for key, value in total.items() if value}


def _line(node: Expression) -> tuple[float, Fraction] | None:
    """The root and slope of a straight line."""
    terms = coefficients(node)
    return (float(-terms[0] / terms[1]), terms[1]) if terms and len(terms) == 2 and terms[1] else None


def _logarithm(inner: Expression) -> Terms | None:
    if line := _line(inner):
        root, slope = line
        return {("ln", root, 1 if slope > 0 else -1): Fraction(1), CONSTANT: Fraction(math.log(abs(slope)))}
    terms = coefficients(inner)
    if terms is None or len(terms) < 3 or not terms[-1]:
        return None
    if len(terms) == 3 and terms[2] > 0:
        middle = -terms[1] / (2 * terms[2])
        width = terms[0] / terms[2] - middle * middle
        return {("bell", float(middle), float(width)): Fraction(1)} if width > 0 else None
    is_cap = terms[0] == 1 and terms[-1] == -1 and not any(terms[1:-1])
    return {("cap", len(terms) - 1): Fraction(1)} if is_cap else None


def _power(base: Expression, exponent: float) -> Terms | None:
    if line := _line(base):
        root, slope = line
        log_factor = exponent * math.log(abs(slope))
        if abs(log_factor) > 700 or (slope < 0 and exponent % 1 == 0):
            return None
        return {("power", root, 1 if slope > 0 else -1, float(exponent)): Fraction(math.exp(log_factor))}
    terms = expand(base)
    constant = terms.pop(CONSTANT, Fraction(0))
    if exponent != 2 or len(terms) != 1:
        return None
    ((key, slope),) = terms.items()
    return {("ln2", *key[1:]): slope * slope, key: 2 * slope * constant} if key[0] == "ln" else None
