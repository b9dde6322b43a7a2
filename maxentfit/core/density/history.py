"""The `data` and `selection` of a model: what it was fitted to, and how its functions were chosen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from maxentfit.core.samples.facts import SampleFacts


class DataRecord(SampleFacts, total=False):
    loglik: float
    misfit: float | None  # the greatest gap between the model's CDF and the sample's
    largest_tie: float
    cap: float  # the greatest value, where rows pile up as at a timeout


class CandidateRecord(TypedDict):
    """One model that the default fit scored."""

    model: str
    support: list[float]
    scale: str
    parameters: int
    loglik: float
    score: float


class PotentialRecord(TypedDict):
    max_active: int
    functions: dict[str, str]


class OptionsRecord(TypedDict):
    """What the user decided about a fit, as keyword arguments that repeat it. None left a choice to the data."""

    potential: PotentialRecord | None
    support: Sequence[float] | str | None
    discrete: bool | None
    atoms: list[float] | None
    scale: str | None
    max_knots: int | None
    average: bool
    prior: str | None
    constants: dict[str, float]


class SelectionRecord(TypedDict, total=False):
    method: str
    active: list[str]
    chosen: CandidateRecord
    steps: Sequence[Mapping[str, Any]]  # each method has a record of its own for a step
    averaged: bool
    candidates: int
    skipped: dict[str, str]
    settings: Mapping[str, Any]  # with `options`, the keyword arguments of `select` that repeat the choice
    options: OptionsRecord
