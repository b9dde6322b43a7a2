"""Fit a sample with the user's own functions, on the widest support where that is possible."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.errors import InfeasibleError, InputError, SolveError
from maxentfit.core.expressions.analysis import features
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.selection.candidate import fit_basis
from maxentfit.selection.supports import natural_end, sample_range


def fit_given(
    sample: Sample, templates: Sequence[Expression], support: Support | None, discrete: bool,
    constants: Mapping[str, float], prior: Expression | None,
) -> Density:  # fmt: skip
    supports = [support] if support is not None else _widest_first(sample, templates, discrete, constants, prior)
    for ends in supports:
        functions = resolve(templates, sample, ends, constants)
        require_defined(functions, sample)
        try:
            density = fit_basis(sample, Basis(functions, prior), ends, discrete)
        except SolveError as error:
            if ends is supports[-1] or isinstance(error, InfeasibleError):
                raise
            continue
        if ends is not supports[0] and ends.bounded:
            note = (
                f"These functions have no maximiser on {supports[0]}, so the support is {ends}. Set it with --support."
            )
            return density.annotated(note)
        return density
    raise AssertionError("there is always a support to try")


def resolve(
    templates: Sequence[Expression], sample: Sample, support: Support, constants: Mapping[str, float]
) -> tuple[Expression, ...]:
    return tuple(parse(template, {**sample.constants(support), **constants}) for template in templates)


def undefined_values(functions: Sequence[Expression], sample: Sample) -> list[tuple[Expression, np.ndarray]]:
    """Each function that is not finite at some of the values, with a mask of those."""
    masks = [(function, ~np.isfinite(evaluate(function, sample.values))) for function in functions]
    return [(function, mask) for function, mask in masks if mask.any()]


def require_defined(functions: Sequence[Expression], sample: Sample) -> None:
    for function, mask in undefined_values(functions, sample):
        value = sample.values[mask][0]
        what = "are exact zeros" if (sample.values[mask] == 0).all() else f"include {value:.12g}"
        raise InputError(
            f"{function} is undefined for {sample.weights[mask].sum():g} row(s) of {sample.label}, which {what}."
            f" Use another function, or make that value a point mass with --atoms={value:.12g}."
        )


def _widest_first(
    sample: Sample, templates: Sequence[Expression], discrete: bool, constants: Mapping[str, float],
    prior: Expression | None,
) -> list[Support]:  # fmt: skip
    least, most = sample.extent
    snug = sample.extent if discrete else sample_range(sample)
    closed = []
    for side, extreme, edge in zip((-1, 1), sample.extent, snug):
        natural = natural_end(sample, side)
        closed.append(natural.x if natural and (discrete or natural.x != extreme) else edge)
    if sample.extent.lower == 0 and not any("a" in template.names() for template in templates):
        closed[0] = 0.0
    names = set().union(*(template.names() for template in templates)) - set(constants)
    functions = resolve(templates, sample, Support(*closed), constants)
    singular = features([*functions, *filter(None, [prior])], Support()).singularities
    lower = max([closed[0] if "a" in names else -math.inf, *(x for x in singular if x <= least)])
    upper = min([closed[1] if "b" in names else math.inf, *(x for x in singular if x >= most)])
    if discrete:  # an integer at the singularity itself is no part of the support
        lower, upper = (
            lower + (lower < least and lower in singular),
            upper - (upper > most and upper in singular),
        )
    inner = Support(max(lower, closed[0]), min(upper, closed[1]))
    supports = [
        Support(lower, upper),
        Support(inner.lower, upper),
        inner,
        Support(max(lower, snug.lower), min(upper, snug.upper)),
    ]
    if not functions and prior is None:
        supports = supports[-1:]
    return list(dict.fromkeys(ends.integers() if discrete else ends for ends in supports))
