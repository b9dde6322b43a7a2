"""A record's formula as expressions: for one member, or for the likelihood of many at once."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.expressions.evaluate import evaluate, logarithm
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, apply, number
from maxentfit.core.support import Support
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.records.family import Family, Parameters

_NEARLY_ZERO = 1e-9  # a formula that divides by a parameter is as near its limit here as rounding allows


class MemberFormula(NamedTuple):
    """The formula of one member of a family, with every parameter replaced by its value."""

    functions: tuple[Expression, ...]
    multipliers: Array
    prior: Expression | None

    def kernel(self) -> Expression:
        """The density up to a constant, as one expression."""
        exponent = None
        for multiplier, function in zip(self.multipliers.tolist(), self.functions):
            if multiplier:
                term = apply("*", function, -multiplier)
                exponent = term if exponent is None else apply("+", exponent, term)
        if exponent is None:
            return number(1) if self.prior is None else self.prior
        tilt = apply("exp", exponent)
        return parse(tilt if self.prior is None else apply("*", self.prior, tilt))


def member_expression(text: str, parameters: Parameters) -> Expression:
    return parse(_spelt_out(text), parameters)


def member_formula(family: Family, parameters: Parameters, support: Support) -> MemberFormula:
    formula = family.formula
    terms = formula.terms
    if family.member_terms is not None:
        terms, parameters = family.member_terms(parameters), {**support.constants(), **parameters}
    return MemberFormula(
        functions=tuple(member_expression(text, parameters) for text in terms),
        multipliers=np.array([parse(text, parameters, variables=()).value for text in terms.values()]),
        prior=None if formula.prior is None else member_expression(formula.prior, parameters),
    )


def log_densities(family: Family, x: Array, members: Mapping[str, Array]) -> Array:
    """A row for each member and a column for each x. Each parameter in `members` is a column of values.

    The ends of the support are not checked, and a value beyond them may give NaN.
    """
    members, name = {name: members[name] for name in family.names}, family.formula.divisor
    if name is not None:
        members = {**members, name: np.where(members[name] == 0, _NEARLY_ZERO, members[name])}
    if family.formula.log_density is not None:
        return family.formula.log_density(x, **members)
    count = max(map(len, members.values()))
    return evaluate(_log_density(family.name), {"x": np.broadcast_to(x, (count, len(x))), **members})


@functools.cache
def _log_density(name: str) -> Expression:
    family = FAMILIES[name]
    formula, variables = family.formula, ("x", *family.names)
    text = f"-({formula.lambda0})"
    for function, multiplier in formula.terms.items():
        text += f" - ({multiplier})*({function})"
    total = parse(_spelt_out(text), variables=variables)
    if formula.prior is None:
        return total
    return apply("+", total, logarithm(parse(_spelt_out(formula.prior), variables=variables)))


def _spelt_out(text: str) -> str:
    return text.replace("Z", "((x-loc)/scale)")
