"""The expected value of a Python function, of which nothing is known but its values.

It is integrated over the level of the quantile, where no mass can be missed, and in the logarithm of that level, where
a tail is smooth.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from maxentfit.core.arrays import TINY, Array, quiet
from maxentfit.core.errors import SolveError

_DEPTHS = np.array([2, 5, 10, 16, 24, 34, 50, 80, 130, 220, 400, 680.0])  # minus the logarithms of levels
_TOLERANCE, _TOLERANCE_OF_STEPS, _ACCEPTED = 1e-11, 1e-9, 1e-6  # as shares of the function's size
_NEGLIGIBLE = 1e-16
_MOST_SUBDIVISIONS = 120
_SOUND_QUANTILE = 0.05  # the relative error in its level
_SLOWEST_DECAY = 1e-3  # of the integrand in the depth; a slower one has no finite integral
_NEAR_AN_END = 1e-6  # relative; a quantile there is as good as floats allow
_REACHES = (60, 600, 6000, 60_000)  # integers that are summed on each side of the median


class Invertible(Protocol):
    @property
    def discrete(self) -> bool: ...

    @property
    def atoms(self) -> Sequence[tuple[float, float]]: ...

    def support(self) -> tuple[float, float]: ...

    def pmf(self, x: Any) -> Any: ...

    def cdf(self, x: Any) -> Any: ...

    def sf(self, x: Any) -> Any: ...

    def ppf(self, q: Any) -> Any: ...

    def isf(self, q: Any) -> Any: ...


class _Half(NamedTuple):
    """The lower or the upper half of a distribution, with levels that are measured from its own end."""

    inverse: Callable[[Array], Array]
    tail: Callable[[Array], Array]
    end: float

    def quantile(self, levels: Array) -> Array:
        with warnings.catch_warnings():  # SciPy's root finders complain of the levels that they cannot reach
            warnings.simplefilter("ignore", RuntimeWarning)
            return self.inverse(levels)


def _on_arrays(function: Callable[[Any], Any]) -> Callable[[Array], Array]:
    """SciPy calls the function on one number at a time, so it may not take an array."""

    def at(x: float) -> float:
        try:
            return float(function(np.float64(x)))
        except OverflowError:
            return math.inf

    return lambda x: np.array([at(value) for value in x.tolist()], dtype=float)


@quiet
def integral_between(model: Invertible, function: Callable[[Any], Any], lower: float, upper: float) -> float:
    """Of the function over the probability from `lower` to `upper`, inclusive. A heavy tail may make it infinite."""
    values = _on_arrays(function)
    points = np.array([x for x, _ in model.atoms if lower <= x <= upper], dtype=float)
    gaps = list(itertools.pairwise([lower, *points, upper]))
    terms = _terms(model, values, points)
    if model.discrete:
        lower, upper = float(np.ceil(lower)), float(np.floor(upper))
        points, terms = _summed_integers(model, values, points, lower, upper)
        gaps = [gap for gap in itertools.pairwise([lower, *points, upper]) if gap[1] - gap[0] > 1]
    typical = np.abs(values(np.clip(model.ppf(np.linspace(0.05, 0.95, 7)), lower, upper)))
    size = np.abs(terms).sum() + np.nan_to_num(typical, posinf=0).mean() * (model.cdf(upper) - model.cdf(lower))
    total, (least, most) = float(terms.sum()), model.support()
    below, above = _Half(model.ppf, model.cdf, least), _Half(model.isf, model.sf, most)
    for start, stop in gaps if math.isfinite(total) else ():
        at_stop = model.pmf(stop)
        for half, outer, inner in (
            (below, model.cdf(start), model.cdf(stop) - at_stop),
            (above, model.sf(stop) + at_stop, model.sf(start)),
        ):
            if start < stop and outer < min(inner, 0.5):
                total += _over_levels(half, values, float(outer), min(float(inner), 0.5), size, model.discrete)
    return total


def _terms(model: Invertible, values: Callable[[Array], Array], points: Array) -> Array:
    terms = np.array(model.pmf(points), dtype=float)
    terms[terms > 0] *= values(points[terms > 0])
    return terms


def _summed_integers(
    model: Invertible, values: Callable[[Array], Array], atoms: Array, lower: float, upper: float
) -> tuple[Array, Array]:
    """The integers out to where their terms die away, with the ends and the atoms; and their terms."""
    middle = float(np.clip(model.ppf(0.5 * (1 - model.pmf(math.inf))), lower, upper))
    least, most = max(lower, model.support()[0]), min(upper, model.support()[1])
    for reach in _REACHES:
        integers = np.arange(max(middle - reach, least), min(middle + reach, most) + 1)
        points = np.union1d(integers, [x for x in (*atoms, lower, upper) if model.pmf(x) > 0])
        terms = _terms(model, values, points)
        at_edges = np.abs(terms[np.abs(points - middle) == reach]).sum()
        left_out = model.cdf(middle - reach) + model.sf(middle + reach) - model.pmf(math.inf)
        if left_out < _TOLERANCE and not at_edges > _NEGLIGIBLE * np.abs(terms).sum():
            break
    return points, terms


def _over_levels(
    half: _Half, values: Callable[[Array], Array], outer: float, inner: float, size: float, has_steps: bool
) -> float:
    from scipy.integrate import cubature

    def integrand(depths: Array) -> Array:
        levels = np.exp(-np.ravel(depths))
        return np.asarray(values(half.quantile(levels)) * levels)

    depths, total = -math.log(inner) + np.append(0, _DEPTHS), 0.0
    if outer > 0:
        depths = np.append(depths[depths < -math.log(outer)], -math.log(outer))
    else:
        depths, total = _reachable(half, integrand, depths, size)
    tolerance = _TOLERANCE_OF_STEPS if has_steps else _TOLERANCE
    for start, stop in itertools.pairwise(depths if math.isfinite(total) else ()):
        least = tolerance * (size + abs(total)) + TINY
        found = cubature(integrand, [start], [stop], rtol=tolerance, atol=least, max_subdivisions=_MOST_SUBDIVISIONS)
        total += float(found.estimate)
        if found.error > _ACCEPTED * (size + abs(total)):
            raise SolveError("the expected value was not found to tolerance. The function may be singular or jagged.")
    return total


def _reachable(half: _Half, integrand: Callable[[Array], Array], depths: Array, size: float) -> tuple[Array, float]:
    """The depths at which quantiles can still be had, and the integral beyond them if it decays as it did."""
    levels = np.exp(-depths)
    x = half.quantile(levels)
    is_at_the_end = (x != half.end) & (np.abs(x - half.end) < _NEAR_AN_END * np.abs(x))
    is_sound = (np.abs(half.tail(x) / levels - 1) < _SOUND_QUANTILE) | is_at_the_end
    if is_sound.sum() < 2:  # the quantiles come in steps, of integers or of floats
        is_sound[:3] = np.isfinite(x[:3])
    if not is_sound.any():
        return depths[:1], 0.0
    is_sound[0] = True
    depths = depths[is_sound]
    terms = integrand(depths)
    count = int(np.append(np.isfinite(terms), False).argmin())
    if count < 2:
        return depths[:1], float(terms[count]) if count < len(terms) else 0.0
    depths, (before, last) = depths[:count], terms[count - 2 : count]
    if abs(last) <= _TOLERANCE * size:
        return depths[: np.flatnonzero(np.abs(terms[:count]) > _NEGLIGIBLE * size).max(initial=0) + 2], 0.0
    decay = np.log(np.abs(before / last)) / (depths[-1] - depths[-2])
    if before == 0:
        return depths, float(last)
    if not decay > _SLOWEST_DECAY:
        return depths, math.copysign(math.inf, last)
    beyond = float(last / decay)
    earlier_decay = np.log(np.abs(terms[count - 3] / before)) / (depths[-2] - depths[-3]) if count > 2 else decay
    if abs(beyond * (earlier_decay / decay - 1)) > _ACCEPTED * (size + np.abs(terms[:count]).max() / decay):
        raise SolveError("the expected value was not found to tolerance. It rests on quantiles too far out to be had.")
    return depths, beyond
