"""Rank named families beside the maximum-entropy fit."""

from __future__ import annotations

import contextlib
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
from maxentfit.core.formatting import format_list
from maxentfit.core.samples import edf
from maxentfit.core.samples.account import Account, cap_note, told_apart
from maxentfit.core.samples.atoms import may_be_counts
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.series import series_notes
from maxentfit.core.support import Support
from maxentfit.families.catalogue import FAMILIES, RANKED
from maxentfit.families.maximum_entropy import member_density
from maxentfit.families.named import Named, truncate
from maxentfit.families.records.bounded import CONSTANT
from maxentfit.families.records.family import Ranked
from maxentfit.families.spelling import FamilySpec, parse_spec
from maxentfit.fitting.ends import Side, has_open_rows
from maxentfit.fitting.fit import fit_sample
from maxentfit.fitting.named.domain import OutsideSupportError, truncated_to
from maxentfit.fitting.named.fit import FamilyFit, estimate_family, family_model, fitted_atoms
from maxentfit.fitting.named.lmoments import NoLMomentEstimateError, require_lmoment_rows
from maxentfit.fitting.named.recorded import grid_for
from maxentfit.fitting.named.refusals import NoLikelihoodMaximumError
from maxentfit.fitting.options import LMOMENTS, MLE, FitOptions
from maxentfit.fitting.point_masses import beside, require_occurring, weights_at
from maxentfit.fitting.provenance import with_data

CRITERIA = ("bic", "aic", *edf.STATISTICS)
MAXENT = "maxent"
CLEARLY_WORSE = 10.0  # in BIC, and in twice the log-likelihood
_CONTENDER = 6.0  # in BIC: a family with a free origin is offered when it is this near the best without one
_REJECT_ABOVE = 1.95  # sqrt(n) D at the 0.1% point for a fixed model; a fitted one is rejected all the more
_MIXED, _MIXED_COUNTS = ("normal", "lognormal", "gamma", "weibull"), ("poisson", "negative_binomial")
_GROWN = 2  # the best mixtures of two parts, which are tried with a third
_TIE = 1e-6  # the same model reached two ways ties to rounding, and the named one then comes first


@dataclass(frozen=True)
class RankedModel:
    """`criteria` holds a value for each name in CRITERIA; NaN where the rows do not allow it.

    `likeliest` is a family's maximum-likelihood fit, even if Rumuly's rules gave `model`, or else its L-moment fit.
    """

    name: str
    model: Distribution
    parameters: Mapping[str, float]
    parameter_count: int
    loglik: float
    criteria: Mapping[str, float]
    likeliest: FamilyFit | None = None
    description: str | None = None
    whole: Density | None = None  # the default fit, with its atoms

    @property
    def label(self) -> str:
        return self.name if self.likeliest is None else str(self.likeliest.spec)


class LeftOut(NamedTuple):
    name: str
    reason: str


class _Contest(NamedTuple):
    """What all the models are judged on: the `rest` of the rows beside the `atoms`, as cells of any `grid`."""

    account: Account
    is_counts: bool
    atoms: Sequence[float]
    rest: Sample
    grid: RoundingGrid | None
    estimator: str

    @property
    def atoms_loglik(self) -> float:
        """What the atoms' rows add to every model's log-likelihood, which is left out of the ranking."""
        weights = np.append(weights_at(self.account.sample.independent, self.atoms), self.rest.n)
        return float(weights @ np.log(weights / weights.sum()))


@dataclass(frozen=True)
class Ranking:
    """The models from best to worst."""

    models: Sequence[RankedModel]
    left_out: Sequence[LeftOut]
    contest: _Contest
    none_fits: bool
    notes: Sequence[str]

    @property
    def sample(self) -> Sample:
        """The rows that were fitted: the whole, less any point masses."""
        return self.contest.account.sample.without(self.contest.atoms)


@quiet
def rank_families(sample: Sample, specs: Sequence[FamilySpec] | None, by: str, estimator: str) -> Ranking:
    """Without specs, the usual families are ranked, and some are offered with a free origin."""
    sample.require_spread()
    if by in edf.STATISTICS:
        sample.require_exact(option("criterion", by))
    if estimator == "unbiased":
        sample.require_exact(option("estimator", "unbiased"))
    if estimator == LMOMENTS:
        require_lmoment_rows(sample)
    contest = _contest(sample, specs, estimator)
    rest = contest.rest
    are_measurements = rest.whole_numbers and (rest.is_incomplete or rest.resolution > 1 or by in edf.STATISTICS)

    ranked, left_out = [], []
    for spec in [FamilySpec(name) for name in RANKED] if specs is None else specs:
        if (
            specs is None
            and spec.family.discrete
            and not contest.is_counts
            and (are_measurements or not len(rest.values))
        ):
            remedy = f"name it in {option('families')} to fit it anyway"
            left_out.append(LeftOut(spec.name, f"the values are rounded measurements, not counts; {remedy}"))
            continue
        try:
            ranked.append(_named_entry(spec, contest))
        except MaxentError as error:
            left_out.append(LeftOut(str(spec), _reason(error)))
    if specs is None:
        ranked += _shifted_entries(ranked, contest)
    try:
        ranked.append(_maxent_entry(contest))
    except SolveError as error:
        left_out.append(LeftOut(MAXENT, str(error)))
    none_fits = _none_fits(ranked, contest)
    mixtures = _mixture_entries(ranked, contest) if none_fits and specs is None else []
    notes = [*sample.notes, *_notes(contest), *(_verdict(mixtures, ranked, contest) if none_fits else ())]
    impossible = [entry.label for entry in ranked if entry.loglik == -math.inf and estimator == LMOMENTS]
    if impossible:
        notes.append(
            f"The L-moment estimates of {format_list(impossible)} leave out some of the values, so their likelihood is"
            f" 0. {option('criterion', 'cvm')} ranks by the CDF instead."
        )
    ranked = sorted([*ranked, *mixtures], key=lambda entry: _place(entry, by))
    return Ranking(ranked, left_out, contest, none_fits, notes)


def _contest(sample: Sample, specs: Sequence[FamilySpec] | None, estimator: str) -> _Contest:
    account = Account(sample)
    if account.is_counts or (may_be_counts(sample) and any(spec.family.discrete for spec in specs or ())):
        # More than 5 becomes more than 5.5, so that a continuous family cannot claim the half cell twice.
        account = Account(
            replace(sample, intervals=sample.intervals.between_integers(), windows=sample.windows.between_integers())
        )
        return _Contest(account, True, [], account.rows([], None), RoundingGrid.even(0.0, 1.0), estimator)
    atoms = account.atoms if len(sample.without(account.atoms).proxy.values) > 1 else []
    constants = [place for spec in specs or () if not spec.family.discrete for place in spec.constants]
    atoms = sorted({*atoms, *require_occurring(sample, constants)})
    grid = grid_for(account, [FamilySpec(name) for name in RANKED] if specs is None else specs)
    return _Contest(account, False, atoms, account.rows(atoms, None), grid, estimator)


@quiet
def winning_model(ranking: Ranking) -> Density:
    """The first in the ranking, as a model of the whole sample. For counts with zeros, the first on the integers."""
    if not ranking.models:
        raise SolveError("no model could be fitted, so there is no winner to save.")
    account, places = ranking.contest.account, ranking.contest.atoms
    sample, winner, notes = account.sample, ranking.models[0], []
    on_integers = [entry for entry in ranking.models if entry.model.discrete]
    if sample.whole_numbers and sample.extent.lower == 0 and on_integers and winner is not on_integers[0]:
        notes = [f"The values are counts, so this is the best model on the integers. {winner.label} ranks above it."]
        winner = on_integers[0]
    if winner.likeliest is not None and winner.parameters is winner.likeliest.member.parameters:
        return family_model(winner.likeliest, account, places).annotated(*notes)
    if winner.whole is not None:
        return winner.whole.annotated(*notes)
    assert (
        isinstance(winner.model, Named) and winner.likeliest is not None
    )  # by Rumuly's rules, with no standard errors
    density = member_density(winner.model, Support()).annotated(
        family={"name": winner.name, "parameters": winner.parameters}
    )
    return with_data(beside(density, fitted_atoms(winner.likeliest, sample, places)), account)


def _reason(error: MaxentError) -> str:
    return (
        error.reason
        if isinstance(error, OutsideSupportError | NoLikelihoodMaximumError | NoLMomentEstimateError)
        else str(error)
    )


def _notes(contest: _Contest) -> list[str]:
    account = contest.account
    notes = [*account.heap_notes(), *series_notes(account.sample.series)]
    if contest.atoms:
        listing = ", ".join(f"{value:g}" for value in contest.atoms)
        notes.append(
            f"No density can explain the point mass at {listing}, so all models are fitted to the other"
            f" {account.sample.without(contest.atoms).n:g} rows."
        )
    if account.cap is not None:
        notes.append(cap_note(account.cap))
    if contest.grid is not None:
        what = "small whole numbers" if contest.is_counts else f"rounded to {contest.grid.step:.6g}"
        notes.append(f"The values are {what}, so a continuous family is judged by the probability that rounds to each.")
    return notes


def _verdict(mixtures: Sequence[RankedModel], ranked: Sequence[RankedModel], contest: _Contest) -> list[str]:
    """For data that no single family fits."""
    best = sorted(mixtures, key=lambda entry: entry.criteria["bic"])[:1]
    if best and not _none_fits([*best, *ranked], contest):
        return [f"None of the named families fits these data alone, but the mixture {best[0].label} does."]
    return ["None of the named families fits these data; prefer the maximum-entropy fit."]


def _place(entry: RankedModel, by: str) -> float:
    value = entry.criteria[by]
    if math.isnan(value):
        return math.inf
    return value + _TIE if entry.name == MAXENT else value


def _named_entry(spec: FamilySpec, contest: _Contest) -> RankedModel:
    if spec.family.discrete and contest.grid is not None and contest.grid.step > 1:
        raise InputError(f"its probabilities cannot be compared with those of cells {contest.grid.step:g} wide")
    name = str(spec) if spec.parts else spec.name
    if spec.constants and not spec.family.discrete:  # they are set aside for every model alike
        spec = replace(FamilySpec.mixing([part for part in spec.parts if part.family is not CONSTANT]), cut=spec.cut)
    found = _likeliest(truncated_to(spec, None), contest)
    member, loglik, count = found.member, _loglik(found, contest), len(found.spec.estimated)
    unbiased = spec.family.estimation.unbiased if spec.family.estimation else None
    if contest.estimator == "unbiased" and unbiased and not spec.fixed and spec.cut == Support():
        member = Named(spec.family, unbiased(contest.rest))
        loglik, count = found.rows.log_likelihood(member), len(member.parameters)
    model = truncate(member, spec.cut)
    return RankedModel(
        name=name,
        model=model,
        parameters=member.parameters,
        parameter_count=count,
        loglik=loglik,
        criteria=_criteria(model, loglik, count, contest),
        likeliest=found,
    )


def _loglik(fit: FamilyFit, contest: _Contest) -> float:
    return fit.peak.loglik - (contest.atoms_loglik if len(fit.rows.set_aside.values) else 0.0)


def _likeliest(spec: FamilySpec, contest: _Contest) -> FamilyFit:
    """A plain exponential moves its origin when that is needed, or is worth a parameter by BIC."""
    variants = [spec, FamilySpec(spec.name, freed=("loc",))] if spec == FamilySpec("exponential") else [spec]
    estimator = LMOMENTS if contest.estimator == LMOMENTS else MLE
    fits, errors = [], []
    for variant in variants:
        try:
            fits.append(estimate_family(variant, contest.account, contest.atoms, contest.grid, estimator))
        except MaxentError as error:
            errors.append(error)
    if not fits:
        raise errors[0]
    return min(fits, key=lambda fit: _bic(fit.peak.loglik, len(fit.spec.estimated), contest.rest))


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


def _mixture_entries(ranked: Sequence[RankedModel], contest: _Contest) -> list[RankedModel]:
    """Those of two parts that beat every single family by BIC, and the best of them with a third part."""
    kinds = _MIXED_COUNTS if contest.is_counts else _MIXED
    spellings = [f"{kind}+{kind}" for kind in kinds]
    if contest.is_counts:
        spellings += [f"constant(0)+{kind}" for kind in kinds]
    elif has_open_rows(contest.rest, Side.UPPER):
        spellings += [f"{kind}+never" for kind in kinds if kind != "normal"]

    def better(spellings: Sequence[str], bar: float) -> list[RankedModel]:
        entries = []
        for spelling in spellings:
            with contextlib.suppress(MaxentError):
                entries.append(_named_entry(parse_spec(spelling), contest))
        return sorted(
            (entry for entry in entries if entry.criteria["bic"] < bar), key=lambda entry: entry.criteria["bic"]
        )

    bar = min((entry.criteria["bic"] for entry in ranked if entry.likeliest is not None), default=math.inf)
    pairs = better(spellings, bar)
    # Three humps may be no better told by two parts than by one, so the first kind is always given a third.
    grown = dict.fromkeys([*(entry.label for entry in pairs[:_GROWN]), spellings[0]])
    triples = [f"{next(part for part in label.split('+') if part in kinds)}+{label}" for label in grown]
    return pairs + better(triples, min([bar, *(entry.criteria["bic"] for entry in pairs)]))


def _maxent_entry(contest: _Contest) -> RankedModel:
    sample = contest.account.sample
    whole = fit_sample(sample, FitOptions(atoms=contest.atoms, discrete=contest.is_counts))
    model = whole.with_atoms(())
    assert model.selection is not None
    chosen = model.selection["chosen"]
    parameter_count = chosen["parameters"] + model.hinges  # the knots' places were chosen too
    rows = replace(told_apart(sample.independent, contest.atoms), grid=None if contest.is_counts else contest.grid)
    loglik = rows.log_likelihood(whole) - contest.atoms_loglik
    return RankedModel(
        name=MAXENT,
        model=model,
        parameters=dict(zip(model.functions, model.lambdas.tolist())),
        parameter_count=parameter_count,
        loglik=loglik,
        criteria=_criteria(model, loglik, parameter_count, contest),
        description=chosen["model"],
        whole=whole,
    )


def _bic(loglik: float, parameter_count: int, sample: Sample) -> float:
    return parameter_count * math.log(sample.n) - 2 * loglik


def _criteria(model: Distribution, loglik: float, parameter_count: int, contest: _Contest) -> dict[str, float]:
    sample = contest.rest
    statistics = edf.of_sample(sample, model, contest.grid) if sample.is_plain else {}
    return {
        "aic": 2 * parameter_count - 2 * loglik,
        "bic": _bic(loglik, parameter_count, sample),
        **{name: statistics.get(name, math.nan) for name in edf.STATISTICS},
    }


def _none_fits(ranked: Sequence[RankedModel], contest: _Contest) -> bool:
    """Every family, at its likeliest, is rejected by Kolmogorov's test or is clearly worse than the default fit."""
    maxent = next((entry for entry in ranked if entry.name == MAXENT), None)
    fits = [entry.likeliest for entry in ranked if entry.likeliest is not None]
    return all(_is_clearly_worse(fit, maxent, contest) or _is_rejected(fit, contest) for fit in fits)


def _is_clearly_worse(fit: FamilyFit, maxent: RankedModel | None, contest: _Contest) -> bool:
    """A lead in BIC alone is not enough: the default fit may be the same family, with round numbers for free."""
    if maxent is None or fit.lmoments is not None:  # whose likelihood may be far below the family's best
        return False
    loglik = _loglik(fit, contest)
    behind_in_bic = _bic(loglik, len(fit.spec.estimated), contest.rest) - maxent.criteria["bic"]
    return min(behind_in_bic, 2 * (maxent.loglik - loglik)) > CLEARLY_WORSE


def _is_rejected(fit: FamilyFit, contest: _Contest) -> bool:
    if not fit.rows.is_plain and (not contest.rest.is_plain or len(fit.rows.set_aside.values)):
        return False
    gap = edf.cdf_gap(truncate(fit.member, fit.spec.cut), contest.rest, contest.account.grid)
    return not gap * math.sqrt(contest.rest.n) < _REJECT_ABOVE
