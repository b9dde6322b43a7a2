"""gof: test a model against a sample."""

from __future__ import annotations

from functools import partial
from typing import Any

from maxentfit.api.fit import fit_options
from maxentfit.api.inputs import Data, as_sample
from maxentfit.api.select import select_from_sample
from maxentfit.core import limits
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.parallel import Workers
from maxentfit.core.samples.edf import STATISTICS
from maxentfit.families.estimators import estimate
from maxentfit.families.named import Named
from maxentfit.inference.goodness import Refit, goodness_of_fit
from maxentfit.io.models import as_model
from maxentfit.selection.fitting import fit_sample
from maxentfit.selection.options import FitOptions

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
        raise InputError("--reselect repeats the fit on each replicate, so it cannot go with --null specified.")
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
    notes = []
    if own and refits:
        notes.append(
            "The model was fitted to these data, so the p-values come from a parametric bootstrap that refits each"
            " replicate."
        )
    elif refits:
        notes.append("The p-values take the model's parameters as estimated from these data, and refit each replicate.")
    elif own:
        notes.append("The model was fitted to these data, so p-values that take it as specified are too large.")
    if conditional:
        notes.append("The p-values are conditional on the chosen functions; --reselect repeats the selection too.")
    return notes


def _reselection(model: Distribution) -> Refit:
    selection = model.selection if isinstance(model, Density) else None
    if not selection or not isinstance(selection.get("options"), dict):
        raise InputError("--reselect needs a model whose functions were selected from a sample.")
    try:
        options = fit_options(**selection["options"])
        settings = {key: value for key, value in selection.get("settings", {}).items() if value is not None}
    except (TypeError, AttributeError):
        raise InputError("the model's record of its selection is damaged. Fit it again.") from None
    return partial(select_from_sample, name=str(selection.get("method")), options=options, settings=settings)
