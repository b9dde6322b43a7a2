"""The `diagnostics` of a model: how well the solver met each constraint."""

from __future__ import annotations

from typing import TypedDict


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
