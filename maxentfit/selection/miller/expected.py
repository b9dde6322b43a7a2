"""Miller's third method: add the function whose density best reproduces all the potential moments."""

from __future__ import annotations

import math
from itertools import combinations
from statistics import NormalDist

import numpy as np

from maxentfit.core.errors import SolveError
from maxentfit.selection.miller.pool import Labels, Pool, Stopping

_SMALL_ERROR = 1e-9
_MOST_SMALL_SETS = 200


class _Errors:
    """How far the density of a subset is from all the moments, in each function's own standard deviations."""

    def __init__(self, pool: Pool, tolerance: float | None) -> None:
        self.pool, self.tolerance = pool, tolerance
        self.known: dict[Labels, tuple[float, float]] = {}

    def measure(self, labels: Labels) -> tuple[float, float]:
        """The sum of squared errors; and the largest one in units of its sampling noise for one row."""
        labels = self.pool.ordered(labels)
        if labels not in self.known:
            self.known[labels] = self._measure(labels)
        return self.known[labels]

    def _measure(self, labels: Labels) -> tuple[float, float]:
        problem = self.pool.problem
        try:
            model = self.pool.solve(labels)
            integral = model and model.form.integral_of(problem.basis.functions)
        except SolveError:
            integral = None
        if not integral:
            return math.inf, math.inf
        residuals = problem.residuals(integral.means)
        weighted = (integral.table.values - integral.means[:, None]) * np.sqrt(integral.probabilities)
        spreads = np.linalg.norm(weighted, axis=1) + 1e-300
        # An active function absorbs the part of another's noise that it explains.
        unit = (weighted / spreads[:, None]).T
        active = unit[:, self.pool.rows(labels)]
        unexplained = np.linalg.norm(unit - active @ np.linalg.lstsq(active, unit, rcond=1e-10)[0], axis=0)
        errors = residuals / spreads
        total = float(errors @ errors)
        return total if math.isfinite(total) else math.inf, float(np.abs(errors / np.maximum(unexplained, 1e-5)).max())

    def error(self, labels: Labels) -> float:
        return self.measure(labels)[0]

    def is_small(self, labels: Labels) -> bool:
        total, worst = self.measure(labels)
        if self.pool.n is None or self.tolerance is not None:
            return total <= (_SMALL_ERROR if self.tolerance is None else self.tolerance)
        return worst * math.sqrt(self.pool.n) <= NormalDist().inv_cdf(1 - 0.025 / len(self.pool.labels))


def select_by_expected_values(pool: Pool, stopping: Stopping) -> tuple[Labels, bool]:
    """The active set, and whether it reproduces the moments."""
    errors = _Errors(pool, stopping.tolerance)
    active: Labels = ()
    pool.record("start", "", active, error=errors.error(active))
    while not errors.is_small(active) and len(active) < min(stopping.max_active, len(pool.labels)):
        others = [label for label in pool.labels if label not in active]
        best = min(others, key=lambda label: errors.error((*active, label)))
        if math.isinf(errors.error((*active, best))) and math.isfinite(errors.error(active)):
            break
        active = (*active, best)
        pool.record("add", best, active, error=errors.error(active))
    enough = errors.is_small(active)
    active = pool.delete_redundant(active, stopping.drop_below)
    # Greedy steps can pass by the one short set that is exact, so the short sets are tried outright.
    for size in range(1, len(active) + (not enough)):
        if math.comb(len(pool.labels), size) > _MOST_SMALL_SETS or size > 3:
            break
        best_set = min(combinations(pool.labels, size), key=errors.error)
        if errors.is_small(best_set):
            pool.record("swap", "a shorter set is as good", best_set, error=errors.error(best_set))
            return best_set, True
    return active, enough
