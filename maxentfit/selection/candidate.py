"""A scored set of functions, and its verified fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.history import CandidateRecord
from maxentfit.core.density.model import Density
from maxentfit.core.errors import SolveError
from maxentfit.core.expressions.centring import Centring, power_rows
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.centred_powers import FAR_FROM_ZERO, solve_centred
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.selection.likelihood import Grid, Trial, sample_marks

_LEAST_PRICED_ROWS = 8  # with fewer, BIC would charge less for a parameter than AIC does
_EDGE_SURCHARGE = 2.0  # nats
_CENSORED_ROUNDS = 6  # each solves on a finer mesh; two or three are usual
_FINE_ORDER = 16  # nodes a panel, as in the solver
# Squared distances between multipliers, in standard errors of one row.
_FINE_GOAL, _AGREEMENT = 1e-18, 1e-15


class Blend(NamedTuple):
    """A formula that stands for the average of a candidate and its near rivals."""

    basis: Basis
    trial: Trial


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
    averaged: Callable[[], Blend | None] | None = None  # worked out only for the winner

    def score(self, n: float) -> float:
        """Penalised likelihood on the scale of BIC: lower is better."""
        return 2 * (self.penalty - n * self.trial.log_likelihood)

    def record(self, n: float) -> CandidateRecord:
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
    return math.log(max(n, _LEAST_PRICED_ROWS)) / 2


def edge_price(n: float) -> float:
    """An end taken from the sample costs more than a parameter, since a new value beyond it has no density."""
    return parameter_price(n) + _EDGE_SURCHARGE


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
    if trial is None:
        return solve_problem(problem)
    return solve_problem(problem, trial.multipliers, explained=False)


def _fit_censored(sample: Sample, basis: Basis, support: Support, trial: Trial | None) -> Density:
    """At the maximum, the model's moments equal the data's, with each interval at its conditional mean."""
    if trial is None:
        trial = Grid.over(sample, support, False, sample_marks(sample), basis).fit(basis)
    if len(sample.values):
        means = sample.expect(basis.functions) * sample.weights.sum() / sample.n
    else:
        means = np.zeros(len(basis.functions))
    for _ in range(_CENSORED_ROUNDS):
        if trial is None:
            break
        density = solve_problem(Problem(basis, trial.moments, trial.moments, support), trial.multipliers)
        if density.basis != basis:
            break
        grid = Grid(sample, density.form.cumulative.resolved_mesh, _FINE_ORDER)
        table = basis.at(grid.points, grid.log_weights)
        trial = grid.maximise(table, means, density.lambdas, _FINE_GOAL)
        if trial is not None and _agree(trial, density.lambdas):
            return density
    raise SolveError(
        f"the likelihood of the binned or censored rows has no maximum with these functions on {support}."
        " Use fewer or centred functions, or a finite support."
    )


def _agree(trial: Trial, multipliers: Array) -> bool:
    change = trial.multipliers - multipliers
    return bool(change @ trial.information @ change < _AGREEMENT)
