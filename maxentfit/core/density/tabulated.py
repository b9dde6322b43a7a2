"""Checked piecewise polynomials that stand in for a CDF or a quantile function on large arrays."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from maxentfit.core.arrays import Array

ArrayFunction = Callable[[Array], Array]

_DEGREE = 5
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2  # Chebyshev's, on a cell from 0 to 1
_PROBES = np.array([0.21, 0.5])  # between nodes, where the error of a cell's polynomial peaks
_BLOCK = 16_384  # stays in cache

# A table of tail probabilities spans the central quantiles, but no more than so many interquartile ranges.
_TAIL_LEFT_OUT = 1e-5
_MOST_QUARTILE_RANGES = 20
_TAIL_TOLERANCE = 1e-12  # relative
_TAIL_CELLS = 2048

# Quantile errors are shares of the distance between a cell's probes. These give about 1e-11 in probability.
_MIDDLE_TOLERANCE, _MIDDLE_CELLS = 2e-8, 512
_FAR_TOLERANCE, _FAR_CELLS = 1e-9, 128
_FAR_LOG_LEVELS = (-14.0, -2.0)
_ROUNDING_OF_X = 4e-16


class Tabulated:
    """Equal cells need no search. A cell that misses its tolerance uses `fallback`, or the exact function.

    `tolerance` gives the error allowed at each probe from the exact values there, one row a cell.
    """

    def __init__(
        self,
        exact: ArrayFunction,
        lower: float,
        upper: float,
        *,
        tolerance: ArrayFunction,
        cells: int,
        fallback: ArrayFunction | None = None,
    ) -> None:
        self.fallback = fallback or exact
        self.lower = lower
        self.cells_per_unit = cells / (upper - lower)

        # A cell's last node is the next cell's first, so it is evaluated only once.
        fractions = np.concatenate([_NODES[:-1], _PROBES])
        positions = np.append((np.arange(cells)[:, None] + fractions).ravel(), cells)
        values = exact(lower + positions / self.cells_per_unit)
        by_cell = values[:-1].reshape(cells, -1)
        at_nodes = np.column_stack([by_cell[:, :_DEGREE], values[len(fractions) :: len(fractions)]])
        at_probes = by_cell[:, _DEGREE:]

        coefficients = (at_nodes - at_nodes[:, :1]) @ np.linalg.inv(np.vander(_NODES)).T
        coefficients[:, -1] = at_nodes[:, 0]
        errors = np.abs(coefficients @ np.vander(_PROBES, _DEGREE + 1).T - at_probes)
        coefficients[~(errors <= tolerance(at_probes)).all(axis=1)] = np.nan
        # One cell of NaN on each side sends points outside the table to the fallback too.
        self.coefficients = np.ascontiguousarray(np.pad(coefficients, ((1, 1), (0, 0)), constant_values=np.nan).T)

    def __call__(self, x: Array) -> Array:
        result = np.empty(len(x))
        for first in range(0, len(x), _BLOCK):
            result[first : first + _BLOCK] = self._interpolate(x[first : first + _BLOCK])
        missed = np.flatnonzero(np.isnan(result))
        result[missed] = self.fallback(x[missed])
        return result

    def _interpolate(self, x: Array) -> Array:
        position = (x - self.lower) * self.cells_per_unit
        floor = np.floor(position)
        position -= floor
        cell = (floor + 1).astype(np.intp)
        values = self.coefficients[0].take(cell, mode="clip")
        for row in self.coefficients[1:]:  # Horner's rule, in place
            values *= position
            values += row.take(cell, mode="clip")
        return values


def tail_table(tail: ArrayFunction, quantile: ArrayFunction) -> Tabulated:
    lowest, median, highest = quantile(np.array([_TAIL_LEFT_OUT, 0.5, 1 - _TAIL_LEFT_OUT]))
    first_quartile, third_quartile = quantile(np.array([0.25, 0.75]))
    reach = _MOST_QUARTILE_RANGES * (third_quartile - first_quartile)
    lower, upper = max(lowest, median - reach), min(highest, median + reach)
    return Tabulated(tail, lower, upper, tolerance=lambda exact: _TAIL_TOLERANCE * exact, cells=_TAIL_CELLS)


def quantile_table(from_below: ArrayFunction, from_above: ArrayFunction) -> Tabulated:
    """Even cells in q serve the middle, and even cells in ln q each tail."""
    lower_tail, upper_tail = _far_quantile_table(from_below), _far_quantile_table(from_above)

    def from_tails(q: Array) -> Array:
        x, small = np.empty(len(q)), q < 0.5
        x[small] = lower_tail(np.log(q[small]))
        x[~small] = upper_tail(np.log(1 - q[~small]))
        return x

    tolerance = _quantile_tolerance(_MIDDLE_TOLERANCE)
    return Tabulated(from_below, 0.0, 1.0, tolerance=tolerance, cells=_MIDDLE_CELLS, fallback=from_tails)


def _far_quantile_table(quantile: ArrayFunction) -> Tabulated:
    tolerance = _quantile_tolerance(_FAR_TOLERANCE)
    return Tabulated(lambda logs: quantile(np.exp(logs)), *_FAR_LOG_LEVELS, tolerance=tolerance, cells=_FAR_CELLS)


def _quantile_tolerance(share: float) -> ArrayFunction:
    return lambda x: share * np.abs(x[:, 1:] - x[:, :1]) + _ROUNDING_OF_X * np.abs(x)
