"""Take text such as `gamma(3, scale=4)` apart into a family and its arguments, and check their values."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from maxentfit.core import limits
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.parser import read_number
from maxentfit.core.support import Support
from maxentfit.families.catalogue import family_key, find_family
from maxentfit.families.records.family import Domain, Family, Parameters

CALL_PATTERN = re.compile(r"\s*([A-Za-z][\w\-' ]*)\((.*)\)\s*", re.DOTALL)
_TRUNCATED = re.compile(r"\s*truncated[-_ ]+", re.IGNORECASE)
CUT_WORDS = ("from", "to")

# Spellings that SciPy gives another meaning: the name, and the keyword at fault or None for a positional argument.
_FALSE_FRIENDS = {
    ("burr", None): "SciPy's burr is Burr's type III, and ours is type XII. Write burr(c=C, k=K) or burr12(C, K)",
    ("burr", "d"): "SciPy's burr is Burr's type III, and ours is type XII. Write burr(c=C, k=K) or burr12(C, K)",
    ("wald", None): "SciPy's wald takes loc and scale. Write inverse_gaussian(mean=SCALE, shape=SCALE, loc=LOC)",
    ("genextreme", "shape"): "SciPy's c is minus our shape. Write gev(shape=...), positive for a heavy tail, or c=",
}


class _WrittenArgument(NamedTuple):
    keyword: str | None
    text: str


class WrittenCall(NamedTuple):
    """`key` is the name as the user spelt it, in a standard form. `where` quotes the whole text, for messages."""

    family: Family
    key: str
    arguments: Sequence[_WrittenArgument]
    cut: Support
    where: str

    @property
    def has_scipys_name(self) -> bool:
        """Whether the name is SciPy's and not also ours."""
        theirs = self.family.counterpart.name
        return theirs is not None and self.key == family_key(theirs) != family_key(self.family.name)


def require_domains(family: Family, parameters: Parameters, where: str, *, ends_allowed: bool) -> None:
    """With `ends_allowed`, degenerate members such as a binomial with p=0 pass."""
    for name, value in parameters.items():
        domain = family.parameter(name).domain
        lowest, highest = domain.ends
        is_inside = lowest <= value <= highest if ends_allowed else lowest < value < highest
        if not is_inside or (domain is Domain.WHOLE and not float(value).is_integer()):
            raise InputError(f"{where}: {name}={value:.12g} is out of range. It must be {domain.value}.")
    if parameters.get("lower", -math.inf) > parameters.get("upper", math.inf):
        raise InputError(f"{where}: its ends are out of range. The lower end must be below the upper end.")


def split_arguments(text: str, mark: str = ",") -> list[str]:
    """Split at each mark that is outside all brackets."""
    if not text.strip():
        return []
    parts, depth = [""], 0
    for character in text:
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if character == mark and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def read_call(text: str) -> WrittenCall:
    where = shorten(text)
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(f"{where} is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters.")
    name = text.partition("(")[0]
    prefix = _TRUNCATED.match(name)
    if prefix:
        name = name[prefix.end() :]
    family = find_family(name)
    brackets = CALL_PATTERN.fullmatch(text)
    if brackets is None and "(" in text:
        raise InputError(f"{where} is not a distribution. Write, say, normal(mean=10, sd=2).")
    arguments, cuts = [], {}
    for part in split_arguments(brackets[2] if brackets else ""):
        keyword, _, written = (piece.strip() for piece in part.rpartition("="))
        if keyword in cuts:
            raise InputError(f"{where} gives {keyword} twice. Remove one.")
        if keyword in CUT_WORDS:
            cuts[keyword] = read_number(written, f"{where}: {keyword}", infinite=True)
            continue
        warning = _FALSE_FRIENDS.get((family_key(name), keyword or None))
        if warning:
            raise InputError(f"{where}: {warning}.")
        arguments.append(_WrittenArgument(keyword or None, written))
    if prefix and not cuts:
        raise InputError(f"{where} does not say where it is truncated. Add from=A, to=B or both inside the brackets.")
    cut = Support(cuts.get("from", -math.inf), cuts.get("to", math.inf))
    if not cut.lower < cut.upper:
        raise InputError(f"{where}: 'from' must be below 'to'.")
    return WrittenCall(family, family_key(name), arguments, cut, where)


def signature(family: Family) -> str:
    return f"{family.name}({', '.join(f'{name}=...' for name in family.names)})"


def our_keywords(family: Family) -> tuple[str, ...]:
    return (*family.names, "rate") if family.takes_rate else family.names


def bind(call: WrittenCall, keywords: Sequence[str], order: Sequence[str]) -> dict[str, str]:
    """The text of each argument, by its keyword."""
    written = {}
    for position, (keyword, text) in enumerate(call.arguments):
        if keyword is None:
            if position >= len(order):
                raise InputError(f"{call.where} has too many parameters. It takes {', '.join(order)}.")
            keyword = order[position]
        require_choice("parameter", keyword, keywords, f"{call.where}, which is {call.family.name} here")
        if keyword in written:
            raise InputError(f"{call.where} gives {keyword} twice. Remove one.")
        written[keyword] = text
    if "rate" in written and "scale" in written:
        raise InputError(f"{call.where} gives scale twice, since rate is 1 / scale. Remove one.")
    return written


def read_values(call: WrittenCall, written: dict[str, str]) -> Parameters:
    values = {}
    for name, text in written.items():
        value = read_number(text, f"{call.where}: {name}")
        if name != "rate":
            values[name] = value
        elif value > 0:
            values["scale"] = 1 / value
        else:
            raise InputError(f"{call.where}: rate={value:.12g} is out of range. It must be above 0.")
    return values


def require_given(call: WrittenCall, required: Sequence[str], given: Parameters) -> None:
    absent = [name for name in required if name not in given]
    if absent:
        raise InputError(
            f"{call.where} needs a value for {' and '.join(absent)}. Our spelling is {signature(call.family)}."
        )
