"""A distribution object of SciPy as a model: a member of one of our families if it is one, and otherwise wrapped."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from maxentfit.core.arrays import as_numbers, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.formatting import format_number
from maxentfit.core.support import Support
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.maximum_entropy import WITNESS_LEVELS
from maxentfit.families.named import parse_named

_SAME_CDF = 1e-9
_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance", "logsf": "logccdf"}

# SciPy's special cases of our families. Each takes SciPy's arguments in order, and spells the member.
_SPELLINGS: dict[str, Callable[..., str]] = {
    "arcsine": lambda loc, scale: f"beta(0.5, 0.5, {loc}, {loc + scale})",
    "bernoulli": lambda p, loc: f"binomial(1, {p})",
    "chi": lambda df, loc, scale: f"nakagami({df / 2}, {loc}, {scale * math.sqrt(df)})",
    "erlang": lambda a, loc, scale: f"gamma({a}, {scale}, {loc})",
    "gibrat": lambda loc, scale: f"lognormal({math.log(scale)}, 1, {loc})",
    "halfcauchy": lambda loc, scale: f"cauchy({loc}, {scale}, from={loc})",
    "levy": lambda loc, scale: f"inverse_gamma(0.5, {scale / 2}, {loc})",
    "lomax": lambda c, loc, scale: f"generalised_pareto({1 / c}, {scale / c}, {loc})",
    "planck": lambda rate, loc: f"geometric({-math.expm1(-rate)}, {loc})",
    "powerlaw": lambda a, loc, scale: f"beta({a}, 1, {loc}, {loc + scale})",
    "reciprocal": lambda a, b, loc, scale: f"loguniform({loc + a * scale}, {loc + b * scale}, {loc})",
    "semicircular": lambda loc, scale: f"beta(1.5, 1.5, {loc - scale}, {loc + scale})",
    "truncexpon": lambda b, loc, scale: f"exponential({scale}, {loc}, to={loc + b * scale})",
    "truncnorm": lambda a, b, loc, scale: f"normal({loc}, {scale}, from={loc + a * scale}, to={loc + b * scale})",
    "truncpareto": lambda b, c, loc, scale: f"pareto({b}, {scale}, {loc}, to={loc + c * scale})",
    "wald": lambda loc, scale: f"inverse_gaussian({scale}, {scale}, {loc})",
    "weibull_max": lambda c, loc, scale: f"gev({-1 / c}, {loc - scale}, {scale / c})",
    "zipfian": lambda a, n, loc: f"zeta({a}, to={n})",
}


class ScipyModel(Distribution):
    """It has every method of a model, but no formula."""

    def __init__(self, source: Any, label: str) -> None:
        self.source, self.label = source, label
        self.is_frozen = hasattr(source, "dist")
        if self.is_frozen:
            self.discrete = isinstance(source.dist, stats.rv_discrete)
        else:
            self.discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(source).__mro__)
        ends = source.support()
        if np.ndim(ends[0]) or np.ndim(ends[1]):
            raise InputError(f"{label} has arrays of parameters, and a model is one distribution. Give single numbers.")
        self.bounds = Support(*map(float, ends))
        if not self.bounds.lower <= self.bounds.upper:
            raise InputError(f"{label} has parameters out of range.")
        if self.discrete and self.median() % 1:
            raise InputError(f"{label} is discrete, but not on the integers. Give it a whole number as loc.")

    @quiet
    def _call(self, method: str, *x: ArrayLike) -> Any:
        return getattr(self.source, method if self.is_frozen else _NEWER_NAMES.get(method, method))(*map(as_numbers, x))

    def logpdf(self, x: ArrayLike) -> Any:
        return np.where(np.isinf(as_numbers(x)), -np.inf, self._call("logpmf" if self.discrete else "logpdf", x))[()]

    def cdf(self, x: ArrayLike) -> Any:
        return self._call("cdf", np.floor(as_numbers(x)) if self.discrete else x)

    def sf(self, x: ArrayLike) -> Any:
        return self._call("sf", np.floor(as_numbers(x)) if self.discrete else x)

    def ppf(self, q: ArrayLike) -> Any:
        return np.maximum(self._call("ppf", q), self.bounds.lower)

    def isf(self, q: ArrayLike) -> Any:
        return np.maximum(self._call("isf", q), self.bounds.lower)

    def mean(self) -> float:
        return float(self._call("mean"))

    def var(self) -> float:
        return float(self._call("var"))

    def entropy(self) -> float:
        return float(self._call("entropy"))

    def moment(self, order: int) -> float:
        try:
            return super().moment(order)
        except SolveError:  # SciPy's far quantiles may be too rough to integrate, where it has a closed form
            return float(self.source.moment(int(order)))

    def _standard(self, order: int) -> float:
        try:
            return super()._standard(order)
        except SolveError:
            if not self.is_frozen:
                raise
            return float(self.source.stats("s") if order == 3 else self.source.stats("k") + 3)

    def __repr__(self) -> str:
        return self.label


def from_scipy(source: Any) -> Distribution:
    """A translation is kept only if it has the object's own CDF, which a subclass or a shifted count may not."""
    if isinstance(source, stats.rv_continuous | stats.rv_discrete):
        if source.numargs:
            raise InputError(f"SciPy's {source.name} needs its parameters, as in {source.name}({source.shapes}).")
        source = source()
    if hasattr(source, "dist"):
        arguments = _arguments(source)
        model = ScipyModel(source, f"scipy.stats.{source.dist.name}({_listed(arguments)})")
        if hasattr(source.dist, "xk"):  # made from a table of values and probabilities
            table = zip((source.dist.xk + float(arguments["loc"])).tolist(), source.dist.pk.tolist())
            return Density.of_atoms(tuple(Atom(x, p) for x, p in table if p > 0))
    else:
        model = ScipyModel(source, f"scipy.stats.{source}")
    with suppress(InputError):
        spelling = _spelling(model)
        if spelling is not None:
            member, x = parse_named(spelling), model.ppf(WITNESS_LEVELS)
            if np.abs(member.cdf(x) - model.cdf(x)).max() < _SAME_CDF:
                return member
    return model


def _arguments(frozen: Any) -> dict[str, Any]:
    """By name, in SciPy's order."""
    defaults = {"loc": 0} if isinstance(frozen.dist, stats.rv_discrete) else {"loc": 0, "scale": 1}
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), *defaults]
    given = {**defaults, **dict(zip(names, frozen.args)), **frozen.kwds}
    return {name: given[name] for name in names}


def _listed(arguments: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={'...' if np.ndim(value) else format_number(float(value))}" for name, value in arguments.items()
    )


def _spelling(model: ScipyModel) -> str | None:
    if not model.is_frozen:
        newer = {"Normal": f"normal({model.median()}, ", "StandardNormal": "normal(0, "}
        kind = type(model.source).__name__
        if kind == "Uniform":
            return f"uniform({model.bounds.lower}, {model.bounds.upper})"
        return f"{newer[kind]}{model.std()})" if kind in newer else None
    name, arguments = model.source.dist.name, _arguments(model.source)
    if type(model.source.dist) is not type(getattr(stats, str(name), None)):
        return None
    if name in _SPELLINGS:
        return _SPELLINGS[name](*map(float, arguments.values()))
    if any(family.counterpart.name == name for family in FAMILIES.values()):
        return f"{name}({_listed(arguments)})"
    return None
