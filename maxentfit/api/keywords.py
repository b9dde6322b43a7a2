"""The keywords that several signatures share, so that a type checker can tell a misspelt one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from maxentfit.core.writing import FilePath


class SelectKeywords(TypedDict, total=False):
    discrete: bool | None
    atoms: Sequence[float] | None
    scale: str | None
    max_knots: int | None
    average: bool
    prior: Any
    constants: Mapping[str, float] | None


class _ShapeKeywords(SelectKeywords, total=False):
    potential: Any
    tail_above: float | str | None
    estimator: str | None


class ModelKeywords(_ShapeKeywords, total=False):
    """Those that choose the model of each column or group."""

    functions: Sequence[str] | str | None
    support: Any
    family: str | None


class FitKeywords(_ShapeKeywords, total=False):
    """All of `fit`'s but those that decide what kind of model it returns."""

    column: str | None
    weights: Any
    lower: Any
    upper: Any
    resolution: float | None
    intervals: bool
    level: float
    bootstrap: int
    seed: int
    event: Any
    censored: Any
    entry: Any
    series: bool
    weight_kind: str | None
    report: FilePath | None
    categorical: Sequence[str] | str | None


class SolveKeywords(TypedDict, total=False):
    """Those of a problem in one variable."""

    cdf: Mapping[float, Any] | None
    prior: Any
    constants: Mapping[str, float] | None
    discrete: bool | None
    n: float | None
    smooth: bool | None
    family: str | None
