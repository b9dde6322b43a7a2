"""gof, rank, sensitivity and check: how far to trust a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from maxentfit.api.fitting import fit_options
from maxentfit.api.inputs import Data, as_sample, column_samples, group_samples, is_path, is_table, read_path
from maxentfit.core import limits
from maxentfit.core.bundle import Bundle
from maxentfit.core.density import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.edf import STATISTICS
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.parallel import Workers
from maxentfit.core.sample import Sample
from maxentfit.families.catalogue import find_family
from maxentfit.families.estimators import estimate
from maxentfit.families.named import Named
from maxentfit.inference.checks import check_samples
from maxentfit.inference.goodness import Refit, goodness_of_fit
from maxentfit.inference.ranking import CRITERIA, rank_families
from maxentfit.inference.sensitivity import ERROR_KINDS, Errors, analyse_sensitivity
from maxentfit.io.models import as_baseline, as_model
from maxentfit.io.samples import Request
from maxentfit.selection.fitting import FitOptions, fit_sample

NULLS = ("auto", "specified", "bootstrap")


def gof(
    values: Data,
    density: Any = None,
    bootstrap: int = 999,
    *,
    null: str = "auto",
    reselect: bool = False,
    fail_below: float | None = None,
    max_ks: float | None = None,
    statistic: str = "ad",
    seed: int = 0,
    column: str | None = None,
    weights: Any = None,
    lower: Any = None,
    upper: Any = None,
    resolution: float | None = None,
    workers: Workers | None = None,
) -> Document:
    """Six tests of a model against a sample. Without a model, the sample is fitted first.

    On the data that the model was fitted to, each of `bootstrap` replicates is refitted. `passed` says whether
    the gates hold: the p-value of `statistic` at least `fail_below`, and D at most `max_ks`.
    """
    require_choice("null", null, NULLS)
    require_choice("statistic", statistic, STATISTICS)
    require_range("--bootstrap", bootstrap, 1, limits.REPLICATES)
    for flag, limit in (("--fail-below", fail_below), ("--max-ks", max_ks)):
        require_range(flag, limit or 0, 0, 1)
    sample = as_sample(values, column, weights, lower, upper, resolution)
    model = fit_sample(sample, FitOptions()) if density is None else as_model(density)
    own = isinstance(model, Density) and sample.matches(model.data)
    refits = null == "bootstrap" or (null == "auto" and (own or reselect))
    if reselect and not refits:
        raise InputError(
            "--reselect repeats the fit on each replicate, so it cannot go with --null specified."
        )
    refit = (
        _reselection(model)
        if reselect
        else partial(estimate, model.family)
        if refits and isinstance(model, Named)
        else None
    )
    if refits and refit is None and not isinstance(model, Density):
        raise InputError("this kind of model cannot be refitted. Use --null specified.")
    result = goodness_of_fit(
        sample, model, bootstrap=refits, replicates=bootstrap, seed=seed, refit=refit, workers=workers
    )
    conditional = refits and not reselect and isinstance(model, Density) and model.selection is not None
    result["notes"][:0] = _null_notes(own, refits, conditional) if not result["outside"] else []
    found, reasons = result["statistics"], []
    if fail_below is not None and result["replicates"] and 1 / (result["replicates"] + 1) >= fail_below > 0:
        raise InputError(
            f"{result['replicates']} replicates can never give a p-value below {fail_below:g}. Raise --bootstrap."
        )
    if fail_below is not None and found[statistic]["p_value"] < fail_below:
        reasons.append(f"the {statistic} p-value {found[statistic]['p_value']:.3g} is below {fail_below:g}")
    if max_ks is not None and found["ks"]["value"] > max_ks:
        reasons.append(f"the ks distance {found['ks']['value']:.3g} is above {max_ks:g}")
    result.update(fitted_to_these_data=own, conditional=conditional, passed=not reasons, reasons=reasons)
    if density is None:
        result["model"] = model
    return result


def _null_notes(own: bool, refits: bool, conditional: bool) -> list[str]:
    notes = {
        "The model was fitted to these data, so the p-values come from a parametric bootstrap that refits each replicate.": own
        and refits,
        "The p-values take the model's parameters as estimated from these data, and refit each replicate.": refits
        and not own,
        "The model was fitted to these data, so p-values that take it as specified are too large.": own
        and not refits,
        "The p-values are conditional on the chosen functions; --reselect repeats the selection too.": conditional,
    }
    return [note for note, applies in notes.items() if applies]


def _reselection(model: Distribution) -> Refit:
    from maxentfit.api.selecting import select_from_sample

    selection = model.selection if isinstance(model, Density) else None
    if not selection or not isinstance(selection.get("options"), dict):
        raise InputError("--reselect needs a model whose functions were selected from a sample.")
    try:
        options = fit_options(**selection["options"])
        settings = {key: value for key, value in selection.get("settings", {}).items() if value is not None}
    except (TypeError, AttributeError):
        raise InputError("the model's record of its selection is damaged. Fit it again.") from None
    return partial(select_from_sample, name=str(selection.get("method")), options=options, settings=settings)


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
            family.name: family
            for family in (find_family(name) for name in names if name.strip().lower() != "maxent")
        }
    )
    return rank_families(sample, None if chosen is None else list(chosen.values()), by, estimator)


def sensitivity(
    model: Any,
    alpha: float | None = None,
    draws: int = 2000,
    *,
    errors: str = "relative",
    threshold: float | Sequence[float] = (),
    find_alpha: float | None = None,
    only: str | None = None,
    n: float | None = None,
    data: Data = None,
    points: int = 50,
    seed: int = 0,
) -> Document:
    """The effect of errors in a model's moments: the Jacobian, bands, and the distribution of the divergence.

    `alpha` is 0.1 by default, or 1 standard error for sampling errors. With `data`, thresholds apply to
    Kolmogorov's D against that sample. `find_alpha` finds the largest alpha that keeps this probability below the threshold.
    """
    chosen = as_model(model)
    if isinstance(chosen, Named):
        from maxentfit.families.maximum_entropy import as_maximum_entropy

        chosen = as_maximum_entropy(chosen)
    if not isinstance(chosen, Density):
        raise InputError("sensitivity needs a model with moments: the output of fit, select or solve.")
    require_choice("kind of error", errors, ERROR_KINDS)
    require_range("--draws", draws, 1, limits.REPLICATES)
    require_range("--points", points, 2, min(10_000, max(2, 100 * limits.REPLICATES // draws)))
    thresholds = [float(threshold)] if isinstance(threshold, int | float) else list(threshold)
    alpha = (1.0 if errors == "sampling" else 0.1) if alpha is None else alpha
    for flag, value in (
        ("--alpha", alpha),
        ("--n", 1 if n is None else n),
        *(("--threshold", value) for value in thresholds),
    ):
        require_range(flag, value, 0, math.inf, strict=True)
    if find_alpha is not None:
        require_range("--find-alpha", find_alpha, 0, 1, strict=True)
    if only is not None:
        require_choice(
            "function",
            only := "".join(only.split()),
            names := ["".join(text.split()) for text in chosen.functions],
            "--only",
        )
    kind = Errors(
        errors, alpha, n or (chosen.data or {}).get("n"), None if only is None else names.index(only)
    )
    sample = None if data is None else as_sample(data)
    return analyse_sensitivity(
        chosen,
        kind,
        draws=draws,
        seed=seed,
        thresholds=thresholds,
        sample=sample,
        find_alpha=find_alpha,
        points=points,
    )


def check(
    data: Data, baseline: Any, rules: Any = None, *, column: str | None = None, weights: Any = None
) -> Document:
    """Test new data against a bundle or a model, without the old data. `rules` is a mapping or a YAML file."""
    known = as_baseline(baseline)
    request = baseline_request(known, Request(column, weights if is_path(data) else None))
    if is_path(data):
        samples = read_path(data, request)[0]
    elif request.by is not None:
        samples = group_samples(data, request.by, request.column, weights)
    elif request.among is not None:
        samples = column_samples(data, request.among, weights)[0]
    else:
        sample = as_sample(
            data,
            column or (request.preferred if is_table(data) and request.preferred in data else None),
            weights,
        )
        samples = {sample.name or request.preferred or "x": sample}
    return check_against(samples, known, rules)


def baseline_request(baseline: Bundle | Distribution, request: Request) -> Request:
    """What to read of the new data: the baseline's columns, or its groups."""
    request = replace(request, bounded=True)
    if not isinstance(baseline, Bundle):
        return replace(request, preferred=baseline_column(baseline))
    if baseline.extras.get("by"):
        return replace(request, by=baseline.by, column=request.column or baseline.extras.get("column"))
    if request.column is not None:
        raise InputError(
            "a bundle's columns are all checked, so --column does not apply. Ignore some with --rules."
        )
    return replace(request, among=list(baseline))


def baseline_column(model: Distribution) -> str | None:
    name = (model.data or {}).get("column") if isinstance(model, Density) else None
    return name if isinstance(name, str) else None


def check_against(samples: Mapping[str, Sample], baseline: Bundle | Distribution, rules: Any) -> Document:
    from maxentfit.io.specs import as_rules

    if isinstance(baseline, Bundle):
        return check_samples(
            samples,
            baseline,
            as_rules(rules, list(baseline)),
            "group" if baseline.extras.get("by") else "column",
        )
    name = next(iter(samples), baseline_column(baseline) or "x")
    return check_samples(samples, {name: baseline}, as_rules(rules, [name]))
