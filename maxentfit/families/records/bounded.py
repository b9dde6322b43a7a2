"""Families on a bounded interval."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.elementary import estimate_ends
from maxentfit.families.records.family import (
    CLOSED_LOWER,
    CLOSED_UPPER,
    ORIGIN,
    Counterpart,
    Domain,
    Edge,
    Estimation,
    Family,
    Formula,
    Parameter,
    Parameters,
    Ranked,
    Recognised,
)
from maxentfit.families.records.terms import CLOSE, StandardTerms

_LEAST_CONCENTRATION = 0.01  # keeps a first estimate positive when nearly all values lie at the two ends
# Gaps between a triangle's ends and the extreme values, as shares of their range. The first stands for none.
_TRIANGLE_GAPS = np.append(1e-12, np.geomspace(1e-4, 1, 47))
_TRIANGLE_MODES = 40  # candidates that are tried with every pair of gaps


def _start_beta(sample: Sample) -> Parameters:
    total = max(sample.mean * (1 - sample.mean) / sample.sd**2 - 1, _LEAST_CONCENTRATION)
    return {"alpha": sample.mean * total, "beta": (1 - sample.mean) * total}


def _end(terms: StandardTerms, kind: str, otherwise: float) -> float:
    return terms.terms[kind].root if kind in terms.terms else otherwise


def _is_integrable(*exponents: float) -> bool:
    return min(exponents) > -1 + CLOSE


def _recognise_beta(terms: StandardTerms) -> Recognised | None:
    if not terms.terms or not terms.has(perhaps=("log", "reflected_log")):
        return None
    ends = Support(_end(terms, "log", terms.support.lower), _end(terms, "reflected_log", terms.support.upper))
    left, right = terms.factor("log"), terms.factor("reflected_log")
    if not ends.bounded or not _is_integrable(left, right):
        return None
    parameters = {"alpha": left + 1, "beta": right + 1}
    if ends != (0, 1):
        parameters.update(lower=ends.lower, upper=ends.upper)
    return Recognised(parameters, ends)


BETA = Family(
    name="beta",
    parameters=(
        Parameter("alpha", Domain.POSITIVE),
        Parameter("beta", Domain.POSITIVE),
        Parameter("lower", Domain.LOCATION, 0, held=True, edge=Edge.LOWER),
        Parameter("upper", Domain.LOCATION, 1, held=True, edge=Edge.UPPER),
    ),
    formula=Formula(
        {"ln(x-lower)": "1-alpha", "ln(upper-x)": "1-beta"},
        lambda0="lgamma(alpha)+lgamma(beta)-lgamma(alpha+beta)+(alpha+beta-1)*ln(upper-lower)",
    ),
    counterpart=Counterpart(
        "beta",
        to_scipy=lambda alpha, beta, lower, upper: (alpha, beta, lower, upper - lower),
        from_scipy=lambda a, b, loc, scale: {"alpha": a, "beta": b, "lower": loc, "upper": loc + scale},
    ),
    estimation=Estimation(_start_beta),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_beta,
)


def _side_logliks(distances: Array, weights: Array) -> Array:
    """The log-likelihood of one side of a triangle of height 1: a row for each gap, a column for each mode.

    `distances` rise from the extreme value on that side.
    """
    logs = np.log(distances + _TRIANGLE_GAPS[:, None])
    return np.cumsum(weights * logs, axis=1) - np.cumsum(weights) * logs


def _start_triangular(sample: Sample) -> Parameters:
    """The likelihood has a peak wherever the mode meets a value, so all of them are compared on a grid of ends."""
    least, most = sample.extent
    width = most - least
    left = _side_logliks((sample.values - least) / width, sample.weights)
    right = _side_logliks((most - sample.values[::-1]) / width, sample.weights[::-1])[:, ::-1]
    heights = -sample.n * np.log(1 + _TRIANGLE_GAPS[:, None] + _TRIANGLE_GAPS)
    # With the cost of each gap taken separately, the best modes are found without a search over pairs of gaps.
    costs = sample.n * np.log1p(_TRIANGLE_GAPS)[:, None]
    modes = np.argsort((left - costs).max(axis=0) + (right - costs).max(axis=0))[-_TRIANGLE_MODES:]
    logliks = left[:, None, modes] + right[None, :, modes] + heights[:, :, None]
    below, above, mode = np.unravel_index(logliks.argmax(), logliks.shape)
    return {
        "lower": least - width * _TRIANGLE_GAPS[below],
        "mode": sample.values[modes[mode]],
        "upper": most + width * _TRIANGLE_GAPS[above],
    }


def _triangular_log_density(x: Array, lower: Array, mode: Array, upper: Array) -> Array:
    rising = np.where(x < mode, (x - lower) / (mode - lower), 1)
    falling = np.where(x > mode, (upper - x) / (upper - mode), 1)
    return np.where((lower <= mode) & (mode <= upper), np.log(2 * rising * falling / (upper - lower)), -np.inf)


TRIANGULAR = Family(
    name="triangular",
    parameters=(CLOSED_LOWER, Parameter("mode", Domain.LOCATION), CLOSED_UPPER),
    formula=Formula(
        {},
        prior="min((x-lower+1e-100)/max(mode-lower, 1e-100), (upper-x+1e-100)/max(upper-mode, 1e-100))",
        log_density=_triangular_log_density,
    ),
    counterpart=Counterpart(
        "triang",
        to_scipy=lambda lower, mode, upper: ((mode - lower) / (upper - lower), lower, upper - lower),
        from_scipy=lambda c, loc, scale: {"lower": loc, "mode": loc + c * scale, "upper": loc + scale},
    ),
    estimation=Estimation(_start_triangular, has_kinks=True),
)


def _recognise_loguniform(terms: StandardTerms) -> Recognised | None:
    if not terms.has("log") or not math.isclose(terms.factor("log"), -1, rel_tol=CLOSE):
        return None
    ends = terms.support
    return Recognised({"lower": ends.lower, "upper": ends.upper, "loc": terms.origin}, ends)


LOGUNIFORM = Family(
    name="loguniform",
    parameters=(CLOSED_LOWER, CLOSED_UPPER, ORIGIN),
    formula=Formula({"ln(x-loc)": "1"}, lambda0="ln(ln((upper-loc)/(lower-loc)))"),
    counterpart=Counterpart(
        "loguniform",
        to_scipy=lambda lower, upper, loc: (lower - loc, upper - loc, loc),
        from_scipy=lambda a, b, loc, scale: {"lower": loc + a, "upper": loc + b, "loc": loc},
    ),
    estimation=Estimation(estimate_ends, is_exact=True),
    recognise=_recognise_loguniform,
)


def _recognise_hyperbeta(terms: StandardTerms) -> Recognised | None:
    if not terms.has("cap", perhaps=("log",)) or _end(terms, "log", terms.support.lower) != 0:
        return None
    left, right, degree = terms.factor("log"), terms.factor("cap"), terms.terms["cap"].constant
    if not _is_integrable(left, right):
        return None
    return Recognised({"n": degree, "b": left / degree, "c": right}, Support(0, 1))


@functools.cache
def _build_hyperbeta() -> Any:
    from scipy import special, stats

    class Hyperbeta(stats.rv_continuous):
        """X^n is a beta with these two shapes."""

        def _logpdf(self, x: Array, n: Array, left: Array, right: Array) -> Array:
            kernel = special.xlogy(n * left - 1, x) + special.xlog1py(right - 1, -(x**n))
            return kernel + np.log(n) - special.betaln(left, right)

        def _cdf(self, x: Array, n: Array, left: Array, right: Array) -> Array:
            return special.betainc(left, right, x**n)

        def _sf(self, x: Array, n: Array, left: Array, right: Array) -> Array:
            return special.betaincc(left, right, x**n)

        def _pdf(self, x: Array, n: Array, left: Array, right: Array) -> Array:
            return np.exp(self._logpdf(x, n, left, right))

        def _ppf(self, q: Array, n: Array, left: Array, right: Array) -> Array:
            return special.betaincinv(left, right, q) ** (1 / n)

        def _munp(self, order: int, n: Array, left: Array, right: Array) -> Array:
            return np.exp(special.betaln(left + order / n, right) - special.betaln(left, right))

    return Hyperbeta(a=0, b=1, name="hyperbeta")


# Miller's name for the density of X when X^n is a beta.
HYPERBETA = Family(
    name="hyperbeta",
    parameters=(Parameter("n", Domain.POSITIVE), Parameter("b", Domain.REAL), Parameter("c", Domain.REAL)),
    formula=Formula({"ln(x)": "-n*b", "ln(1-x^n)": "-c"}, lambda0="lgamma(b+1/n)+lgamma(c+1)-lgamma(b+1/n+c+1)-ln(n)"),
    counterpart=Counterpart(None, to_scipy=lambda n, b, c: (n, b + 1 / n, c + 1), build=_build_hyperbeta),
    recognise=_recognise_hyperbeta,
)

# A single value. It has no density, so it is made and fitted as a point mass.
CONSTANT = Family(
    name="constant",
    aliases=("deterministic", "degenerate"),
    parameters=(Parameter("value", Domain.LOCATION),),
    formula=Formula({}),
    counterpart=Counterpart(None),
)

RECORDS = (BETA, TRIANGULAR, LOGUNIFORM, HYPERBETA, CONSTANT)
