"""Families on the integers."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, bisect
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.elementary import estimate_ends, recognise_flat
from maxentfit.families.records.estimators import average
from maxentfit.families.records.family import (
    CLOSED_LOWER,
    CLOSED_ORIGIN,
    CLOSED_UPPER,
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
from maxentfit.families.records.terms import StandardTerms

_COUNTS = Support(0, math.inf)
_MEAN = Parameter("mean", Domain.POSITIVE)
_P = Parameter("p", Domain.PROBABILITY)
_POISSON_SIZE = 1e7  # a negative binomial of greater size cannot be told from a Poisson
_LEAST_EXCESS_VARIANCE = 0.01  # of a first estimate, as a share of the mean
_SF_ROUNDING = 1e-14  # a tail probability this near to the one sought has reached it
_BISECTIONS = 64  # of ln(x) between 0 and 700, which finds x to 16 digits
_LOG_LARGEST = 700.0


def _recognise_poisson(terms: StandardTerms) -> Recognised | None:
    if not terms.has("factorial", perhaps=("linear",)) or terms.factors["factorial"] != -1:
        return None
    return Recognised({"mean": math.exp(terms.factor("linear"))}, _COUNTS)


POISSON = Family(
    name="poisson",
    aliases=("pois",),
    parameters=(_MEAN,),
    least_count=0,
    formula=Formula({"x": "-ln(mean)"}, lambda0="mean", prior="exp(-lgamma(x+1))"),
    counterpart=Counterpart("poisson"),
    estimation=Estimation(lambda sample: {"mean": sample.mean}, is_exact=True),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_poisson,
)


def _recognise_geometric(terms: StandardTerms) -> Recognised | None:
    if not terms.has("linear") or terms.factor("linear") > 0:
        return None
    return Recognised({"p": -math.expm1(terms.factor("linear"))}, _COUNTS)


# The number of failures before a success. SciPy's `geom` counts the success too, which is loc=1 here.
GEOMETRIC = Family(
    name="geometric",
    parameters=(_P, CLOSED_ORIGIN._replace(domain=Domain.WHOLE)),
    least_count=0,
    formula=Formula({"x-loc": "-log1p(-p)"}, lambda0="-ln(p)"),
    counterpart=Counterpart(
        "geom", to_scipy=lambda p, loc: (p, loc - 1), from_scipy=lambda p, loc: {"p": p, "loc": loc + 1}
    ),
    estimation=Estimation(lambda sample: {"p": 1 / (1 + sample.mean)}, is_exact=True),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_geometric,
)


def _start_negative_binomial(sample: Sample) -> Parameters:
    excess = max(sample.sd**2 - sample.mean, _LEAST_EXCESS_VARIANCE * sample.mean)
    return {"size": sample.mean**2 / excess, "mean": sample.mean}


def _negative_binomial_log_density(x: Array, size: Array, mean: Array) -> Array:
    from scipy.special import betaln

    return -betaln(size, x + 1) - np.log(size + x) - x * np.log1p(size / mean) - size * np.log1p(mean / size)


NEGATIVE_BINOMIAL = Family(
    name="negative_binomial",
    aliases=("negbin",),
    parameters=(Parameter("size", Domain.POSITIVE, searched=Support(0, _POISSON_SIZE), limit="poisson"), _MEAN),
    least_count=0,
    formula=Formula(
        {"x": "log1p(size/mean)"}, prior="exp(lgamma(x+size)-lgamma(x+1))", log_density=_negative_binomial_log_density
    ),
    counterpart=Counterpart(
        "nbinom",
        to_scipy=lambda size, mean: (size, size / (size + mean)),
        from_scipy=lambda n, p, loc: {"size": n, "mean": n * (1 - p) / p},
    ),
    estimation=Estimation(_start_negative_binomial),
    ranked=Ranked.ALWAYS,
)


def _start_binomial(sample: Sample) -> Parameters:
    """The search is over p alone for each n, and p = 1/2 is as good a start as any."""
    return {"n": sample.extent.upper, "p": 0.5}


BINOMIAL = Family(
    name="binomial",
    parameters=(Parameter("n", Domain.WHOLE, edge=Edge.UPPER, closed=True, limit="poisson"), _P),
    least_count=0,
    formula=Formula({"x": "ln((1-p)/p)"}, lambda0="-lgamma(n+1)-n*log1p(-p)", prior="exp(-lgamma(x+1)-lgamma(n-x+1))"),
    counterpart=Counterpart("binom"),
    estimation=Estimation(_start_binomial),
)

DISCRETE_UNIFORM = Family(
    name="discrete_uniform",
    parameters=(CLOSED_LOWER._replace(domain=Domain.WHOLE), CLOSED_UPPER._replace(domain=Domain.WHOLE)),
    formula=Formula({}, lambda0="ln(upper-lower+1)"),
    counterpart=Counterpart(
        "randint",
        to_scipy=lambda lower, upper: (lower, upper + 1),
        from_scipy=lambda low, high, loc: {"lower": low, "upper": high - 1},
    ),
    estimation=Estimation(estimate_ends, is_exact=True),
    recognise=recognise_flat,
)


@functools.cache
def _build_zeta() -> Any:
    from scipy import special, stats

    class Zeta(type(stats.zipf)):  # type: ignore[misc]
        """SciPy's zipf adds its probabilities one by one, which takes too long in so heavy a tail."""

        def _sf(self, k: Array, a: Array) -> Array:
            return special.zeta(a, np.floor(k) + 1) / special.zeta(a)

        def _cdf(self, k: Array, a: Array) -> Array:
            return 1 - self._sf(k, a)

        def _isf(self, q: Array, a: Array) -> Array:
            def is_short(log_k: Array) -> Array:
                return self._sf(np.exp(log_k), a) > q * (1 + _SF_ROUNDING)

            _, high = bisect(is_short, 0, _LOG_LARGEST, _BISECTIONS)
            return np.floor(np.exp(high))

        def _ppf(self, q: Array, a: Array) -> Array:
            return self._isf(1 - q, a)

        def _entropy(self, a: Array) -> Array:
            step = 1e-5 * (a - 1)
            mean_log = np.log(special.zeta(a - step) / special.zeta(a + step)) / (2 * step)
            return np.log(special.zeta(a)) + a * mean_log

    return Zeta(a=1, name="zeta")


def _zeta_log_density(x: Array, shape: Array) -> Array:
    from scipy.special import zeta

    return -shape * np.log(x) - np.log(zeta(shape))


def _start_zeta(sample: Sample) -> Parameters:
    """As if the values were a Pareto from 1/2, rounded."""
    return {"shape": 1 + 1 / average(sample, np.log(2 * sample.values))}


def _recognise_zeta(terms: StandardTerms) -> Recognised | None:
    if not terms.has("log") or terms.origin != 0 or terms.factor("log") >= -1:
        return None
    return Recognised({"shape": -terms.factor("log")}, Support(1, math.inf))


ZETA = Family(
    name="zeta",
    parameters=(Parameter("shape", Domain.ABOVE_ONE),),
    least_count=1,
    formula=Formula({"ln(x)": "shape"}, log_density=_zeta_log_density),
    counterpart=Counterpart("zipf", build=_build_zeta),
    estimation=Estimation(_start_zeta),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_zeta,
)

RECORDS = (POISSON, GEOMETRIC, NEGATIVE_BINOMIAL, BINOMIAL, DISCRETE_UNIFORM, ZETA)
