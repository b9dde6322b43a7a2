"""Draw charts with matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from maxentfit.core.errors import visible
from maxentfit.report.charts.chart import Chart, Mark
from maxentfit.report.plots.figures import (
    DATA_COLOUR,
    MODEL_COLOUR,
    SECOND_COLOUR,
    Panel,
    figure,
    legend_above,
    set_scale,
)

_COLOURS = {"model": MODEL_COLOUR, "data": DATA_COLOUR, "second": SECOND_COLOUR, "guide": "grey", "next": None}
# In points.
_LINE_WIDTH = 1.5
_DOT_WIDTH = 4.0
_GUIDE_WIDTH = 0.7
_LEVEL_NAMES = 36  # characters that fit side by side along the bottom


def plot_charts(path: str, charts: Sequence[Chart], columns: int = 3) -> None:
    with figure(path, len(charts), columns) as panels:
        for panel, chart in zip(panels, charts):
            draw_chart(panel, chart)


def draw_chart(panel: Panel, chart: Chart) -> None:
    for mark in chart.marks:
        _draw_mark(panel, mark)
    panel.set(title=visible(chart.title), xlabel=visible(chart.x_label), ylabel=visible(chart.y_label))
    if chart.top is not None:
        panel.set_ylim(0, chart.top)
    if chart.x_names:
        names = [visible(name) for name in chart.x_names]
        panel.set_xticks(range(len(names)), names, rotation=45 if sum(map(len, names)) > _LEVEL_NAMES else 0)
    set_scale(panel, "x", *chart.x_axis)
    set_scale(panel, "y", *chart.y_axis)
    for axis, ticks in ((panel.xaxis, chart.x_ticks), (panel.yaxis, chart.y_ticks)):
        if ticks:
            axis.set_ticks(*zip(*ticks))
            panel.grid(color="#e4e4e4", linewidth=_GUIDE_WIDTH)
    legend_above(panel)


def _draw_mark(panel: Panel, mark: Mark) -> None:
    # matplotlib leaves a label that starts with an underscore out of the legend.
    label = mark.label and (" " if mark.label.startswith("_") else "") + visible(mark.label)
    style: dict[str, Any] = {"color": _COLOURS[mark.colour], "label": label}
    width = _LINE_WIDTH * mark.size
    match mark.kind:
        case "line" | "dashes":
            panel.plot(mark.x, mark.y, "-" if mark.kind == "line" else "--", linewidth=width, **style)
        case "steps":
            panel.plot(mark.x, mark.y, drawstyle="steps-post", linewidth=width, **style)
        case "dots":
            panel.plot(mark.x, mark.y, "o", markersize=_DOT_WIDTH * mark.size, markeredgewidth=0, **style)
        case "rings":
            panel.plot(mark.x, mark.y, "o", markersize=_DOT_WIDTH * mark.size, fillstyle="none", **style)
        case "bars":
            panel.stairs(mark.y, mark.x, fill=True, **style)
        case "band":
            opacity = 0.5 if mark.colour == "data" else 0.2
            panel.fill_between(mark.x, mark.base, mark.y, alpha=opacity, linewidth=0, **style)
        case "stems":
            panel.vlines(mark.x, mark.base, mark.y, linewidth=width, **style)
        case "level":
            panel.axhline(mark.y[0], linewidth=_GUIDE_WIDTH, **style)
        case "upright":
            panel.axvline(mark.x[0], linestyle="--", linewidth=_GUIDE_WIDTH, **style)
