"""Estimate a family's parameters: by maximum likelihood, or by Rumuly's rules."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.families.catalogue import Family
from maxentfit.families.named import Named

Parameters = dict[str, float]

_POSITIVE = ("gamma", "lognormal", "weibull", "loglogistic", "pareto", "inverse_gaussian")
_CLOSED_FORM = (
    "normal", "uniform", "exponential", "laplace", "gamma", "lognormal", "weibull", "pareto", "inverse_gaussian",
    "poisson", "geometric",
)  # fmt: skip
_LOCATIONS = ("loc", "lower", "upper")
RUMULY_FAMILIES = ("uniform", "normal", "exponential", "laplace")


class NotApplicableError(InputError):
    """The family cannot describe this sample."""


@quiet
def estimate(family: Family, sample: Sample, estimator: str = "mle") -> Named:
    _require_applicable(family, sample)
    if estimator == "unbiased" and family.name in RUMULY_FAMILIES:
        sample.require_exact("--estimator unbiased")
        return Named(family, _rumuly(family.name, sample))
    try:
        start = _STARTS[family.name](sample.proxy)
    except (ArithmeticError, ValueError):
        start = {"any": math.nan}
    if not all(map(math.isfinite, start.values())):
        raise NotApplicableError("its parameters are beyond the range of floating point")
    if sample.censored:
        return _maximise(family, sample, _covering(family.name, start, sample))
    return Named(family, start) if family.name in _CLOSED_FORM else _maximise(family, sample, start)


def _require_applicable(family: Family, sample: Sample) -> None:
    least = sample.proxy.extent.lower
    if family.name not in _STARTS:
        raise NotApplicableError("it has no estimator")
    if family.discrete and not (sample.whole_numbers and least >= 0):
        raise NotApplicableError("needs counts: exact whole numbers from 0 up")
    if family.name in _POSITIVE and least <= 0:
        raise NotApplicableError(f"needs values above 0, and the least is {least:.6g}")
    if family.name == "beta" and not 0 < least <= sample.proxy.extent.upper < 1:
        raise NotApplicableError("needs values strictly between 0 and 1")
    if family.name == "negative_binomial" and sample.sd**2 <= sample.mean:
        raise NotApplicableError("needs a variance above the mean")


def _rumuly(name: str, sample: Sample) -> Parameters:
    least, most = sample.extent
    if name == "uniform":
        middle = (sample.mean + float(sample.quantile(0.5))) / 2
        reach = (sample.n + 1) / sample.n * max(most - middle, middle - least)
        return {"lower": middle - reach, "upper": middle + reach}
    if name == "exponential":  # his equation 19 subtracts mean / n, which depends on the origin
        return {"scale": sample.mean - least, "loc": least - (sample.mean - least) / sample.n}
    return _STARTS[name](sample)


def _average(sample: Sample, values: Array) -> float:
    return float(values @ sample.weights / sample.n)


def weibull_estimate(logs: Array, weights: Array) -> tuple[float, float]:
    """Shape and scale from the logarithms of the values, by Newton's method on the profile likelihood."""
    centre = float(logs @ weights)
    logs = logs - centre
    shape = 1.28 / math.sqrt(max(float((logs * logs) @ weights), 1e-300))
    for _ in range(50):
        tilted = weights * np.exp(shape * (logs - logs.max()))
        total = float(tilted.sum())
        mean = float(tilted @ logs) / total
        step = (mean - 1 / shape) / (float(tilted @ (logs - mean) ** 2) / total + 1 / shape**2)
        if abs(step) < 1e-12 * shape:
            break
        shape = max(shape - step, shape / 2)
    return shape, math.exp(centre + logs.max() + math.log(total) / shape)


def _gamma(sample: Sample) -> Parameters:
    from scipy.special import digamma, polygamma

    relative = sample.values / sample.mean - 1
    gap = _average(
        sample, relative - np.where(relative > -0.5, np.log1p(relative), np.log(sample.values / sample.mean))
    )
    shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap) if gap > 0 else math.inf
    for _ in range(6 if shape < 1e5 else 0):
        shape -= (math.log(shape) - digamma(shape) - gap) / (1 / shape - polygamma(1, shape))
    return {"shape": shape, "scale": sample.mean / shape}


def _lognormal(sample: Sample) -> Parameters:
    logs = np.log(sample.values)
    mean = _average(sample, logs)
    return {"meanlog": mean, "sdlog": math.sqrt(_average(sample, (logs - mean) ** 2))}


def _exponential(sample: Sample) -> Parameters:
    """The origin is 0 unless moving it to the least value is worth a parameter by BIC."""
    least = sample.extent.lower
    if least >= 0 and -sample.n * math.log1p(-least / sample.mean) < math.log(sample.n) / 2:
        return {"scale": sample.mean}
    return {"scale": sample.mean - least, "loc": least}


def _beta(sample: Sample) -> Parameters:
    total = max(sample.mean * (1 - sample.mean) / sample.sd**2 - 1, 0.01)
    return {"alpha": sample.mean * total, "beta": (1 - sample.mean) * total}


def _robust(sample: Sample, quartile_gap: float) -> Parameters:
    return {"loc": float(sample.quantile(0.5)), "scale": sample.spread / quartile_gap}


def _gumbel(sample: Sample) -> Parameters:
    scale = max(0.78 * sample.sd, (sample.mean - sample.extent.lower) / 10)
    return {"loc": sample.mean - 0.5772 * scale, "scale": scale}


_STARTS: dict[str, Callable[[Sample], Parameters]] = {
    "normal": lambda s: {"mean": s.mean, "sd": s.sd},
    "uniform": lambda s: {"lower": s.extent.lower, "upper": math.nextafter(s.extent.upper, math.inf)},
    "exponential": _exponential,
    "laplace": lambda s: {"loc": s.quantile(0.5), "scale": _average(s, np.abs(s.values - s.quantile(0.5)))},
    "gamma": _gamma,
    "lognormal": _lognormal,
    "weibull": lambda s: dict(zip(("shape", "scale"), weibull_estimate(np.log(s.values), s.weights / s.n))),
    "beta": _beta,
    "logistic": lambda s: _robust(s, 2.2),
    "loglogistic": lambda s: {"shape": 1.8 / (_lognormal(s)["sdlog"] or math.nan), "scale": s.quantile(0.5)},
    "student_t": lambda s: {"df": 4.0, **_robust(s, 1.5)},
    "cauchy": lambda s: _robust(s, 2),
    "gumbel": _gumbel,
    "gev": lambda s: {"shape": 0.0, **_gumbel(s)},
    "pareto": lambda s: {"shape": 1 / _average(s, np.log(s.values / s.values[0])), "scale": s.values[0]},
    "inverse_gaussian": lambda s: {
        "mean": s.mean,
        "shape": s.mean**2 / _average(s, (s.values - s.mean) ** 2 / s.values),
    },
    "poisson": lambda s: {"mean": s.mean},
    "geometric": lambda s: {"p": 1 / (1 + s.mean)},
    "negative_binomial": lambda s: {"size": s.mean**2 / (s.sd**2 - s.mean), "mean": s.mean},
}
ESTIMABLE = tuple(_STARTS)


def _covering(name: str, start: Parameters, sample: Sample) -> Parameters:
    """Start with a support that reaches into every interval."""
    width = sample.extent.upper - sample.extent.lower
    if name == "uniform":
        return {"lower": sample.extent.lower - width / 10, "upper": sample.extent.upper + width / 10}
    if name == "exponential" and "loc" in start:
        return {**start, "loc": sample.extent.lower - width / 10}
    return {**start, "scale": start["scale"] / 2} if name == "pareto" else start


def _maximise(family: Family, sample: Sample, start: Parameters) -> Named:
    """Search in coordinates of order 1: locations in units of the spread, positive parameters by their logarithm."""
    from scipy.optimize import minimize

    def unit(name: str) -> float:
        if name in _LOCATIONS or (name, family.name) == ("mean", "normal"):
            return sample.spread
        return 1.0 if name == "meanlog" or (name, family.name) == ("shape", "gev") else 0.0

    def model(point: Array) -> Named:
        moved = zip(start.items(), np.clip(point, -200, 200))
        values = {
            name: value + unit(name) * step if unit(name) else value * np.exp(step) for (name, value), step in moved
        }
        if family.name == "student_t":
            values["df"] = min(values["df"], 1e6)
        if family.name == "gev" and values["shape"] < -1:  # the likelihood is unbounded there
            raise InputError("shape below -1")
        return Named(family, values)

    def loss(point: Array) -> float:
        try:
            value = -summary.log_likelihood(model(point)) / summary.n
        except InputError:
            return math.inf
        return value if math.isfinite(value) else math.inf

    point, summary = np.zeros(len(start)), sample.reduced(256)
    result = minimize(loss, point, method="BFGS", options={"maxiter": 60})
    point = result.x if result.success else point
    # Kinks and edges defeat gradients, and a simplex takes over. Its restart frees one that has flattened.
    for size in () if result.success and family.name not in _CLOSED_FORM else (0.3, 0.01):
        simplex = point + size * np.vstack([np.zeros(len(point)), np.eye(len(point))])
        options = {"initial_simplex": simplex, "xatol": size / 300, "fatol": size * 1e-7, "maxfev": 2000}
        result = minimize(loss, point, method="Nelder-Mead", options=options)
        point = result.x
    spiked = "loc" in start and point[list(start).index("scale")] < -20  # it has collapsed onto a tied value
    if spiked or not (result.success and math.isfinite(result.fun)):
        raise NotApplicableError("its likelihood has no maximum on this sample")
    return model(point)
