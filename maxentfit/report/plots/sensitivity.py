"""The picture for sensitivity."""

from __future__ import annotations

import numpy as np

from maxentfit.core.document import Document
from maxentfit.report.axes import axis_between
from maxentfit.report.plots.figures import (
    DATA_COLOUR,
    MODEL_COLOUR,
    SECOND_COLOUR,
    Panel,
    figure,
    legend_above,
    set_scale,
)

_CURVE_LEVELS = np.linspace(0.01, 0.995, 200)
_PROBABILITY_TICKS = np.linspace(0, 1, 6)
_MOST_ABOVE_USUAL = 2.5
_FAR_THRESHOLDS = 50  # a curve that runs this many times further than the thresholds would hide them on a linear axis


def plot_sensitivity(path: str, result: Document) -> None:
    with figure(path, 3) as (density, cdf, measure):
        _draw_band(density, result, "pdf", "Density")
        _draw_band(cdf, result, "cdf", "CDF")
        cdf.set_yticks(_PROBABILITY_TICKS)
        legend_above(cdf)
        _draw_measure(measure, result)


def _draw_band(panel: Panel, result: Document, curve: str, title: str) -> None:
    bands = result.bands
    x = bands["x"]
    style = {"color": DATA_COLOUR, "linewidth": 0}
    panel.fill_between(x, bands[f"{curve}_lower"], bands[f"{curve}_upper"], alpha=0.4, label="all draws", **style)
    panel.fill_between(x, bands[f"{curve}_p05"], bands[f"{curve}_p95"], label="middle 90%", **style)
    panel.plot(x, bands[curve], color=MODEL_COLOUR, label="model")
    panel.set(title=f"{title}, alpha = {result.alpha:.3g}", xlabel="x")
    axis = axis_between(x[0], x[-1], np.interp([0.25, 0.5, 0.75], bands["cdf"], x))
    set_scale(panel, "x", axis.name, axis.width)
    if curve == "pdf":  # one narrow draw would flatten all the others
        usual = np.nanmax(np.where(np.isfinite(bands["pdf_p95"]), bands["pdf_p95"], np.nan))
        panel.set_ylim(0, min(panel.get_ylim()[1], _MOST_ABOVE_USUAL * usual))


def _draw_measure(panel: Panel, result: Document) -> None:
    if "ks" in result:
        distribution, label = result.ks, "D against the sample"
    else:
        distribution, label = result.divergence, "divergence J"
    fitted = distribution["model"]
    if fitted is not None:
        feasible_share = 1 - result.infeasible / result.draws
        panel.plot(fitted.ppf(_CURVE_LEVELS), _CURVE_LEVELS * feasible_share, color=MODEL_COLOUR, label="fitted")
    thresholds = [statement["threshold"] for statement in distribution["statements"]]
    probabilities = [statement["probability_below"] for statement in distribution["statements"]]
    panel.plot(thresholds, probabilities, "o", color=SECOND_COLOUR, label="counted")
    panel.set(title="Probability below a threshold", xlabel=label, ylim=(0, 1.02), yticks=_PROBABILITY_TICKS)
    if panel.get_xlim()[1] > _FAR_THRESHOLDS * min(thresholds):
        set_scale(panel, "x", "log")
    legend_above(panel)
