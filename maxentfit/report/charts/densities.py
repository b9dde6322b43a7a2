"""Charts of densities, alone and against data."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.extrapolation import observed_range
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.turnbull import as_points
from maxentfit.core.support import Support
from maxentfit.families.truncated import Truncated
from maxentfit.report.axes import Axis, choose_axis
from maxentfit.report.charts.chart import Chart
from maxentfit.report.charts.samples import (
    CDF_TITLE,
    add_histogram,
    cdf_difference_chart,
    quantile_chart,
    sample_cdf,
    variable_name,
    within_sight,
)

_CURVE_POINTS = 600
_MOST_DOTS = 200  # integers; over more than these, a discrete model is drawn as a curve
# The probability left out of the picture on each side: less for a model alone than where data set the range.
_TAIL_ALONE = 0.001
_TAIL_BESIDE_DATA = 0.02
_MOST_BEYOND_DATA = 2  # ranges of the data
_HEADROOM = 1.05
_MOST_ATOMS_NAMED = 8
_MOST_OVERLAID, _MOST_CHARTS = 6, 12  # models of a bundle
_VISIBLE_EXTRAPOLATION = 0.02  # of the curve's length: a shorter piece would not be worth a line in the legend


def model_charts(model: Distribution, sample: Sample | None = None) -> list[Chart]:
    """Alone: the density and the CDF. With data: the density over a histogram, the CDF difference, and a Q-Q plot."""
    density, x = density_chart(model, sample)
    axis = density.x_axis
    if sample is None:
        return [density, _cdf_chart(model, x, axis)]
    cdf = sample_cdf(sample, model, axis)
    return [density, cdf_difference_chart(model, sample, cdf, axis), quantile_chart(model, sample, cdf, axis)]


def _cdf_chart(model: Distribution, x: Array, axis: Axis) -> Chart:
    places = [atom.x for atom in model.atoms if math.isfinite(atom.x) and (axis.name != "log" or atom.x > 0)]
    x = np.sort(np.concatenate([x, places, np.nextafter(places, -np.inf)]))
    chart = Chart("CDF", variable_name(None, model), x_axis=axis)
    chart.add("steps" if model.discrete else "line", "model", x, model.cdf(x))
    return chart


def ranking_charts(models: Mapping[str, Distribution], sample: Sample) -> list[Chart]:
    """Each model over the histogram, and its CDF against the sample's. The first model sets the axes."""
    best = next(iter(models.values()))
    density, x = density_chart(best, sample, curve=False)
    axis = density.x_axis
    cdf = sample_cdf(sample, best, axis)
    difference = Chart(CDF_TITLE, variable_name(sample), x_axis=axis)
    difference.add("level", "guide", y=0)
    _add_curves(density, models, x, is_named=False)
    for name, model in models.items():
        difference.add("line", "next", cdf.x, cdf.less(model), label=name)
    return [density, difference]


def bundle_charts(bundle: Bundle, axes: Sequence[Axis | None] = ()) -> list[Chart]:
    """Groups of one column share a chart. Other models have units of their own, and so get one each.

    `axes` are those that the first charts must have.
    """
    fixed = [*axes, *[None] * _MOST_CHARTS]
    if not bundle.extras.get("by") or not all(model.weight for model in bundle.values()):
        names = list(bundle)[:_MOST_CHARTS]
        titles = [name if len(names) == len(bundle) else f"{name} (of {len(bundle):,} models)" for name in names]
        charts = [density_chart(bundle[name], None, axis=axis)[0] for name, axis in zip(names, fixed)]
        return [replace(chart, title=title) for chart, title in zip(charts, titles)]
    models = {name: bundle[name].with_atoms(()) for name in list(bundle)[:_MOST_OVERLAID]}
    lowers, uppers = zip(*(_shown_range(model, None) for model in models.values()))
    first = next(iter(models.values()))
    axis = fixed[0] or choose_axis(first, min(lowers), max(uppers))
    shown = _drawable(Support(min(lowers), max(uppers)), first, axis)
    has_atoms = any(bundle[name].atoms for name in models)
    title = _density_title(first, axis) + (", apart from point masses" if has_atoms else "")
    if len(models) < len(bundle):
        title += f"; the first {len(models)} of {len(bundle):,} groups"
    chart = Chart(title, bundle.extras.get("column") or "x", x_axis=axis)
    _add_curves(chart, models, axis.spaced(*shown, _CURVE_POINTS), is_named=True)
    return [chart]


def _add_curves(chart: Chart, models: Mapping[str, Distribution], x: Array, is_named: bool) -> None:
    for name, model in models.items():
        places = np.unique(np.round(x)) if model.discrete else x
        heights = _heights(model, places, chart.x_axis)
        chart.add("line", "next", places, heights, label=name if is_named else None)
        chart.top = max(chart.top or 0.0, _HEADROOM * _top(heights, 0.0))


def density_chart(
    model: Distribution, sample: Sample | None, curve: bool = True, axis: Axis | None = None
) -> tuple[Chart, Array]:
    """The chart, and the places along it at which the curve is drawn. Without `axis`, the best is chosen."""
    if isinstance(model, Density) and not model.weight:
        return _point_mass_chart(model, sample)
    smooth = _smooth_part(model)
    seen = observed_range(model) or Support()
    rest = _rows_to_draw(sample, model)
    shown = _shown_range(smooth, rest)
    axis = axis or choose_axis(smooth, *shown)
    shown = _drawable(shown, smooth, axis)
    chart = Chart(_density_title(model, axis), variable_name(sample, model), x_axis=axis)
    tallest = 0.0
    if sample is not None and rest is not None:
        tallest = add_histogram(chart, rest, sample.n, model.discrete)
    as_dots = model.discrete and shown.upper - shown.lower < _MOST_DOTS
    x = np.arange(math.floor(shown.lower), shown.upper + 1.0) if as_dots else axis.spaced(*shown, _CURVE_POINTS)
    if model.discrete:
        x = np.unique(np.round(x))
    heights = _heights(model, x, axis)
    top = max(_top(heights, tallest), _add_band(chart, model, shown, limit=2 * _top(heights, tallest)))
    if curve:
        _add_curve(chart, x, heights, seen.contains(x), as_dots)
    _add_atoms(chart, model, shown, top)
    chart.top = _HEADROOM * top
    return chart, x


def _smooth_part(model: Distribution) -> Distribution:
    """Which sets the range that is shown. A share that never fails would make that infinite."""
    if isinstance(model, Density):
        return model.with_atoms(())
    return Truncated(model, Support(-math.inf, sys.float_info.max)) if 0 < model.pmf(math.inf) < 1 else model


def add_slopes(chart: Chart, x: Array, slopes: Array) -> None:
    """On a chart of a density, the sample's as Miller's methods see it."""
    heights = slopes * chart.x_axis.stretch(x)
    chart.add("dots", "second", x, heights, label="slope of the sample's CDF", size=0.6)
    top = chart.top or 0.0
    chart.top = max(top, min(_HEADROOM * heights.max(), 2 * top))


def _point_mass_chart(model: Density, sample: Sample | None) -> tuple[Chart, Array]:
    """With no density beside them, the atoms can have their probabilities as heights."""
    x, probabilities = np.array(model.atoms).T
    chart = Chart("Probability", variable_name(sample, model), top=_HEADROOM * probabilities.max())
    chart.add("stems", "model", x, probabilities, size=0.7)
    chart.add("dots", "model", x, probabilities)
    if sample is not None and len(sample.values):
        chart.add("rings", "second", sample.values, sample.weights / sample.n, label="share of the rows", size=2)
    margin = (np.ptp(x) or 1.0) / 20
    return chart, np.linspace(x[0] - margin, x[-1] + margin, _CURVE_POINTS)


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


def _drawable(shown: Support, model: Distribution, axis: Axis) -> Support:
    """A logarithmic axis shows only the positive values."""
    if axis.name != "log" or shown.lower > 0:
        return shown
    lower = float(model.isf((1 - _TAIL_ALONE) * model.sf(0)))
    if not 0 < lower <= shown.upper:
        raise InputError("the axes are logarithmic, and the model has almost no positive values. Draw it on others.")
    return Support(lower, shown.upper)


def _heights(model: Distribution, x: Array, axis: Axis) -> Array:
    """Per unit of the axis, so that areas are probabilities on every scale."""
    if model.discrete:
        return np.asarray(model.pdf(x) * axis.stretch(x))
    density = np.exp(model.smooth_logpdf(x)) if isinstance(model, Density) else model.pdf(x)
    return np.asarray(density * axis.stretch(x))


def _add_curve(chart: Chart, x: Array, heights: Array, is_seen: Array, as_dots: bool) -> None:
    """Beyond the data the curve is dashed, or its dots are hollow."""
    if (~is_seen).mean() < _VISIBLE_EXTRAPOLATION:
        is_seen = np.ones(len(x), dtype=bool)
    chart.add("dots" if as_dots else "line", "model", x, np.where(is_seen, heights, np.nan))
    if not is_seen.all():
        beyond = np.where(is_seen, np.nan, heights)
        chart.add("rings" if as_dots else "dashes", "model", x, beyond, label="beyond the data")


def _top(heights: Array, tallest_bar: float) -> float:
    """The greatest height to show. A pole of the density is cut off, or it would flatten everything else."""
    finite = heights[np.isfinite(heights)]
    cut_off = 3 * np.quantile(finite, 0.95) + 2 * tallest_bar
    tallest = max(tallest_bar, min(finite.max(initial=0), cut_off))
    return tallest if tallest > 0 else 1.0


def _add_band(chart: Chart, model: Distribution, shown: Support, limit: float) -> float:
    """Returns the height that the band needs, up to the limit."""
    intervals = model.extras.get("intervals") if isinstance(model, Density) else None
    if not intervals or not intervals.get("density"):
        return 0.0
    # In a loaded model, an infinite end has become None.
    x, lower, upper = (np.array(intervals["density"][key], dtype=float) for key in ("x", "lower", "upper"))
    lower, upper = lower * chart.x_axis.stretch(x), upper * chart.x_axis.stretch(x)
    label = f"{100 * intervals['level']:g}% interval"
    inside = shown.contains(x)
    chart.add("band", "model", x[inside], upper[inside], lower[inside], label=label)
    return min(float(np.nan_to_num(upper).max()), limit)


def _add_atoms(chart: Chart, model: Distribution, shown: Support, top: float) -> None:
    """An atom has no density, so its line is only a mark. The legend gives its probability."""
    for index, atom in enumerate(model.atoms):
        place = shown.lower if chart.x_axis.name == "log" and atom.x <= 0 else atom.x
        label = f"P({atom.x:g}) = {atom.p:.2g}" if index < _MOST_ATOMS_NAMED else None
        chart.add("stems", "second", place, top)
        chart.add("dots", "second", place, top, label=label, size=1.2)


def _density_title(model: Distribution, axis: Axis) -> str:
    what = "Probability" if model.discrete else "Density"
    return what if axis.name == "linear" else f"{what}, per unit of the {axis.name} axis"
