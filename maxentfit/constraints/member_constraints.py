"""Constraints on the members of a family: their values for many members at once, and exactly for one."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.constraints.model_moments import expected_value
from maxentfit.constraints.named_moments import POWERS, Statistics, halves
from maxentfit.constraints.statements import Bounds, Moment
from maxentfit.core.arrays import TINY, Array, bisect, distinct
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InfeasibleError, InputError
from maxentfit.core.expressions.analysis import features
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.solver.problem import describe_bounds
from maxentfit.core.support import Support
from maxentfit.families.mixture import Part
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.averages import Integrand, integer_cells, integrate
from maxentfit.fitting.named.likelihood import Members

PROBABILITY, AVERAGE = "probability", "average"
_MAGNITUDES = np.geomspace(1e-30, 1e30, 241)
_EVERYWHERE = np.concatenate([-_MAGNITUDES[::-1], _MAGNITUDES])
_MOST_CELLS = 300


class MemberProblem(NamedTuple):
    """What is known, with every name in the `moments` replaced by its value."""

    statistics: Statistics
    moments: Sequence[Moment]
    support: Support
    discrete: bool
    n: float | None


class Constraint(NamedTuple):
    """`kind` is PROBABILITY or AVERAGE, of the function; or else sd, skewness or kurtosis."""

    kind: str
    function: Expression
    bounds: Bounds
    statement: str

    @property
    def target(self) -> float:
        return next(filter(math.isfinite, self.bounds), 0.0)

    @property
    def kinks(self) -> list[float]:
        return sorted(features([self.function], Support()).kinks)

    def places(self) -> list[float]:
        """Values of x near which it puts some of the mass."""
        if self.kind != AVERAGE:
            return self.kinks
        if self.function == X:
            return list(filter(math.isfinite, self.bounds))
        x = distinct(np.append(_EVERYWHERE, np.linspace(0, 1, 21)))
        gaps = evaluate(self.function, x) - self.target
        cells = np.flatnonzero((np.sign(gaps[:-1]) * np.sign(gaps[1:]) <= 0) & (gaps[:-1] != gaps[1:]))
        signs = np.sign(gaps[cells])
        roots = bisect(lambda x: signs * (evaluate(self.function, x) - self.target) > 0, x[cells], x[cells + 1])[0]
        return sorted(roots.tolist(), key=abs)[:2]

    def scaled(self, values: Array, spread: float) -> Array:
        """On an increasing scale where 1 is a large miss. `spread` is a typical one of the function."""
        if self.kind == PROBABILITY:
            values = np.clip(values, 0, 1)
            return np.arcsinh(np.log(values + TINY) - np.log(1 - values + TINY))
        if self.kind == "sd":
            return np.log(np.maximum(values, 0))
        return np.arcsinh((values - self.target) / spread if self.kind == AVERAGE else values)

    def exactly(self, model: Density) -> float:
        """By the integration of the model's formula, which owes nothing to the search."""
        if self.kind == "sd":
            return model.std()
        if self.kind not in POWERS:
            return expected_value(model, self.function)
        standard = apply("/", apply("-", X, model.mean()), model.std())
        return expected_value(model, apply("^", standard, POWERS[self.kind]))


def member_constraints(problem: MemberProblem, discrete: bool) -> list[Constraint]:
    found = []
    for name, (bounds, text) in problem.statistics.items():
        if name == "median":
            found += [Constraint(PROBABILITY, *half, text) for half in halves(bounds, discrete)]
        else:
            found.append(Constraint(AVERAGE if name == "mean" else name, X, bounds, text))
    for function, bounds in problem.moments:
        kinks = np.array(list(features([function], Support()).kinks))
        x = distinct(np.append(_EVERYWHERE, kinks))
        is_event = bool(np.isin(evaluate(function, np.append(x, (x[:-1] + x[1:]) / 2)), (0, 1)).all())
        statement = describe_bounds(f"P({function})" if is_event else f"E[{function}]", *bounds)
        if bounds.lower > bounds.upper or (is_event and (bounds.upper < 0 or bounds.lower > 1)):
            raise InfeasibleError(f"infeasible: {statement} is impossible. Correct the values.")
        if is_event and (bounds.upper == 0 or bounds.lower == 1):
            raise InputError(
                f"{statement} sets an end of the support. With {option('family')}, give that end by"
                f" {option('support')}, which truncates the family, or fix the parameter that sets it."
            )
        found.append(Constraint(PROBABILITY if is_event else AVERAGE, function, bounds, statement))
    return found


class Averages:
    """Quick expected values under many members of a family, within its cut. Each has a row for each member."""

    def __init__(self, spec: FamilySpec, members: Members) -> None:
        self.spec = spec
        self.part = Part(spec.family, np.ones((1, 1)), {name: members[name] for name in spec.family.names})

    def of(self, function: Integrand, kinks: Sequence[float] = ()) -> Array:
        lower, upper = self.spec.cut
        if self.spec.family.discrete:
            x, masses, _ = integer_cells(self.part, self.spec.cut, _MOST_CELLS, kinks)
            return np.asarray(np.where(masses == 0, 0, function(x) * masses).sum(axis=1, keepdims=True))
        edges = [lower, *(kink for kink in kinks if lower < kink < upper), upper]
        return np.asarray(integrate(self.part, function, edges) / self._mass)

    @functools.cached_property
    def _mass(self) -> Array | float:
        return 1.0 if self.spec.cut == Support() else integrate(self.part, np.ones_like, self.spec.cut)

    @functools.cached_property
    def _mean(self) -> Array:
        return self.of(np.asarray)

    @functools.cached_property
    def _sd(self) -> Array:
        return np.sqrt(self.of(lambda x: (x - self._mean) ** 2))

    def value(self, constraint: Constraint) -> Array:
        if constraint.kind == "sd":
            return self._sd
        if constraint.kind in POWERS:
            return self.of(lambda x: ((x - self._mean) / self._sd) ** POWERS[constraint.kind])
        if constraint.function == X:
            return self._mean
        return self.of(lambda x: evaluate(constraint.function, x), constraint.kinks)

    def entropy(self) -> Array:
        """By SciPy's formula where it has one, since a value may round onto an end where the density is unbounded."""
        from scipy.stats import rv_continuous

        family = self.spec.family
        if family.discrete:
            _, masses, widths = integer_cells(self.part, self.spec.cut, _MOST_CELLS)
            return np.asarray(-np.where(masses <= 0, 0, masses * np.log(masses / widths)).sum(axis=1, keepdims=True))
        if self.spec.cut == Support() and type(family.scipy)._entropy is not rv_continuous._entropy:
            return np.asarray(self.part.call("entropy"))
        return np.asarray(np.log(self._mass) - self.of(lambda x: self.part.call("logpdf", x)))
