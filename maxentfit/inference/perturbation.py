"""Solve a model again for many perturbed moments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.solver.batch import Cells, Neighbourhood
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solve import solve_problem
from maxentfit.inference.intervals import stated_multipliers

_FAILURES_IN_A_ROW = 25  # of the slow single solver, after which the draws that the batch failed on are left


class Perturbed(NamedTuple):
    """`divergence` is NaN for a draw with no density. `alone` holds the draws that the batch could not reach."""

    divergence: Array
    tilts: Array
    log_totals: Array
    batched: Array
    alone: dict[int, Density]
    given_up: int


class Perturber:
    """Works on the part of the model that has a density; atoms stay as they are."""

    def __init__(self, model: Density) -> None:
        if not len(model.lambdas):
            raise InputError("this model has no moments, so nothing can be in error.")
        self.model, self.around = model.with_atoms(()), Neighbourhood(model.form)
        count, centring = len(model.lambdas), model.form.centring
        if self.around.size < count:
            raise InputError(
                "some of this model's functions depend on the others, so their moments cannot vary freely."
                " Solve again without the redundant ones."
            )
        self.changes = stated_multipliers(model, self.around)
        self.plain = centring is None

    def jacobian(self) -> Array:
        """d lambda / d m = -Cov(g)^-1."""
        return -self.changes.T @ self.changes

    def covariance_root(self) -> Array:
        """R with R R' = Cov(g)."""
        return self.around.colouring if self.plain else np.linalg.inv(self.changes)

    @quiet
    def solve(self, errors: Array) -> Perturbed:
        """One row of errors in the moments a draw. J = -(l' - l) . (m' - m) needs no integral."""
        targets = errors @ self.changes.T
        solved = self.around.solve(targets, whole_support=True)
        divergence = np.where(solved.verified, -(solved.tilts * targets).sum(axis=1), np.nan)
        alone, model, failures, given_up = {}, self.model, 0, 0
        for row in np.flatnonzero(~solved.verified & ~solved.infeasible).tolist():
            if failures >= _FAILURES_IN_A_ROW:
                given_up += 1
                continue
            failures += 1
            moments = self.around.means + self.around.colouring @ targets[row]
            try:
                density = solve_problem(
                    Problem(model.form.basis, moments, moments, model.bounds, model.discrete), explained=False
                )
            except SolveError:
                continue
            if density.basis == model.form.basis:
                alone[row], failures = density, 0
                divergence[row] = -(density.lambdas - model.form.multipliers) @ (moments - self.around.means)
        return Perturbed(np.maximum(divergence, 0), solved.tilts, solved.log_totals, solved.verified, alone, given_up)

    @quiet
    def pdfs(self, draws: Perturbed, x: Array) -> Array:
        """One row for each draw that has a density: the batched ones, then the others."""
        scores, log_density = self.around.at(x)
        batched = np.exp(log_density - draws.tilts[draws.batched] @ scores - draws.log_totals[draws.batched, None])
        return np.vstack([batched, *(density.pdf(x) for density in draws.alone.values())])

    def cdfs(self, draws: Perturbed, x: Array) -> Array:
        batched = np.cumsum(Cells(self.around, x, 6).probabilities(draws.tilts[draws.batched]), axis=1)[:, :-1]
        return np.vstack([np.minimum(batched, 1), *(density.cdf(x) for density in draws.alone.values())])
