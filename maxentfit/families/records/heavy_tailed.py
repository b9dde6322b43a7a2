"""Families whose tails are heavier than the normal's: logistic, log-logistic, Student's t and Cauchy."""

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
    in_z,
    location_scale,
    shape_scale,
)
from maxentfit.families.records.starts import from_quartiles, log_mean_and_sd, unless_positive
from maxentfit.families.records.terms import CLOSE, StandardTerms

_LOGISTIC_SD = 1.8  # pi / sqrt(3), at scale 1
_NORMAL_DF = 1e6  # a t with more degrees of freedom cannot be told from a normal

LOGISTIC = Family(
    name="logistic",
    parameters=(LOC, SCALE),
    scipy_name="logistic",
    arguments=location_scale,
    kernel=in_z("exp(-abs(Z))/(1+exp(-abs(Z)))^2"),
    estimator=Estimation(lambda sample: from_quartiles(sample, quartile_gap=2.2)),
)


def _start_loglogistic(sample: Sample) -> Parameters:
    _, sd = log_mean_and_sd(sample)
    return {"shape": _LOGISTIC_SD / sd, "scale": sample.quantile(0.5)}


LOGLOGISTIC = Family(
    name="loglogistic",
    parameters=(SHAPE, SCALE, LOC),
    scipy_name="fisk",
    arguments=shape_scale,
    kernel=in_z("exp(-abs(shape*ln(Z)))/(1+exp(-abs(shape*ln(Z))))^2/Z"),
    estimator=Estimation(_start_loglogistic, objection=unless_positive),
)


def _degrees_of_freedom(terms: StandardTerms) -> float | None:
    if not terms.has("bell") or terms.factor("bell") >= -0.5:
        return None
    return -2 * terms.factor("bell") - 1


def _recognise_student(terms: StandardTerms) -> Recognised | None:
    df = _degrees_of_freedom(terms)
    if df is None or math.isclose(df, 1, rel_tol=CLOSE):
        return None
    bell = terms.terms["bell"]
    return Recognised({"df": df, "loc": bell.root, "scale": math.sqrt(bell.constant / df)})


STUDENT_T = Family(
    name="student_t",
    aliases=("student", "students_t"),
    parameters=(Parameter("df", Domain.POSITIVE, highest=_NORMAL_DF), LOC, SCALE),
    scipy_name="t",
    arguments=lambda df, loc, scale: (df, loc, scale),
    kernel="(1+((x-loc)/scale)^2/df)^(-(df+1)/2)",
    functions=("ln(1+((x-loc)/scale)^2/df)",),
    estimator=Estimation(lambda sample: {"df": 4.0, **from_quartiles(sample, quartile_gap=1.5)}),
    recognise=_recognise_student,
)


def _recognise_cauchy(terms: StandardTerms) -> Recognised | None:
    df = _degrees_of_freedom(terms)
    if df is None or not math.isclose(df, 1, rel_tol=CLOSE):
        return None
    bell = terms.terms["bell"]
    return Recognised({"loc": bell.root, "scale": math.sqrt(bell.constant)})


CAUCHY = Family(
    name="cauchy",
    parameters=(LOC, SCALE),
    scipy_name="cauchy",
    arguments=location_scale,
    kernel=in_z("1/(1+Z^2)"),
    functions=("ln(1+((x-loc)/scale)^2)",),
    estimator=Estimation(lambda sample: from_quartiles(sample, quartile_gap=2)),
    recognise=_recognise_cauchy,
)

RECORDS = (LOGISTIC, LOGLOGISTIC, STUDENT_T, CAUCHY)
