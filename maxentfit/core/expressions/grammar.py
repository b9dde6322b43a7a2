"""The syntax of expressions: text to tokens, and tokens to a tree, within limits of length and depth."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple, NoReturn

from maxentfit.core import limits
from maxentfit.core.errors import InputError, shorten, unknown_name
from maxentfit.core.expressions.functions import ALIASES, ARITY
from maxentfit.core.expressions.tree import COMPARISONS, NAME_PATTERN, PRECEDENCE, Expression, number

# What word processors and web pages put in place of plain symbols.
TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3"})

_FORMULA_TOKENS = rf"""
        (?P<number> (?:[0-9]+\.?[0-9]*|\.[0-9]+) (?:[eE][-+]?[0-9]+)? )
      | (?P<name> {NAME_PATTERN} | `[^`]+` )
      | (?P<symbol> \*\* | <= | >= | == | != | [-+*/^(),<>] )
      | (?P<other> \S )"""
_QUOTED = r"'(?:[^']|'')*'" + r'|"(?:[^"]|"")*"'  # a quote inside is doubled
_BARE_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?![\w.])"  # nobody means a subtraction by it
_TOKEN = re.compile(rf"\s*(?:{_FORMULA_TOKENS})", re.VERBOSE)
_CONDITION_TOKEN = rf"\s*(?: (?P<text> {_QUOTED} | {_BARE_DATE} ) | {_FORMULA_TOKENS})"
_LOOSEST = min(PRECEDENCE.values())


class _Token(NamedTuple):
    kind: str  # a group of _TOKEN, or "end"
    text: str
    column: int


class _Subtree(NamedTuple):
    """A long sum is tall without being nested, and would still overflow the stack, so heights are tracked too."""

    tree: Expression
    height: int


@functools.lru_cache(maxsize=512)
def tree_of(text: str, is_condition: bool = False) -> Expression:
    """Only a condition may hold quoted text, `and`, `or`, `not` and `missing()`."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"expression {shorten(text)} is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters."
        )
    parser = _Parser(text, is_condition)
    whole = parser.expression(_LOOSEST, depth=0)
    if parser.next.kind != "end":
        parser.fail("an operator such as == or 'and'" if is_condition else "an operator such as * or +")
    return whole.tree


def _tokens(text: str, is_condition: bool) -> list[_Token]:
    if is_condition:  # quoted text and names stay as they are
        pieces = re.split(f"({_QUOTED}|`[^`]+`)", text)
        pieces[::2] = [piece.translate(TYPOGRAPHY) for piece in pieces[::2]]
        matches = re.finditer(_CONDITION_TOKEN, "".join(pieces).rstrip(), re.VERBOSE)
    else:
        matches = _TOKEN.finditer(text.translate(TYPOGRAPHY).rstrip())
    tokens = []
    for match in matches:
        kind = str(match.lastgroup)
        tokens.append(_Token(kind, match[kind], match.start(kind)))
    return [*tokens, _Token("end", "", len(text))]


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str, is_condition: bool) -> None:
        self.text = text
        self.tokens = _tokens(text, is_condition)
        self.is_condition = is_condition
        self.arity = {**ARITY, "missing": 1} if is_condition else ARITY
        self.position = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, symbol: str) -> bool:
        if self.next.text != symbol:
            return False
        self.position += 1
        return True

    def fail(self, expected: str) -> NoReturn:
        token = self.next
        found = "the end" if token.kind == "end" else f"{shorten(token.text)} at character {token.column + 1}"
        raise InputError(f"expression {shorten(self.text)}: expected {expected}, but found {found}.")

    def check_depth(self, depth: int) -> None:
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(
                f"expression {shorten(self.text)} is nested deeper than the limit of {limits.EXPRESSION_DEPTH}."
                " Simplify it."
            )

    def joined(self, op: str, *parts: _Subtree) -> _Subtree:
        height = max(part.height for part in parts) + 1
        self.check_depth(height)
        return _Subtree(Expression(op, tuple(part.tree for part in parts)), height)

    def expression(self, level: int, depth: int) -> _Subtree:
        """Operands joined by operators that bind at least as tightly as `level`."""
        self.check_depth(depth)
        left = self.operand(depth)
        previous = ""
        while True:
            op = "^" if self.next.text == "**" else self.next.text.lower()
            is_operator = self.next.kind == "symbol" or (self.is_condition and op in ("and", "or"))
            if not is_operator or PRECEDENCE.get(op, 0) < level:
                return left
            if op in COMPARISONS and previous in COMPARISONS:
                self.fail(f"one comparison at a time, as in {'0<x and x<1' if self.is_condition else '(0<x)*(x<1)'}")
            self.position += 1
            # Powers group from the right, and every other operator from the left.
            right_level = PRECEDENCE[op] if op == "^" else PRECEDENCE[op] + 1
            left = self.joined(op, left, self.expression(right_level, depth + 1))
            previous = op

    def operand(self, depth: int) -> _Subtree:
        token = self.next
        if token.kind == "number":
            self.position += 1
            return _Subtree(number(float(token.text)), height=1)
        if token.kind == "text":
            self.position += 1
            quote = token.text[0]
            content = token.text if quote.isdigit() else token.text[1:-1].replace(2 * quote, quote)
            return _Subtree(Expression("text", name=content), height=1)
        if token.kind == "name":
            self.position += 1
            # Without an operand after it, `not` is the name of a column.
            has_operand = self.next.kind in ("name", "number", "text") or self.next.text in ("(", "-")
            if self.is_condition and token.text.lower() == "not" and has_operand:
                return self.joined("not", self.expression(PRECEDENCE["=="], depth + 1))
            if self.take("("):
                return self.call(token.text, depth)
            return _Subtree(Expression("name", name=token.text.strip("`")), height=1)
        if self.take("("):
            inner = self.expression(_LOOSEST, depth + 1)
            if not self.take(")"):
                self.fail("')'")
            return inner
        if self.take("-"):
            return self.joined("neg", self.expression(PRECEDENCE["neg"], depth + 1))
        if self.take("+"):
            return self.expression(PRECEDENCE["neg"], depth + 1)
        self.fail("a number, a name or '('")

    def call(self, written: str, depth: int) -> _Subtree:
        op = ALIASES.get(written.lower(), written.lower())
        if op not in self.arity and op != "^":
            raise unknown_name("function", written, [*self.arity, "log"], f"expression {shorten(self.text)}")
        arguments = [self.expression(_LOOSEST, depth + 1)]
        while self.take(","):
            arguments.append(self.expression(_LOOSEST, depth + 1))
        if not self.take(")"):
            self.fail("',' or ')'")
        while op in ("min", "max") and len(arguments) > 2:
            first, second, *others = arguments
            arguments = [self.joined(op, first, second), *others]
        needed = 2 if op == "^" else self.arity[op]
        if len(arguments) != needed:
            raise InputError(
                f"expression {shorten(self.text)}: {written} takes {needed} argument(s), not {len(arguments)}."
            )
        return self.joined(op, *arguments)
