"""How far the density of a subset is from all the potential moments, and whether that is near enough."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.errors import MaxentError, SolveError
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.fitting.miller.pool import Labels, Pool

_SMALL_ERROR = 1e-9  # exact moments then hold to about 3e-5 of each function's standard deviation
_BEYOND_ROUNDING = 0.1  # a total error that even three digits cannot explain, so their effect need not be found
_FALSE_ALARM = 0.05  # the chance that sampling noise alone makes some error look real
_LEAST_UNEXPLAINED = 1e-5  # an active function has no noise left, and its error is the solver's rounding
_DEPENDENT = 1e-10  # singular values below this share of the largest belong to dependent functions


class _Gaps(NamedTuple):
    """For each function: its moment's error, its standard deviation, and the share of that which is noise."""

    residuals: Array
    spreads: Array
    noise: Array

    @property
    def errors(self) -> Array:
        return self.residuals / self.spreads


class MomentGaps:
    def __init__(self, pool: Pool, tolerance: float | None) -> None:
        self.pool = pool
        self.tolerance = tolerance
        self.known: dict[Labels, _Gaps | None] = {}
        self.verdicts: dict[Labels, str | None] = {}

    def total(self, labels: Labels) -> float:
        """The sum of the squared errors, each in its function's standard deviations."""
        gaps = self._gaps(labels)
        total = math.inf if gaps is None else float(gaps.errors @ gaps.errors)
        return total if math.isfinite(total) else math.inf

    def are_small(self, labels: Labels) -> bool:
        return self.why_small(labels) is not None

    def why_small(self, labels: Labels) -> str | None:
        """The reason for which the errors count as small, or None if they do not."""
        labels = self.pool.ordered(labels)
        if labels not in self.verdicts:
            self.verdicts[labels] = self._judge(labels)
        return self.verdicts[labels]

    def _judge(self, labels: Labels) -> str | None:
        gaps, total = self._gaps(labels), self.total(labels)
        if gaps is None:
            return None
        if self.tolerance is not None:
            return "the error is within the tolerance" if total <= self.tolerance else None
        if total <= _SMALL_ERROR:
            return "every moment is reproduced"
        allowed = np.full(len(gaps.noise), math.sqrt(_SMALL_ERROR))
        if self.pool.n is not None:
            limit = NormalDist().inv_cdf(1 - _FALSE_ALARM / 2 / len(self.pool.labels))
            allowed = limit * gaps.noise / math.sqrt(self.pool.n)
            if (np.abs(gaps.errors) <= allowed).all():
                return "every error is within sampling noise"
        if self.pool.variants and total < _BEYOND_ROUNDING:
            allowed += self._rounding_effects(labels, gaps) / gaps.spreads
            if (np.abs(gaps.errors) <= allowed).all():
                return "every error is within the rounding of the digits given"
        return None

    def _gaps(self, labels: Labels) -> _Gaps | None:
        labels = self.pool.ordered(labels)
        if labels not in self.known:
            self.known[labels] = self._measure(labels)
        return self.known[labels]

    def _measure(self, labels: Labels) -> _Gaps | None:
        problem = self.pool.problem
        model = self.pool.solve(labels)
        if model is None:
            return None
        try:
            integral = model.form.integral_of(problem.basis.functions)
        except SolveError:  # its tail is too heavy for another of the functions
            return None
        weighted = (integral.table.values - integral.means[:, None]) * np.sqrt(integral.probabilities)
        spreads = np.linalg.norm(weighted, axis=1) + TINY
        # An active function absorbs the part of another's noise that it explains.
        unit = (weighted / spreads[:, None]).T
        active = unit[:, self.pool.rows(labels)]
        explained = active @ np.linalg.lstsq(active, unit, rcond=_DEPENDENT)[0]
        noise = np.maximum(np.linalg.norm(unit - explained, axis=0), _LEAST_UNEXPLAINED)
        return _Gaps(problem.residuals(integral.means), spreads, noise)

    def _rounding_effects(self, labels: Labels, gaps: _Gaps) -> Array:
        """The most that the rounding of all the typed numbers together could change each residual."""
        effects = np.zeros(len(gaps.residuals))
        for variant in self.pool.variants:
            try:
                effects += np.abs(_residuals(variant, self.pool.rows(labels)) - gaps.residuals)
            except MaxentError:  # no density has the moved numbers, so they are not what was meant
                continue
        return effects


def _residuals(problem: Problem, rows: list[int]) -> Array:
    model = solve_problem(problem.subset(rows), explained=False)
    return problem.residuals(model.form.integral_of(problem.basis.functions).means)
