"""Figures and files for `--plot`. matplotlib is an extra, and is imported only here."""

from __future__ import annotations

import contextlib
import io
import math
import os
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from maxentfit.core.errors import InputError, missing_extra
from maxentfit.core.writing import write_atomically

Panel: TypeAlias = Any  # matplotlib's Axes

MODEL_COLOUR = "#c0392b"
DATA_COLOUR = "#9db7cc"
SECOND_COLOUR = "#1f4e79"

# Each format, with the metadata to leave out so that the same input gives the same file.
_FORMATS = {"png": {"Software": None}, "svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
_STYLE = {
    "text.parse_math": False,  # a column named $a_b$ is text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "maxentfit",
}
# In inches.
_PANEL_WIDTH = 4.0
_PANEL_HEIGHT = 3.3
_LEAST_WIDTH = 6.0
_DOTS_PER_INCH = 110
_FIRST_TICK = 0.7  # of an asinh axis's linear part: a tick nearer than this would touch the one at 0
_DECADES = 30
_FEW_DECADES = 300  # as a ratio: a log axis shorter than this needs ticks between the powers of ten
# Characters that fit across a panel, and up it.
_TITLE_WIDTH = 42
_SIDE_WIDTH = 36
_TICKS_WIDTH = 48
_TICK_GAP = 2
_LEGEND_WIDTH = 52
_LEGEND_KEY_WIDTH = 7
_MOST_LINES = 2
_LEGEND_ROW = 0.075  # of a panel's height


def require_plotting(path: str) -> str:
    """Checked before any work is done. Returns the file's format."""
    import importlib.util

    kind = os.path.splitext(path)[1][1:].lower()
    if kind not in _FORMATS:
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf.")
    if importlib.util.find_spec("matplotlib") is None:
        raise missing_extra("--plot", "matplotlib", "plot")
    return kind


@contextlib.contextmanager
def figure(path: str, panels: int, columns: int = 3) -> Iterator[list[Panel]]:
    """Panels to draw on. The file is written when the block ends."""
    kind = require_plotting(path)
    try:
        import matplotlib
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("--plot", "matplotlib", "plot") from None
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        size = (max(_PANEL_WIDTH * columns, _LEAST_WIDTH), _PANEL_HEIGHT * rows)
        drawing = Figure(figsize=size, layout="constrained")
        added = [drawing.add_subplot(rows, columns, index + 1) for index in range(panels)]
        yield added
        for panel in added:
            _fit_labels(panel, size[0] / columns / _PANEL_WIDTH)
        content = io.BytesIO()
        drawing.savefig(content, format=kind, dpi=_DOTS_PER_INCH, metadata=_FORMATS[kind])
    write_atomically(path, content.getvalue())


def legend_above(panel: Panel) -> None:
    """A legend of whatever has a label, in room made for it above the curves. Call it once the panel is drawn."""
    handles, labels = panel.get_legend_handles_labels()
    if not labels:
        return
    labels = [_wrapped(label, _LEGEND_WIDTH - _LEGEND_KEY_WIDTH, lines=1) for label in labels]
    columns = max(1, min(len(labels), _LEGEND_WIDTH // (max(map(len, labels)) + _LEGEND_KEY_WIDTH)))
    room = min(_LEGEND_ROW * math.ceil(len(labels) / columns) + _LEGEND_ROW / 3, 0.6)
    scale = panel.yaxis.get_transform()
    bottom, top = scale.transform(panel.get_ylim())
    panel.set_ylim(top=scale.inverted().transform([top + (top - bottom) * room / (1 - room)])[0])
    panel.legend(handles, labels, loc="upper right", ncols=columns, fontsize=8, borderaxespad=0, columnspacing=1)


def _wrapped(text: str, width: int, lines: int = _MOST_LINES) -> str:
    """A text too long for its lines loses its middle, since names that share a start often differ at the end."""
    if len(text) <= width or "\n" in text:
        return text
    kept = min(len(text), width * lines)
    while True:
        start = kept * 2 // 3
        shortened = text if kept == len(text) else f"{text[:start]}…{text[len(text) - (kept - start) :]}"
        wrapped = textwrap.wrap(shortened, width)
        if len(wrapped) <= lines:
            return "\n".join(wrapped)
        kept -= 1


def _fit_labels(panel: Panel, widening: float) -> None:
    """Wrap long titles, and thin the ticks along the bottom until their labels stand apart."""
    panel.title.set_text(_wrapped(panel.get_title(), round(_TITLE_WIDTH * widening)))
    panel.xaxis.label.set_text(_wrapped(panel.get_xlabel(), round(_TITLE_WIDTH * widening)))
    panel.yaxis.label.set_text(_wrapped(panel.get_ylabel(), _SIDE_WIDTH))
    has_named_ticks = panel.get_xscale() == "linear" and not panel.xaxis.isDefault_majloc
    if has_named_ticks or panel.xaxis.have_units():
        return
    left, right = sorted(panel.get_xlim())
    ticks = sorted(tick for tick in panel.get_xticks() if left <= tick <= right)
    if len(ticks) < 2:
        return
    longest = max(map(len, panel.xaxis.get_major_formatter().format_ticks(ticks)))
    scale = panel.xaxis.get_transform()
    closest = np.diff(scale.transform(ticks)).min() / np.ptp(scale.transform([left, right]))
    stride = math.ceil((longest + _TICK_GAP) / (closest * _TICKS_WIDTH * widening))
    anchor = ticks.index(0) if 0 in ticks else 0
    panel.set_xticks(ticks[anchor % stride :: stride])  # fixed even if all stay, or the layout would add more


def set_scale(panel: Panel, which: str, name: str, width: float = 1.0) -> None:
    """Give the axis "x" or "y" a scale. Tick labels are plain numbers, since mathematical text is switched off."""
    from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullFormatter

    if name == "linear":
        return
    axis, apply_scale = (panel.xaxis, panel.set_xscale) if which == "x" else (panel.yaxis, panel.set_yscale)
    if name == "asinh":
        apply_scale(name, linear_width=width)
        # The default ticks crowd around 0.
        steps = 10.0 ** math.ceil(math.log10(_FIRST_TICK * width)) * 10.0 ** np.arange(_DECADES)
        axis.set_major_locator(FixedLocator([*-steps, 0, *steps]))
    else:
        apply_scale(name)
        least, most = axis.get_data_interval()
        if most < _FEW_DECADES * least:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    panel.autoscale_view()  # the margins were measured on the linear scale
