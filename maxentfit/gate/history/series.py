"""Small sums on series, which have a row each and NaN for a gap."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array


def row_medians(values: Array) -> Array:
    """As a column, leaving out NaN. NumPy's own takes many times as long."""
    ordered = np.sort(values, axis=1)
    count = (~np.isnan(values)).sum(axis=1)
    rows = np.arange(len(values))
    return ((ordered[rows, count // 2] + ordered[rows, (count - 1) // 2]) / 2)[:, None]


def median(values: Array | Sequence[float]) -> float:
    ordered = sorted(
        value for value in (values.tolist() if isinstance(values, np.ndarray) else values) if not math.isnan(value)
    )
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2 if ordered else math.nan


def recent_band(last: Array, second: Array, third: Array) -> tuple[Array, Array]:
    """From the last value to the median of the last three: a jump may last, and a spike may pass."""
    middle = np.maximum(np.minimum(last, second), np.minimum(np.maximum(last, second), third))
    return np.minimum(last, middle), np.maximum(last, middle)
