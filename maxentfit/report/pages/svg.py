"""Draw charts as inline SVG. The style sheet colours them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.report.axes import Axis
from maxentfit.report.charts.chart import Chart, Mark, Tick
from maxentfit.report.html_frame import CHARACTER_WIDTH, FIGURE_WIDTH, escape, svg_figure, svg_text
from maxentfit.report.pages.ticks import round_values, tick_labels

# In the units of the figure.
_HEIGHT, _TOP, _RIGHT, _BOTTOM = 250, 8, 10, 38
_LINE_HEIGHT = 16
_LEAST_GAP = 13  # between the middles of two labels of one character
_LINE_WIDTH, _DOT_RADIUS = 1.8, 2.8
_FAR = 2000  # a point further out than this is drawn here, beyond the edge all the same
_MARGIN = 0.03  # of an axis, at each end
_PALETTE = 6  # the colours that the style sheet has for "next"
_LONGEST_X_LABEL, _LONGEST_Y_LABEL = 52, 32


class _Scale(NamedTuple):
    """From the values of an axis to a distance along the plot. `first` and `last` are in the axis's own scale."""

    axis: Axis
    first: float
    last: float
    length: float
    is_upward: bool

    def place(self, values: Array) -> Array:
        share = (self.axis.forward(values) - self.first) / (self.last - self.first)
        return np.clip(self.length * (1 - share if self.is_upward else share), -_FAR, _FAR)

    def ticks(self, given: Sequence[Tick]) -> list[tuple[float, str]]:
        """Round numbers, unless the chart has ticks of its own."""
        if given:
            return [(float(self.place(np.array(position))), label) for position, label in given]
        ends = np.nan_to_num(self.axis.inverse(np.array([self.first, self.last])))
        values = round_values(self.axis, *ends.tolist())
        return list(zip(self.place(np.array(values)).tolist(), tick_labels(values)))


def chart_grid(charts: Iterable[Chart]) -> str:
    return f'<div class="charts">{"".join(map(chart_figure, charts))}</div>'


@quiet
def chart_figure(chart: Chart) -> str:
    height = _HEIGHT - _TOP - _BOTTOM
    heights = [values for mark in chart.marks for values in _heights(mark)]
    y_ends = _ends(chart.y_axis, heights) if chart.top is None else (0.0, chart.top)
    up = _Scale(chart.y_axis, *y_ends, height, is_upward=True)
    y_ticks = _apart(up.ticks(chart.y_ticks), character_width=0)
    left = CHARACTER_WIDTH * max((len(label) for _, label in y_ticks), default=0) + 10
    left += _LINE_HEIGHT if chart.y_label else 0
    width = FIGURE_WIDTH - left - _RIGHT
    places = [mark.x for mark in chart.marks]
    x_ends = (-0.5, len(chart.x_names) - 0.5) if chart.x_names else _ends(chart.x_axis, places)
    across = _Scale(chart.x_axis, *x_ends, width, is_upward=False)

    shapes = []
    for y, label in y_ticks:
        shapes.append(f'<path class="rule" d="M{left:.1f} {_TOP + y:.1f}h{width:.1f}"/>')
        shapes.append(svg_text(label, left - 5, _TOP + y + 4, "end"))
    for x, label in _named_ticks(across, chart.x_names) or _apart(across.ticks(chart.x_ticks), CHARACTER_WIDTH):
        half = len(label) * CHARACTER_WIDTH / 2
        if half <= left + x <= FIGURE_WIDTH - half:
            shapes.append(f'<path class="rule" d="M{left + x:.1f} {_TOP}v{height + 3}"/>')
            shapes.append(svg_text(label, left + x, _TOP + height + _LINE_HEIGHT))
    shapes.append(svg_text(_shortened(chart.x_label, _LONGEST_X_LABEL), left + width / 2, _HEIGHT - 5))
    side_label = svg_text(_shortened(chart.y_label, _LONGEST_Y_LABEL), -_TOP - height / 2, 11)
    shapes.append(f'<g transform="rotate(-90)">{side_label}</g>')

    colours = _colours(chart.marks)
    drawn = "".join(_shape(mark, colour, _path(mark, across, up)) for mark, colour in zip(chart.marks, colours))
    # An inner svg cuts off what leaves the plot.
    shapes.append(f'<svg x="{left:.1f}" y="{_TOP}" width="{width:.1f}" height="{height}">{drawn}</svg>')
    return svg_figure(chart.title, _HEIGHT, shapes, _legend(chart.marks, colours))


def _heights(mark: Mark) -> list[Array]:
    return [mark.y, mark.base] if mark.kind in ("bars", "band", "stems") else [mark.y]


def _ends(axis: Axis, values: Sequence[Array]) -> tuple[float, float]:
    places = axis.forward(np.concatenate([np.zeros(0), *values]))
    places = places[np.isfinite(places)]
    if not len(places):
        return 0.0, 1.0
    first, last = float(places.min()), float(places.max())
    margin = _MARGIN * (last - first or abs(first) or 1.0)
    return first - margin, last + margin


def _apart(ticks: Sequence[tuple[float, str]], character_width: float) -> Sequence[tuple[float, str]]:
    """Every so many ticks, so that their labels do not touch. Each character takes `character_width` along the axis."""
    labels = [label for _, label in ticks]
    anchor = labels.index("0") if "0" in labels else 0
    for stride in range(1, len(ticks)):
        kept = ticks[anchor % stride :: stride]
        if all(
            abs(second - first) >= _LEAST_GAP + character_width * (len(one + other) / 2 - 1)
            for (first, one), (second, other) in itertools.pairwise(kept)
        ):
            return kept
    return ticks[:1]


def _named_ticks(across: _Scale, names: Sequence[str]) -> list[tuple[float, str]]:
    places = across.place(np.arange(len(names))).tolist()
    return [(x, _shortened(name, int(across.length / len(names) / CHARACTER_WIDTH))) for x, name in zip(places, names)]


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _colours(marks: Sequence[Mark]) -> list[str]:
    palette = itertools.cycle(range(_PALETTE))
    return [f"next{next(palette)}" if mark.colour == "next" else mark.colour for mark in marks]


def _path(mark: Mark, across: _Scale, up: _Scale) -> str:
    x, y, base = across.place(mark.x), up.place(mark.y), up.place(mark.base)
    match mark.kind:
        case "level":
            return f"M0 {y[0]:.1f}H{across.length:.1f}"
        case "upright":
            return f"M{x[0]:.1f} 0V{up.length:.1f}"
        case "dots" | "rings":
            return _dots(x, y, mark)
        case "stems":
            gaps = np.full(len(x), np.nan)
            return _line(np.column_stack([x, x, gaps]).ravel(), np.column_stack([base, y, gaps]).ravel())
        case "steps":
            return _line(np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1])
        case "bars":
            return _line(np.repeat(x, 2), np.concatenate([base[:1], np.repeat(y, 2), base[:1]]))
        case "band":
            known = ~np.isnan(x + y + base)
            return _line(np.append(x[known], x[known][::-1]), np.append(y[known], base[known][::-1]))
    return _line(x, y)


def _line(x: Array, y: Array) -> str:
    known = ~np.isnan(x + y)
    continues = np.append(False, known[:-1])[: len(x)][known]
    points = zip(continues.tolist(), x[known].tolist(), y[known].tolist())
    return "".join(f"{'L' if joins else 'M'}{across:.1f} {up:.1f}" for joins, across, up in points)


def _dots(x: Array, y: Array, mark: Mark) -> str:
    """A dot is a line of no length with round ends, which is far shorter to write than a circle."""
    known = ~np.isnan(x + y)
    radius = _DOT_RADIUS * mark.size
    ring = f"m{-radius:g} 0a{radius:g} {radius:g} 0 1 1 0 .1"
    # Of dots that would cover one another, one is enough.
    places = {(round(across), round(up)): (across, up) for across, up in zip(x[known].tolist(), y[known].tolist())}
    return "".join(f"M{across:.1f} {up:.1f}{'h0' if mark.kind == 'dots' else ring}" for across, up in places.values())


def _shape(mark: Mark, colour: str, path: str) -> str:
    """Only the colour is left to the style sheet, which some viewers of notebooks drop."""
    if mark.kind in ("bars", "band"):
        opacity = 0.7 if mark.kind == "bars" else 0.35 if mark.colour == "data" else 0.2
        return f'<path class="{colour}" fill="currentColor" fill-opacity="{opacity}" d="{path}"/>'
    widths = {"dots": 2 * _DOT_RADIUS * mark.size, "rings": 1, "level": 0.8, "upright": 0.8}
    paint = f'fill="none" stroke="currentColor" stroke-width="{widths.get(mark.kind, _LINE_WIDTH * mark.size):.1f}"'
    if mark.kind == "dots":
        paint += ' stroke-linecap="round"'
    if mark.kind in ("dashes", "upright"):
        paint += ' stroke-dasharray="5 3"'
    return f'<path class="{colour}" {paint} stroke-linejoin="round" d="{path}"/>'


def _legend(marks: Sequence[Mark], colours: Sequence[str]) -> str:
    keys = "".join(
        f'<span><svg width="18" height="10">{_key(mark, colour)}</svg>{escape(mark.label)}</span>'
        for mark, colour in zip(marks, colours)
        if mark.label
    )
    return f'<div class="legend">{keys}</div>' if keys else ""


def _key(mark: Mark, colour: str) -> str:
    if mark.kind in ("dots", "rings"):
        small = mark._replace(size=min(mark.size, 1.2))
        return _shape(small, colour, _dots(np.array([9.0]), np.array([5.0]), small))
    return _shape(mark, colour, "M0 0H18V10H0" if mark.kind in ("bars", "band") else "M0 5H18")
