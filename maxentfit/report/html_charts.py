"""The small charts of the HTML page, as inline SVG. The page's style sheet colours them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from maxentfit.gate.verdict import Series, ShareBars
from maxentfit.gate.wording import percent
from maxentfit.report.html_frame import CHARACTER_WIDTH, FIGURE_WIDTH, escape, svg_figure, svg_text

_HEIGHT = 150
_TOP, _BOTTOM, _RIGHT = 10, 22, 12
_LONGEST_LABEL = 24
_BAR_ROW = 24


def bars_figure(bars: ShareBars) -> str:
    if not bars.labels:
        return ""
    if bars.ordered:
        return svg_figure(bars.title, _HEIGHT, _upright_bars(bars))
    return svg_figure(bars.title, _BAR_ROW * len(bars.labels) + 4, _lying_bars(bars))


def series_figure(series: Series) -> str:
    figures = [value for value in (*series.values, *series.lows[-1:], *series.highs[-1:]) if math.isfinite(value)]
    if not figures:
        return ""
    # An early batch has little to go by, and its band may be so wide that it would flatten the rest.
    for ends in (series.lows, series.highs):
        ordered = sorted(filter(math.isfinite, ends))
        figures += ordered[len(ordered) // 10 : len(ordered) - len(ordered) // 10]
    return svg_figure(series.title, _HEIGHT, _track(series, min(figures), max(figures)))


def _label(text: str, x: float, y: float, anchor: str = "middle") -> str:
    short = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
    return svg_text(short, x, y, anchor)


def _box(style: str, x: float, y: float, width: float, height: float, tip: str) -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" width="{max(width, 0):.1f}" height="{max(height, 0):.1f}"'
    return f'<rect class="{style}" {place}><title>{escape(tip)}</title></rect>'


def _rule(y: float, left: float) -> str:
    return f'<line class="rule" x1="{left:.1f}" x2="{FIGURE_WIDTH - _RIGHT}" y1="{y:.1f}" y2="{y:.1f}"/>'


def _tip(bars: ShareBars, index: int) -> str:
    return f"{bars.labels[index]}: {percent(bars.old[index])} in the baseline, {percent(bars.new[index])} in this batch"


def _upright_bars(bars: ShareBars) -> Iterator[str]:
    left, floor = 40, _HEIGHT - _BOTTOM
    tallest = max(*bars.old, *bars.new, 1e-9)
    slot = (FIGURE_WIDTH - left - _RIGHT) / len(bars.labels)
    for share, y in ((0, floor), (tallest, _TOP)):
        yield _rule(y, left) + _label(f"{100 * share:.0f}%", left - 5, y + 4, "end")
    label_every = math.ceil((max(map(len, bars.labels)) + 2) * CHARACTER_WIDTH / slot)
    for index, label in enumerate(bars.labels):
        x = left + slot * index
        for style, share, offset in (("old", bars.old[index], 0.1), ("new", bars.new[index], 0.5)):
            height = (floor - _TOP) * share / tallest
            yield _box(style, x + slot * offset, floor - height, slot * 0.4, height, _tip(bars, index))
        centre, half_width = x + slot / 2, len(label) * CHARACTER_WIDTH / 2
        if index % label_every == 0 and half_width <= centre <= FIGURE_WIDTH - half_width:
            yield _label(label, centre, _HEIGHT - 6)


def _lying_bars(bars: ShareBars) -> Iterator[str]:
    left = min(max(map(len, bars.labels)), _LONGEST_LABEL) * CHARACTER_WIDTH + 14
    room = FIGURE_WIDTH - left - 110
    longest = max(*bars.old, *bars.new, 1e-9)
    for index, label in enumerate(bars.labels):
        y, old, new = _BAR_ROW * index + 3, bars.old[index], bars.new[index]
        yield _label(label, left - 6, y + 13, "end")
        yield _box("old", left, y, room * old / longest, 9, _tip(bars, index))
        yield _box("new", left, y + 9, room * new / longest, 9, _tip(bars, index))
        yield _label(f"{percent(old)} → {percent(new)}", left + room * max(old, new) / longest + 6, y + 13, "start")


def _ticks(least: float, most: float) -> list[str]:
    """With as few digits as tell them apart."""
    for digits in range(3, 16):
        texts = [f"{float(f'{value:.{digits}g}'):,.15g}" for value in (least, most)]
        if texts[0] != texts[1] or least == most:
            break
    return texts


def _track(series: Series, least: float, most: float) -> Iterator[str]:
    ticks = _ticks(least, most)
    left, floor = max(40, max(map(len, ticks)) * CHARACTER_WIDTH + 10), _HEIGHT - _BOTTOM
    count = len(series.values)
    # The new batch stands a little apart from the history.
    step = (FIGURE_WIDTH - left - _RIGHT - 22) / max(count - 1, 1)
    xs = [left + step * (index + 0.5) for index in range(count - 1)] + [FIGURE_WIDTH - _RIGHT - 7]

    def height_of(value: float) -> float:
        return floor - (floor - _TOP) * min(max((value - least) / (most - least), 0), 1) if most > least else floor

    for text, value in dict(zip(ticks, (least, most))).items():
        yield _rule(height_of(value), left) + _label(text, left - 5, height_of(value) + 4, "end")
    for index, (name, value) in enumerate(zip(series.batches, series.values)):
        is_new = index == count - 1
        style, tip = "new" if is_new else "old", f"{name}: {value:,.6g}"
        low, high = series.lows[index], series.highs[index]
        if math.isfinite(low + high):
            width, tip = 14 if is_new else min(step, 40), f"{tip}; expected from {low:,.4g} to {high:,.4g}"
            yield _box("band", xs[index] - width / 2, height_of(high), width, height_of(low) - height_of(high), tip)
        if not math.isfinite(value):
            continue
        radius = 4 if is_new else min(max(step / 3, 1.2), 2.6)
        place = f'cx="{xs[index]:.1f}" cy="{height_of(value):.1f}" r="{radius:.1f}"'
        yield f'<circle class="{style} dot" {place}><title>{escape(tip)}</title></circle>'
    yield from _batch_labels(series.batches, left)


def _batch_labels(batches: Sequence[str], left: float) -> Iterator[str]:
    yield _label(batches[0], left, _HEIGHT - 6, "start")
    yield _label(batches[-1], FIGURE_WIDTH - _RIGHT, _HEIGHT - 6, "end")
