"""The usual families for positive values: gamma, lognormal, Weibull, and the generalised gamma that joins them."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.family import (
    LOC,
    SCALE,
    SHAPE,
    Domain,
    Estimation,
    Family,
    Parameter,
    Parameters,
    Recognised,
    from_origin,
    in_z,
    shape_scale,
)
from maxentfit.families.records.starts import average, log_mean_and_sd, unless_positive
from maxentfit.families.records.terms import ROUGHLY_CLOSE, StandardTerms

_GAMMA_STEPS = 6  # Newton's method starts within 1.5% and doubles its digits at each step
_NEARLY_NORMAL_SHAPE = 1e5  # beyond this the first approximation is exact, and Newton's step is rounding noise
_WEIBULL_STEPS = 50
_WEIBULL_TOLERANCE = 1e-12
_WEIBULL_LOG_SD = 1.28  # pi / sqrt(6): the standard deviation of ln(x) at shape 1


def _estimate_gamma(sample: Sample) -> Parameters:
    from scipy.special import digamma, polygamma

    # ln(mean) - mean of ln(x), summed so that it does not cancel when the values are nearly equal.
    relative = sample.values / sample.mean - 1
    logs = np.where(relative > -0.5, np.log1p(relative), np.log(sample.values / sample.mean))
    gap = average(sample, relative - logs)
    shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap) if gap > 0 else math.inf
    if shape < _NEARLY_NORMAL_SHAPE:
        for _ in range(_GAMMA_STEPS):
            shape -= (math.log(shape) - digamma(shape) - gap) / (1 / shape - polygamma(1, shape))
    return {"shape": shape, "scale": sample.mean / shape}


def _recognise_gamma(terms: StandardTerms) -> Recognised | None:
    if not terms.has("linear", "log") or terms.factor("linear") >= 0 or terms.factor("log") <= -1:
        return None
    return from_origin(terms.origin, shape=terms.factor("log") + 1, scale=-1 / terms.factor("linear"))


GAMMA = Family(
    name="gamma",
    parameters=(SHAPE, SCALE, LOC),
    takes_rate=True,
    scipy_name="gamma",
    arguments=shape_scale,
    kernel=in_z("Z^(shape-1)*exp(-Z)"),
    functions=("x", "ln(x-loc)"),
    estimator=Estimation(_estimate_gamma, is_exact=True, objection=unless_positive),
    recognise=_recognise_gamma,
)


def _estimate_lognormal(sample: Sample) -> Parameters:
    mean, sd = log_mean_and_sd(sample)
    return {"meanlog": mean, "sdlog": sd}


def _recognise_lognormal(terms: StandardTerms) -> Recognised | None:
    if not terms.has("log_square", perhaps=("log",)) or terms.factor("log_square") > 0:
        return None
    variance = -0.5 / terms.factor("log_square")
    return from_origin(terms.origin, meanlog=(terms.factor("log") + 1) * variance, sdlog=math.sqrt(variance))


LOGNORMAL = Family(
    name="lognormal",
    parameters=(Parameter("meanlog", Domain.REAL, 0), Parameter("sdlog", Domain.POSITIVE, 1), LOC),
    scipy_name="lognorm",
    arguments=lambda meanlog, sdlog, loc: (sdlog, loc, math.exp(meanlog)),
    kernel="exp(-((ln(x-loc)-meanlog)/sdlog)^2/2)/(x-loc)",
    functions=("ln(x-loc)", "ln(x-loc)^2"),
    estimator=Estimation(_estimate_lognormal, is_exact=True, objection=unless_positive),
    recognise=_recognise_lognormal,
)


def weibull_estimate(logs: Array, weights: Array) -> tuple[float, float]:
    """Shape and scale from the logarithms of the values, by Newton's method on the profile likelihood.

    The weights add to 1.
    """
    centre = float(logs @ weights)
    logs = logs - centre
    shape = _WEIBULL_LOG_SD / math.sqrt(max(float((logs * logs) @ weights), 1e-300))
    for _ in range(_WEIBULL_STEPS):
        tilted = weights * np.exp(shape * (logs - logs.max()))
        total = float(tilted.sum())
        mean = float(tilted @ logs) / total
        step = (mean - 1 / shape) / (float(tilted @ (logs - mean) ** 2) / total + 1 / shape**2)
        if abs(step) < _WEIBULL_TOLERANCE * shape:
            break
        shape = max(shape - step, shape / 2)
    return shape, math.exp(centre + logs.max() + math.log(total) / shape)


def _estimate_weibull(sample: Sample) -> Parameters:
    shape, scale = weibull_estimate(np.log(sample.values), sample.weights / sample.n)
    return {"shape": shape, "scale": scale}


def _recognise_generalised_gamma(terms: StandardTerms) -> Recognised | None:
    if not terms.has("power", perhaps=("log",)):
        return None
    exponent, power, log = terms.terms["power"].constant, terms.factor("power"), terms.factor("log")
    if power >= 0 or exponent < 0 or log <= -1:
        return None
    return from_origin(terms.origin, shape=(log + 1) / exponent, power=exponent, scale=(-power) ** (-1 / exponent))


def _recognise_weibull(terms: StandardTerms) -> Recognised | None:
    general = _recognise_generalised_gamma(terms)
    if general is None or not math.isclose(general.parameters["shape"], 1, rel_tol=ROUGHLY_CLOSE):
        return None
    return from_origin(terms.origin, shape=general.parameters["power"], scale=general.parameters["scale"])


WEIBULL = Family(
    name="weibull",
    parameters=(SHAPE, SCALE, LOC),
    scipy_name="weibull_min",
    arguments=shape_scale,
    kernel=in_z("Z^(shape-1)*exp(-Z^shape)"),
    functions=("ln(x-loc)", "((x-loc)/scale)^shape"),
    estimator=Estimation(_estimate_weibull, is_exact=True, objection=unless_positive),
    recognise=_recognise_weibull,
)

GENERALISED_GAMMA = Family(
    name="generalised_gamma",
    parameters=(SHAPE, Parameter("power", Domain.POSITIVE), SCALE, LOC),
    scipy_name="gengamma",
    arguments=lambda shape, power, scale, loc: (shape, power, loc, scale),
    kernel=in_z("Z^(shape*power-1)*exp(-Z^power)"),
    recognise=_recognise_generalised_gamma,
)

RECORDS = (GAMMA, LOGNORMAL, WEIBULL, GENERALISED_GAMMA)
