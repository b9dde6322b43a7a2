"""Rank named families beside the maximum-entropy fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.samples import edf
from maxentfit.core.samples.sample import Intervals, Sample, as_count
from maxentfit.families.catalogue import FAMILIES, Family
from maxentfit.families.estimators import ESTIMABLE, estimate
from maxentfit.selection.atoms import find_atoms, looks_discrete
from maxentfit.selection.fitting import fit_sample
from maxentfit.selection.options import FitOptions

CRITERIA = ("bic", "aic", *edf.STATISTICS)
_CLEARLY_WORSE = 10.0  # in BIC
_REJECT_ABOVE = 1.63  # sqrt(n) D at the 1% point for a fixed model; a fitted one is rejected all the more


@quiet
def rank_families(
    sample: Sample, families: Sequence[Family] | None, by: str, estimator: str
) -> tuple[Document, dict[str, Distribution], Sample]:
    """The ranking, each fitted model by name, and the rows to which they were fitted."""
    sample.require_spread()
    if by in edf.STATISTICS:
        sample.require_exact(f"--by {by}")
    if estimator == "unbiased":
        sample.require_exact("--estimator unbiased")
    counts, notes = looks_discrete(sample), []
    atoms = [] if counts else find_atoms(sample)
    rest = sample.without(atoms)
    if len(rest.proxy.values) < 2:
        rest = sample
    elif atoms:
        listing = ", ".join(f"{value:g}" for value in atoms)
        notes.append(
            f"No density can explain the point mass at {listing}, so all models are fitted to the other {rest.n:g}"
            " rows."
        )
    if counts:
        notes.append(
            "The values are small whole numbers, so a continuous family is judged by the probability that rounds to"
            " each."
        )
    models: dict[str, Distribution] = {}
    rows, excluded = [], []
    for family in [FAMILIES[name] for name in ESTIMABLE] if families is None else families:
        data = _as_cells(rest) if counts and not family.discrete and estimator == "mle" else rest
        try:
            if (
                family.discrete
                and not families
                and rest.whole_numbers
                and not counts
                and (rest.resolution > 1 or by in edf.STATISTICS)
            ):
                raise InputError(
                    "the values are rounded measurements, not counts; name it in --families to fit it anyway"
                )
            models[family.name] = model = estimate(family, data, estimator)
        except InputError as error:
            excluded.append({"name": family.name, "reason": str(error)})
            continue
        rows.append(_row(family.name, model.parameters, len(model.parameters), model, rest, counts))
    verdict = None
    try:
        models["maxent"] = maxent = fit_sample(rest, FitOptions(atoms=(), discrete=counts))
        rows.append(_maxent_row(maxent, rest, counts))
    except SolveError as error:
        excluded.append({"name": "maxent", "reason": str(error)})
    none_fits = _none_fits(rows, models, rest)
    if none_fits:
        verdict = "None of the named families fits these data; prefer the maximum-entropy fit."
    # The same model reached two ways ties to rounding; the named one then comes first.
    rows.sort(key=lambda row: (row[by] if row[by] == row[by] else math.inf) + (row["name"] == "maxent") * 1e-6)
    document = Document(
        ranking=rows, by=by, estimator=estimator, not_applicable=excluded, none_fits=none_fits, n=as_count(rest.n),
        dropped=as_count(sample.dropped), notes=[*notes, *filter(None, [verdict])],
    )  # fmt: skip
    return document, models, rest


def _as_cells(sample: Sample) -> Sample:
    cells, none = Intervals(sample.values - 0.5, sample.values + 0.5, sample.weights), np.zeros(0)
    return replace(sample, values=none, weights=none, is_value=none > 0, intervals=cells)


def _row(name: str, parameters: Any, count: int, model: Distribution, sample: Sample, counts: bool) -> dict[str, Any]:
    loglik = (_as_cells(sample) if counts and not model.discrete else sample).log_likelihood(model)
    statistics = {} if sample.censored else edf.of_sample(sample, model, float(counts))
    return {
        "name": name,
        "parameters": parameters,
        "parameter_count": count,
        "loglik": loglik,
        "aic": 2 * count - 2 * loglik,
        "bic": count * math.log(sample.n) - 2 * loglik,
        **{key: statistics.get(key, math.nan) for key in edf.STATISTICS},
    }


def _maxent_row(model: Density, sample: Sample, counts: bool) -> dict[str, Any]:
    assert model.selection is not None
    chosen = model.selection["chosen"]
    knots = model.hinges  # their places were chosen too
    row = _row(
        "maxent",
        dict(zip(model.functions, model.lambdas.tolist())),
        chosen["parameters"] + knots,
        model,
        sample,
        counts,
    )
    return {**row, "description": chosen["model"]}


def _none_fits(rows: list[dict[str, Any]], models: dict[str, Distribution], sample: Sample) -> bool:
    """Each family is rejected by Kolmogorov's test, or is clearly worse by BIC than the maximum-entropy fit."""
    bar = min((row["bic"] for row in rows if row["name"] == "maxent"), default=math.inf) + _CLEARLY_WORSE
    return not any(
        row["bic"] <= bar
        and (
            sample.censored
            or edf.cdf_gap(models[row["name"]], sample, sample.resolution) * math.sqrt(sample.n) < _REJECT_ABOVE
        )
        for row in rows
        if row["name"] != "maxent"
    )
