"""Short formulas that the default fit tries on each plausible support."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.expressions.centring import round_to_scale, standardised
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.lifetimes import weibull_estimate
from maxentfit.selection.candidate import Candidate, edge_price, parameter_price
from maxentfit.selection.ends import Side
from maxentfit.selection.likelihood import Grid, sample_marks
from maxentfit.selection.supports import Ends, count_supports, formula_supports, shifted_supports, stretched_supports

# Handicaps in nats. They settle near ties for the better-known family, and for the support that assumes less.
_BOUND, _UNCOMMON, _RARE = 1.0, 1.5, 3.0
_POWER_LAW_WITHIN_RANGES = 20  # further from zero, ln(x) is all but straight over the sample
_SHIFTABLE = ("gamma", "lognormal", "weibull")
_STUDENT_DF = (1, 1.5, 2, 3, 4, 6, 9, 15)
_STUDENT_STEPS = 12
_STUDENT_START, _STUDENT_LEAST = 0.4, 1e-6  # squared scales, in interquartile ranges
_SMALL_COUNT = 1000  # from here up, x must be centred and the formulas for counts are all but normal
_LARGEST_FACTORIAL = 1e6  # beyond it lgamma(x+1) and x cancel in floating point
_MOST_TABLE_WIDTH = 30
_HIGHEST_DEGREE = 5
_LEAST_VALUES_FOR_SPIKE = 5  # with fewer, the observed shares are as short


class Form(NamedTuple):
    """`implicit` has one score function for each constant inside the functions that was estimated."""

    name: str
    functions: Sequence[str]
    handicap: float = 0.0
    prior: str | None = None
    implicit: Sequence[str] = ()

    def basis(self) -> Basis:
        prior = None if self.prior is None else parse(self.prior)
        return Basis(tuple(parse(function) for function in self.functions), prior)


class _FormsOnSupport(NamedTuple):
    ends: Ends
    forms: list[Form]


def short_candidates(sample: Sample, support: Support | None, discrete: bool) -> list[Candidate]:
    marks = sample_marks(sample)
    candidates = []
    for ends, forms in _forms_by_support(sample, support, discrete):
        finite_ends = [end for end in ends.support if math.isfinite(end)]
        # One grid serves every form, so it must know all of their singular ends.
        singular = Basis(tuple(apply("ln", apply("-", X, end)) for end in finite_ends))
        grid = Grid.over(sample, ends.support, discrete, marks, singular)
        bound_handicap = _BOUND * len(finite_ends) if support is None else 0.0
        for form in forms:
            basis = form.basis()
            trial = grid.fit(basis)
            if trial is None:
                continue
            free = len(form.functions) + len(form.implicit)
            price = parameter_price(sample.n) * free + edge_price(sample.n) * ends.estimated
            candidate = Candidate(
                description=form.name,
                basis=basis,
                support=ends.support,
                trial=trial,
                parameters=free + ends.estimated,
                penalty=price + form.handicap + bound_handicap,
                implicit=tuple(parse(score) for score in form.implicit),
            )
            candidates.append(candidate)
    return candidates


def _forms_by_support(sample: Sample, support: Support | None, discrete: bool) -> list[_FormsOnSupport]:
    forms_on = _integer_forms if discrete else _continuous_forms
    if support is not None:
        ends = Ends.imposed(support)
        return [_FormsOnSupport(ends, forms_on(sample, ends))]
    if discrete:
        return [_FormsOnSupport(ends, forms_on(sample, ends)) for ends in count_supports(sample)]
    found = [_FormsOnSupport(ends, forms_on(sample, ends)) for ends in formula_supports(sample)]
    for ends in shifted_supports(sample):
        found.append(
            _FormsOnSupport(ends, [form for form in _half_line_forms(sample, ends) if form.name in _SHIFTABLE])
        )
    return found + [_FormsOnSupport(ends, [_beta(ends.support)]) for ends in stretched_supports(sample)]


def _continuous_forms(sample: Sample, ends: Ends) -> list[Form]:
    if ends.support == Support():
        return _line_forms(sample)
    z = standardised(sample.mean, sample.sd)
    forms = [Form("truncated normal", [f"{z}", f"({z})^2"], _UNCOMMON)]
    if ends.support.bounded:
        forms += [Form("uniform", []), _beta(ends.support), Form("truncated exponential", [f"{z}"], _UNCOMMON)]
    else:
        side = _closed_side(ends)
        end = side.pick(*ends)
        forms.append(Form("exponential", [_distance(end.x, side)]))
        if not end.estimated:
            forms += _half_line_forms(sample, ends)
    lower = ends.lower
    if lower.abrupt and 0 < lower.x < _POWER_LAW_WITHIN_RANGES * (sample.extent.upper - lower.x):
        forms.append(Form("power law", ["ln(x)"], _UNCOMMON))
        forms.append(Form("truncated lognormal", ["ln(x)", "ln(x)^2"], _UNCOMMON))
    return forms


def _closed_side(half_line: Ends) -> Side:
    return Side.LOWER if math.isfinite(half_line.lower.x) else Side.UPPER


def _beta(support: Support) -> Form:
    return Form("beta", [f"ln({_distance(end, side)})" for end, side in zip(support, Side)])


def _distance(end: float, side: Side) -> str:
    """The distance of x from the end on this side."""
    return str(parse(side.pick(f"x - {end!r}", f"{end!r} - x")))


def _line_forms(sample: Sample) -> list[Form]:
    z = standardised(sample.mean, sample.sd)
    offset = parse(apply("-", X, float(sample.quantile(0.5))))
    forms = [
        Form("normal", [f"{z}", f"({z})^2"]),
        Form("laplace", [f"abs({offset})"], _UNCOMMON, implicit=[f"sign({offset})"]),
        Form("quartic", [f"({z})^{power}" for power in (1, 2, 3, 4)], _RARE),
    ]
    if not sample.censored:
        forms.append(_student(sample))
    return forms


def _student(sample: Sample) -> Form:
    median, spread = float(sample.quantile(0.5)), sample.spread
    location, relative_width = _student_shape((sample.values - median) / spread, sample.weights / sample.weights.sum())
    centre, width = median + spread * location, spread * relative_width
    t = parse(f"(x - {round_to_scale(centre, spread, 3)!r}) / {round_to_scale(width, width)!r}")
    return Form("student t", [f"ln(1+({t})^2)"], _UNCOMMON, implicit=[f"({t})/(1+({t})^2)", f"1/(1+({t})^2)"])


def _student_shape(x: Array, shares: Array) -> tuple[float, float]:
    """The best location, and scale * sqrt(df), of a Student t: EM steps for each of several df at once."""
    df = np.array(_STUDENT_DF)[:, None]
    location, variance = np.zeros_like(df), np.full_like(df, _STUDENT_START)
    for _ in range(_STUDENT_STEPS):
        trust = shares * (df + 1) / (df + (x - location) ** 2 / variance)
        total = trust.sum(axis=1, keepdims=True)
        location = (trust * x).sum(axis=1, keepdims=True) / total
        variance = np.maximum((trust * (x - location) ** 2).sum(axis=1, keepdims=True) / total, _STUDENT_LEAST)
    constant = np.array([[math.lgamma((v + 1) / 2) - math.lgamma(v / 2)] for v in _STUDENT_DF])
    logs = constant - np.log(df * variance) / 2 - (df + 1) / 2 * np.log1p((x - location) ** 2 / (df * variance))
    best = int(np.nan_to_num(logs @ shares, nan=-np.inf).argmax())
    return float(location[best, 0]), math.sqrt((df * variance)[best, 0])


def _half_line_forms(sample: Sample, ends: Ends) -> list[Form]:
    side = _closed_side(ends)
    origin = side.pick(*ends).x
    y = _distance(origin, side)
    gamma = Form("gamma", [y, f"ln({y})"])
    distances = side.outward * (origin - sample.proxy.values)
    if distances.min() <= 0:
        return [gamma]  # possible only when that row is an interval
    return [
        gamma,
        Form("lognormal", [f"ln({y})", f"ln({y})^2"]),
        _weibull(y, distances, sample.proxy.weights / sample.n),
        Form("inverse gaussian", [y, f"1/({y})"], _RARE, prior=f"({y})^(-1.5)"),
        Form("inverse gamma", [f"ln({y})", f"1/({y})"], _RARE),
    ]


def _weibull(y: str, distances: Array, shares: Array) -> Form:
    shape, scale = (round_to_scale(value, value, 3) for value in weibull_estimate(np.log(distances), shares))
    ratio = f"({y})/{scale!r}"
    power = f"({ratio})^{shape!r}"
    prior = f"({y})^{round(shape - 1, 12)!r}"
    return Form("weibull", [power], _UNCOMMON, prior=prior, implicit=[f"(1-{power})*ln({ratio})"])


def _integer_forms(sample: Sample, ends: Ends) -> list[Form]:
    z = standardised(sample.mean, sample.sd)
    lower, upper = ends.support
    forms = [
        Form("geometric", ["x" if abs(sample.extent.lower) < _SMALL_COUNT else f"{z}"]),
        Form("discrete normal", [f"{z}", f"({z})^2"], _UNCOMMON),
    ]
    if 0 <= lower < _SMALL_COUNT:
        forms += _count_forms(sample)
    if upper - lower < _MOST_TABLE_WIDTH:
        forms += _table_forms(sample, z, ends.support)
    if len(sample.values) < _LEAST_VALUES_FOR_SPIKE:
        return forms
    spike = f"x=={float(sample.values[sample.weights.argmax()])!r}"
    spiked = [form._replace(name=f"{form.name} with a spike", functions=[*form.functions, spike]) for form in forms]
    return forms + spiked


def _count_forms(sample: Sample) -> list[Form]:
    forms = []
    if sample.extent.upper < _LARGEST_FACTORIAL:
        forms.append(Form("poisson", ["x"], prior="exp(-lgamma(x+1))"))
        forms.append(Form("conway-maxwell-poisson", ["x", "lgamma(x+1)"], _UNCOMMON))
    forms.append(Form("discrete gamma", ["x", "ln(x+1)"], _UNCOMMON))
    forms.append(Form("discrete lognormal", ["ln(x+1)", "ln(x+1)^2"], _UNCOMMON))
    forms.append(Form("power law", ["ln(x+1)"], _UNCOMMON))
    return forms


def _table_forms(sample: Sample, z: Expression, support: Support) -> list[Form]:
    """For a few neighbouring integers, such as ratings."""
    forms = [Form("discrete uniform", [])]
    # A polynomial of degree one less than the number of values would be the observed shares again.
    for degree in range(3, min(len(sample.values) - 2, _HIGHEST_DEGREE) + 1):
        forms.append(Form(f"degree {degree}", [f"({z})^{power}" for power in range(1, degree + 1)], _UNCOMMON))
    if len(sample.values) == support.upper - support.lower + 1:
        forms.append(Form("observed shares", [f"x=={value!r}" for value in sample.values[1:].tolist()]))
    return forms
