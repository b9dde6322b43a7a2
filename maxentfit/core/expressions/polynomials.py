"""Exact polynomial algebra, for moving powers of x to a centre where they do not cancel."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from maxentfit.core.expressions.tree import Expression, X

Coefficients = list[Fraction]  # constant term first
_HIGHEST_DEGREE = 40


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
    left = coefficients(node.args[0])
    right = left if node.op == "neg" or left is None else coefficients(node.args[1])
    if left is None or right is None:
        return None
    if node.op == "neg":
        return [-term for term in left]
    if node.op in ("+", "-"):
        return add(left, right if node.op == "+" else [-term for term in right])
    if node.op == "*":
        return multiply(left, right) if len(left) + len(right) <= _HIGHEST_DEGREE + 2 else None
    if len(right) > 1:
        return None
    if node.op == "/":
        return [term / right[0] for term in left] if right[0] else None
    power = right[0]
    if power.denominator != 1 or not 0 <= power * max(len(left) - 1, 1) <= _HIGHEST_DEGREE:
        return None
    return compose([Fraction(0)] * int(power) + [Fraction(1)], left)


def add(left: Sequence[Fraction], right: Sequence[Fraction]) -> Coefficients:
    longer, shorter = (left, right) if len(left) >= len(right) else (right, left)
    return [term + shorter[k] if k < len(shorter) else term for k, term in enumerate(longer)]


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
