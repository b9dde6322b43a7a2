"""Families on the integers."""

from __future__ import annotations

import math

from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.elementary import recognise_flat
from maxentfit.families.records.family import Domain, Estimation, Family, Parameter, Parameters, Recognised
from maxentfit.families.records.starts import unless_counts
from maxentfit.families.records.terms import StandardTerms

_COUNTS = Support(0, math.inf)
_MEAN = Parameter("mean", Domain.POSITIVE)
_P = Parameter("p", Domain.PROBABILITY)


def _recognise_poisson(terms: StandardTerms) -> Recognised | None:
    if not terms.has("factorial", perhaps=("linear",)) or terms.factors["factorial"] != -1:
        return None
    return Recognised({"mean": math.exp(terms.factor("linear"))}, _COUNTS)


POISSON = Family(
    name="poisson",
    discrete=True,
    parameters=(_MEAN,),
    scipy_name="poisson",
    arguments=lambda mean: (mean,),
    kernel="exp(x*ln(mean)-lgamma(x+1))",
    estimator=Estimation(lambda sample: {"mean": sample.mean}, is_exact=True, objection=unless_counts),
    recognise=_recognise_poisson,
)


def _recognise_geometric(terms: StandardTerms) -> Recognised | None:
    if not terms.has("linear") or terms.factor("linear") > 0:
        return None
    return Recognised({"p": -math.expm1(terms.factor("linear"))}, _COUNTS)


GEOMETRIC = Family(
    name="geometric",
    discrete=True,
    parameters=(_P,),
    scipy_name="geom",
    arguments=lambda p: (p, -1),
    kernel="exp(x*ln(1-p))",
    functions=("x",),
    estimator=Estimation(lambda sample: {"p": 1 / (1 + sample.mean)}, is_exact=True, objection=unless_counts),
    recognise=_recognise_geometric,
)


def _start_negative_binomial(sample: Sample) -> Parameters:
    return {"size": sample.mean**2 / (sample.sd**2 - sample.mean), "mean": sample.mean}


def _unless_overdispersed(sample: Sample) -> str | None:
    objection = unless_counts(sample)
    if objection is None and sample.sd**2 <= sample.mean:
        return "needs a variance above the mean"
    return objection


NEGATIVE_BINOMIAL = Family(
    name="negative_binomial",
    aliases=("negbin",),
    discrete=True,
    parameters=(Parameter("size", Domain.POSITIVE), _MEAN),
    scipy_name="nbinom",
    arguments=lambda size, mean: (size, size / (size + mean)),
    kernel="exp(lgamma(x+size)-lgamma(x+1)+x*ln(mean/(size+mean)))",
    estimator=Estimation(_start_negative_binomial, objection=_unless_overdispersed),
)

BINOMIAL = Family(
    name="binomial",
    discrete=True,
    parameters=(Parameter("n", Domain.WHOLE), _P),
    scipy_name="binom",
    arguments=lambda n, p: (n, p),
    kernel="exp(x*ln(p/(1-p))-lgamma(x+1)-lgamma(n-x+1))",
)

DISCRETE_UNIFORM = Family(
    name="discrete_uniform",
    discrete=True,
    parameters=(Parameter("lower", Domain.WHOLE), Parameter("upper", Domain.WHOLE)),
    scipy_name="randint",
    arguments=lambda lower, upper: (lower, upper + 1),
    kernel="1",
    recognise=recognise_flat,
)

RECORDS = (POISSON, GEOMETRIC, NEGATIVE_BINOMIAL, BINOMIAL, DISCRETE_UNIFORM)
