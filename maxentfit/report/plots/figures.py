"""Figures and files for `--plot`. matplotlib is an extra, and is imported only here."""

from __future__ import annotations

import contextlib
import io
import math
import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from maxentfit.core.document import write_atomically
from maxentfit.core.errors import InputError, missing_extra

MODEL_COLOUR, DATA_COLOUR, SECOND_COLOUR = "#c0392b", "#9db7cc", "#1f4e79"
_FORMATS = {"png": {"Software": None}, "svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
_STYLE = {
    "text.parse_math": False,  # a column named $a_b$ is text
    "axes.spines.top": False, "axes.spines.right": False, "axes.titlesize": 10, "font.size": 9,
    "legend.frameon": False, "svg.fonttype": "none", "svg.hashsalt": "maxentfit",
}  # fmt: skip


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
def figure(path: str, panels: int, columns: int = 3) -> Iterator[list[Any]]:
    """Axes to draw on. The file is written when the block ends."""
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
        drawing = Figure(figsize=(max(4.0 * columns, 6), 3.3 * rows), layout="constrained")
        yield [drawing.add_subplot(rows, columns, index + 1) for index in range(panels)]
        content = io.BytesIO()
        drawing.savefig(content, format=kind, dpi=110, metadata=_FORMATS[kind])
    write_atomically(path, content.getvalue())


def set_scale(axes: Any, which: str, name: str, width: float = 1.0) -> None:
    """Tick labels are plain numbers, since mathematical text is switched off."""
    from matplotlib.ticker import FixedLocator, FuncFormatter, NullFormatter

    if name != "linear":
        getattr(axes, f"set_{which}scale")(name, **({"linear_width": width} if name == "asinh" else {}))
        axis = getattr(axes, f"{which}axis")
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
        if name == "asinh":  # the default ticks crowd around 0
            steps = 10.0 ** math.ceil(math.log10(0.7 * width)) * 10.0 ** np.arange(30)
            axis.set_major_locator(FixedLocator([*-steps, 0, *steps]))
