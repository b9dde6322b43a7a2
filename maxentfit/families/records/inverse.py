"""Families with a term in 1 / x, whose densities vanish quickly at the origin."""

from __future__ import annotations

import math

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
from maxentfit.families.records.starts import average, unless_positive
from maxentfit.families.records.terms import ROUGHLY_CLOSE, StandardTerms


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


INVERSE_GAUSSIAN = Family(
    name="inverse_gaussian",
    aliases=("wald",),
    parameters=(Parameter("mean", Domain.POSITIVE), SHAPE, LOC),
    scipy_name="invgauss",
    arguments=lambda mean, shape, loc: (mean / shape, loc, shape),
    kernel="(x-loc)^(-1.5)*exp(-shape*(x-loc)/(2*mean^2)-shape/(2*(x-loc)))",
    functions=("x", "ln(x-loc)", "1/(x-loc)"),
    estimator=Estimation(_estimate_inverse_gaussian, is_exact=True, objection=unless_positive),
    recognise=_recognise_inverse_gaussian,
)

GENERALISED_INVERSE_GAUSSIAN = Family(
    name="generalised_inverse_gaussian",
    parameters=(Parameter("p", Domain.REAL), Parameter("a", Domain.POSITIVE), Parameter("b", Domain.POSITIVE), LOC),
    scipy_name="geninvgauss",
    arguments=lambda p, a, b, loc: (p, (a * b) ** 0.5, loc, (b / a) ** 0.5),
    kernel="(x-loc)^(p-1)*exp(-(a*(x-loc)+b/(x-loc))/2)",
    recognise=_recognise_generalised,
)


def _recognise_inverse_gamma(terms: StandardTerms) -> Recognised | None:
    if not terms.has("log", "power") or not _falls_as_reciprocal(terms) or terms.factor("log") >= -1:
        return None
    return from_origin(terms.origin, shape=-terms.factor("log") - 1, scale=-terms.factor("power"))


INVERSE_GAMMA = Family(
    name="inverse_gamma",
    parameters=(SHAPE, SCALE, LOC),
    scipy_name="invgamma",
    arguments=shape_scale,
    kernel=in_z("Z^(-shape-1)*exp(-1/Z)"),
    recognise=_recognise_inverse_gamma,
)

RECORDS = (INVERSE_GAUSSIAN, GENERALISED_INVERSE_GAUSSIAN, INVERSE_GAMMA)
