"""The usual families for positive values: gamma, lognormal, Weibull, and the generalised gamma that joins them."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.estimators import gamma_constant, gamma_estimate, log_mean_and_sd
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

STEEP_POWER = 100  # a higher power magnifies the rounding of its base too much
_WEIBULL_STEPS = 50
_WEIBULL_TOLERANCE = 1e-12
_WEIBULL_LOG_SD = 1.28  # pi / sqrt(6): the standard deviation of ln(x) at shape 1
_NEARLY_LOGNORMAL = 200  # at a greater shape, the generalised gamma's scale leaves the range of floats


def _estimate_gamma(sample: Sample) -> Parameters:
    shape, mean = gamma_estimate(sample, sample.values)
    return {"shape": shape, "scale": mean / shape}


def _gamma_log_density(x: Array, shape: Array, scale: Array, loc: Array) -> Array:
    ratio = (x - loc) / (shape * scale)
    return (shape - 1) * np.log(ratio) - shape * (ratio - 1) + (gamma_constant(shape) - np.log(shape * scale))


def _recognise_gamma(terms: StandardTerms) -> Recognised | None:
    if not terms.has("linear", "log") or terms.factor("linear") >= 0 or terms.factor("log") <= -1:
        return None
    return from_origin(terms.origin, shape=terms.factor("log") + 1, scale=-1 / terms.factor("linear"))


GAMMA = Family(
    name="gamma",
    parameters=(SHAPE._replace(limit="normal"), SCALE, ORIGIN),
    takes_rate=True,
    formula=Formula({"x-loc": "1/scale", "ln(x-loc)": "1-shape"}, log_density=_gamma_log_density),
    usual_functions=("x", "ln(x-loc)"),
    counterpart=Counterpart("gamma"),
    estimation=Estimation(_estimate_gamma, is_exact=True),
    ranked=Ranked.ALSO_SHIFTED,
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
    aliases=("lnorm",),
    parameters=(Parameter("meanlog", Domain.REAL, 0), Parameter("sdlog", Domain.POSITIVE, 1), ORIGIN),
    formula=Formula(
        {"ln(x-loc)-meanlog": "1", "(ln(x-loc)-meanlog)^2": "1/(2*sdlog^2)"}, lambda0="meanlog+ln(sdlog)+ln(2*pi)/2"
    ),
    usual_functions=("ln(x-loc)", "ln(x-loc)^2"),
    counterpart=Counterpart(
        "lognorm",
        to_scipy=lambda meanlog, sdlog, loc: (sdlog, loc, np.exp(meanlog)),
        from_scipy=lambda s, loc, scale: {"meanlog": math.log(scale), "sdlog": s, "loc": loc},
    ),
    estimation=Estimation(_estimate_lognormal, is_exact=True),
    ranked=Ranked.ALSO_SHIFTED,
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


def power_terms(member: Parameters, sign: str) -> dict[str, str]:
    """The terms of a Weibull, or with a minus sign those of a Frechet."""
    if member["shape"] < STEEP_POWER:
        return {"ln(Z)": f"1-{sign}shape", f"Z^({sign}shape)": "1"}
    logarithm = "log1p((x-loc-scale)/scale)"
    return {logarithm: f"1-{sign}shape", f"exp({sign}shape*{logarithm})": "1"}


WEIBULL = Family(
    name="weibull",
    parameters=(SHAPE._replace(limit="gumbel_min"), SCALE, ORIGIN),
    formula=Formula({"ln(Z)": "1-shape", "Z^shape": "1"}, lambda0="ln(scale/shape)"),
    member_terms=lambda member: power_terms(member, sign=""),
    usual_functions=("ln(x-loc)", "Z^shape"),
    counterpart=Counterpart("weibull_min"),
    estimation=Estimation(_estimate_weibull, is_exact=True),
    ranked=Ranked.ALSO_SHIFTED,
    recognise=_recognise_weibull,
)


def _start_generalised_gamma(sample: Sample) -> Parameters:
    weibull = _estimate_weibull(sample)
    return {"shape": 1.0, "power": weibull["shape"], "scale": weibull["scale"]}


GENERALISED_GAMMA = Family(
    name="generalised_gamma",
    parameters=(
        SHAPE._replace(searched=Support(0, _NEARLY_LOGNORMAL), limit="lognormal"),
        Parameter("power", Domain.POSITIVE),
        SCALE._replace(searched=Support(1e-250, 1e250)),
        ORIGIN,
    ),
    formula=Formula({"ln(Z)": "1-shape*power", "Z^power": "1"}, lambda0="lgamma(shape)+ln(scale/power)"),
    counterpart=Counterpart("gengamma"),
    estimation=Estimation(_start_generalised_gamma),
    recognise=_recognise_generalised_gamma,
)

RECORDS = (GAMMA, LOGNORMAL, WEIBULL, GENERALISED_GAMMA)
