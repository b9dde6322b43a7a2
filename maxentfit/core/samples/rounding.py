"""Detect the grid to which values were rounded."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array

_OFF_GRID = 0.02  # of a step: allows for single-precision and printed values
_SHARE_ON_GRID = 0.9


def detect_resolution(values: Array, weights: Array) -> float:
    """The coarsest step that holds nine tenths of the rows; 0 when there is none, or no value repeats."""
    if len(values) < 2 or weights.max() < 2:
        return 0.0
    order = np.argsort(-weights, kind="stable")
    mode, others = order[0], order[1:]  # the mode may be a point mass, which says nothing about a grid
    running = np.cumsum(weights[others]) / weights[others].sum()
    for share in (0.5, _SHARE_ON_GRID, 1.0):
        step = _common_step(np.sort(values[order[: int(running.searchsorted(share)) + 2]]))
        if step:
            position = (values[others] - values[mode]) / step
            on_grid = np.abs(position - np.round(position)) < _OFF_GRID
            if weights[others] @ on_grid >= _SHARE_ON_GRID * weights[others].sum():
                return step
    return 0.0


def _common_step(values: Array) -> float:
    gaps = np.diff(values)
    for divisor in (1, 2, 3, 4, 5, 10, 100):
        step = gaps.min() / divisor
        for longest in (4, 100, 1e4, 1e6):  # short gaps first, so that long ones are counted rightly
            usable = gaps[gaps <= longest * step]
            if len(usable):
                step = usable.sum() / np.round(usable / step).sum()
        position = gaps / step
        if np.abs(position - np.round(position)).max() < _OFF_GRID and (divisor == 1 or len(gaps) > 3):
            short = float(f"{step:.3g}")
            return short if abs(short / step - 1) < 1e-5 else float(step)
    return 0.0
