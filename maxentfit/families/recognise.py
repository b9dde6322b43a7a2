"""Name a density when it is a known family (Miller's Table V.II, and a few more)."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.polynomials import compose
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.support import Support
from maxentfit.families.terms import CONSTANT, Terms, combine, expand

_INF = math.inf
_NEGLIGIBLE = 1e-7  # a term's variation in the log-density
_MOST_TERMS = 3


class _Match(NamedTuple):
    name: str
    parameters: dict[str, float]
    natural: tuple[float, float]


def named(density: Density) -> Density:
    return density.annotated(family=recognise(density))


def recognise(density: Density) -> dict[str, Any] | None:
    """The `family` entry of a model file. With atoms, it describes the rest of the model."""
    if not density.weight:
        return None
    spreads = [constraint["spread"] for constraint in density.diagnostics["constraints"]]
    multipliers = np.where(np.abs(density.lambdas) * spreads > _NEGLIGIBLE, density.lambdas, 0)
    match = match_family(density.basis, multipliers, density.bounds, density.discrete)
    if match is None:
        return None
    lower, upper = density.bounds
    if lower < match.natural[0] and not _close(lower, match.natural[0]):
        return None
    parameters = {name: float(value) for name, value in match.parameters.items()}
    if parameters.get("loc") == 0 and math.isfinite(match.natural[0]):
        del parameters["loc"]
    family: dict[str, Any] = {"name": match.name, "parameters": parameters}
    if not (_close(lower, match.natural[0]) and _close(upper, match.natural[1])):
        family["truncated"] = True
    return family


def _close(first: float, second: float, tolerance: float = 1e-14) -> bool:
    return math.isclose(first, second, rel_tol=tolerance)


def match_family(basis: Basis, multipliers: Array, support: Support, discrete: bool) -> _Match | None:
    if np.count_nonzero(multipliers) > _MOST_TERMS:
        return None
    try:
        parts: list[tuple[Any, Terms]] = [
            (-value, expand(function)) for value, function in zip(multipliers, basis.functions) if value
        ]
        if basis.log_prior is not None:
            parts.append((1, expand(basis.log_prior)))
        return _match(_with_whole_power(combine(parts)), support, discrete)
    except (OverflowError, ZeroDivisionError):  # parameters beyond the range of floats
        return None


def _with_whole_power(terms: Terms) -> Terms:
    """Beside ln(x - a), a polynomial that is just c (x - a)^k is written so: a Weibull of whole shape."""
    degree = max((key[1] for key in terms if key[0] == "x"), default=0)
    logs = [key for key in terms if key[0] == "ln"]
    if degree < 2 or len(logs) != 1:
        return terms
    origin = logs[0][1]
    shifted = compose([terms.get(("x", k), Fraction(0)) for k in range(degree + 1)], [Fraction(origin), Fraction(1)])
    if any(shifted[1:-1]):
        return terms
    rest = {key: value for key, value in terms.items() if key[0] != "x"}
    return {**rest, ("power", origin, 1, float(degree)): shifted[-1]}


def _match(terms: Terms, support: Support, discrete: bool) -> _Match | None:
    terms.pop(CONSTANT, None)
    linear, square = terms.pop(("x", 1), Fraction(0)), terms.pop(("x", 2), Fraction(0))
    if discrete:
        return None if square else _discrete(terms, float(linear), support)
    if not terms:
        return _polynomial(linear, square, support)
    by_kind = {key[0]: (key[1:], float(value)) for key, value in terms.items()}
    if square or "other" in by_kind or "x" in by_kind:
        return None
    if set(by_kind) <= {"ln", "cap"} and not linear and (match := _bounded(terms, support)):
        return match
    if len(by_kind) < len(terms):
        return None
    if set(by_kind) <= {"ln", "ln2", "power"}:
        return _half_line(by_kind, float(linear), support)
    return None if linear or len(terms) > 1 else _symmetric(*next(iter(by_kind.items())))


def _polynomial(linear: Fraction, square: Fraction, support: Support) -> _Match | None:
    if square:
        if square > 0:
            return None
        return _Match(
            "normal", {"mean": float(-linear / square / 2), "sd": (-2 * float(square)) ** -0.5}, (-_INF, _INF)
        )
    if not linear:
        return _Match("uniform", {"lower": support.lower, "upper": support.upper}, support)
    if linear > 0:
        return None
    return _Match("exponential", {"scale": -1 / float(linear), "loc": support.lower}, (support.lower, _INF))


def _discrete(terms: Terms, linear: float, support: Support) -> _Match | None:
    if terms == {("factorial",): -1}:
        return _Match("poisson", {"mean": math.exp(linear)}, (0, _INF))
    if terms or linear > 0:
        return None
    if not linear:
        return _Match("discrete_uniform", {"lower": support.lower, "upper": support.upper}, support)
    return _Match("geometric", {"p": -math.expm1(linear)}, (0, _INF))


def _bounded(terms: Terms, support: Support) -> _Match | None:
    rising = {key[1]: float(value) for key, value in terms.items() if key[0] == "ln" and key[2] > 0}
    falling = {key[1]: float(value) for key, value in terms.items() if key[0] == "ln" and key[2] < 0}
    caps = {key[1]: float(value) for key, value in terms.items() if key[0] == "cap"}
    if len(rising) > 1 or len(falling) + len(caps) > 1:
        return None
    lower, left = next(iter(rising.items()), (support.lower, 0.0))
    upper, right = next(iter((falling or caps).items()), (support.upper, 0.0))
    if min(left, right) <= -1 + 1e-7 or math.isinf(lower) or math.isinf(upper):
        return None
    if caps:
        return _Match("hyperbeta", {"n": upper, "b": left / upper, "c": right}, (0, 1)) if lower == 0 else None
    ends = {} if (lower, upper) == (0, 1) else {"lower": lower, "upper": upper}
    return _Match("beta", {"alpha": left + 1, "beta": right + 1, **ends}, (lower, upper))


def _half_line(by_kind: dict[str, tuple[Any, float]], linear: float, support: Support) -> _Match | None:
    origins = {key[:2] for key, _ in by_kind.values()}
    loc, side = origins.pop()
    if origins or side < 0:
        return None
    log, log_square, power = (by_kind.get(kind, (None, 0.0))[1] for kind in ("ln", "ln2", "power"))
    exponent = by_kind["power"][0][2] if power else None
    parameters: dict[str, float]
    if log_square:
        if log_square > 0 or linear or power:
            return None
        variance = -0.5 / log_square
        name, parameters = "lognormal", {"meanlog": (log + 1) * variance, "sdlog": math.sqrt(variance)}
    elif not power and linear < 0 and log > -1:
        name, parameters = "gamma", {"shape": log + 1, "scale": -1 / linear}
    elif not power and not linear and _close(log, -1, 1e-7):
        return _Match("loguniform", {"lower": support.lower, "upper": support.upper, "loc": loc}, support)
    elif not power and not linear and log < -1:
        return _Match("pareto", {"shape": -log - 1, "scale": support.lower - loc, "loc": loc}, (support.lower, _INF))
    elif exponent is None or power > 0 or linear > 0:
        return None
    elif exponent == -1 and linear and _close(log, -1.5, 1e-6):
        name, parameters = "inverse_gaussian", {"mean": math.sqrt(power / linear), "shape": -2 * power}
    elif exponent == -1 and linear:
        name, parameters = "generalised_inverse_gaussian", {"p": log + 1, "a": -2 * linear, "b": -2 * power}
    elif exponent == -1 and log < -1:
        name, parameters = "inverse_gamma", {"shape": -log - 1, "scale": -power}
    elif linear or exponent < 0 or log <= -1:
        return None
    elif _close(log + 1, exponent, 1e-6):
        name, parameters = "weibull", {"shape": exponent, "scale": (-power) ** (-1 / exponent)}
    else:
        scale = (-power) ** (-1 / exponent)
        name, parameters = (
            "generalised_gamma",
            {"shape": (log + 1) / exponent, "power": exponent, "scale": scale},
        )
    return _Match(name, {**parameters, "loc": loc}, (loc, _INF))


def _symmetric(kind: str, term: tuple[Any, float]) -> _Match | None:
    key, value = term
    if kind == "abs" and value < 0:
        return _Match("laplace", {"loc": key[0], "scale": -1 / value}, (-_INF, _INF))
    if kind != "bell" or value >= -0.5:
        return None
    df = -2 * value - 1
    if _close(df, 1, 1e-7):
        return _Match("cauchy", {"loc": key[0], "scale": math.sqrt(key[1])}, (-_INF, _INF))
    return _Match("student_t", {"df": df, "loc": key[0], "scale": math.sqrt(key[1] / df)}, (-_INF, _INF))
