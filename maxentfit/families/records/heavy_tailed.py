"""Families whose tails are heavier than the normal's: logistic, log-logistic, Burr, Student's t and Cauchy."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.estimators import from_quartiles, log_mean_and_sd
from maxentfit.families.records.family import (
    LOC,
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
)
from maxentfit.families.records.terms import CLOSE, StandardTerms

_LOGISTIC_SD = 1.8  # pi / sqrt(3), at scale 1
_NORMAL_DF = 1e5  # a t with more degrees of freedom cannot be told from a normal
_BURR_LIMIT = 1e5  # the same for the Burr's two limits


def _recognise_logistic(terms: StandardTerms) -> Recognised | None:
    if not terms.has("absolute", "softplus"):
        return None
    softplus = terms.terms["softplus"]
    is_logistic = (
        softplus.root == terms.terms["absolute"].root
        and math.isclose(terms.factor("softplus"), -2, rel_tol=CLOSE)
        and math.isclose(terms.factor("absolute"), -softplus.constant, rel_tol=CLOSE)
    )
    return Recognised({"loc": softplus.root, "scale": 1 / softplus.constant}) if is_logistic else None


LOGISTIC = Family(
    name="logistic",
    aliases=("logis",),
    parameters=(LOC, SCALE),
    formula=Formula({"abs(Z)": "1", "log1p(exp(-abs(Z)))": "2"}, lambda0="ln(scale)"),
    counterpart=Counterpart("logistic"),
    estimation=Estimation(lambda sample: from_quartiles(sample, quartile_gap=2.2)),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_logistic,
)


def _start_loglogistic(sample: Sample) -> Parameters:
    _, sd = log_mean_and_sd(sample)
    return {"shape": _LOGISTIC_SD / sd, "scale": sample.quantile(0.5)}


def _log_one_plus_power(exponent: str) -> str:
    """ln(1 + Z^exponent), written so that it does not overflow."""
    return f"{exponent}*max(ln(Z), 0)+log1p(exp(-{exponent}*abs(ln(Z))))"


@functools.cache
def _build_loglogistic() -> Any:
    """SciPy takes the upper tail as 1 less the CDF, which loses its digits and is 0 beyond 1e-16."""
    from scipy import special, stats

    class LogLogistic(type(stats.fisk)):  # type: ignore[misc]
        def _sf(self, x: Any, c: Any) -> Any:
            return special.expit(-c * np.log(x))

        def _logsf(self, x: Any, c: Any) -> Any:
            return special.log_expit(-c * np.log(x))

    return LogLogistic(a=0.0, name="fisk")


LOGLOGISTIC = Family(
    name="loglogistic",
    aliases=("llogis",),
    parameters=(SHAPE._replace(limit="logistic"), SCALE, ORIGIN),
    formula=Formula({"ln(Z)": "1-shape", _log_one_plus_power("shape"): "2"}, lambda0="ln(scale/shape)"),
    counterpart=Counterpart("fisk", build=_build_loglogistic),
    estimation=Estimation(_start_loglogistic),
    ranked=Ranked.ALSO_SHIFTED,
)


def _start_burr(sample: Sample) -> Parameters:
    loglogistic = _start_loglogistic(sample)
    return {"c": loglogistic["shape"], "k": 1.0, "scale": loglogistic["scale"]}


# Burr's type XII, which is the usual one. SciPy's `burr` is type III.
BURR = Family(
    name="burr",
    aliases=("burr_xii", "singh_maddala"),
    parameters=(
        Parameter("c", Domain.POSITIVE, searched=Support(0, _BURR_LIMIT), limit="pareto"),
        Parameter("k", Domain.POSITIVE, searched=Support(0, _BURR_LIMIT), limit="weibull"),
        SCALE,
        ORIGIN,
    ),
    formula=Formula({"ln(Z)": "1-c", _log_one_plus_power("c"): "k+1"}, lambda0="ln(scale/(c*k))"),
    counterpart=Counterpart("burr12"),
    estimation=Estimation(_start_burr),
    ranked=Ranked.ALWAYS,
)


def _at_each_quartile(sample: Sample) -> list[Parameters]:
    """With a small scale, a heavy-tailed likelihood has a peak at each cluster of values."""
    return [{"loc": float(place), "scale": sample.spread / 10} for place in sample.quantile(np.array([0.25, 0.75]))]


def _other_students(sample: Sample) -> list[Parameters]:
    return [{**start, "df": 1.0} for start in _at_each_quartile(sample)]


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
    parameters=(Parameter("df", Domain.POSITIVE, searched=Support(0, _NORMAL_DF), limit="normal"), LOC, SCALE),
    formula=Formula({"ln(1+Z^2/df)": "(df+1)/2"}, lambda0="lgamma(df/2)-lgamma((df+1)/2)+ln(df*pi)/2+ln(scale)"),
    counterpart=Counterpart("t"),
    estimation=Estimation(
        lambda sample: {"df": 4.0, **from_quartiles(sample, quartile_gap=1.5)}, other_starts=_other_students
    ),
    ranked=Ranked.ALWAYS,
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
    aliases=("lorentz",),
    parameters=(LOC, SCALE),
    formula=Formula({"ln(1+Z^2)": "1"}, lambda0="ln(pi*scale)"),
    counterpart=Counterpart("cauchy"),
    estimation=Estimation(lambda sample: from_quartiles(sample, quartile_gap=2), other_starts=_at_each_quartile),
    ranked=Ranked.ALWAYS,
    recognise=_recognise_cauchy,
)

RECORDS = (LOGISTIC, LOGLOGISTIC, BURR, STUDENT_T, CAUCHY)
