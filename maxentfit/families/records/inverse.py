"""Families with a term in 1 / x, whose densities vanish quickly at the origin."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, bisect
from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.estimators import average, gamma_estimate
from maxentfit.families.records.falling_tail import falling_tail
from maxentfit.families.records.family import (
    ORIGIN,
    SCALE,
    SHAPE,
    Counterpart,
    Domain,
    Estimation,
    Family,
    Formula,
    Parameter,
    Parameters,
    Ranked,
    Recognised,
    from_origin,
)
from maxentfit.families.records.terms import ROUGHLY_CLOSE, StandardTerms

_TAIL_NODES = 96  # for a density that is flat over many powers of ten, and then falls off a cliff
_FAR_TAIL = 1e-7


def _falls_as_reciprocal(terms: StandardTerms) -> bool:
    return terms.terms["power"].constant == -1 and terms.factor("power") < 0


def _recognise_generalised(terms: StandardTerms) -> Recognised | None:
    if not terms.has("linear", "power", perhaps=("log",)):
        return None
    if not _falls_as_reciprocal(terms) or terms.factor("linear") > 0:
        return None
    return from_origin(
        terms.origin, p=terms.factor("log") + 1, a=-2 * terms.factor("linear"), b=-2 * terms.factor("power")
    )


def _estimate_inverse_gaussian(sample: Sample) -> Parameters:
    dispersion = average(sample, (sample.values - sample.mean) ** 2 / sample.values)
    return {"mean": sample.mean, "shape": sample.mean**2 / dispersion}


def _recognise_inverse_gaussian(terms: StandardTerms) -> Recognised | None:
    if _recognise_generalised(terms) is None or not math.isclose(terms.factor("log"), -1.5, rel_tol=ROUGHLY_CLOSE):
        return None
    power = terms.factor("power")
    return from_origin(terms.origin, mean=math.sqrt(power / terms.factor("linear")), shape=-2 * power)


def _inverse_gaussian_log_density(x: Array, mean: Array, shape: Array, loc: Array) -> Array:
    y = x - loc
    return np.log(shape / (2 * math.pi)) / 2 - 1.5 * np.log(y) - shape * (y / mean - 1) ** 2 / (2 * y)


@functools.cache
def _build_inverse_gaussian() -> Any:
    """SciPy's search for a quantile fails in the far tails, where it warns and gives any value."""
    from scipy import stats

    class InverseGaussian(type(stats.invgauss)):  # type: ignore[misc]
        def _ppf(self, q: Array, mu: Array) -> Array:
            return self._inverted(q, mu, super()._ppf, lambda x, q, mu: self._logcdf(x, mu) < np.log(q))

        def _isf(self, q: Array, mu: Array) -> Array:
            return self._inverted(q, mu, super()._isf, lambda x, q, mu: self._logsf(x, mu) > np.log(q))

        def _inverted(self, q: Array, mu: Array, usual: Callable[..., Array], is_short: Callable[..., Array]) -> Array:
            q, mu = np.broadcast_arrays(q, mu)
            is_far, x = np.minimum(q, 1 - q) < _FAR_TAIL, np.zeros(q.shape)
            x[~is_far] = usual(q[~is_far], mu[~is_far])
            if is_far.any():
                q, mu = q[is_far], mu[is_far]
                # The exponent, (x / mu - 1)^2 / 2x, is beyond the range of floats at both of these.
                ends = np.log([np.minimum(mu, 1) / 2000, 2 * mu + 2000 * mu * mu])
                x[is_far] = np.exp(bisect(lambda log_x: is_short(np.exp(log_x), q, mu), *ends)[0])
            return x

    return InverseGaussian(a=0.0, name="invgauss")


INVERSE_GAUSSIAN = Family(
    name="inverse_gaussian",
    aliases=("wald",),
    parameters=(Parameter("mean", Domain.POSITIVE), SHAPE._replace(limit="normal"), ORIGIN),
    formula=Formula(
        {"x-loc": "shape/(2*mean^2)", "1/(x-loc)": "shape/2"},
        prior="(x-loc)^(-1.5)",
        log_density=_inverse_gaussian_log_density,
    ),
    usual_functions=("x", "ln(x-loc)", "1/(x-loc)"),
    counterpart=Counterpart(
        "invgauss",
        to_scipy=lambda mean, shape, loc: (mean / shape, loc, shape),
        from_scipy=lambda mu, loc, scale: {"mean": mu * scale, "shape": scale, "loc": loc},
        build=_build_inverse_gaussian,
    ),
    estimation=Estimation(_estimate_inverse_gaussian, is_exact=True),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_inverse_gaussian,
)


def _start_generalised(sample: Sample) -> Parameters:
    start = _estimate_inverse_gaussian(sample)
    return {"p": -0.5, "a": start["shape"] / start["mean"] ** 2, "b": start["shape"]}


def _generalised_log_density(x: Array, p: Array, a: Array, b: Array, loc: Array) -> Array:
    from scipy.special import kve

    y, root = x - loc, np.sqrt(a * b)
    return (p - 1) * np.log(y) - (a * y + b / y) / 2 + (p * np.log(a / b) / 2 - np.log(2 * kve(p, root)) + root)


def _generalised_tails(x: Array, p: Array, b: Array) -> tuple[Array, Array]:
    """The probabilities below and above x. In t = ln x the density is log-concave, so it falls all along a tail."""
    from scipy.special import kve

    start, p, b = (np.asarray(each)[..., None] for each in np.broadcast_arrays(np.log(x), p, b))
    heading = np.where(start > np.arcsinh(p / b), 1, -1)

    def height(distance: Array) -> Array:
        t = start + heading * distance
        return np.asarray(p * t - 2 * b * np.sinh(t / 2) ** 2)

    tail = falling_tail(height, _TAIL_NODES) / (2 * kve(p, b)[..., 0])
    return np.where(heading[..., 0] < 0, tail, 1 - tail), np.where(heading[..., 0] < 0, 1 - tail, tail)


@functools.cache
def _build_generalised() -> Any:
    """SciPy integrates from 0 to x, which misses all the mass when x is far out."""
    from scipy import stats

    class GeneralisedInverseGaussian(type(stats.geninvgauss)):  # type: ignore[misc]
        def _cdf(self, x: Array, p: Array, b: Array) -> Array:
            return _generalised_tails(x, p, b)[0]

        def _sf(self, x: Array, p: Array, b: Array) -> Array:
            return _generalised_tails(x, p, b)[1]

        # SciPy's own would search for each member's median first.
        def _logcdf(self, x: Array, p: Array, b: Array) -> Array:
            return np.log(self._cdf(x, p, b))

        def _logsf(self, x: Array, p: Array, b: Array) -> Array:
            return np.log(self._sf(x, p, b))

    return GeneralisedInverseGaussian(a=0.0, name="geninvgauss")


GENERALISED_INVERSE_GAUSSIAN = Family(
    name="generalised_inverse_gaussian",
    parameters=(Parameter("p", Domain.REAL), Parameter("a", Domain.POSITIVE), Parameter("b", Domain.POSITIVE), ORIGIN),
    formula=Formula({"ln(x-loc)": "1-p", "x-loc": "a/2", "1/(x-loc)": "b/2"}, log_density=_generalised_log_density),
    counterpart=Counterpart(
        "geninvgauss",
        to_scipy=lambda p, a, b, loc: (p, np.sqrt(a * b), loc, np.sqrt(b / a)),
        from_scipy=lambda p, b, loc, scale: {"p": p, "a": b / scale, "b": b * scale, "loc": loc},
        build=_build_generalised,
        loses_far_quantiles=True,
    ),
    estimation=Estimation(_start_generalised),
    recognise=_recognise_generalised,
)


def _estimate_inverse_gamma(sample: Sample) -> Parameters:
    shape, mean = gamma_estimate(sample, 1 / sample.values)
    return {"shape": shape, "scale": shape / mean}


def _recognise_inverse_gamma(terms: StandardTerms) -> Recognised | None:
    if not terms.has("log", "power") or not _falls_as_reciprocal(terms) or terms.factor("log") >= -1:
        return None
    return from_origin(terms.origin, shape=-terms.factor("log") - 1, scale=-terms.factor("power"))


INVERSE_GAMMA = Family(
    name="inverse_gamma",
    parameters=(SHAPE._replace(limit="normal"), SCALE, ORIGIN),
    formula=Formula({"ln(Z)": "1+shape", "1/Z": "1"}, lambda0="lgamma(shape)+ln(scale)"),
    counterpart=Counterpart("invgamma"),
    estimation=Estimation(_estimate_inverse_gamma, is_exact=True),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_inverse_gamma,
)

RECORDS = (INVERSE_GAUSSIAN, GENERALISED_INVERSE_GAUSSIAN, INVERSE_GAMMA)
