"""Figures and files for `--plot`. matplotlib is an extra, and is imported only here."""

from __future__ import annotations

import contextlib
import io
import math
import os
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from maxentfit.core.document import write_atomically
from maxentfit.core.errors import InputError, missing_extra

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
        yield [drawing.add_subplot(rows, columns, index + 1) for index in range(panels)]
        content = io.BytesIO()
        drawing.savefig(content, format=kind, dpi=_DOTS_PER_INCH, metadata=_FORMATS[kind])
    write_atomically(path, content.getvalue())


def set_scale(panel: Panel, which: str, name: str, width: float = 1.0) -> None:
    """Give the axis "x" or "y" a scale. Tick labels are plain numbers, since mathematical text is switched off."""
    from matplotlib.ticker import FixedLocator, FuncFormatter, NullFormatter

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
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
