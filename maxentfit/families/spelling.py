"""Read text such as `gamma(shape=3, scale=4)`, `nbinom(5, 0.3)` or `weibull(loc=free)`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from maxentfit.core import limits
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.parser import read_number
from maxentfit.core.formatting import format_number
from maxentfit.core.support import Support
from maxentfit.families.catalogue import FAMILIES, find_family, name_key
from maxentfit.families.records.family import Domain, Family, Parameters

CALL_PATTERN = re.compile(r"\s*([A-Za-z][\w\-' ]*)\((.*)\)\s*", re.DOTALL)
FREE = "free"
_TRUNCATED = re.compile(r"\s*truncated[-_ ]+", re.IGNORECASE)
_CUTS = ("from", "to")

# Spellings that SciPy gives another meaning: the name, and the keyword at fault or None for a positional argument.
_FALSE_FRIENDS = {
    ("burr", None): "SciPy's burr is Burr's type III, and ours is type XII. Write burr(c=C, k=K) or burr12(C, K)",
    ("burr", "d"): "SciPy's burr is Burr's type III, and ours is type XII. Write burr(c=C, k=K) or burr12(C, K)",
    ("wald", None): "SciPy's wald takes loc and scale. Write inverse_gaussian(mean=SCALE, shape=SCALE, loc=LOC)",
    ("genextreme", "shape"): "SciPy's c is minus our shape. Write gev(shape=...), positive for a heavy tail, or c=",
}
_SCIPY_ORIGINS = {"geom": 1.0}  # where a fit under SciPy's name has another origin than ours


class _WrittenArgument(NamedTuple):
    keyword: str | None
    text: str


class _WrittenCall(NamedTuple):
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
        return theirs is not None and self.key == name_key(theirs) != name_key(self.family.name)


class WrittenMember(NamedTuple):
    """A family, its parameters, and the interval to which it is truncated."""

    family: Family
    parameters: Parameters
    cut: Support


@dataclass(frozen=True)
class FamilySpec:
    """A family to fit. Parameters in `fixed` keep those values; those in `freed` are estimated though usually held."""

    name: str
    fixed: Parameters = field(default_factory=dict)
    freed: tuple[str, ...] = ()
    cut: Support = field(default_factory=Support)

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

    @property
    def known(self) -> Parameters:
        """The value of every parameter that is not estimated."""
        defaults = self.family.defaults
        held = [item.name for item in self.family.parameters if item.held and item.name not in self.freed]
        return {**{name: defaults[name] for name in held}, **self.fixed}

    @property
    def estimated(self) -> tuple[str, ...]:
        known = self.known
        return tuple(name for name in self.family.names if name not in known)

    def __str__(self) -> str:
        arguments = [f"{name}={format_number(value)}" for name, value in self.fixed.items()]
        arguments += [f"{name}={FREE}" for name in self.freed]
        arguments += [f"{word}={format_number(end)}" for word, end in zip(_CUTS, self.cut) if math.isfinite(end)]
        return f"{self.name}({', '.join(arguments)})" if arguments else self.name


def parse_member(text: str) -> WrittenMember:
    """Parameters are given by name or in the documented order. SciPy's names and keywords have SciPy's meaning."""
    call = _read_call(text)
    if any(argument.text.lower() == FREE for argument in call.arguments):
        raise InputError(f"{call.where}: a MODEL needs a value for each parameter. '{FREE}' is for fit --family.")
    if _is_in_scipys_terms(call):
        return WrittenMember(call.family, _from_scipy(call), call.cut)
    parameters = _values(call, _bind(call, _our_keywords(call.family), call.family.names))
    _require_given(call, [name for name in call.family.names if name not in call.family.defaults], parameters)
    return WrittenMember(call.family, parameters, call.cut)


def parse_spec(text: object) -> FamilySpec:
    """A family to fit: a parameter that is given is fixed, and one that is `free` is estimated."""
    if isinstance(text, FamilySpec):
        return text
    if not isinstance(text, str):
        raise InputError(f"{shorten(text)} is not the name of a family. Write, say, 'gamma' or 'weibull(loc=free)'.")
    call = _read_call(text)
    family = call.family
    if call.has_scipys_name and any(argument.keyword is None for argument in call.arguments):
        raise InputError(f"{call.where}: name the parameters to fix, in our spelling: {_signature(family)}.")
    written = _bind(call, _our_keywords(family), family.names)
    free = [name for name, value in written.items() if value.lower() == FREE]
    fixed = _values(call, {name: value for name, value in written.items() if name not in free})
    if call.key in _SCIPY_ORIGINS:
        if "loc" in fixed:
            raise InputError(f"{call.where}: SciPy's loc differs from ours. Write {_signature(family)}.")
        if "loc" not in free:
            fixed["loc"] = _SCIPY_ORIGINS[call.key]
    require_domains(family, fixed, call.where, ends_allowed=False)
    freed = tuple(item.name for item in family.parameters if item.held and item.name in free)
    return FamilySpec(family.name, fixed, freed, call.cut)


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


def split_arguments(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    if not text.strip():
        return []
    parts, depth = [""], 0
    for character in text:
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _read_call(text: str) -> _WrittenCall:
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
        if keyword in _CUTS:
            cuts[keyword] = read_number(written, f"{where}: {keyword}", infinite=True)
            continue
        warning = _FALSE_FRIENDS.get((name_key(name), keyword or None))
        if warning:
            raise InputError(f"{where}: {warning}.")
        arguments.append(_WrittenArgument(keyword or None, written))
    if prefix and not cuts:
        raise InputError(f"{where} does not say where it is truncated. Add from=A, to=B or both inside the brackets.")
    cut = Support(cuts.get("from", -math.inf), cuts.get("to", math.inf))
    if not cut.lower < cut.upper:
        raise InputError(f"{where}: 'from' must be below 'to'.")
    return _WrittenCall(family, name_key(name), arguments, cut, where)


def _signature(family: Family) -> str:
    return f"{family.name}({', '.join(f'{name}=...' for name in family.names)})"


def _our_keywords(family: Family) -> tuple[str, ...]:
    return (*family.names, "rate") if family.takes_rate else family.names


def _bind(call: _WrittenCall, keywords: Sequence[str], order: Sequence[str]) -> dict[str, str]:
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


def _values(call: _WrittenCall, written: dict[str, str]) -> Parameters:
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


def _require_given(call: _WrittenCall, required: Sequence[str], given: Parameters) -> None:
    absent = [name for name in required if name not in given]
    if absent:
        raise InputError(
            f"{call.where} needs a value for {' and '.join(absent)}. Our spelling is {_signature(call.family)}."
        )


def _scipy_keywords(family: Family) -> tuple[list[str], Parameters]:
    """The names of SciPy's shapes, and the defaults of its other arguments."""
    shapes = (family.scipy.shapes or "").replace(",", " ").split()
    return shapes, {"loc": 0.0} if family.discrete else {"loc": 0.0, "scale": 1.0}


def _is_in_scipys_terms(call: _WrittenCall) -> bool:
    if call.family.counterpart.name is None:
        return False
    shapes, defaults = _scipy_keywords(call.family)
    keywords = {argument.keyword for argument in call.arguments} - {None}
    suits_scipy = keywords <= {*shapes, *defaults}
    if call.has_scipys_name:
        # A mixture of SciPy's order and our keywords is read as SciPy's, and so is refused.
        return suits_scipy or len(keywords) < len(call.arguments)
    is_shared_name = call.key == name_key(call.family.counterpart.name)
    return is_shared_name and suits_scipy and not keywords <= set(_our_keywords(call.family))


def _from_scipy(call: _WrittenCall) -> Parameters:
    family = call.family
    shapes, defaults = _scipy_keywords(family)
    order = [*shapes, *defaults]
    given = {**defaults, **_values(call, _bind(call, order, order))}
    _require_given(call, shapes, given)
    out_of_range = InputError(f"{call.where} has parameters out of range for SciPy's {family.counterpart.name}.")
    if given.get("scale", 1) <= 0:
        raise out_of_range
    try:
        if family.counterpart.from_scipy is None:
            found = {**dict(zip(family.shape_names, map(given.__getitem__, shapes))), **_placement(given)}
        else:
            found = family.counterpart.from_scipy(**given)
    except (ArithmeticError, ValueError):
        raise out_of_range from None
    parameters = {name: found[name] for name in family.names}
    require_domains(family, parameters, call.where, ends_allowed=True)
    # A loc or a scale that the family does not have must have been left at its default.
    for name in order[len(family.names) :]:
        if given[name] != defaults[name]:
            raise InputError(f"{call.where}: this family takes no {name} here. Write {_signature(family)}.")
    return parameters


def _placement(given: Parameters) -> Parameters:
    return {name: given[name] for name in ("loc", "scale") if name in given}
