"""Rules that average any function under many members of a family at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.support import Support
from maxentfit.families.mixture import Part

Integrand = Callable[[Array], Array]  # from values of x, with a row for each member

_LAST_STEP, _LAST_CONTINUED_STEP = 3.0, 8.0  # which leave out tails of 2e-14 and of 1e-2000
_NEGLIGIBLE_TERM = 1e-12  # of the sum
_HEAVIEST_TAIL = 0.995  # a function that grows as this power of 1 / level is taken to have no average
_LIGHT_NODE = 1e-6  # at a node of less weight, a value may have rounded onto a singular end
_DISCRETE_TAIL = 1e-15


class LevelRule:
    """A tanh-sinh rule in the probability, which integrates a quantile function even where it is unbounded."""

    def __init__(self, steps_a_side: int) -> None:
        width = _LAST_STEP / steps_a_side
        steps = width * np.arange(-steps_a_side, steps_a_side + 1)
        self.levels = 1 / (1 + np.exp(-math.pi * np.sinh(steps)))
        self.tails = self.levels[::-1]
        self.weights = width * math.pi * np.cosh(steps) * self.levels * self.tails
        beyond = np.arange(_LAST_STEP + width, _LAST_CONTINUED_STEP, width)
        self._depths = math.pi * (np.sinh(beyond) - math.sinh(_LAST_STEP))  # in the logarithm of the level
        self._stretches = np.cosh(beyond) / math.cosh(_LAST_STEP)

    def average(self, values: Array) -> Array:
        """Along the last axis. Beyond each end the values go on as a power of the level, and so may give infinity."""
        values = np.where(np.isfinite(values) | (self.weights > _LIGHT_NODE), values, 0)
        total, size = values @ self.weights, np.abs(values) @ self.weights
        for outermost, inner in ((values[..., 0], values[..., 1]), (values[..., -1], values[..., -2])):
            term = outermost * self.weights[0]
            counts = np.abs(term) > _NEGLIGIBLE_TERM * size
            if counts.any():
                power = np.nan_to_num(np.log(outermost / inner)) / math.log(self.levels[1] / self.levels[0])
                rest = np.exp((power[..., None] - 1) * self._depths) @ self._stretches
                total = total + np.where(counts, term * np.where(power < _HEAVIEST_TAIL, rest, np.inf), 0)
        return np.asarray(total)


_RULE = LevelRule(24)


def integrate(part: Part, function: Integrand, edges: Sequence[float]) -> Array:
    """The function times the density, from the first edge to the last. The edges between them are its kinks."""
    below, above = (part.call(method, np.array(edges)).T[:, :, None] for method in ("cdf", "sf"))
    masses = np.where(below[:-1] < 0.5, below[1:] - below[:-1], above[:-1] - above[1:])
    levels, tails = below[:-1] + masses * _RULE.levels, above[1:] + masses * _RULE.tails
    is_low = levels < 0.5  # each value comes from the tail that keeps more digits, and SciPy skips a NaN
    low, high = part.call("ppf", np.where(is_low, levels, np.nan)), part.call("isf", np.where(is_low, np.nan, tails))
    averages = _RULE.average(function(np.where(is_low, low, high)))[..., None]
    return np.asarray(np.where(masses == 0, 0, masses * averages).sum(axis=0))


class IntegerCells(NamedTuple):
    """Runs of integers, with a row for each member: their middles, their probabilities and their lengths."""

    x: Array
    masses: Array
    widths: Array


def integer_cells(part: Part, cut: Support, most: int, marks: Sequence[float] = ()) -> IntegerCells:
    """Each integer is a cell if there are at most `most`. Otherwise the cells widen upwards, and end at the marks."""
    first = np.clip(part.call("ppf", _DISCRETE_TAIL), np.ceil(cut.lower), np.floor(cut.upper)) - 1
    span = np.clip(part.call("isf", _DISCRETE_TAIL), first + 1, np.floor(cut.upper)) - first
    count = int(min(np.nan_to_num(span, nan=1).max(), most))
    offsets = np.maximum(np.arange(count + 1), np.rint(span ** np.linspace(0, 1, count + 1)) * (span > most))
    offsets[:, 0] = 0
    around_marks = np.floor([*marks, *(mark - 1 for mark in marks)]) - first
    edges = first + np.sort(np.clip(np.hstack([offsets, around_marks]), 0, span))
    below, above = part.call("cdf", edges), part.call("sf", edges)
    masses = np.where(below[:, :-1] < 0.5, np.diff(below), -np.diff(above))
    return IntegerCells(
        (edges[:, :-1] + edges[:, 1:] + 1) / 2, masses / masses.sum(axis=1, keepdims=True), np.diff(edges)
    )
