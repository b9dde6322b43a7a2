"""The one printer: our own notation, with a language's table in place of its spellings."""

from __future__ import annotations

import math
import re

from maxentfit.core.errors import InputError
from maxentfit.core.expressions.tree import ATOMIC, COMPARISONS, PRECEDENCE, Expression, Notation
from maxentfit.report.export.languages import SQL, Language

_FLAT = {"sum": "+", "product": "*"}
_LINE = 130  # characters of LaTeX, which about fill a line of a page
_ROOM_FOR_A_QUERY = 10  # levels of brackets


class Printer(Notation):
    def __init__(self, language: Language) -> None:
        self.language = language

    def text(self, node: Expression) -> str:
        language = self.language
        if node.op == "name":
            return language.variable
        if node.op in (*COMPARISONS, "and"):
            return language.truth.format(self._test(node))
        if node.op in language.templates:
            return self._filled(node, [self.text(argument) for argument in node.args])
        if node.op == "cases":
            branch, whole = language.cases
            branches = [branch.format(self._test(test), self.text(value)) for test, value in _pairs(node)]
            return whole.format("".join(branches), self.text(node.args[-1]), ")" * len(branches))
        if node.op == "sum":
            return self._sum(node)
        if node.op == "product":
            return self.symbol("*").join(self.operand(factor, PRECEDENCE["^"]) for factor in node.args)
        return super().text(node)

    def _filled(self, node: Expression, texts: list[str]) -> str:
        tight = {
            name: text if self.precedence(argument) == ATOMIC else self.bracketed(text)
            for name, argument, text in zip("ab", node.args, texts)
        }
        return self.language.templates[node.op].format(*texts, all=self.language.separator.join(texts), **tight)

    def _test(self, node: Expression) -> str:
        if node.op in COMPARISONS:
            return self.infix(node)
        if node.op != "and":
            return self.text(node)
        tests = list(map(self._test, node.args))
        if "and" in self.language.templates:
            return self._filled(node, tests)
        binds_tightly = "&" in self.symbol("and")
        return self.symbol("and").join(map(self.bracketed, tests) if binds_tightly else tests)

    def _sum(self, node: Expression) -> str:
        lines = [""]
        for index, term in enumerate(node.args):
            is_negative = term.op == "neg"
            text = self.operand(term.args[0] if is_negative else term, PRECEDENCE["*"])
            sign = self.symbol("-" if is_negative else "+") if index else "-" * is_negative
            if self.language.long_sum and index and len(lines[-1]) + len(text) > _LINE:
                lines.append("{}")  # so that the sign is spaced as an operator
            lines[-1] += sign + text
        if self.language.long_sum is None or len(lines) == 1:
            return lines[0]
        whole, line_break = self.language.long_sum
        return whole.format(line_break.join(lines))

    def precedence(self, node: Expression) -> int:
        if node.op in (*COMPARISONS, "and"):
            return ATOMIC
        if node.is_number and " " in self.number(node.value):  # times a power of ten
            return PRECEDENCE["*"] if node.value > 0 else PRECEDENCE["+"]
        return PRECEDENCE[_FLAT[node.op]] if node.op in _FLAT else super().precedence(node)

    def number(self, value: float) -> str:
        if math.isfinite(value):
            return self.language.number(value + 0.0)
        if math.isnan(value) or self.language.infinity is None:
            return self.language.undefined
        return self.language.infinity if value > 0 else f"-{self.language.infinity}"

    def symbol(self, op: str) -> str:
        return self.language.symbols.get(op, op)

    def bracketed(self, text: str) -> str:
        return self.language.brackets.format(text)


def _pairs(cases: Expression) -> list[tuple[Expression, Expression]]:
    return list(zip(cases.args[::2], cases.args[1::2]))


def require_within_limits(text: str, language: Language) -> None:
    remedy = "Export it to Python, or fit a shorter formula, such as a named family."
    if language.most_characters and len(text) > language.most_characters:
        raise InputError(
            f"the formula is too long for {language.title}: it has {len(text):,} characters, and the limit is"
            f" {language.most_characters:,}. {remedy}"
        )
    levels = _levels(text)
    if language.most_levels and levels > language.most_levels:
        raise InputError(
            f"the formula is too deep for {language.title}: it nests {levels} levels, and the limit is"
            f" {language.most_levels}. {remedy}"
        )
    complaint = _sqlite_complaint(text) if language is SQL else None
    if complaint:
        raise InputError(f"the formula is too deep for SQLite, which says: {complaint}. {remedy}")


def _levels(text: str) -> int:
    level = deepest = 0
    for bracket in re.findall(r"[(){}]", text):
        level += 1 if bracket in "({" else -1
        deepest = max(deepest, level)
    return deepest


def _sqlite_complaint(text: str) -> str | None:
    """Its limit is on its parser's stack, which each kind of nesting fills at its own rate. So it is asked."""
    try:
        import sqlite3
    except ImportError:  # Python can be built without it
        return None
    connection = sqlite3.connect(":memory:")
    try:
        connection.execute(f"SELECT {'(' * _ROOM_FOR_A_QUERY}{text}{')' * _ROOM_FOR_A_QUERY} FROM (SELECT NULL AS x)")
    except (sqlite3.OperationalError, MemoryError) as error:
        # A build without the mathematical functions finds that out only after it has parsed the whole.
        return None if "no such function" in str(error) else str(error) or "out of memory"
    finally:
        connection.close()
    return None
