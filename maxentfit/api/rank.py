"""rank: named families beside the maximum-entropy fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from maxentfit.api.inputs import Data, as_sample
from maxentfit.core.document import Document
from maxentfit.core.errors import require_choice
from maxentfit.core.samples.sample import Sample, as_count
from maxentfit.families.catalogue import find_family
from maxentfit.families.records.family import Family
from maxentfit.inference.ranking import CRITERIA, MAXENT, RankedModel, Ranking, rank_families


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
) -> Document:
    """Fit named families, and rank them beside the maximum-entropy fit. Lower values of `by` are better."""
    sample = as_sample(values, column, weights, lower, upper)
    return ranking_document(rank_sample(sample, families, by, estimator), by, estimator)


def rank_sample(sample: Sample, families: Sequence[str] | str | None, by: str, estimator: str) -> Ranking:
    require_choice("criterion", by, CRITERIA, "--by")
    require_choice("estimator", estimator, ("mle", "unbiased"))
    return rank_families(sample, None if families is None else _chosen_families(families), by, estimator)


def _chosen_families(families: Sequence[str] | str) -> list[Family]:
    """Each family once. The maximum-entropy fit is always ranked, so its name may be given too."""
    names = families.split(",") if isinstance(families, str) else families
    found = [find_family(name) for name in names if name.strip().lower() != MAXENT]
    return list(dict.fromkeys(found))


def ranking_document(ranking: Ranking, by: str, estimator: str) -> Document:
    return Document(
        ranking=[_row(entry) for entry in ranking.models],
        by=by,
        estimator=estimator,
        not_applicable=[{"name": name, "reason": reason} for name, reason in ranking.left_out.items()],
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
    if entry.description is not None:
        row["description"] = entry.description
    return row
