"""The numbers of a probability plot: a sample and its model, on axes that make the family's CDF a straight line."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.turnbull import as_points
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import Named
from maxentfit.report.axes import Axis, choose_axis
from maxentfit.report.charts.chart import Chart, Tick
from maxentfit.report.charts.samples import variable_name

# A family whose shape would change its paper is drawn, by custom, on that of the simpler one which it bends.
_PAPERS = {
    "gev": "gumbel",
    "generalised_pareto": "exponential",
    "pearson3": "normal",
    "log_pearson3": "lognormal",
    "skew_normal": "normal",
}
_IN_LOGS = ("weibull", "lognormal", "loglogistic", "frechet", "pareto", "burr")
_LINEAR = ("normal", "gumbel", "gumbel_min", "logistic", "exponential", "uniform")
_OF_MAXIMA = ("gumbel", "gev", "frechet", "pearson3", "log_pearson3")
_RARE = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
# In order of preference, since a tick that would crowd an earlier one is left out.
_LEVELS = [0.5, 0.9, 0.1, *(level for rare in _RARE for level in (1 - rare, rare)), 0.75, 0.25, 0.95, 0.05]
_PERIODS = [2.0, 10.0, *(1 / rare for rare in _RARE), 5.0, 50.0, 20.0, 1.1, 1.01, 500.0]
_TICK_GAP = 0.07  # of the axis
_MOST_POINTS, _CURVE_POINTS = 600, 200
_ROUNDS, _MOST_WORK = 3000, 3e7  # of Turnbull's estimate, which starts from the model and must forget it
_FEWEST_ROUNDS = 200
_LEAST_STEP = 1e-3  # of a row


class ProbabilityPlot(NamedTuple):
    """Values are measured from `origin`, and go on the `axis`. Positions go on a linear axis that has the `ticks`.

    With `return_periods` the ticks are those, and the custom is to draw them along the bottom.
    """

    paper: str
    axis: Axis
    origin: float
    values: Array
    positions: Array
    curve_values: Array
    curve_positions: Array
    ticks: list[Tick]
    return_periods: bool
    is_turnbull: bool
    left_out: int  # points that the paper has no place for, such as a 0 on a logarithmic axis


def plotting_positions(sample: Sample, model: Density) -> tuple[Array, Array]:
    """Values, and the sample's CDF at each. An exact value is drawn halfway up its step, which is Hazen's rule.

    Censored rows give Turnbull's estimate. Inside an interval that is unknown, so it is drawn where the interval ends.
    There, as at a count or an atom, the point is at the top of its step.
    """
    size = len(sample.values) + len(sample.intervals.weights)
    points = as_points(sample, model, int(np.clip(_MOST_WORK / size, _FEWEST_ROUNDS, _ROUNDS)))
    totals = np.append(0, np.cumsum(points.weights))
    before, after = (totals[points.values.searchsorted(sample.values, side)] for side in ("left", "right"))
    ends = distinct(sample.intervals.upper[np.isfinite(sample.intervals.upper)])
    is_whole_step = (model.pmf(sample.values) > 0) | np.isin(sample.values, ends)
    ends = ends[~np.isin(ends, sample.values)]
    x = np.append(sample.values, ends)
    reached = np.append(after, totals[points.values.searchsorted(ends, "right")])
    shown = np.append(np.where(is_whole_step, after, (before + after) / 2), reached[len(after) :])
    order = np.argsort(x)
    is_step = (np.diff(reached[order], prepend=0) > _LEAST_STEP) | (order < len(after))
    is_step &= shown[order] < totals[-1] - _LEAST_STEP  # every paper puts certainty at infinity
    return x[order][is_step], shown[order][is_step] / totals[-1]


def _straight_member(model: Density) -> tuple[Named, str]:
    """A member whose CDF is straight on the paper, and the name of the family that was fitted."""
    assert model.family is not None
    name, parameters = model.family["name"], model.family["parameters"]
    for part in model.family.get("parts", ()):  # a mixture shows as bends on the paper of its first part
        if part["name"] not in ("constant", "never"):
            name, parameters = part["name"], part["parameters"]
            break
    if FAMILIES[name].discrete:
        return Named(FAMILIES["normal"], {}), name
    if name in _PAPERS:
        return Named(FAMILIES[_PAPERS[name]], {"loc": parameters.get("loc", 0)} if name == "log_pearson3" else {}), name
    return Named(FAMILIES[name], parameters), name


@quiet
def probability_plot(model: Density, sample: Sample) -> ProbabilityPlot | None:
    """None for a model that is no named family, or where the rows give no point to draw."""
    if model.family is None or not model.weight:
        return None
    member, fitted = _straight_member(model)
    x, levels = plotting_positions(sample, model)
    if not len(x):
        return None
    paper, origin = member.family.name, 0.0
    if paper in _IN_LOGS:
        axis = Axis("log")
        origin = 0.0 if "parts" in model.family else member.all_parameters["loc"]
    else:
        axis = Axis("linear") if paper in _LINEAR else choose_axis(member, float(x[0]), float(x[-1]))

    def position(level: Array) -> Array:
        start = member.all_parameters["loc"] if paper in _IN_LOGS else 0.0
        return np.where((level > 0) & (level < 1), axis.forward(member.ppf(level) - start), np.nan)

    positions = position(levels)
    has_place = np.isfinite(positions) & np.isfinite(axis.forward(x - origin))
    if not has_place.any():
        return None
    values, positions, levels = x[has_place] - origin, positions[has_place], levels[has_place]
    kept = _thinned(positions)
    return_periods = fitted in _OF_MAXIMA
    # The curve runs a little beyond the points, and for maxima on to a period of at least 100.
    outer = model.ppf([levels[0] / 2, max((1 + levels[-1]) / 2, 0.991 * return_periods)]) - origin
    ends = np.append(outer[np.isfinite(axis.forward(outer))], values[[0, -1]])
    curve = axis.spaced(ends.min(), ends.max(), _CURVE_POINTS)
    curve = distinct(np.rint(curve)) if model.discrete else curve
    along = position(model.cdf(curve + origin))
    curve, along = curve[np.isfinite(along)], along[np.isfinite(along)]
    marks = 1 - 1 / np.array(_PERIODS) if return_periods else np.array(_LEVELS)
    labels = [f"{period:,.9g}" for period in _PERIODS] if return_periods else [f"{100 * p:.9g}%" for p in _LEVELS]
    return ProbabilityPlot(
        paper=paper,
        axis=axis,
        origin=origin,
        values=values[kept],
        positions=positions[kept],
        curve_values=curve,
        curve_positions=along,
        ticks=_spaced_ticks(list(map(Tick, position(marks).tolist(), labels)), np.append(positions, along)),
        return_periods=return_periods,
        is_turnbull=sample.censored or sample.is_windowed,
        left_out=int((~has_place).sum()),
    )


def paper_chart(model: Density, sample: Sample) -> Chart | None:
    plot = probability_plot(model, sample)
    if plot is None:
        return None
    title, name = f"Probability plot, on {plot.paper} paper", variable_name(sample)
    if plot.origin:
        name += f" {'-' if plot.origin > 0 else '+'} {abs(plot.origin):.6g}"
    label = "Turnbull's estimate" if plot.is_turnbull else "sample"
    if plot.left_out:
        label += f", less {plot.left_out:,} off the paper"
    if plot.return_periods:
        chart = Chart(title, "return period, in observations", name, y_axis=plot.axis, x_ticks=plot.ticks)
        chart.add("line", "model", plot.curve_positions, plot.curve_values, label="model", size=0.7)
        chart.add("dots", "second", plot.positions, plot.values, label=label, size=0.7)
    else:
        chart = Chart(title, name, "share at or below", x_axis=plot.axis, y_ticks=plot.ticks)
        chart.add("line", "model", plot.curve_values, plot.curve_positions, label="model", size=0.7)
        chart.add("dots", "second", plot.values, plot.positions, label=label, size=0.7)
    return chart


def _thinned(positions: Array) -> Array:
    """Of points too close to tell apart, one is kept. So every point of a tail stays."""
    if len(positions) <= _MOST_POINTS:
        return np.arange(len(positions))
    cells = np.floor((positions - positions[0]) / np.ptp(positions) * (_MOST_POINTS - 1))
    return np.flatnonzero(np.diff(cells, prepend=-1))


def _spaced_ticks(candidates: list[Tick], drawn: Array) -> list[Tick]:
    gap, ticks = _TICK_GAP * np.ptp(drawn), list[Tick]()
    for tick in candidates:
        nearest = min((abs(tick.position - other.position) for other in ticks), default=math.inf)
        if drawn.min() <= tick.position <= drawn.max() and nearest >= gap * max(1, len(tick.label) / 3.5):
            ticks.append(tick)
    return sorted(ticks)
