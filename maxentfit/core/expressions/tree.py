"""The expression tree, and its exact text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from maxentfit.core.formatting import format_number

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONDITIONS = (*COMPARISONS, "and", "or", "not", "missing")  # all but the comparisons belong to the gate's rules alone
PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "neg": 6, "^": 7}
NAME_PATTERN = r"[^\W\d][\w.]*"
ATOMIC = 8  # numbers, names and calls bind more tightly than any operator


class Expression(NamedTuple):
    """`op` is "number", "name", an operator or a function. Parsing a formula's text gives the same tree back.

    A condition may also hold quoted text, whose `op` is "text" and whose `name` is what stands between the quotes.
    """

    op: str
    args: tuple[Expression, ...] = ()
    value: float = 0.0
    name: str = ""

    @property
    def is_number(self) -> bool:
        return self.op == "number"

    def walk(self) -> Iterator[Expression]:
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(node.args)

    def names(self) -> set[str]:
        return {node.name for node in self.walk() if node.op == "name"}

    def substituted(self, parts: Mapping[Expression, Expression]) -> Expression:
        if self in parts:
            return parts[self]
        return self._replace(args=tuple(argument.substituted(parts) for argument in self.args))

    def __str__(self) -> str:
        return _OWN.text(self)


class Notation:
    """Prints a tree with the brackets that it needs. This is our own syntax, and other languages override parts."""

    def text(self, node: Expression) -> str:
        if node.op == "number":
            return self.number(node.value)
        if node.op == "name":
            return node.name if re.fullmatch(NAME_PATTERN, node.name) else f"`{node.name}`"
        if node.op not in PRECEDENCE:
            return f"{node.op}({', '.join(map(self.text, node.args))})"
        if node.op == "neg":
            return "-" + self.operand(node.args[0], PRECEDENCE["neg"] + 1)
        return self.infix(node)

    def infix(self, node: Expression) -> str:
        level = PRECEDENCE[node.op]
        left, right = node.args
        groups_from_left = node.op != "^" and node.op not in COMPARISONS
        left_level = level if groups_from_left else level + 1
        right_is_negative = self.precedence(right) == PRECEDENCE["neg"]  # x*(-2) reads better than x*-2
        right_level = ATOMIC if right_is_negative else level + 1
        return self.operand(left, left_level) + self.symbol(node.op) + self.operand(right, right_level)

    def operand(self, node: Expression, level: int) -> str:
        """The node's text, in brackets if it binds less tightly than `level`."""
        text = self.text(node)
        return self.bracketed(text) if self.precedence(node) < level else text

    def precedence(self, node: Expression) -> int:
        if node.is_number and node.value < 0:
            return PRECEDENCE["neg"]
        return PRECEDENCE.get(node.op, ATOMIC)

    def number(self, value: float) -> str:
        return format_number(value)

    def symbol(self, op: str) -> str:
        return op

    def bracketed(self, text: str) -> str:
        return f"({text})"


_OWN = Notation()


def number(value: float) -> Expression:
    return Expression("number", value=float(value))


def apply(op: str, *args: Expression | float) -> Expression:
    return Expression(op, tuple(arg if isinstance(arg, Expression) else number(arg) for arg in args))


def sum_of(terms: Sequence[Expression]) -> Expression:
    """Added in pairs, so that the tree stays shallow."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return apply("+", sum_of(terms[:half]), sum_of(terms[half:]))


X = Expression("name", name="x")


def exponential_text(lambda0: float, lambdas: Iterable[float], functions: Iterable[Expression], digits: int) -> str:
    """exp(-lambda0 - sum of lambdas[j] * functions[j]), with its numbers to so many digits."""
    exponent = f"{-lambda0 + 0.0:.{digits}g}"
    for multiplier, function in zip(lambdas, functions):
        if multiplier:
            sign = "-" if multiplier > 0 else "+"
            exponent += f" {sign} {abs(multiplier):.{digits}g}*{_OWN.operand(function, PRECEDENCE['*'])}"
    return f"exp({exponent})"
