"""What is known of a distribution without a sample: the contents of a moment file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.errors import InfeasibleError, InputError, require_range
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.families.prior import Prior
from maxentfit.families.recognise import named
from maxentfit.selection.miller.pool import Pool
from maxentfit.selection.potential import Potential

Bounds = tuple[float, float]


@dataclass(frozen=True)
class Knowledge:
    """Equal bounds are an exact value."""

    moments: Sequence[tuple[Expression, Bounds]] = ()
    cdf: Sequence[tuple[float, Bounds]] = ()
    support: Support = field(default_factory=Support)
    prior: Prior | None = None
    constants: Mapping[str, float] = field(default_factory=dict)
    discrete: bool = False
    n: float | None = None

    def problem(self) -> Problem:
        discrete = self.discrete or bool(self.prior and self.prior.discrete)
        support = self.support.intersect(self.prior.support) if self.prior else self.support
        names = self.names(support)
        rows = [(parse(template, names), bounds) for template, bounds in self.moments]
        for x, (lower, upper) in self.cdf:
            for probability in (lower, upper):
                require_range(f"cdf: the probability at {x:g}", probability, 0, 1)
            # A probability of 0 or 1 is an end of the support; as a constraint it needs an infinite multiplier.
            if upper == 0 and x < support.upper:
                support = Support(max(support.lower, math.floor(x) + 1 if discrete else x), support.upper)
            elif lower == 1 and x > support.lower:
                support = Support(support.lower, min(support.upper, x))
            else:
                rows.append((apply("<=", X, x), (lower, upper)))
        for function, (lower, upper) in rows:
            if lower > upper:
                raise InfeasibleError(
                    f"infeasible: the lower bound {lower:g} on E[{function}] is above the upper, {upper:g}."
                )
        prior = self.prior and parse(self.prior.expression, names)
        lowers, uppers = np.array([bounds for _, bounds in rows], dtype=float).reshape(-1, 2).T
        basis = Basis(tuple(function for function, _ in rows), prior)
        return Problem(basis, lowers, uppers, support.integers() if discrete else support, discrete)

    def names(self, support: Support) -> dict[str, float]:
        """mu and sigma follow from the first two moments when they are not given."""
        exact = {template: lower for template, (lower, upper) in self.moments if lower == upper}
        derived = {}
        if X in exact:
            derived["mu"] = mean = exact[X]
            variance = exact.get(apply("^", X, 2), math.nan) - mean * mean
            variance = exact.get(apply("^", apply("-", X, Expression("name", name="mu")), 2), variance)
            if variance > 0:
                derived["sigma"] = math.sqrt(variance)
        return {**derived, **support.constants(), **self.constants}

    def solve(self) -> Density:
        density = named(solve_problem(self.problem()))
        return density if self.n is None else density.annotated(data={"n": self.n, "dropped": 0})

    def pool(self, potential: Potential, restrict: bool) -> tuple[Pool, dict[str, str]]:
        """The moments as a potential set, under its labels where they match. `restrict` leaves the others out."""
        problem = self.problem()
        usable, _ = potential.on(problem.support, self.names(problem.support), discrete=problem.discrete)
        label_of = {function: label for label, function in usable.items()}
        rows: dict[str, int] = {}
        skipped = {}
        for row, function in enumerate(problem.basis.functions):
            label = label_of.get(function, str(function))
            if label in rows and not np.isclose(problem.lower[row], problem.lower[rows[label]], rtol=1e-6, atol=1e-9):
                raise InfeasibleError(
                    f"infeasible: {problem.describe(rows[label])} and {problem.describe(row)} conflict."
                )
            if restrict and function not in label_of:
                skipped[label] = "not in the potential set"
            else:
                rows.setdefault(label, row)
        if not rows:
            raise InputError("there is no moment to select from. Give moments of the potential functions.")
        return Pool(tuple(rows), problem.subset(list(rows.values())), self.n), skipped
