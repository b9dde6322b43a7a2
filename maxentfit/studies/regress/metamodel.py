"""A fitted metamodel: it predicts new rows, warns of extrapolation, and finds its optimum."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Annotated, NamedTuple, TypedDict

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.records import Finite
from maxentfit.core.support import Support
from maxentfit.studies.regress.left_side import LeftSide
from maxentfit.studies.regress.runs import response_functions, term_values
from maxentfit.studies.sobol import sobol_levels

METAMODEL_FORMAT = "maxentfit.metamodel"
METAMODEL_VERSION = 1
RESIDUAL_LEVELS = np.linspace(0.005, 0.995, 199)
USUAL_QUANTILES = (0.05, 0.5, 0.95)
GOALS = ("max", "min")

_LEVERAGE_MARGIN = 1.5  # a new row from the runs' own distribution can pass their greatest leverage a little
_TRIAL_POINTS = 1024
_POLISHED_POINTS = 5  # the best trials; several, since the terms can have more than one peak
_POLISH_TOLERANCE = 1e-13
_AT_EDGE = 1e-6  # of an input's range


def _is_pair(ends: Sequence[float]) -> bool:
    return len(ends) == 2


_Range = Annotated[list[Finite], _is_pair]


class CoefficientRecord(TypedDict):
    estimate: Finite
    interval: Annotated[list[float], _is_pair]


class PredictionRecord(TypedDict):
    inputs: dict[str, float]
    prediction: float
    quantiles: dict[str, float]
    extrapolation: bool


class OptimumRecord(PredictionRecord):
    goal: str
    at_edge: list[str]  # the inputs whose best value is an end of their range


class StageRecord(TypedDict):
    stage: int
    region: dict[str, _Range]
    runs: int
    r_squared: float
    optimum: OptimumRecord


class _FittedKeys(TypedDict):
    method: str
    response: str
    transforms: list[str]
    terms: list[str]
    coefficients: dict[str, CoefficientRecord]
    contrasts: dict[str, CoefficientRecord]
    level: Finite
    n: int
    dropped: int
    sigma: Finite
    degrees_of_freedom: int
    r_squared: Finite
    residual_quantiles: list[Finite] | None
    response_range: _Range
    inputs: dict[str, _Range]
    whitening: list[list[Finite]]
    max_leverage: Finite
    notes: list[str]


class MetamodelKeys(_FittedKeys, total=False):
    optimum: OptimumRecord | None
    stages: list[StageRecord]
    predictions: list[PredictionRecord]


class _RightSide(NamedTuple):
    value: Array
    leverage: Array  # the variance of the value, in units of the noise's


class FittedEquation(Document):
    """What a metamodel does with columns of numbers. The public `Metamodel` adds the reading of tables."""

    @quiet
    def predict_columns(self, columns: Mapping[str, Array], quantiles: Sequence[float] = USUAL_QUANTILES) -> Document:
        if not all(0 < level < 1 for level in quantiles):
            raise InputError("quantiles must lie strictly between 0 and 1.")
        right = self._right_side(columns)
        noise = np.append(0, self._noise_quantiles(quantiles))  # the prediction itself comes first
        targets = right.value[:, None] + np.sqrt(1 + right.leverage)[:, None] * noise
        values, reached = self._left_side.invert(targets), self._left_side.reaches(targets)
        outside = self._is_extrapolation(columns, right.leverage)
        values[outside & ~reached[:, 0]] = np.nan
        predictions = [
            PredictionRecord(
                inputs={name: float(column[row]) for name, column in columns.items()},
                prediction=float(values[row, 0]),
                quantiles=dict(zip(map(str, quantiles), values[row, 1:].tolist())),
                extrapolation=bool(outside[row]),
            )
            for row in range(len(values))
        ]
        unpredicted = np.asarray(np.isnan(values).any(axis=1))
        notes = [
            *_row_notes(outside, "lie outside the runs behind the metamodel: extrapolation"),
            *_row_notes(unpredicted, "have no prediction, because an input is missing or no response matches"),
            *_row_notes(~unpredicted & ~reached.all(axis=1), "have a value held where the left side turns back"),
            *self._far_quantile_notes(quantiles),
        ]
        return Document(response=self["response"], predictions=predictions, notes=notes)

    @quiet
    def optimise(self, goal: str = "max", region: Mapping[str, Sequence[float]] | None = None) -> OptimumRecord:
        """The inputs, within the runs' ranges, with the greatest or least predicted response."""
        require_choice("goal", goal, GOALS)
        names = list(self["inputs"])
        if not names:
            raise InputError(f"the terms use no input, so {shorten(self['response'])} has no optimum.")
        region = region or self["inputs"]
        lower, upper = np.array([region[name] for name in names], dtype=float).T
        sign = -self._left_side.direction if goal == "max" else self._left_side.direction

        def losses(unit_points: Array) -> Array:
            points = lower + np.atleast_2d(unit_points) * (upper - lower)
            return np.nan_to_num(sign * self._right_side(dict(zip(names, points.T))).value, nan=math.inf)

        best = _least_in_unit_cube(losses, len(names))
        point = np.clip(lower + best * (upper - lower), lower, upper)
        found: PredictionRecord = self.predict_columns(dict(zip(names, point[:, None]))).predictions[0]
        edges = [name for name, share in zip(names, best) if min(share, 1 - share) < _AT_EDGE]
        return {"goal": goal, **found, "at_edge": edges}

    def _estimates(self, keys: Sequence[str]) -> Array:
        return np.array([self["coefficients"][key]["estimate"] for key in keys])

    @cached_property
    def _left_side(self) -> LeftSide:
        functions = response_functions(self["response"], self["transforms"])
        coefficients = np.append(1.0, self._estimates(self["transforms"]))
        lower, upper = self["response_range"]
        return LeftSide(functions, coefficients, seen=Support(lower, upper))

    def _right_side(self, columns: Mapping[str, Array]) -> _RightSide:
        count = max(map(len, columns.values()), default=1)
        design = term_values(self["terms"], columns, count)
        whitened = design @ np.array(self["whitening"])
        return _RightSide(value=design @ self._estimates(["1", *self["terms"]]), leverage=(whitened**2).sum(axis=1))

    def _noise_quantiles(self, quantiles: Sequence[float]) -> Array:
        """The noise that gives each of these quantiles of the response."""
        from scipy.stats import t as student

        levels = np.array(quantiles)
        if self._left_side.direction <= 0:
            levels = 1 - levels
        if self["residual_quantiles"] is None:
            return self["sigma"] * student.ppf(levels, self["degrees_of_freedom"])
        return np.interp(levels, RESIDUAL_LEVELS, self["residual_quantiles"])

    def _far_quantile_notes(self, quantiles: Sequence[float]) -> list[str]:
        least, most = RESIDUAL_LEVELS[[0, -1]]
        if self["residual_quantiles"] is None or all(least <= level <= most for level in quantiles):
            return []
        return [
            f"This method knows the noise only from its {least:g} to its {most:g} quantile, and gives those for any"
            f" beyond. Use {option('method', 'likelihood')} for far quantiles."
        ]

    def _is_extrapolation(self, columns: Mapping[str, Array], leverage: Array) -> Array:
        outside = leverage > self["max_leverage"] * _LEVERAGE_MARGIN
        for name, (lower, upper) in self["inputs"].items():
            outside |= (columns[name] < lower) | (columns[name] > upper)
        return outside


def _row_notes(affected: Array, fault: str) -> list[str]:
    if not affected.any():
        return []
    return [f"{affected.sum()} of {len(affected)} rows, from row {affected.argmax() + 1}, {fault}."]


def _least_in_unit_cube(losses: Callable[[Array], Array], dimension: int) -> Array:
    from scipy.optimize import minimize

    trials = sobol_levels(dimension, _TRIAL_POINTS, seed=0)
    heights = losses(trials)
    least = heights.min()
    spread = np.median(heights) - least or 1.0

    def scaled_loss(point: Array) -> float:
        return (losses(point)[0] - least) / spread

    starts = trials[np.argsort(heights)[:_POLISHED_POINTS]]
    results = [minimize(scaled_loss, start, bounds=[(0, 1)] * dimension, tol=_POLISH_TOLERANCE) for start in starts]
    return min(results, key=lambda result: result.fun).x
