"""The equation y + sum A_j g_j(y) = A_0 + sum A_v g_v(x), and its functions' values on the runs (Walsh)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.expressions.functions import CONSTANTS
from maxentfit.core.expressions.parser import parse, parse_template
from maxentfit.core.expressions.tree import Expression, number
from maxentfit.core.solver.dependence import independent_rows

METHODS = ("likelihood", "least-squares", "median")
SPARE_RUNS = 2  # beyond the number of coefficients; fewer say nothing about the noise

_DEPENDENT = 1e-11  # of a column's length: what is left of it, beside the others, is rounding
_RANK_CUTOFF = 1e-13  # singular values below this share of the largest are rounding
_EVEN_GRID_POINTS = 300
_QUANTILE_GRID_POINTS = 100
_RELATIVE_STEP = 1e-5  # about the cube root of the rounding error, which is best for central differences
_LEAST_STEP_IN_FLOATS = 1e3  # keeps three digits of a slope when the response is far from 0


@dataclass(frozen=True)
class Equation:
    """A contrast is a linear combination of coefficients, each written in backquotes: "`x1` - 2*`x2`"."""

    response: str
    terms: Sequence[str]
    transforms: Sequence[str] = ()
    method: str = "likelihood"
    level: float = 0.95
    classes: int = 9
    contrasts: Sequence[str] = ()

    def input_names(self, columns: Sequence[str] = ()) -> list[str]:
        """The names in the terms. Among them, e and pi count only if they are `columns`."""
        names = (name for text in self.terms for name in sorted(parse_template(text).names()))
        return list(dict.fromkeys(name for name in names if name not in CONSTANTS or name in columns))

    @property
    def keys(self) -> list[str]:
        """The coefficients' names, in the order of every vector of coefficients."""
        return [*self.transforms, "1", *self.terms]


class SimulationRuns(NamedTuple):
    """One row a run. `left` is y and its transforms, `slopes` their derivatives, `right` 1 and the terms.

    `grid_slopes` holds the derivatives across the range of y, where the left side must be monotone.
    """

    left: Array
    slopes: Array
    right: Array
    grid_slopes: Array

    @property
    def response(self) -> Array:
        return self.left[:, 0]

    @property
    def transforms(self) -> int:
        return self.left.shape[1] - 1

    @property
    def equations(self) -> Array:
        """Z, where Z A = y for the coefficients A of the transforms and then of the right side."""
        return np.hstack([-self.left[:, 1:], self.right])

    def take(self, rows: Array) -> SimulationRuns:
        return self._replace(left=self.left[rows], slopes=self.slopes[rows], right=self.right[rows])


class CoefficientFit(NamedTuple):
    """`interval` gives that of any linear combination. `unconstrained` is set when monotonicity moved the answer."""

    coefficients: Array
    interval: Callable[[Array], tuple[float, float]]
    level: float
    unconstrained: Array | None = None

    def moved_to(self, coefficients: Array) -> CoefficientFit:
        """Each interval is stretched to hold the same interval around the new estimate."""

        def interval(contrast: Array) -> tuple[float, float]:
            lower, upper = self.interval(contrast)
            shift = float(contrast @ (coefficients - self.coefficients))
            estimate = float(contrast @ coefficients)
            return min(lower, lower + shift, estimate), max(upper, upper + shift, estimate)

        return self._replace(coefficients=coefficients, interval=interval)


def least_squares(design: Array, response: Array) -> Array:
    """The columns are scaled first, so that their units do not decide the rank."""
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1
    scaled_solution = np.linalg.lstsq(design / norms, response, rcond=_RANK_CUTOFF)[0]
    return (scaled_solution.T / norms).T


def response_functions(response: str, transforms: Sequence[str]) -> list[Expression]:
    """y and its transforms, which may call it by its column's name or y."""
    plain = Expression("name", name=response)
    return [plain, *(parse(text, variables=(response, "y")) for text in transforms)]


def at_response(functions: Sequence[Expression], y: Array) -> Array:
    return evaluate_all(functions, {functions[0].name: y, "y": y})


def term_values(terms: Sequence[str], columns: Mapping[str, Array], count: int) -> Array:
    """One row a run: 1, then each term."""
    functions = [number(1), *(parse(text, variables=list(columns)) for text in terms)]
    if not columns:  # the evaluator takes the number of rows from a column
        columns = {"": np.zeros(count)}
    return evaluate_all(functions, columns).T


def tabulate_runs(equation: Equation, y: Array, columns: Mapping[str, Array]) -> SimulationRuns:
    count = len(equation.keys)
    if len(y) < count + SPARE_RUNS:
        raise InputError(
            f"{count} coefficients need at least {count + SPARE_RUNS} complete runs, and there are {len(y)}."
        )
    if not np.ptp(y):
        raise InputError(
            f"the response is {y[0]:.6g} in every run, so there is nothing to fit. Check {option('response')}."
        )
    functions = response_functions(equation.response, equation.transforms)
    left = at_response(functions, y).T
    right = term_values(equation.terms, columns, len(y))
    _require_defined(np.hstack([right[:, 1:], left[:, 1:]]), [*equation.terms, *equation.transforms], y)
    _require_independent(right[:, 1:], equation.terms, "the intercept and the other terms")
    _require_independent(left, ["y", *equation.transforms], "the response and its other transforms")
    if len(set(equation.keys)) < count:
        raise InputError("a term and a transform are written alike. Spell the response's name in the transform.")
    even_grid = np.linspace(y.min(), y.max(), _EVEN_GRID_POINTS)
    grid = np.append(even_grid, np.quantile(y, np.linspace(0, 1, _QUANTILE_GRID_POINTS)))
    width = float(np.ptp(y))
    return SimulationRuns(
        left=left, slopes=_slopes(functions, y, width), right=right, grid_slopes=_slopes(functions, grid, width)
    )


def _require_defined(values: Array, texts: Sequence[str], y: Array) -> None:
    faults = np.argwhere(~(np.abs(values) < limits.MAGNITUDE))
    if len(faults):
        row, column = faults[0]
        raise InputError(
            f"{shorten(texts[column])} is undefined or too large for run {row + 1}, where the response is"
            f" {y[row]:.6g}. Change it."
        )


def _require_independent(values: Array, texts: Sequence[str], others: str) -> None:
    even_weights = np.full(len(values), 1 / len(values))
    independent = independent_rows(values.T, even_weights, _DEPENDENT)
    if not independent.all():
        text = texts[int(independent.argmin())]
        raise InputError(f"{shorten(text)} is a linear combination of {others} on these runs. Remove it.")


def _slopes(functions: Sequence[Expression], y: Array, width: float) -> Array:
    """By central differences, with steps that never cross 0, where a logarithm ends."""
    size = np.minimum(np.where(y == 0, width, np.abs(y)), width)
    step = np.maximum(_RELATIVE_STEP * size, _LEAST_STEP_IN_FLOATS * np.spacing(np.abs(y)))
    above, below = y + step, y - step
    slopes = (at_response(functions, above) - at_response(functions, below)) / (above - below)
    if not np.isfinite(slopes).all():
        raise InputError("a transform is not differentiable over the whole range of the response. Change it.")
    return slopes.T
