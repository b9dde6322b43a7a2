"""Text to expression trees, with every name resolved and every constant part worked out."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import in_seconds
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten, unknown_name
from maxentfit.core.expressions.functions import CONSTANTS, OPERATIONS
from maxentfit.core.expressions.grammar import TYPOGRAPHY, tree_of
from maxentfit.core.expressions.tree import Expression, number
from maxentfit.core.support import Support

_RESERVED = ("a", "b", "mu", "sigma")  # the ends of the support, the mean and the standard deviation


def parse_template(text: object, is_condition: bool = False) -> Expression:
    """Parse, leaving names unresolved."""
    if isinstance(text, Expression):
        return text
    if not _is_text_or_number(text):
        raise InputError(f"{shorten(text)} is not an expression. Write it as text, such as 'ln(x)'.")
    return tree_of(str(text), is_condition)


def parse(
    text: object, constants: Mapping[str, float] | None = None, variables: Collection[str] = ("x",)
) -> Expression:
    """Parse, replace constants by their values, and fold what holds no variable."""
    return _resolved(parse_template(text), {**CONSTANTS, **(constants or {})}, variables, text)


def parse_condition(text: object, columns: Collection[str]) -> Expression:
    """A test of a table's rows. Unless they are columns, `true` and `false` are the texts that flags hold."""
    tree = parse_template(text, is_condition=True)
    flags = [name for name in tree.names() if name.lower() in ("true", "false") and name not in columns]
    texts = {Expression("name", name=name): Expression("text", name=name.lower()) for name in flags}
    return _resolved(tree.substituted(texts), CONSTANTS, columns, text)


def _resolved(tree: Expression, known: Mapping[str, float], variables: Collection[str], text: object) -> Expression:
    def resolve(node: Expression) -> Expression:
        if node.op == "name" and node.name not in variables:
            return _value_of(node.name, known, variables, text)
        if node.args:
            node = Expression(node.op, tuple(map(resolve, node.args)))
            _require_fixed_arguments(node, text)
            node = _simplified(node)
        if node.is_number and not math.isfinite(node.value):
            raise InputError(f"expression {shorten(text)}: a constant part is too large or undefined. Correct it.")
        return node

    return resolve(tree)


def _value_of(name: str, known: Mapping[str, float], variables: Collection[str], text: object) -> Expression:
    if name not in known:
        if name in _RESERVED and "x" in variables:
            raise InputError(
                f"expression {shorten(text)} uses {name}, which has no value here. Give it under 'constants'"
                f" in a file, or with {option('constants')}."
            )
        raise unknown_name("name", name, [*variables, *known], f"expression {shorten(text)}")
    if not math.isfinite(known[name]):
        raise InputError(f"expression {shorten(text)} uses {name}, which is not finite here. Give a finite support.")
    return number(known[name])


def _require_fixed_arguments(node: Expression, text: object) -> None:
    """A polynomial's degree and a spline's knots cannot depend on a variable."""
    if node.op in ("legendre", "chebyshev"):
        degree = node.args[0]
        if not (degree.is_number and degree.value.is_integer() and 0 <= degree.value <= limits.POLYNOMIAL_DEGREE):
            raise InputError(
                f"expression {shorten(text)}: the degree of {node.op} must be a whole number from 0 to"
                f" {limits.POLYNOMIAL_DEGREE}."
            )
    if node.op == "hinge":
        left, middle, right = knots = node.args[1:]
        if not (all(knot.is_number for knot in knots) and left.value < middle.value < right.value):
            raise InputError(f"expression {shorten(text)}: the three knots of hinge must be increasing numbers.")


def _simplified(node: Expression) -> Expression:
    if node.op in OPERATIONS and all(arg.is_number for arg in node.args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[node.op](*(np.float64(arg.value) for arg in node.args)))
    first, last = node.args[0], node.args[-1]
    if not last.is_number:
        return node
    if node.op in ("+", "-") and last.value == 0:
        return first
    if node.op in ("*", "/", "^") and last.value == 1:
        return first
    if node.op in ("+", "-") and last.value < 0:
        opposite = "-" if node.op == "+" else "+"
        return Expression(opposite, (first, number(-last.value)))
    return node


def read_number(value: object, where: str, *, infinite: bool = False) -> float:
    """A number, or the text of one: `1e-3`, `1/3`, `ln(2)` and, where allowed, `inf`. A duration is seconds."""
    value = in_seconds(value)
    if isinstance(value, str):
        result = _number_from_text(value, where)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:  # an integer too large for a float
            result = math.nan
    else:
        raise InputError(f"{where}: {shorten(value)} is not a number.")
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise InputError(f"{where}: {shorten(value)} is not a finite number.")
    return result


def _number_from_text(text: str, where: str) -> float:
    plain = re.sub(r"\.(?=inf)", "", text.translate(TYPOGRAPHY).lower())  # YAML writes .inf
    try:
        return float(plain)
    except ValueError:
        pass
    try:
        return parse(text, variables=()).value
    except InputError:
        hint = "Write a decimal point, not a comma" if "," in text else "Write, say, 0.25, 1e-3 or 1/3"
        raise InputError(f"{where}: {shorten(text)} is not a finite number. {hint}.") from None


def _is_text_or_number(value: object) -> bool:
    return isinstance(value, str | numbers.Real) and not isinstance(value, bool)


def _read_ends(ends: Any, what: str) -> tuple[float, float]:
    """A pair of numbers, or the text "A,B"; None is an open end."""
    parts = ends.strip(" [](){}").split(",") if isinstance(ends, str) else ends
    if not hasattr(parts, "__len__") or isinstance(parts, dict) or len(parts) != 2:
        raise InputError(f"{what}: {shorten(ends)} is not a lower and an upper end. Write, say, 0,1 or 0,inf.")
    lower, upper = parts
    return (
        -math.inf if lower is None else read_number(lower, what, infinite=True),
        math.inf if upper is None else read_number(upper, what, infinite=True),
    )


def as_support(ends: Any) -> Support:
    """None is the whole line."""
    if ends is None:
        return Support()
    support = Support(*_read_ends(ends, "support"))
    if support.lower >= support.upper:
        raise InputError(f"support: the lower end of {support} must be below the upper end.")
    if any(limits.MAGNITUDE < abs(end) < math.inf for end in support):
        raise InputError(f"support: an end of {support} is beyond {limits.MAGNITUDE:g}. Use inf, or rescale.")
    return support
