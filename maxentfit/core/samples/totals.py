"""A spreadsheet's total that was exported with its column, and has no label to give it away."""

from __future__ import annotations

import numpy as np

from maxentfit.core.samples.sample import Sample

_FEWEST_TERMS = 8  # distinct values: among fewer, one is too often the sum of the rest by chance
_TOLERANCE = 1e-4  # relative: allows for cells that were rounded after they were added, and is rarely met by chance


def total_notes(sample: Sample) -> list[str]:
    if len(sample.values) <= _FEWEST_TERMS:
        return []
    end = 0 if abs(sample.values[0]) > abs(sample.values[-1]) else -1
    extreme = float(sample.values[end])
    others = float(np.dot(sample.values, sample.weights)) - extreme
    if sample.weights[end] != 1 or abs(others - extreme) > _TOLERANCE * abs(extreme):
        return []
    return [f"The value {extreme:.12g} is the sum of all the others, and is read as data. If it is a total, remove it."]
