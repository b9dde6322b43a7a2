"""The normal, uniform, exponential and Laplace families: the four for which Rumuly gives estimators."""

from __future__ import annotations

import numpy as np

from maxentfit.core.samples.sample import Sample
from maxentfit.families.records.estimators import average
from maxentfit.families.records.family import (
    CLOSED_LOWER,
    CLOSED_ORIGIN,
    CLOSED_UPPER,
    LOC,
    SCALE,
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
    formula=Formula({"(x-mean)/sd": "0", "((x-mean)/sd)^2": "1/2"}, lambda0="ln(sd)+ln(2*pi)/2"),
    usual_functions=("x", "x^2"),
    counterpart=Counterpart("norm", from_scipy=lambda loc, scale: {"mean": loc, "sd": scale}),
    estimation=Estimation(_estimate_normal, is_exact=True, unbiased=_estimate_normal),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_normal,
)


def estimate_ends(sample: Sample) -> Parameters:
    return {"lower": sample.extent.lower, "upper": sample.extent.upper}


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
    aliases=("unif",),
    parameters=(CLOSED_LOWER._replace(default=0), CLOSED_UPPER._replace(default=1)),
    formula=Formula({}, lambda0="ln(upper-lower)"),
    counterpart=Counterpart(
        "uniform",
        to_scipy=lambda lower, upper: (lower, upper - lower),
        from_scipy=lambda loc, scale: {"lower": loc, "upper": loc + scale},
    ),
    estimation=Estimation(estimate_ends, is_exact=True, unbiased=_unbiased_uniform),
    ranked=Ranked.ALWAYS,
    recognise=recognise_flat,
)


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
    parameters=(SCALE, CLOSED_ORIGIN),
    takes_rate=True,
    formula=Formula({"x-loc": "1/scale"}, lambda0="ln(scale)"),
    usual_functions=("x",),
    counterpart=Counterpart("expon"),
    estimation=Estimation(lambda sample: {"scale": sample.mean}, is_exact=True, unbiased=_unbiased_exponential),
    ranked=Ranked.ALWAYS,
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
    formula=Formula({"abs(x-loc)": "1/scale"}, lambda0="ln(2*scale)"),
    counterpart=Counterpart("laplace"),
    estimation=Estimation(_estimate_laplace, is_exact=True, has_kinks=True, unbiased=_estimate_laplace),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_laplace,
)

RECORDS = (NORMAL, UNIFORM, EXPONENTIAL, LAPLACE)
