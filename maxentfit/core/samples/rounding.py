"""Detect the grid to which values were rounded."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array

_OFF_GRID = 0.02  # of a step: allows for single-precision and printed values
_SHARE_ON_GRID = 0.9  # of the rows: a few may have been recorded more finely
_SHARES_TRIED = (0.5, _SHARE_ON_GRID, 1.0)  # of the rows, commonest values first: those show the coarsest grid
_STEPS_IN_LEAST_GAP = (1, 2, 3, 4, 5, 10, 100)  # no two values need be neighbours on the grid
_FEWEST_GAPS_TO_DIVIDE = 4  # fewer gaps fit some finer step by chance
_STEPS_IN_GAP = (4, 100, 1e4, 1e6)  # short gaps refine the step first, so that long ones are counted rightly
_NEARLY_ROUND = {3: 1e-5, 9: 1e-13}  # a step this near, relatively, to a number of so many digits is that number


def detect_resolution(values: Array, weights: Array) -> float:
    """The coarsest step that holds nine tenths of the rows; 0 when there is none, or no value repeats."""
    if len(values) < 2 or weights.max() < 2:
        return 0.0
    order = np.argsort(-weights, kind="stable")
    others = weights[order[1:]]  # the mode may be a point mass, which says nothing about a grid
    running = np.cumsum(others) / others.sum()
    for share in _SHARES_TRIED:
        commonest = order[: int(running.searchsorted(share)) + 2]
        step = _common_step(np.sort(values[commonest]))
        if step and keeps_to_step(values, weights, step):
            return step
    return 0.0


def keeps_to_step(values: Array, weights: Array, step: float) -> bool:
    """Whether nine tenths of the rows away from the mode lie a whole number of steps from it."""
    mode = weights.argmax()
    values, weights = np.delete(values - values[mode], mode), np.delete(weights, mode)
    return bool(weights @ _is_multiple(values, step) >= _SHARE_ON_GRID * weights.sum())


def _is_multiple(distances: Array, step: float) -> Array:
    steps = distances / step
    return np.abs(steps - np.round(steps)) < _OFF_GRID


def _common_step(values: Array) -> float:
    gaps = np.diff(values)
    divisors = _STEPS_IN_LEAST_GAP if len(gaps) >= _FEWEST_GAPS_TO_DIVIDE else (1,)
    for divisor in divisors:
        step = _refined(gaps.min() / divisor, gaps)
        if _is_multiple(gaps, step).all():
            return _tidied(float(step))
    return 0.0


def _tidied(step: float) -> float:
    for digits, tolerance in _NEARLY_ROUND.items():
        short = float(f"{step:.{digits}g}")
        if abs(short / step - 1) < tolerance:
            return short
    return step


def _refined(step: float, gaps: Array) -> float:
    for most_steps in _STEPS_IN_GAP:
        usable = gaps[gaps <= most_steps * step]
        if len(usable):
            step = usable.sum() / np.round(usable / step).sum()
    return step
