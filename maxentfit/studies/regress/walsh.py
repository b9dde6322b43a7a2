"""Walsh's own two ways to the coefficients: least squares after an elimination, and medians of exact solutions."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.studies.regress.left_side import made_monotone
from maxentfit.studies.regress.likelihood import by_likelihood
from maxentfit.studies.regress.runs import CoefficientFit, SimulationRuns, least_squares

_RESAMPLES = 400  # ten beyond each end of a 95% interval
_WORST_CONDITION = 1e12  # a group's solution then keeps only about four digits


def by_least_squares(runs: SimulationRuns, level: float, generator: np.random.Generator) -> CoefficientFit:
    """Intervals come from resampling the runs. No resample is held monotone, or all might lie on the one limit."""
    if not runs.transforms:
        return by_likelihood(runs, level)
    n = len(runs.left)
    estimate = _eliminate_then_fit(runs.take(generator.permutation(n)))
    resampled = np.empty((_RESAMPLES, len(estimate)))
    for row in range(_RESAMPLES):
        resample = runs.take(generator.integers(n, size=n))
        resampled[row] = _eliminate_then_fit(resample)

    def interval(contrast: Array) -> tuple[float, float]:
        lower, upper = np.quantile(resampled @ contrast, [(1 - level) / 2, (1 + level) / 2])
        return float(lower), float(upper)

    return made_monotone(runs, CoefficientFit(estimate, interval, level))


def _eliminate_then_fit(runs: SimulationRuns) -> Array:
    """Each overlapping group of s + 1 runs has one combination that is free of the s transforms' coefficients."""
    n = len(runs.left)
    groups = (np.arange(n)[:, None] + np.arange(runs.transforms + 1)) % n
    combinations = np.linalg.qr(runs.left[groups, 1:], mode="complete")[0][:, :, -1]
    combined_terms = np.einsum("ij,ijk->ik", combinations, runs.right[groups])
    combined_response = (combinations * runs.response[groups]).sum(axis=1)
    right_coefficients = least_squares(combined_terms, combined_response)
    left_coefficients = least_squares(runs.left[:, 1:], runs.right @ right_coefficients - runs.response)
    return np.append(left_coefficients, right_coefficients)


def by_medians(runs: SimulationRuns, level: float, classes: int, generator: np.random.Generator) -> CoefficientFit:
    """Intervals are order statistics of the classes' averages, so their level is only near the one asked for."""
    solutions = _group_solutions(runs, generator)
    if len(solutions) < classes:
        n, size = runs.equations.shape
        raise InputError(
            f"the median method needs {classes} solvable groups of {size} runs, and these {n} runs give"
            f" {len(solutions)}. Add runs, lower {option('classes')}, or use {option('method', 'likelihood')}."
        )
    averages = np.array([solutions[start::classes].mean(axis=0) for start in range(classes)])
    rank = _innermost_rank(classes, level)

    def interval(contrast: Array) -> tuple[float, float]:
        ordered = np.sort(averages @ contrast)
        return float(ordered[rank - 1]), float(ordered[-rank])

    coverage = order_statistic_coverage(classes, rank, classes + 1 - rank)
    fit = made_monotone(runs, CoefficientFit(np.median(averages, axis=0), interval, coverage))
    return _centred(runs, fit)


def _centred(runs: SimulationRuns, fit: CoefficientFit) -> CoefficientFit:
    """Medians taken one coefficient at a time need not fit together. The intercept makes the median residual 0."""
    coefficients = fit.coefficients.copy()
    coefficients[runs.transforms] += np.median(runs.response - runs.equations @ coefficients)
    return fit.moved_to(coefficients)


def _group_solutions(runs: SimulationRuns, generator: np.random.Generator) -> Array:
    """The exact solution of each random group with as many runs as coefficients, if it has one."""
    design = runs.equations
    n, size = design.shape
    norms = np.linalg.norm(design, axis=0)
    groups = generator.permutation(n)[: n - n % size].reshape(-1, size)
    groups = groups[np.linalg.cond(design[groups] / norms) < _WORST_CONDITION]
    return np.linalg.solve(design[groups] / norms, runs.left[groups, :1])[..., 0] / norms


def _innermost_rank(classes: int, level: float) -> int:
    """The rank, from either end, of the narrowest interval that reaches the level; 1 if none does."""
    for rank in range(classes // 2, 1, -1):
        if order_statistic_coverage(classes, rank, classes + 1 - rank) >= level:
            return rank
    return 1


def order_statistic_coverage(classes: int, first: int, last: int) -> float:
    """The least chance that the order statistics `first` and `last`, counted from 1, enclose the coefficient."""
    return sum(math.comb(classes, u) for u in range(first, last)) / 2**classes
