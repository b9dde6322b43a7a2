"""A Pareto tail against its data, and how stable it is as the threshold moves."""

from __future__ import annotations

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.turnbull import as_points
from maxentfit.fitting.named.intervals import return_levels
from maxentfit.fitting.named.tail import TAIL_KEY, TailRecord
from maxentfit.report.axes import Axis
from maxentfit.report.charts.chart import LINEAR, NORMAL_95, Chart
from maxentfit.report.charts.densities import density_chart
from maxentfit.report.charts.samples import variable_name

_BEYOND_THE_DATA = 10  # return periods are drawn to this many times the size of the sample
_PERIODS = 6  # each costs two searches of the profile likelihood
_MOST_POINTS = 400
_WIDE_RANGE = 20  # positive values that span this ratio get a logarithmic axis


def tail_charts(model: Density, sample: Sample) -> list[Chart]:
    """The density, the return levels, and the two charts of stability."""
    tail: TailRecord = model.extras[TAIL_KEY]
    density, _ = density_chart(model, sample)
    density.add("upright", "guide", tail["threshold"])
    levels = _return_level_chart(model, as_points(sample, model), tail, variable_name(sample))
    return [density, levels, *_stability_charts(tail, sample.n)]


def _return_level_chart(model: Density, sample: Sample, tail: TailRecord, name: str) -> Chart:
    shortest = 1 / tail["share"]
    found = return_levels(model, np.geomspace(1.2 * shortest, _BEYOND_THE_DATA * sample.n, _PERIODS).tolist())
    up = _axis_for(tail["threshold"], found[-1].value)
    chart = Chart("Return levels", "return period, in observations", name, Axis("log"), up)
    bounded = [(level.period, *level.interval) for level in found if level.interval is not None]
    periods, lower, upper = np.array(bounded).reshape(-1, 3).T
    chart.add("band", "data", periods, upper, lower, label="95% interval")
    curve = np.geomspace(shortest, _BEYOND_THE_DATA * sample.n, 100)
    chart.add("line", "model", curve, model.isf(1 / curve), label="model")
    asked, levels = np.array([(level.period, level.value) for level in found]).T
    if not np.allclose(levels, model.isf(1 / asked), rtol=1e-6, atol=0):  # as for a series, whose band is around these
        chart.add("dashes", "model", asked, levels, label="counting each storm once")
    values, weights = sample.values[::-1], sample.weights[::-1]
    seen = (sample.n + 1) / (np.cumsum(weights) - (weights - 1) / 2)
    in_tail = max(int((values > tail["threshold"]).sum()), 1)
    shown = np.unique(np.geomspace(1, in_tail, _MOST_POINTS).astype(int)) - 1
    chart.add("dots", "second", seen[shown], values[shown], label="sample", size=0.5)
    return chart


def _stability_charts(tail: TailRecord, n: float) -> list[Chart]:
    """Where the Pareto form holds, both estimates stay level as the threshold rises."""
    fits = tail["stability"]
    thresholds = np.array([fit["threshold"] for fit in fits])
    across = _axis_for(thresholds[0], thresholds[-1]) if len(fits) else LINEAR
    estimates = np.array([fit["shape"] for fit in fits])
    reach = NORMAL_95 * np.array([fit["shape_error"] for fit in fits], dtype=float)
    shapes = Chart("Shape by threshold, with 95% intervals", "threshold", "shape", across)
    shapes.add("stems", "data", thresholds, estimates + reach, estimates - reach)
    quantiles = Chart(f"Value passed once in {n:,.0f}", "threshold", "return level", across)
    for chart, heights in ((shapes, estimates), (quantiles, np.array([fit["far_quantile"] for fit in fits]))):
        chart.add("line", "second", thresholds, heights)
        chart.add("dots", "second", thresholds, heights, size=0.8)
        chart.add("upright", "guide", tail["threshold"], label="threshold used")
    return [shapes, quantiles]


def _axis_for(least: float, most: float) -> Axis:
    return Axis("log") if 0 < _WIDE_RANGE * least < most else LINEAR
