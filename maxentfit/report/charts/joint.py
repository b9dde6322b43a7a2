"""The charts of several variables: pairs with contours, quantile bands over an input, and calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.io.tables.joint_tables import TableRows
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.conditional_model import ConditionalModel
from maxentfit.joint.factors.variables import DATE, Variable
from maxentfit.joint.fit_records import HeldOutColumn
from maxentfit.joint.joint_model import Joint
from maxentfit.joint.residuals import residual_sample, standard_normal
from maxentfit.joint.table_density import JointDensity
from maxentfit.report.axes import Axis
from maxentfit.report.charts.chart import LINEAR, Chart
from maxentfit.report.charts.contours import contour_lines

_MOST_PANELS = 8
_DRAWS, _DRAWS_IF_WIDE, _WIDE = 30_000, 8000, 12  # the time grows with the draws times the columns
_POINT_MASS = 0.1  # of the draws; contours would smear so large a share at one value
_MOST_DOTS = 2000
_CELLS = 70  # along each side of the histogram behind the contours
_BAND_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_BAND_EDGES = (0.005, 0.02, *np.linspace(0.06, 0.94, 12), 0.98, 0.995)  # as levels; finer where the rows thin out
_MOST_GROUPS = 12
_FEWEST_IN_GROUP = 20  # draws; fewer give no 90% band
_BANDS_TITLE = "Median, with 50% and 90% bands"
_LONGEST_NAME = 16
_CURVE_POINTS = 200
_LOG_AXIS_RATIO = 4.0  # how many times further the top lies above the median than the bottom lies below it


@dataclass(frozen=True)
class _Variable:
    """One column's draws from the model, and its values in the data. A category holds codes into its `labels`."""

    name: str
    drawn: Array
    observed: Array
    labels: tuple[str, ...] = ()

    @cached_property
    def is_grouped(self) -> bool:
        return bool(self.labels) or len(distinct(self.drawn[:_MOST_DOTS])) <= _MOST_GROUPS

    @cached_property
    def has_point_mass(self) -> bool:
        return bool(np.unique(self.drawn, return_counts=True)[1].max() > _POINT_MASS * len(self.drawn))

    @property
    def is_logarithmic(self) -> bool:
        if self.is_grouped or np.nanmin(np.append(self.drawn, self.observed)) <= 0:
            return False
        bottom, median, top = np.nanquantile(self.drawn, [0.005, 0.5, 0.995])
        return bool(top - median > _LOG_AXIS_RATIO * (median - bottom))

    @property
    def axis(self) -> Axis:
        return Axis("log") if self.is_logarithmic else LINEAR


def joint_charts(model: Joint, cells: Sequence[Array] | None = None) -> list[Chart]:
    """The most strongly related pairs. `cells` are the data's, with one array for each column."""
    levels = model.uniform_levels(_DRAWS_IF_WIDE if len(model.names) > _WIDE else _DRAWS, np.random.default_rng(0))
    if isinstance(model, JointDensity):
        drawn, judged = list(model.chain.draw(levels.T, rounded=False)[0]), model.held_out.columns
    else:
        drawn, judged = list(model.at_levels(levels).values()), ()
    variables = [
        _Variable(name, values, np.zeros(0) if cells is None else cells[index][:_MOST_DOTS], model.labels(name))
        for index, (name, values) in enumerate(zip(model.names, drawn))
    ]
    charts = [
        _band_chart(across, up) if across.is_grouped or up.has_point_mass else _contour_chart(across, up)
        for across, up in _strongest_pairs(variables)
    ]
    if judged:
        charts.append(_calibration_chart(judged))
    if not charts:
        heights, edges = np.histogram(drawn[0], _CELLS, density=True)
        charts.append(Chart("Draws from the model", model.names[0]))
        charts[0].add("bars", "model", edges, heights)
    return charts


def conditional_charts(model: ConditionalModel, table: TableRows) -> list[Chart]:
    """Each input's bands are those of draws at the data's own inputs, so that they can be held against its dots."""
    cells = [column.cells for column in table.columns]
    inputs = np.array([np.resize(values, _DRAWS) for values in cells])
    levels = np.random.default_rng(0).random(_DRAWS)
    drawn = np.concatenate([placed.ppf(levels[block]) for block, placed in model.placed(inputs)])
    target = _Variable(model.column, drawn, cells[-1][:_MOST_DOTS])
    charts = []
    for index in _strongest_inputs(model):
        column = model.columns[index]
        across = _Variable(column.name, inputs[index], cells[index][:_MOST_DOTS], column.labels)
        if len(model.inputs) == 1 and not across.is_grouped:
            places = np.nanquantile(cells[index], np.linspace(0, 1, _CURVE_POINTS))
            charts.append(_scatter(across, target, _BANDS_TITLE))
            _add_ribbons(charts[-1], places, model.quantiles_of_cells(places[None, :], _BAND_LEVELS).T)
        else:
            charts.append(_band_chart(across, target))
    if isinstance(model, ConditionalDensity):
        return [*charts, _calibration_chart(model.held_out.columns)]
    return [*charts, _residual_chart(model, table)]


def input_charts(model: ConditionalModel) -> list[Chart]:
    """With no data at hand: the bands along each input, while the others are held at typical values."""
    inputs, charts = model.columns[:-1], []
    title = _BANDS_TITLE + (", at typical other inputs" if len(inputs) > 1 else "")
    for index in _strongest_inputs(model):
        column = inputs[index]
        names = column.labels[:_MOST_GROUPS]
        places = np.arange(len(names), dtype=float) if names else np.linspace(*column.seen, _CURVE_POINTS // 4)
        cells = np.array([places if other is column else np.full(len(places), other.centre) for other in inputs])
        bands = model.quantiles_of_cells(cells, _BAND_LEVELS).T
        chart = Chart(title, _input_label(column, len(names)), model.column)
        if names:
            _add_boxes(chart, names, bands)
        else:
            _add_ribbons(chart, places, bands)
        charts.append(chart)
    return charts


def _input_label(column: Variable, labels_shown: int) -> str:
    if labels_shown < len(column.labels):
        return f"{column.name}, {labels_shown} of {len(column.labels):,} labels"
    return f"{column.name}, in days" if column.kind == DATE else column.name


def _strongest_inputs(model: ConditionalModel) -> list[int]:
    shown = list(range(len(model.inputs)))
    if isinstance(model, ConditionalDensity):
        shown.sort(key=lambda index: -model.effects[index].loss)
    return shown[:_MOST_PANELS]


def _residual_chart(model: ConditionalModel, table: TableRows) -> Chart:
    assert table.response is not None
    sample, _ = residual_sample(model, np.array([column.cells for column in table.columns]), table.response, 0)
    dots = min(round(sample.n), _MOST_DOTS)
    levels = (np.arange(dots) + 0.5) / dots
    expected = standard_normal().ppf(levels)
    chart = Chart("Quantile residuals, which should be normal", "normal quantile", "residual")
    chart.add("line", "model", expected, expected, size=0.7)
    chart.add("dots", "second", expected, sample.quantile(levels), size=0.5)
    return chart


def _strongest_pairs(variables: Sequence[_Variable]) -> list[tuple[_Variable, _Variable]]:
    """By the mutual information of coarse bins. A category goes along the horizontal axis."""
    varied = [variable for variable in variables if variable.drawn.min() < variable.drawn.max()]
    bins = [_bins(variable.drawn[: 3 * _MOST_DOTS], 8) for variable in varied]
    ranked = []
    for first, second in combinations(range(len(varied)), 2):
        shares = np.bincount(bins[first] * 8 + bins[second], minlength=64).reshape(8, 8) / len(bins[first]) + 1e-12
        information = float((shares * np.log(shares / np.outer(shares.sum(axis=1), shares.sum(axis=0)))).sum())
        across, up = sorted((varied[first], varied[second]), key=_claim_to_the_vertical)
        if not up.labels:
            ranked.append((information, across, up))
    return [(across, up) for _, across, up in sorted(ranked, key=lambda entry: -entry[0])[:_MOST_PANELS]]


def _claim_to_the_vertical(variable: _Variable) -> tuple[bool, bool, bool]:
    return not variable.labels, not variable.is_grouped, variable.has_point_mass


def _bins(values: Array, count: int) -> Array:
    return np.asarray(distinct(np.nanquantile(values, np.arange(1, count) / count)).searchsorted(values))


def _contour_chart(across: _Variable, up: _Variable) -> Chart:
    from scipy.ndimage import gaussian_filter

    places = [np.log(one.drawn) if one.is_logarithmic else one.drawn for one in (across, up)]
    ends = [np.quantile(values, [0.001, 0.999]) for values in places]
    edges = [np.linspace(low - (high - low) / 20, high + (high - low) / 20, _CELLS + 1) for low, high in ends]
    heights = gaussian_filter(np.histogramdd(places, bins=edges)[0], 1.2)
    ordered = np.sort(heights, axis=None)[::-1]
    reached = np.minimum(np.cumsum(ordered).searchsorted(len(up.drawn) * np.array([0.9, 0.5])), len(ordered) - 1)
    middles = [(side[1:] + side[:-1]) / 2 for side in edges]
    chart = _scatter(across, up, "Contours around 50% and 90% of the model")
    for level, size in zip(ordered[reached], (0.6, 1.0)):
        x, y = contour_lines(middles[0], middles[1], heights, level)
        chart.add("line", "model", across.axis.inverse(x), up.axis.inverse(y), size=size)
    return chart


def _band_chart(across: _Variable, up: _Variable) -> Chart:
    known = ~np.isnan(across.drawn)
    x, y = across.drawn[known], up.drawn[known]
    if across.is_grouped:
        values, counts = np.unique(x, return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:_MOST_GROUPS]
        groups = np.sort(values[commonest[counts[commonest] >= _FEWEST_IN_GROUP]])
        noise = np.random.default_rng(0).uniform(-0.3, 0.3, len(across.observed))
        is_shown = np.isin(across.observed, groups)
        spread_out = np.where(is_shown, groups.searchsorted(across.observed) + noise, np.nan)
        chart = _scatter(replace(across, observed=spread_out), up, _BANDS_TITLE)
        names = [across.labels[int(group)] if across.labels else f"{group:g}" for group in groups]
        _add_boxes(chart, names, np.array([np.quantile(y[x == group], _BAND_LEVELS) for group in groups]).T)
        return chart
    bins = distinct(np.quantile(x, _BAND_EDGES)).searchsorted(x)
    members = [bins == number for number in distinct(bins)]
    bands = np.array([np.quantile(y[rows], _BAND_LEVELS) for rows in members]).T
    chart = _scatter(across, up, _BANDS_TITLE)
    _add_ribbons(chart, np.array([np.median(x[rows]) for rows in members]), bands)
    return chart


def _add_boxes(chart: Chart, names: Sequence[str], bands: Array) -> None:
    low, lower, median, upper, high = bands.reshape(len(_BAND_LEVELS), -1)
    places = np.arange(len(names))
    chart.x_names = [name[:_LONGEST_NAME] for name in names]
    chart.add("stems", "model", places, high, low, size=0.8)
    chart.add("stems", "model", places, upper, lower, size=3)
    chart.add("dots", "model", places, median, size=2.2)


def _add_ribbons(chart: Chart, x: Array, bands: Array) -> None:
    low, lower, median, upper, high = bands
    for bottom, top in ((low, high), (lower, upper)):
        chart.add("band", "model", x, top, bottom)
    chart.add("line", "model", x, median)


def _scatter(across: _Variable, up: _Variable, title: str) -> Chart:
    chart = Chart(title, across.name, up.name, across.axis, up.axis)
    chart.add("dots", "data", across.observed, up.observed, size=0.5)
    return chart


def _calibration_chart(columns: Sequence[HeldOutColumn]) -> Chart:
    """The share of held-out rows below each predicted quantile, less what it should be."""
    levels = np.linspace(0, 1, len(columns[0].levels) + 1)
    noise = 2 * np.sqrt(levels * (1 - levels) / np.median([column.rows for column in columns]))
    chart = Chart("Held-out calibration; chance is shaded", "predicted level", "share below it, less the level")
    chart.add("band", "data", levels, noise, -noise)
    for column in columns:
        gaps = np.append(0, np.cumsum(column.levels)) / column.rows - levels
        is_named = len(columns) <= _MOST_PANELS or not column.calibrated
        chart.add("line", "next", levels, gaps, label=column.name if is_named else None, size=0.7)
    return chart
