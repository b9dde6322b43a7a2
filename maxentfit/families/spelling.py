"""Read text such as `gamma(shape=3, scale=4)`, `nbinom(5, 0.3)` or `weibull(loc=free)`."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import read_number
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
    split_arguments,
)
from maxentfit.families.mixture import NEVER, Part, family_named, is_point, joined, numbered
from maxentfit.families.records.bounded import CONSTANT
from maxentfit.families.records.family import Domain, Family, Parameters
from maxentfit.families.scipy_terms import fixed_by_scipy, is_in_scipys_terms, member_from_scipy, scipy_order

FREE = "free"
_SCIPY_ORIGINS = {"geom": 1.0}  # where a fit under SciPy's name has another origin than ours


_TRUNCATED_MIXTURE = re.compile(r"\s*\((.*)\)\s*(\([^()]*\))\s*", re.DOTALL)
_SHARES_ADD_UP = 1e-3  # so that thirds can be written to three digits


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
        return family_named(self.name)

    @functools.cached_property
    def parts(self) -> tuple[FamilySpec, ...]:
        """Of a mixture."""
        return tuple(
            FamilySpec(
                part.name,
                {name: self.fixed[numbered(name, index)] for name in part.names if numbered(name, index) in self.fixed},
                tuple(name for name in part.names if numbered(name, index) in self.freed),
            )
            for index, part in enumerate(self.family.parts)
        )

    @classmethod
    def mixing(cls, parts: Sequence[FamilySpec]) -> FamilySpec:
        fixed = {numbered(name, index): value for index, part in enumerate(parts) for name, value in part.fixed.items()}
        freed = tuple(numbered(name, index) for index, part in enumerate(parts) for name in part.freed)
        return cls("+".join(part.name for part in parts), fixed, freed) if len(parts) > 1 else parts[0]

    @property
    def known(self) -> Parameters:
        """The value of every parameter that is not estimated."""
        defaults = self.family.defaults
        held = [item.name for item in self.family.parameters if item.held and item.name not in self.freed]
        return {**{name: defaults[name] for name in held}, **self.fixed}

    @property
    def constants(self) -> list[float]:
        """The values of the parts that are point masses."""
        return [part.fixed["value"] for part in self.parts if part.family is CONSTANT]

    @property
    def open_cut(self) -> Support:
        """The cut as an interval that leaves out its lower end, as the rows' intervals do."""
        return Support(float(np.ceil(self.cut.lower)) - 1, self.cut.upper) if self.family.discrete else self.cut

    @property
    def estimated(self) -> tuple[str, ...]:
        known = self.known
        return tuple(name for name in self.family.names if name not in known)

    def __str__(self) -> str:
        if self.family is CONSTANT and self.fixed and self.cut == Support():
            return f"{self.name}({format_number(self.fixed['value'])})"
        if self.parts:
            cuts = str(FamilySpec("never", cut=self.cut)).removeprefix("never")
            mixture = "+".join(map(str, self.parts))
            return f"({mixture}){cuts}" if cuts else mixture
        arguments = [f"{name}={format_number(value)}" for name, value in self.fixed.items()]
        arguments += [f"{name}={FREE}" for name in self.freed]
        arguments += [f"{word}={format_number(end)}" for word, end in zip(CUT_WORDS, self.cut) if math.isfinite(end)]
        return f"{self.name}({', '.join(arguments)})" if arguments else self.name


def parse_member(text: str) -> WrittenMember:
    """Parameters are given by name or in the documented order. SciPy's names and keywords have SciPy's meaning."""
    if _is_mixture(text):
        return _parse_mixed_member(text)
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
    if _is_mixture(text):
        return _parse_mixed_spec(text)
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


def _is_mixture(text: str) -> bool:
    return len(split_arguments(text, "+")) > 1 or _TRUNCATED_MIXTURE.fullmatch(text) is not None


def _written_parts(text: str) -> tuple[list[str], Support]:
    """The text of each part, and the cut of a mixture that is written as in (normal+normal)(from=0)."""
    truncated = _TRUNCATED_MIXTURE.fullmatch(text[: limits.EXPRESSION_LENGTH])
    parts = [part.strip() for part in split_arguments(truncated[1] if truncated else text, "+")]
    if not 2 <= len(parts) <= limits.PARTS or not all(parts):
        raise InputError(f"{shorten(text)}: a mixture has from 2 to {limits.PARTS} parts, joined by +.")
    return parts, read_call(f"uniform{truncated[2]}").cut if truncated else Support()


def _require_mixable(parts: Sequence[FamilySpec], where: str) -> None:
    spread = [part for part in parts if not is_point(part.family)]
    points = [part.known.get("value", math.inf) for part in parts if is_point(part.family)]
    if not spread or len(set(points)) < len(points):
        raise InputError(f"{where} needs a part that is not a point mass, and no point mass twice.")
    if len({part.family.discrete for part in spread}) > 1:
        raise InputError(f"{where} mixes a family of counts with a continuous one. Use families of one kind.")
    if spread[0].family.discrete and any(place % 1 for place in points if place < math.inf):
        raise InputError(f"{where}: beside counts, a constant must be a whole number.")
    if any(part.cut != Support() for part in parts):
        raise InputError(f"{where}: only the whole mixture can be truncated, as in (normal+normal)(from=0).")


def _parse_mixed_spec(text: str) -> FamilySpec:
    texts, cut = _written_parts(text)
    if any(len(split_arguments(part, "*")) > 1 for part in texts):
        raise InputError(f"{shorten(text)}: a fit estimates the shares. Leave them out, as in normal+normal.")
    parts = [FamilySpec(NEVER.name) if part.lower() == NEVER.name else parse_spec(part) for part in texts]
    for part in parts:
        for name in part.estimated:
            # An end on which a value may lie makes the likelihood jump at every row.
            if (
                part.family.estimation is None
                or part.family.parameter(name).domain is Domain.WHOLE
                or part.family.parameter(name).closed
            ):
                raise InputError(
                    f"{shorten(text)}: {name} cannot be estimated in a mixture. Write {part.name}({name}=VALUE)."
                )
    _require_mixable(parts, shorten(text))
    return replace(FamilySpec.mixing(parts), cut=cut)


def _parse_mixed_member(text: str) -> WrittenMember:
    (texts, cut), where = _written_parts(text), shorten(text)
    parts, specs = [], []
    for *shares, part in (split_arguments(part, "*") for part in texts):
        if len(shares) != 1:
            raise InputError(f"{where}: each part needs its share, as in 0.7*normal(10, 1) + 0.3*normal(14, 2).")
        is_never = part.strip().lower() == NEVER.name
        family, parameters, own_cut = WrittenMember(NEVER, {}, Support()) if is_never else parse_member(part.strip())
        parts.append(Part(family, read_number(shares[0], f"{where}: a share"), parameters))
        specs.append(FamilySpec(family.name, parameters, cut=own_cut))
    _require_mixable(specs, where)
    total = sum(part.share for part in parts)
    if abs(total - 1) > _SHARES_ADD_UP * len(parts) or min(part.share for part in parts) <= 0:
        raise InputError(f"{where}: the shares must be above 0 and add up to 1, and they add up to {total:.6g}.")
    parts = [part._replace(share=part.share / total) for part in parts]
    return WrittenMember(FamilySpec.mixing(specs).family, joined(parts), cut)
