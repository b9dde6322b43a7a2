"""Miller's third method: add the function whose density best reproduces all the potential moments."""

from __future__ import annotations

import math
from itertools import combinations
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY
from maxentfit.core.errors import SolveError
from maxentfit.selection.miller.pool import Labels, Pool, Stopping

_SMALL_ERROR = 1e-9  # exact moments then hold to about 3e-5 of each function's standard deviation
_FALSE_ALARM = 0.05  # the chance that sampling noise alone makes some error look real
_LEAST_UNEXPLAINED = 1e-5  # an active function has no noise left, and its error is the solver's rounding
_DEPENDENT = 1e-10  # singular values below this share of the largest belong to dependent functions
# Every short set is solved, so these bound the time.
_LARGEST_SHORT_SET = 3
_MOST_SHORT_SETS = 200


class ExpectedChoice(NamedTuple):
    active: Labels
    reproduces_moments: bool


class _Mismatch(NamedTuple):
    """`total` is the sum of squared errors, each in its function's standard deviations.

    `worst` is the largest error, in units of its sampling noise for one row.
    """

    total: float = math.inf
    worst: float = math.inf


class _MomentErrors:
    """How far the density of each subset is from all the moments."""

    def __init__(self, pool: Pool, tolerance: float | None) -> None:
        self.pool = pool
        self.tolerance = tolerance
        self.known: dict[Labels, _Mismatch] = {}

    def mismatch(self, labels: Labels) -> _Mismatch:
        labels = self.pool.ordered(labels)
        if labels not in self.known:
            self.known[labels] = self._measure(labels)
        return self.known[labels]

    def _measure(self, labels: Labels) -> _Mismatch:
        problem = self.pool.problem
        model = self.pool.solve(labels)
        if model is None:
            return _Mismatch()
        try:
            integral = model.form.integral_of(problem.basis.functions)
        except SolveError:  # its tail is too heavy for another of the functions
            return _Mismatch()
        weighted = (integral.table.values - integral.means[:, None]) * np.sqrt(integral.probabilities)
        spreads = np.linalg.norm(weighted, axis=1) + TINY
        errors = problem.residuals(integral.means) / spreads
        total = float(errors @ errors)
        # An active function absorbs the part of another's noise that it explains.
        unit = (weighted / spreads[:, None]).T
        active = unit[:, self.pool.rows(labels)]
        explained = active @ np.linalg.lstsq(active, unit, rcond=_DEPENDENT)[0]
        noise = np.maximum(np.linalg.norm(unit - explained, axis=0), _LEAST_UNEXPLAINED)
        return _Mismatch(total if math.isfinite(total) else math.inf, float(np.abs(errors / noise).max()))

    def total(self, labels: Labels) -> float:
        return self.mismatch(labels).total

    def is_small(self, labels: Labels) -> bool:
        mismatch = self.mismatch(labels)
        if self.tolerance is not None:
            return mismatch.total <= self.tolerance
        if self.pool.n is None:
            return mismatch.total <= _SMALL_ERROR
        limit = NormalDist().inv_cdf(1 - _FALSE_ALARM / 2 / len(self.pool.labels))
        return mismatch.worst * math.sqrt(self.pool.n) <= limit


def select_by_expected_values(pool: Pool, stopping: Stopping) -> ExpectedChoice:
    errors = _MomentErrors(pool, stopping.tolerance)
    grown = _add_functions(pool, errors, stopping)
    enough = errors.is_small(grown)
    active = pool.delete_redundant(grown, stopping.drop_below)
    short_set = _short_set(pool, errors, largest=len(active) - 1 if enough else len(active))
    if short_set is None:
        return ExpectedChoice(active, enough)
    pool.record("swap", "a shorter set is as good", short_set, error=errors.total(short_set))
    return ExpectedChoice(short_set, reproduces_moments=True)


def _add_functions(pool: Pool, errors: _MomentErrors, stopping: Stopping) -> Labels:
    active: Labels = ()
    pool.record("start", "", active, error=errors.total(active))
    while not errors.is_small(active) and pool.has_room(active, stopping):
        after = {label: errors.total((*active, label)) for label in pool.others(active)}
        best = min(after, key=lambda label: after[label])
        if math.isinf(after[best]) and math.isfinite(errors.total(active)):
            break
        active = (*active, best)
        pool.record("add", best, active, error=after[best])
    return active


def _short_set(pool: Pool, errors: _MomentErrors, largest: int) -> Labels | None:
    """Greedy steps can pass by the one short set that is exact, so the short sets are tried outright."""
    for size in range(1, min(largest, _LARGEST_SHORT_SET) + 1):
        if math.comb(len(pool.labels), size) > _MOST_SHORT_SETS:
            break
        best = min(combinations(pool.labels, size), key=errors.total)
        if errors.is_small(best):
            return best
    return None
