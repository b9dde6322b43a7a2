"""regress: a metamodel of simulation runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from maxentfit.api.inputs import Data, is_path, is_table
from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.expressions.functions import CONSTANTS
from maxentfit.core.expressions.parser import as_support
from maxentfit.core.parallel import Workers
from maxentfit.core.writing import FilePath
from maxentfit.io.saved.metamodels import Metamodel
from maxentfit.io.tables.scan import read_numbers
from maxentfit.io.tables.table import Dialect
from maxentfit.studies.calls import CallStore
from maxentfit.studies.program import Program, Simulator
from maxentfit.studies.regress.metamodel import GOALS
from maxentfit.studies.regress.metamodel_fit import fit_metamodel
from maxentfit.studies.regress.runs import METHODS, SPARE_RUNS, Equation
from maxentfit.studies.regress.staged_search import StagedSearch, search_in_stages

_FEWEST_CLASSES = 5  # the extremes of fewer cover a coefficient under 90% of the time
_MOST_CLASSES = 999
_MOST_STAGES = 100
_LEAST_SHRINK = 0.01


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
    terms, transforms = _as_list(terms), _as_list(transforms)
    require_range(
        f"the number of {option('terms')} and {option('transforms', flag='--transform')}",
        len(terms) + len(transforms),
        1,
        limits.FUNCTIONS,
    )
    equation = Equation(
        response=response,
        terms=[text for text in terms if text.strip() != "1"],  # the intercept is always there
        transforms=transforms,
        method=method,
        level=level,
        classes=classes,
        contrasts=_as_list(contrasts),
    )
    _require_valid_method(equation)
    if command is None:
        if region or store:
            raise InputError(
                f"{option('region')} and {option('store')} apply to the staged search, which needs {option('command')}."
            )
        model = Metamodel(fit_metamodel(equation, _table_of_runs(data, equation), seed))
        if goal is not None:
            model["optimum"] = model.optimise(goal)
        return model
    box = {name: as_support(ends) for name, ends in (region or {}).items()}
    if data is not None or goal is None or not box or not all(ends.bounded for ends in box.values()):
        raise InputError(
            f"the staged search makes its own runs: give no DATA, but a {option('goal')} and a finite"
            f" {option('region')} for each input."
        )
    search = StagedSearch(region=box, goal=goal, stages=stages, runs=runs, shrink=shrink)
    _require_valid_search(search, equation)
    simulator = Simulator(command, timeout, batch_size, unnamed=[response])
    calls = CallStore(simulator, list(box), store, workers or Workers())
    return Metamodel(search_in_stages(equation, search, calls, seed))


def _as_list(texts: Sequence[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def _require_valid_method(equation: Equation) -> None:
    require_choice("method", equation.method, METHODS)
    require_range(option("level"), equation.level, 0, 1, strict=True)
    if equation.classes % 2 == 0 or not _FEWEST_CLASSES <= equation.classes <= _MOST_CLASSES:
        raise InputError(
            f"{option('classes')} must be odd, from {_FEWEST_CLASSES} to {_MOST_CLASSES}, not {equation.classes}."
        )


def _require_valid_search(search: StagedSearch, equation: Equation) -> None:
    require_range(option("stages"), search.stages, 1, _MOST_STAGES)
    require_range(option("runs"), search.runs, len(equation.keys) + SPARE_RUNS, limits.CALLS // search.stages)
    require_range(option("shrink"), search.shrink, _LEAST_SHRINK, 1)
    require_choice("goal", search.goal, GOALS)


def read_runs(data: Data, response: str, terms: Sequence[str], dialect: Dialect) -> tuple[dict[str, Array], list[str]]:
    """The columns that the terms use, and the reader's notes. A column named e or pi takes the constant's place."""
    names = Equation(response, terms).input_names(list(CONSTANTS))
    return read_numbers(data, [response, *names], dialect, optional=CONSTANTS)


def _table_of_runs(data: Data, equation: Equation) -> dict[str, Array]:
    if not is_path(data) and not is_table(data):
        raise InputError(f"regress needs a table of runs, or a {option('command')} to make them.")
    return read_runs(data, equation.response, equation.terms, Dialect())[0]
