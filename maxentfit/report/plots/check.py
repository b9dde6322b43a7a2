"""The picture of check against a baseline: each column beside its history."""

from __future__ import annotations

from typing import Any

import numpy as np

from maxentfit.core.errors import visible
from maxentfit.gate.pictures import Track
from maxentfit.gate.verdict import LEVELS, Verdict, worst_level
from maxentfit.report.findings import WHOLE_TABLE, column_result
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, SECOND_COLOUR, figure

_MOST_PANELS = 24
_LONGEST_NAME = 24


def plot_check(path: str, verdict: Verdict) -> None:
    """Columns with findings come first."""
    names = sorted(verdict.pictures, key=lambda name: (verdict.level_of(name) != "fail", not verdict.about(name)))
    of_the_table: str = worst_level(finding for finding in verdict.findings if not finding.columns) or "pass"
    tracks = [(WHOLE_TABLE, of_the_table, verdict.row_counts)]
    tracks += [(name, column_result(verdict, name), verdict.pictures[name].track) for name in names]
    drawn = [(name, result, track) for name, result, track in tracks if track is not None]
    with figure(path, min(len(drawn), _MOST_PANELS)) as panels:
        for panel, (name, result, track) in zip(panels, drawn):
            _draw_track(panel, track, MODEL_COLOUR if result in LEVELS else SECOND_COLOUR)
            panel.set_title(f"{visible(name)}: {result}\n{visible(track.title)}")
        if len(drawn) > _MOST_PANELS:
            panels[0].figure.suptitle(f"The first {_MOST_PANELS} of {len(drawn)}")


def _draw_track(panel: Any, track: Track, new_colour: str) -> None:
    places = np.arange(len(track.values))
    if track.lows:
        panel.vlines(places, track.lows, track.highs, color=[*[DATA_COLOUR] * (len(places) - 1), new_colour])
    panel.plot(places[:-1], track.values[:-1], ".", color=SECOND_COLOUR)
    panel.plot(places[-1:], track.values[-1:], "o", color=new_colour)
    panel.set_xticks([0, places[-1]], [visible(track.batches[0])[:_LONGEST_NAME], track.batches[-1]])
