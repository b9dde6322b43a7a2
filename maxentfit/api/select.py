"""select: choose the active set, and show every step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from maxentfit.api.choices import fit_options
from maxentfit.api.inputs import Data, as_sample, is_path
from maxentfit.api.solve import moment_settings, overridden
from maxentfit.core.density.history import DataRecord
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.io.config import located
from maxentfit.io.moment_files import is_moment_file, knowledge_from
from maxentfit.io.potentials import as_potential
from maxentfit.io.text import open_source
from maxentfit.selection.fitting import fit_sample
from maxentfit.selection.miller.methods import select_for_moments, select_for_sample
from maxentfit.selection.miller.pool import pool_of_moments
from maxentfit.selection.miller.settings import MethodSettings, choose_method
from maxentfit.selection.options import FitOptions

# A file is read once the options are known, so that it can sum the functions as it goes.
SampleReader = Callable[[FitOptions], Sample]

_DEFAULT_POTENTIAL = "classic"
_CHOICES_FOR_MOMENTS = ("support", "prior", "constants", "discrete")


class GivenMoments(NamedTuple):
    """The keys of a moment file, and the name to use in messages."""

    content: Mapping[str, Any]
    name: str


class Selected(NamedTuple):
    model: Density
    sample: Sample | None


def select(
    values: Data = None,
    method: str = "auto",
    *,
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
    **options: Any,
) -> Density:
    """Choose the functions by `auto`, `regression`, `divergence` or `expected`. The steps are in `.selection`.

    `values` is a sample, or moments as `solve` takes them. `options` are those of `fit` that choose the model.
    """

    def read_sample(_: FitOptions) -> Sample:
        return as_sample(values, column=column, weights=weights, lower=lower, upper=upper, resolution=resolution)

    settings = MethodSettings(
        max_active=max_active,
        tolerance=tolerance,
        drop_below=drop_below,
        differentiation=differentiation,
        groups=groups,
        statistic=statistic,
        keep=keep,
    )
    evidence = GivenMoments(*moment_settings(values)) if _holds_moments(values) else read_sample
    choices = {"support": support, "potential": potential, **options}
    return run_selection(evidence, method, settings, choices, n).model


def run_selection(
    evidence: SampleReader | GivenMoments,
    method: str,
    settings: MethodSettings,
    choices: Mapping[str, Any],
    n: float | None,
) -> Selected:
    """What both the command and `select` do. `choices` are the keyword arguments of `fit` that choose the model."""
    if isinstance(evidence, GivenMoments):
        return Selected(_select_from_moments(evidence, method, settings, choices, n), None)
    if n is not None:
        raise InputError("--n applies to a moment file; a sample has its own size.")
    options = fit_options(**choices)
    sample = evidence(options)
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
            raise InputError("--atoms, --scale and --max-knots apply to --method auto.")
        return select_for_sample(sample, potential, options, method)
    if settings.max_active is not None:
        if options.potential is None:
            raise InputError("--max-active needs a --potential set with --method auto. --max-knots limits a spline.")
        options = replace(options, potential=replace(potential, max_active=settings.max_active))
    return fit_sample(sample, options)


def _select_from_moments(
    moments: GivenMoments, name: str, settings: MethodSettings, choices: Mapping[str, Any], n: float | None
) -> Density:
    given = {key: value for key, value in choices.items() if value is not None}
    if given.get("average"):  # the default, which the command always passes
        del given["average"]
    chosen_potential = given.pop("potential", None)
    potential = as_potential(chosen_potential or _DEFAULT_POTENTIAL)
    method = choose_method("expected" if name == "auto" else name, settings, potential.max_active)
    if method.name != "expected":
        raise InputError(f"--method {name} needs a sample, not moments. Use --method expected.")
    for key in given:
        if key not in _CHOICES_FOR_MOMENTS:
            raise InputError(f"--{key.replace('_', '-')} applies to a sample, not to moments.")
    with located(moments.name):
        known = knowledge_from(overridden(moments.content, {**given, "n": n}), potential.templates)
        problem = known.problem()
        names = known.names(problem.support)
        pool = pool_of_moments(problem, names, potential, n=known.n, restrict=chosen_potential is not None)
        model = select_for_moments(pool, method)
    if known.n is None:
        return model
    return model.annotated(data=DataRecord(n=known.n, dropped=0))
