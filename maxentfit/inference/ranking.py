"""Rank named families beside the maximum-entropy fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.samples import edf
from maxentfit.core.samples.sample import Intervals, Sample
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.estimators import ESTIMABLE, estimate
from maxentfit.families.records.family import Family
from maxentfit.selection.atoms import find_atoms, looks_discrete
from maxentfit.selection.fitting import fit_sample
from maxentfit.selection.options import FitOptions

CRITERIA = ("bic", "aic", *edf.STATISTICS)
MAXENT = "maxent"
_CLEARLY_WORSE = 10.0  # in BIC
_REJECT_ABOVE = 1.63  # sqrt(n) D at the 1% point for a fixed model; a fitted one is rejected all the more
_TIE = 1e-6  # the same model reached two ways ties to rounding, and the named one then comes first


@dataclass(frozen=True)
class RankedModel:
    """`criteria` holds a value for each name in CRITERIA; NaN where the rows do not allow it."""

    name: str
    model: Distribution
    parameters: Mapping[str, float]
    parameter_count: int
    loglik: float
    criteria: Mapping[str, float]
    description: str | None = None


@dataclass(frozen=True)
class Ranking:
    """The models from best to worst, the reason for each that was left out, and the rows that were fitted."""

    models: Sequence[RankedModel]
    left_out: Mapping[str, str]
    sample: Sample
    none_fits: bool
    notes: Sequence[str]


@quiet
def rank_families(sample: Sample, families: Sequence[Family] | None, by: str, estimator: str) -> Ranking:
    sample.require_spread()
    if by in edf.STATISTICS:
        sample.require_exact(f"--by {by}")
    if estimator == "unbiased":
        sample.require_exact("--estimator unbiased")
    counts = looks_discrete(sample)
    rest, notes = _rows_to_rank(sample, counts)
    rounded_measurements = rest.whole_numbers and not counts and (rest.resolution > 1 or by in edf.STATISTICS)
    ranked, left_out = [], {}
    for family in [FAMILIES[name] for name in ESTIMABLE] if families is None else families:
        if family.discrete and rounded_measurements and not families:
            left_out[family.name] = (
                "the values are rounded measurements, not counts; name it in --families to fit it anyway"
            )
            continue
        try:
            ranked.append(_named_entry(family, rest, counts, estimator))
        except InputError as error:
            left_out[family.name] = str(error)
    try:
        ranked.append(_maxent_entry(rest, counts))
    except SolveError as error:
        left_out[MAXENT] = str(error)
    none_fits = _none_fits(ranked, rest)
    if none_fits:
        notes.append("None of the named families fits these data; prefer the maximum-entropy fit.")
    ranked.sort(key=lambda entry: _place(entry, by))
    return Ranking(ranked, left_out, rest, none_fits, notes)


def _rows_to_rank(sample: Sample, counts: bool) -> tuple[Sample, list[str]]:
    """The sample without its point masses, and what the user should know of how it is judged."""
    if counts:
        return sample, [
            "The values are small whole numbers, so a continuous family is judged by the probability that rounds to"
            " each."
        ]
    atoms = find_atoms(sample)
    rest = sample.without(atoms)
    if not atoms or len(rest.proxy.values) < 2:
        return sample, []
    listing = ", ".join(f"{value:g}" for value in atoms)
    return rest, [
        f"No density can explain the point mass at {listing}, so all models are fitted to the other {rest.n:g} rows."
    ]


def _place(entry: RankedModel, by: str) -> float:
    value = entry.criteria[by]
    if math.isnan(value):
        return math.inf
    return value + _TIE if entry.name == MAXENT else value


def _as_cells(sample: Sample) -> Sample:
    cells = Intervals(sample.values - 0.5, sample.values + 0.5, sample.weights)
    return replace(sample, values=np.zeros(0), weights=np.zeros(0), is_value=np.zeros(0, dtype=bool), intervals=cells)


def _named_entry(family: Family, sample: Sample, counts: bool, estimator: str) -> RankedModel:
    by_cells = counts and not family.discrete and estimator == "mle"
    model = estimate(family, _as_cells(sample) if by_cells else sample, estimator)
    loglik, criteria = _scores(model, len(model.parameters), sample, counts)
    return RankedModel(
        name=family.name,
        model=model,
        parameters=model.parameters,
        parameter_count=len(model.parameters),
        loglik=loglik,
        criteria=criteria,
    )


def _maxent_entry(sample: Sample, counts: bool) -> RankedModel:
    model = fit_sample(sample, FitOptions(atoms=(), discrete=counts))
    assert model.selection is not None
    chosen = model.selection["chosen"]
    parameter_count = chosen["parameters"] + model.hinges  # the knots' places were chosen too
    loglik, criteria = _scores(model, parameter_count, sample, counts)
    return RankedModel(
        name=MAXENT,
        model=model,
        parameters=dict(zip(model.functions, model.lambdas.tolist())),
        parameter_count=parameter_count,
        loglik=loglik,
        criteria=criteria,
        description=chosen["model"],
    )


def _scores(model: Distribution, parameter_count: int, sample: Sample, counts: bool) -> tuple[float, dict[str, float]]:
    rows = _as_cells(sample) if counts and not model.discrete else sample
    loglik = rows.log_likelihood(model)
    statistics = {} if sample.censored else edf.of_sample(sample, model, 1.0 if counts else 0.0)
    return loglik, {
        "aic": 2 * parameter_count - 2 * loglik,
        "bic": parameter_count * math.log(sample.n) - 2 * loglik,
        **{name: statistics.get(name, math.nan) for name in edf.STATISTICS},
    }


def _none_fits(ranked: Sequence[RankedModel], sample: Sample) -> bool:
    """Each family is rejected by Kolmogorov's test, or is clearly worse by BIC than the maximum-entropy fit."""
    maxent_bic = min((entry.criteria["bic"] for entry in ranked if entry.name == MAXENT), default=math.inf)
    for entry in ranked:
        is_contender = entry.name != MAXENT and entry.criteria["bic"] <= maxent_bic + _CLEARLY_WORSE
        if is_contender and not _is_rejected(entry.model, sample):
            return False
    return True


def _is_rejected(model: Distribution, sample: Sample) -> bool:
    if sample.censored:
        return False
    return not edf.cdf_gap(model, sample, sample.resolution) * math.sqrt(sample.n) < _REJECT_ABOVE
