"""Exact polynomial algebra, for moving powers of x to a centre where they do not cancel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import zip_longest

from maxentfit.core.expressions.tree import Expression, X

Coefficients = list[Fraction]  # constant term first
_HIGHEST_DEGREE = 40  # exact fractions grow slow beyond it


def monomial_degree(node: Expression) -> int:
    """k for x^k; 0 for anything else."""
    if node == X:
        return 1
    if node.op == "^" and node.args[0] == X and node.args[1].is_number:
        power = node.args[1].value
        return int(power) if power.is_integer() and 0 < power <= _HIGHEST_DEGREE else 0
    return 0


def coefficients(node: Expression) -> Coefficients | None:
    """The coefficients in x, or None when the expression is not a polynomial of modest degree."""
    if node.is_number:
        return [Fraction(node.value)]
    if node == X:
        return [Fraction(0), Fraction(1)]
    if node.op not in ("+", "-", "*", "/", "^", "neg"):
        return None
    operands = []
    for arg in node.args:
        terms = coefficients(arg)
        if terms is None:
            return None
        operands.append(terms)
    if node.op == "neg":
        return negate(operands[0])
    return _combine(node.op, *operands)


def _combine(op: str, left: Coefficients, right: Coefficients) -> Coefficients | None:
    if op == "+":
        return add(left, right)
    if op == "-":
        return add(left, negate(right))
    if op == "*":
        return multiply(left, right) if degree_of(left) + degree_of(right) <= _HIGHEST_DEGREE else None
    if degree_of(right) > 0:  # x in a divisor or in an exponent
        return None
    constant = right[0]
    if op == "/":
        return [term / constant for term in left] if constant else None
    if constant.denominator != 1 or not 0 <= constant * max(degree_of(left), 1) <= _HIGHEST_DEGREE:
        return None
    monomial = [Fraction(0)] * int(constant) + [Fraction(1)]
    return compose(monomial, left)


def degree_of(terms: Sequence[Fraction]) -> int:
    return len(terms) - 1


def negate(terms: Sequence[Fraction]) -> Coefficients:
    return [-term for term in terms]


def add(left: Sequence[Fraction], right: Sequence[Fraction]) -> Coefficients:
    return [first + second for first, second in zip_longest(left, right, fillvalue=Fraction(0))]


def multiply(left: Sequence[Fraction], right: Sequence[Fraction]) -> Coefficients:
    product = [Fraction(0)] * (len(left) + len(right) - 1)
    for i, first in enumerate(left):
        for j, second in enumerate(right):
            product[i + j] += first * second
    return product


def compose(outer: Sequence[Fraction], inner: Sequence[Fraction]) -> Coefficients:
    """outer(inner(x))."""
    result = [outer[-1]]
    for term in reversed(outer[:-1]):
        result = add(multiply(result, inner), [term])
    return result


def moments_of_line(moments: Sequence[Fraction], line: Sequence[Fraction]) -> list[Fraction]:
    """E (intercept + slope * X)^k for k = 1, 2, ..., from E X^k for the same k."""
    intercept, slope = line
    known = [Fraction(1), *moments]
    result = []
    for degree in range(1, len(known)):
        terms = (math.comb(degree, k) * intercept ** (degree - k) * slope**k * known[k] for k in range(degree + 1))
        result.append(sum(terms, Fraction(0)))
    return result
