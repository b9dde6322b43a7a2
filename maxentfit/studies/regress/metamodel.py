"""A fitted metamodel: it predicts new rows, warns of extrapolation, and finds its optimum."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, number
from maxentfit.studies.input_rules import sobol_levels

METAMODEL_FORMAT = "maxentfit.metamodel"
METAMODEL_VERSION = 1
RESIDUAL_LEVELS = np.linspace(0.005, 0.995, 199)


def response_functions(response: str, transforms: Sequence[str]) -> list[Expression]:
    """y and its transforms, which may call it by its column's name or y."""
    return [
        Expression("name", name=response),
        *(parse(text, variables=(response, "y")) for text in transforms),
    ]


def at_response(functions: Sequence[Expression], y: Array) -> Array:
    return evaluate_all(functions, {functions[0].name: y, "y": y})


def term_values(terms: Sequence[str], columns: Mapping[str, Array], count: int) -> Array:
    """One row a run: 1, then each term."""
    functions = [number(1), *(parse(text, variables=list(columns)) for text in terms)]
    return evaluate_all(functions, columns or {"": np.zeros(count)}).T


class Metamodel(Document):
    """The JSON of `regress`, which is all that prediction needs."""

    @cached_property
    def _left(self) -> tuple[list[Expression], Array]:
        estimates = [self["coefficients"][text]["estimate"] for text in self["transforms"]]
        return response_functions(self["response"], self["transforms"]), np.array([1.0, *estimates])

    def _left_side(self, y: Array) -> Array:
        functions, coefficients = self._left
        return np.tensordot(coefficients, at_response(functions, y), 1)

    def _right_side(self, columns: Mapping[str, Array], count: int) -> tuple[Array, Array]:
        """Its value, and the leverage: the variance of that value in units of the error's."""
        design = term_values(self["terms"], {name: columns[name] for name in self["inputs"]}, count)
        estimates = np.array([self["coefficients"][text]["estimate"] for text in ("1", *self["terms"])])
        return design @ estimates, ((design @ np.array(self["whitening"])) ** 2).sum(axis=1)

    @cached_property
    def _monotone_range(self) -> tuple[float, float, float]:
        """How far beyond the runs the left side stays monotone, and its direction."""
        lower, upper = self["response_range"]
        direction = float(np.sign(np.diff(self._left_side(np.array([lower, upper]))))[0])
        steps, ends = np.geomspace(1e-6, 1e6, 400), []
        for side, edge in ((-1, lower), (1, upper)):
            y = np.concatenate(
                [edge + side * (upper - lower) * steps, edge / (1 + steps**2) if side * edge < 0 else []]
            )
            y = side * np.unique(np.append(side * y, side * edge))
            holds = np.append(side * direction * np.diff(self._left_side(y)) > 0, False)
            ends.append(float(y[holds.argmin()]))
        return ends[0], ends[1], direction

    def _invert(self, targets: Array) -> Array:
        """NaN where no response gives the value."""
        lower, upper, direction = self._monotone_range
        low, high = np.full(targets.shape, lower), np.full(targets.shape, upper)
        for _ in range(110):
            middle = (low + high) / 2
            above = direction * (self._left_side(middle) - targets) > 0
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        reach = direction * self._left_side(np.array([lower, upper]))
        return np.where((direction * targets >= reach[0]) & (direction * targets <= reach[1]), low, np.nan)

    @quiet
    def predict(self, rows: Any, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> Document:
        """`rows` maps each input to its values, as a dict or a data frame does."""
        from scipy.stats import t as student

        for name in self["inputs"]:
            require_choice("column", name, list(rows), "the rows to predict")
        if not all(0 < level < 1 for level in quantiles):
            raise InputError("quantiles must lie strictly between 0 and 1.")
        columns = {name: np.atleast_1d(np.asarray(rows[name], dtype=float)) for name in self["inputs"]}
        count = len(next(iter(columns.values()), [0]))
        centre, leverage = self._right_side(columns, count)
        levels = np.array(quantiles) if self._monotone_range[2] > 0 else 1 - np.array(quantiles)
        if self["residual_quantiles"] is None:
            errors = self["sigma"] * student.ppf(levels, self["degrees_of_freedom"])
        else:
            errors = np.interp(levels, RESIDUAL_LEVELS, self["residual_quantiles"])
        values = self._invert(centre[:, None] + np.sqrt(1 + leverage)[:, None] * np.append(0, errors))
        outside = leverage > self["max_leverage"] * 1.5
        for name, (lower, upper) in self["inputs"].items():
            outside |= (columns[name] < lower) | (columns[name] > upper)
        predictions = [
            {
                "inputs": {name: float(column[row]) for name, column in columns.items()},
                "prediction": float(values[row, 0]),
                "quantiles": dict(zip(map(str, quantiles), values[row, 1:].tolist())),
                "extrapolation": bool(outside[row]),
            }
            for row in range(count)
        ]
        faults = {
            "lie outside the runs behind the metamodel: extrapolation": outside,
            "have no prediction, because an input is missing or no response matches": np.isnan(values).any(axis=1),
        }
        notes = [
            f"{mask.sum()} of {count} rows, from row {mask.argmax() + 1}, {fault}."
            for fault, mask in faults.items()
            if mask.any()
        ]
        return Document(response=self["response"], predictions=predictions, notes=notes)

    @quiet
    def optimise(self, goal: str = "max", region: Mapping[str, Sequence[float]] | None = None) -> dict[str, Any]:
        """The inputs, within the runs' ranges, with the greatest or least predicted response."""
        from scipy.optimize import minimize

        require_choice("goal", goal, ("max", "min"))
        names = list(self["inputs"])
        if not names:
            raise InputError(f"the terms use no input, so {shorten(self['response'])} has no optimum.")
        lower, upper = np.array([(region or self["inputs"])[name] for name in names], dtype=float).T
        sign = self._monotone_range[2] * (-1 if goal == "max" else 1)

        def losses(unit: Array) -> Array:
            points = lower + np.atleast_2d(unit) * (upper - lower)
            return np.nan_to_num(sign * self._right_side(dict(zip(names, points.T)), len(points))[0], nan=math.inf)

        starts = sobol_levels(len(names), 1024, 0)
        heights = losses(starts)
        base, spread = heights.min(), np.median(heights) - heights.min() or 1.0
        polished = [
            minimize(
                lambda unit: (losses(unit)[0] - base) / spread,
                starts[row],
                bounds=[(0, 1)] * len(names),
                tol=1e-13,
            )
            for row in np.argsort(heights)[:5]
        ]
        best = min(polished, key=lambda result: result.fun).x
        found = self.predict(dict(zip(names, np.clip(lower + best * (upper - lower), lower, upper))))["predictions"][0]
        edges = [name for name, unit in zip(names, best) if min(unit, 1 - unit) < 1e-6]
        return {"goal": goal, **found, "at_edge": edges}
