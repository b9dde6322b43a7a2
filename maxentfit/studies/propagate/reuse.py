"""Stored calls serve again, with new weights, when the inputs' distributions change within the same bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence

from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.studies.calls import CallStore
from maxentfit.studies.propagate.designs import Design

_THIN = 0.1  # of the design's own effective size
_LOG_TOTAL_ERROR = 0.5  # the new weights should add to 1; a total further off than this misses part of the inputs


def stored_design(store: CallStore, inputs: Sequence[Distribution]) -> Design | None:
    """A finished design for other distributions on these bounds, unless one was begun for these very ones."""
    designs = [Design.from_record(record) for record in reversed(store.designs)]
    if any(design.was_made_for(inputs) for design in designs):
        return None
    for design in designs:
        if design.covers(inputs) and store.holds(design.points):
            return design
    return None


def reweighting_notes(design: Design, inputs: Sequence[Distribution]) -> list[str]:
    weights = design.reweighted(inputs)
    total = weights.sum()
    if not total > 0:
        raise InputError(
            "no stored call lies where the new inputs have any probability. Give --fresh to make new calls."
        )
    size = total**2 / (weights @ weights)
    size_before = 1 / (design.weights @ design.weights)
    notes = [f"The {len(weights)} stored calls were reweighted for the changed inputs; --fresh makes new ones."]
    if size < _THIN * size_before or abs(math.log(total)) > _LOG_TOTAL_ERROR:
        notes.append(
            f"The reweighting is thin: an effective {size:.3g} calls, against {size_before:.3g} before."
            " Do not rely on it; give --fresh."
        )
    return notes
