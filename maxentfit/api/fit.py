"""fit, for one sample or for each column or group of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from maxentfit.api.choices import fit_options, require_page_name
from maxentfit.api.inputs import Data, as_sample, column_samples, group_samples
from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, MaxentError, NoMaximiserError, require_range, shorten
from maxentfit.core.parallel import Workers
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.core.writing import FilePath
from maxentfit.fitting.fit import fit_sample, point_masses
from maxentfit.fitting.options import FitOptions

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from maxentfit.api.fit_report import ReviewPlan
    from maxentfit.api.keywords import FitKeywords, ModelKeywords
    from maxentfit.joint.conditional import ConditionalDensity
    from maxentfit.joint.family_regression import FamilyRegression

_FEWEST_REPLICATES = 19  # the fewest that can mark the ends of a 90% interval


class IntervalRequest(NamedTuple):
    """What `--intervals` and `--report` ask for."""

    level: float = 0.95
    replicates: int = 999
    seed: int = 0

    def require_valid(self) -> None:
        require_range(option("level"), self.level, 0, 1, strict=True)
        require_range(option("bootstrap"), self.replicates, _FEWEST_REPLICATES, limits.REPLICATES)


@overload
def fit(
    values: Data = None,
    functions: Sequence[str] | str | None = None,
    support: Any = None,
    *,
    given: None = None,
    family: str | None = None,
    **options: Unpack[FitKeywords],
) -> Density: ...


@overload
def fit(
    values: Data = None,
    functions: Sequence[str] | str | None = None,
    support: Any = None,
    *,
    given: Sequence[str] | str,
    family: str,
    **options: Unpack[FitKeywords],
) -> FamilyRegression: ...


@overload
def fit(
    values: Data = None,
    functions: Sequence[str] | str | None = None,
    support: Any = None,
    *,
    given: Sequence[str] | str,
    family: None = None,
    **options: Unpack[FitKeywords],
) -> ConditionalDensity: ...


def fit(
    values: Data = None,
    functions: Sequence[str] | str | None = None,
    support: Any = None,
    *,
    potential: Any = None,
    discrete: bool | None = None,
    atoms: Sequence[float] | None = None,
    scale: str | None = None,
    max_knots: int | None = None,
    average: bool = True,
    prior: Any = None,
    constants: Mapping[str, float] | None = None,
    column: str | None = None,
    weights: Any = None,
    lower: Any = None,
    upper: Any = None,
    resolution: float | None = None,
    intervals: bool = False,
    level: float = 0.95,
    bootstrap: int = 999,
    seed: int = 0,
    event: Any = None,
    censored: Any = None,
    entry: Any = None,
    series: bool = False,
    weight_kind: str | None = None,
    family: str | None = None,
    tail_above: float | str | None = None,
    given: Sequence[str] | str | None = None,
    categorical: Sequence[str] | str | None = None,
    estimator: str | None = None,
    report: FilePath | None = None,
) -> Density | ConditionalDensity | FamilyRegression:
    """Fit a density to a sample: with the given functions, with some of a potential set, or choosing everything.

    `family` fits a named family instead, such as "gamma(shape=3)". `tail_above` gives the fit a generalised Pareto
    tail beyond that value, or beyond one that it chooses for "auto". With `estimator="lmoments"` the family's
    L-moments are matched to the sample's, in place of maximising the likelihood.

    Missing values are dropped and counted. `lower` and `upper` give binned or censored rows in place of `values`.
    `event` flags the values that were observed; the others are times at which a unit was still running.
    `censored` is its opposite. A row could only have been seen above its `entry`. With `series`, the rows are in time
    order and depend on one another.

    The result is a `Density`. With `given`, which names other columns of a table, it is a `ConditionalDensity` of
    `column` for any values of those, or with `family` a `FamilyRegression`. `categorical` names those of them whose
    numbers are only labels.

    `report` names an HTML file to write: one page with a verdict, charts, intervals, tests and the nearest families.
    """
    require_page_name(report)
    options = fit_options(
        family=family,
        estimator=estimator,
        tail_above=tail_above,
        functions=functions,
        support=support,
        potential=potential,
        discrete=discrete,
        atoms=atoms,
        scale=scale,
        max_knots=max_knots,
        average=average,
        prior=prior,
        constants=constants,
    )
    rows = {"weights": weights, "lower": lower, "upper": upper, "resolution": resolution}
    rows.update(event=event, censored=censored, entry=entry, series=series)
    if given is not None:
        from maxentfit.api.joint import conditional_choice, conditional_request, fit_conditional, refuse_beside

        formula = {"functions": functions, "potential": potential, "tail_above": tail_above, "estimator": estimator}
        refuse_beside(option("given"), {**formula, "intervals": intervals and family is None})
        table, request = conditional_request(values, column, {**rows, "weight_kind": weight_kind})
        choice = conditional_choice(given, categorical, request)
        conditional, table_rows = fit_conditional([table], choice, options, level, Workers())
        if report is not None:
            from maxentfit.api.conditional_report import write_conditional_report

            write_conditional_report(report, conditional, table_rows, series, bootstrap, seed)
        return conditional
    if categorical is not None:
        raise InputError(
            f"{option('categorical')} is for a fit of several variables. Add {option('given')} or {option('joint')},"
            " or leave it out."
        )
    sample = as_sample(values, column, weight_kind=weight_kind, **rows)
    asked = IntervalRequest(level, bootstrap, seed)
    model = fit_one(sample, options, asked if intervals else None)
    if report is not None:
        report_one(report, model, sample, options, asked, Workers())
    return model


def fit_columns(
    table: Data,
    *,
    weights: Any = None,
    weight_kind: str | None = None,
    series: bool = False,
    workers: Workers | None = None,
    report: FilePath | None = None,
    **options: Unpack[ModelKeywords],
) -> Bundle:
    """One model for each numeric column. `options` are those of `fit` that choose the model."""
    require_page_name(report)
    samples, skipped = column_samples(table, weights=weights, weight_kind=weight_kind, series=series)
    return _bundle_of(samples, fit_options(**options), workers or Workers(), skipped, None, report)


def fit_groups(
    table: Data,
    by: str,
    column: str | None = None,
    *,
    weights: str | None = None,
    event: str | None = None,
    censored: str | None = None,
    entry: str | None = None,
    series: bool = False,
    weight_kind: str | None = None,
    workers: Workers | None = None,
    report: FilePath | None = None,
    **options: Unpack[ModelKeywords],
) -> Bundle:
    """One model of `column` for each value of the column `by`."""
    require_page_name(report)
    samples = group_samples(
        table, by, column, weights, event=event, censored=censored, entry=entry, series=series, weight_kind=weight_kind
    )
    return _bundle_of(samples, fit_options(**options), workers or Workers(), {}, by, report)


def _bundle_of(
    samples: Mapping[str, Sample],
    options: FitOptions,
    workers: Workers,
    skipped: Mapping[str, str],
    by: str | None,
    report: FilePath | None,
) -> Bundle:
    bundle = fit_many(samples, options, workers, skipped, by)
    if report is not None:
        report_many(report, bundle, samples, options, IntervalRequest(), workers)
    return bundle


def fit_one(sample: Sample, options: FitOptions, intervals: IntervalRequest | None = None) -> Density:
    if intervals is None:
        return _fit_as_asked(sample, options)
    intervals.require_valid()
    support_given = isinstance(options.support, Support)
    return _with_intervals(_fit_as_asked(sample, options), sample, intervals, support_given)


def report_one(
    path: FilePath, model: Density, sample: Sample, options: FitOptions, request: IntervalRequest, workers: Workers
) -> None:
    from maxentfit.api.fit_report import write_fit_report

    write_fit_report(path, model, sample, _review_plan(options, request), workers)


def report_many(
    path: FilePath,
    bundle: Bundle,
    samples: Mapping[str, Sample],
    options: FitOptions,
    request: IntervalRequest,
    workers: Workers,
) -> None:
    from maxentfit.api.fit_report import write_bundle_report

    write_bundle_report(path, bundle, samples, _review_plan(options, request), workers)


def _review_plan(options: FitOptions, request: IntervalRequest) -> ReviewPlan:
    from maxentfit.api.fit_report import ReviewPlan

    request.require_valid()
    add_intervals = partial(_with_intervals, request=request, support_given=isinstance(options.support, Support))
    return ReviewPlan(add_intervals, request.replicates, request.seed)


def _fit_as_asked(sample: Sample, options: FitOptions) -> Density:
    if options.family is not None:
        from maxentfit.fitting.named.fit import fit_family

        return fit_family(sample, options.family, options)
    if options.tail_above is not None:
        from maxentfit.fitting.named.tail import fit_tail

        threshold = None if options.tail_above == "auto" else options.tail_above
        return fit_tail(sample, threshold, options)
    return fit_sample(sample, options)


def _with_intervals(model: Density, sample: Sample, request: IntervalRequest, support_given: bool) -> Density:
    from maxentfit.fitting.named.stored import has_likelihood
    from maxentfit.inference.intervals import estimate_intervals
    from maxentfit.inference.profile_intervals import profile_intervals

    if not model.weight:
        note = "The model has only point masses, so there are no intervals to give."
        return model.annotated(note, extras={**model.extras, "intervals": None})
    if has_likelihood(model):
        return model.annotated(extras={**model.extras, "intervals": profile_intervals(model, *request)})
    estimated = estimate_intervals(
        model, sample, request.level, request.replicates, request.seed, support_given=support_given
    )
    return model.annotated(*estimated["notes"], extras={**model.extras, "intervals": estimated})


def fit_many(
    samples: Mapping[str, Sample],
    options: FitOptions,
    workers: Workers,
    skipped: Mapping[str, str],
    by: str | None = None,
    intervals: IntervalRequest | None = None,
) -> Bundle:
    """One model for each sample. The samples are groups of the column `by`, or else columns."""
    usable = {name: sample for name, sample in samples.items() if sample.n}
    blank = {name: "all its values are missing" for name in samples if name not in usable}
    if not usable:
        raise InputError("there is no numeric value to fit: every column is text or blank, or there are no rows.")

    kind = "group" if by else "column"
    tasks = [(f"{kind} {shorten(name)}", sample, options, intervals) for name, sample in usable.items()]
    results = dict(zip(usable, workers.map("Fitting", _fit_member, tasks)))
    models = {name: result for name, result in results.items() if isinstance(result, Density)}
    failed = {name: result.rstrip(".") for name, result in results.items() if isinstance(result, str)}
    if not models:
        name, reason = next(iter(failed.items()))
        raise NoMaximiserError(f"{kind} {shorten(name)}: {reason}.")
    column = next(iter(usable.values())).name if by else None
    return Bundle(models, {"by": by, "column": column, "skipped": {**skipped, **blank, **failed}})


def _fit_member(label: str, sample: Sample, options: FitOptions, intervals: IntervalRequest | None) -> Density | str:
    """The model, or the reason why these rows have none. A constant is kept as a point mass, which `check` can test."""
    try:
        if len(sample.values) == 1 and not sample.censored:
            return point_masses(sample)
        return fit_one(sample, options, intervals)
    except NoMaximiserError as error:
        return str(error)
    except MaxentError as error:
        raise type(error)(f"{label}: {error}") from None
