"""The picture of check against a baseline: each column beside its history."""

from __future__ import annotations

from typing import Any

import numpy as np

from maxentfit.core.errors import visible
from maxentfit.gate.pictures import Track
from maxentfit.gate.verdict import Verdict
from maxentfit.report.findings import WHOLE_TABLE, column_result
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, SECOND_COLOUR, figure

_MOST_PANELS = 24
_LONGEST_NAME = 24


def plot_check(path: str, verdict: Verdict) -> None:
    """Columns with findings come first."""
    names = sorted(verdict.pictures, key=lambda name: (verdict.level_of(name) != "fail", not verdict.about(name)))
    tracks = {f"{name}: {column_result(verdict, name)}": verdict.pictures[name].track for name in names}
    drawn = [
        (title, track) for title, track in {WHOLE_TABLE: verdict.row_counts, **tracks}.items() if track is not None
    ]
    with figure(path, min(len(drawn), _MOST_PANELS)) as panels:
        for panel, (title, track) in zip(panels, drawn):
            _draw_track(panel, track)
            panel.set_title(f"{visible(title)}\n{visible(track.title)}")
        if len(drawn) > _MOST_PANELS:
            panels[0].figure.suptitle(f"The first {_MOST_PANELS} of {len(drawn)}")


def _draw_track(panel: Any, track: Track) -> None:
    places = np.arange(len(track.values))
    if track.lows:
        panel.vlines(places, track.lows, track.highs, color=[*[DATA_COLOUR] * (len(places) - 1), MODEL_COLOUR])
    panel.plot(places[:-1], track.values[:-1], ".", color=SECOND_COLOUR)
    panel.plot(places[-1:], track.values[-1:], "o", color=MODEL_COLOUR)
    panel.set_xticks([0, places[-1]], [visible(track.batches[0])[:_LONGEST_NAME], track.batches[-1]])
