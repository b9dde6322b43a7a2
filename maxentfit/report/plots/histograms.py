"""A sample's histogram, on any axis."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.report.axes import Axis
from maxentfit.report.plots.figures import DATA_COLOUR, Panel

_BARS_PER_CUBE_ROOT = 2.5  # of the number of rows
_FEWEST_BARS = 8
_MOST_BARS = 80
_MORE_BARS_FOR_COUNTS = 3  # so that each integer keeps its own bar over a wider range


def draw_histogram(panel: Panel, sample: Sample, total: float, axis: Axis, discrete: bool) -> float:
    """Bars whose areas are shares of `total` rows. Returns the height of the tallest."""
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
    panel.stairs(heights, edges, fill=True, color=DATA_COLOUR)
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
