"""rank: named families beside the maximum-entropy fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from maxentfit.api.inputs import Data, as_sample
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import require_choice
from maxentfit.core.samples.sample import Sample
from maxentfit.families.catalogue import find_family
from maxentfit.inference.ranking import CRITERIA, rank_families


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
    return rank_models(as_sample(values, column, weights, lower, upper), families, by, estimator)[0]


def rank_models(
    sample: Sample, families: Any, by: str, estimator: str
) -> tuple[Document, dict[str, Distribution], Sample]:
    require_choice("criterion", by, CRITERIA, "--by")
    require_choice("estimator", estimator, ("mle", "unbiased"))
    names = families.split(",") if isinstance(families, str) else families
    chosen = (
        None
        if names is None
        else {
            family.name: family for family in (find_family(name) for name in names if name.strip().lower() != "maxent")
        }
    )
    return rank_families(sample, None if chosen is None else list(chosen.values()), by, estimator)
