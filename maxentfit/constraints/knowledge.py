"""What is known of a distribution without a sample: the contents of a moment file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from maxentfit.constraints.named_moments import (
    Statistics,
    as_expected_values,
    exact_value,
    far_mass_notes,
    no_maximiser,
    split_named,
)
from maxentfit.constraints.smooth_quantiles import solve_smoothly
from maxentfit.constraints.statements import Bounds, CumulativeValue, Moment
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InfeasibleError, InputError, NoMaximiserError, SolveError, require_range
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.solver.centred_powers import FAR_FROM_ZERO
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.families.prior import Prior
from maxentfit.families.recognise import recognise

if TYPE_CHECKING:
    from maxentfit.constraints.member_constraints import MemberProblem
    from maxentfit.families.spelling import FamilySpec

_ROUNDING = 1e-14  # in the log-density
_SQUARE = apply("^", X, 2)
_CENTRAL_SQUARE = apply("^", apply("-", X, Expression("name", name="mu")), 2)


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
    family: FamilySpec | None = None  # the answer must be one of its members

    @property
    def statistics(self) -> Statistics:
        """The moments that are stated by name."""
        return split_named(self.moments, self.constants)[0]

    def problem(self, origin: float = 0.0) -> Problem:
        """A named mean that has no sd beside it is measured from `origin`."""
        support, discrete = self.support, self.discrete
        if self.prior is not None:
            support = support.intersect(self.prior.support)
            discrete = discrete or self.prior.discrete
        names = self.names(support)
        statistics, others = split_named(self.moments, self.constants)
        named = as_expected_values(statistics, discrete, origin)
        constraints = [moment for moment, _ in named]
        constraints += [Moment(parse(function, names), bounds) for function, bounds in others]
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
        functions = tuple(constraint.function for constraint in constraints)
        return Problem(
            basis=Basis(functions, prior),
            lower=np.array([constraint.bounds.lower for constraint in constraints], dtype=float),
            upper=np.array([constraint.bounds.upper for constraint in constraints], dtype=float),
            support=support.integers() if discrete else support,
            discrete=discrete,
            statements={moment.function: text for moment, text in named if functions.count(moment.function) == 1},
        )

    def names(self, support: Support) -> dict[str, float]:
        """The values of names in the expressions. mu and sigma follow from the first two moments if not given."""
        statistics, others = split_named(self.moments, self.constants)
        exact = {function: bounds.lower for function, bounds in others if bounds.is_exact}
        mean, sd = exact.get(X, exact_value(statistics, "mean")), exact_value(statistics, "sd")
        derived = {"sigma": sd} if sd else {}
        if mean is not None:
            derived["mu"] = mean
            variance = exact.get(_CENTRAL_SQUARE, exact.get(_SQUARE, math.nan) - mean * mean)
            if variance > 0:
                derived["sigma"] = math.sqrt(variance)
        return {**derived, **support.constants(), **self.constants}

    def solve(self) -> Density:
        if self.family is not None:
            from maxentfit.constraints.family_member import solve_for_member

            return solve_for_member(self.family, self._for_a_family())
        statistics = self.statistics
        if not statistics:
            return described(self._density(), self.n)
        try:
            density = self._density_near_mean() if "mean" in statistics and "sd" not in statistics else self._density()
        except NoMaximiserError as error:
            raise no_maximiser(statistics, self.problem()) or error from None
        return described(_without_rounding_terms(density), self.n).annotated(*far_mass_notes(statistics, density))

    def _for_a_family(self) -> MemberProblem:
        from maxentfit.constraints.member_constraints import MemberProblem

        if self.prior is not None or self.smooth:
            other = option("smooth" if self.smooth else "prior")
            raise InputError(
                f"{option('family')} settles the whole formula, so it cannot go with {other}. Leave one out."
            )
        statistics, others = split_named(self.moments, self.constants)
        names = self.names(self.support)
        moments = [Moment(parse(function, names), bounds) for function, bounds in others]
        moments += [Moment(apply("<=", X, known.x), known.bounds) for known in self.cdf]
        return MemberProblem(statistics, moments, self.support, self.discrete, self.n)

    def _density(self, origin: float = 0.0) -> Density:
        problem = self._with_certainties_in_cdf().problem(origin)
        return solve_smoothly(problem) if self.smooth else solve_problem(problem)

    def _density_near_mean(self) -> Density:
        """E x is met only to a share of its size, so where the spread proves small, x is measured from the mean."""
        with suppress(SolveError):
            density = self._density()
            if abs(density.mean()) < FAR_FROM_ZERO * density.std():
                return density
        return self._density(next(filter(math.isfinite, self.statistics["mean"].bounds), 0.0))

    def _with_certainties_in_cdf(self) -> Knowledge:
        """A probability of 0 or 1 then sets an end of the support, however it was written."""
        discrete = self.discrete or (self.prior is not None and self.prior.discrete)
        others = [moment for moment in self.moments if not is_certainty(moment)]
        certain = [_as_cumulative(moment, discrete) for moment in self.moments if is_certainty(moment)]
        return replace(self, moments=others, cdf=[*self.cdf, *certain])


def _without_rounding_terms(density: Density) -> Density:
    """A symmetric answer then has no odd powers with multipliers such as 4e-17."""
    spreads = np.array([constraint["spread"] for constraint in density.diagnostics["constraints"]])
    is_rounding = (np.abs(density.lambdas) * spreads < _ROUNDING) & (np.abs(density.lambdas) < _ROUNDING)
    return replace(density, lambdas=np.where(is_rounding, 0.0, density.lambdas))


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
