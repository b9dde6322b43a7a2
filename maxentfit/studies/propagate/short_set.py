"""A short formula for an output: a few functions selected from a potential set, as in Miller's chapter IX."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypedDict

from maxentfit.core.density.model import Density
from maxentfit.fitting.potential import Potential
from maxentfit.studies.propagate.output_estimate import OutputEstimate


@dataclass(frozen=True)
class ShortSetOptions:
    """With `as_model`, the short formula is the output's model, and not only reported beside it."""

    potential: Potential
    as_model: bool = False


class ShortSetRecord(TypedDict):
    active: list[str]  # the functions' labels in the potential set
    cdf_error: float
    model: dict[str, Any]  # as in a model file, since callers pass the outputs' records to json.dumps


def describe_short_set(model: Density, estimate: OutputEstimate) -> ShortSetRecord | None:
    """None for a model of point masses alone."""
    if model.selection is None:
        return None
    error = estimate.cdf_error_of(model)
    return ShortSetRecord(
        active=list(model.selection["active"]) if model.functions else [], cdf_error=error, model=model.to_dict()
    )
