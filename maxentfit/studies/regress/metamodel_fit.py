"""Build a metamodel from a table of runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.studies.regress.likelihood import by_likelihood
from maxentfit.studies.regress.metamodel import (
    METAMODEL_FORMAT,
    METAMODEL_VERSION,
    RESIDUAL_LEVELS,
    CoefficientRecord,
    FittedEquation,
)
from maxentfit.studies.regress.residuals import residual_notes
from maxentfit.studies.regress.runs import CoefficientFit, Equation, SimulationRuns, tabulate_runs
from maxentfit.studies.regress.walsh import by_least_squares, by_medians

_NEGLIGIBLE_NOISE = 1e-3  # of the left side's sd; the bias of Walsh's methods goes as its square


@quiet
def fit_metamodel(equation: Equation, table: Mapping[str, Array], seed: int) -> FittedEquation:
    names = _input_names(equation, table)
    incomplete = np.isnan([table[name] for name in (equation.response, *names)]).any(axis=0)
    y = table[equation.response][~incomplete]
    columns = {name: table[name][~incomplete] for name in names}
    runs = tabulate_runs(equation, y, columns)
    fit = _fit_coefficients(equation, runs, seed)

    keys = equation.keys
    spare = len(y) - len(keys)
    residuals = y - runs.equations @ fit.coefficients
    left_side = y + runs.left[:, 1:] @ fit.coefficients[: runs.transforms]
    whitening = np.linalg.inv(np.linalg.qr(runs.right, mode="r"))
    residual_quantiles = None
    if equation.method != "likelihood":  # Walsh's methods do not take the noise to be normal
        residual_quantiles = np.quantile(residuals, RESIDUAL_LEVELS).tolist()
    unconstrained = None
    if fit.unconstrained is not None:
        unconstrained = dict(zip(keys, fit.unconstrained.tolist()))
    return FittedEquation(
        format=METAMODEL_FORMAT,
        version=METAMODEL_VERSION,
        method=equation.method,
        response=equation.response,
        transforms=list(equation.transforms),
        terms=list(equation.terms),
        coefficients={key: _record(fit, unit) for key, unit in zip(keys, np.eye(len(keys)))},
        contrasts={text: _record(fit, _contrast_weights(text, keys)) for text in equation.contrasts},
        level=fit.level,
        n=len(y),
        dropped=int(incomplete.sum()),
        sigma=float(np.sqrt(residuals @ residuals / spare)),
        degrees_of_freedom=spare,
        r_squared=float(1 - residuals.var() / left_side.var()),
        residual_quantiles=residual_quantiles,
        response_range=[float(y.min()), float(y.max())],
        inputs={name: [float(column.min()), float(column.max())] for name, column in columns.items()},
        whitening=whitening.tolist(),
        max_leverage=float(((runs.right @ whitening) ** 2).sum(axis=1).max()),
        unconstrained=unconstrained,
        notes=[
            *_notes(equation, fit, relative_noise=residuals.std() / left_side.std()),
            *residual_notes(residuals, left_side, columns),
        ],
    )


def _input_names(equation: Equation, table: Mapping[str, Array]) -> list[str]:
    names = equation.input_names(list(table))
    if equation.response in names:
        raise InputError(
            f"a term uses the response {shorten(equation.response)}. Functions of it belong in"
            f" {option('transforms', flag='--transform')}."
        )
    for name in (equation.response, *names):
        require_choice("column", name, table)
    return names


def _fit_coefficients(equation: Equation, runs: SimulationRuns, seed: int) -> CoefficientFit:
    generator = np.random.default_rng(seed)
    if equation.method == "median":
        return by_medians(runs, equation.level, equation.classes, generator)
    if equation.method == "least-squares":
        return by_least_squares(runs, equation.level, generator)
    return by_likelihood(runs, equation.level)


def _record(fit: CoefficientFit, weights: Array) -> CoefficientRecord:
    return CoefficientRecord(estimate=float(weights @ fit.coefficients), interval=list(fit.interval(weights)))


def _contrast_weights(text: str, keys: Sequence[str]) -> Array:
    """Read off by setting one coefficient at a time. Two more trials show whether the contrast is linear."""
    unremarkable = -np.sqrt(np.arange(2, len(keys) + 2))
    trials = np.vstack([np.zeros(len(keys)), np.eye(len(keys)), unremarkable])
    values = evaluate(parse(text, variables=keys), dict(zip(keys, trials.T)))
    at_zero, weights, at_unremarkable = values[0], values[1:-1], values[-1]
    if at_zero != 0 or not np.isclose(weights @ unremarkable, at_unremarkable):
        raise InputError(
            f"{option('contrasts')} {shorten(text)} is not a linear combination of coefficients. Write, say, 'x1 -"
            " 2*`x2^2`'."
        )
    return weights


def _notes(equation: Equation, fit: CoefficientFit, relative_noise: float) -> list[str]:
    notes = []
    if equation.transforms and equation.method != "likelihood" and relative_noise > _NEGLIGIBLE_NOISE:
        notes.append(
            "With the response on both sides, noise biases this method and its intervals."
            f" {option('method', 'likelihood')} is free of that."
        )
    if fit.unconstrained is not None:
        notes.append(
            "The left side was not monotone, so the transforms' coefficients were shrunk until it is, and the right"
            " side was fitted again. The intervals reach from the first estimates to these."
        )
    if not np.isfinite(fit.interval(np.ones(len(equation.keys)))).all():
        notes.append(
            "The runs cannot tell whether the plain response belongs on the left, so the intervals are unbounded."
            " Predictions hold."
        )
    if fit.level < equation.level:
        notes.append(f"{equation.classes} classes give intervals of only {fit.level:.1%}. Raise {option('classes')}.")
    return notes
