"""gof: test a model against a sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from maxentfit.api.choices import fit_options
from maxentfit.api.inputs import Data, as_sample
from maxentfit.api.select import select_from_sample
from maxentfit.core import limits
from maxentfit.core.caller import option, with_own_options
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_choice, require_range, shorten
from maxentfit.core.parallel import Workers
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.edf import STATISTICS, chi2_bins
from maxentfit.core.samples.sample import Sample, as_count
from maxentfit.core.samples.series import series_notes
from maxentfit.fitting.fit import fit_sample
from maxentfit.fitting.miller.settings import MethodSettings
from maxentfit.fitting.named.refit import refitter
from maxentfit.fitting.named.tail import TAIL_KEY
from maxentfit.fitting.options import LMOMENTS, FitOptions
from maxentfit.inference.goodness import FitTest, NullPlan, Refit, goodness_of_fit
from maxentfit.io.saved.loading import ONE_VARIABLE
from maxentfit.io.saved.models import model_and_group, open_model
from maxentfit.io.tables.request import Request
from maxentfit.joint.saving import CONDITIONAL_FORMAT, Saved

if TYPE_CHECKING:
    from maxentfit.api.residuals import Residuals

NULLS = ("auto", "specified", "bootstrap")
TESTABLE = (*ONE_VARIABLE, CONDITIONAL_FORMAT)


@dataclass(frozen=True)
class GofSettings:
    null: str
    bootstrap: int
    reselect: bool
    fail_below: float | None
    max_ks: float | None
    statistic: str
    seed: int

    def __post_init__(self) -> None:
        require_choice("null", self.null, NULLS)
        require_choice("statistic", self.statistic, STATISTICS)
        require_range(option("bootstrap"), self.bootstrap, 1, limits.REPLICATES)
        require_range(option("fail_below"), self.fail_below or 0, 0, 1)
        require_range(option("max_ks"), self.max_ks or 0, 0, 1)


@with_own_options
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
    event: Any = None,
    censored: Any = None,
    entry: Any = None,
    series: bool = False,
    name: str | None = None,
    weight_kind: str | None = None,
    workers: Workers | None = None,
) -> Document:
    """Six tests of a model against a sample. Without a model, the sample is fitted first.

    On the data that the model was fitted to, each of `bootstrap` replicates is refitted. `passed` says whether
    the gates hold: the p-value of `statistic` at least `fail_below`, and D at most `max_ks`.

    `name` picks a model from a bundle. If that was fitted by groups, only that group's rows of a table are tested.
    A conditional model is tested on a table, through the quantile residuals of its rows.
    """
    settings = GofSettings(null, bootstrap, reselect, fail_below, max_ks, statistic, seed)
    rows = {"weights": weights, "lower": lower, "upper": upper, "resolution": resolution, "event": event}
    rows.update(censored=censored, entry=entry, series=series, weight_kind=weight_kind)
    density = None if density is None else open_model(density, TESTABLE)
    if isinstance(density, Saved):
        from maxentfit.api.joint import conditional_request

        table, request = conditional_request(values, column, rows)
        return gof_given(density, [table], request, name, settings, workers or Workers())[0]
    given, group = (None, None) if density is None else model_and_group(density, name, option("name"))
    if name is not None and given is None:
        raise InputError(f"{option('name')} picks a model from a bundle. Give the bundle too.")
    sample = as_sample(values, column=column, group=group, **rows)
    model = fit_sample(sample, FitOptions()) if given is None else given
    own_data = isinstance(model, Density) and sample.matches(model.data)
    refits = (own_data or reselect) if null == "auto" else null == "bootstrap"
    account = Account(sample, [atom.x for atom in model.atoms])
    plan = _with_refit(NullPlan(refits, bootstrap, seed, refits_data=own_data), model, account, reselect)
    test = goodness_of_fit(account, model, plan, workers or Workers())
    condition = _condition(model) if refits and not reselect else None
    notes = [*sample.notes, *_flags_left_out(model, sample)]
    notes += _notes(test, account, own_data=own_data, refits=refits, condition=condition)
    result = _result(test, sample, settings, notes, refits=refits, own_data=own_data, conditional=condition is not None)
    if density is None:
        result["model"] = model
    return result


def gof_given(
    model: Saved, sources: Sequence[Data], request: Request, name: str | None, settings: GofSettings, workers: Workers
) -> tuple[Document, Sample]:
    """The tests of a conditional model, and the residuals that they were made on."""
    from maxentfit.api.residuals import read_residuals
    from maxentfit.joint.conditional_model import ConditionalModel

    if not isinstance(model, ConditionalModel):
        raise InputError(f"a joint model is not one density. Score a table with eval and {option('rows')} instead.")
    if name not in (None, model.column):
        raise InputError(f"this model gives the density of {shorten(model.column)} only. Leave out {option('name')}.")
    if settings.reselect:
        raise InputError(f"{option('reselect', True)} needs a model of one variable. Leave it out.")
    found = read_residuals(model, sources, request, settings.seed)
    return gof_residuals(found, settings, workers), found.sample


def gof_residuals(found: Residuals, settings: GofSettings, workers: Workers) -> Document:
    from maxentfit.joint.residuals import standard_normal

    refits = found.own_data if settings.null == "auto" else settings.null == "bootstrap"
    if refits and found.members is None:
        raise InputError(f"this kind of model cannot be refitted. Use {option('null', 'specified')}.")
    plan = NullPlan(refits, settings.bootstrap, settings.seed, refits_data=True, members=found.members)
    account = Account(found.sample)
    test = goodness_of_fit(account, standard_normal(), plan, workers)
    if found.outside:
        test = replace(test, outside=found.outside, p_values=dict.fromkeys(STATISTICS, 0.0))
        account = Account(found.recorded)
    notes = [*found.notes, *_notes(test, account, own_data=found.own_data, refits=refits, condition=None)]
    return _result(test, found.recorded, settings, notes, refits=refits, own_data=found.own_data, conditional=False)


def _result(
    test: FitTest,
    sample: Sample,
    settings: GofSettings,
    notes: list[str],
    *,
    refits: bool,
    own_data: bool,
    conditional: bool,
) -> Document:
    reasons = _failed_gates(test, settings.statistic, settings.fail_below, settings.max_ks)
    return Document(
        null="bootstrap" if refits else "specified",
        statistics=_statistics_entry(test, sample),
        n=as_count(sample.n),
        rows=as_count(sample.rows),
        weight_kind=sample.weight_kind,
        censored=as_count(sample.intervals.weights.sum()),
        dropped=as_count(sample.dropped),
        outside=as_count(test.outside),
        resolution=test.resolution,
        replicates=test.replicates,
        failed_refits=test.failed_refits,
        notes=notes,
        fitted_to_these_data=own_data,
        conditional=conditional,
        passed=not reasons,
        reasons=reasons,
    )


def _with_refit(plan: NullPlan, model: Distribution, account: Account, reselect: bool) -> NullPlan:
    """The plan with what each replicate repeats, where that is more than a density's multipliers."""
    if reselect and not plan.refits:
        raise InputError(
            f"{option('reselect', True)} repeats the fit on each replicate, so it cannot go with"
            f" {option('null', 'specified')}."
        )
    if reselect:
        return replace(plan, procedure=_reselection(model))
    family_refit = refitter(model, account) if plan.refits else None
    if family_refit is None:
        if plan.refits and not isinstance(model, Density):
            raise InputError(f"this kind of model cannot be refitted. Use {option('null', 'specified')}.")
        return plan
    if family_refit.estimator == LMOMENTS:
        plan = replace(plan, may_exclude_rows=plan.refits_data)
    members = family_refit.nearby_members(account.sample)
    return replace(plan, members=members, procedure=family_refit if members is None else None)


def _condition(model: Distribution) -> str | None:
    """A note on any choice that was made from the data, and that a refit does not repeat."""
    if not isinstance(model, Density):
        return None
    if TAIL_KEY in model.extras:
        return "The p-values are conditional on the tail's threshold, and on the functions below it."
    if model.selection is not None:
        return (
            f"The p-values are conditional on the chosen functions; {option('reselect', True)} repeats the selection"
            " too."
        )
    return None


def _reselection(model: Distribution) -> Refit:
    selection = model.selection if isinstance(model, Density) else None
    if not selection or not isinstance(selection.get("options"), dict):
        raise InputError(f"{option('reselect', True)} needs a model whose functions were selected from a sample.")
    try:
        options = fit_options(**selection["options"])
        settings = MethodSettings(**selection.get("settings", {}))
    except (TypeError, AttributeError):
        raise InputError("the model's record of its selection is damaged. Fit it again.") from None
    return partial(select_from_sample, name=str(selection.get("method")), options=options, settings=settings)


def _failed_gates(test: FitTest, statistic: str, fail_below: float | None, max_ks: float | None) -> list[str]:
    reasons = []
    if fail_below is not None:
        if test.replicates and 0 < fail_below <= 1 / (test.replicates + 1):
            raise InputError(
                f"{test.replicates} replicates can never give a p-value below {fail_below:g}. Raise"
                f" {option('bootstrap')}."
            )
        if test.p_values[statistic] < fail_below:
            reasons.append(f"the {statistic} p-value {test.p_values[statistic]:.3g} is below {fail_below:g}")
    if max_ks is not None and test.values["ks"] > max_ks:
        reasons.append(f"the ks distance {test.values['ks']:.3g} is above {max_ks:g}")
    return reasons


def _statistics_entry(test: FitTest, sample: Sample) -> dict[str, dict[str, float]]:
    entry = {name: {"value": test.values[name], "p_value": test.p_values[name]} for name in STATISTICS}
    entry["ks"].update(d_plus=test.values["d_plus"], d_minus=test.values["d_minus"])
    entry["chi2"]["bins"] = chi2_bins(sample.n)
    return entry


def _flags_left_out(model: Distribution, sample: Sample) -> list[str]:
    """For rows that seem to be the model's own, but are not described as they were for its fit."""
    data = (model.data if isinstance(model, Density) else None) or {}
    if data.get("n") != sample.n or data.get("max") != sample.extent.upper:
        return []
    flags = [option("event")] if data.get("censored") and not sample.censored else []
    flags += [option("entry")] if data.get("entered") and not sample.is_windowed else []
    return [f"The model was fitted with {flag}, and these rows are tested without it." for flag in flags]


def _notes(test: FitTest, account: Account, *, own_data: bool, refits: bool, condition: str | None) -> list[str]:
    sample = account.sample
    if test.outside and not test.replicates:
        return [
            f"{test.outside:g} of {sample.n:g} values are impossible under the model (outside its support), so it is"
            " rejected."
        ]
    notes = []
    if test.outside:
        notes.append(
            f"{test.outside:g} of {sample.n:g} values are outside the model's support. The p-values allow for that,"
            " since L-moments leave out values of the replicates too."
        )
    if own_data and refits:
        notes.append(
            "The model was fitted to these data, so the p-values come from a parametric bootstrap that refits each"
            " replicate."
        )
    elif refits:
        notes.append("The p-values take the model's parameters as estimated from these data, and refit each replicate.")
    elif own_data:
        notes.append("The model was fitted to these data, so p-values that take it as specified are too large.")
    if condition is not None:
        notes.append(condition)
    if sample.censored and not sample.is_binned:
        notes.append(
            "Censored rows test the model only where they were observed, and are taken to have been censored"
            " independently of their values."
        )
    notes += [*(account.heap_notes() if test.resolution else ()), *series_notes(sample.series)]
    if test.failed_refits:
        wanted = test.replicates + test.failed_refits
        notes.append(f"{test.failed_refits} of {wanted} refits failed, and are left out of the p-values.")
    return notes
