"""The `diagnostics` of a model: how well the solver met each constraint."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from maxentfit.core.arrays import Array


class ConstraintRecord(TypedDict):
    target: float | list[float]  # a list holds a lower and an upper bound
    achieved: float
    residual: float  # relative to the function's size
    spread: float  # the function's mean absolute deviation


class Diagnostics(TypedDict, total=False):
    converged: bool
    iterations: int
    max_residual: float
    constraints: list[ConstraintRecord]
    redundant: list[str]
    implicit: list[str]  # score functions of constants that were estimated inside the formula


def diagnose(
    lower: Array,
    upper: Array,
    means: Array,
    residuals: Array,
    spreads: Array,
    iterations: int = 0,
    redundant: Sequence[str] = (),
) -> Diagnostics:
    constraints = [
        ConstraintRecord(target=low if low == high else [low, high], achieved=mean, residual=residual, spread=spread)
        for low, high, mean, residual, spread in np.array([lower, upper, means, residuals, spreads]).T.tolist()
    ]
    return Diagnostics(
        converged=True,
        iterations=iterations,
        max_residual=float(residuals.max(initial=0)),
        constraints=constraints,
        redundant=list(redundant),
    )
