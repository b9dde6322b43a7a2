"""Named distributions such as `gamma(shape=3, scale=4)`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core.arrays import TINY, Array, as_numbers, bisect, quiet
from maxentfit.core.density.family_record import FamilyRecord, PartRecord
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.evaluate import evaluate, logarithm
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X, apply, number, sum_of
from maxentfit.core.formatting import format_number
from maxentfit.core.support import Support
from maxentfit.families.arguments import require_domains
from maxentfit.families.discretise import fine_rule
from maxentfit.families.formulas import MemberFormula, member_formula
from maxentfit.families.mixture import MIXTURE, Part, is_point, numbered, parts_of
from maxentfit.families.records.bounded import CONSTANT
from maxentfit.families.records.family import Edge, Family, Parameters
from maxentfit.families.spelling import FamilySpec, parse_member
from maxentfit.families.truncated import Truncated

_FAR_TAIL = 1e-8


class Named(Distribution):
    """A family with its parameters."""

    def __init__(self, family: Family, parameters: Mapping[str, float]) -> None:
        self.family, self.discrete = family, family.discrete
        self.parameters = {name: float(value) for name, value in parameters.items()}
        require_domains(family, self.parameters, str(self), ends_allowed=True)
        self._scipy = family.scipy
        for part in self.parts:
            if not is_point(part.family):
                Named(part.family, part.parameters)  # which refuses parameters that do not go together
        with np.errstate(all="ignore"):
            self._arguments = family.scipy_arguments(
                {name: np.float64(value) for name, value in self.all_parameters.items()}
            )
            self.bounds = Support(*map(float, self._scipy.support(*self._arguments)))
        if not (self.bounds.lower <= self.bounds.upper and all(map(math.isfinite, self._arguments))):
            require_domains(family, self.parameters, str(self), ends_allowed=False)
            raise InputError(
                f"{self} has parameters out of range. Its ends must be in order, with any mode between them and any loc"
                " below them, and its scale must be within the range of floating point."
            )
        self.bounds = self._exact_ends(self.bounds)
        self.atoms = self._scipy.atoms(*self._arguments) if family.parts else ()

    @property
    def parts(self) -> list[Part]:
        """Of a mixture."""
        return list(parts_of(self.family.parts, self.all_parameters))

    def _exact_ends(self, rounded: Support) -> Support:
        """SciPy finds an upper end by adding a width to the lower, which may round to just below it."""
        if self.family.counterpart.support is not None:
            return self.family.counterpart.support(**self.all_parameters)
        for parameter in self.family.parameters:
            if parameter.edge is Edge.UPPER:
                return Support(rounded.lower, self.all_parameters[parameter.name])
        return rounded

    @property
    def all_parameters(self) -> Parameters:
        """With the defaults of those that were not given."""
        return {**self.family.defaults, **self.parameters}

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_named, (str(self),)

    @quiet
    def _call(self, method: str, *x: ArrayLike) -> Any:
        points = list(map(as_numbers, x))
        try:
            return getattr(self._scipy, method)(*points, *self._arguments)
        except (ValueError, ArithmeticError, RuntimeError):  # from SciPy's root finders and special functions
            raise InputError(f"{self} is too extreme for its {method} to be computed. Check its parameters.") from None

    def logpdf(self, x: ArrayLike) -> Any:
        logs = self._call("logpmf" if self.discrete else "logpdf", x)
        return np.where(np.isfinite(as_numbers(x)), logs, -np.abs(as_numbers(x)))[()]  # so NaN stays NaN

    def cdf(self, x: ArrayLike) -> Any:
        return np.maximum(self._call("cdf", x), 0)  # rounding can take SciPy's below 0

    def sf(self, x: ArrayLike) -> Any:
        tail = self._call("sf", x)  # SciPy's may cancel to NaN far out, where it has underflowed anyway
        return np.where(np.isnan(tail), 1 - self.cdf(x), tail)[()] if np.isnan(tail).any() else tail

    def ppf(self, q: ArrayLike) -> Any:
        return self._quantile(q, is_upper=False)

    def isf(self, q: ArrayLike) -> Any:
        return self._quantile(q, is_upper=True)

    @quiet
    def _quantile(self, q: ArrayLike, is_upper: bool) -> Any:
        levels, method = as_numbers(q), "isf" if is_upper else "ppf"
        is_far = (levels > 0) & (levels < _FAR_TAIL) & self.family.counterpart.loses_far_quantiles
        x = np.maximum(self._call(method, np.where(is_far, _FAR_TAIL, levels)), self.support()[0])
        if not is_far.any():
            return x
        x, (way, tail, end) = (
            np.array(x),
            (1, self.sf, self.bounds.upper) if is_upper else (-1, self.cdf, self.bounds.lower),
        )
        start = x[is_far]

        def place(log: Array) -> Array:
            """It moves outwards as `log` grows."""
            return np.asarray(start + way * np.exp(log) if math.isinf(end) else end - way * np.exp(-log))

        reach = np.full(len(start), -math.log(TINY))
        x[is_far] = place(bisect(lambda log: tail(place(log)) > levels[is_far], -reach, reach)[1])
        return x[()]

    def mean(self) -> float:
        return float(self._call("mean"))

    def var(self) -> float:
        return float(self._call("var"))

    def entropy(self) -> float:
        if self.family.parts:
            x, weights = fine_rule(self)
            return float(-self.logpdf(x) @ weights)
        return float(self._call("entropy"))

    def formula(self) -> MemberFormula:
        if self.family.parts:
            return MemberFormula((), np.zeros(0), self._sum_of_parts())
        return member_formula(self.family, self.all_parameters, self.bounds)

    def _sum_of_parts(self) -> Expression:
        """The density apart from the atoms. Beyond its own ends a part is 0, and x is held inside them."""
        terms = []
        for part in self.parts:
            if part.family is CONSTANT and self.discrete:
                terms.append(apply("*", float(part.share), apply("==", X, part.place)))
            if is_point(part.family):
                continue
            member = Named(part.family, part.parameters)
            kernel, middle = logarithm(member.kernel()), np.array([member.median()])
            exponent = apply("+", kernel, float((member.logpdf(middle) - evaluate(kernel, middle))[0]))
            held, share = X, number(float(part.share))
            for end, outer, hold, side, inwards in zip(
                member.bounds, self.bounds, ("max", "min"), (">=", "<="), (1, -1)
            ):
                if end != outer:
                    inside = end if self.discrete else end + inwards * max(math.ulp(end), TINY)
                    held, share = apply(hold, held, inside), apply("*", share, apply(side, X, inside))
            terms.append(apply("*", share, apply("exp", exponent.substituted({X: held}))))
        return parse(sum_of(terms))

    def kernel(self) -> Expression:
        """The density up to a constant, within its support."""
        return self.formula().kernel()

    def __repr__(self) -> str:
        if self.family.parts:
            spelt = (FamilySpec(part.family.name, part.parameters) for part in self.parts)
            return " + ".join(f"{format_number(float(part.share))}*{own}" for part, own in zip(self.parts, spelt))
        listing = ", ".join(f"{name}={format_number(value)}" for name, value in self.parameters.items())
        return f"{self.family.name}({listing})"


def parse_named(text: str) -> Distribution:
    """The distribution that a MODEL names."""
    family, parameters, cut = parse_member(text)
    member = constant(parameters["value"]) if family is CONSTANT else Named(family, parameters)
    return truncate(member, cut)


def member_of(spec: FamilySpec, parameters: Parameters) -> Named:
    """It shows the parameters that were estimated or fixed, and not those left at their defaults."""
    shown = [name for name in spec.family.names if name in spec.estimated or name in spec.fixed]
    return Named(spec.family, {name: parameters[name] for name in shown})


def family_record(member: Named) -> FamilyRecord:
    if not member.family.parts:
        return FamilyRecord(name=member.family.name, parameters=member.parameters)
    parts = [
        PartRecord(
            share=float(part.share),
            name=part.family.name,
            parameters={
                name: value for name, value in part.parameters.items() if numbered(name, index) in member.parameters
            },
        )
        for index, part in enumerate(member.parts)
    ]
    return FamilyRecord(name=MIXTURE, parameters=member.parameters, parts=parts)


def truncated_record(member: Named, cut: Support) -> FamilyRecord:
    """Marked as truncated where the cut takes something from the member."""
    record = family_record(member)
    if truncate(member, cut) is not member:
        record["truncated"] = True
    return record


def truncate(member: Distribution, cut: Support) -> Distribution:
    """The member itself, where the cut takes nothing from it."""
    lower, upper = member.support()
    if cut.lower <= lower and upper <= cut.upper:
        return member
    return Truncated(member, cut)


def constant(value: float) -> Density:
    record = FamilyRecord(name=CONSTANT.name, parameters={"value": value})
    return Density.of_atoms((Atom(value, 1.0),)).annotated(family=record)
