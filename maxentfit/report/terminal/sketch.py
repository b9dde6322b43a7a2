"""A density drawn in a few lines of text."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.report.axes import Axis, choose_axis
from maxentfit.report.shape import percentiles
from maxentfit.report.terminal.style import Report, digits_for, number

_BARS = " ▁▂▃▄▅▆▇█"
_ASCII_BARS = " ...::::#"
_STEPS_IN_ROW = len(_BARS) - 1
_ROWS = 5
_LEAST_WIDTH, _MOST_WIDTH = 8, 64
_WIDEST_INTEGER = 6  # characters for the bar of one whole number
_UNSEEN = 0.05  # of a step: a lower bar is left blank, so that gaps between modes show


def show_sketch(report: Report, model: Density) -> None:
    smooth = model.with_atoms(())
    width = max(min(report.width - 2, _MOST_WIDTH), _LEAST_WIDTH)
    at = percentiles(model)
    lower, *_, upper = at.values()  # a long tail would squeeze the rest into one character
    axis = choose_axis(smooth, lower, upper, [at[0.25], at[0.5], at[0.75]])
    heights = _heights(smooth, axis, lower, upper, width)
    if not heights.max() > 0:
        return

    bars = _ASCII_BARS if report.is_ascii else _BARS
    steps = np.ceil(heights / heights.max() * _STEPS_IN_ROW * _ROWS - _UNSEEN)
    report.line()
    for row in reversed(range(_ROWS)):
        steps_in_row = np.clip(steps - _STEPS_IN_ROW * row, 0, _STEPS_IN_ROW)
        report.line("".join(bars[int(step)] for step in steps_in_row), "cyan")

    digits = digits_for([lower, upper]) - 2
    left, right = number(lower, digits), number(upper, digits)
    middle = "" if axis.name == "linear" else f"({axis.name} scale)"
    room = max(len(heights) - len(left) - len(right), 1)
    report.line(left + middle.center(room) + right, "dim")


def _heights(model: Density, axis: Axis, lower: float, upper: float, width: int) -> Array:
    """The height of the bar in each character."""
    if model.discrete and upper - lower < width:
        integers = np.arange(lower, upper + 1)
        return np.repeat(model.pdf(integers), min(width // len(integers), _WIDEST_INTEGER))
    edges = axis.spaced(lower, upper, width + 1)
    probabilities = np.diff(model.cdf(edges))
    if not model.discrete:
        return probabilities
    integers_in_bar = np.maximum(np.diff(np.floor(edges)), 1)
    return probabilities / integers_in_bar
