"""A checked piecewise polynomial that stands in for a costly function on large arrays."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from maxentfit.core.arrays import Array

_DEGREE = 5
_BLOCK = 16_384  # stays in cache


class Tabulated:
    """Equal cells need no search. A cell that misses its tolerance uses `fallback`, or the exact function."""

    def __init__(
        self,
        exact: Callable[[Array], Array],
        lower: float,
        upper: float,
        tolerance: Callable[[Array], Array],
        cells: int = 1024,
        fallback: Callable[[Array], Array] | None = None,
    ) -> None:
        self.fallback, self.lower = fallback or exact, lower
        self.per_unit = cells / (upper - lower)
        nodes = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
        probes = np.array([0.21, 0.5])
        fractions = np.concatenate([nodes[:-1], probes])
        x = lower + np.append((np.arange(cells)[:, None] + fractions).ravel(), cells) / self.per_unit
        flat = exact(x)
        values = flat[:-1].reshape(cells, -1)
        at_nodes = np.column_stack([values[:, :_DEGREE], flat[len(fractions) :: len(fractions)]])
        rises = at_nodes - at_nodes[:, :1]
        coefficients = rises @ np.linalg.inv(np.vander(nodes)).T
        coefficients[:, -1] = at_nodes[:, 0]
        errors = np.abs(coefficients @ np.vander(probes, _DEGREE + 1).T - values[:, _DEGREE:])
        coefficients[~(errors <= tolerance(values[:, _DEGREE:])).all(axis=1)] = np.nan
        # One cell of NaN on each side sends points outside the table to the fallback too.
        self.coefficients = np.ascontiguousarray(np.pad(coefficients, ((1, 1), (0, 0)), constant_values=np.nan).T)

    def __call__(self, x: Array) -> Array:
        result = np.empty(len(x))
        for first in range(0, len(x), _BLOCK):
            position = (x[first : first + _BLOCK] - self.lower) * self.per_unit
            floor = np.floor(position)
            position -= floor
            cell = (floor + 1).astype(np.intp)
            block = self.coefficients[0].take(cell, mode="clip")
            for row in self.coefficients[1:]:
                block *= position
                block += row.take(cell, mode="clip")
            result[first : first + _BLOCK] = block
        missed = np.flatnonzero(np.isnan(result))
        result[missed] = self.fallback(x[missed])
        return result
