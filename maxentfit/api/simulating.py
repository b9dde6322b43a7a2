"""propagate, regress and busy_period: simulations and costly experiments."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from maxentfit.api.inputs import Data, as_floats, is_path, is_table
from maxentfit.core import limits
from maxentfit.core.bundle import Bundle
from maxentfit.core.density import Density
from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.expressions.functions import CONSTANTS
from maxentfit.core.parallel import Workers
from maxentfit.core.support import as_support
from maxentfit.io.columns import read_columns
from maxentfit.io.models import as_model
from maxentfit.io.specs import as_spec
from maxentfit.io.table import Dialect
from maxentfit.simulation import designs, regression
from maxentfit.simulation.busy_period import busy_period_density
from maxentfit.simulation.calls import CallStore
from maxentfit.simulation.experiments import Equation, fit_metamodel, staged_search
from maxentfit.simulation.metamodel import Metamodel
from maxentfit.simulation.program import Simulator
from maxentfit.simulation.propagation import propagate_spec

Program = str | Callable[..., Any]


def propagate(
    spec: Any,
    command: Program | None = None,
    *,
    calls: int | None = None,
    method: str = "auto",
    store: FilePath | None = None,
    fresh: bool = False,
    timeout: float = 3600.0,
    batch_size: int = 64,
    seed: int = 0,
    workers: Workers | None = None,
) -> Bundle:
    """The distribution of each output of a spec (a mapping or a YAML file), within a budget of `calls`.

    `command` is a shell command that reads and writes CSV, or a callable that takes one run's inputs as keyword
    arguments and returns a number or a mapping of numbers. `store` keeps its calls in a file.
    """
    require_choice("method", method, designs.METHODS)
    require_range("--calls", 3 if calls is None else calls, 3, limits.CALLS)
    if command is None and (store is not None or fresh):
        raise InputError("--store and --fresh apply to the calls of a --command. Expressions cost nothing to repeat.")
    parsed, workers = as_spec(spec), workers or Workers()
    unnamed = [name for name, template in parsed.outputs.items() if template is None] or ["y"]
    kept = (
        None
        if command is None
        else CallStore(_simulator(command, timeout, batch_size, unnamed), list(parsed.inputs), store, workers)
    )
    return propagate_spec(parsed, kept, method=method, budget=calls, seed=seed, reuse=not fresh, workers=workers)


def _simulator(command: Program, timeout: float, batch_size: int, unnamed: Sequence[str]) -> Simulator:
    require_range("--timeout", timeout, 0.001, 1_000_000)
    require_range("--batch-size", batch_size, 1, limits.CALLS)
    return Simulator(command, timeout, batch_size, unnamed)


def regress(
    data: Data = None,
    response: str = "y",
    terms: Sequence[str] = (),
    transforms: Sequence[str] = (),
    method: str = "likelihood",
    *,
    level: float = 0.95,
    classes: int = 9,
    contrasts: Sequence[str] = (),
    goal: str | None = None,
    command: Program | None = None,
    region: Mapping[str, Any] | None = None,
    stages: int = 4,
    runs: int = 40,
    shrink: float = 0.5,
    store: FilePath | None = None,
    timeout: float = 3600.0,
    batch_size: int = 64,
    seed: int = 0,
    workers: Workers | None = None,
) -> Metamodel:
    """Fit response + sum of A * transform(response) = intercept + sum of A * term(inputs).

    `goal` ("max" or "min") adds the optimum. With `command` and `region` in place of `data`, the runs are made
    here, in stages over shrinking regions.
    """
    require_choice("method", method, regression.METHODS)
    require_range("--level", level, 0, 1, strict=True)
    terms, transforms, contrasts = (
        [texts] if isinstance(texts, str) else list(texts) for texts in (terms, transforms, contrasts)
    )
    require_range("the number of --term and --transform", len(terms) + len(transforms), 1, limits.FUNCTIONS)
    if classes < 5 or classes % 2 == 0 or classes > 999:
        raise InputError(f"--classes must be odd, from 5 to 999, not {classes}.")
    equation = Equation(
        response,
        [text for text in terms if text.strip() != "1"],
        transforms,
        method,
        level,
        classes,
        contrasts,
    )
    if command is None:
        if region or store:
            raise InputError("--region and --store apply to the staged search, which needs --command.")
        model = fit_metamodel(equation, _runs(data, equation), seed)
        if goal is not None:
            model["optimum"] = model.optimise(goal)
        return model
    box = {name: as_support(ends) for name, ends in (region or {}).items()}
    if data is not None or goal is None or not box or not all(ends.bounded for ends in box.values()):
        raise InputError(
            "the staged search makes its own runs: give no DATA, but a --goal and a finite --region NAME=LO,HI for each"
            " input."
        )
    require_range("--stages", stages, 1, 100)
    require_range("--runs", runs, len(equation.keys) + 2, limits.CALLS // stages)
    require_range("--shrink", shrink, 0.01, 1)
    require_choice("goal", goal, ("max", "min"))
    kept = CallStore(_simulator(command, timeout, batch_size, [response]), list(box), store, workers or Workers())
    return staged_search(equation, box, kept, goal, stages, runs, shrink, seed)


def read_runs(
    path: FilePath, response: str, terms: Sequence[str], dialect: Dialect
) -> tuple[dict[str, Any], list[str]]:
    """The columns that the terms use, and the reader's notes. A column named e or pi takes the constant's place."""
    names = Equation(response, terms).input_names(list(CONSTANTS))
    return read_columns(path, [response, *names], dialect, optional=CONSTANTS)


def _runs(data: Data, equation: Equation) -> dict[str, Any]:
    if is_path(data):
        return read_runs(data, equation.response, equation.terms, Dialect())[0]
    if not is_table(data):
        raise InputError("regress needs a table of runs, or a --command to make them.")
    names = [equation.response, *equation.input_names(list(data))]
    for name in names:
        require_choice("column", name, list(map(str, data)))
    columns = {name: as_floats(data[name], name) for name in names}
    if len(set(map(len, columns.values()))) > 1:
        raise InputError("the columns of the runs must be equally long.")
    return columns


def busy_period(
    arrival_rate: float,
    service: Any = None,
    *,
    service_moments: Sequence[float] | None = None,
    moments: int | None = None,
    transforms: int | None = None,
    upper: float | None = None,
) -> Density:
    """The density of an M/G/1 queue's busy period. Its `extras` hold the moments and, for M/M/1, the accuracy."""
    require_range("--arrival-rate", arrival_rate, 0, math.inf, strict=True)
    require_range("--moments", 1 if moments is None else moments, 1, 40)
    require_range("--transforms", 1 if transforms is None else transforms, 1, 40)
    require_range("--upper", 1 if upper is None else upper, 0, math.inf, strict=True)
    if (service is None) == (service_moments is None):
        raise InputError("give the service time once: --service MODEL, or --service-moments S1,S2.")
    known = as_model(service) if service_moments is None else as_floats(service_moments, "service moments").tolist()
    if isinstance(known, list):
        require_range("the number of service moments", len(known), 1, 40)
    return busy_period_density(arrival_rate, known, moments, transforms, upper)
