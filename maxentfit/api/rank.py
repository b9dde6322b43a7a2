"""rank: named families beside the maximum-entropy fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from maxentfit.api.inputs import Data, as_sample
from maxentfit.core.caller import option, with_own_options
from maxentfit.core.document import Document
from maxentfit.core.errors import require_choice
from maxentfit.core.samples.sample import Sample, as_count
from maxentfit.core.writing import FilePath
from maxentfit.families.arguments import split_arguments
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import family_record
from maxentfit.families.spelling import FamilySpec, parse_spec
from maxentfit.inference.ranking import CRITERIA, MAXENT, RankedModel, Ranking, rank_families, winning_model

_EVERY_FAMILY = "all"


@with_own_options
def rank(
    values: Data = None,
    families: Sequence[str] | str | None = None,
    by: str = "bic",
    estimator: str = "mle",
    *,
    column: str | None = None,
    weights: Any = None,
    lower: Any = None,
    upper: Any = None,
    resolution: float | None = None,
    event: Any = None,
    censored: Any = None,
    entry: Any = None,
    series: bool = False,
    weight_kind: str | None = None,
    save: FilePath | None = None,
    criterion: str | None = None,
) -> Document:
    """Fit named families, and rank them beside the maximum-entropy fit. Lower values of `criterion` are better.

    `families` are spelt as for `fit`, such as "gamma(shape=3)" or "weibull(loc=free)". `save` writes the winner to a
    model file. Each row's `spec` is the spelling with which `fit` repeats it.
    `by` is the earlier name of `criterion`, which overrides it.
    """
    by = criterion or by
    sample = as_sample(
        values,
        column,
        weights,
        lower,
        upper,
        resolution,
        event=event,
        censored=censored,
        entry=entry,
        series=series,
        weight_kind=weight_kind,
    )
    ranking = rank_sample(sample, families, by, estimator)
    if save is not None:
        winning_model(ranking).save(save)
    return ranking_document(ranking, by, estimator)


def rank_sample(sample: Sample, families: Sequence[str] | str | None, by: str, estimator: str) -> Ranking:
    require_choice("criterion", by, CRITERIA, option("criterion"))
    require_choice("estimator", estimator, ("mle", "lmoments", "unbiased"))
    return rank_families(sample, None if families is None else _chosen_specs(families), by, estimator)


def _chosen_specs(families: Sequence[str] | str) -> list[FamilySpec]:
    """Each once. The maximum-entropy fit is always ranked, so its name may be given too."""
    specs = []
    for text in split_arguments(families) if isinstance(families, str) else families:
        word = str(text).strip().lower()
        if word == _EVERY_FAMILY:
            specs += [FamilySpec(name) for name, family in FAMILIES.items() if family.estimation]
        elif word != MAXENT:
            specs.append(parse_spec(text))
    return list({str(spec): spec for spec in specs}.values())


def ranking_document(ranking: Ranking, by: str, estimator: str) -> Document:
    return Document(
        ranking=[_row(entry) for entry in ranking.models],
        by=by,
        estimator=estimator,
        not_applicable=[entry._asdict() for entry in ranking.left_out],
        none_fits=ranking.none_fits,
        n=as_count(ranking.sample.n),
        dropped=as_count(ranking.sample.dropped),
        notes=list(ranking.notes),
    )


def _row(entry: RankedModel) -> dict[str, Any]:
    row = {
        "name": entry.name,
        "parameters": entry.parameters,
        "parameter_count": entry.parameter_count,
        "loglik": entry.loglik,
        **entry.criteria,
    }
    if entry.likeliest is not None:
        row["spec"] = str(entry.likeliest.spec)
        if entry.likeliest.spec.parts:
            row["parts"] = family_record(entry.likeliest.member)["parts"]
    if entry.description is not None:
        row["description"] = entry.description
    return row
