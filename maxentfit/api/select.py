"""select: choose the active set, and show every step."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from maxentfit.api.fit import fit_options
from maxentfit.api.inputs import Data, as_sample, is_path
from maxentfit.api.solve import moment_settings, overridden
from maxentfit.core import limits
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.samples.edf import STATISTICS
from maxentfit.core.samples.sample import Sample
from maxentfit.io.config import located
from maxentfit.io.moment_files import is_moment_file, knowledge_from
from maxentfit.io.potentials import as_potential
from maxentfit.io.text import open_source
from maxentfit.selection.fitting import fit_sample
from maxentfit.selection.miller.differentiation import SCHEMES
from maxentfit.selection.miller.methods import APPLIES, METHODS, Method, select_for_moments, select_for_sample
from maxentfit.selection.miller.pool import Stopping
from maxentfit.selection.options import FitOptions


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
    settings = {
        "max_active": max_active, "tolerance": tolerance, "drop_below": drop_below, "differentiation": differentiation,
        "groups": groups, "statistic": statistic, "keep": keep,
    }  # fmt: skip
    if _holds_moments(values):
        found, name = moment_settings(values)
        return select_from_moments(
            found, name, method, {"support": support, "n": n, "potential": potential, **options}, settings
        )
    if n is not None:
        raise InputError("--n applies to a moment file; a sample has its own size.")
    sample = as_sample(values, column, weights, lower, upper, resolution)
    return select_from_sample(sample, method, fit_options(None, support, potential=potential, **options), settings)


def _holds_moments(values: Data) -> bool:
    if is_path(values):
        with open_source(values) as source:
            return is_moment_file(source)
    return isinstance(values, Mapping) and (
        isinstance(values.get("moments"), Mapping)
        or not any(hasattr(item, "__len__") and len(item) > 2 for item in values.values())
    )


def _method(name: str, most: int, settings: Mapping[str, Any]) -> Method:
    require_choice("method", name, METHODS)
    given = {key: value for key, value in settings.items() if value is not None}
    for key in (key for key in given if name not in APPLIES[key]):
        raise InputError(f"--{key.replace('_', '-')} applies to --method {' or '.join(APPLIES[key])}, not {name}.")
    stopping = Stopping(given.pop("max_active", most), given.pop("tolerance", None), given.pop("drop_below", None))
    method = Method(name, stopping, **given)
    require_choice("differentiation scheme", method.differentiation, SCHEMES)
    require_choice("statistic", method.statistic, STATISTICS)
    require_range("--max-active", stopping.max_active, 1, limits.FUNCTIONS)
    require_range("--tolerance", stopping.tolerance or 0, 0, math.inf)
    require_range("--drop-below", stopping.drop_below or 0, 0, math.inf)
    require_range("--groups", method.groups, 8, 10_000)
    require_range("--keep", method.keep, 1, 100)
    return method


def select_from_sample(sample: Sample, name: str, options: FitOptions, settings: Mapping[str, Any]) -> Density:
    potential = options.potential or as_potential("classic")
    method = _method(name, potential.max_active, settings)
    if name != "auto":
        if options.atoms or options.scale or options.max_knots != FitOptions.max_knots:
            raise InputError("--atoms, --scale and --max-knots apply to --method auto.")
        return select_for_sample(sample, potential, options, method)
    if settings.get("max_active") is not None:
        if options.potential is None:
            raise InputError("--max-active needs a --potential set with --method auto. --max-knots limits a spline.")
        options = replace(options, potential=replace(potential, max_active=method.stopping.max_active))
    return fit_sample(sample, options)


def select_from_moments(
    found: Mapping[str, Any], file: str, name: str, given: Mapping[str, Any], settings: Mapping[str, Any]
) -> Density:
    given = {key: value for key, value in given.items() if value is not None and (key, value) != ("average", True)}
    chosen = given.pop("potential", None)
    potential = as_potential(chosen or "classic")
    method = _method("expected" if name == "auto" else name, potential.max_active, settings)
    if method.name != "expected":
        raise InputError(f"--method {name} needs a sample, not moments. Use --method expected.")
    for key in given.keys() - {"support", "n", "prior", "constants", "discrete"}:
        raise InputError(f"--{key.replace('_', '-')} applies to a sample, not to moments.")
    with located(file):
        known = knowledge_from(overridden(found, given), potential.templates)
        pool, skipped = known.pool(potential, restrict=chosen is not None)
        model = select_for_moments(pool, method, skipped)
    return model if known.n is None else model.annotated(data={"n": known.n, "dropped": 0})
