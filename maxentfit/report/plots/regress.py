"""The picture for regress."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import visible
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, SECOND_COLOUR, figure
from maxentfit.studies.regress.metamodel import Metamodel


def plot_metamodel(path: str, model: Metamodel, runs: Mapping[str, Array] | None) -> None:
    """Each input's effect, with the others at the optimum or the middle of their ranges; and the runs, if known."""
    names, response = list(model.inputs)[:11], visible(model.response)
    centre = (
        model.optimum["inputs"] if "optimum" in model else {name: sum(ends) / 2 for name, ends in model.inputs.items()}
    )
    with figure(path, max(len(names) + (runs is not None), 1)) as axes:
        for panel, name in zip(axes, names):
            x = np.linspace(*model.inputs[name], 100)  # type: ignore[call-overload]
            rows = model.predict(
                {**{other: np.full(len(x), value) for other, value in centre.items()}, name: x}
            ).predictions
            lower, middle, upper = np.array([list(row["quantiles"].values()) for row in rows]).T
            panel.fill_between(x, lower, upper, color=DATA_COLOUR, linewidth=0)
            panel.plot(x, middle, color=MODEL_COLOUR)
            panel.set(title="Median, and 5% to 95%", xlabel=visible(name), ylabel=response)
        if runs is not None and names:
            predicted = [
                row["prediction"]
                for row in model.predict({name: values[:2000] for name, values in runs.items()}, ()).predictions
            ]
            _against(axes[-1], predicted, runs[model.response][:2000], response)


def _against(panel: Any, predicted: list[float], observed: Array, response: str) -> None:
    panel.plot(predicted, observed, ".", color=SECOND_COLOUR, markersize=3, alpha=0.6)
    panel.axline((np.nanmean(observed),) * 2, slope=1, color="grey", linewidth=0.7)
    panel.set(title="Runs", xlabel="predicted", ylabel=response)
