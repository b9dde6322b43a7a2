"""The picture for regress."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import visible
from maxentfit.io.saved.metamodels import Metamodel
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, SECOND_COLOUR, figure

_MOST_INPUTS = 11  # with the runs, four rows of panels
_MOST_RUNS = 2000  # more points only hide one another
_CURVE_POINTS = 100


def plot_metamodel(path: str, model: Metamodel, runs: Mapping[str, Array] | None) -> None:
    """Each input's effect, with the others at the optimum or the middle of their ranges; and the runs, if known."""
    names = list(model.inputs)[:_MOST_INPUTS]
    panels = len(names) if runs is None else len(names) + 1
    with figure(path, max(panels, 1)) as axes:
        for panel, name in zip(axes, names):
            _draw_effect(panel, model, name)
        if runs is not None and names:
            _draw_runs(axes[-1], model, {name: values[:_MOST_RUNS] for name, values in runs.items()})


def _held_inputs(model: Metamodel) -> dict[str, float]:
    if "optimum" in model:
        return model.optimum["inputs"]
    return {name: (lower + upper) / 2 for name, (lower, upper) in model.inputs.items()}


def _draw_effect(panel: Any, model: Metamodel, name: str) -> None:
    first, last = model.inputs[name]
    rows = {other: np.full(_CURVE_POINTS, value) for other, value in _held_inputs(model).items()}
    rows[name] = np.linspace(first, last, _CURVE_POINTS)
    predictions = model.predict(rows, quantiles=(0.05, 0.5, 0.95)).predictions
    lower, median, upper = np.array([list(row["quantiles"].values()) for row in predictions]).T
    panel.fill_between(rows[name], lower, upper, color=DATA_COLOUR, linewidth=0)
    panel.plot(rows[name], median, color=MODEL_COLOUR)
    panel.set(title="Median, and 5% to 95%", xlabel=visible(name), ylabel=visible(model.response))


def _draw_runs(panel: Any, model: Metamodel, runs: Mapping[str, Array]) -> None:
    predicted = [row["prediction"] for row in model.predict(runs, quantiles=()).predictions]
    observed = runs[model.response]
    centre = np.nanmean(observed)
    panel.plot(predicted, observed, ".", color=SECOND_COLOUR, markersize=3, alpha=0.6)
    panel.axline((centre, centre), slope=1, color="grey", linewidth=0.7)
    panel.set(title="Runs", xlabel="predicted", ylabel=visible(model.response))
