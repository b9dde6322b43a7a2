"""What each column of a table is like on its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import TINY, Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, MaxentError, shorten
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.weights import SAMPLING, WeighingCollector
from maxentfit.core.support import Support
from maxentfit.fitting.fit import fit_sample, point_masses
from maxentfit.fitting.options import FitOptions
from maxentfit.io.tables.joint_tables import TableColumn
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.margins import WIDEST_INTEGERS, Column, category_column, numeric_column
from maxentfit.joint.factors.state_rules import CHANCE_BREAKS
from maxentfit.joint.factors.variables import DATE
from maxentfit.joint.heaps import with_strays

_TOPS = {1.0: 0.9, 100.0: 99.0}  # with what counts as near each; ages and speeds also reach the nineties
_NATURAL_ENDS = (-math.inf, 0, 1, 100, math.inf)
_FEWEST_SHARING = 3  # rows, for a value to be a favourite
_DEVIANCES = (12.0, 5.0, 0.0)  # by which a favourite's count passes the density's; the one that predicts best is taken
_LEAST_GAIN = (5.0, 0.02)  # nats over all the rows, and for each row
_MOSTLY, _TIMES_CHANCE = 0.5, 3.0
_MOST_LISTED, _ROWS_PER_LISTED = 100, 20


def learn_column(column: TableColumn, weights: Array | None = None) -> Column:
    """Any `weights` are sampling weights."""
    if column.labels is not None:
        return category_column(column.name, column.cells, column.labels, weights)
    collector = Collector() if weights is None else WeighingCollector(SAMPLING)
    collector.add(column.cells, weights)
    sample = collector.sample(column.name)
    if column.day_first is not None:
        return replace(_numeric(sample, FitOptions(discrete=False, atoms=())), kind=DATE, day_first=column.day_first)
    learnt = _with_favourites(_numeric(sample, FitOptions()), sample)
    if learnt.curve is None:
        return learnt
    rest = sample.without(learnt.points.tolist())
    return with_strays(learnt, rest.values, rest.ties)


def learn_response(sample: Sample, options: FitOptions) -> Column:
    """An end that was estimated from the rows reflects the range of the inputs, so it is not kept as a bound."""
    learnt = _numeric(sample, options)
    if not learnt.varies:
        raise InputError(f"column {shorten(learnt.name)} is constant, so it has no density. Pick another column.")
    lower, upper = learnt.bounds
    if learnt.curve is not None and options.support is None and not {lower, upper} <= set(_NATURAL_ENDS):
        lower = lower if lower in _NATURAL_ENDS else 0.0 if lower > 0 else -math.inf
        upper = upper if upper in _NATURAL_ENDS else 0.0 if upper < 0 else math.inf
        learnt = _numeric(sample, replace(options, support=Support(lower, upper)))
    # A prediction stays smooth among heaps. Only a short list of values, such as of prices, is kept as it is.
    is_list = len(sample.values) <= min(_MOST_LISTED, sample.ties.sum() / _ROWS_PER_LISTED)
    is_free = options.atoms is None and options.discrete is None and sample.stated_resolution is None
    return _with_favourites(learnt, sample) if is_list and is_free and sample.is_plain else learnt


def natural_bounds(seen: Support) -> Support:
    """A column keeps the sign that it always had, and a share or percentage that nears its top stays below it."""
    if seen.lower < 0:
        return Support(-math.inf, 0.0 if seen.upper <= 0 else math.inf)
    tops = [top for top, near in _TOPS.items() if near < seen.upper <= top]
    return Support(0.0, tops[0] if tops else math.inf)


def _numeric(sample: Sample, options: FitOptions) -> Column:
    within = natural_bounds(sample.extent) if options.support is None else Support()
    if np.isinf(sample.intervals.upper).any():  # rows that are still running may pass any top
        within = Support(within.lower, math.inf)
    try:
        return numeric_column(sample, _own_density(sample, options), within)
    except MaxentError as error:
        raise type(error)(f"column {shorten(sample.name)}: {error}") from None


def _own_density(sample: Sample, options: FitOptions) -> Density:
    if len(sample.values) == 1 and not sample.censored:
        return point_masses(sample)
    if sample.extent.upper - sample.extent.lower > WIDEST_INTEGERS:
        if options.discrete:
            raise InputError(
                f"{option('discrete', True)} allows a range of {WIDEST_INTEGERS} here. Leave it out, and draws are"
                " rounded."
            )
        options = replace(options, discrete=False)
    return fit_sample(sample, options)


@quiet
def _with_favourites(column: Column, sample: Sample) -> Column:
    """Give their own shares to the values that more rows hold than the column's density explains, however many."""
    rest = sample if column.curve is None else sample.without(column.points.tolist())
    values, counts = rest.values, rest.ties
    if counts.max(initial=0) <= _FEWEST_SHARING:
        return column
    if column.curve is None:
        chances = column.shares[column.state(values)]
    else:
        half = max(column.resolution, 1e-9 * column.spread) / 2
        chances = column.curve.polygon(column.bounds).between(values - half, values + half)
    trials = [_favourites(counts, chances, deviance) for deviance in _DEVIANCES]
    gain, chosen = max(trials, key=lambda trial: trial[0])
    if not gain > max(_LEAST_GAIN[0], _LEAST_GAIN[1] * counts.sum()):
        return column
    return _with_points(column, values[chosen], rest.weights[chosen], sample.n)


def with_keyed_values(rows: Parents, index: int) -> Column:
    """If rows with the same level of another column mostly agree in this one, its repeated values become points.

    Such a value belongs to the level, as its size does to a school, and only a point can be looked up.
    """
    column, cells = rows.columns[index], rows.values[index]
    on_curve = np.flatnonzero(~rows.blanks[index] & (column.state(cells) == len(column.points)))
    values, owners, counts = np.unique(cells[on_curve], return_inverse=True, return_counts=True)
    is_shared = counts >= _FEWEST_SHARING
    if column.curve is None or 2 * counts[is_shared].sum() <= counts.sum():
        return column
    needed = max(_MOSTLY, _TIMES_CHANCE * float(counts @ counts) / counts.sum() ** 2)
    for other, key in enumerate(rows.columns):
        if other != index and key.shares.sum() > _MOSTLY:
            order = on_curve[np.argsort(rows.values[other][on_curve], kind="stable")]
            agree = (np.diff(cells[order]) == 0)[np.diff(rows.values[other][order]) == 0]
            if len(agree) > max(_MOSTLY * len(order), CHANCE_BREAKS) and agree.mean() > needed:
                weights = rows.observations(index).weights
                held = np.bincount(owners, weights[on_curve])[is_shared]
                return _with_points(column, values[is_shared], held, float(weights[~rows.blanks[index]].sum()))
    return column


def _with_points(column: Column, values: Array, counts: Array, total: float) -> Column:
    shares = counts / (total + 1)
    if column.curve is None:
        others = np.where(np.isin(column.points, values), 0, column.shares)
        others *= (1 - shares.sum()) / (others.sum() + TINY)
        others[column.state(values)] = shares
        return replace(column, shares=others / others.sum())
    points, shares = np.append(column.points, values), np.append(column.shares, shares)
    shares *= min(1, (1 - 1 / (total + 1)) / shares.sum())
    return replace(column, points=np.sort(points), shares=shares[np.argsort(points)])


def _favourites(counts: Array, chances: Array, deviance: float) -> tuple[float, Array]:
    """What the values that pass this deviance add to the held-out log-likelihood, and which they are."""

    def stand_out(counts: Array, expected: Array) -> Array:
        excess = 2 * (counts * np.log(counts / expected) - counts + expected)
        return np.asarray((counts >= _FEWEST_SHARING) & (counts > expected) & (excess > deviance))

    rest = counts.sum()  # the rows that the density would have to give, to explain all but the favourites
    for _ in range(8):
        chosen = stand_out(counts, rest * chances)
        rest = min(rest, (counts[~chosen].sum() + 1) / max(1 - chances[chosen].sum(), TINY))
    held_out = np.where(stand_out(counts - 1, rest * chances), counts - 1, rest * chances) / counts.sum()
    return float(counts @ np.log(held_out / chances)), chosen


def constant_notes(columns: Sequence[Column]) -> list[str]:
    return [
        f"{column.name} is constant: every value is {column.text(column.centre)}."
        for column in columns
        if not column.varies
    ]
