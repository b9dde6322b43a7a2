"""Give a smooth model the humps of a service time that hardly varies, by matching the exact CDF at chosen times."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import X, apply
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.studies.busy_period.exact_checks import CDF_TOLERANCE, TAIL_TOLERANCE
from maxentfit.studies.busy_period.short_periods import ShortPeriods

_MOST_STEPS = 48
# Between the humps, in mean service times. Steps there keep the tail right where it is too small to attract others.
_TROUGHS = np.concatenate([np.arange(1.5, 6), np.arange(6.5, 25, 2)])
_CLOSE_ENOUGH = 0.2  # of the witness's tolerances
_LEAST_TAIL = 1e-9  # the exact CDF cannot measure a smaller one
_SMOOTH_SHARE = 1e-5  # of the smooth model is mixed in, since a stretch of no probability has no finite multiplier


def with_steps(smooth: Density, exact: ShortPeriods, mean: float | None) -> Density:
    """The density nearest to `smooth` that has the exact CDF at the times where `smooth` is worst, and any `mean`."""
    smooth_cdf = smooth.cdf(exact.times)
    rows = _step_rows(smooth_cdf, exact)
    if not rows:
        return smooth
    targets = (1 - _SMOOTH_SHARE) * exact.cdf[rows] + _SMOOTH_SHARE * smooth_cdf[rows]
    times = [float(f"{time:.12g}") for time in exact.times[rows]]
    functions = [apply("<=", X, time) for time in times]
    log_ratios = np.log(np.diff([0, *targets, 1]) / np.diff([0, *smooth_cdf[rows], 1]))
    start = np.diff(log_ratios)  # exact, but for the mean
    if mean is not None:
        # The mean is met before the last step, so that the tail beyond it keeps its decay.
        capped = apply("min", X, times[-1])
        excess = smooth.mean() - float(smooth.form.integral_of([capped]).means[0])
        capped_mean = mean - excess * (1 - targets[-1]) / (1 - smooth_cdf[rows[-1]])
        functions, targets, start = [capped, *functions], np.append(capped_mean, targets), np.append(0, start)
    problem = Problem.matching(functions, targets, smooth.bounds, prior=parse(smooth.formula()))
    return solve_problem(problem, start, explained=False)


def _step_rows(smooth_cdf: Array, exact: ShortPeriods) -> list[int]:
    """Between steps the smooth density is only rescaled, so the new CDF is an interpolation of the old one."""
    usable = (smooth_cdf > 0) & (np.maximum(smooth_cdf, exact.cdf) < 1 - _LEAST_TAIL)
    troughs = np.minimum(exact.times.searchsorted(_TROUGHS * exact.mean_service), len(usable) - 1)
    rows = sorted({int(row) for row in troughs if usable[row]})
    while len(rows) < _MOST_STEPS:
        cdf = np.interp(smooth_cdf, [0, *smooth_cdf[rows], 1], [0, *exact.cdf[rows], 1])
        gaps = np.maximum(np.abs(cdf - exact.cdf) / CDF_TOLERANCE, exact.tail_gaps(cdf) / TAIL_TOLERANCE)
        gaps[~usable] = 0
        if gaps.max() < _CLOSE_ENOUGH or gaps.argmax() in rows:
            break
        rows = sorted([*rows, int(gaps.argmax())])
    return rows
