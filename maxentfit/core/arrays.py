"""Array types and small numerical helpers."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core.errors import InputError

Array = np.ndarray[Any, np.dtype[Any]]
EPSILON = float(np.finfo(float).eps)
TINY = 1e-300  # added to a divisor that may be 0; too small to change any other

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def quiet(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Silence floating-point warnings in code that looks for infinities and NaNs itself."""

    @functools.wraps(function)
    def wrapper(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def as_numbers(x: Any) -> Array:
    """Floats of the same shape. Durations are seconds, as they are in data."""
    array = np.asarray(x)
    if array.dtype == object:
        return np.array([in_seconds(item) for item in array.flat], dtype=float).reshape(array.shape)
    return np.asarray(in_seconds(array), dtype=float)


def in_seconds(value: Any) -> Any:
    """A duration of Python, pandas or NumPy as seconds, and anything else as it is."""
    if hasattr(value, "total_seconds"):
        return value / type(value)(seconds=1) if value == value else np.nan  # total_seconds drops nanoseconds
    if not isinstance(value, np.ndarray | np.timedelta64) or value.dtype.kind != "m":
        return value
    if not np.can_cast(value.dtype, "timedelta64[ns]"):
        raise InputError("months and years have no fixed length. Give the duration in days or seconds.")
    return value / np.timedelta64(1, "s")


def normalise_logs(log_values: Array) -> tuple[Array, float]:
    """Probabilities proportional to exp(log_values), and the log of their total."""
    top = log_values.max()
    values = np.exp(log_values - top)
    total = values.sum()
    return values / total, float(top + np.log(total))


def bisect(
    is_before: Callable[[Any], Any], low: ArrayLike, high: ArrayLike, halvings: int = 60, tolerance: float = 0.0
) -> tuple[Array, Array]:
    """Narrow each bracket onto the point where `is_before` turns false. A relative `tolerance` ends the search early.

    Unlike SciPy's root finders, it needs no value and no change of sign: a bracket with no such point closes on an end.
    """
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    for _ in range(halvings):
        if tolerance and (high - low < tolerance * np.abs(high)).all():
            break
        middle = (low + high) / 2
        before = is_before(middle)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return low, high


@functools.cache
def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], by Golub and Welsch. Importing numpy.polynomial would slow start-up."""
    k = np.arange(1, order)
    nodes = np.linalg.eigvalsh(np.diag(k / np.sqrt(4 * k * k - 1), -1))
    values, slopes = _legendre_and_slope(order, nodes)
    nodes -= values / slopes  # one Newton step gives the last digits
    nodes = (nodes - nodes[::-1]) / 2
    _, slopes = _legendre_and_slope(order, nodes)
    weights = 1 / ((1 - nodes * nodes) * slopes * slopes)
    return (nodes + 1) / 2, weights / weights.sum()


def _legendre_and_slope(degree: int, x: Array) -> tuple[Array, Array]:
    previous, current = np.ones_like(x), x
    for k in range(1, degree):
        previous, current = current, ((2 * k + 1) * x * current - k * previous) / (k + 1)
    return current, degree * (x * current - previous) / (x * x - 1)


def triangular_factor(rows: Array) -> Array:
    """R with R'R = rows rows', by QR."""
    return np.asarray(np.linalg.qr(rows.T, mode="r"))


def distinct(values: Array) -> Array:
    """Sorted distinct values. np.unique would import numpy.ma, which slows start-up."""
    ordered = np.sort(values, axis=None)
    if not ordered.size:
        return ordered
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]
