"""Rank named families beside the maximum-entropy fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, MaxentError, SolveError
from maxentfit.core.samples import edf
from maxentfit.core.samples.sample import Intervals, Sample
from maxentfit.core.support import Support
from maxentfit.families.catalogue import FAMILIES, RANKED
from maxentfit.families.maximum_entropy import member_density
from maxentfit.families.named import Named, truncate
from maxentfit.families.records.family import Ranked
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.atoms import find_atoms, looks_discrete
from maxentfit.fitting.fit import choose_atoms, fit_sample
from maxentfit.fitting.named.fit import FamilyFit, estimate_family, family_model
from maxentfit.fitting.named.refusals import NoLikelihoodMaximumError
from maxentfit.fitting.named.rows import OutsideSupportError, as_cells, cell_width, truncated_to
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.provenance import with_data

CRITERIA = ("bic", "aic", *edf.STATISTICS)
MAXENT = "maxent"
_CLEARLY_WORSE = 10.0  # in BIC, and in twice the log-likelihood
_CONTENDER = 6.0  # in BIC: a family with a free origin is offered when it is this near the best without one
_REJECT_ABOVE = 1.95  # sqrt(n) D at the 0.1% point for a fixed model; a fitted one is rejected all the more
_TIE = 1e-6  # the same model reached two ways ties to rounding, and the named one then comes first


@dataclass(frozen=True)
class RankedModel:
    """`criteria` holds a value for each name in CRITERIA; NaN where the rows do not allow it.

    `likeliest` is a family's maximum-likelihood fit, whichever estimator gave `model`.
    """

    name: str
    model: Distribution
    parameters: Mapping[str, float]
    parameter_count: int
    loglik: float
    criteria: Mapping[str, float]
    likeliest: FamilyFit | None = None
    description: str | None = None

    @property
    def label(self) -> str:
        return self.name if self.likeliest is None else str(self.likeliest.spec)


class LeftOut(NamedTuple):
    name: str
    reason: str


@dataclass(frozen=True)
class Ranking:
    """The models from best to worst. `sample` holds the rows that were fitted: the whole, less any point masses."""

    models: Sequence[RankedModel]
    left_out: Sequence[LeftOut]
    sample: Sample
    whole: Sample
    atoms: Sequence[float]
    none_fits: bool
    notes: Sequence[str]


class _Contest(NamedTuple):
    """What all the models are judged on. Each value stands for a cell of this `width`, unless that is 0."""

    sample: Sample
    width: float
    estimator: str


@quiet
def rank_families(sample: Sample, specs: Sequence[FamilySpec] | None, by: str, estimator: str) -> Ranking:
    """Without specs, the usual families are ranked, and some are offered with a free origin."""
    sample.require_spread()
    if by in edf.STATISTICS:
        sample.require_exact(option("criterion", by))
    if estimator == "unbiased":
        sample.require_exact(option("estimator", "unbiased"))
    counts = looks_discrete(sample) or _has_censored_counts(sample, specs)
    atoms = [] if counts else _point_masses(sample)
    rest = _limits_between_counts(sample) if counts else sample.without(atoms)
    contest = _Contest(rest, 1.0 if counts else cell_width(rest), estimator)
    suits_counts = not rest.whole_numbers or (rest.resolution <= 1 and by not in edf.STATISTICS)
    ranked, left_out = [], []
    for spec in [FamilySpec(name) for name in RANKED] if specs is None else specs:
        if specs is None and spec.family.discrete and not counts and (rest.censored or not suits_counts):
            remedy = f"name it in {option('families')} to fit it anyway"
            reason = f"the values are rounded measurements, not counts; {remedy}"
            left_out.append(LeftOut(spec.name, "needs counts: exact whole numbers" if rest.censored else reason))
            continue
        try:
            ranked.append(_named_entry(spec, contest))
        except MaxentError as error:
            left_out.append(LeftOut(str(spec), _reason(error)))
    if specs is None:
        ranked += _shifted_entries(ranked, contest)
    try:
        ranked.append(_maxent_entry(contest, counts))
    except SolveError as error:
        left_out.append(LeftOut(MAXENT, str(error)))
    ranked.sort(key=lambda entry: _place(entry, by))
    none_fits = _none_fits(ranked, rest)
    return Ranking(
        models=ranked,
        left_out=left_out,
        sample=rest,
        whole=sample,
        atoms=atoms,
        none_fits=none_fits,
        notes=[*sample.notes, *_notes(contest, counts, atoms, none_fits)],
    )


@quiet
def winning_model(ranking: Ranking) -> Density:
    """The first in the ranking, as a model of the whole sample."""
    if not ranking.models:
        raise SolveError("no model could be fitted, so there is no winner to save.")
    winner, whole = ranking.models[0], ranking.whole
    atoms = choose_atoms(whole, FitOptions(atoms=ranking.atoms), discrete=False)
    if winner.likeliest is not None and winner.parameters is winner.likeliest.member.parameters:
        return family_model(winner.likeliest, whole, atoms)
    if isinstance(winner.model, Density):
        return with_data(winner.model.with_atoms(atoms), whole) if atoms else winner.model
    assert isinstance(winner.model, Named)  # by Rumuly's rules, for which the likelihood gives no standard errors
    record = {"name": winner.name, "parameters": winner.parameters}
    return with_data(member_density(winner.model, Support()).with_atoms(atoms).annotated(family=record), whole)


def _has_censored_counts(sample: Sample, specs: Sequence[FamilySpec] | None) -> bool:
    """Counts with cells such as >5. Without a zero, or a family for counts, they may be lifetimes or concentrations."""
    if not sample.censored or not len(sample.values):
        return False
    says_counts = 0 in sample.values or any(spec.family.discrete for spec in specs or ())
    return says_counts and looks_discrete(replace(sample, intervals=Intervals()))


def _limits_between_counts(sample: Sample) -> Sample:
    """More than 5 becomes more than 5.5, so that a continuous family cannot claim the half cell twice."""
    if not sample.censored:
        return sample
    lower, upper, weights = sample.intervals
    return replace(sample, intervals=Intervals(np.floor(lower) + 0.5, np.floor(upper) + 0.5, weights))


def _point_masses(sample: Sample) -> list[float]:
    atoms = find_atoms(sample)
    return atoms if len(sample.without(atoms).proxy.values) > 1 else []


def _reason(error: MaxentError) -> str:
    return error.reason if isinstance(error, OutsideSupportError | NoLikelihoodMaximumError) else str(error)


def _notes(contest: _Contest, counts: bool, atoms: Sequence[float], none_fits: bool) -> list[str]:
    notes = []
    if atoms:
        listing = ", ".join(f"{value:g}" for value in atoms)
        notes.append(
            f"No density can explain the point mass at {listing}, so all models are fitted to the other"
            f" {contest.sample.n:g} rows."
        )
    if contest.width:
        what = "small whole numbers" if counts else f"rounded to {contest.width:.6g}"
        notes.append(f"The values are {what}, so a continuous family is judged by the probability that rounds to each.")
    if none_fits:
        notes.append("None of the named families fits these data; prefer the maximum-entropy fit.")
    return notes


def _place(entry: RankedModel, by: str) -> float:
    value = entry.criteria[by]
    if math.isnan(value):
        return math.inf
    return value + _TIE if entry.name == MAXENT else value


def _named_entry(spec: FamilySpec, contest: _Contest) -> RankedModel:
    sample = contest.sample
    if spec.family.discrete and contest.width > 1:
        raise InputError(f"its probabilities cannot be compared with those of cells {contest.width:g} wide")
    found = _likeliest(truncated_to(spec, None), contest)
    member, loglik, count = found.member, found.peak.loglik, len(found.spec.estimated)
    unbiased = spec.family.estimation.unbiased if spec.family.estimation else None
    if contest.estimator == "unbiased" and unbiased and not spec.fixed and spec.cut == Support():
        member = Named(spec.family, unbiased(sample))
        loglik, count = found.rows.log_likelihood(member), len(member.parameters)
    model = truncate(member, spec.cut)
    return RankedModel(
        name=spec.name,
        model=model,
        parameters=member.parameters,
        parameter_count=count,
        loglik=loglik,
        criteria=_criteria(model, loglik, count, contest),
        likeliest=found,
    )


def _likeliest(spec: FamilySpec, contest: _Contest) -> FamilyFit:
    """A plain exponential moves its origin when that is needed, or is worth a parameter by BIC."""
    sample, width = contest.sample, contest.width
    if spec != FamilySpec("exponential"):
        return estimate_family(spec, sample, width)
    fits, errors = [], []
    for variant in (spec, FamilySpec(spec.name, freed=("loc",))):
        try:
            fits.append(estimate_family(variant, sample, width))
        except MaxentError as error:
            errors.append(error)
    if not fits:
        raise errors[0]
    return min(fits, key=lambda fit: _bic(fit.peak.loglik, len(fit.spec.estimated), sample))


def _shifted_entries(ranked: Sequence[RankedModel], contest: _Contest) -> list[RankedModel]:
    """The families that a free origin improves by BIC, and brings near to the best."""
    bics = {entry.name: entry.criteria["bic"] for entry in ranked}
    bar = min(bics.values(), default=math.inf) + _CONTENDER
    entries = []
    for name, family in FAMILIES.items():
        if family.ranked is not Ranked.ALSO_SHIFTED:
            continue
        try:
            entry = _named_entry(FamilySpec(name, freed=("loc",)), contest)
        except MaxentError:
            continue
        if entry.criteria["bic"] < min(bar, bics.get(name, math.inf)):
            entries.append(entry)
    return entries


def _maxent_entry(contest: _Contest, counts: bool) -> RankedModel:
    sample = contest.sample
    if counts and sample.censored:  # a discrete default fit needs exact values, so this one is fitted to their cells
        sample, counts = as_cells(sample, 1.0), False
    model = fit_sample(sample, FitOptions(atoms=(), discrete=counts))
    assert model.selection is not None
    chosen = model.selection["chosen"]
    parameter_count = chosen["parameters"] + model.hinges  # the knots' places were chosen too
    loglik = as_cells(contest.sample, 0.0 if counts else contest.width).log_likelihood(model)
    return RankedModel(
        name=MAXENT,
        model=model,
        parameters=dict(zip(model.functions, model.lambdas.tolist())),
        parameter_count=parameter_count,
        loglik=loglik,
        criteria=_criteria(model, loglik, parameter_count, contest),
        description=chosen["model"],
    )


def _bic(loglik: float, parameter_count: int, sample: Sample) -> float:
    return parameter_count * math.log(sample.n) - 2 * loglik


def _criteria(model: Distribution, loglik: float, parameter_count: int, contest: _Contest) -> dict[str, float]:
    sample = contest.sample
    statistics = {} if sample.censored else edf.of_sample(sample, model, contest.width)
    return {
        "aic": 2 * parameter_count - 2 * loglik,
        "bic": _bic(loglik, parameter_count, sample),
        **{name: statistics.get(name, math.nan) for name in edf.STATISTICS},
    }


def _none_fits(ranked: Sequence[RankedModel], sample: Sample) -> bool:
    """Every family, at its likeliest, is rejected by Kolmogorov's test or is clearly worse than the default fit."""
    maxent = next((entry for entry in ranked if entry.name == MAXENT), None)
    fits = [entry.likeliest for entry in ranked if entry.likeliest is not None]
    return all(_is_clearly_worse(fit, maxent, sample) or _is_rejected(fit, sample) for fit in fits)


def _is_clearly_worse(fit: FamilyFit, maxent: RankedModel | None, sample: Sample) -> bool:
    """A lead in BIC alone is not enough: the default fit may be the same family, with round numbers for free."""
    if maxent is None:
        return False
    behind_in_bic = _bic(fit.peak.loglik, len(fit.spec.estimated), sample) - maxent.criteria["bic"]
    return min(behind_in_bic, 2 * (maxent.loglik - fit.peak.loglik)) > _CLEARLY_WORSE


def _is_rejected(fit: FamilyFit, sample: Sample) -> bool:
    if sample.censored:
        return False
    gap = edf.cdf_gap(truncate(fit.member, fit.spec.cut), sample, fit.width or sample.resolution)
    return not gap * math.sqrt(sample.n) < _REJECT_ABOVE
