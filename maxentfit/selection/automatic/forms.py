"""Short formulas that the default fit tries on each plausible support."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.expressions.centring import round_to_scale, standardised
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.estimators import weibull_estimate
from maxentfit.selection.candidate import Candidate, edge_price, parameter_price
from maxentfit.selection.likelihood import Grid, sample_marks
from maxentfit.selection.supports import End, closed_ends, natural_end, shifted_ends

_OPEN_BELOW, _OPEN_ABOVE = End(-math.inf), End(math.inf)
# Handicaps in nats. They settle near ties for the better-known family, and for the support that assumes less.
_BOUND, _UNCOMMON = 1.0, 1.5


class Form(NamedTuple):
    """`implicit` has one score function for each constant inside the functions that was estimated."""

    name: str
    functions: Sequence[str]
    handicap: float = 0.0
    prior: str | None = None
    implicit: Sequence[str] = ()


def short_candidates(sample: Sample, support: Support | None, discrete: bool) -> Iterator[Candidate]:
    marks = sample_marks(sample)
    price = parameter_price(sample.n)
    frames = _discrete_frames(sample, support) if discrete else _frames(sample, support)
    for lower, upper, forms in frames:
        ends = Support(lower.x, upper.x)
        bases = [
            Basis(tuple(map(parse, form.functions)), None if form.prior is None else parse(form.prior))
            for form in forms
        ]
        # One grid serves every form, so it must know all of their singular ends.
        singular = [apply("ln", apply("-", X, end)) for end in ends if math.isfinite(end)]
        grid = Grid.over(sample, ends, discrete, marks, Basis(tuple(singular)))
        for form, basis in zip(forms, bases):
            trial = grid.fit(basis)
            if trial is not None:
                free, edges = len(form.functions) + len(form.implicit), lower.estimated + upper.estimated
                penalty = (
                    price * free
                    + edge_price(sample.n) * edges
                    + form.handicap
                    + _BOUND * sum(map(math.isfinite, ends)) * (support is None)
                )
                implicit = tuple(map(parse, form.implicit))
                yield Candidate(form.name, basis, ends, trial, free + edges, penalty, implicit=implicit)


_Frame = tuple[End, End, list[Form]]


def _frames(sample: Sample, support: Support | None) -> Iterator[_Frame]:
    if support is not None:
        lower, upper = (End(end, abrupt=True) for end in support)
        yield lower, upper, _forms_between(sample, lower, upper)
        return
    yield _OPEN_BELOW, _OPEN_ABOVE, _line_forms(sample)
    lowers, uppers = [_OPEN_BELOW, *closed_ends(sample, -1)], [_OPEN_ABOVE, *closed_ends(sample, 1)]
    for lower in lowers:
        for upper in uppers[lower is _OPEN_BELOW :]:
            yield lower, upper, _forms_between(sample, lower, upper)
    side = -1 if sample.mean >= float(sample.quantile(0.5)) else 1  # the short tail
    origins = shifted_ends(sample, side)
    for origin in origins:
        if origin.x * sample.extent[side > 0] > 0 or natural_end(sample, side) is None:
            forms = _half_line_forms(sample, origin.x, -side)[:3]
            yield (origin, _OPEN_ABOVE, forms) if side < 0 else (_OPEN_BELOW, origin, forms)
    if sample.extent.upper - sample.extent.lower < 4 * sample.spread:  # no long tail: a stretched beta may do
        for lower, upper in list(zip(shifted_ends(sample, -1), shifted_ends(sample, 1)))[:2]:
            yield lower, upper, [_beta(lower.x, upper.x)]


def _forms_between(sample: Sample, lower: End, upper: End) -> list[Form]:
    z = standardised(sample.mean, sample.sd)
    if math.isinf(lower.x) and math.isinf(upper.x):
        return _line_forms(sample)
    forms = [Form("truncated normal", [f"{z}", f"({z})^2"], _UNCOMMON)]
    if math.isfinite(lower.x) and math.isfinite(upper.x):
        forms += [
            Form("uniform", []),
            _beta(lower.x, upper.x),
            Form("truncated exponential", [f"{z}"], _UNCOMMON),
        ]
    else:
        end, side = (lower, 1) if math.isfinite(lower.x) else (upper, -1)
        forms.append(Form("exponential", [_distance(end.x, side)]))
        if not end.estimated:
            forms += _half_line_forms(sample, end.x, side)
    if lower.abrupt and 0 < lower.x < 20 * (sample.extent.upper - lower.x):
        forms += [
            Form("power law", ["ln(x)"], _UNCOMMON),
            Form("truncated lognormal", ["ln(x)", "ln(x)^2"], _UNCOMMON),
        ]
    return forms


def _beta(lower: float, upper: float) -> Form:
    return Form("beta", [f"ln({_distance(lower, 1)})", f"ln({_distance(upper, -1)})"])


def _distance(origin: float, side: int) -> str:
    return str(parse(f"x - {origin!r}" if side > 0 else f"{origin!r} - x"))


def _line_forms(sample: Sample) -> list[Form]:
    z = standardised(sample.mean, sample.sd)
    offset = parse(apply("-", X, float(sample.quantile(0.5))))
    forms = [
        Form("normal", [f"{z}", f"({z})^2"]),
        Form("laplace", [f"abs({offset})"], _UNCOMMON, implicit=[f"sign({offset})"]),
        Form("quartic", [f"({z})^{power}" for power in (1, 2, 3, 4)], 2 * _UNCOMMON),
    ]
    if not sample.censored:
        centre, width = _student_shape(
            sample.proxy.values, sample.proxy.weights, float(sample.quantile(0.5)), sample.spread
        )
        t = parse(f"(x - {round_to_scale(centre, sample.spread, 3)!r}) / {round_to_scale(width, width)!r}")
        forms.append(
            Form("student t", [f"ln(1+({t})^2)"], _UNCOMMON, implicit=[f"({t})/(1+({t})^2)", f"1/(1+({t})^2)"])
        )
    return forms


def _student_shape(values: Array, weights: Array, centre: float, spread: float) -> tuple[float, float]:
    """The best location, and scale * sqrt(df), of a Student t: EM steps for each of several df at once."""
    df = np.array([1, 1.5, 2, 3, 4, 6, 9, 15])[:, None]
    x, weights = (values - centre) / spread, weights / weights.sum()
    location, variance = np.zeros_like(df), np.full_like(df, 0.4)
    for _ in range(12):
        trust = weights * (df + 1) / (df + (x - location) ** 2 / variance)
        total = trust.sum(axis=1, keepdims=True)
        location = (trust * x).sum(axis=1, keepdims=True) / total
        variance = np.maximum((trust * (x - location) ** 2).sum(axis=1, keepdims=True) / total, 1e-6)
    constant = np.array([[math.lgamma((v + 1) / 2) - math.lgamma(v / 2)] for v in df[:, 0]])
    logs = constant - np.log(df * variance) / 2 - (df + 1) / 2 * np.log1p((x - location) ** 2 / (df * variance))
    best = int(np.nan_to_num(logs @ weights, nan=-np.inf).argmax())
    return centre + spread * float(location[best, 0]), spread * math.sqrt((df * variance)[best, 0])


def _half_line_forms(sample: Sample, origin: float, side: int) -> list[Form]:
    y = _distance(origin, side)
    distances, weights = side * (sample.proxy.values - origin), sample.proxy.weights / sample.n
    if distances.min() <= 0:
        return [Form("gamma", [y, f"ln({y})"])]  # possible only when that row is an interval
    logs = np.log(distances)
    shape, scale = weibull_estimate(logs, weights)
    power = f"(({y})/{round_to_scale(scale, scale, 3)!r})^{round_to_scale(shape, shape, 3)!r}"
    weibull_prior = f"({y})^{round(round_to_scale(shape, shape, 3) - 1, 12)!r}"
    weibull_score = f"(1-{power})*ln(({y})/{round_to_scale(scale, scale, 3)!r})"
    return [
        Form("gamma", [y, f"ln({y})"]),
        Form("lognormal", [f"ln({y})", f"ln({y})^2"]),
        Form("weibull", [power], _UNCOMMON, weibull_prior, [weibull_score]),
        Form("inverse gaussian", [y, f"1/({y})"], 2 * _UNCOMMON, f"({y})^(-1.5)"),
        Form("inverse gamma", [f"ln({y})", f"1/({y})"], 2 * _UNCOMMON),
    ]


def _discrete_frames(sample: Sample, support: Support | None) -> Iterator[_Frame]:
    least, most = sample.extent
    if support is not None:
        lowers, uppers = [End(support.lower)], [End(support.upper)]
    else:
        # An end may be the extreme value itself only when that value is common: else new values would pass it.
        common = sample.weights[[0, -1]] >= max(3, 0.01 * sample.n)
        lowers = [End(0.0) if 0 <= least < 1e4 else _OPEN_BELOW] + [End(least, least != 1)] * bool(
            common[0] and least != 0
        )
        uppers = [_OPEN_ABOVE] + [End(most, True)] * bool(common[1])
    z = standardised(sample.mean, sample.sd)
    for lower in lowers:
        for upper in uppers:
            forms = [
                Form("geometric", ["x" if abs(least) < 1000 else f"{z}"]),
                Form("discrete normal", [f"{z}", f"({z})^2"], _UNCOMMON),
            ]
            if 0 <= lower.x < 1000:
                forms += _count_forms(sample)
            if upper.x - lower.x < 30:
                forms += _table_forms(sample, z, Support(lower.x, upper.x))
            spike = f"x=={float(sample.values[sample.weights.argmax()])!r}"
            spiked = [
                form._replace(name=f"{form.name} with a spike", functions=[*form.functions, spike]) for form in forms
            ]
            yield lower, upper, forms + (spiked if len(sample.values) > 4 else [])


def _count_forms(sample: Sample) -> list[Form]:
    forms = [
        Form("poisson", ["x"], prior="exp(-lgamma(x+1))"),
        Form("conway-maxwell-poisson", ["x", "lgamma(x+1)"], _UNCOMMON),
        Form("discrete gamma", ["x", "ln(x+1)"], _UNCOMMON),
        Form("discrete lognormal", ["ln(x+1)", "ln(x+1)^2"], _UNCOMMON),
        Form("power law", ["ln(x+1)"], _UNCOMMON),
    ]
    return forms if sample.extent.upper < 1e6 else forms[2:]


def _table_forms(sample: Sample, z: Expression, support: Support) -> list[Form]:
    width = int(support.upper - support.lower)
    forms = [Form("discrete uniform", [])]
    forms += [
        Form(f"degree {degree}", [f"({z})^{power}" for power in range(1, degree + 1)], _UNCOMMON)
        for degree in range(3, min(len(sample.values) - 1, 6))
    ]
    if len(sample.values) == width + 1:
        forms.append(Form("observed shares", [f"x=={value!r}" for value in sample.values[1:].tolist()]))
    return forms
