"""Turn weighted values of a simulation's output into a density."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.errors import MaxentError
from maxentfit.core.expressions.centring import standardised
from maxentfit.core.expressions.tree import apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.recognise import named
from maxentfit.selection.atoms import find_atoms
from maxentfit.selection.candidate import fit_basis
from maxentfit.selection.fitting import fit_sample, point_masses
from maxentfit.selection.options import FitOptions
from maxentfit.selection.supports import hard_edge, is_abrupt


def fit_output(
    values: Array, weights: Array, worth: float, bounds: Support, moments: tuple[float, float] | None
) -> Density:
    """`worth` is the size of a random sample as precise as these values; it decides how much detail is kept.

    `moments` is a mean and variance known better than the values show them. The model is made to have them.
    """
    if np.ptp(values) <= 1e-13 * np.abs(values).max():
        return point_masses(sample_of(np.full(2, float(f"{values[0]:.13g}")))).annotated(data=None)
    if moments is not None:
        weights = _tilted(values, weights, *moments)
    sample = sample_of(values, weights * (worth / weights.sum()))
    discrete = sample.whole_numbers and len(sample.values) < len(values) / 2
    # Weights are not ties: only a value that many of the calls share is a point mass.
    atoms = [] if discrete else [x for x in find_atoms(sample_of(values)) if x in sample.values]
    rest = replace(sample.without(atoms), stated_resolution=0.0)
    if len(rest.values) < 2:
        return point_masses(sample).annotated(data=None)
    support = None if discrete else _support(rest, bounds)
    options = FitOptions(support=support, discrete=discrete, atoms=atoms, average=False)
    model = fit_sample(sample if discrete else replace(sample, stated_resolution=0.0), options)
    return (_with_mean_and_variance(model, rest) if moments and not atoms else model).annotated(data=None)


def _tilted(values: Array, weights: Array, mean: float, variance: float) -> Array:
    """Weights times a quadratic, all but 1, that gives the values exactly this mean and variance."""
    powers = ((values - mean) / math.sqrt(variance)) ** np.arange(3)[:, None]
    factor = np.linalg.lstsq((powers * weights) @ powers.T, np.array([1.0, 0.0, 1.0]))[0] @ powers
    return weights * factor / (weights @ factor) if factor.min() > 0 else weights


def _support(sample: Sample, bounds: Support) -> Support | None:
    """Interval arithmetic's bounds, where the values come near them."""
    width, ends = sample.extent.upper - sample.extent.lower, []
    near = [
        abs(bound - extreme) < (0.02 if is_abrupt(sample, side) else 2) * width
        for side, bound, extreme in zip((-1, 1), bounds, sample.extent)
    ]
    for side, bound, extreme, is_near in zip((-1, 1), bounds, sample.extent, near):
        end = bound if is_near else hard_edge(sample, side).x if is_abrupt(sample, side) else side * math.inf
        ends.append(side * max(side * end, side * extreme))
    return Support(*ends) if any(near) else None


def _with_mean_and_variance(model: Density, sample: Sample) -> Density:
    if abs(model.mean() - sample.mean) < 1e-5 * sample.sd and abs(model.std() / sample.sd - 1) < 1e-5:
        return model
    z = standardised(sample.mean, sample.sd)
    functions = tuple(dict.fromkeys([*model.basis.functions, z, apply("^", z, 2)]))
    try:
        matched = fit_basis(sample, Basis(functions, model.prior), model.bounds, model.discrete)
    except MaxentError:
        return model
    selection = {**(model.selection or {}), "active": matched.functions}
    return named(matched).annotated(selection=selection)
