"""Turn weighted values of a simulation's output into a density."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.history import SelectionRecord
from maxentfit.core.density.model import Density
from maxentfit.core.errors import MaxentError
from maxentfit.core.expressions.centring import standardised
from maxentfit.core.expressions.tree import apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.recognise import with_family
from maxentfit.selection.atoms import find_atoms
from maxentfit.selection.candidate import fit_basis
from maxentfit.selection.fitting import fit_sample, point_masses
from maxentfit.selection.options import FitOptions
from maxentfit.selection.supports import support_within
from maxentfit.studies.propagate.estimates import OutputEstimate
from maxentfit.studies.propagate.spec import ROUNDING

_SAME_MOMENT = 1e-5  # of the sd: below the digits that the report shows


def fit_output(estimate: OutputEstimate, bounds: Support) -> Density:
    """The model is given the estimate's mean and variance, which are known better than its points show them."""
    return _fit(estimate, bounds).annotated(data=None)  # the points are not a sample of data


def _fit(estimate: OutputEstimate, bounds: Support) -> Density:
    values, weights = estimate.points.values, estimate.points.weights
    if np.ptp(values) <= ROUNDING * np.abs(values).max():
        constant = float(f"{values[0]:.13g}")
        return point_masses(sample_of(np.full(2, constant)))
    has_spread = estimate.variance > 0
    if has_spread:
        weights = _tilted(values, weights, estimate.mean, estimate.variance)
    sample = sample_of(values, weights * (estimate.worth / weights.sum()))
    discrete = sample.whole_numbers and len(sample.values) < len(values) / 2
    # Weights are not ties: only a value that many of the calls share is a point mass.
    atoms = [] if discrete else [x for x in find_atoms(sample_of(values)) if x in sample.values]
    rest = replace(sample.without(atoms), stated_resolution=0.0)
    if len(rest.values) < 2:
        return point_masses(sample)
    if discrete:
        model = fit_sample(sample, FitOptions(discrete=True, atoms=atoms, average=False))
    else:
        options = FitOptions(support=support_within(rest, bounds), discrete=False, atoms=atoms, average=False)
        model = fit_sample(replace(sample, stated_resolution=0.0), options)
    if has_spread and not atoms:
        return _with_mean_and_variance(model, rest)
    return model


def _tilted(values: Array, weights: Array, mean: float, variance: float) -> Array:
    """Weights times a quadratic, all but 1, that gives the values exactly this mean and variance."""
    z = (values - mean) / math.sqrt(variance)
    powers = z ** np.arange(3)[:, None]
    standard_moments = np.array([1.0, 0.0, 1.0])
    factor = np.linalg.lstsq((powers * weights) @ powers.T, standard_moments)[0] @ powers
    if not factor.min() > 0:
        return weights
    return weights * factor / (weights @ factor)


def _with_mean_and_variance(model: Density, sample: Sample) -> Density:
    mean_gap = abs(model.mean() - sample.mean) / sample.sd
    sd_gap = abs(model.std() / sample.sd - 1)
    if mean_gap < _SAME_MOMENT and sd_gap < _SAME_MOMENT:
        return model
    z = standardised(sample.mean, sample.sd)
    functions = tuple(dict.fromkeys([*model.basis.functions, z, apply("^", z, 2)]))
    try:
        matched = fit_basis(sample, Basis(functions, model.prior), model.bounds, model.discrete)
    except MaxentError:
        return model
    selection = SelectionRecord(**(model.selection or {}))
    selection["active"] = matched.functions
    return with_family(matched).annotated(selection=selection)
