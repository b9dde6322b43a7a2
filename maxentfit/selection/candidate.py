"""A scored set of functions, and its verified fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import SolveError
from maxentfit.core.expressions.centring import Centring, power_rows
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solve import FAR_FROM_ZERO, solve_centred, solve_problem
from maxentfit.core.support import Support
from maxentfit.selection.likelihood import Grid, Trial, sample_marks


@dataclass(frozen=True)
class Candidate:
    """`implicit` holds the score functions of constants inside the formula that were estimated too."""

    description: str
    basis: Basis
    support: Support
    trial: Trial
    parameters: int
    penalty: float  # in nats
    labels: tuple[str, ...] = ()
    scale: str = "x"
    implicit: tuple[Expression, ...] = ()
    averaged: Callable[[], tuple[Basis, Trial] | None] | None = None  # a blend with its near rivals

    def score(self, n: float) -> float:
        """Penalised likelihood on the scale of BIC: lower is better."""
        return 2 * (self.penalty - n * self.trial.log_likelihood)

    def row(self, n: float) -> dict[str, Any]:
        return {
            "model": self.description,
            "support": list(self.support),
            "scale": self.scale,
            "parameters": self.parameters,
            "loglik": n * self.trial.log_likelihood,
            "score": self.score(n),
        }


def parameter_price(n: float) -> float:
    """BIC's price of one parameter, in nats."""
    return math.log(max(n, 8)) / 2


def edge_price(n: float) -> float:
    """An end taken from the sample costs more than a parameter, since a new value beyond it has no density."""
    return parameter_price(n) + 2.0


@quiet
def fit_basis(sample: Sample, basis: Basis, support: Support, discrete: bool, trial: Trial | None = None) -> Density:
    """The verified maximum-likelihood density with these functions."""
    if sample.censored:
        return _fit_censored(sample, basis, support, trial)
    moments = sample.expect(basis.functions)
    problem = Problem(basis, moments, moments, support, discrete)
    rows = power_rows(basis.functions)
    if len(rows) > 1 and abs(sample.mean) > FAR_FROM_ZERO * sample.sd > 0:
        # Raw moments would have rounded the variance away, so the centred ones come from the data.
        centring = Centring.around(rows, sample.mean, sample.sd)
        return solve_centred(problem, centring, sample.expect(centring.functions(basis.functions)))
    return solve_problem(problem, trial and trial.multipliers, explained=trial is None)


def _fit_censored(sample: Sample, basis: Basis, support: Support, trial: Trial | None) -> Density:
    """At the maximum, the model's moments equal the data's, with each interval at its conditional mean."""
    trial = trial or Grid.over(sample, support, False, sample_marks(sample), basis).fit(basis)
    means = sample.expect(basis.functions) * sample.weights.sum() / sample.n if len(sample.values) else None
    for _ in range(6):
        if trial is None:
            break
        density = solve_problem(Problem(basis, trial.moments, trial.moments, support), trial.multipliers)
        if density.basis != basis:
            break
        grid = Grid(sample, density.form.cumulative.resolved_mesh, 16)
        table = basis.at(grid.points, grid.log_weights)
        trial = grid.maximise(table, np.zeros(len(table.values)) if means is None else means, density.lambdas, 1e-18)
        if trial is not None and _agree(trial, density.lambdas):
            return density
    raise SolveError(
        f"the likelihood of the binned or censored rows has no maximum with these functions on {support}."
        " Use fewer or centred functions, or a finite support."
    )


def _agree(trial: Trial, multipliers: Array) -> bool:
    change = trial.multipliers - multipliers
    return bool(change @ trial.information @ change < 1e-15)
