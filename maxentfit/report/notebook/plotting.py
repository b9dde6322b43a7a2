"""A model's own charts, with no data at hand, and `plot`, which draws them on the user's axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from maxentfit.core.density.bundle import Bundle
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, missing_extra
from maxentfit.report.axes import Axis
from maxentfit.report.charts.chart import Chart
from maxentfit.report.charts.densities import bundle_charts, density_chart
from maxentfit.report.plots.drawing import draw_chart

_COLUMNS = 3
_PANEL_INCHES = (4.8, 3.6)


def own_charts(model: Any, axes: Sequence[Axis | None] = (None,)) -> list[Chart]:
    if isinstance(model, Distribution):
        return [density_chart(model, None, axis=axes[0])[0]]
    if isinstance(model, Bundle):
        return bundle_charts(model, axes)
    from maxentfit.joint.conditional_model import ConditionalModel
    from maxentfit.report.charts.joint import input_charts, joint_charts

    return input_charts(model) if isinstance(model, ConditionalModel) else joint_charts(model)


def plot_result(model: Any, ax: Any) -> Any:
    """Returns the axes that were given. Of new ones, a single chart's are returned alone, and several as a list."""
    panels = [] if ax is None else np.ravel(ax).tolist()
    if ax is not None and not (panels and all(hasattr(panel, "fill_between") for panel in panels)):
        raise InputError("`ax` must be matplotlib's axes, or a list of them. Leave it out for a new figure.")
    charts = own_charts(model, [_axis_in_use(panel) for panel in panels] or [None])
    panels = panels or _new_panels(len(charts))
    for panel, chart in zip(panels, charts):
        if panel.has_data() and chart.top is not None:
            chart.top = max(chart.top, panel.get_ylim()[1])
        draw_chart(panel, chart)
        legend = panel.get_legend()
        names = [*(legend.texts if legend else ()), *(panel.get_xticklabels() if chart.x_names else ())]
        for text in (panel.title, panel.xaxis.label, panel.yaxis.label, *names):
            text.set_parse_math(False)  # a column named $a_b$ is text
    return ax if ax is not None else panels[0] if len(panels) == 1 else panels


def _axis_in_use(panel: Any) -> Axis | None:
    """Axes that hold a drawing keep their scale, or it and the density would have heights in different units."""
    if not panel.has_data():
        return None
    if panel.get_xscale() == "asinh":
        return Axis("asinh", panel.xaxis.get_transform().linear_width)
    return Axis("log" if panel.get_xscale() == "log" else "linear")


def _new_panels(count: int) -> list[Any]:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise missing_extra("`plot`", "matplotlib", "plot") from None
    columns = max(min(count, _COLUMNS), 1)
    rows = max(math.ceil(count / columns), 1)
    drawing = pyplot.figure(figsize=(_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows), layout="constrained")
    return [drawing.add_subplot(rows, columns, index + 1) for index in range(max(count, 1))]
