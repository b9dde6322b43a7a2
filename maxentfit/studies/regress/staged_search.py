"""Walsh's staged search: fit, shrink the region around the predicted optimum, run there, and fit those runs alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice
from maxentfit.core.support import Support
from maxentfit.studies.calls import CallStore
from maxentfit.studies.regress.metamodel import FittedEquation, StageRecord
from maxentfit.studies.regress.metamodel_fit import fit_metamodel
from maxentfit.studies.regress.runs import Equation


@dataclass(frozen=True)
class StagedSearch:
    """Each of the `stages` makes `runs` runs, in a region whose sides are `shrink` times as long as before."""

    region: Mapping[str, Support]
    goal: str
    stages: int
    runs: int
    shrink: float


def search_in_stages(equation: Equation, search: StagedSearch, store: CallStore, seed: int) -> FittedEquation:
    from scipy.stats import qmc

    names = list(search.region)
    _require_same_inputs(equation, names)
    lowest, highest = np.array(list(search.region.values())).T
    lower, upper = lowest, highest
    history = []
    for stage in range(1, search.stages + 1):
        hypercube = qmc.LatinHypercube(len(names), rng=np.random.default_rng([seed, stage]))
        points = lower + hypercube.random(search.runs) * (upper - lower)
        table = {**store.outputs(points), **dict(zip(names, points.T))}
        model = fit_metamodel(equation, table, seed)
        box = dict(zip(names, np.column_stack([lower, upper]).tolist()))
        optimum = model.optimise(search.goal, box)
        history.append(
            StageRecord(stage=stage, region=box, runs=search.runs, r_squared=model["r_squared"], optimum=optimum)
        )
        centre = np.array([optimum["inputs"][name] for name in names])
        width = (upper - lower) * search.shrink
        lower = np.clip(centre - width / 2, lowest, highest - width)
        upper = lower + width
    store.finish()
    model.update(optimum=optimum, stages=history, calls=store.made, notes=[*store.notes, *model.notes])
    return model


def _require_same_inputs(equation: Equation, names: list[str]) -> None:
    used = equation.input_names(names)
    for name in used:
        require_choice("input", name, names, option("terms"))
    unused = [name for name in names if name not in used]
    if unused:
        raise InputError(
            f"no {option('terms')} uses {', '.join(unused)}, so it cannot be optimised. Add a term, or drop its"
            f" {option('region')}."
        )
