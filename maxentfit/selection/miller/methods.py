"""Run one of Miller's three selection methods on a sample, or on known moments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from maxentfit.core.arrays import quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.families.recognise import named
from maxentfit.selection.automatic.subsets import centre_score
from maxentfit.selection.miller.differentiation import sample_density
from maxentfit.selection.miller.divergence import select_by_divergence
from maxentfit.selection.miller.expected import select_by_expected_values
from maxentfit.selection.miller.pool import Labels, Pool, Stopping
from maxentfit.selection.miller.regression import select_by_regression
from maxentfit.selection.options import FitOptions
from maxentfit.selection.potential import Potential
from maxentfit.selection.provenance import with_data, with_implicit
from maxentfit.selection.supports import natural_end, resolve_support, sample_range

METHODS = ("auto", "regression", "divergence", "expected")

# The methods to which each setting applies. Giving one to another method is refused, not ignored.
APPLIES = {
    "tolerance": ("divergence", "expected"),
    "drop_below": METHODS[1:],
    "differentiation": ("regression", "divergence"),
    "groups": ("regression", "divergence"),
    "statistic": ("regression",),
    "keep": ("regression",),
    "max_active": METHODS,
}


@dataclass(frozen=True)
class Method:
    name: str
    stopping: Stopping
    differentiation: str = "median7"
    groups: int = 50
    statistic: str = "ad"
    keep: int = 2


@quiet
def select_for_sample(sample: Sample, potential: Potential, options: FitOptions, method: Method) -> Density:
    sample.require_exact(f"--method {method.name}")
    sample.require_spread()
    discrete = bool(options.discrete)
    if discrete and method.name != "expected":
        raise InputError(
            f"--method {method.name} differentiates a CDF, so it cannot be --discrete. Use auto or expected."
        )
    support = resolve_support(sample, options.support, discrete) or (sample.extent if discrete else _bounded(sample))
    potential.require_known_names(options.constants)
    usable, skipped = potential.on(support, {**sample.constants(support), **options.constants}, sample, discrete)
    if not usable:
        raise InputError(f"none of the potential functions is defined on {support}. Change the support or the set.")
    functions = list(usable.values())
    problem = Problem.matching(functions, sample.expect(functions), support, discrete, options.prior)
    pool = Pool(tuple(usable), problem, sample.n)
    if method.name == "expected":
        density = select_for_moments(pool, method, skipped)
    else:
        x, heights = sample_density(sample, method.differentiation, method.groups)
        if method.name == "regression":
            active = select_by_regression(pool, sample, x, heights, method.stopping, method.statistic, method.keep)
        else:
            active = select_by_divergence(pool, x, heights, method.stopping)
        density = _described(pool, active, method, skipped)
    assert density.selection is not None
    implicit = centre_score(potential, tuple(density.selection["active"]), options.constants)
    selection = {**density.selection, "options": replace(options, potential=potential).describe()}
    return with_data(with_implicit(density, implicit).annotated(selection=selection), sample)


@quiet
def select_for_moments(pool: Pool, method: Method, skipped: Mapping[str, str]) -> Density:
    active, enough = select_by_expected_values(pool, method.stopping)
    density = _described(pool, active, method, skipped)
    if enough:
        return density
    return density.annotated(
        f"The potential set is too poor: {method.stopping.max_active} active functions (max_active) do not reproduce"
        " all the moments. Add functions, raise --max-active, or give the sample size n if these are averages."
    )


def _described(pool: Pool, active: Labels, method: Method, skipped: Mapping[str, str]) -> Density:
    settings: dict[str, Any] = {**vars(method), **vars(method.stopping)}
    settings = {key: value for key, value in settings.items() if method.name in APPLIES.get(key, ())}
    selection = {
        "method": method.name,
        "active": list(pool.ordered(active)),
        "steps": pool.steps,
        "skipped": dict(skipped),
        "settings": settings,
    }
    return named(pool.result(active)).annotated(selection=selection)


def _bounded(sample: Sample) -> Support:
    """Miller's methods work on a bounded interval: the sample's range, or a natural end that lies close to it."""
    width = sample.extent.upper - sample.extent.lower
    ends = []
    for side, extreme, edge in zip((-1, 1), sample.extent, sample_range(sample)):
        natural = natural_end(sample, side)
        ends.append(natural.x if natural and 0 < abs(natural.x - extreme) < width / 4 else edge)
    return Support(*ends)
