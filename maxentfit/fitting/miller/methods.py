"""Run one of Miller's three selection methods on a sample, on known moments, or on both."""

from __future__ import annotations

import math
from dataclasses import replace

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.history import SelectionRecord
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.edf import cdf_gap
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.problem import Problem
from maxentfit.families.recognise import with_family
from maxentfit.fitting.miller.differentiation import sample_density
from maxentfit.fitting.miller.divergence import select_by_divergence
from maxentfit.fitting.miller.expected import select_by_expected_values
from maxentfit.fitting.miller.pool import Labels, Pool
from maxentfit.fitting.miller.regression import select_by_regression
from maxentfit.fitting.miller.settings import Method
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.potential import Potential, centre_score
from maxentfit.fitting.provenance import with_data, with_implicit
from maxentfit.fitting.supports import bounded_support, require_inside, resolve_support

_KOLMOGOROV_1_IN_1000 = 1.95  # sqrt(n) D passes this by chance once in a thousand samples


@quiet
def select_for_sample(sample: Sample, potential: Potential, options: FitOptions, method: Method) -> Density:
    _require_usable(sample, method, bool(options.discrete))
    pool = _pool_of_sample(sample, potential, options)
    if method.name == "expected":
        density = select_for_moments(pool, method)
    else:
        density = _select_for_density(pool, sample, method)
    assert density.selection is not None
    implicit = centre_score(potential, tuple(density.selection["active"]), options.constants)
    selection = density.selection.copy()
    selection["options"] = replace(options, potential=potential).describe()
    return with_data(with_implicit(density, implicit).annotated(selection=selection), Account(sample))


@quiet
def select_for_moments(pool: Pool, method: Method) -> Density:
    choice = select_by_expected_values(pool, method.stopping)
    density = _described(pool, choice.active, method)
    if choice.reproduces_moments:
        return density
    remedy = f"Add functions, or raise {option('max_active')}."
    if pool.n is None:
        remedy = f"Add functions, raise {option('max_active')}, or give the sample size n if these are averages."
    return density.annotated(
        f"The potential set is too poor: no set of up to {method.stopping.max_active} active functions (max_active)"
        f" that was tried reproduces all the moments. {remedy}"
    )


@quiet
def select_for_both(sample: Sample, pool: Pool, method: Method) -> Density:
    """As Miller does: the sample guides the choice of functions, and the known moments set their multipliers."""
    _require_usable(sample, method, pool.problem.discrete)
    require_inside(sample, pool.problem.support, pool.problem.discrete)
    if method.name == "expected":
        density = select_for_moments(pool, method)
    else:
        density = _select_for_density(pool, sample, method)
    return density.annotated(*sample.notes, *_disagreement(sample, pool, density))


def _require_usable(sample: Sample, method: Method, discrete: bool) -> None:
    sample.require_exact(option("method", method.name))
    sample.require_spread()
    if discrete and method.name != "expected":
        raise InputError(
            f"{option('method', method.name)} differentiates a CDF, so it cannot be {option('discrete', True)}. Use"
            " auto or expected."
        )


def _disagreement(sample: Sample, pool: Pool, density: Density) -> list[str]:
    """The multipliers owe nothing to the sample, so the sample is an independent witness."""
    gap = cdf_gap(density, sample, Account(sample).grid)
    if gap * math.sqrt(1 / (1 / sample.n + 1 / (pool.n or math.inf))) < _KOLMOGOROV_1_IN_1000:
        return []
    return [
        f"The model's CDF is up to {gap:.2f} from the sample's, which is more than chance. Either the moments and the"
        " sample describe different distributions, or the moments are too few to fix the shape."
    ]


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
