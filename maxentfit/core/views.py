"""How a result shows itself, in a console or a notebook.

Results are defined in the lower layers, and drawn in `report`. This is the one place that reaches upward, by name and
only when a view is wanted, so that no lower layer needs `report` in order to compute.
"""

from __future__ import annotations

import importlib
from typing import Any


def _view(module: str) -> Any:
    return importlib.import_module(f"maxentfit.report.{module}")


class Viewable:
    """A result with a short `repr` that shows its notes, and a view in HTML."""

    def __repr__(self) -> str:
        return str(_view("notebook.summaries").summary(self))

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        """IPython has its own way to print a dict or a mapping, which it would prefer to `repr`."""
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return str(_view("notebook.views").html_view(self))


class Plottable(Viewable):
    """A model, which can also be drawn."""

    def plot(self, ax: Any = None) -> Any:
        """Draw the model with matplotlib, and return the axes. Without `ax`, a new figure is made.

        A model of several variables or columns has several charts. Give a list of axes for them, or one for the first.
        """
        return _view("notebook.plotting").plot_result(self, ax)
