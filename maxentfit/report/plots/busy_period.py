"""The picture for busy-period."""

from __future__ import annotations

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.report.plots.densities import draw_density
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, figure, set_scale
from maxentfit.studies.busy_period.density import exact_density


def plot_busy_period(path: str, model: Density) -> None:
    queue, accuracy = model.extras["queue"], model.extras["accuracy"]
    with figure(path, 2) as (left, right):
        if not accuracy:
            axis, t = draw_density(left, model, None)
            right.plot(t, model.sf(t), color=MODEL_COLOUR)
            right.set(title="Chance of lasting longer", xlabel="time")
            left.set(xlabel="time")
            set_scale(right, "x", axis.name, axis.width)
            return
        t = np.linspace(0, accuracy["up_to"], 400)
        exact = exact_density(t, queue["arrival_rate"], 1 / queue["service_moments"][0])
        left.plot(t, exact, color=DATA_COLOUR, linewidth=4, label="exact")
        left.plot(t, model.pdf(t), color=MODEL_COLOUR, label="maximum entropy")
        left.set(title=f"Density at load {queue['load']:.3g}", xlabel="time")
        left.legend()
        set_scale(left, "y", "log")
        right.plot(t, 100 * (model.pdf(t) / exact - 1), color=MODEL_COLOUR)
        right.axhline(0, color="grey", linewidth=0.5)
        right.set(title="Error in percent", xlabel="time")
