"""The named families: their parameters, SciPy counterparts and formulas."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from maxentfit.core.errors import unknown_name


@dataclass(frozen=True)
class Family:
    """`arguments` maps parameters to SciPy's. `kernel` is the density up to a constant, as an expression."""

    name: str
    required: tuple[str, ...]
    scipy_name: str
    arguments: Callable[..., tuple[Any, ...]]
    kernel: str
    optional: Mapping[str, float] = field(default_factory=dict)
    discrete: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)

    @property
    def scipy(self) -> Any:
        import scipy.stats

        return getattr(scipy.stats, self.scipy_name)


def _location_scale(name: str, scipy_name: str, kernel: str) -> Family:
    kernel = kernel.replace("Z", "((x-loc)/scale)")
    return Family(name, (), scipy_name, lambda loc, scale: (loc, scale), kernel, {"loc": 0, "scale": 1})


def _shape_scale(name: str, scipy_name: str, kernel: str) -> Family:
    kernel = kernel.replace("Z", "((x-loc)/scale)")
    return Family(
        name,
        ("shape",),
        scipy_name,
        lambda shape, scale, loc: (shape, loc, scale),
        kernel,
        {"scale": 1, "loc": 0},
    )


_ALL = (
    Family("normal", (), "norm", lambda mean, sd: (mean, sd), "exp(-((x-mean)/sd)^2/2)", {"mean": 0, "sd": 1}),
    Family("uniform", (), "uniform", lambda lower, upper: (lower, upper - lower), "1", {"lower": 0, "upper": 1}),
    Family("exponential", (), "expon", lambda scale, loc: (loc, scale), "exp(-(x-loc)/scale)", {"scale": 1, "loc": 0}),
    _location_scale("laplace", "laplace", "exp(-abs(Z))"),
    _shape_scale("gamma", "gamma", "Z^(shape-1)*exp(-Z)"),
    Family(
        "lognormal", (), "lognorm", lambda meanlog, sdlog, loc: (sdlog, loc, math.exp(meanlog)),
        "exp(-((ln(x-loc)-meanlog)/sdlog)^2/2)/(x-loc)", {"meanlog": 0, "sdlog": 1, "loc": 0},
    ),
    _shape_scale("weibull", "weibull_min", "Z^(shape-1)*exp(-Z^shape)"),
    Family(
        "beta", ("alpha", "beta"), "beta", lambda alpha, beta, lower, upper: (alpha, beta, lower, upper - lower),
        "exp((alpha-1)*ln(x-lower)+(beta-1)*ln(upper-x))", {"lower": 0, "upper": 1},
    ),
    _location_scale("logistic", "logistic", "exp(-abs(Z))/(1+exp(-abs(Z)))^2"),
    _shape_scale("loglogistic", "fisk", "exp(-abs(shape*ln(Z)))/(1+exp(-abs(shape*ln(Z))))^2/Z"),
    Family(
        "student_t", ("df",), "t", lambda df, loc, scale: (df, loc, scale),
        "(1+((x-loc)/scale)^2/df)^(-(df+1)/2)", {"loc": 0, "scale": 1},
    ),
    _location_scale("cauchy", "cauchy", "1/(1+Z^2)"),
    _location_scale("gumbel", "gumbel_r", "exp(-Z-exp(min(-Z, 300)))"),
    Family(
        "gev", ("shape",), "genextreme", lambda shape, loc, scale: (-shape, loc, scale),
        "exp(-(1+1/shape)*ln(1+shape*(x-loc)/scale)-min((1+shape*(x-loc)/scale)^(-1/shape), 1e100))",
        {"loc": 0, "scale": 1},
    ),
    _shape_scale("pareto", "pareto", "Z^(-shape-1)"),
    Family(
        "inverse_gaussian", ("mean", "shape"), "invgauss", lambda mean, shape, loc: (mean / shape, loc, shape),
        "(x-loc)^(-1.5)*exp(-shape*(x-loc)/(2*mean^2)-shape/(2*(x-loc)))", {"loc": 0},
    ),
    Family(
        "triangular", ("lower", "mode", "upper"), "triang",
        lambda lower, mode, upper: ((mode - lower) / (upper - lower), lower, upper - lower),
        "min((x-lower)/max(mode-lower, 1e-100), (upper-x)/max(upper-mode, 1e-100))",
    ),
    Family("poisson", ("mean",), "poisson", lambda mean: (mean,), "exp(x*ln(mean)-lgamma(x+1))", discrete=True),
    Family("geometric", ("p",), "geom", lambda p: (p, -1), "exp(x*ln(1-p))", discrete=True),
    Family(
        "negative_binomial", ("size", "mean"), "nbinom", lambda size, mean: (size, size / (size + mean)),
        "exp(lgamma(x+size)-lgamma(x+1)+x*ln(mean/(size+mean)))", discrete=True,
    ),
    Family(
        "binomial", ("n", "p"), "binom", lambda n, p: (n, p),
        "exp(x*ln(p/(1-p))-lgamma(x+1)-lgamma(n-x+1))", discrete=True,
    ),
    Family(
        "discrete_uniform", ("lower", "upper"), "randint", lambda lower, upper: (lower, upper + 1), "1", discrete=True,
    ),
)  # fmt: skip

FAMILIES = {family.name: family for family in _ALL}

_ALIASES = {
    "gaussian": "normal", "exp": "exponential", "student": "student_t", "studentst": "student_t",
    "doubleexponential": "laplace", "negbin": "negative_binomial", "wald": "inverse_gaussian",
    **{family.scipy_name.replace("_", ""): family.name for family in _ALL},
    **{family.name.replace("_", ""): family.name for family in _ALL},
}  # fmt: skip


def find_family(name: str) -> Family:
    key = re.sub(r"[-_\s']", "", name.lower())
    if key not in _ALIASES:
        raise unknown_name("family", name, FAMILIES)
    return FAMILIES[_ALIASES[key]]
