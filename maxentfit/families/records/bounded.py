"""Families on a bounded interval."""

from __future__ import annotations

import math

from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.family import (
    LOC,
    LOWER,
    UPPER,
    Domain,
    Estimation,
    Family,
    Parameter,
    Parameters,
    Recognised,
)
from maxentfit.families.records.terms import CLOSE, StandardTerms

_LEAST_CONCENTRATION = 0.01  # keeps a first estimate positive when nearly all values lie at the two ends


def _start_beta(sample: Sample) -> Parameters:
    total = max(sample.mean * (1 - sample.mean) / sample.sd**2 - 1, _LEAST_CONCENTRATION)
    return {"alpha": sample.mean * total, "beta": (1 - sample.mean) * total}


def _unless_in_unit_interval(sample: Sample) -> str | None:
    least, most = sample.proxy.extent
    if least > 0 and most < 1:
        return None
    return "needs values strictly between 0 and 1"


def _end(terms: StandardTerms, kind: str, otherwise: float) -> float:
    return terms.terms[kind].root if kind in terms.terms else otherwise


def _is_integrable(*exponents: float) -> bool:
    return min(exponents) > -1 + CLOSE


def _recognise_beta(terms: StandardTerms) -> Recognised | None:
    if not terms.terms or not terms.has(perhaps=("log", "reflected_log")):
        return None
    ends = Support(_end(terms, "log", terms.support.lower), _end(terms, "reflected_log", terms.support.upper))
    left, right = terms.factor("log"), terms.factor("reflected_log")
    if not ends.bounded or not _is_integrable(left, right):
        return None
    parameters = {"alpha": left + 1, "beta": right + 1}
    if ends != (0, 1):
        parameters.update(lower=ends.lower, upper=ends.upper)
    return Recognised(parameters, ends)


BETA = Family(
    name="beta",
    parameters=(Parameter("alpha", Domain.POSITIVE), Parameter("beta", Domain.POSITIVE), LOWER, UPPER),
    scipy_name="beta",
    arguments=lambda alpha, beta, lower, upper: (alpha, beta, lower, upper - lower),
    kernel="exp((alpha-1)*ln(x-lower)+(beta-1)*ln(upper-x))",
    functions=("ln(x-lower)", "ln(upper-x)"),
    estimator=Estimation(_start_beta, objection=_unless_in_unit_interval),
    recognise=_recognise_beta,
)

TRIANGULAR = Family(
    name="triangular",
    parameters=(
        Parameter("lower", Domain.LOCATION),
        Parameter("mode", Domain.LOCATION),
        Parameter("upper", Domain.LOCATION),
    ),
    scipy_name="triang",
    arguments=lambda lower, mode, upper: ((mode - lower) / (upper - lower), lower, upper - lower),
    kernel="min((x-lower)/max(mode-lower, 1e-100), (upper-x)/max(upper-mode, 1e-100))",
)


def _recognise_loguniform(terms: StandardTerms) -> Recognised | None:
    if not terms.has("log") or not math.isclose(terms.factor("log"), -1, rel_tol=CLOSE):
        return None
    ends = terms.support
    return Recognised({"lower": ends.lower, "upper": ends.upper, "loc": terms.origin}, ends)


LOGUNIFORM = Family(
    name="loguniform",
    parameters=(Parameter("lower", Domain.LOCATION), Parameter("upper", Domain.LOCATION), LOC),
    scipy_name="loguniform",
    arguments=lambda lower, upper, loc: (lower - loc, upper - loc, loc),
    kernel="1/(x-loc)",
    recognise=_recognise_loguniform,
)


def _recognise_hyperbeta(terms: StandardTerms) -> Recognised | None:
    if not terms.has("cap", perhaps=("log",)) or _end(terms, "log", terms.support.lower) != 0:
        return None
    left, right, degree = terms.factor("log"), terms.factor("cap"), terms.terms["cap"].constant
    if not _is_integrable(left, right):
        return None
    return Recognised({"n": degree, "b": left / degree, "c": right}, Support(0, 1))


# Miller's name for the density of X when X^n is a beta. SciPy has no counterpart.
HYPERBETA = Family(
    name="hyperbeta",
    parameters=(Parameter("n", Domain.POSITIVE), Parameter("b", Domain.REAL), Parameter("c", Domain.REAL)),
    scipy_name="",
    arguments=lambda n, b, c: (n, b, c),
    kernel="x^(n*b)*(1-x^n)^c",
    recognise=_recognise_hyperbeta,
)

RECORDS = (BETA, TRIANGULAR, LOGUNIFORM, HYPERBETA)
