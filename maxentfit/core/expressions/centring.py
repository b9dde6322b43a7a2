"""Powers of x cancel far from 0. They are solved and evaluated as powers of (x - centre) / scale instead."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.polynomials import Coefficients, compose, moments_of_line, monomial_degree
from maxentfit.core.expressions.tree import Expression, X, apply

_LOG_SLACK = 1e-9  # so that a scale a rounding error below 1000 counts as 1000


def round_to_scale(value: float, scale: float, digits: int = 2) -> float:
    """`value` to the decimal place of the last of `digits` significant digits of `scale`."""
    return round(float(value), digits - 1 - math.floor(math.log10(scale) + _LOG_SLACK)) + 0.0


def standardised(centre: float, scale: float) -> Expression:
    """(x - centre) / scale, in short numbers."""
    return parse(apply("/", apply("-", X, round_to_scale(centre, scale)), round_to_scale(scale, scale)))


def power_rows(functions: Sequence[Expression]) -> list[int]:
    """The positions of x, x^2, ..., up to the first power that is missing."""
    by_degree: dict[int, int] = {}
    for row, function in enumerate(functions):
        by_degree.setdefault(monomial_degree(function), row)
    rows: list[int] = []
    while len(rows) + 1 in by_degree:
        rows.append(by_degree[len(rows) + 1])
    return rows


@dataclass(frozen=True)
class Centring:
    """An exact change between the powers at `rows` and the same powers of z = (x - centre) / scale."""

    rows: list[int]
    centre: float
    scale: float

    @classmethod
    def around(cls, rows: list[int], mean: float, spread: float) -> Centring:
        return cls(rows, round_to_scale(mean, spread), round_to_scale(spread, spread))

    def functions(self, functions: Sequence[Expression]) -> tuple[Expression, ...]:
        z = apply("/", apply("-", X, self.centre), self.scale)
        centred = {row: parse(apply("^", z, degree)) for degree, row in enumerate(self.rows, 1)}
        return tuple(centred.get(row, function) for row, function in enumerate(functions))

    def centred_moments(self, moments: Array) -> Array:
        return self._moments(moments, self._z_in_x)

    def raw_moments(self, moments: Array) -> Array:
        return self._moments(moments, self._x_in_z)

    def centred_multipliers(self, multipliers: Array) -> tuple[Array, float]:
        """The multipliers of the powers of z, and the constant that the change adds to the exponent."""
        return self._multipliers(multipliers, self._x_in_z)

    def raw_multipliers(self, multipliers: Array) -> Array:
        raw, _ = self._multipliers(multipliers, self._z_in_x)
        return raw

    @property
    def _x_in_z(self) -> Coefficients:
        return [Fraction(self.centre), Fraction(self.scale)]

    @property
    def _z_in_x(self) -> Coefficients:
        return [-Fraction(self.centre) / Fraction(self.scale), 1 / Fraction(self.scale)]

    def _moments(self, moments: Array, line: Coefficients) -> Array:
        known = [Fraction(moments[row]) for row in self.rows]
        result = np.array(moments, dtype=float)
        result[self.rows] = [_as_float(moment) for moment in moments_of_line(known, line)]
        return result

    def _multipliers(self, multipliers: Array, line: Coefficients) -> tuple[Array, float]:
        constant, *rest = compose([Fraction(0), *(Fraction(multipliers[row]) for row in self.rows)], line)
        result = np.array(multipliers, dtype=float)
        result[self.rows] = [_as_float(term) for term in rest]
        return result, _as_float(constant)


def _as_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
