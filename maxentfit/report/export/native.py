"""A language's own call for a model that is a named family."""

from __future__ import annotations

import re

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.formatting import format_number
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import Named
from maxentfit.families.scipy_terms import scipy_order
from maxentfit.report.export.accuracy import Probes
from maxentfit.report.export.languages import EXCEL, PYTHON, Language, R
from maxentfit.report.export.printer import Printer

_SAME_DENSITY = 1e-6  # a family is recognised in a formula whose other terms are nearly 0

# Braces hold expressions in x and the family's parameters. The first call is R's, and the second Excel's.
# Excel's Student t and negative binomial are left out, since they cut their parameters to whole numbers.
_CALLS: dict[str, tuple[str, str | None]] = {
    "normal": ("dnorm(x, mean = {mean}, sd = {sd})", "NORM.DIST(A1,{mean},{sd},FALSE)"),
    "lognormal": (
        "dlnorm({x-loc}, meanlog = {meanlog}, sdlog = {sdlog})",
        "LOGNORM.DIST({x-loc},{meanlog},{sdlog},FALSE)",
    ),
    "exponential": ("dexp({x-loc}, rate = {1/scale})", "EXPON.DIST({x-loc},{1/scale},FALSE)"),
    "gamma": ("dgamma({x-loc}, shape = {shape}, scale = {scale})", "GAMMA.DIST({x-loc},{shape},{scale},FALSE)"),
    "chi_squared": ("dchisq({(x-loc)/scale}, df = {df}) / {scale}", "GAMMA.DIST({x-loc},{df/2},{2*scale},FALSE)"),
    "weibull": ("dweibull({x-loc}, shape = {shape}, scale = {scale})", "WEIBULL.DIST({x-loc},{shape},{scale},FALSE)"),
    "rayleigh": (
        "dweibull({x-loc}, shape = 2, scale = {scale*sqrt(2)})",
        "WEIBULL.DIST({x-loc},2,{scale*sqrt(2)},FALSE)",
    ),
    "beta": (
        "dbeta({(x-lower)/(upper-lower)}, shape1 = {alpha}, shape2 = {beta}) / {upper-lower}",
        "BETA.DIST({(x-lower)/(upper-lower)},{alpha},{beta},FALSE)/{upper-lower}",
    ),
    "uniform": ("dunif(x, min = {lower}, max = {upper})", None),
    "logistic": ("dlogis(x, location = {loc}, scale = {scale})", None),
    "cauchy": ("dcauchy(x, location = {loc}, scale = {scale})", None),
    "student_t": ("dt({(x-loc)/scale}, df = {df}) / {scale}", None),
    "poisson": ("dpois(x, lambda = {mean})", "POISSON.DIST(A1,{mean},FALSE)"),
    "binomial": ("dbinom(x, size = {n}, prob = {p})", "BINOM.DIST(A1,{n},{p},FALSE)"),
    "geometric": ("dgeom({x-loc}, prob = {p})", "NEGBINOM.DIST({x-loc},1,{p},FALSE)"),
    "negative_binomial": ("dnbinom(x, size = {size}, mu = {mean})", None),
}


def whole_member(model: Distribution, probes: Probes) -> Named | None:
    """The family that the model is, with nothing cut off, added or mixed in."""
    if model.atoms:
        return None
    if isinstance(model, Named):
        return None if model.family.parts else model
    record = model.family if isinstance(model, Density) else None
    if record is None or record["name"] not in FAMILIES or record.get("truncated"):
        return None
    try:
        member = Named(FAMILIES[record["name"]], record["parameters"])
    except InputError:
        return None
    values = np.where(np.isin(probes.x, model.bounds), probes.truth, member.pdf(probes.x))
    return member if probes.error_of(values) < _SAME_DENSITY else None


def native_call(member: Named, language: Language) -> str | None:
    """For Python, a frozen distribution of SciPy. For R and Excel, the density."""
    family, parameters = member.family, member.all_parameters
    if language is PYTHON and family.counterpart.name is not None:
        arguments = zip(scipy_order(family), family.scipy_arguments(parameters))
        listing = ", ".join(f"{name}={format_number(value)}" for name, value in arguments)
        return f"scipy.stats.{family.counterpart.name}({listing})"
    in_r, in_excel = _CALLS.get(family.name, (None, None))
    template = in_r if language is R else in_excel and f"={in_excel}" if language is EXCEL else None
    if template is None:
        return None
    call = re.sub(r"\{(.*?)\}", lambda match: Printer(language).text(parse(match[1], parameters)), template)
    return re.sub(r" ?/ ?1$", "", call)
