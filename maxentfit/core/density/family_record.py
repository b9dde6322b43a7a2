"""The `family` of a model: the named distribution that it is."""

from __future__ import annotations

from typing import TypedDict


class _NamedParameters(TypedDict):
    name: str
    parameters: dict[str, float]


class PartRecord(_NamedParameters):
    share: float


class FamilyRecord(_NamedParameters, total=False):
    """All but `truncated` and `parts` are there only when the family was fitted by name."""

    truncated: bool
    parts: list[PartRecord]  # of a mixture, whose `parameters` repeat theirs, numbered
    spec: str  # the spelling that repeats the fit
    fixed: list[str]
    estimator: str  # absent for maximum likelihood
    lmoments: dict[str, float]  # those of the sample that the estimate matches
    standard_errors: dict[str, float | None]  # of the estimated parameters; None for a whole number
    cell_width: float  # each value stood for the cell of this width that rounds to it
