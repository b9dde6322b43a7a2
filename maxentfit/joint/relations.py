"""Columns that are exact functions of others. They have no density of their own, so they are computed instead."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.formatting import format_number
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.margins import Column

SUM, PRODUCT, STEPS = "sum", "product", "steps"
FLOAT_ERROR = 1e-12  # relative to the sizes of the terms


@dataclass(frozen=True)
class ExactRelation:
    """How a column follows from its parents, to within `tolerance`.

    A sum is constant + the sum of coefficients * terms: the first parents, and then any `products` of parents. A
    product is constant * the product of parents ^ coefficients. Steps have one parent, and `table` holds the value in
    each interval between the `edges`.
    """

    column: int
    kind: str
    parents: tuple[int, ...]
    constant: float = 0.0
    coefficients: tuple[float, ...] = ()
    tolerance: float = 0.0
    edges: Array = field(default_factory=lambda: np.zeros(0))
    table: Array = field(default_factory=lambda: np.zeros(0))
    products: tuple[tuple[int, ...], ...] = ()

    @property
    def terms(self) -> list[tuple[int, ...]]:
        """The parents that each coefficient multiplies."""
        return [*zip(self.parents[: len(self.coefficients) - len(self.products)]), *self.products]

    @quiet
    def at(self, rows: Parents) -> Array:
        if self.kind == STEPS:
            keys = rows.values[self.parents[0]]
            return np.where(np.isnan(keys), np.nan, self.table[self.edges.searchsorted(keys)])
        cells = np.array([product_of(rows, term) for term in self.terms])
        coefficients = np.array(self.coefficients)[:, None]
        if self.kind == SUM:
            return np.asarray(self.constant + (coefficients * cells).sum(axis=0))
        return np.asarray(self.constant * (cells**coefficients).prod(axis=0))

    @quiet
    def holds(self, rows: Parents, values: Array) -> Array:
        return np.asarray(np.abs(values - self.at(rows)) <= self.tolerance + FLOAT_ERROR * self._size(rows, values))

    def rounded(self, rows: Parents) -> Array:
        """As the data were recorded, wherever that keeps the relation."""
        exact, column = self.at(rows), rows.columns[self.column]
        on_grid = column.as_spelt(column.on_grid(exact))
        return np.where(self.holds(rows, on_grid), on_grid, exact)

    def _size(self, rows: Parents, values: Array) -> Array:
        if self.kind != SUM:
            return np.abs(values)
        terms = (np.abs(factor * product_of(rows, term)) for term, factor in zip(self.terms, self.coefficients))
        return np.asarray(abs(self.constant) + sum(terms))

    def describe(self, columns: Sequence[Column]) -> str:
        names = ["*".join(columns[index].name for index in term) for term in self.terms]
        own = columns[self.column].name
        if self.kind == STEPS:
            return f"{own} is determined by {columns[self.parents[0]].name}"
        if self.kind == SUM and self.coefficients == (1,) and not (self.constant or self.tolerance or self.products):
            return f"{own} is a duplicate of {names[0]}"
        formula = sum_text(self.constant, self.coefficients, names) if self.kind == SUM else self._product_text(names)
        return f"{own} = {formula}, up to rounding" if self.tolerance else f"{own} = {formula}"

    def _product_text(self, names: list[str]) -> str:
        factors = [] if self.constant == 1 else [_short(self.constant)]
        factors += [name if power == 1 else f"{name}^{_short(power)}" for power, name in zip(self.coefficients, names)]
        return " * ".join(factors)


def sum_text(constant: float, coefficients: Sequence[float], names: Sequence[str]) -> str:
    terms = [(constant, _short(abs(constant)))] if constant else []
    for factor, name in zip(coefficients, names):
        terms.append((factor, name if abs(factor) == 1 else f"{_short(abs(factor))}*{name}"))
    text = "".join(f" {'-' if factor < 0 else '+'} {term}" for factor, term in terms)
    return text[3:] if terms[0][0] > 0 else f"-{text[3:]}"


def product_of(rows: Parents, indexes: Sequence[int]) -> Array:
    return math.prod((rows.values[index] for index in indexes), start=np.ones(len(rows)))


def _short(value: float) -> str:
    return format_number(float(f"{value:.6g}"))
