"""The pictures of several variables: pairs with contours, quantile bands over an input, and calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.errors import visible
from maxentfit.io.tables.joint_tables import TableRows
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.conditional_model import ConditionalModel
from maxentfit.joint.fit_records import HeldOutColumn
from maxentfit.joint.joint_model import Joint
from maxentfit.joint.residuals import residual_sample, standard_normal
from maxentfit.joint.table_density import JointDensity
from maxentfit.report.plots.figures import (
    DATA_COLOUR,
    MODEL_COLOUR,
    SECOND_COLOUR,
    Panel,
    figure,
    legend_above,
    set_scale,
)

_MOST_PANELS = 8
_DRAWS, _DRAWS_IF_WIDE, _WIDE = 30_000, 8000, 12  # the time grows with the draws times the columns
_POINT_MASS = 0.1  # of the draws; contours would smear so large a share at one value
_MOST_DOTS = 2000
_CELLS = 70  # along each side of the histogram behind the contours
_BAND_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_BAND_EDGES = (0.005, 0.02, *np.linspace(0.06, 0.94, 12), 0.98, 0.995)  # as levels; finer where the rows thin out
_MOST_GROUPS = 12
_FEWEST_IN_GROUP = 20  # draws; fewer give no 90% band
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


def plot_joint(path: str, model: Joint, cells: Sequence[Array] | None = None) -> None:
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
    pairs = _strongest_pairs(variables)
    with figure(path, max(len(pairs) + bool(judged), 1)) as panels:
        for panel, (across, up) in zip(panels, pairs):
            if across.is_grouped or up.has_point_mass:
                _bands(panel, across, up)
            else:
                _contours(panel, across, up)
        if judged:
            _calibration(panels[-1], judged)
        elif not pairs:
            panels[0].hist(drawn[0], bins=_CELLS, density=True, color=MODEL_COLOUR)
            panels[0].set(title="Draws from the model", xlabel=visible(model.names[0]))


def plot_conditional(path: str, model: ConditionalModel, table: TableRows) -> None:
    """Each input's bands are those of draws at the data's own inputs, so that they can be held against its dots."""
    cells = [column.cells for column in table.columns]
    inputs = np.array([np.resize(values, _DRAWS) for values in cells])
    levels = np.random.default_rng(0).random(_DRAWS)
    drawn = np.concatenate([placed.ppf(levels[block]) for block, placed in model.placed(inputs)])
    target = _Variable(model.column, drawn, cells[-1][:_MOST_DOTS])
    shown = list(range(len(model.inputs)))
    if isinstance(model, ConditionalDensity):
        shown.sort(key=lambda index: -model.effects[index].loss)
    shown = shown[:_MOST_PANELS]
    with figure(path, len(shown) + 1) as panels:
        for panel, index in zip(panels, shown):
            column = model.columns[index]
            across = _Variable(column.name, inputs[index], cells[index][:_MOST_DOTS], column.labels)
            if len(model.inputs) == 1 and not across.is_grouped:
                places = np.nanquantile(cells[index], np.linspace(0, 1, 200))
                _ribbons(panel, places, model.quantiles_of_cells(places[None, :], _BAND_LEVELS).T)
                _dots_and_axes(panel, across, target, "Median, with 50% and 90% bands")
            else:
                _bands(panel, across, target)
        if isinstance(model, ConditionalDensity):
            _calibration(panels[-1], model.held_out.columns)
        else:
            _residuals(panels[-1], model, table)


def _residuals(panel: Panel, model: ConditionalModel, table: TableRows) -> None:
    assert table.response is not None
    sample, _ = residual_sample(model, np.array([column.cells for column in table.columns]), table.response, 0)
    dots = min(round(sample.n), _MOST_DOTS)
    levels = (np.arange(dots) + 0.5) / dots
    expected = standard_normal().ppf(levels)
    panel.plot(expected, expected, color=MODEL_COLOUR, linewidth=1)
    panel.plot(expected, sample.quantile(levels), ".", color=SECOND_COLOUR, markersize=3)
    panel.set(title="Quantile residuals, which should be normal", xlabel="normal quantile", ylabel="residual")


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


def _contours(panel: Panel, across: _Variable, up: _Variable) -> None:
    from scipy.ndimage import gaussian_filter

    places = [np.log(one.drawn) if one.is_logarithmic else one.drawn for one in (across, up)]
    ends = [np.quantile(values, [0.001, 0.999]) for values in places]
    edges = [np.linspace(low - (high - low) / 20, high + (high - low) / 20, _CELLS + 1) for low, high in ends]
    heights = gaussian_filter(np.histogramdd(places, bins=edges)[0], 1.2)
    ordered = np.sort(heights, axis=None)[::-1]
    reached = np.minimum(np.cumsum(ordered).searchsorted(len(up.drawn) * np.array([0.9, 0.5])), len(ordered) - 1)
    middles = [(side[1:] + side[:-1]) / 2 for side in edges]
    x, y = (np.exp(side) if one.is_logarithmic else side for side, one in zip(middles, (across, up)))
    panel.contour(x, y, heights.T, distinct(ordered[reached]), colors=MODEL_COLOUR, linewidths=(0.8, 1.5))
    _dots_and_axes(panel, across, up, "Contours around 50% and 90% of the model")


def _bands(panel: Panel, across: _Variable, up: _Variable) -> None:
    known = ~np.isnan(across.drawn)
    x, y = across.drawn[known], up.drawn[known]
    if across.is_grouped:
        values, counts = np.unique(x, return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:_MOST_GROUPS]
        groups = np.sort(values[commonest[counts[commonest] >= _FEWEST_IN_GROUP]])
        low, lower, median, upper, high = np.array([np.quantile(y[x == group], _BAND_LEVELS) for group in groups]).T
        places = np.arange(len(groups))
        panel.vlines(places, low, high, color=MODEL_COLOUR, linewidth=1.2)
        panel.vlines(places, lower, upper, color=MODEL_COLOUR, linewidth=5)
        panel.plot(places, median, "_", color="black", markersize=12)
        names = [visible(across.labels[int(group)])[:16] if across.labels else f"{group:g}" for group in groups]
        panel.set_xticks(places, names, rotation=45 if sum(map(len, names)) > 36 else 0, ha="center")
        noise = np.random.default_rng(0).uniform(-0.3, 0.3, len(across.observed))
        is_shown = np.isin(across.observed, groups)
        across = replace(across, observed=np.where(is_shown, groups.searchsorted(across.observed) + noise, np.nan))
    else:
        bins = distinct(np.quantile(x, _BAND_EDGES)).searchsorted(x)
        members = [bins == number for number in distinct(bins)]
        bands = np.array([np.quantile(y[rows], _BAND_LEVELS) for rows in members]).T
        _ribbons(panel, np.array([np.median(x[rows]) for rows in members]), bands)
    _dots_and_axes(panel, across, up, "Median, with 50% and 90% bands")


def _ribbons(panel: Panel, x: Array, bands: Array) -> None:
    low, lower, median, upper, high = bands
    for bottom, top in ((low, high), (lower, upper)):
        panel.fill_between(x, bottom, top, color=MODEL_COLOUR, alpha=0.2, linewidth=0)
    panel.plot(x, median, color=MODEL_COLOUR)


def _dots_and_axes(panel: Panel, across: _Variable, up: _Variable, title: str) -> None:
    panel.plot(across.observed, up.observed, ".", color=SECOND_COLOUR, markersize=2, alpha=0.4, zorder=1)
    panel.set(title=title, xlabel=visible(across.name), ylabel=visible(up.name))
    for which, variable in (("x", across), ("y", up)):
        if variable.is_logarithmic:
            set_scale(panel, which, "log")


def _calibration(panel: Panel, columns: Sequence[HeldOutColumn]) -> None:
    """The share of held-out rows below each predicted quantile, less what it should be."""
    levels = np.linspace(0, 1, len(columns[0].levels) + 1)
    noise = 2 * np.sqrt(levels * (1 - levels) / np.median([column.rows for column in columns]))
    panel.fill_between(levels, -noise, noise, color=DATA_COLOUR, alpha=0.5, linewidth=0)
    for column in columns:
        gaps = np.append(0, np.cumsum(column.levels)) / column.rows - levels
        is_named = len(columns) <= _MOST_PANELS or not column.calibrated
        panel.plot(levels, gaps, linewidth=1, label=f" {visible(column.name)}" if is_named else None)
    panel.set(
        title="Held-out calibration; chance is shaded",
        xlabel="predicted level",
        ylabel="share below it, less the level",
    )
    legend_above(panel)
