"""Pictures of densities, alone and against data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import visible
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.turnbull import as_points
from maxentfit.report.axes import Axis, choose_axis
from maxentfit.report.plots.figures import DATA_COLOUR, MODEL_COLOUR, SECOND_COLOUR, figure, set_scale

MOST_PANELS = 24


def plot_model(path: str, model: Distribution, sample: Sample | None = None) -> None:
    """With data: the density over a histogram, the CDF difference, and a Q-Q plot."""
    with figure(path, 2 if sample is None else 3) as axes:
        axis, x = draw_density(axes[0], model, sample)
        if sample is None:
            axes[1].plot(x, model.cdf(x), color=MODEL_COLOUR, drawstyle="steps-post" if model.discrete else "default")
            axes[1].set(title="CDF", xlabel="x")
            set_scale(axes[1], "x", axis.name, axis.width)
        else:
            _draw_comparison(axes[1], axes[2], model, as_points(sample, model), axis)


def plot_many(
    path: str,
    models: Mapping[str, Distribution],
    samples: Mapping[str, Sample],
    titles: Mapping[str, str] | None = None,
) -> None:
    names = list(models)[:MOST_PANELS]
    with figure(path, len(names)) as axes:
        for panel, name in zip(axes, names):
            sample = samples.get(name)
            draw_density(panel, models[name], sample if sample and sample.n else None)
            panel.set(title=visible((titles or {}).get(name, name)), xlabel="")
        if len(models) > MOST_PANELS:
            axes[0].figure.suptitle(f"The first {MOST_PANELS} of {len(models)}")


def plot_ranking(path: str, models: Mapping[str, Distribution], sample: Sample) -> None:
    with figure(path, 2) as (left, right):
        axis, x = draw_density(left, next(iter(models.values())), sample, curve=False)
        places, shares = _sample_cdf(as_points(sample, next(iter(models.values()))))
        for name, model in models.items():
            left.plot(x, _heights(model, x, axis), label=name, marker="." if model.discrete else None)
            right.plot(places, shares - _middle_cdf(model, places))
        left.legend()
        right.axhline(0, color="grey", linewidth=0.5)
        right.set(title="Sample CDF less the model's", xlabel=left.get_xlabel())
        set_scale(right, "x", axis.name, axis.width)


def _heights(model: Distribution, x: Array, axis: Axis) -> Array:
    """Per unit of the axis, so that areas are probabilities on every scale."""
    if model.discrete:
        return np.asarray(model.pdf(np.round(x)))
    density = np.exp(model.smooth_logpdf(x)) if isinstance(model, Density) else model.pdf(x)
    return np.asarray(density * {"linear": 1.0, "log": x, "asinh": np.hypot(x, axis.width)}[axis.name])


def draw_density(panel: Any, model: Distribution, sample: Sample | None, curve: bool = True) -> tuple[Axis, Array]:
    smooth = model.with_atoms(()) if isinstance(model, Density) and model.weight else model
    if sample and not sample.is_binned:
        sample = as_points(sample, model)
    rest = sample and sample.without_atoms(model.atoms)
    lower, upper = smooth.ppf([0.001, 0.999]).tolist()
    if rest and rest.n:
        lower, upper = (
            min(rest.proxy.extent.lower, smooth.ppf(0.02)),
            max(rest.proxy.extent.upper, smooth.ppf(0.98)),
        )
    axis = choose_axis(smooth, lower, upper)
    is_counted = model.discrete and upper - lower < 200
    x = np.arange(math.floor(lower), upper + 1.0) if is_counted else axis.spaced(lower, upper, 600)
    tallest = _draw_histogram(panel, rest, sample.n, axis, model.discrete) if sample and rest and rest.n else 0.0
    heights = _heights(model, x, axis)
    if curve:
        panel.plot(x, heights, "o" if is_counted else "-", color=MODEL_COLOUR, markersize=4)
    bands = model.extras.get("intervals") if isinstance(model, Density) else None
    if bands:
        band = bands["density"]
        stretch = _heights(model, band["x"], axis) / band["pdf"]
        panel.fill_between(
            band["x"],
            band["lower"] * stretch,
            band["upper"] * stretch,
            color=MODEL_COLOUR,
            alpha=0.2,
            linewidth=0,
        )
    finite = heights[np.isfinite(heights)]
    top = 1.1 * max(tallest, min(finite.max(initial=0), 3 * np.quantile(finite, 0.95) + 2 * tallest)) or 1.0
    for atom in model.atoms:
        place = max(atom.x, lower) if axis.name == "log" else atom.x
        panel.vlines(place, 0, 0.9 * top, color=SECOND_COLOUR, linewidth=2)
        panel.annotate(
            f" P({atom.x:g}) = {atom.p:.2g}",
            (place, 0.9 * top),
            color=SECOND_COLOUR,
            horizontalalignment="left" if place < (lower + upper) / 2 else "right",
            verticalalignment="bottom",
        )
    unit = "" if axis.name == "linear" else f", per unit of the {axis.name} axis"
    panel.set(
        title="Probability" if model.discrete else f"Density{unit}",
        xlabel=visible((sample and sample.name) or "x"),
        ylim=(0, top),
    )
    set_scale(panel, "x", axis.name, axis.width)
    return axis, x


def _draw_histogram(panel: Any, sample: Sample, total: float, axis: Axis, discrete: bool) -> float:
    points, step = sample.proxy, 1.0 if discrete else sample.resolution
    lower, upper = points.extent
    lower = lower if axis.name != "log" or lower > 0 else float(points.values[points.values > 0].min(initial=1))
    edges = axis.spaced(
        lower,
        upper if upper > lower else lower + 1,
        int(np.clip(2.5 * sample.n ** (1 / 3), 8, 80)) * (3 if discrete else 1) + 1,
    )
    bins = sample.intervals
    if sample.is_binned:
        edges = np.unique(
            np.clip(
                np.append(bins.lower, bins.upper),
                max(sample.extent.lower, lower / 2) if axis.name == "log" else sample.extent.lower,
                sample.extent.upper,
            )
        )
    elif step:  # edges between the possible values, or the bars would alternate
        cells = np.unique(np.append(np.floor((edges - lower) / step), round((upper - lower) / step) + 1))
        edges = lower + step * (cells - 0.5)
        edges[0] = max(edges[0], lower / 2) if axis.name == "log" else edges[0]
        edges = np.delete(edges, -2) if len(edges) > 3 and np.diff(edges)[-1] < np.diff(edges)[-2] / 2 else edges
    if sample.is_binned:  # an open bin has no width to draw
        closed = np.isfinite(bins.upper - bins.lower)
        points = sample_of((bins.lower + bins.upper)[closed] / 2, bins.weights[closed])
    heights = np.histogram(points.values, edges, weights=points.weights)[0] / total / np.diff(axis.forward(edges))
    panel.stairs(heights, edges, fill=True, color=DATA_COLOUR)
    return float(heights.max())


def _sample_cdf(sample: Sample) -> tuple[Array, Array]:
    """Halfway up each step."""
    points = sample.proxy.reduced(512)
    return points.values, (np.cumsum(points.weights) - points.weights / 2) / points.n


def _middle_cdf(model: Distribution, x: Array) -> Array:
    return np.asarray(model.cdf(x) - model.pmf(x) / 2)


def _draw_comparison(difference: Any, quantiles: Any, model: Distribution, sample: Sample, axis: Axis) -> None:
    x, shares = _sample_cdf(sample)
    label = visible(sample.name or "x")
    noise = 1.96 * np.sqrt(shares * (1 - shares) / sample.n)
    difference.fill_between(x, -noise, noise, color=DATA_COLOUR, alpha=0.5, linewidth=0, label="95% sampling noise")
    difference.plot(x, shares - _middle_cdf(model, x), color=MODEL_COLOUR, linewidth=1)
    difference.set(title="Sample CDF less the model's", xlabel=label)
    difference.margins(y=0.15)
    difference.legend(loc="upper right")
    expected = model.ppf(shares)
    quantiles.plot(x, x, color="grey", linewidth=0.7)
    quantiles.plot(expected, x, ".", color=SECOND_COLOUR, markersize=3)
    quantiles.set(title="Q-Q plot", xlabel="model", ylabel=label)
    for panel, which in ((difference, "x"), (quantiles, "x"), (quantiles, "y")):
        set_scale(panel, which, axis.name, axis.width)
