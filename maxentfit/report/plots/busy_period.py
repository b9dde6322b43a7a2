"""The picture for busy-period."""

from __future__ import annotations

from typing import Any

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.report.plots.densities import draw_density
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, figure, legend_above, set_scale
from maxentfit.studies.busy_period.density import QueueRecord
from maxentfit.studies.busy_period.exponential_service import exact_density

_CURVE_POINTS = 400
_LAST_SHOWN = 1e-4  # the chance of lasting longer, where the picture ends
_MOSTLY_ATOMS = 0.5  # with less probability than this in the density, the point masses are the picture


def plot_busy_period(path: str, model: Density) -> None:
    with figure(path, 2) as (left, right):
        if model.extras["accuracy"] is None:
            _draw_density_and_tail(left, right, model)
        else:
            _draw_against_exact(left, right, model)


def _draw_density_and_tail(left: Any, right: Any, model: Density) -> None:
    end = float(model.isf(_LAST_SHOWN))
    if model.weight < _MOSTLY_ATOMS:
        times, chances = np.array([atom for atom in model.atoms if atom.x <= end] or model.atoms).T
        left.vlines(times, 0, chances, color=MODEL_COLOUR)
        left.set(title="Chance of each exact length", ylim=(0, None))
    else:
        draw_density(left, model, None)
    left.set(xlabel="time")
    t = np.linspace(0, end, _CURVE_POINTS)
    right.plot(t, model.sf(t), color=MODEL_COLOUR, drawstyle="steps-post" if model.atoms else "default")
    right.set(title="Chance of lasting longer", xlabel="time")
    set_scale(right, "y", "log")


def _draw_against_exact(left: Any, right: Any, model: Density) -> None:
    queue: QueueRecord = model.extras["queue"]
    t = np.linspace(0, model.extras["accuracy"]["up_to"], _CURVE_POINTS)
    exact = exact_density(t, queue["arrival_rate"], service_rate=1 / queue["service_moments"][0])
    left.plot(t, exact, color=DATA_COLOUR, linewidth=4, label="exact")
    left.plot(t, model.pdf(t), color=MODEL_COLOUR, label="maximum entropy")
    left.set(title=f"Density at load {queue['load']:.3g}", xlabel="time")
    set_scale(left, "y", "log")
    legend_above(left)
    right.plot(t, 100 * (model.pdf(t) / exact - 1), color=MODEL_COLOUR)
    right.axhline(0, color="grey", linewidth=0.5)
    right.set(title="Error in percent", xlabel="time")
