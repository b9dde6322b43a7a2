"""select: choose the active set, and show every step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from maxentfit.api.choices import fit_options
from maxentfit.api.inputs import Data, as_sample, is_path
from maxentfit.api.solve import NamedSettings, moment_settings, overridden
from maxentfit.constraints.digits import rounding_variants
from maxentfit.core.caller import option
from maxentfit.core.density.history import DataRecord
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.fit import fit_sample
from maxentfit.fitting.miller.methods import select_for_both, select_for_moments, select_for_sample
from maxentfit.fitting.miller.pool import pool_of_moments
from maxentfit.fitting.miller.settings import MethodSettings, choose_method
from maxentfit.fitting.options import FitOptions
from maxentfit.io.configs.moment_files import is_moment_file, knowledge_from
from maxentfit.io.configs.potentials import as_potential
from maxentfit.io.documents import located
from maxentfit.io.sources import open_source

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from maxentfit.api.keywords import SelectKeywords

# A file is read once the options are known, so that it can sum the functions as it goes.
SampleReader = Callable[[FitOptions], Sample]

_DEFAULT_POTENTIAL = "classic"
_CHOICES_FOR_MOMENTS = ("support", "prior", "constants", "discrete")


class Evidence(NamedTuple):
    """A sample, moments, or both."""

    read_sample: SampleReader | None
    moments: NamedSettings | None


class Selected(NamedTuple):
    model: Density
    sample: Sample | None


def select(
    values: Data = None,
    method: str = "auto",
    *,
    moments: Any = None,
    potential: Any = None,
    support: Any = None,
    max_active: int | None = None,
    tolerance: float | None = None,
    drop_below: float | None = None,
    differentiation: str | None = None,
    groups: int | None = None,
    statistic: str | None = None,
    keep: int | None = None,
    n: float | None = None,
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
    **options: Unpack[SelectKeywords],
) -> Density:
    """Choose the functions by `auto`, `regression`, `divergence` or `expected`. The steps are in `.selection`.

    `values` is a sample, or moments as `solve` takes them. Beside a sample, `moments` gives known moments: the
    sample then guides the choice, and the model matches those. `options` are those of `fit` that choose the model.
    """

    def read_sample(_: FitOptions) -> Sample:
        return as_sample(
            values,
            column=column,
            weights=weights,
            lower=lower,
            upper=upper,
            resolution=resolution,
            event=event,
            censored=censored,
            entry=entry,
            series=series,
            weight_kind=weight_kind,
        )

    settings = MethodSettings(
        max_active=max_active,
        tolerance=tolerance,
        drop_below=drop_below,
        differentiation=differentiation,
        groups=groups,
        statistic=statistic,
        keep=keep,
    )
    if _holds_moments(values):
        if moments is not None:
            raise InputError("moments are given twice. Beside moments=, the first argument must be a sample.")
        evidence = Evidence(None, moment_settings(values))
    else:
        has_sample = moments is None or values is not None or lower is not None
        evidence = Evidence(read_sample if has_sample else None, None if moments is None else moment_settings(moments))
    choices = {"support": support, "potential": potential, **options}
    return run_selection(evidence, method, settings, choices, n).model


def run_selection(
    evidence: Evidence,
    method: str,
    settings: MethodSettings,
    choices: Mapping[str, Any],
    n: float | None,
) -> Selected:
    """What both the command and `select` do. `choices` are the keyword arguments of `fit` that choose the model."""
    if evidence.moments is not None:
        return _select_with_moments(evidence, method, settings, choices, n)
    assert evidence.read_sample is not None
    if n is not None:
        raise InputError(f"{option('n')} applies to a moment file; a sample has its own size.")
    options = fit_options(**choices)
    if options.family is not None or options.tail_above is not None:
        raise InputError("select chooses the functions, so it takes no family and no tail. Use fit for those.")
    sample = evidence.read_sample(options)
    return Selected(select_from_sample(sample, method, options, settings), sample)


def _holds_moments(values: Data) -> bool:
    if is_path(values):
        with open_source(values) as source:
            return is_moment_file(source)
    if not isinstance(values, Mapping):
        return False
    if isinstance(values.get("moments"), Mapping):
        return True
    # A moment is a number or a pair of bounds, so anything longer is a column of a table.
    return not any(hasattr(item, "__len__") and len(item) > 2 for item in values.values())


def select_from_sample(sample: Sample, name: str, options: FitOptions, settings: MethodSettings) -> Density:
    potential = options.potential or as_potential(_DEFAULT_POTENTIAL)
    method = choose_method(name, settings, potential.max_active)
    if name != "auto":
        if options.atoms or options.scale or options.max_knots != FitOptions.max_knots:
            raise InputError(
                f"{option('atoms')}, {option('scale')} and {option('max_knots')} apply to {option('method', 'auto')}."
            )
        return select_for_sample(sample, potential, options, method)
    if settings.max_active is not None:
        if options.potential is None:
            raise InputError(
                f"{option('max_active')} needs a {option('potential')} set with {option('method', 'auto')}."
                f" {option('max_knots')} limits a spline."
            )
        options = replace(options, potential=replace(potential, max_active=settings.max_active))
    return fit_sample(sample, options)


def _select_with_moments(
    evidence: Evidence, name: str, settings: MethodSettings, choices: Mapping[str, Any], n: float | None
) -> Selected:
    assert evidence.moments is not None
    given = {key: value for key, value in choices.items() if value is not None}
    if given.get("average"):  # the default, which the command always passes
        del given["average"]
    chosen_potential = given.pop("potential", None)
    potential = as_potential(chosen_potential or _DEFAULT_POTENTIAL)
    method = choose_method("expected" if name == "auto" else name, settings, potential.max_active)
    if method.name != "expected" and evidence.read_sample is None:
        raise InputError(
            f"{option('method', name)} needs a sample. Give one beside the moments, or use"
            f" {option('method', 'expected')}."
        )
    for key in given:
        if key not in _CHOICES_FOR_MOMENTS:
            raise InputError(f"{option(key)} applies to a sample alone, not to moments.")
    sample = None if evidence.read_sample is None else evidence.read_sample(FitOptions())
    with located(evidence.moments.name):
        known = knowledge_from(overridden(evidence.moments.settings, {**given, "n": n}), potential.templates)
        if known.family is not None:
            raise InputError("a family settles the whole formula, so there are no functions to select. Use solve.")
        problem = known.problem()
        pool = pool_of_moments(
            problem,
            known.names(problem.support),
            potential,
            n=known.n,
            restrict=chosen_potential is not None,
            variants=rounding_variants(known),
        )
        model = select_for_moments(pool, method) if sample is None else select_for_both(sample, pool, method)
    # The model was not fitted to the sample, so it keeps no record of it, and gof takes the model as specified.
    if known.n is not None:
        model = model.annotated(data=DataRecord(n=known.n, dropped=0))
    return Selected(model, sample)
