"""Write a log-density as a sum of standard terms, whatever way its functions were spelt."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from maxentfit.core.expressions.polynomials import coefficients, compose
from maxentfit.core.expressions.tree import Expression, apply
from maxentfit.core.support import Support

_LOG_OVERFLOW = 700.0
CLOSE = 1e-7  # a solved multiplier this near to a special value is taken to be that value
ROUGHLY_CLOSE = 1e-6  # the same for a multiplier that trades off against others, and so is less well determined


class StandardTerm(NamedTuple):
    """One function of x. With y = x - root, the kinds are:

    polynomial: x^constant        log: ln(y)                  reflected_log: ln(-y)       log_square: ln(y)^2
    power: y^constant             absolute: abs(y)            bell: ln(y^2 + constant)    cap: ln(1 - x^constant)
    factorial: ln(x!)             softplus: ln(1 + exp(-constant * abs(y)))           other: any other `expression`
    """

    kind: str
    root: float = 0.0
    constant: float = 0.0
    expression: Expression | None = None


TermSum = dict[StandardTerm, Fraction]
_ONE = StandardTerm("polynomial", constant=0)
_POLYNOMIAL_KINDS = {1.0: "linear", 2.0: "square"}
_HALF_LINE_KINDS = ("log", "log_square", "power")


class StandardTerms(NamedTuple):
    """A log-density with at most one term of each kind. Its terms in x and x^2 have the kinds linear and square."""

    terms: Mapping[str, StandardTerm]
    factors: Mapping[str, Fraction]
    support: Support

    def has(self, *kinds: str, perhaps: tuple[str, ...] = ()) -> bool:
        """Whether it has all of `kinds`, and no others but those in `perhaps`."""
        return all(kind in self.terms for kind in kinds) and all(
            kind in kinds or kind in perhaps for kind in self.terms
        )

    def factor(self, kind: str) -> float:
        return float(self.factors.get(kind, 0))

    @property
    def origin(self) -> float:
        """The root that its logarithms and its power share."""
        return next(self.terms[kind].root for kind in _HALF_LINE_KINDS if kind in self.terms)


def standard_terms(parts: Iterable[tuple[float, Expression]], support: Support) -> StandardTerms | None:
    """The sum of factor * expression over the parts; None when no family could have such terms."""
    total = _with_whole_power(_combine((factor, _expand(expression)) for factor, expression in parts))
    total.pop(_ONE, None)
    terms, factors = {}, {}
    for term, factor in total.items():
        kind = _POLYNOMIAL_KINDS.get(term.constant, "other") if term.kind == "polynomial" else term.kind
        if kind == "other" or kind in terms:
            return None
        terms[kind], factors[kind] = term, factor
    roots = {terms[kind].root for kind in _HALF_LINE_KINDS if kind in terms}
    if len(roots) > 1:
        return None
    return StandardTerms(terms, factors, support)


def _with_whole_power(total: TermSum) -> TermSum:
    """Beside ln(x - a), a polynomial that is just c (x - a)^k is written so: a Weibull of whole shape."""
    degree = max((int(term.constant) for term in total if term.kind == "polynomial"), default=0)
    logs = [term for term in total if term.kind == "log"]
    if degree < 2 or len(logs) != 1:
        return total
    origin = logs[0].root
    polynomial = [total.get(StandardTerm("polynomial", constant=k), Fraction(0)) for k in range(degree + 1)]
    shifted = compose(polynomial, [Fraction(origin), Fraction(1)])
    if any(shifted[1:-1]):
        return total
    rest = {term: factor for term, factor in total.items() if term.kind != "polynomial"}
    return {**rest, StandardTerm("power", origin, float(degree)): shifted[-1]}


def _combine(parts: Iterable[tuple[float | Fraction, TermSum]]) -> TermSum:
    total: TermSum = defaultdict(Fraction)
    for factor, terms in parts:
        for term, value in terms.items():
            total[term] += Fraction(factor) * value
    return {term: value for term, value in total.items() if value}


def _expand(node: Expression) -> TermSum:
    polynomial = coefficients(node)
    if polynomial is not None:
        return {StandardTerm("polynomial", constant=degree): value for degree, value in enumerate(polynomial) if value}
    parts = _linear_parts(node)
    if parts is not None:
        return _combine((factor, _expand(part)) for factor, part in parts)
    found = _single_function(node)
    if found is None:
        return {StandardTerm("other", expression=node): Fraction(1)}
    return found


def _linear_parts(node: Expression) -> list[tuple[float | Fraction, Expression]] | None:
    """The node as a sum of constants times simpler nodes."""
    op, args = node.op, node.args
    if op == "+":
        return [(1, args[0]), (1, args[1])]
    if op == "-":
        return [(1, args[0]), (-1, args[1])]
    if op == "neg":
        return [(-1, args[0])]
    if op == "*" and args[1].is_number:
        return [(args[1].value, args[0])]
    if op == "*" and args[0].is_number:
        return [(args[0].value, args[1])]
    if op == "/" and args[1].is_number and args[1].value:
        return [(1 / Fraction(args[1].value), args[0])]
    return None


def _single_function(node: Expression) -> TermSum | None:
    op, args = node.op, node.args
    if op == "ln":
        return _logarithm(args[0])
    if op == "log1p":
        return _logarithm(apply("+", args[0], 1.0))
    if op == "*" and args[0] == args[1]:
        return _power(args[0], 2)
    if op == "sqrt":
        return _power(args[0], 0.5)
    if op == "^" and args[1].is_number:
        return _power(args[0], args[1].value)
    if op == "/" and args[0].is_number:
        inverse = _power(args[1], -1)
        return None if inverse is None else _combine([(args[0].value, inverse)])
    if op == "abs":
        line = _as_line(args[0])
        return None if line is None else {StandardTerm("absolute", line.root): abs(line.slope)}
    if op == "lgamma" and coefficients(args[0]) == [1, 1]:
        return {StandardTerm("factorial"): Fraction(1)}
    return None


class _StraightLine(NamedTuple):
    root: float
    slope: Fraction


def _as_line(node: Expression) -> _StraightLine | None:
    polynomial = coefficients(node)
    if polynomial is None or len(polynomial) != 2 or not polynomial[1]:
        return None
    intercept, slope = polynomial
    return _StraightLine(float(-intercept / slope), slope)


def _logarithm(inner: Expression) -> TermSum | None:
    line = _as_line(inner)
    if line is not None:
        kind = "log" if line.slope > 0 else "reflected_log"
        return {StandardTerm(kind, line.root): Fraction(1), _ONE: Fraction(math.log(abs(line.slope)))}
    if inner.op == "+" and any(part.op == "exp" for part in inner.args):
        return _softplus(inner)
    polynomial = coefficients(inner)
    if polynomial is None or len(polynomial) < 3 or not polynomial[-1]:
        return None
    if len(polynomial) == 3 and polynomial[2] > 0:
        middle = -polynomial[1] / (2 * polynomial[2])
        width = polynomial[0] / polynomial[2] - middle * middle
        return {StandardTerm("bell", float(middle), float(width)): Fraction(1)} if width > 0 else None
    if polynomial[0] == 1 and polynomial[-1] == -1 and not any(polynomial[1:-1]):
        return {StandardTerm("cap", constant=len(polynomial) - 1): Fraction(1)}
    return None


def _softplus(inner: Expression) -> TermSum | None:
    one, exponential = sorted(inner.args, key=lambda part: part.op == "exp")
    exponent = _expand(exponential.args[0])
    if not (one.is_number and one.value == 1 and len(exponent) == 1):
        return None
    ((term, slope),) = exponent.items()
    if term.kind != "absolute" or slope > 0:
        return None
    return {StandardTerm("softplus", term.root, float(-slope)): Fraction(1)}


def _power(base: Expression, exponent: float) -> TermSum | None:
    line = _as_line(base)
    if line is not None:
        log_factor = exponent * math.log(abs(line.slope))
        if abs(log_factor) > _LOG_OVERFLOW or line.slope < 0:
            return None
        return {StandardTerm("power", line.root, float(exponent)): Fraction(math.exp(log_factor))}
    terms = _expand(base)
    constant = terms.pop(_ONE, Fraction(0))
    if exponent != 2 or len(terms) != 1:
        return None
    ((term, slope),) = terms.items()
    if term.kind != "log":
        return None
    return {StandardTerm("log_square", term.root): slope * slope, term: 2 * slope * constant}
