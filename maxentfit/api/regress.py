"""regress: a metamodel of simulation runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from maxentfit.api.inputs import Data, as_floats, is_path, is_table
from maxentfit.api.simulators import Program, as_simulator
from maxentfit.core import limits
from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.expressions.ends import as_support
from maxentfit.core.expressions.functions import CONSTANTS
from maxentfit.core.parallel import Workers
from maxentfit.io.tables.columns import read_columns
from maxentfit.io.tables.table import Dialect
from maxentfit.studies.calls import CallStore
from maxentfit.studies.regress import estimators as regression
from maxentfit.studies.regress.experiments import Equation, fit_metamodel, staged_search
from maxentfit.studies.regress.metamodel import Metamodel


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
    kept = CallStore(as_simulator(command, timeout, batch_size, [response]), list(box), store, workers or Workers())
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
