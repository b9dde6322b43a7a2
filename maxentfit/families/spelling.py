"""Read text such as `gamma(shape=3, scale=4)`, `nbinom(5, 0.3)` or `weibull(loc=free)`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.formatting import format_number
from maxentfit.core.support import Support
from maxentfit.families.arguments import (
    CUT_WORDS,
    bind,
    our_keywords,
    read_call,
    read_values,
    require_domains,
    require_given,
    signature,
)
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.records.family import Family, Parameters
from maxentfit.families.scipy_terms import fixed_by_scipy, is_in_scipys_terms, member_from_scipy, scipy_order

FREE = "free"
_SCIPY_ORIGINS = {"geom": 1.0}  # where a fit under SciPy's name has another origin than ours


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
        arguments += [f"{word}={format_number(end)}" for word, end in zip(CUT_WORDS, self.cut) if math.isfinite(end)]
        return f"{self.name}({', '.join(arguments)})" if arguments else self.name


def parse_member(text: str) -> WrittenMember:
    """Parameters are given by name or in the documented order. SciPy's names and keywords have SciPy's meaning."""
    call = read_call(text)
    if any(argument.text.lower() == FREE for argument in call.arguments):
        raise InputError(
            f"{call.where}: a MODEL needs a value for each parameter. '{FREE}' is for a fit with {option('family')}."
        )
    if is_in_scipys_terms(call):
        return WrittenMember(call.family, member_from_scipy(call), call.cut)
    parameters = read_values(call, bind(call, our_keywords(call.family), call.family.names))
    require_given(call, [name for name in call.family.names if name not in call.family.defaults], parameters)
    return WrittenMember(call.family, parameters, call.cut)


def parse_spec(text: object) -> FamilySpec:
    """A family to fit: a parameter that is given is fixed, and one that is `free` is estimated."""
    if isinstance(text, FamilySpec):
        return text
    if not isinstance(text, str):
        raise InputError(f"{shorten(text)} is not the name of a family. Write, say, 'gamma' or 'weibull(loc=free)'.")
    call = read_call(text)
    family = call.family
    if call.has_scipys_name and any(argument.keyword is None for argument in call.arguments):
        raise InputError(f"{call.where}: name the parameters to fix, in our spelling: {signature(family)}.")
    keywords = {argument.keyword for argument in call.arguments}
    is_scipys = is_in_scipys_terms(call) and None not in keywords and not keywords <= set(our_keywords(family))
    written = bind(call, scipy_order(family) if is_scipys else our_keywords(family), family.names)
    free = [name for name, value in written.items() if value.lower() == FREE]
    fixed = read_values(call, {name: value for name, value in written.items() if name not in free})
    if is_scipys:
        fixed = fixed_by_scipy(call, fixed, free)
    if call.key in _SCIPY_ORIGINS:
        if "loc" in fixed:
            raise InputError(f"{call.where}: SciPy's loc differs from ours. Write {signature(family)}.")
        if "loc" not in free:
            fixed["loc"] = _SCIPY_ORIGINS[call.key]
    require_domains(family, fixed, call.where, ends_allowed=False)
    freed = tuple(item.name for item in family.parameters if item.held and item.name in free)
    return FamilySpec(family.name, fixed, freed, call.cut)
