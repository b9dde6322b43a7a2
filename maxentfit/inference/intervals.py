"""Intervals for a fitted model's quantiles, mean and density, and standard errors of its multipliers."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple, TypedDict

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.analysis import features
from maxentfit.core.formatting import format_list
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.samples.account import Account, told_apart
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.reduction import merge_ties
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.series import series_notes
from maxentfit.core.solver.batch import Neighbourhood
from maxentfit.core.solver.likelihood import blocks
from maxentfit.core.support import Support
from maxentfit.fitting.ends import CEILINGS, Side, natural_end, sample_range
from maxentfit.fitting.grid import Grid
from maxentfit.inference.nearby import grid_points, neighbourhood, stated_multipliers
from maxentfit.inference.plausible import PlausibleModels, fewest_draws, marks_around, outer_draws
from maxentfit.inference.spacings import Spacings

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_LEVELS = np.array(QUANTILES)
_BAND_POINTS = 50
_BLOCK = 2048  # draws handled together, to bound the memory
_GAUSS_ORDER = 16
_LOG_NO_MASS = -300  # a score may have overflowed at a node with less mass than this
# Whole numbers that stop at so common a value, as ratings do, have their true end there.
_CROWD, _CROWD_SHARE = 5, 0.05
_WITNESS_LEVEL = 0.99  # of the rows' own intervals, when they are held against those of given functions
_BENT_WITNESS_DRAWS = 199  # the fewest that reach that level; each is a search along the likelihood
_NEGLIGIBLE_BIAS = 0.03  # in standard errors of the variance; a quantile feels the rounding more


class QuantileInterval(TypedDict):
    p: float
    estimate: float
    interval: list[float]


class MeanInterval(TypedDict):
    estimate: float
    interval: list[float]


class DensityBand(TypedDict):
    x: Array
    pdf: Array
    lower: Array
    upper: Array


class IntervalsRecord(TypedDict):
    """The `intervals` of a model. An end that the data do not bound is infinite."""

    level: float
    method: str
    allows_for_choice: bool
    replicates: int
    failed_refits: int
    standard_errors: Array
    quantiles: list[QuantileInterval]
    mean: MeanInterval
    density: DensityBand
    notes: list[str]


class _Limits(NamedTuple):
    """The ends of the intervals of the QUANTILES, and last of the mean."""

    lower: Array
    upper: Array


@quiet
def estimate_intervals(
    model: Density, sample: Sample, level: float, replicates: int, seed: int, *, support_given: bool = False
) -> IntervalsRecord:
    """Given functions are taken as true. Where the data chose the functions or an end, no family is assumed."""
    if not model.weight:
        raise InputError(
            f"{option('intervals', True)} needs a model with a density, and this one has point masses only."
        )
    replicates = max(replicates, fewest_draws(level))
    generator = np.random.default_rng(seed)
    around = neighbourhood(model)
    places = [atom.x for atom in model.atoms]
    account = Account(sample, places)
    rest = account.rows(places, None)
    known = model.bounds if support_given else _known_support(model, rest)
    chosen = model.selection is not None or known != model.bounds
    x = grid_points(model, _BAND_POINTS)
    rows = _as_recorded(account, model)
    plausible = PlausibleModels(model, around, rows, marks_around(x), reshaped=chosen)
    is_maximum = not chosen and rows.grid is None and not (places and rows.is_windowed)
    tilts = plausible.draw(replicates, generator, model_is_maximum=is_maximum)
    limits, band = _likelihood_limits(plausible, tilts, x, level)

    # With a row or two in an interval, the order statistics are all but those of exact rows.
    has_order = not rows.is_windowed and rows.grid is None and rows.intervals.weights.sum() <= 1 + rows.n / 1000
    witness_level, notes = max(level, _WITNESS_LEVEL), []
    if chosen and has_order:
        method = "order statistics"
        limits = _order_limits(model, rows, known, level, replicates, generator)
    elif chosen:
        method = "likelihood, with the shape left free"
    elif has_order:
        method = "likelihood"
        notes = _disagreements(limits, _order_limits(model, rows, known, witness_level, replicates, generator))
    else:
        method = "likelihood"
        bent = PlausibleModels(model, around, rows, marks_around(x), reshaped=True)
        tilts = bent.draw(_BENT_WITNESS_DRAWS, generator, model_is_maximum=False)
        notes = _disagreements(limits, _likelihood_limits(bent, tilts, x, witness_level)[0])
    notes += [] if sample.is_series else series_notes(sample.series)

    estimates = np.append(model.ppf(_LEVELS), model.mean())
    ends = np.column_stack([np.fmin(limits.lower, estimates), np.fmax(limits.upper, estimates)]).tolist()
    return IntervalsRecord(
        level=level,
        method=method,
        allows_for_choice=chosen,
        replicates=replicates,
        failed_refits=0,
        standard_errors=_standard_errors(model, around, rest),
        quantiles=[
            QuantileInterval(p=p, estimate=estimate, interval=interval)
            for p, estimate, interval in zip(QUANTILES, estimates.tolist(), ends)
        ],
        mean=MeanInterval(estimate=model.mean(), interval=ends[-1]),
        density=band,
        notes=notes + _unbounded(ends),
    )


def _as_recorded(account: Account, model: Density) -> Sample:
    """Rounded values stand for their cells, unless those are even and narrow."""
    rows, grid = told_apart(account.sample.independent, [atom.x for atom in model.atoms]), account.grid
    if model.discrete or grid is None or (account.rounding_bias < _NEGLIGIBLE_BIAS and not grid.snaps):
        return rows
    return replace(rows, grid=grid)


def _known_support(model: Density, rest: Sample) -> Support:
    """The model's support, opened at each end that was only taken from the sample, or guessed from its units."""
    if model.selection is not None:
        given = model.selection.get("options", {}).get("support")
        if given is not None and not isinstance(given, str):
            return model.bounds
    snug = rest.extent if model.discrete else sample_range(rest)
    ends, places = [], [atom.x for atom in model.atoms]
    for side, end, snug_end in zip(Side, model.bounds, snug):
        natural = natural_end(rest, side)
        is_natural = natural is not None and natural.x == end and (end not in CEILINGS or end in places)
        # With given functions, an end that is not the sample's own came from the user or from a singularity.
        is_given = model.selection is None and (end != snug_end or model.discrete) and not _is_guessed(model, end)
        is_crowded = rest.weights[rest.values == end].sum() >= max(_CROWD, _CROWD_SHARE * rest.n)
        is_known = is_natural or is_given or (model.discrete and is_crowded)
        ends.append(end if is_known else side.outward * math.inf)
    return Support(*ends)


def _is_guessed(model: Density, end: float) -> bool:
    """A ceiling of 1 or 100 is only a guess, unless a function such as ln(1-x) cannot pass it."""
    return end in CEILINGS and end not in features(list(model.basis.functions), Support()).singularities


def _likelihood_limits(plausible: PlausibleModels, tilts: Array, x: Array, level: float) -> tuple[_Limits, DensityBand]:
    levels, means, ratios = [], [], []
    for block in blocks(len(tilts), _BLOCK):
        probabilities = plausible.family.probabilities(tilts[block])
        levels.append(plausible.quantile_levels(probabilities, _LEVELS))
        means.append(plausible.means(probabilities))
        ratios.append(plausible.density_ratios(probabilities, x))
    model = plausible.model
    lower, upper = map(model.ppf, outer_draws(np.vstack(levels), np.vstack(levels), level))
    lower, upper = np.minimum(lower, plausible.seen.upper), np.maximum(upper, plausible.seen.lower)
    least_means, most_means = np.hstack(means)
    least_mean, most_mean = outer_draws(least_means, most_means, level)
    limits = _Limits(np.append(lower, least_mean), np.append(upper, most_mean))
    pdf = np.exp(model.smooth_logpdf(x))
    least, most = outer_draws(np.vstack(ratios), np.vstack(ratios), level)
    return limits, DensityBand(x=x, pdf=pdf, lower=pdf * np.minimum(least, 1), upper=pdf * np.maximum(most, 1))


def _order_limits(
    model: Density, sample: Sample, known: Support, level: float, count: int, generator: np.random.Generator
) -> _Limits:
    if sample.censored:  # each such row is put at the model's median within its interval
        middles = model.ppf((model.cdf(sample.intervals.lower) + model.cdf(sample.intervals.upper)) / 2)
        points = merge_ties(
            np.append(sample.values, middles),
            np.append(sample.weights, sample.intervals.weights),
            np.append(sample.is_value, middles == middles),
        )
        sample = replace(sample, **points._asdict(), intervals=Intervals(), stated_resolution=sample.resolution)
    atoms = np.array([atom.x for atom in model.atoms])
    bounds = Support(min([known.lower, *atoms]), max([known.upper, *atoms]))
    if model.discrete:
        spacings = Spacings(sample, 1.0, atoms, Support(bounds.lower - 0.5, bounds.upper + 0.5))
    else:
        spacings = Spacings(sample, sample.resolution, atoms, bounds)
    draws = [spacings.draw(_LEVELS, block.stop - block.start, generator) for block in blocks(count, _BLOCK)]
    least = np.vstack([np.column_stack([draw.quantiles, draw.least_means]) for draw in draws])
    most = np.vstack([np.column_stack([draw.quantiles, draw.most_means]) for draw in draws])
    lower, upper = outer_draws(least, most, level)
    if model.discrete:
        lower[:-1], upper[:-1] = np.round(lower[:-1]), np.round(upper[:-1])
    return _Limits(np.clip(lower, *bounds), np.clip(upper, *bounds))


def _listed(marked: Array) -> str:
    names = [f"the {p:g} quantile" for p in QUANTILES] + ["the mean"]
    return format_list([name for name, is_marked in zip(names, marked) if is_marked])


def _disagreements(limits: _Limits, witness: _Limits) -> list[str]:
    apart = (limits.upper < witness.lower) | (limits.lower > witness.upper)
    if not apart.any():
        return []
    return [
        f"The intervals take the given functions as true, but the rows themselves contradict them for {_listed(apart)}."
        f" Test the model with gof, or leave out {option('functions')}."
    ]


def _unbounded(ends: list[list[float]]) -> list[str]:
    is_open = np.array([math.isinf(lower) or math.isinf(upper) for lower, upper in ends])
    if not is_open.any():
        return []
    return [f"The data leave an open end for {_listed(is_open)}: a tail may be too heavy, or too little of it seen."]


def _standard_errors(model: Density, around: Neighbourhood, sample: Sample) -> Array:
    """From the information, of which intervals and windows lose a part."""
    information = np.eye(around.size)
    if sample.censored or sample.is_windowed:
        grid = Grid(sample, around.whole, _GAUSS_ORDER)
        scores, log_masses = around.at(grid.points, grid.log_weights)
        table = BasisValues(np.where(log_masses > _LOG_NO_MASS, scores, 0), log_masses)
        information = grid.likelihood(table, np.zeros(around.size)).curvature(np.exp(log_masses)[None]).information()[0]
    changes = stated_multipliers(model, around).reshape(around.size, len(model.lambdas))
    return np.sqrt(np.einsum("ij,ik,kj->j", changes, np.linalg.inv(information) / sample.n, changes))
