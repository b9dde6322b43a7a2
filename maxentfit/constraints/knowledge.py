"""What is known of a distribution without a sample: the contents of a moment file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from maxentfit.constraints.smooth_quantiles import solve_smoothly
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InfeasibleError, require_range
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.families.prior import Prior
from maxentfit.families.recognise import recognise

_SQUARE = apply("^", X, 2)
_CENTRAL_SQUARE = apply("^", apply("-", X, Expression("name", name="mu")), 2)


class Bounds(NamedTuple):
    """Equal bounds are an exact value."""

    lower: float
    upper: float

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper


class Moment(NamedTuple):
    """E function(X). The function may still hold names, such as mu."""

    function: Expression
    bounds: Bounds


class CumulativeValue(NamedTuple):
    """P(X <= x)."""

    x: float
    bounds: Bounds


@dataclass(frozen=True)
class Knowledge:
    moments: Sequence[Moment] = ()
    cdf: Sequence[CumulativeValue] = ()
    support: Support = field(default_factory=Support)
    prior: Prior | None = None
    constants: Mapping[str, float] = field(default_factory=dict)
    discrete: bool = False
    n: float | None = None  # the size of the sample behind the moments
    smooth: bool = False  # a smooth density through the quantiles, in place of the one of greatest entropy

    def problem(self) -> Problem:
        support, discrete = self.support, self.discrete
        if self.prior is not None:
            support = support.intersect(self.prior.support)
            discrete = discrete or self.prior.discrete
        names = self.names(support)
        constraints = [Moment(parse(function, names), bounds) for function, bounds in self.moments]
        for known in self.cdf:
            for probability in known.bounds:
                require_range(f"cdf: the probability at {known.x:g}", probability, 0, 1)
            narrower = _support_implied_by(known, support, discrete)
            if narrower is None:
                constraints.append(Moment(apply("<=", X, known.x), known.bounds))
            else:
                support = narrower
        for function, (lower, upper) in constraints:
            if lower > upper:
                raise InfeasibleError(
                    f"infeasible: the lower bound {lower:g} on E[{function}] is above the upper, {upper:g}."
                )
        prior = None if self.prior is None else parse(self.prior.expression, names)
        return Problem(
            basis=Basis(tuple(constraint.function for constraint in constraints), prior),
            lower=np.array([constraint.bounds.lower for constraint in constraints], dtype=float),
            upper=np.array([constraint.bounds.upper for constraint in constraints], dtype=float),
            support=support.integers() if discrete else support,
            discrete=discrete,
        )

    def names(self, support: Support) -> dict[str, float]:
        """The values of names in the expressions. mu and sigma follow from the first two moments if not given."""
        exact = {function: bounds.lower for function, bounds in self.moments if bounds.is_exact}
        derived = {}
        if X in exact:
            mean = derived["mu"] = exact[X]
            variance = exact.get(_CENTRAL_SQUARE, exact.get(_SQUARE, math.nan) - mean * mean)
            if variance > 0:
                derived["sigma"] = math.sqrt(variance)
        return {**derived, **support.constants(), **self.constants}

    def solve(self) -> Density:
        problem = self._with_certainties_in_cdf().problem()
        return described(solve_smoothly(problem) if self.smooth else solve_problem(problem), self.n)

    def _with_certainties_in_cdf(self) -> Knowledge:
        """A probability of 0 or 1 then sets an end of the support, however it was written."""
        discrete = self.discrete or (self.prior is not None and self.prior.discrete)
        others = [moment for moment in self.moments if not is_certainty(moment)]
        certain = [_as_cumulative(moment, discrete) for moment in self.moments if is_certainty(moment)]
        return replace(self, moments=others, cdf=[*self.cdf, *certain])


def is_threshold(function: Expression) -> bool:
    """Whether it compares x with a number, as x > 5 does."""
    return function.op in ("<", "<=", ">", ">=") and function.args[0] == X and not function.args[1].names()


def is_certainty(moment: Moment) -> bool:
    return is_threshold(moment.function) and moment.bounds in (Bounds(0, 0), Bounds(1, 1))


def _as_cumulative(certainty: Moment, discrete: bool) -> CumulativeValue:
    relation, x = certainty.function.op, parse(certainty.function.args[1]).value
    if discrete and relation in ("<", ">="):
        x = math.ceil(x) - 1
    probability = certainty.bounds.lower if relation in ("<", "<=") else 1 - certainty.bounds.lower
    return CumulativeValue(x, Bounds(probability, probability))


def described(density: Density, n: float | None) -> Density:
    """With its family, if it has one, and the size of the sample behind it."""
    family = recognise(density)
    if family is None and n is None:
        return density
    return density.annotated(family=family, data=None if n is None else {"n": n, "dropped": 0})


def _support_implied_by(known: CumulativeValue, support: Support, discrete: bool) -> Support | None:
    """A probability of 0 or 1 is an end of the support. As a constraint it would need an infinite multiplier."""
    if known.bounds.upper == 0 and known.x < support.upper:
        first_possible = math.floor(known.x) + 1 if discrete else known.x
        return Support(max(support.lower, first_possible), support.upper)
    if known.bounds.lower == 1 and known.x > support.lower:
        return Support(support.lower, min(support.upper, known.x))
    return None
