"""Fit a named family to a sample, as an ordinary model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.errors import InputError
from maxentfit.core.samples.account import Account, cell_notes, told_apart
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.sample import Sample, SetAside
from maxentfit.core.samples.series import series_notes
from maxentfit.families.maximum_entropy import is_within_precision, member_density
from maxentfit.families.mixture import is_point
from maxentfit.families.named import Named, constant, family_record, member_of, truncate
from maxentfit.families.records.bounded import CONSTANT
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.domain import OutsideSupportError, innermost_ends, require_possible, truncated_to
from maxentfit.fitting.named.likelihood import FamilyLikelihood, atom_shares, one_member
from maxentfit.fitting.named.maximum import LikelihoodPeak, find_peak
from maxentfit.fitting.named.profile import standard_errors
from maxentfit.fitting.named.recorded import grid_for
from maxentfit.fitting.named.refusals import beyond_floats
from maxentfit.fitting.named.stored import LIKELIHOOD_KEY, stored_likelihood
from maxentfit.fitting.options import LMOMENTS, MLE, FitOptions
from maxentfit.fitting.point_masses import beside, require_occurring, shares_a_cell, weights_at
from maxentfit.fitting.provenance import with_data
from maxentfit.fitting.supports import resolve_support


class FamilyFit(NamedTuple):
    """An estimate, with the rows as its likelihood saw them: as cells of the `grid`, if there is one."""

    spec: FamilySpec
    peak: LikelihoodPeak
    member: Named
    rows: Sample
    grid: RoundingGrid | None
    lmoments: dict[str, float] | None = None  # those that it matches, if it is not the likelihood's own peak


@quiet
def fit_family(sample: Sample, spec: FamilySpec, options: FitOptions | None = None) -> Density:
    """Of the options, only the support, the atoms, the estimator and whether the model is discrete apply."""
    options = options or FitOptions()
    if spec.family is CONSTANT and options.estimator == MLE:
        return _fit_constant(sample, spec)
    discrete = spec.family.discrete
    require_kind(spec, options.discrete)
    sample.require_rows()
    places = require_occurring(sample, options.atoms or ())
    account = Account(sample, [*places, *spec.constants])
    if places and any(is_point(part.family) for part in spec.parts):
        raise InputError(
            f"{spec} has point masses as parts. Write the others as constant(VALUE), and leave out {option('atoms')}."
        )
    rest = sample.without(places)
    rest.require_rows()
    if not discrete and not rest.censored:
        rest.require_spread()
    support = resolve_support(rest, options.support, discrete) if isinstance(options.support, str) else options.support
    found = estimate_family(truncated_to(spec, support), account, places, grid_for(account, [spec]), options.estimator)
    model = family_model(found, account, places)
    return model if options.atoms is not None else model.annotated(*unexplained_atom_notes(spec, account))


def unexplained_atom_notes(spec: FamilySpec, account: Account) -> list[str]:
    unexplained = [place for place in account.atoms if place not in spec.constants]
    if spec.family.discrete or account.is_counts or len(unexplained) in (0, len(account.sample.values)):
        return []
    return [
        f"No density can explain the point mass at {_listed(unexplained)}. {option('atoms', unexplained)} sets it"
        " aside."
    ]


def require_kind(spec: FamilySpec, discrete: bool | None) -> None:
    if discrete is not None and discrete != spec.family.discrete:
        kind = "continuous" if discrete else "discrete"
        raise InputError(f"{spec.name} is a {kind} family. Leave out {option('discrete', discrete)}.")


def estimate_family(
    spec: FamilySpec,
    account: Account,
    atoms: Sequence[float],
    grid: RoundingGrid | None,
    estimator: str = MLE,
    is_replicate: bool = False,
) -> FamilyFit:
    """A continuous family is judged by the probability of each value's cell on the grid."""
    grid = None if spec.family.discrete else grid
    rest = told_apart(account.rows(atoms, grid), spec.constants)
    lmoments = None
    if estimator == LMOMENTS:
        inner = [place for place in atoms if rest.extent.lower < place < rest.extent.upper]
        if grid is not None and shares_a_cell(rest, inner, grid).any():
            raise InputError(
                f"other values were rounded to a value of {option('atoms')} too, and L-moments cannot tell those rows"
                f" from the atom's. Leave out {option('estimator')}, since the likelihood can."
            )
        rows = _rows_beside(rest.in_cells, account.sample.independent, atoms, spec.family.discrete)
        peak, lmoments = _by_lmoments(spec, replace(rest, grid=None), rows, is_replicate)
    else:
        rows = _rows_beside(rest, account.sample.independent, atoms, spec.family.discrete)
        peak = find_peak(spec, rows)
    member = member_of(spec, peak.parameters)
    if not is_within_precision(member, float(account.rows(atoms, None).quantile(0.5))):
        raise beyond_floats(spec, account.sample)
    return FamilyFit(spec, peak, member, rows, grid, lmoments)


def _by_lmoments(
    spec: FamilySpec, values: Sample, rows: Sample, is_replicate: bool
) -> tuple[LikelihoodPeak, dict[str, float]]:
    """The L-moments are those of the `values` as written, and the likelihood is that of the `rows`."""
    from maxentfit.fitting.named.lmoments import estimate_by_lmoments, require_lmoment_rows

    require_lmoment_rows(values)
    if spec.family.discrete and len(rows.set_aside.values):
        raise InputError(
            f"a family of counts gives up the values of {option('atoms')}, which its L-moments do not allow for."
            f" Leave out {option('estimator')}."
        )
    require_possible(spec, rows)
    parameters, matched = estimate_by_lmoments(spec, values, verifies=not is_replicate)
    lower, upper = ends = Named(spec.family, parameters).bounds
    least, most = innermost_ends(rows)
    if least >= lower and most <= upper:
        return LikelihoodPeak(spec, parameters, FamilyLikelihood(spec.family, rows, spec.cut).of(parameters)), matched
    outside = values.weights[~ends.contains(values.values)].sum() * values.inflation
    note = (
        f"The support of the estimate, from {lower:.6g} to {upper:.6g}, leaves out {outside:.3g} of the values, so its"
        " likelihood is 0. A fit by likelihood never does that."
    )
    return LikelihoodPeak(spec, parameters, -math.inf, (note,)), matched


def _rows_beside(rest: Sample, whole: Sample, atoms: Sequence[float], discrete: bool) -> Sample:
    """The rest as the likelihood takes it. The atoms' rows join it unless their shares are a separate matter."""
    rows, weights = rest.in_cells, weights_at(whole, atoms)
    if rest.squared is not None and whole.squared is not None:
        squared = _rows_beside(replace(rest.squared, grid=rest.grid), whole.squared, atoms, discrete)
        rows = replace(rows, squared=squared)
    if rest.grid is not None and atoms:
        is_shared = shares_a_cell(rest, atoms, rest.grid)
        cells = Intervals(*rest.grid.cells(np.array(atoms)[is_shared]), weights[is_shared])
        rows, weights = (
            replace(rows, intervals=Intervals.joined(rows.intervals, cells)),
            np.where(is_shared, 0, weights),
        )
    if not discrete and not rows.intervals.holds(atoms).any() and not rows.is_windowed and whole.inflation == 1:
        return rows
    return replace(rows, set_aside=SetAside(np.array(atoms, dtype=float), weights))


def fitted_atoms(found: FamilyFit, sample: Sample, places: Sequence[float]) -> tuple[Atom, ...]:
    shares = weights_at(sample, places) / sample.n
    if len(found.rows.set_aside.values):
        shares = atom_shares(found.rows, one_member(found.peak.parameters))[0][0]
    return tuple(map(Atom, places, shares.tolist()))


def family_model(found: FamilyFit, account: Account, places: Sequence[float]) -> Density:
    """The estimate as a model of the whole sample, which has point masses at these places too."""
    spec, peak, rows, sample = found.spec, found.peak, found.rows, account.sample
    record = family_record(found.member)
    if found.lmoments is None:
        errors = standard_errors(peak, rows)
    else:
        from maxentfit.fitting.named.lmoment_draws import lmoment_standard_errors

        errors = lmoment_standard_errors(spec, rows, peak.parameters)
        record["estimator"], record["lmoments"] = LMOMENTS, found.lmoments
    if truncate(found.member, spec.cut) is not found.member:
        record["truncated"] = True
    record["spec"] = str(spec)
    record["fixed"] = list(spec.fixed)
    record["standard_errors"] = {name: errors.get(name) for name in spec.estimated}
    if found.grid is not None:
        record["cell_width"] = found.grid.step

    is_joined = len(rows.set_aside.values) > 0
    is_whole = is_joined or rows.is_windowed or sample.is_series
    stored = stored_likelihood(peak, rows, is_whole, record.get("estimator", MLE))
    density = member_density(found.member, spec.cut).annotated(family=record, extras={LIKELIHOOD_KEY: stored})
    atoms, loglik = fitted_atoms(found, sample, places), peak.loglik * rows.inflation
    model = with_data(beside(density, atoms) if atoms else density, account, found.grid)
    if not is_joined:
        loglik += sample.n * sum(atom.p * math.log(atom.p) for atom in atoms) + rows.n * math.log(
            model.weight / density.weight
        )
    assert model.data is not None
    return model.annotated(*peak.notes, *_estimate_notes(found, account), data={**model.data, "loglik": loglik})


def _estimate_notes(found: FamilyFit, account: Account) -> list[str]:
    sample = account.sample
    notes = cell_notes(sample, found.grid)
    if found.lmoments is not None and found.grid is not None:
        notes = [f"The values are rounded to about {found.grid.step:.3g}, and L-moments take them as exact."]
    if found.grid is not None and np.isin(found.spec.cut, sample.values).any():
        notes.append("The support ends at a recorded value, and so cuts its cell in half. Widen it by half a cell.")
    whole = [name for name in found.spec.estimated if name not in found.peak.spec.estimated]
    if whole and found.peak.spec.estimated:
        notes.append(f"Standard errors and intervals take the estimate of {' and '.join(whole)} as known.")
    return notes if sample.is_series else notes + series_notes(sample.series)


def _listed(values: Sequence[float]) -> str:
    return ",".join(f"{value:.12g}" for value in values)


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
    return with_data(constant(value), Account(sample))
