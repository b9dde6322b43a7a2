"""Pictures of densities, alone and against data."""

from __future__ import annotations

from collections.abc import Mapping

from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, visible
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.miller.differentiation import SampleDensity, sample_density
from maxentfit.fitting.miller.settings import Method
from maxentfit.report.charts.densities import add_slopes, density_chart, model_charts, ranking_charts
from maxentfit.report.plots.drawing import draw_chart, plot_charts
from maxentfit.report.plots.figures import Panel, figure

MOST_PANELS = 24


def plot_model(path: str, model: Distribution, sample: Sample | None = None) -> None:
    if sample is not None and isinstance(model, Density) and "tail" in model.extras:
        from maxentfit.report.charts.tail import tail_charts

        plot_charts(path, tail_charts(model, sample), columns=2)
    elif sample is not None and isinstance(model, Density) and "spec" in (model.family or {}):
        from maxentfit.report.charts.paper import paper_chart

        density, difference, quantiles = model_charts(model, sample)
        plot_charts(path, [density, difference, paper_chart(model, sample) or quantiles])
    else:
        plot_charts(path, model_charts(model, sample))


def plot_selection(path: str, model: Density, sample: Sample | None) -> None:
    """The model's picture, with the sample's density as Miller's methods see it: the slope of its grouped CDF."""
    charts = model_charts(model, sample)
    slopes = None if sample is None else _differentiated(model, sample)
    if slopes is not None:
        add_slopes(charts[0], *slopes)
    plot_charts(path, charts)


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
            chart, _ = density_chart(models[name], samples[name] if has_rows else None)
            draw_chart(panel, chart)
            scale = "" if chart.x_axis.name == "linear" else f"{chart.x_axis.name} axis"
            panel.set(title=visible(titles.get(name, name)), xlabel=scale)
        if len(models) > MOST_PANELS:
            panels[0].figure.suptitle(f"The first {MOST_PANELS} of {len(models)}")


def plot_ranking(path: str, models: Mapping[str, Distribution], sample: Sample) -> None:
    plot_charts(path, ranking_charts(models, sample))


def draw_density(panel: Panel, model: Distribution, sample: Sample | None) -> None:
    draw_chart(panel, density_chart(model, sample)[0])
