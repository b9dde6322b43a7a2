"""The picture of compare: both densities, and both CDFs with the greatest gap between them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.errors import visible
from maxentfit.report.axes import axis_between
from maxentfit.report.plots.figures import MODEL_COLOUR, SECOND_COLOUR, Panel, figure, legend_above, set_scale

_SHOWN_LEVELS = (0.002, 0.998)
_POINTS = 600
_TALLEST = 0.98  # a density that is infinite at an end is cut off at this quantile of its heights
_HEADROOM = 1.3


def plot_comparison(path: str, models: Sequence[Density], labels: Sequence[str], widest_gap_at: float | None) -> None:
    ends = np.array([model.ppf(_SHOWN_LEVELS) for model in models])
    lower, upper = float(ends.min()), float(ends.max())
    if lower == upper:
        lower, upper = lower - 1, upper + 1
    quartiles = np.mean([model.ppf([0.25, 0.5, 0.75]) for model in models], axis=0)
    axis = axis_between(lower, upper, quartiles)
    x = axis.spaced(lower, upper, _POINTS)
    with figure(path, 2) as (densities, cdfs):
        tops = []
        for model, label, colour in zip(models, labels, (MODEL_COLOUR, SECOND_COLOUR)):
            tops.append(_draw_density(densities, model, x, axis.stretch(x), colour))
            cdfs.plot(x, model.cdf(x), color=colour, label=visible(label), drawstyle="steps-post")
        if widest_gap_at is not None and lower <= widest_gap_at <= upper:
            heights = [float(model.cdf(widest_gap_at)) for model in models]
            cdfs.plot([widest_gap_at] * 2, heights, color="black", linestyle=":")
        unit = "" if axis.name == "linear" else f", for each unit of the {axis.name} axis"
        dots = "; dots are probabilities" if any(model.discrete or model.atoms for model in models) else ""
        densities.set(title=f"Densities{unit}{dots}", ylim=(0, _HEADROOM * max(tops) or 1))
        cdfs.set(title="CDFs; the dotted line is the greatest gap")
        for panel in (densities, cdfs):
            set_scale(panel, "x", axis.name, axis.width)
        legend_above(cdfs)


def _draw_density(panel: Panel, model: Density, x: Array, stretch: Array, colour: str) -> float:
    """Returns the height that should be in view."""
    places = np.array([atom.x for atom in model.atoms])
    top = 0.0
    if model.discrete:
        places = np.union1d(places, np.round(x))
    elif model.weight:
        heights = np.exp(model.smooth_logpdf(x)) * stretch
        panel.plot(x, heights, color=colour)
        top = float(np.quantile(heights[np.isfinite(heights) & (heights > 0)], _TALLEST)) if heights.any() else 0.0
    probabilities = model.pdf(places)
    panel.plot(places[probabilities > 0], probabilities[probabilities > 0], "o", color=colour, markersize=3)
    return max(top, float(probabilities.max(initial=0)))
