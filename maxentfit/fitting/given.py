"""Fit a sample with the user's own functions, on the widest support where that is possible."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InfeasibleError, InputError, SolveError
from maxentfit.core.expressions.analysis import features
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.maximum import fit_basis
from maxentfit.fitting.supports import closed_support, narrowing_supports


def fit_given(
    sample: Sample,
    templates: Sequence[Expression],
    support: Support | None,
    discrete: bool,
    constants: Mapping[str, float],
    prior: Expression | None,
) -> Density:
    def fit_on(ends: Support) -> Density:
        functions = _resolve(templates, sample, ends, constants)
        require_defined(functions, sample.in_cells)
        return fit_basis(sample, Basis(functions, prior), ends, discrete)

    if support is not None:
        return fit_on(support)
    supports = _widest_first(sample, templates, discrete, constants, prior)
    for ends in supports[:-1]:
        try:
            return _noting_narrowed(fit_on(ends), ends, supports[0])
        except InfeasibleError:
            raise  # a narrower support cannot help
        except SolveError:
            continue
    return _noting_narrowed(fit_on(supports[-1]), supports[-1], supports[0])


def _noting_narrowed(density: Density, support: Support, widest: Support) -> Density:
    if support == widest or not support.bounded:
        return density
    return density.annotated(
        f"These functions have no maximiser on {widest}, so the support is {support}. Set it with {option('support')}."
    )


def _resolve(
    templates: Sequence[Expression], sample: Sample, support: Support, constants: Mapping[str, float]
) -> tuple[Expression, ...]:
    known = {**sample.constants(support), **constants}
    return tuple(parse(template, known) for template in templates)


def is_undefined(function: Expression, sample: Sample) -> Array:
    """A mask of the sample's values at which the function is not finite."""
    return ~np.isfinite(evaluate(function, sample.values))


def require_defined(functions: Sequence[Expression], sample: Sample) -> None:
    for function in functions:
        undefined = is_undefined(function, sample)
        if not undefined.any():
            continue
        values = sample.values[undefined]
        what = "are exact zeros" if (values == 0).all() else f"include {values[0]:.12g}"
        raise InputError(
            f"{function} is undefined for {sample.weights[undefined].sum():g} row(s) of {sample.label}, which {what}."
            f" Use another function, or make that value a point mass with {option('atoms', [float(values[0])])}."
        )


def _widest_first(
    sample: Sample,
    templates: Sequence[Expression],
    discrete: bool,
    constants: Mapping[str, float],
    prior: Expression | None,
) -> list[Support]:
    names = {name for template in templates for name in template.names()}
    closed = closed_support(sample, discrete, names)
    expressions = list(_resolve(templates, sample, closed, constants))
    if prior is not None:
        expressions.append(prior)
    # A function of a or b needs that end to be finite.
    unset = names - set(constants)
    needed = Support(closed.lower if "a" in unset else -math.inf, closed.upper if "b" in unset else math.inf)
    widest = _between_singularities(sample, expressions, needed, discrete)
    supports = narrowing_supports(sample, discrete, widest, closed)
    if not expressions:  # a uniform density
        return [supports[-1]]
    return list(dict.fromkeys(supports))


def _between_singularities(
    sample: Sample, expressions: Sequence[Expression], limits: Support, discrete: bool
) -> Support:
    """The widest interval around the sample, inside the limits, that passes no singularity of the expressions."""
    least, most = sample.extent
    singular = features(expressions, Support()).singularities
    lower = max([limits.lower, *(x for x in singular if x <= least)])
    upper = min([limits.upper, *(x for x in singular if x >= most)])
    # An integer at the singularity itself is no part of the support.
    if discrete and lower < least and lower in singular:
        lower += 1
    if discrete and upper > most and upper in singular:
        upper -= 1
    return Support(lower, upper)
