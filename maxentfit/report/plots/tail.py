"""A Pareto tail against its data, and how stable it is as the threshold moves."""

from __future__ import annotations

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.errors import visible
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.turnbull import as_points
from maxentfit.fitting.named.intervals import return_levels
from maxentfit.fitting.named.tail import TAIL_KEY, TailRecord
from maxentfit.report.plots.densities import draw_density
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, NORMAL_95, SECOND_COLOUR, Panel, figure, set_scale

_BEYOND_THE_DATA = 10  # return periods are drawn to this many times the size of the sample
_PERIODS = 9
_MOST_POINTS = 400
_WIDE_RANGE = 20  # positive values that span this ratio get a logarithmic axis


def plot_tail(path: str, model: Density, sample: Sample) -> None:
    tail: TailRecord = model.extras[TAIL_KEY]
    with figure(path, 4, columns=2) as (density, levels, shapes, quantiles):
        draw_density(density, model, sample)
        density.axvline(tail["threshold"], color="grey", linestyle="--", linewidth=0.8)
        _draw_return_levels(levels, model, as_points(sample, model), tail)
        _draw_stability(shapes, quantiles, tail, sample.n)


def _draw_return_levels(panel: Panel, model: Density, sample: Sample, tail: TailRecord) -> None:
    shortest = 1 / tail["share"]
    found = return_levels(model, np.geomspace(1.2 * shortest, _BEYOND_THE_DATA * sample.n, _PERIODS).tolist())
    bounded = [(level.period, *level.interval) for level in found if level.interval is not None]
    periods, lower, upper = np.array(bounded).reshape(-1, 3).T
    panel.fill_between(periods, lower, upper, color=DATA_COLOUR, alpha=0.5, linewidth=0, label="95% interval")
    curve = np.geomspace(shortest, _BEYOND_THE_DATA * sample.n, 100)
    panel.plot(curve, model.isf(1 / curve), color=MODEL_COLOUR, label="model")
    values, weights = sample.values[::-1], sample.weights[::-1]
    seen = (sample.n + 1) / (np.cumsum(weights) - (weights - 1) / 2)
    in_tail = max(int((values > tail["threshold"]).sum()), 1)
    shown = np.unique(np.geomspace(1, in_tail, _MOST_POINTS).astype(int)) - 1
    panel.plot(seen[shown], values[shown], ".", color=SECOND_COLOUR, markersize=3, label="sample")
    panel.set(title="Return levels", xlabel="return period, in observations", ylabel=visible(sample.name or "x"))
    set_scale(panel, "x", "log")
    set_scale(panel, "y", _scale_for(tail["threshold"], found[-1].value))
    panel.legend(loc="upper left")


def _draw_stability(shapes: Panel, quantiles: Panel, tail: TailRecord, n: float) -> None:
    """Where the Pareto form holds, both estimates stay level as the threshold rises."""
    fits = tail["stability"]
    thresholds = np.array([fit["threshold"] for fit in fits])
    estimates = np.array([fit["shape"] for fit in fits])
    reach = NORMAL_95 * np.array([fit["shape_error"] for fit in fits], dtype=float)
    shapes.errorbar(thresholds, estimates, reach, fmt="o-", color=SECOND_COLOUR, ecolor=DATA_COLOUR, markersize=3)
    shapes.set(title="Shape by threshold, with 95% intervals", ylabel="shape")
    quantiles.plot(thresholds, [fit["far_quantile"] for fit in fits], "o-", color=SECOND_COLOUR, markersize=3)
    quantiles.set(title=f"Value passed once in {n:,.0f}", ylabel="return level")
    for panel in (shapes, quantiles):
        panel.axvline(tail["threshold"], color="grey", linestyle="--", linewidth=0.8, label="threshold used")
        panel.set(xlabel="threshold")
        if len(fits):
            set_scale(panel, "x", _scale_for(thresholds[0], thresholds[-1]))
    quantiles.legend(loc="best")


def _scale_for(least: float, most: float) -> str:
    return "log" if 0 < _WIDE_RANGE * least < most else "linear"
