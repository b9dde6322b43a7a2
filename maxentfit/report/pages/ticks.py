"""Round numbers along an axis, and their labels."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.report.axes import Axis

_WANTED = 6
_FEW_DECADES = 300  # as a ratio: a log axis shorter than this needs ticks between the powers of ten
_NEARLY_LINEAR = 8  # as a ratio: a log axis shorter than this takes a linear one's ticks
_FIRST_TICK = 0.7  # of an asinh axis's linear part: a tick nearer than this would touch the one at 0
_PLAIN = (1e-4, 1e7)  # labels between these sizes need no exponent


def round_values(axis: Axis, lower: float, upper: float) -> list[float]:
    if axis.name == "log" and upper > _NEARLY_LINEAR * lower:
        found = _decades(lower, upper, (1, 2, 5) if upper < _FEW_DECADES * lower else (1,))
    elif axis.name == "asinh":
        least = _FIRST_TICK * axis.width
        sizes = [size for size in _decades(least, max(-lower, upper, least), (1,)) if size >= least]
        found = [*(-size for size in reversed(sizes)), 0.0, *sizes]
    else:
        rough = (upper - lower) / _WANTED
        unit = 10.0 ** math.floor(math.log10(rough))
        step = unit * next(factor for factor in (1, 2, 5, 10, 20) if factor * unit >= rough)
        found = (step * np.arange(math.floor(lower / step), math.ceil(upper / step) + 1.0)).tolist()
    return [value for value in dict.fromkeys(found) if lower <= value <= upper]


def _decades(lower: float, upper: float, factors: Sequence[int]) -> list[float]:
    powers = range(math.floor(math.log10(lower)), math.ceil(math.log10(upper)) + 1)
    return [float(f"{factor}e{power}") for power in powers for factor in factors]


def tick_labels(values: Sequence[float]) -> list[str]:
    """Fifteen digits hide the rounding of a multiple of a step."""
    return [_label(float(f"{value:.15g}") + 0.0) for value in values]


def _label(value: float) -> str:
    if value == 0 or _PLAIN[0] <= abs(value) < _PLAIN[1]:
        return f"{value:,.15g}"
    return np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
