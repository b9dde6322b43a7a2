"""The normal, uniform, exponential and Laplace families: the four for which Rumuly gives estimators."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.family import (
    LOC,
    LOWER,
    SCALE,
    UPPER,
    Domain,
    Estimation,
    Family,
    Parameter,
    Parameters,
    Recognised,
    from_origin,
    in_z,
    location_scale,
)
from maxentfit.families.records.starts import average, margin
from maxentfit.families.records.terms import StandardTerms


def _estimate_normal(sample: Sample) -> Parameters:
    return {"mean": sample.mean, "sd": sample.sd}


def _recognise_normal(terms: StandardTerms) -> Recognised | None:
    if not terms.has("square", perhaps=("linear",)) or terms.factors["square"] > 0:
        return None
    # Exact fractions keep the mean's digits when it is far from 0.
    mean = -terms.factors.get("linear", 0) / terms.factors["square"] / 2
    return Recognised({"mean": float(mean), "sd": (-2 * terms.factor("square")) ** -0.5})


NORMAL = Family(
    name="normal",
    aliases=("gaussian",),
    parameters=(Parameter("mean", Domain.LOCATION, 0), Parameter("sd", Domain.POSITIVE, 1)),
    scipy_name="norm",
    arguments=lambda mean, sd: (mean, sd),
    kernel="exp(-((x-mean)/sd)^2/2)",
    functions=("x", "x^2"),
    estimator=Estimation(_estimate_normal, is_exact=True, unbiased=_estimate_normal),
    recognise=_recognise_normal,
)


def _estimate_uniform(sample: Sample) -> Parameters:
    return {"lower": sample.extent.lower, "upper": math.nextafter(sample.extent.upper, math.inf)}


def _widen_uniform(start: Parameters, sample: Sample) -> Parameters:
    return {"lower": sample.extent.lower - margin(sample), "upper": sample.extent.upper + margin(sample)}


def _unbiased_uniform(sample: Sample) -> Parameters:
    least, most = sample.extent
    middle = (sample.mean + float(sample.quantile(0.5))) / 2
    reach = (sample.n + 1) / sample.n * max(most - middle, middle - least)
    return {"lower": middle - reach, "upper": middle + reach}


def recognise_flat(terms: StandardTerms) -> Recognised | None:
    if not terms.has():
        return None
    return Recognised({"lower": terms.support.lower, "upper": terms.support.upper}, terms.support)


UNIFORM = Family(
    name="uniform",
    parameters=(LOWER, UPPER),
    scipy_name="uniform",
    arguments=lambda lower, upper: (lower, upper - lower),
    kernel="1",
    estimator=Estimation(_estimate_uniform, is_exact=True, widen=_widen_uniform, unbiased=_unbiased_uniform),
    recognise=recognise_flat,
)


def _estimate_exponential(sample: Sample) -> Parameters:
    """The origin is 0 unless moving it to the least value is worth a parameter by BIC."""
    least = sample.extent.lower
    if least >= 0 and -sample.n * math.log1p(-least / sample.mean) < math.log(sample.n) / 2:
        return {"scale": sample.mean}
    return {"scale": sample.mean - least, "loc": least}


def _widen_exponential(start: Parameters, sample: Sample) -> Parameters:
    if "loc" not in start:
        return start
    return {**start, "loc": sample.extent.lower - margin(sample)}


def _unbiased_exponential(sample: Sample) -> Parameters:
    """Rumuly's equation 19 subtracts mean / n, which depends on the origin; scale / n does not."""
    least = sample.extent.lower
    scale = sample.mean - least
    return {"scale": scale, "loc": least - scale / sample.n}


def _recognise_exponential(terms: StandardTerms) -> Recognised | None:
    if not terms.has("linear") or terms.factor("linear") > 0:
        return None
    return from_origin(terms.support.lower, scale=-1 / terms.factor("linear"))


EXPONENTIAL = Family(
    name="exponential",
    aliases=("exp",),
    parameters=(SCALE, LOC),
    takes_rate=True,
    scipy_name="expon",
    arguments=location_scale,
    kernel="exp(-(x-loc)/scale)",
    functions=("x",),
    estimator=Estimation(
        _estimate_exponential, is_exact=True, widen=_widen_exponential, unbiased=_unbiased_exponential
    ),
    recognise=_recognise_exponential,
)


def _estimate_laplace(sample: Sample) -> Parameters:
    median = sample.quantile(0.5)
    return {"loc": median, "scale": average(sample, np.abs(sample.values - median))}


def _recognise_laplace(terms: StandardTerms) -> Recognised | None:
    if not terms.has("absolute") or terms.factor("absolute") >= 0:
        return None
    return Recognised({"loc": terms.terms["absolute"].root, "scale": -1 / terms.factor("absolute")})


LAPLACE = Family(
    name="laplace",
    aliases=("double_exponential",),
    parameters=(LOC, SCALE),
    scipy_name="laplace",
    arguments=location_scale,
    kernel=in_z("exp(-abs(Z))"),
    functions=("abs(x-loc)",),
    estimator=Estimation(_estimate_laplace, is_exact=True, unbiased=_estimate_laplace),
    recognise=_recognise_laplace,
)

RECORDS = (NORMAL, UNIFORM, EXPONENTIAL, LAPLACE)
