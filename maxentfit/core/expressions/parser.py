"""Text to expression trees, with every name resolved."""

from __future__ import annotations

import functools
import math
import numbers
import re
from collections.abc import Collection, Mapping
from typing import Any, NoReturn

import numpy as np

from maxentfit.core import limits
from maxentfit.core.errors import InputError, shorten, unknown_name
from maxentfit.core.expressions.functions import ALIASES, ARITY, CONSTANTS, OPERATIONS
from maxentfit.core.expressions.tree import COMPARISONS, NAME_PATTERN, PRECEDENCE, Expression, number

_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME_PATTERN}|`[^`]+`)"
    r"|(?P<symbol>\*\*|<=|>=|==|!=|[-+*/^(),<>])|(?P<other>\S))"
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3"})
_RESERVED = ("a", "b", "mu", "sigma")


class _Parser:
    """Precedence climbing. Each method returns a tree and its height."""

    def __init__(self, text: str) -> None:
        self.text = text
        found = _TOKEN.finditer(text.translate(_TYPOGRAPHY).rstrip())
        self.tokens = [(str(m.lastgroup), m.group(str(m.lastgroup)), m.start(str(m.lastgroup))) for m in found]
        self.tokens.append(("end", "", len(text)))
        self.position = 0

    def fail(self, expected: str) -> NoReturn:
        kind, token, column = self.tokens[self.position]
        found = "the end" if kind == "end" else f"{shorten(token)} at character {column + 1}"
        raise InputError(f"expression {shorten(self.text)}: expected {expected}, but found {found}.")

    def take(self, symbol: str) -> bool:
        found = self.tokens[self.position][1] == symbol
        self.position += found
        return found

    def check_depth(self, depth: int) -> None:
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(
                f"expression {shorten(self.text)} is nested deeper than the limit of {limits.EXPRESSION_DEPTH}."
                " Simplify it."
            )

    def expression(self, level: int, depth: int) -> tuple[Expression, int]:
        self.check_depth(depth)
        left, height = self.operand(depth)
        compared = False
        while True:
            kind, token, _ = self.tokens[self.position]
            op = "^" if token == "**" else token
            if kind != "symbol" or PRECEDENCE.get(op, 0) < level:
                return left, height
            if compared and op in COMPARISONS:
                self.fail("one comparison at a time, as in (0<x)*(x<1)")
            compared = op in COMPARISONS
            self.position += 1
            right, right_height = self.expression(PRECEDENCE[op] + (op != "^"), depth + 1)
            left, height = Expression(op, (left, right)), max(height, right_height) + 1
            self.check_depth(height)

    def operand(self, depth: int) -> tuple[Expression, int]:
        kind, token, _ = self.tokens[self.position]
        if kind not in ("number", "name") and token not in ("-", "+", "("):
            self.fail("a number, a name or '('")
        self.position += 1
        if kind == "number":
            return number(float(token)), 1
        if kind == "name":
            return self.call(token, depth) if self.take("(") else (Expression("name", name=token.strip("`")), 1)
        if token == "(":
            inner = self.expression(1, depth + 1)
            return inner if self.take(")") else self.fail("')'")
        operand, height = self.expression(PRECEDENCE["neg"], depth + 1)
        return (Expression("neg", (operand,)) if token == "-" else operand), height + 1

    def call(self, written: str, depth: int) -> tuple[Expression, int]:
        op = ALIASES.get(written.lower(), written.lower())
        if op not in ARITY and op != "^":
            raise unknown_name("function", written, [*ARITY, "log"], f"expression {shorten(self.text)}")
        parts = [self.expression(1, depth + 1)]
        while self.take(","):
            parts.append(self.expression(1, depth + 1))
        if not self.take(")"):
            self.fail("',' or ')'")
        args, height = [part[0] for part in parts], max(part[1] for part in parts) + 1
        while op in ("min", "max") and len(args) > 2:
            args[:2], height = [Expression(op, tuple(args[:2]))], height + 1
        self.check_depth(height)
        if len(args) != ARITY.get(op, 2):
            raise InputError(
                f"expression {shorten(self.text)}: {written} takes {ARITY.get(op, 2)} argument(s), not {len(args)}."
            )
        return Expression(op, tuple(args)), height


def parse_template(text: Any) -> Expression:
    """Parse, leaving names unresolved."""
    if isinstance(text, Expression):
        return text
    if isinstance(text, bool) or not isinstance(text, str | numbers.Real):
        raise InputError(f"{shorten(text)} is not an expression. Write it as text, such as 'ln(x)'.")
    return _parse_text(str(text))


@functools.lru_cache(maxsize=512)
def _parse_text(text: str) -> Expression:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"expression {shorten(text)} is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters."
        )
    parser = _Parser(text)
    tree, _ = parser.expression(1, 0)
    if parser.tokens[parser.position][0] != "end":
        parser.fail("an operator such as * or +")
    return tree


def parse(text: Any, constants: Mapping[str, float] | None = None, variables: Collection[str] = ("x",)) -> Expression:
    """Parse, replace constants by their values, and fold what holds no variable."""
    known = {**CONSTANTS, **(constants or {})}

    def resolve(node: Expression) -> Expression:
        if node.op == "name" and node.name not in variables:
            if node.name not in known:
                raise _unresolved(node.name, text, [*variables, *known])
            if not math.isfinite(known[node.name]):
                raise InputError(
                    f"expression {shorten(text)} uses {node.name}, which is not finite here. Give a finite support."
                )
            return number(known[node.name])
        if node.args:
            node = _simplify(Expression(node.op, tuple(map(resolve, node.args))), text)
        if node.is_number and not math.isfinite(node.value):
            raise InputError(f"expression {shorten(text)}: a constant part is too large or undefined. Correct it.")
        return node

    return resolve(parse_template(text))


def _unresolved(name: str, text: object, valid: list[str]) -> InputError:
    if name in _RESERVED and "x" in valid:
        return InputError(
            f"expression {shorten(text)} uses {name}, which has no value here. Give it under 'constants'"
            f" or with --constant {name}=VALUE."
        )
    return unknown_name("name", name, valid, f"expression {shorten(text)}")


def _simplify(node: Expression, text: object) -> Expression:
    op, args = node.op, node.args
    if op in ("legendre", "chebyshev"):
        degree = args[0]
        if not (degree.is_number and degree.value.is_integer() and 0 <= degree.value <= limits.POLYNOMIAL_DEGREE):
            raise InputError(
                f"expression {shorten(text)}: the degree of {op} must be a whole number from 0 to"
                f" {limits.POLYNOMIAL_DEGREE}."
            )
    if op == "hinge" and not (all(arg.is_number for arg in args[1:]) and args[1].value < args[2].value < args[3].value):
        raise InputError(f"expression {shorten(text)}: the three knots of hinge must be increasing numbers.")
    if all(arg.is_number for arg in args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*(np.float64(arg.value) for arg in args)))
    last = args[-1]
    if last.is_number:
        if (op in ("+", "-") and last.value == 0) or (op in ("*", "/", "^") and last.value == 1):
            return args[0]
        if op in ("+", "-") and last.value < 0:
            return Expression("-" if op == "+" else "+", (args[0], number(-last.value)))
    return node


def read_number(value: Any, where: str, *, infinite: bool = False) -> float:
    """A number, or the text of one: `1e-3`, `1/3`, `ln(2)` and, where allowed, `inf`."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise InputError(f"{where}: {shorten(value)} is not a number.")
    try:
        result = float(
            re.sub(r"\.(?=inf)", "", value.translate(_TYPOGRAPHY).lower()) if isinstance(value, str) else value
        )
    except OverflowError:
        result = math.nan
    except ValueError:
        try:
            result = parse(value, variables=()).value
        except InputError:
            hint = "Write a decimal point, not a comma" if "," in str(value) else "Write, say, 0.25, 1e-3 or 1/3"
            raise InputError(f"{where}: {shorten(value)} is not a finite number. {hint}.") from None
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise InputError(f"{where}: {shorten(value)} is not a finite number.")
    return result
