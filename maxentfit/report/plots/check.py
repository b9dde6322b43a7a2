"""The picture of check against a baseline: each column beside its history."""

from __future__ import annotations

from typing import Any

import numpy as np

from maxentfit.core.errors import visible
from maxentfit.gate.verdict import LEVELS, Series, Verdict, worst_level
from maxentfit.report.findings import WHOLE_TABLE, column_result
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, SECOND_COLOUR, figure

_MOST_PANELS = 24
_LONGEST_NAME = 24


def plot_check(path: str, verdict: Verdict) -> None:
    """Columns with findings come first."""
    names = sorted(verdict.pictures, key=lambda name: (verdict.level_of(name) != "fail", not verdict.about(name)))
    of_the_table: str = worst_level(finding for finding in verdict.findings if not finding.columns) or "pass"
    all_series = [(WHOLE_TABLE, of_the_table, verdict.row_counts)]
    all_series += [(name, column_result(verdict, name), verdict.pictures[name].series) for name in names]
    drawn = [(name, result, series) for name, result, series in all_series if series is not None]
    with figure(path, min(len(drawn), _MOST_PANELS)) as panels:
        for panel, (name, result, series) in zip(panels, drawn):
            _draw_series(panel, series, MODEL_COLOUR if result in LEVELS else SECOND_COLOUR)
            panel.set_title(f"{visible(name)}: {result}\n{visible(series.title)}")
        if len(drawn) > _MOST_PANELS:
            panels[0].figure.suptitle(f"The first {_MOST_PANELS} of {len(drawn)}")


def _draw_series(panel: Any, series: Series, new_colour: str) -> None:
    places = np.arange(len(series.values))
    panel.bar(places, np.subtract(series.highs, series.lows), 1, series.lows, color=DATA_COLOUR, alpha=0.5)
    panel.use_sticky_edges = False
    panel.plot(places[:-1], series.values[:-1], ".", color=SECOND_COLOUR)
    panel.plot(places[-1:], series.values[-1:], "o", color=new_colour)
    panel.set_xticks([0, places[-1]], [visible(series.batches[0])[:_LONGEST_NAME], series.batches[-1]])
