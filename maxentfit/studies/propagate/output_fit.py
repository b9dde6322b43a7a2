"""Turn weighted values of a simulation's output into a density."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypedDict

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.history import SelectionRecord
from maxentfit.core.density.model import Density
from maxentfit.core.errors import MaxentError
from maxentfit.core.expressions.centring import standardised
from maxentfit.core.expressions.tree import apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.atoms import find_atoms
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.recognise import with_family
from maxentfit.fitting.fit import fit_sample, point_masses
from maxentfit.fitting.maximum import fit_basis
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.potential import Potential
from maxentfit.fitting.supports import support_within
from maxentfit.studies.propagate.output_estimate import OutputEstimate
from maxentfit.studies.propagate.simulation import ROUNDING
from maxentfit.studies.propagate.weighted import WeightedValues

_SAME_MOMENT = 1e-5  # of the sd: below the digits that the report shows
_SUMMARY_BINS = 1024  # each keeps its mean and variance, so the fit is the same, from far fewer points
_MOST_WORTH_OF_SHORT_SET = 1e5  # a function must move the CDF by about 0.002 to earn its place
# An output that repeats a few values is listed value by value, if a formula misses its CDF by more than this.
_LISTED_MISFIT = 0.01
_MOST_LISTED_VALUES = 1000
_LEAST_REPEATS = 10  # points for each listed value, on average
# A rare cluster far from the rest becomes one point mass, since a formula that reached it would lose the rest's shape.
_RARE_CLUSTER = 0.002  # its probability, which bounds the harm to the CDF
_FAR_CLUSTER = 10  # the gap, over the width of the values on either side of it


@dataclass(frozen=True)
class ShortSetOptions:
    """A short formula has a few functions from a potential set, as in Miller's chapter IX.

    With `as_model`, it is the output's model, and not only reported beside it.
    """

    potential: Potential
    as_model: bool = False


class ShortSetRecord(TypedDict):
    active: list[str]  # the functions' labels in the potential set
    cdf_error: float
    model: dict[str, Any]  # as in a model file, since callers pass the outputs' records to json.dumps


class OutputModels(NamedTuple):
    model: Density
    selected: ShortSetRecord | None


class _Prepared(NamedTuple):
    """An output as the fit sees it. `rest` is the sample without its point masses."""

    sample: Sample
    rest: Sample
    options: FitOptions


@quiet
def fit_output(estimate: OutputEstimate, bounds: Support, short_sets: ShortSetOptions) -> OutputModels:
    values = estimate.points.values
    if np.ptp(values) <= ROUNDING * np.abs(values).max():
        constant = float(f"{values[0]:.13g}")
        return OutputModels(_plain(point_masses(sample_of(np.full(2, constant))), estimate), selected=None)
    prepared = _prepare(estimate, bounds)
    if len(prepared.rest.values) < 2:
        return OutputModels(_plain(point_masses(prepared.sample), estimate), selected=None)
    if short_sets.as_model:
        short = _plain(_fit_short_set(prepared, short_sets), estimate)
        return OutputModels(short, _describe_short_set(short, estimate))
    model = fit_sample(prepared.sample, prepared.options)
    if not estimate.has_heavy_tail:  # a variance that does not exist must not be forced on the model
        model = _with_mean_and_variance(model, prepared.rest)
    model = _listed_if_closer(model, estimate.points)
    return OutputModels(_plain(model, estimate), _short_set_beside(prepared, estimate, short_sets))


def _listed_if_closer(model: Density, points: WeightedValues) -> Density:
    """A count times a price, say, has steps that no density follows, and gaps that no model of counts has."""
    sample = sample_of(points.values, points.weights * len(points.values))
    has_few_values = len(sample.values) <= min(_MOST_LISTED_VALUES, len(points.values) / _LEAST_REPEATS)
    if has_few_values and points.distance_to(model) > _LISTED_MISFIT:
        return point_masses(sample)
    return model


def _short_set_beside(prepared: _Prepared, estimate: OutputEstimate, options: ShortSetOptions) -> ShortSetRecord | None:
    """None if it is not wanted, or if no set of the functions has a density."""
    if not options.potential.max_active:
        return None
    try:
        return _describe_short_set(_plain(_fit_short_set(prepared, options), estimate), estimate)
    except MaxentError:
        return None


def _describe_short_set(model: Density, estimate: OutputEstimate) -> ShortSetRecord | None:
    """None for a model of point masses alone."""
    if model.selection is None:
        return None
    error = estimate.cdf_error_of(model)
    return ShortSetRecord(
        active=list(model.selection["active"]) if model.functions else [], cdf_error=error, model=model.to_dict()
    )


def _plain(model: Density, estimate: OutputEstimate) -> Density:
    """The points are not a sample of data, so the fit's record and notes on one give way to the estimate's."""
    return replace(model, data=None, notes=estimate.warnings)


def _prepare(estimate: OutputEstimate, bounds: Support) -> _Prepared:
    values = estimate.points.values
    far_atoms: list[float] = []
    if not estimate.has_heavy_tail:
        values, far_atoms = _with_far_cluster_merged(estimate.points)
    weights = _tilted(values, estimate.points.weights, estimate.mean, estimate.variance)
    sample = sample_of(values, weights * (estimate.worth / weights.sum()))
    if sample.whole_numbers and len(sample.values) < len(values) / 2:
        return _Prepared(
            sample, sample, FitOptions(support=_whole_support(sample, bounds), discrete=True, atoms=[], average=False)
        )
    # Weights are not ties: only a value that many of the calls share is a point mass.
    atoms = sorted(x for x in {*find_atoms(sample_of(values)), *far_atoms} if x in sample.values)
    sample = replace(sample, stated_resolution=0.0)
    summary = sample.reduced(_SUMMARY_BINS)
    if np.isin(atoms, summary.values[summary.is_value]).all():
        sample = summary
    rest = sample.without(atoms)
    support = support_within(rest, bounds) if len(rest.values) > 1 else None
    return _Prepared(sample, rest, FitOptions(support=support, discrete=False, atoms=atoms, average=False))


def _with_far_cluster_merged(points: WeightedValues) -> tuple[Array, list[float]]:
    """The values, with those of any rare and far cluster moved to their mean; and that mean, if there is one."""
    ordered = np.sort(points.values)
    widest = int(np.diff(ordered).argmax())
    below, above = ordered[: widest + 1], ordered[widest + 1 :]
    if above[0] - below[-1] < _FAR_CLUSTER * max(np.ptp(below), np.ptp(above)):
        return points.values, []
    for in_cluster in (points.values >= above[0], points.values <= below[-1]):
        if 0 < points.weights[in_cluster].sum() < _RARE_CLUSTER:
            centre = float(np.average(points.values[in_cluster], weights=points.weights[in_cluster]))
            return np.where(in_cluster, centre, points.values), [centre]
    return points.values, []


def _whole_support(sample: Sample, bounds: Support) -> Support | None:
    """A flag has its two values alone. A count keeps to its bounds, if it has reached them."""
    if sample.extent.upper - sample.extent.lower == 1 or sample.extent == bounds:
        return sample.extent
    return None


def _tilted(values: Array, weights: Array, mean: float, variance: float) -> Array:
    """Weights times a quadratic, all but 1, that gives the values exactly this mean and variance."""
    if not variance > 0:
        return weights
    z = (values - mean) / math.sqrt(variance)
    powers = np.array([np.ones(len(z)), z, z * z])
    standard_moments = np.array([1.0, 0.0, 1.0])
    shortfall = standard_moments - powers @ weights
    factor = 1 + np.linalg.lstsq((powers * weights) @ powers.T, shortfall)[0] @ powers
    if not factor.min() > 0:
        return weights
    return weights * factor / (weights @ factor)


def _fit_short_set(prepared: _Prepared, short_sets: ShortSetOptions) -> Density:
    sample = prepared.sample
    if sample.n > _MOST_WORTH_OF_SHORT_SET:
        sample = replace(sample, weights=sample.weights * (_MOST_WORTH_OF_SHORT_SET / sample.n), power_sums=())
    return fit_sample(sample, replace(prepared.options, potential=short_sets.potential))


def _with_mean_and_variance(model: Density, rest: Sample) -> Density:
    """Two more functions give the model these moments.

    Its tails are cut one sd beyond the points. An open tail often cannot carry the moments, and showing that is slow.
    """
    mean, variance = model.form.mean_and_variance
    mean_gap = abs(mean - rest.mean) / rest.sd
    sd_gap = abs(math.sqrt(variance) / rest.sd - 1)
    if mean_gap < _SAME_MOMENT and sd_gap < _SAME_MOMENT:
        return model
    z = standardised(rest.mean, rest.sd)
    basis = Basis(tuple(dict.fromkeys([*model.basis.functions, z, apply("^", z, 2)])), model.prior)
    try:
        matched = fit_basis(rest, basis, _closed(model.bounds, rest, model.discrete), model.discrete)
    except MaxentError:
        return model
    selection = SelectionRecord(**(model.selection or {}))
    selection["active"] = matched.functions
    return with_family(matched).with_atoms(model.atoms).annotated(selection=selection)


def _closed(support: Support, sample: Sample, discrete: bool) -> Support:
    lower, upper = sample.extent
    closed = Support(max(support.lower, lower - sample.sd), min(support.upper, upper + sample.sd))
    return closed.integers() if discrete else closed
