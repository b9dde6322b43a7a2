"""Fit a named family to a sample, as an ordinary model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.family_record import FamilyRecord
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.families.maximum_entropy import is_within_precision, member_density
from maxentfit.families.named import Named, constant, truncate
from maxentfit.families.records.bounded import CONSTANT
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.atoms import find_atoms
from maxentfit.fitting.fit import choose_atoms
from maxentfit.fitting.named.maximum import LikelihoodPeak, find_peak
from maxentfit.fitting.named.profile import standard_errors
from maxentfit.fitting.named.refusals import beyond_floats
from maxentfit.fitting.named.rows import OutsideSupportError, as_cells, cell_width, truncated_to
from maxentfit.fitting.named.stored import LIKELIHOOD_KEY, stored_likelihood
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.provenance import with_data
from maxentfit.fitting.supports import resolve_support


class FamilyFit(NamedTuple):
    """An estimate, with the rows as its likelihood saw them. `width` is that of their cells, or 0."""

    spec: FamilySpec
    peak: LikelihoodPeak
    member: Named
    rows: Sample
    width: float


@quiet
def fit_family(sample: Sample, spec: FamilySpec, options: FitOptions | None = None) -> Density:
    """Of the options, only the support, the atoms and whether the model is discrete apply."""
    options = options or FitOptions()
    if spec.family is CONSTANT:
        return _fit_constant(sample, spec)
    discrete = spec.family.discrete
    if options.discrete is not None and options.discrete != discrete:
        kind = "discrete" if discrete else "continuous"
        raise InputError(f"{spec.name} is a {kind} family. Leave out {option('discrete', not discrete)}.")
    sample.require_rows()
    atoms = choose_atoms(sample, FitOptions(atoms=options.atoms or ()), discrete)
    rest = sample.without_atoms(atoms)
    rest.require_rows()
    if not discrete and not rest.censored:
        rest.require_spread()
    support = resolve_support(rest, options.support, discrete) if isinstance(options.support, str) else options.support
    found = estimate_family(truncated_to(spec, support), rest, cell_width(rest))
    model = family_model(found, sample, atoms)
    may_have_heaps = options.atoms is None and not discrete and not found.width
    return model.annotated(*_heap_notes(sample)) if may_have_heaps else model


def estimate_family(spec: FamilySpec, sample: Sample, width: float) -> FamilyFit:
    """A continuous family is judged by the probability of the cell of this width around each value."""
    width = 0.0 if spec.family.discrete else width
    rows = as_cells(sample, width)
    peak = find_peak(spec, rows)
    shown = [name for name in spec.family.names if name in spec.estimated or name in spec.fixed]
    member = Named(spec.family, {name: peak.parameters[name] for name in shown})
    if not is_within_precision(member, float(sample.quantile(0.5))):
        raise beyond_floats(spec, sample)
    return FamilyFit(spec, peak, member, rows, width)


def family_model(found: FamilyFit, sample: Sample, atoms: Sequence[Atom]) -> Density:
    """The estimate as a model of the whole sample, which holds these point masses too."""
    spec, peak = found.spec, found.peak
    density = member_density(found.member, spec.cut)
    squared = None if sample.squared is None else as_cells(sample.squared.without_atoms(atoms), found.width)
    errors = standard_errors(peak, found.rows, squared)
    record = FamilyRecord(name=spec.name, parameters=found.member.parameters)
    if truncate(found.member, spec.cut) is not found.member:
        record["truncated"] = True
    record["spec"] = str(spec)
    record["fixed"] = list(spec.fixed)
    record["standard_errors"] = {name: errors.get(name) for name in spec.estimated}
    if found.width:
        record["cell_width"] = found.width
    stored = {LIKELIHOOD_KEY: stored_likelihood(peak, found.rows, squared)}
    model = with_data(density.with_atoms(tuple(atoms)).annotated(family=record, extras=stored), sample)
    assert model.data is not None
    atoms_loglik = sample.n * sum(atom.p * math.log(atom.p) for atom in atoms)
    loglik = peak.loglik + found.rows.n * math.log(model.weight) + atoms_loglik
    return model.annotated(*peak.notes, *_estimate_notes(found, sample), data={**model.data, "loglik": loglik})


def _estimate_notes(found: FamilyFit, sample: Sample) -> list[str]:
    notes = []
    if found.width and sample.stated_resolution is None:
        notes.append(
            f"The values are rounded to {found.width:.6g}, so the likelihood is that of the cells which round to them."
            f" {option('resolution', 0)} takes them as exact."
        )
    if found.width and np.isin(found.spec.cut, sample.values).any():
        notes.append("The support ends at a recorded value, and so cuts its cell in half. Widen it by half a cell.")
    whole = [name for name in found.spec.estimated if name not in found.peak.spec.estimated]
    if whole and found.peak.spec.estimated:
        notes.append(f"Standard errors and intervals take the estimate of {' and '.join(whole)} as known.")
    return notes


def _heap_notes(sample: Sample) -> list[str]:
    atoms = [float(value) for value in find_atoms(sample)]
    listing = ",".join(f"{value:.12g}" for value in atoms)
    return (
        [f"No density can explain the point mass at {listing}. {option('atoms', atoms)} sets it aside."]
        if listing
        else []
    )


def _fit_constant(sample: Sample, spec: FamilySpec) -> Density:
    sample.require_rows(1)
    sample.require_exact(option("family", "constant"))
    value = spec.fixed.get("value", float(sample.values[0]))
    others = sample.values[sample.values != value]
    if len(others):
        raise OutsideSupportError(
            f"{sample.label} is not the constant {value:.12g}: it also holds {others[0]:.12g}. Choose another family.",
            "needs every value to be the same",
        )
    return with_data(constant(value), sample)
