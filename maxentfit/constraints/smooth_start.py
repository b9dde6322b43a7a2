"""Where a smooth density through given quantiles starts: a scale for x, and the nearest two-parameter shape on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.centring import standardised
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.support import Support

_DISTANT_END = 1e3  # an end this many spans of the quantiles away does not shape the density, and only cuts it off
_SHAPES = (0.02, 1e6)  # of a gamma or a beta, within which the search for its own begins
_EXACT = 1e-9  # a misfit this small, in normal scores, is rounding
_PRICE_OF_LONG_TAILS = 0.05  # in normal scores: they are assumed only where the quantiles clearly ask for them
_WIDE_LOGNORMAL = 1.5  # with this sd of ln x, the sd of x is three times its mean, and the tail counts as long
_LEAST_LEVEL = 1e-300


class Quantiles(NamedTuple):
    """Increasing places, and the probability at or below each."""

    x: Array
    p: Array

    @property
    def scores(self) -> Array:
        """Where the standard normal has the same probabilities."""
        from statistics import NormalDist  # slow to import, and not needed by a plain solve

        return np.array([NormalDist().inv_cdf(level) for level in self.p])


class SmoothStart(NamedTuple):
    """The first function of the basis is the scale u, in which the density is then bent."""

    name: str
    basis: Basis
    multipliers: Array
    misfit: float  # the greatest error at a quantile, in normal scores
    as_family: tuple[Basis, Array] | None = None  # the same density in its usual functions, where those differ


def smooth_starts(quantiles: Quantiles, support: Support, prior: Expression | None) -> list[SmoothStart]:
    """The nearest shape first. The other serves when that one cannot be bent far enough."""
    ends = _near_ends(quantiles, support)
    scale = _scale(quantiles, ends)
    if prior is not None:
        return [SmoothStart("the prior", Basis((scale,), prior), np.zeros(1), misfit=math.inf)]
    if len(quantiles.x) == 1 and ends == Support():
        raise InputError(
            f"{option('smooth', True)} needs two quantiles on the whole line, since one gives no scale. Add another."
        )
    starts = []
    if len(quantiles.x) > 1:
        starts.append(_normal_shape(scale, quantiles, ends))
    if ends.bounded:
        starts.insert(0, _beta(scale, quantiles, ends))  # two quantiles fit either, and a beta is the usual choice
    elif ends != Support():
        starts.append(_gamma(scale, quantiles, ends))
    elif len(quantiles.x) > 2:
        starts.append(_long_tailed(quantiles))
    return sorted(starts, key=lambda start: max(start.misfit, _EXACT))


def _near_ends(quantiles: Quantiles, support: Support) -> Support:
    first, last = quantiles.x[0], quantiles.x[-1]
    if first == last:
        return support
    reach = _DISTANT_END * (last - first)
    return Support(
        support.lower if first - support.lower < reach else -math.inf,
        support.upper if support.upper - last < reach else math.inf,
    )


def _distances(ends: Support) -> list[Expression]:
    """x - a and b - x, for those ends that are finite."""
    distances = []
    if math.isfinite(ends.lower):
        distances.append(parse(apply("-", X, ends.lower)))
    if math.isfinite(ends.upper):
        distances.append(apply("-", ends.upper, X))
    return distances


def _scale(quantiles: Quantiles, ends: Support) -> Expression:
    """A function of x that runs over the whole line: x itself, a logarithm or a logit."""
    distances = _distances(ends)
    if len(distances) == 2:
        return apply("ln", apply("/", *distances))
    if distances:
        return apply("ln", distances[0])
    span = quantiles.x[-1] - quantiles.x[0]
    return standardised(float(quantiles.x.mean()), span or abs(quantiles.x[0]) or 1.0)


def _normal_shape(scale: Expression, quantiles: Quantiles, ends: Support) -> SmoothStart:
    distances = _distances(ends)
    if len(distances) == 2:
        return _normal_in(scale, quantiles, "a logit-normal density", apply("^", apply("*", *distances), -1))
    if distances:
        start = _normal_in(scale, quantiles, "a lognormal density", apply("^", distances[0], -1))
        is_wide = _spread(scale, quantiles) > _WIDE_LOGNORMAL
        return start._replace(misfit=start.misfit + _PRICE_OF_LONG_TAILS) if is_wide else start
    return _normal_in(scale, quantiles, "a normal density", None)


def _long_tailed(quantiles: Quantiles) -> SmoothStart:
    """Johnson's SU, centred where the quantiles are closest. Bending a normal that far would raise a second mode."""
    widths = np.diff(quantiles.x) / np.diff(quantiles.scores)
    densest = int(widths.argmin())
    z = standardised(float(quantiles.x[densest : densest + 2].mean()), 2 * float(widths[densest]))
    slope_of_scale = apply("^", apply("+", 1, apply("^", z, 2)), -0.5)
    start = _normal_in(apply("asinh", z), quantiles, "a Johnson SU density", slope_of_scale)
    return start._replace(misfit=start.misfit + _PRICE_OF_LONG_TAILS)


def _normal_in(scale: Expression, quantiles: Quantiles, name: str, slope_of_scale: Expression | None) -> SmoothStart:
    u, scores = evaluate(scale, quantiles.x), quantiles.scores
    slope, centre = np.polyfit(scores, u, 1).tolist()
    square = parse(apply("^", apply("/", apply("-", scale, centre), abs(slope)), 2))
    misfit = float(np.abs((u - centre) / slope - scores).max())
    return SmoothStart(name, Basis((scale, square), slope_of_scale), np.array([0, 0.5]), misfit)


def _gamma(scale: Expression, quantiles: Quantiles, ends: Support) -> SmoothStart:
    from scipy import special

    (distance,) = _distances(ends)
    distances = evaluate(distance, quantiles.x)
    cdf = special.gammainc if math.isfinite(ends.lower) else special.gammaincc
    typical = float(np.exp(np.log(distances).mean()))

    def parameters(logs: Array) -> tuple[float, float]:
        shape = math.exp(logs[1]) if len(logs) > 1 else 1.0  # one quantile gives an exponential
        return shape, shape / (typical * math.exp(logs[0]))

    def levels(logs: Array) -> Array:
        shape, rate = parameters(logs)
        return cdf(shape, rate * distances)

    guess = [0.0] if len(distances) == 1 else [0.0, _log_shape(scale, quantiles)]
    logs, misfit = _fit(levels, quantiles, guess)
    shape, rate = parameters(logs)
    return SmoothStart("a gamma density", Basis((scale, distance)), np.array([1 - shape, rate]), misfit)


def _beta(scale: Expression, quantiles: Quantiles, ends: Support) -> SmoothStart:
    from scipy import special

    shares = (quantiles.x - ends.lower) / (ends.upper - ends.lower)
    logit = float(evaluate(scale, quantiles.x).mean())

    def parameters(logs: Array) -> tuple[float, float]:
        mean = float(special.expit(logs[0]))
        if len(logs) == 1:  # one quantile gives the power density, of which the uniform is one
            return max(math.exp(logs[0]), 1.0), max(math.exp(-logs[0]), 1.0)
        return math.exp(logs[1]) / (1 - mean), math.exp(logs[1]) / mean

    guess = [logit] if len(shares) == 1 else [logit, _log_shape(scale, quantiles)]
    logs, misfit = _fit(lambda logs: special.betainc(*parameters(logs), shares), quantiles, guess)
    alpha, beta = parameters(logs)
    basis = Basis((scale, apply("ln", _distances(ends)[1])))
    multipliers = np.array([1 - alpha, 2 - alpha - beta])
    usual = Basis(tuple(apply("ln", distance) for distance in _distances(ends))), np.array([1 - alpha, 1 - beta])
    return SmoothStart("a beta density", basis, multipliers, misfit, as_family=usual)


def _log_shape(scale: Expression, quantiles: Quantiles) -> float:
    """The log of a gamma variable has a variance of about 1 / shape."""
    return float(np.clip(-2 * np.log(_spread(scale, quantiles)), *np.log(_SHAPES)))


def _spread(scale: Expression, quantiles: Quantiles) -> float:
    """The standard deviation on that scale, if it were normal there."""
    return float(np.ptp(evaluate(scale, quantiles.x)) / np.ptp(quantiles.scores))


def _fit(levels: Callable[[Array], Array], quantiles: Quantiles, guess: list[float]) -> tuple[Array, float]:
    """Least squares in normal scores, over parameters that are logarithms."""
    from scipy import optimize, special

    scores = quantiles.scores

    def errors(logs: Array) -> Array:
        return special.ndtri(np.clip(levels(logs), _LEAST_LEVEL, math.nextafter(1, 0))) - scores

    limit = -math.log(math.ulp(1.0))  # keeps every parameter finite and positive
    start = np.clip(guess, 1 - limit, limit - 1)
    found = optimize.least_squares(errors, start, bounds=(-limit, limit), xtol=1e-15, ftol=1e-15, gtol=1e-15)
    return found.x, float(np.abs(found.fun).max())
