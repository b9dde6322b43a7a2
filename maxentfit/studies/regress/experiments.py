"""Build a metamodel from runs, and Walsh's staged search over shrinking regions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.functions import CONSTANTS
from maxentfit.core.expressions.parser import parse, parse_template
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.solver.newton import independent_rows
from maxentfit.core.support import Support
from maxentfit.studies.calls import CallStore
from maxentfit.studies.regress import estimators as regression
from maxentfit.studies.regress.metamodel import (
    METAMODEL_FORMAT,
    METAMODEL_VERSION,
    RESIDUAL_LEVELS,
    Metamodel,
    at_response,
    response_functions,
    term_values,
)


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
        names = (name for text in self.terms for name in sorted(parse_template(text).names()))
        return list(dict.fromkeys(name for name in names if name not in CONSTANTS or name in columns))

    @property
    def keys(self) -> list[str]:
        return [*self.transforms, "1", *self.terms]


@quiet
def fit_metamodel(equation: Equation, table: Mapping[str, Array], seed: int) -> Metamodel:
    names = equation.input_names(list(table))
    if equation.response in names:
        raise InputError(
            f"a --term uses the response {shorten(equation.response)}. Functions of it belong in --transform."
        )
    for name in (equation.response, *names):
        require_choice("column", name, table)
    complete = ~np.isnan([table[name] for name in (equation.response, *names)]).any(axis=0)
    y, columns = table[equation.response][complete], {name: table[name][complete] for name in names}
    runs, generator = _runs(equation, y, columns), np.random.default_rng(seed)
    if equation.method == "median":
        estimates = regression.by_medians(runs, equation.level, equation.classes, generator)
    elif equation.method == "least-squares":
        estimates = regression.by_least_squares(runs, equation.level, generator)
    else:
        estimates = regression.by_likelihood(runs, equation.level)
    coefficients, count = estimates.coefficients, len(equation.keys)
    residuals = y - runs.equations @ coefficients
    whitening = np.linalg.inv(np.linalg.qr(runs.right, mode="r"))

    def entry(contrast: Array) -> dict[str, object]:
        return {"estimate": float(contrast @ coefficients), "interval": list(estimates.interval(contrast))}

    left = y + runs.left[:, 1:] @ coefficients[: runs.transforms]
    return Metamodel(
        format=METAMODEL_FORMAT,
        version=METAMODEL_VERSION,
        method=equation.method,
        response=equation.response,
        transforms=list(equation.transforms),
        terms=list(equation.terms),
        coefficients={key: entry(unit) for key, unit in zip(equation.keys, np.eye(count))},
        contrasts={text: entry(_contrast(text, equation.keys)) for text in equation.contrasts},
        level=estimates.level,
        n=len(y),
        dropped=int((~complete).sum()),
        sigma=float(np.sqrt(residuals @ residuals / (len(y) - count))),
        degrees_of_freedom=len(y) - count,
        r_squared=float(1 - residuals.var() / left.var()),
        residual_quantiles=None
        if equation.method == "likelihood"
        else np.quantile(residuals, RESIDUAL_LEVELS).tolist(),
        response_range=[float(y.min()), float(y.max())],
        inputs={name: [float(column.min()), float(column.max())] for name, column in columns.items()},
        whitening=whitening.tolist(),
        max_leverage=float(((runs.right @ whitening) ** 2).sum(axis=1).max()),
        unconstrained=None
        if estimates.unconstrained is None
        else dict(zip(equation.keys, estimates.unconstrained.tolist())),
        notes=_notes(equation, estimates, residuals / left.std()),
    )


def _notes(equation: Equation, estimates: regression.Estimates, residuals: Array) -> list[str]:
    notes = []
    if equation.transforms and equation.method != "likelihood" and residuals.std() > 1e-3:
        notes.append(
            "With the response on both sides, noise biases this method and its intervals."
            " --method likelihood is free of that."
        )
    if estimates.unconstrained is not None:
        notes.append("The left side was not monotone, so the transforms' coefficients were shrunk until it is.")
    if not np.isfinite(estimates.interval(np.ones(len(equation.keys)))).all():
        notes.append(
            "The runs cannot tell whether the plain response belongs on the left, so the intervals are unbounded."
            " Predictions hold."
        )
    if estimates.level < equation.level:
        notes.append(f"{equation.classes} classes give intervals of only {estimates.level:.1%}. Raise --classes.")
    return notes


def _runs(equation: Equation, y: Array, columns: Mapping[str, Array]) -> regression.Runs:
    count = len(equation.keys)
    if len(y) < count + 2 or not np.ptp(y):
        raise InputError(
            f"{count} coefficients need at least {count + 2} complete runs whose response varies, and there are"
            f" {len(y)}."
        )
    functions = response_functions(equation.response, equation.transforms)
    left, right = at_response(functions, y).T, term_values(equation.terms, columns, len(y))
    values, labels = np.hstack([right[:, 1:], left[:, 1:]]), [*equation.terms, *equation.transforms]
    for row, column in np.argwhere(~(np.abs(values) < 1e150))[:1]:
        raise InputError(
            f"{shorten(labels[column])} is undefined or too large for run {row + 1}, where the response is"
            f" {y[row]:.6g}. Change it."
        )
    checks = [
        (right[:, 1:], equation.terms, "the intercept and the other terms"),
        (left, ["y", *equation.transforms], "the response and its other transforms"),
    ]
    for matrix, texts, others in checks:
        for column in np.flatnonzero(~independent_rows(matrix.T, np.full(len(y), 1 / len(y)), 1e-11))[:1]:
            raise InputError(f"{shorten(texts[column])} is a linear combination of {others} on these runs. Remove it.")
    if len(set(equation.keys)) < count:
        raise InputError("a term and a transform are written alike. Spell the response's name in the transform.")
    grid = np.append(np.linspace(y.min(), y.max(), 300), np.quantile(y, np.linspace(0, 1, 100)))
    slopes = [_derivatives(functions, points, float(np.ptp(y))) for points in (y, grid)]
    if not all(np.isfinite(matrix).all() for matrix in slopes):
        raise InputError("a --transform is not differentiable over the whole range of the response. Change it.")
    return regression.Runs(left, slopes[0], right, slopes[1])


def _derivatives(functions: Sequence[Expression], y: Array, width: float) -> Array:
    step = np.maximum(1e-5 * np.minimum(np.where(y == 0, width, np.abs(y)), width), 1e3 * np.spacing(np.abs(y)))
    above, below = y + step, y - step
    return ((at_response(functions, above) - at_response(functions, below)) / (above - below)).T


def _contrast(text: str, keys: Sequence[str]) -> Array:
    """Its weights, read off by setting one coefficient at a time."""
    trials = np.vstack([np.zeros(len(keys)), np.eye(len(keys)), np.sqrt(np.arange(2, len(keys) + 2)) * -1])
    values = evaluate(parse(text, variables=keys), dict(zip(keys, trials.T)))
    if values[0] != 0 or not np.isclose(values[1:-1] @ trials[-1], values[-1]):
        raise InputError(
            f"--contrast {shorten(text)} is not a linear combination of coefficients. Write, say, 'x1 - 2*`x2^2`'."
        )
    return values[1:-1]


def staged_search(
    equation: Equation,
    region: Mapping[str, Support],
    store: CallStore,
    goal: str,
    stages: int,
    runs: int,
    shrink: float,
    seed: int,
) -> Metamodel:
    """Fit, shrink the region around the predicted optimum, run there, and refit on those runs alone."""
    from scipy.stats import qmc

    names, history = list(region), []
    for name in equation.input_names(names):
        require_choice("input", name, names, "--term")
    if unused := [name for name in names if name not in equation.input_names(names)]:
        raise InputError(
            f"no --term uses {', '.join(unused)}, so it cannot be optimised. Add a term, or drop its --region."
        )
    limits = np.array(list(region.values())).T
    lower, upper = limits
    for stage in range(1, stages + 1):
        points = lower + qmc.LatinHypercube(len(names), rng=np.random.default_rng([seed, stage])).random(runs) * (
            upper - lower
        )
        model = fit_metamodel(equation, {**store.outputs(points), **dict(zip(names, points.T))}, seed)
        box = dict(zip(names, np.column_stack([lower, upper]).tolist()))
        optimum = model.optimise(goal, box)
        history.append(
            {"stage": stage, "region": box, "runs": runs, "r_squared": model["r_squared"], "optimum": optimum}
        )
        width = (upper - lower) * shrink
        lower = np.clip(np.array([optimum["inputs"][name] for name in names]) - width / 2, limits[0], limits[1] - width)
        upper = lower + width
    model.update(optimum=optimum, stages=history, calls=store.made)
    return model
