"""Pictures of densities, alone and against data."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.extrapolation import observed_range
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, visible
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.turnbull import as_points
from maxentfit.core.support import Support
from maxentfit.fitting.miller.differentiation import SampleDensity, sample_density
from maxentfit.fitting.miller.settings import Method
from maxentfit.report.axes import Axis, choose_axis
from maxentfit.report.plots.figures import MODEL_COLOUR, SECOND_COLOUR, Panel, figure, legend_above, set_scale
from maxentfit.report.plots.sample_panels import (
    CDF_TITLE,
    draw_cdf_difference,
    draw_histogram,
    draw_quantiles,
    sample_cdf,
    variable_name,
    within_sight,
)

MOST_PANELS = 24
_CURVE_POINTS = 600
_MOST_DOTS = 200  # integers; over more than these, a discrete model is drawn as a curve
# The probability left out of the picture on each side: less for a model alone than where data set the range.
_TAIL_ALONE = 0.001
_TAIL_BESIDE_DATA = 0.02
_MOST_BEYOND_DATA = 2  # ranges of the data
_HEADROOM = 1.05
_ATOM_MARKERS = "os^Dv*PX"
_VISIBLE_EXTRAPOLATION = 0.02  # of the curve's length: a shorter piece would not be worth a line in the legend


def plot_model(
    path: str, model: Distribution, sample: Sample | None = None, slopes: SampleDensity | None = None
) -> None:
    """Alone: the density and the CDF. With data: the density over a histogram, the CDF difference, and a Q-Q plot."""
    if sample is None:
        _plot_alone(path, model)
        return
    with figure(path, 3) as (density, difference, quantiles):
        axis, _ = draw_density(density, model, sample, slopes=slopes)
        cdf = sample_cdf(sample, model, axis)
        draw_cdf_difference(difference, model, sample, cdf, axis)
        draw_quantiles(quantiles, model, sample, cdf, axis)


def plot_selection(path: str, model: Density, sample: Sample | None) -> None:
    """The model's picture, with the sample's density as Miller's methods see it: the slope of its grouped CDF."""
    plot_model(path, model, sample, None if sample is None else _differentiated(model, sample))


def _differentiated(model: Density, sample: Sample) -> SampleDensity | None:
    if model.discrete or sample.censored or not model.weight:
        return None
    settings = {} if model.selection is None else model.selection.get("settings", {})
    scheme = settings.get("differentiation", Method.differentiation)
    try:
        x, heights = sample_density(sample.without_atoms(model.atoms), scheme, settings.get("groups", Method.groups))
    except InputError:  # too few different values to have a slope
        return None
    return SampleDensity(x, heights * model.weight)


def _plot_alone(path: str, model: Distribution) -> None:
    with figure(path, 2) as (density, cdf):
        axis, x = draw_density(density, model, None)
        places = [atom.x for atom in model.atoms if axis.name != "log" or atom.x > 0]
        x = np.sort(np.concatenate([x, places, np.nextafter(places, -np.inf)]))
        cdf.plot(x, model.cdf(x), color=MODEL_COLOUR, drawstyle="steps-post" if model.discrete else "default")
        cdf.set(title="CDF", xlabel="x")
        set_scale(cdf, "x", axis.name, axis.width)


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
            axis, _ = draw_density(panel, models[name], samples[name] if has_rows else None)
            scale = "" if axis.name == "linear" else f"{axis.name} axis"
            panel.set(title=visible(titles.get(name, name)), xlabel=scale)
        if len(models) > MOST_PANELS:
            panels[0].figure.suptitle(f"The first {MOST_PANELS} of {len(models)}")


def plot_ranking(path: str, models: Mapping[str, Distribution], sample: Sample) -> None:
    best = next(iter(models.values()))
    with figure(path, 2) as (density, difference):
        axis, x = draw_density(density, best, sample, curve=False)
        cdf = sample_cdf(sample, best, axis)
        for name, model in models.items():
            heights = _heights(model, x, axis)
            density.plot(x, heights, marker="." if model.discrete else None)
            density.set_ylim(top=max(density.get_ylim()[1], _HEADROOM * _top(heights, 0.0)))
            difference.plot(cdf.x, cdf.less(model), label=name)
        difference.axhline(0, color="grey", linewidth=0.5)
        difference.set(title=CDF_TITLE, xlabel=variable_name(sample))
        set_scale(difference, "x", axis.name, axis.width)
        legend_above(difference)


def draw_density(
    panel: Panel, model: Distribution, sample: Sample | None, curve: bool = True, slopes: SampleDensity | None = None
) -> tuple[Axis, Array]:
    """Returns the axis, and the places along it at which the curve is drawn."""
    if isinstance(model, Density) and not model.weight:
        return _draw_point_masses(panel, model, sample)
    smooth = model.with_atoms(()) if isinstance(model, Density) else model
    seen = observed_range(model) or Support()
    rest = _rows_to_draw(sample, model)
    shown = _shown_range(smooth, rest)
    axis = choose_axis(smooth, *shown)
    tallest = 0.0
    if sample is not None and rest is not None:
        tallest = draw_histogram(panel, rest, sample.n, axis, model.discrete)
    as_dots = model.discrete and shown.upper - shown.lower < _MOST_DOTS
    x = np.arange(math.floor(shown.lower), shown.upper + 1.0) if as_dots else axis.spaced(*shown, _CURVE_POINTS)
    if model.discrete:
        x = np.unique(np.round(x))
    heights = _heights(model, x, axis)
    if curve:
        _draw_curve(panel, x, heights, seen.contains(x), as_dots)
    top = max(_top(heights, tallest), _draw_band(panel, model, axis, shown, limit=2 * _top(heights, tallest)))
    if slopes is not None:
        dots = slopes.heights * axis.stretch(slopes.x)
        panel.plot(slopes.x, dots, ".", color=SECOND_COLOUR, markersize=4, label="slope of the sample's CDF")
        top = max(top, min(_HEADROOM * dots.max(), 2 * top))
    _draw_atoms(panel, model, axis, shown, top)
    panel.set(title=_density_title(model, axis), xlabel=variable_name(sample), ylim=(0, _HEADROOM * top))
    set_scale(panel, "x", axis.name, axis.width)
    legend_above(panel)
    return axis, x


def _draw_point_masses(panel: Panel, model: Density, sample: Sample | None) -> tuple[Axis, Array]:
    """With no density beside them, the atoms can have their probabilities as heights."""
    x, probabilities = np.array(model.atoms).T
    panel.vlines(x, 0, probabilities, color=MODEL_COLOUR, linewidth=1)
    panel.plot(x, probabilities, "o", color=MODEL_COLOUR, markersize=4)
    if sample is not None and len(sample.values):
        shares = sample.weights / sample.n
        panel.plot(sample.values, shares, "_", color=SECOND_COLOUR, markersize=12, label="share of the rows")
    panel.set(title="Probability", xlabel=variable_name(sample))
    panel.set_ylim(bottom=0)
    legend_above(panel)
    margin = (np.ptp(x) or 1.0) / 20
    return Axis("linear"), np.linspace(x[0] - margin, x[-1] + margin, _CURVE_POINTS)


def _rows_to_draw(sample: Sample | None, model: Distribution) -> Sample | None:
    """The rows beside the atoms. Censored rows are drawn only where they say something."""
    if sample is None:
        return None
    rows = sample
    if sample.is_windowed or (sample.censored and not sample.is_binned):
        rows = as_points(sample, model)
        rows = rows.without(rows.values[~within_sight(sample, rows.values)].tolist())
    rest = rows.without_atoms(model.atoms)
    return rest if rest.n else None


def _shown_range(smooth: Distribution, rest: Sample | None) -> Support:
    if rest is None:
        return Support(*smooth.ppf([_TAIL_ALONE, 1 - _TAIL_ALONE]).tolist())
    lower, upper = smooth.ppf([_TAIL_BESIDE_DATA, 1 - _TAIL_BESIDE_DATA]).tolist()
    least, most = rest.proxy.extent
    if most > least:  # far past censored rows, the model's tail would squeeze them out of sight
        reach = _MOST_BEYOND_DATA * (most - least)
        lower, upper = max(lower, least - reach), min(upper, most + reach)
    return Support(min(least, lower), max(most, upper))


def _heights(model: Distribution, x: Array, axis: Axis) -> Array:
    """Per unit of the axis, so that areas are probabilities on every scale."""
    if model.discrete:
        return np.asarray(model.pdf(x) * axis.stretch(x))
    density = np.exp(model.smooth_logpdf(x)) if isinstance(model, Density) else model.pdf(x)
    return np.asarray(density * axis.stretch(x))


def _draw_curve(panel: Panel, x: Array, heights: Array, is_seen: Array, as_dots: bool) -> None:
    """Beyond the data the curve is dashed, or its dots are hollow."""
    if (~is_seen).mean() < _VISIBLE_EXTRAPOLATION:
        is_seen = np.ones(len(x), dtype=bool)
    style = {"color": MODEL_COLOUR, "markersize": 4}
    panel.plot(x, np.where(is_seen, heights, np.nan), "o" if as_dots else "-", **style)
    if not is_seen.all():
        beyond = np.where(is_seen, np.nan, heights)
        panel.plot(x, beyond, "o" if as_dots else "--", fillstyle="none", label="beyond the data", **style)


def _top(heights: Array, tallest_bar: float) -> float:
    """The greatest height to show. A pole of the density is cut off, or it would flatten everything else."""
    finite = heights[np.isfinite(heights)]
    cut_off = 3 * np.quantile(finite, 0.95) + 2 * tallest_bar
    tallest = max(tallest_bar, min(finite.max(initial=0), cut_off))
    return tallest if tallest > 0 else 1.0


def _draw_band(panel: Panel, model: Distribution, axis: Axis, shown: Support, limit: float) -> float:
    """Returns the height that the band needs, up to the limit."""
    intervals = model.extras.get("intervals") if isinstance(model, Density) else None
    if not intervals or not intervals.get("density"):
        return 0.0
    # In a loaded model, an infinite end has become None.
    x, lower, upper = (np.array(intervals["density"][key], dtype=float) for key in ("x", "lower", "upper"))
    lower, upper = lower * axis.stretch(x), upper * axis.stretch(x)
    label = f"{100 * intervals['level']:g}% interval"
    inside = shown.contains(x)
    panel.fill_between(x[inside], lower[inside], upper[inside], color=MODEL_COLOUR, alpha=0.2, linewidth=0, label=label)
    return min(float(np.nan_to_num(upper).max()), limit)


def _draw_atoms(panel: Panel, model: Distribution, axis: Axis, shown: Support, top: float) -> None:
    """An atom has no density, so its line is only a mark. The legend gives its probability."""
    for index, atom in enumerate(model.atoms):
        place = shown.lower if axis.name == "log" and atom.x <= 0 else atom.x
        marker = _ATOM_MARKERS[index % len(_ATOM_MARKERS)]
        label = f"P({atom.x:g}) = {atom.p:.2g}" if index < len(_ATOM_MARKERS) else None
        panel.vlines(place, 0, top, color=SECOND_COLOUR, linewidth=1.5)
        panel.plot(place, top, marker, color=SECOND_COLOUR, markersize=5, label=label)


def _density_title(model: Distribution, axis: Axis) -> str:
    what = "Probability" if model.discrete else "Density"
    return what if axis.name == "linear" else f"{what}, per unit of the {axis.name} axis"
