"""The operators and functions that expressions may use."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array

_LOG_GAMMA_OVERFLOWS = 2.5e305


def hinge(u: Any, left: Any, middle: Any, right: Any) -> Array:
    """A natural cubic spline: 0 below `left`, slope 1 above `right`, its curvature a hat peaking at `middle`."""
    centre = (left + middle + right) / 3
    span = 3 * (right - left)
    rise, fall = np.maximum(u - left, 0), np.maximum(right - u, 0)
    return np.where(
        u <= middle,
        rise * rise * rise / (span * (middle - left)),
        u - centre + fall * fall * fall / (span * (right - middle)),
    )


def _power(base: Any, exponent: Any) -> Any:
    """Small whole powers are products, which are many times faster than pow."""
    if not (isinstance(exponent, float) and exponent in (2.0, 3.0, 4.0)):
        return np.power(base, exponent)
    square = np.multiply(base, base)
    if exponent == 2:
        return square
    return square * base if exponent == 3 else square * square


def _round_half_up(u: Any) -> Any:
    return np.floor(u + 0.5)


def _legendre(degree: float, u: Any) -> Any:
    previous, current = np.zeros_like(u), np.ones_like(u)
    for k in range(int(degree)):
        previous, current = current, ((2 * k + 1) * u * current - k * previous) / (k + 1)
    return current


def _chebyshev(degree: float, u: Any) -> Any:
    previous, current = u, np.ones_like(u)
    for _ in range(int(degree)):
        previous, current = current, 2 * u * current - previous
    return current


def _special(name: str) -> Callable[[Any], Any]:
    """A function of scipy.special, which is slow to import and so waits until it is called."""

    def function(value: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(value)

    return function


def _log_gamma(u: Any) -> Array:
    """Every fit of counts needs this, and importing SciPy would take longer than the fit."""
    u = np.asarray(u, dtype=float)
    logs = np.where(np.isnan(u), np.nan, np.inf)
    is_finite = (np.abs(u) < _LOG_GAMMA_OVERFLOWS) & ((u > 0) | (u != np.floor(u)))
    logs[is_finite] = list(map(math.lgamma, u[is_finite].tolist()))
    return logs


def _comparison(compare: np.ufunc) -> Callable[[Any, Any], Any]:
    """1 or 0, but undefined where either side is."""
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


CONSTANTS = {"pi": math.pi, "e": math.e}
ALIASES = {"log": "ln", "arcsinh": "asinh", "arctan": "atan", "arcsin": "asin", "arccos": "acos", "pow": "^"}

UNARY: dict[str, Callable[..., Any]] = {
    "ln": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "expm1": np.expm1,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": _round_half_up,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "erf": _special("erf"),
    "lgamma": _log_gamma,
    "log_ndtr": _special("log_ndtr"),
}

ARITY = {
    **dict.fromkeys(UNARY, 1),
    "min": 2,
    "max": 2,
    "mod": 2,
    "logaddexp": 2,
    "legendre": 2,
    "chebyshev": 2,
    "hinge": 4,
}

OPERATIONS: dict[str, Callable[..., Any]] = {
    **UNARY,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "neg": np.negative,
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "min": np.minimum,
    "max": np.maximum,
    "mod": np.mod,
    "logaddexp": np.logaddexp,
    "legendre": _legendre,
    "chebyshev": _chebyshev,
    "hinge": hinge,
}
