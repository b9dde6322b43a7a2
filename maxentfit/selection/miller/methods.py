"""Run one of Miller's three selection methods on a sample, or on known moments."""

from __future__ import annotations

from dataclasses import replace

from maxentfit.core.arrays import quiet
from maxentfit.core.density.history import SelectionRecord
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.problem import Problem
from maxentfit.families.recognise import with_family
from maxentfit.selection.miller.differentiation import sample_density
from maxentfit.selection.miller.divergence import select_by_divergence
from maxentfit.selection.miller.expected import select_by_expected_values
from maxentfit.selection.miller.pool import Labels, Pool
from maxentfit.selection.miller.regression import select_by_regression
from maxentfit.selection.miller.settings import Method
from maxentfit.selection.options import FitOptions
from maxentfit.selection.potential import Potential, centre_score
from maxentfit.selection.provenance import with_data, with_implicit
from maxentfit.selection.supports import bounded_support, resolve_support


@quiet
def select_for_sample(sample: Sample, potential: Potential, options: FitOptions, method: Method) -> Density:
    sample.require_exact(f"--method {method.name}")
    sample.require_spread()
    if options.discrete and method.name != "expected":
        raise InputError(
            f"--method {method.name} differentiates a CDF, so it cannot be --discrete. Use auto or expected."
        )
    pool = _pool_of_sample(sample, potential, options)
    if method.name == "expected":
        density = select_for_moments(pool, method)
    else:
        density = _select_for_density(pool, sample, method)
    assert density.selection is not None
    implicit = centre_score(potential, tuple(density.selection["active"]), options.constants)
    selection = density.selection.copy()
    selection["options"] = replace(options, potential=potential).describe()
    return with_data(with_implicit(density, implicit).annotated(selection=selection), sample)


@quiet
def select_for_moments(pool: Pool, method: Method) -> Density:
    choice = select_by_expected_values(pool, method.stopping)
    density = _described(pool, choice.active, method)
    if choice.reproduces_moments:
        return density
    return density.annotated(
        f"The potential set is too poor: {method.stopping.max_active} active functions (max_active) do not reproduce"
        " all the moments. Add functions, raise --max-active, or give the sample size n if these are averages."
    )


def _pool_of_sample(sample: Sample, potential: Potential, options: FitOptions) -> Pool:
    discrete = bool(options.discrete)
    support = resolve_support(sample, options.support, discrete)
    if support is None:
        support = bounded_support(sample, discrete)
    potential.require_known_names(options.constants)
    usable, skipped = potential.on(support, {**sample.constants(support), **options.constants}, sample, discrete)
    if not usable:
        raise InputError(f"none of the potential functions is defined on {support}. Change the support or the set.")
    functions = list(usable.values())
    problem = Problem.matching(functions, sample.expect(functions), support, discrete, options.prior)
    return Pool(tuple(usable), problem, sample.n, skipped)


def _select_for_density(pool: Pool, sample: Sample, method: Method) -> Density:
    """The two methods that work from the sample's differentiated CDF."""
    observed = sample_density(sample, method.differentiation, method.groups)
    if method.name == "regression":
        active = select_by_regression(
            pool, sample, observed, method.stopping, statistic=method.statistic, keep=method.keep
        )
    else:
        active = select_by_divergence(pool, observed, method.stopping)
    return _described(pool, active, method)


def _described(pool: Pool, active: Labels, method: Method) -> Density:
    selection = SelectionRecord(
        method=method.name,
        active=list(pool.ordered(active)),
        steps=[step.to_dict() for step in pool.steps],
        skipped=dict(pool.skipped),
        settings=method.describe(),
    )
    return with_family(pool.result(active)).annotated(selection=selection)
