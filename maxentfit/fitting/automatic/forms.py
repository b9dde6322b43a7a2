"""The short formulas that the default fit tries on a continuous support."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.expressions.centring import round_to_scale
from maxentfit.core.expressions.parser import parse
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.lifetimes import weibull_estimate
from maxentfit.fitting.automatic import estimates
from maxentfit.fitting.automatic.estimates import Estimate
from maxentfit.fitting.ends import Side, has_open_rows
from maxentfit.fitting.supports import Ends
from maxentfit.fitting.tails import fit_pareto_tail, has_long_tail

UNCOMMON = 1.5  # a handicap in nats, which settles a near tie for the better-known family
_POWER_TAIL = 2 * UNCOMMON  # for a family that differs from a commoner one mostly by having infinite moments
_POWER_LAW_WITHIN_RANGES = 20  # further from zero, ln(x) is all but straight over the sample
_TRUNCATION_WITHIN = 4.0  # standard deviations of the mean: an end further off cuts nothing from a normal
_NORMAL_KURTOSIS = 3.0  # a quartic exponent serves below it, and the symmetric long-tailed families above
# A sample is plainly lopsided when its outer deciles differ in their distance from the median by more than this
# share of their distance apart, and by more than so many over the root of n, which allows for chance.
_LOPSIDED, _LOPSIDED_BY_CHANCE = 0.1, 3.0
_LOMAX_STRETCHES = np.geomspace(0.1, 1e4, 100)
_MANY_ROWS = 5000  # they fix a constant inside a formula to more than three digits


class Form(NamedTuple):
    """A set of functions.

    `estimate` takes every row as exact. `implicit` has a score function for each constant inside the formula that was
    estimated too.
    """

    name: str
    functions: Sequence[str]
    estimate: Estimate | None = None
    handicap: float = 0.0
    prior: str | None = None
    implicit: Sequence[str] = ()
    again: Callable[[ContinuousForms], Form] | None = None  # estimates those constants from other points

    def basis(self) -> Basis:
        prior = None if self.prior is None else parse(self.prior)
        return Basis(tuple(parse(function) for function in self.functions), prior)


class ContinuousForms:
    """The forms for one sample. Those that plainly cannot suit it are left out, to save time."""

    def __init__(self, sample: Sample, points: Sample | None = None) -> None:
        """`points` stand for the rows in every estimate."""
        self.sample, self.points = sample, points or sample.proxy
        self.x, self.shares = self.points.values, self.points.weights / self.points.n
        self.centre, self.unit = round_to_scale(sample.mean, sample.sd), round_to_scale(sample.sd, sample.sd)
        self.z, self.z_text = (self.x - self.centre) / self.unit, f"((x-{self.centre!r})/{self.unit!r})"
        self.digits = 3 if sample.n < _MANY_ROWS else 5

    def on(self, ends: Ends, imposed: bool = False) -> list[Form]:
        """An `imposed` support is the only one, so it is offered the normal even where it cuts nothing from it."""
        if ends.support == Support():
            return self._on_line()
        forms = []
        is_cut = any(abs(end - self.sample.mean) < _TRUNCATION_WITHIN * self.sample.sd for end in ends.support)
        if is_cut or imposed:
            forms.append(self._polynomial("truncated normal", 2, ends.support, UNCOMMON if is_cut else 0.0))
        forms += self._between(ends.support) if ends.support.bounded else self._on_half_line(ends)
        lower = ends.lower
        if lower.abrupt and 0 < lower.x < _POWER_LAW_WITHIN_RANGES * (self.sample.extent.upper - lower.x):
            forms += self._in_logarithms(ends.support)
        return forms

    def beta(self, support: Support) -> Form:
        lower, upper = support
        width = upper - lower
        logs = [self._mean(np.log(distances / width)) for distances in (self.x - lower, upper - self.x)]
        estimate = estimates.beta((self.sample.mean - lower) / width, (self.sample.sd / width) ** 2, *logs)
        functions = [f"ln{_distance(end, side)}" for end, side in zip(support, Side)]
        return Form("beta", functions, _rescaled(estimate, -math.log(width)))

    def from_origin(self, ends: Ends, common_only: bool = False) -> list[Form]:
        """The families that start from the closed end of a half-line."""
        y, distances = self._from_closed_end(ends)
        if distances.min() <= 0:  # only an interval may lie on the end
            return [Form("gamma", [y, f"ln{y}"])]
        logs = np.log(distances)
        mean, mean_log = self._mean(distances), self._mean(logs)
        in_logs = estimates.normal(mean_log, self._mean((logs - mean_log) ** 2))
        forms = [
            Form("gamma", [y, f"ln{y}"], estimates.gamma(mean, mean_log)),
            Form("lognormal", [f"ln{y}", f"ln{y}^2"], _from_logarithm(in_logs, mean_log)),
            self.weibull(ends),
        ]
        if common_only:
            return forms
        mean_inverse = self._mean(1 / distances)
        gaussian = estimates.inverse_gaussian(mean, mean_inverse, mean_log)
        forms.append(Form("inverse gaussian", [y, f"1/{y}"], gaussian, UNCOMMON, prior=f"{y}^(-1.5)"))
        of_inverse = estimates.gamma(mean_inverse, -mean_log)
        if of_inverse is not None:
            rate, power = of_inverse.multipliers
            of_inverse = Estimate((2 - power, rate), of_inverse.log_likelihood - 2 * mean_log)
        forms.append(Form("inverse gamma", [f"ln{y}", f"1/{y}"], of_inverse, _POWER_TAIL))
        return forms

    def weibull_constants(self, ends: Ends) -> tuple[float, float]:
        distances = self._from_closed_end(ends)[1]
        return weibull_estimate(np.log(np.maximum(distances, TINY)), self.shares)

    def weibull(self, ends: Ends, constants: tuple[float, float] | None = None) -> Form:
        y, distances = self._from_closed_end(ends)
        shape, scale = map(self._short, constants or self.weibull_constants(ends))
        logs = np.log(distances / scale)
        estimate = estimates.exponential(self._mean(np.exp(shape * logs)))
        power = f"({y}/{scale!r})^{shape!r}"
        return Form(
            name="weibull",
            functions=[power],
            estimate=_rescaled(estimate, math.log(shape / scale) + (shape - 1) * self._mean(logs)),
            handicap=0.0 if has_open_rows(self.sample, Side.UPPER) else UNCOMMON,  # it is the usual law of lifetimes
            prior=f"{y}^{round(shape - 1, 12)!r}",
            implicit=[f"(1-{power})*ln({y}/{scale!r})"],
            again=lambda forms: forms.weibull(ends),
        )

    def _on_line(self) -> list[Form]:
        sample, z = self.sample, self.z_text
        estimate = estimates.normal((sample.mean - self.centre) / self.unit, (sample.sd / self.unit) ** 2)
        forms = [Form("normal", [z, f"{z}^2"], _rescaled(estimate, -math.log(self.unit)))]
        low, median, high = sample.quantile(np.array([0.1, 0.5, 0.9])).tolist()
        squares = ((self.x - sample.mean) / sample.sd) ** 2
        if sample.is_incomplete or self._mean(squares * squares) < _NORMAL_KURTOSIS:
            forms.append(self._polynomial("quartic", 4, Support(), UNCOMMON))
            if not sample.is_incomplete:
                return forms
        if abs(high + low - 2 * median) > (_LOPSIDED + _LOPSIDED_BY_CHANCE / math.sqrt(sample.n)) * (high - low):
            return forms
        return [*forms, self._laplace(), self._student(), self._logistic()]

    def _laplace(self) -> Form:
        median = float(self.points.quantile(0.5))
        offset = f"(x-{median!r})"
        scale = self._mean(np.abs(self.x - median))
        estimate = _rescaled(estimates.exponential(scale), -math.log(2))
        return Form(
            "laplace", [f"abs{offset}"], estimate, UNCOMMON, implicit=[f"sign{offset}"], again=ContinuousForms._laplace
        )

    def _student(self) -> Form:
        text, t, width = self._standardised(estimates.student_constants)
        estimate = _rescaled(estimates.student(self._mean(np.log1p(t * t))), -math.log(width))
        bell = f"(1+{text}^2)"
        scores = [f"{text}/{bell}", f"1/{bell}"]
        return Form("student t", [f"ln{bell}"], estimate, UNCOMMON, implicit=scores, again=ContinuousForms._student)

    def _logistic(self) -> Form:
        text, t, width = self._standardised(estimates.logistic_constants)
        height = -self._mean(np.abs(t) + 2 * np.log1p(np.exp(-np.abs(t)))) - math.log(width)
        prior = f"exp(-abs{text}-2*log1p(exp(-abs{text})))"
        scores = [f"tanh({text}/2)", f"{text}*tanh({text}/2)"]
        return Form("logistic", [], Estimate((), height), UNCOMMON, prior, scores, again=ContinuousForms._logistic)

    def _standardised(self, constants: Callable[[Array, Array], tuple[float, float]]) -> tuple[str, Array, float]:
        """A variable's text, values and unit. `constants` finds its location and scale, in interquartile ranges."""
        median, spread = float(self.points.quantile(0.5)), self.points.spread
        location, scale = constants((self.x - median) / spread, self.shares)
        centre, width = round_to_scale(median + spread * location, spread, self.digits), self._short(spread * scale)
        return f"((x-{centre!r})/{width!r})", (self.x - centre) / width, width

    def _between(self, support: Support) -> list[Form]:
        uniform = Form("uniform", [], Estimate((), -math.log(support.upper - support.lower)))
        return [uniform, self.beta(support), self._polynomial("truncated exponential", 1, support, UNCOMMON)]

    def _on_half_line(self, ends: Ends) -> list[Form]:
        y, distances = self._from_closed_end(ends)
        forms = [Form("exponential", [y], estimates.exponential(self._mean(distances)))]
        if not ends.estimated:
            forms += self.from_origin(ends)
        falls_from_the_end = math.isinf(ends.upper.x) and ends.lower.abrupt
        if falls_from_the_end and has_long_tail(self.sample, Side.UPPER):
            forms.append(self._lomax(ends))
        return forms

    def _lomax(self, ends: Ends) -> Form:
        y, distances = self._from_closed_end(ends)
        width = self._short(fit_pareto_tail(distances, self.shares, stretches=_LOMAX_STRETCHES).width)
        mean_log = self._mean(np.log1p(distances / width))
        estimate = _rescaled(_from_logarithm(estimates.exponential(mean_log), mean_log), -math.log(width))
        stretched = f"(1+{y}/{width!r})"
        form = Form("generalised pareto", [f"ln{stretched}"], estimate, _POWER_TAIL, implicit=[f"1/{stretched}"])
        return form._replace(again=lambda forms: forms._lomax(ends))

    def _in_logarithms(self, support: Support) -> list[Form]:
        """For a support that starts above zero."""
        logs = np.log(self.x)
        lower, upper = math.log(support.lower), math.log(support.upper)
        mean = self._mean(logs)
        sd = math.sqrt(self._mean((logs - mean) ** 2))
        z, ends = (logs - mean) / sd, Support((lower - mean) / sd, (upper - mean) / sd)
        if support.bounded:
            line = _unstandardised(estimates.polynomial(z, self.shares, 1, ends), mean, sd)
        else:
            line = estimates.exponential(mean - lower)
        parabola = _unstandardised(estimates.polynomial(z, self.shares, 2, ends), mean, sd)
        return [
            Form("power law", ["ln(x)"], _from_logarithm(line, mean), UNCOMMON),
            Form("truncated lognormal", ["ln(x)", "ln(x)^2"], _from_logarithm(parabola, mean), UNCOMMON),
        ]

    def _polynomial(self, name: str, degree: int, support: Support, handicap: float) -> Form:
        ends = Support(*((end - self.centre) / self.unit for end in support))
        estimate = _rescaled(estimates.polynomial(self.z, self.shares, degree, ends), -math.log(self.unit))
        return Form(name, [f"{self.z_text}^{power}" for power in range(1, degree + 1)], estimate, handicap)

    def _from_closed_end(self, half_line: Ends) -> tuple[str, Array]:
        """The distance from the closed end: its text, and its value for each row."""
        side = Side.LOWER if math.isfinite(half_line.lower.x) else Side.UPPER
        end = side.pick(*half_line).x
        return _distance(end, side), side.outward * (end - self.x)

    def _mean(self, values: Array) -> float:
        return float(values @ self.shares)

    def _short(self, value: float) -> float:
        return round_to_scale(value, value, self.digits)


def _distance(end: float, side: Side) -> str:
    return side.pick(f"(x-{end!r})", f"({end!r}-x)")


def _rescaled(estimate: Estimate | None, log_slope: float) -> Estimate | None:
    """For x, when the estimate was for a function of x whose log-derivative has this mean."""
    if estimate is None:
        return None
    return estimate._replace(log_likelihood=estimate.log_likelihood + log_slope)


def _from_logarithm(estimate: Estimate | None, mean_log: float) -> Estimate | None:
    """For y, when the estimate was for ln y. The derivative, 1/y, joins the first function, which is ln y."""
    if estimate is None:
        return None
    first, *others = estimate.multipliers
    return Estimate((first + 1, *others), estimate.log_likelihood - mean_log, estimate.is_exact)


def _unstandardised(estimate: Estimate | None, mean: float, sd: float) -> Estimate | None:
    """For v, and perhaps v^2, when the estimate was for those powers of (v - mean) / sd."""
    if estimate is None:
        return None
    linear, *rest = estimate.multipliers
    squares = [multiplier / (sd * sd) for multiplier in rest]
    multipliers = (linear / sd - 2 * mean * sum(squares), *squares)
    return Estimate(multipliers, estimate.log_likelihood - math.log(sd), estimate.is_exact)
