"""A sample beside a model: its histogram, its CDF and its quantiles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.turnbull import as_points
from maxentfit.report.axes import Axis
from maxentfit.report.charts.chart import NORMAL_95, Chart

CDF_TITLE = "Sample CDF less the model's"
_CDF_POINTS = 512
_BARS_PER_CUBE_ROOT = 2.5  # of the number of rows
_LEAST_SHOWN = 0.01  # of the rarest row's share: a model far below that would flatten the rest
_FEWEST_BARS = 8
_MOST_BARS = 80
_MORE_BARS_FOR_COUNTS = 3  # so that each integer keeps its own bar over a wider range


class SampleCdf(NamedTuple):
    """Places, and the sample's CDF halfway up its step at each."""

    x: Array
    shares: Array

    def less(self, model: Distribution) -> Array:
        return np.asarray(self.shares - (model.cdf(self.x) - model.pmf(self.x) / 2))


def sample_cdf(sample: Sample, model: Distribution, axis: Axis) -> SampleCdf:
    """Censored rows give Turnbull's estimate, only as far as they reach: further out it would echo the model."""
    points = as_points(sample, model).reduced(_CDF_POINTS)
    shares = (np.cumsum(points.weights) - points.weights / 2) / points.n
    seen = within_sight(sample, points.values)
    if axis.name == "log":
        seen &= points.values > 0
    return SampleCdf(points.values[seen], shares[seen])


def within_sight(sample: Sample, x: Array) -> Array:
    """Inside the rows' range. Turnbull's estimate heaps open intervals on an outermost value, so that is left out."""
    least, most = sample.extent
    is_heap_below = (x == least) & np.isinf(sample.intervals.lower).any()
    is_heap_above = (x == most) & np.isinf(sample.intervals.upper).any()
    return np.asarray(sample.extent.contains(x) & ~is_heap_below & ~is_heap_above)


def variable_name(sample: Sample | None, model: Distribution | None = None) -> str:
    """A column with no heading is named by its position, which would read as a stray number."""
    name = None if sample is None else sample.name
    if sample is None and isinstance(model, Density) and model.data:
        name = model.data.get("column")
    return name if name and not name.isdigit() else "x"


def cdf_difference_chart(model: Distribution, sample: Sample, cdf: SampleCdf, axis: Axis) -> Chart:
    chart = Chart(CDF_TITLE, variable_name(sample), x_axis=axis)
    if sample.is_binned or sample.is_plain:  # censoring and late entry add noise that this band would leave out
        noise = NORMAL_95 * np.sqrt(cdf.shares * (1 - cdf.shares) / sample.independent.n)
        chart.add("band", "data", cdf.x, noise, -noise, label="95% sampling noise")
    else:
        chart.add("level", "guide", y=0)
    chart.add("line", "model", cdf.x, cdf.less(model), size=0.7)
    return chart


def quantile_chart(model: Distribution, sample: Sample, cdf: SampleCdf, axis: Axis) -> Chart:
    chart = Chart("Q-Q plot", "model", variable_name(sample), axis, axis)
    chart.add("line", "guide", cdf.x, cdf.x, size=0.5)
    chart.add("dots", "second", model.ppf(cdf.shares), cdf.x, size=0.5)
    return chart


def upper_tail_chart(model: Distribution, sample: Sample, axis: Axis) -> Chart:
    """A logarithmic axis shows the rare high values, which the other charts squeeze together."""
    cdf = sample_cdf(sample, model, axis)
    above = 1 - cdf.shares
    expected = above + cdf.less(model)
    chart = Chart("Share of values above", variable_name(sample), x_axis=axis, y_axis=Axis("log"))
    chart.add("dots", "second", cdf.x, above, label="sample", size=0.5)
    is_shown = expected > _LEAST_SHOWN * above.min(initial=1)
    chart.add("line", "model", cdf.x, np.where(is_shown, expected, np.nan), label="model", size=0.7)
    return chart


def add_histogram(chart: Chart, sample: Sample, total: float, discrete: bool) -> float:
    """Bars whose areas are shares of `total` rows. Returns the height of the tallest."""
    axis = chart.x_axis
    if sample.is_binned:
        edges = _own_edges(sample, axis)
        bins = sample.intervals
        closed = np.isfinite(bins.upper - bins.lower)  # an open bin has no width to draw
        points = sample_of((bins.lower + bins.upper)[closed] / 2, bins.weights[closed])
    else:
        edges = _even_edges(sample, axis, discrete)
        points = sample.proxy
    counts, _ = np.histogram(points.values, edges, weights=points.weights)
    heights = counts / total / np.diff(axis.forward(edges))
    chart.add("bars", "data", edges, heights)
    return float(heights.max())


def _least_drawable(sample: Sample, axis: Axis) -> float:
    values = sample.proxy.values
    if axis.name == "log" and values[0] <= 0:
        return float(values[values > 0].min(initial=1))
    return float(values[0])


def _own_edges(sample: Sample, axis: Axis) -> Array:
    least = sample.extent.lower
    if axis.name == "log":
        least = max(least, _least_drawable(sample, axis) / 2)
    ends = np.append(sample.intervals.lower, sample.intervals.upper)
    return np.unique(np.clip(ends, least, sample.extent.upper))


def _even_edges(sample: Sample, axis: Axis, discrete: bool) -> Array:
    lower = _least_drawable(sample, axis)
    upper = sample.proxy.extent.upper
    bars = int(np.clip(_BARS_PER_CUBE_ROOT * sample.n ** (1 / 3), _FEWEST_BARS, _MOST_BARS))
    if discrete:
        bars *= _MORE_BARS_FOR_COUNTS
    edges = axis.spaced(lower, upper if upper > lower else lower + 1, bars + 1)
    step = 1.0 if discrete else sample.resolution
    if not step:
        return edges
    # Edges go between the possible values, or the bars would alternate.
    cells = np.unique(np.append(np.floor((edges - lower) / step), round((upper - lower) / step) + 1))
    edges = lower + step * (cells - 0.5)
    if axis.name == "log":
        edges[0] = max(edges[0], lower / 2)
    widths = np.diff(edges)
    if len(widths) > 2 and widths[-1] < widths[-2] / 2:  # a sliver joins the bar before it
        return np.delete(edges, -2)
    return edges
