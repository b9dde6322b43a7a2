"""Solve a model again for many perturbed moments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.solver.batch import Cells, Neighbourhood
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.inference.nearby import stated_multipliers

_FAILURES_IN_A_ROW = 25  # of the slow single solver, after which the draws that the batch failed on are left
_GAUSS_ORDER = 6  # a band's cells are wide, and its tilts can be large


class Perturbed(NamedTuple):
    """`divergence` has an entry for every draw, which is NaN where there is no density.

    `tilts` and `log_totals` describe the densities that the batch solver found, and `alone` holds the others.
    `given_up` counts the draws that were neither solved nor proved infeasible.
    """

    divergence: Array
    tilts: Array
    log_totals: Array
    alone: list[Density]
    given_up: int

    @property
    def feasible_divergences(self) -> Array:
        return self.divergence[~np.isnan(self.divergence)]

    @property
    def infeasible(self) -> int:
        return int(np.isnan(self.divergence).sum())


class Perturber:
    """Works on the part of the model that has a density; atoms stay as they are."""

    def __init__(self, model: Density) -> None:
        if not len(model.lambdas):
            raise InputError("this model has no moments, so nothing can be in error.")
        self.model = model.with_atoms(())
        self.around = Neighbourhood(model.form)
        if self.around.size < len(model.lambdas):
            raise InputError(
                "some of this model's functions depend on the others, so their moments cannot vary freely."
                " Solve again without the redundant ones."
            )
        self.changes = stated_multipliers(model, self.around)

    def jacobian(self) -> Array:
        """d lambda / d m = -Cov(g)^-1."""
        return -self.changes.T @ self.changes

    def covariance_root(self) -> Array:
        """R with R R' = Cov(g)."""
        if self.model.form.centring is None:
            return self.around.colouring
        return np.linalg.inv(self.changes)

    def linear_divergences(self, errors: Array) -> Array:
        """J for each row of errors, to first order."""
        return ((errors @ self.changes.T) ** 2).sum(axis=1)

    @quiet
    def solve(self, errors: Array) -> Perturbed:
        """One row of errors in the moments a draw. J = -(l' - l) . (m' - m) needs no integral."""
        targets = errors @ self.changes.T
        solved = self.around.solve(targets, whole_support=True)
        divergence = np.where(solved.verified, -(solved.tilts * targets).sum(axis=1), np.nan)
        alone = []
        failures = given_up = 0
        for row in np.flatnonzero(~solved.verified & ~solved.infeasible).tolist():
            if failures >= _FAILURES_IN_A_ROW:
                given_up += 1
                continue
            moments = self.around.means + self.around.colouring @ targets[row]
            density = self._solve_alone(moments)
            if density is None:
                failures += 1
                continue
            failures = 0
            alone.append(density)
            divergence[row] = -(density.lambdas - self.model.form.multipliers) @ (moments - self.around.means)
        return Perturbed(
            divergence=np.maximum(divergence, 0),
            tilts=solved.tilts[solved.verified],
            log_totals=solved.log_totals[solved.verified],
            alone=alone,
            given_up=given_up,
        )

    def _solve_alone(self, moments: Array) -> Density | None:
        basis = self.model.form.basis
        problem = Problem(basis, moments, moments, self.model.bounds, self.model.discrete)
        try:
            density = solve_problem(problem, explained=False)
        except SolveError:
            return None
        return density if density.basis == basis else None

    def multiplier_changes(self, draws: Perturbed) -> Array:
        """One row for each draw that has a density: the change in lambda0, then in each of the other multipliers."""
        tilts, log_totals = [draws.tilts], [draws.log_totals]
        form = self.model.form
        for density in draws.alone:
            change = density.lambdas - form.multipliers
            tilts.append(change @ self.around.colouring)
            log_totals.append(density.lambda0 - form.integral.log_total + change @ self.around.means)
        changes = np.vstack(tilts) @ self.changes
        return np.column_stack([np.hstack(log_totals) - changes @ self.model.moments, changes])

    @quiet
    def pdfs(self, draws: Perturbed, x: Array) -> Array:
        """One row for each draw that has a density: the batched ones, then the others."""
        scores, log_density = self.around.at(x)
        batched = np.exp(log_density - draws.tilts @ scores - draws.log_totals[:, None])
        return np.vstack([batched, *(density.pdf(x) for density in draws.alone)])

    def cdfs(self, draws: Perturbed, x: Array) -> Array:
        batched = Cells(self.around, x, _GAUSS_ORDER).cdfs(draws.tilts)
        return np.vstack([np.minimum(batched, 1), *(density.cdf(x) for density in draws.alone)])
