"""Pictures of densities, alone and against data."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import visible
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.turnbull import as_points
from maxentfit.core.support import Support
from maxentfit.report.axes import Axis, choose_axis
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, SECOND_COLOUR, Panel, figure, set_scale
from maxentfit.report.plots.histograms import draw_histogram

MOST_PANELS = 24
_CURVE_POINTS = 600
_MOST_DOTS = 200  # integers; over more than these, a discrete model is drawn as a curve
_CDF_POINTS = 512
# The probability left out of the picture on each side: less for a model alone than where data set the range.
_TAIL_ALONE = 0.001
_TAIL_BESIDE_DATA = 0.02
_HEADROOM = 1.1
_ATOM_HEIGHT = 0.9  # of the panel: an atom has no density, so its line is only a mark
_NORMAL_95 = 1.96
_CDF_TITLE = "Sample CDF less the model's"


def plot_model(path: str, model: Distribution, sample: Sample | None = None) -> None:
    """Alone: the density and the CDF. With data: the density over a histogram, the CDF difference, and a Q-Q plot."""
    if sample is None:
        with figure(path, 2) as (density, cdf):
            axis, x = draw_density(density, model, None)
            cdf.plot(x, model.cdf(x), color=MODEL_COLOUR, drawstyle="steps-post" if model.discrete else "default")
            cdf.set(title="CDF", xlabel="x")
            set_scale(cdf, "x", axis.name, axis.width)
        return
    with figure(path, 3) as (density, difference, quantiles):
        axis, _ = draw_density(density, model, sample)
        points = as_points(sample, model)
        _draw_cdf_difference(difference, model, points, axis)
        _draw_quantiles(quantiles, model, points, axis)


def plot_many(
    path: str,
    models: Mapping[str, Distribution],
    samples: Mapping[str, Sample],
    titles: Mapping[str, str] | None = None,
) -> None:
    names = list(models)[:MOST_PANELS]
    titles = titles or {}
    with figure(path, len(names)) as panels:
        for panel, name in zip(panels, names):
            has_rows = name in samples and samples[name].n > 0
            draw_density(panel, models[name], samples[name] if has_rows else None)
            panel.set(title=visible(titles.get(name, name)), xlabel="")
        if len(models) > MOST_PANELS:
            panels[0].figure.suptitle(f"The first {MOST_PANELS} of {len(models)}")


def plot_ranking(path: str, models: Mapping[str, Distribution], sample: Sample) -> None:
    best = next(iter(models.values()))
    with figure(path, 2) as (density, difference):
        axis, x = draw_density(density, best, sample, curve=False)
        places, shares = _sample_cdf(as_points(sample, best))
        for name, model in models.items():
            density.plot(x, _heights(model, x, axis), label=name, marker="." if model.discrete else None)
            difference.plot(places, shares - _middle_cdf(model, places))
        density.legend()
        difference.axhline(0, color="grey", linewidth=0.5)
        difference.set(title=_CDF_TITLE, xlabel=density.get_xlabel())
        set_scale(difference, "x", axis.name, axis.width)


def draw_density(panel: Panel, model: Distribution, sample: Sample | None, curve: bool = True) -> tuple[Axis, Array]:
    """Returns the axis, and the places along it at which the curve is drawn."""
    smooth = model.with_atoms(()) if isinstance(model, Density) and model.weight else model
    if sample is not None and not sample.is_binned:
        sample = as_points(sample, model)
    rest = _rows_beside_atoms(sample, model)
    shown = _shown_range(smooth, rest)
    axis = choose_axis(smooth, *shown)
    tallest = 0.0
    if sample is not None and rest is not None:
        tallest = draw_histogram(panel, rest, sample.n, axis, model.discrete)
    as_dots = model.discrete and shown.upper - shown.lower < _MOST_DOTS
    x = np.arange(math.floor(shown.lower), shown.upper + 1.0) if as_dots else axis.spaced(*shown, _CURVE_POINTS)
    heights = _heights(model, x, axis)
    if curve:
        panel.plot(x, heights, "o" if as_dots else "-", color=MODEL_COLOUR, markersize=4)
    _draw_band(panel, model, axis)
    top = _top(heights, tallest)
    _draw_atoms(panel, model, axis, shown, top)
    panel.set(title=_density_title(model, axis), xlabel=_variable_name(sample), ylim=(0, top))
    set_scale(panel, "x", axis.name, axis.width)
    return axis, x


def _rows_beside_atoms(sample: Sample | None, model: Distribution) -> Sample | None:
    if sample is None:
        return None
    rest = sample.without_atoms(model.atoms)
    return rest if rest.n else None


def _shown_range(smooth: Distribution, rest: Sample | None) -> Support:
    if rest is None:
        return Support(*smooth.ppf([_TAIL_ALONE, 1 - _TAIL_ALONE]).tolist())
    lower, upper = smooth.ppf([_TAIL_BESIDE_DATA, 1 - _TAIL_BESIDE_DATA]).tolist()
    return Support(min(rest.proxy.extent.lower, lower), max(rest.proxy.extent.upper, upper))


def _heights(model: Distribution, x: Array, axis: Axis) -> Array:
    """Per unit of the axis, so that areas are probabilities on every scale."""
    if model.discrete:
        return np.asarray(model.pdf(np.round(x)))
    density = np.exp(model.smooth_logpdf(x)) if isinstance(model, Density) else model.pdf(x)
    return np.asarray(density * axis.stretch(x))


def _top(heights: Array, tallest_bar: float) -> float:
    """The top of the panel. A pole of the density is cut off, or it would flatten everything else."""
    finite = heights[np.isfinite(heights)]
    cut_off = 3 * np.quantile(finite, 0.95) + 2 * tallest_bar
    tallest = max(tallest_bar, min(finite.max(initial=0), cut_off))
    return _HEADROOM * tallest if tallest > 0 else 1.0


def _draw_band(panel: Panel, model: Distribution, axis: Axis) -> None:
    if not isinstance(model, Density) or not model.extras.get("intervals"):
        return
    band = model.extras["intervals"]["density"]
    x = np.asarray(band["x"])
    stretch = axis.stretch(x)
    panel.fill_between(x, band["lower"] * stretch, band["upper"] * stretch, color=MODEL_COLOUR, alpha=0.2, linewidth=0)


def _draw_atoms(panel: Panel, model: Distribution, axis: Axis, shown: Support, top: float) -> None:
    for atom in model.atoms:
        place = max(atom.x, shown.lower) if axis.name == "log" else atom.x
        panel.vlines(place, 0, _ATOM_HEIGHT * top, color=SECOND_COLOUR, linewidth=2)
        panel.annotate(
            f" P({atom.x:g}) = {atom.p:.2g}",
            (place, _ATOM_HEIGHT * top),
            color=SECOND_COLOUR,
            horizontalalignment="left" if place < (shown.lower + shown.upper) / 2 else "right",
            verticalalignment="bottom",
        )


def _density_title(model: Distribution, axis: Axis) -> str:
    if model.discrete:
        return "Probability"
    if axis.name == "linear":
        return "Density"
    return f"Density, per unit of the {axis.name} axis"


def _variable_name(sample: Sample | None) -> str:
    if sample is None or not sample.name:
        return "x"
    return visible(sample.name)


def _sample_cdf(sample: Sample) -> tuple[Array, Array]:
    """Places, and the sample's CDF halfway up its step at each."""
    points = sample.proxy.reduced(_CDF_POINTS)
    return points.values, (np.cumsum(points.weights) - points.weights / 2) / points.n


def _middle_cdf(model: Distribution, x: Array) -> Array:
    return np.asarray(model.cdf(x) - model.pmf(x) / 2)


def _draw_cdf_difference(panel: Panel, model: Distribution, sample: Sample, axis: Axis) -> None:
    x, shares = _sample_cdf(sample)
    noise = _NORMAL_95 * np.sqrt(shares * (1 - shares) / sample.n)
    panel.fill_between(x, -noise, noise, color=DATA_COLOUR, alpha=0.5, linewidth=0, label="95% sampling noise")
    panel.plot(x, shares - _middle_cdf(model, x), color=MODEL_COLOUR, linewidth=1)
    panel.set(title=_CDF_TITLE, xlabel=_variable_name(sample))
    panel.margins(y=0.15)
    panel.legend(loc="upper right")
    set_scale(panel, "x", axis.name, axis.width)


def _draw_quantiles(panel: Panel, model: Distribution, sample: Sample, axis: Axis) -> None:
    x, shares = _sample_cdf(sample)
    panel.plot(x, x, color="grey", linewidth=0.7)
    panel.plot(model.ppf(shares), x, ".", color=SECOND_COLOUR, markersize=3)
    panel.set(title="Q-Q plot", xlabel="model", ylabel=_variable_name(sample))
    set_scale(panel, "x", axis.name, axis.width)
    set_scale(panel, "y", axis.name, axis.width)
