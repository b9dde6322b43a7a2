"""Densities and quantiles of the common families without scipy.stats, which takes longer to import than a plan to run.

The density is the formula in the family's record. A family that is not listed here is simply slower to plan with.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.support import Support
from maxentfit.families.formulas import log_densities
from maxentfit.families.named import Named
from maxentfit.families.records.family import Edge, Family, Parameters
from maxentfit.families.spelling import parse_member, require_domains

_LISTED_COUNTS = 4000  # a count that reaches further is left to SciPy
_UNLISTED_SHARE = 1e-10  # of a count's probability; a plan draws nothing so rare
_INNER_LEVELS = np.array([0.001, 0.999])  # a member whose quantiles here are not finite and apart is left to SciPy


def _special() -> Any:
    import scipy.special

    return scipy.special


def _laplace(q: Array, loc: float, scale: float) -> Array:
    return loc + scale * np.where(q < 0.5, np.log(2 * q), -np.log(2 * (1 - q)))


def _beta(q: Array, alpha: float, beta: float, lower: float, upper: float) -> Array:
    return lower + (upper - lower) * _special().betaincinv(alpha, beta, q)


_QUANTILES: dict[str, Callable[..., Array]] = {
    "normal": lambda q, mean, sd: mean + sd * _special().ndtri(q),
    "uniform": lambda q, lower, upper: lower + (upper - lower) * q,
    "exponential": lambda q, scale, loc: loc - scale * np.log1p(-q),
    "laplace": _laplace,
    "logistic": lambda q, loc, scale: loc + scale * np.log(q / (1 - q)),
    "cauchy": lambda q, loc, scale: loc - scale / np.tan(np.pi * q),
    "student_t": lambda q, df, loc, scale: loc + scale * _special().stdtrit(df, q),
    "gamma": lambda q, shape, scale, loc: loc + scale * _special().gammaincinv(shape, q),
    "lognormal": lambda q, meanlog, sdlog, loc: loc + np.exp(meanlog + sdlog * _special().ndtri(q)),
    "weibull": lambda q, shape, scale, loc: loc + scale * (-np.log1p(-q)) ** (1 / shape),
    "beta": _beta,
}
_COUNTS = ("poisson", "binomial", "geometric", "negative_binomial")


class ClosedForm(Distribution):
    """A member of a family. A plan uses only `logpdf`, and `ppf` strictly between 0 and 1. SciPy gives the rest."""

    def __init__(self, family: Family, parameters: Parameters) -> None:
        self.family = family
        self.parameters = {**family.defaults, **parameters}
        self.discrete = family.discrete
        self.bounds = _support(family, self.parameters)

    @quiet
    def logpdf(self, x: ArrayLike) -> Any:
        values = np.asarray(x, dtype=float).ravel()
        members = {name: np.array([[value]], dtype=float) for name, value in self.parameters.items()}
        is_possible = np.isfinite(values) & (self.bounds.lower <= values) & (values <= self.bounds.upper)
        if self.discrete:
            is_possible &= values == np.round(values)
        logs = np.where(is_possible, log_densities(self.family, values, members)[0], -np.inf)
        undefined = np.isnan(logs)  # at an end of the support, a formula may be 0 times infinity
        if undefined.any():
            logs[undefined] = self._named.logpdf(values[undefined])
        return logs.reshape(np.shape(x))[()]

    @quiet
    def ppf(self, q: ArrayLike) -> Any:
        levels = np.asarray(q, dtype=float)
        if self.discrete:
            return self.bounds.lower + self._listed_cdf.searchsorted(levels)
        return _QUANTILES[self.family.name](levels, **self.parameters)

    def is_reliable(self) -> bool:
        if self.discrete:
            return bool(abs(self._listed_cdf[-1] - 1) < _UNLISTED_SHARE)
        low, high = self.ppf(_INNER_LEVELS)
        return bool(-math.inf < low < high < math.inf)

    def cdf(self, x: ArrayLike) -> Any:
        return self._named.cdf(x)

    def sf(self, x: ArrayLike) -> Any:
        return self._named.sf(x)

    def isf(self, q: ArrayLike) -> Any:
        return self._named.isf(q)

    def mean(self) -> float:
        return self._named.mean()

    def var(self) -> float:
        return self._named.var()

    def entropy(self) -> float:
        return self._named.entropy()

    @cached_property
    def _listed_cdf(self) -> Array:
        return np.cumsum(self.pdf(self.bounds.lower + np.arange(_LISTED_COUNTS)))

    @cached_property
    def _named(self) -> Named:
        return Named(self.family, self.parameters)


def closed_form(text: str) -> ClosedForm | None:
    """None for any other MODEL. That includes a faulty one, so that the usual reader says what is wrong with it."""
    try:
        family, parameters, cut = parse_member(text)
        require_domains(family, parameters, text, ends_allowed=False)
    except InputError:
        return None
    if cut != Support() or family.name not in (*_QUANTILES, *_COUNTS):
        return None
    member = ClosedForm(family, parameters)
    return member if member.is_reliable() else None


def _support(family: Family, parameters: Parameters) -> Support:
    """The listed families all mark their ends as parameters, but for a count's 0."""
    lower = -math.inf if family.least_count is None else float(family.least_count)
    upper = math.inf
    for parameter in family.parameters:
        if parameter.edge is Edge.LOWER:
            lower = parameters[parameter.name]
        elif parameter.edge is Edge.UPPER:
            upper = parameters[parameter.name]
    return Support(lower, upper)
