"""The CDF as a table of polynomials, checked against the model, which a few lines of any language can read and invert.

A row holds a piece's left edge, the CDF there, and the coefficients of p, highest first. The piece runs up to the next
edge but leaves it out, so an atom is just a jump between rows. In a piece, CDF(x) = CDF(edge) + (t + 1) p(t), where
t goes from -1 to 1. It does so evenly in ln |x| if one edge is over twice the other, and otherwise evenly in x.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array, distinct, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError

_DEGREE = 8
# Chebyshev's points: every other one is a node, and those between are where the error peaks.
_PLACES = -np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))
_FIRST_LEVELS = np.array([0.01, 0.5, 0.99])
_LEFT_OUT = 1e-13  # of an open tail
_FARTHEST = 1e300
_WIDEST_RATIO = 1024  # of a piece's edges, so that 64 halvings find any float in it
# A CDF with rounding noise of its own cannot be followed to the first of these. Each comes with the most rows to try.
_TOLERANCES_AND_ROWS = ((1e-10, 600), (1e-8, 1000), (2e-7, 20_000))
_TAIL_ALLOWANCE = 1e6  # times the tolerance is the relative error allowed in a small tail
_LEAST_ALLOWANCE = 1e-3  # times the tolerance is allowed anywhere


class CdfTable(NamedTuple):
    rows: list[list[float]]
    tolerance: float


@quiet
def cdf_table(model: Distribution, breaks: Array) -> CdfTable:
    total = 1 - sum(atom.p for atom in model.atoms if atom.x == math.inf)
    edges = _first_edges(model, breaks, total)
    for tolerance, most_rows in _TOLERANCES_AND_ROWS:
        rows = _rows(model, edges, total, tolerance, most_rows)
        if rows is not None:
            rows.append([float(edges[-1]), total, *[0.0] * _DEGREE])
            for row, level in zip(rows, np.maximum.accumulate([row[1] for row in rows])):
                row[1] = min(float(level), total)
            return CdfTable(rows, tolerance)
    raise InputError(
        f"the model's CDF is too irregular for a table of {most_rows:,} rows, so its quantiles cannot be exported."
        " SQL, Excel and LaTeX need only the density."
    )


def _first_edges(model: Distribution, breaks: Array, total: float) -> Array:
    atoms = [atom.x for atom in model.atoms if math.isfinite(atom.x)]
    lower, upper = model.bounds
    if math.isinf(lower):
        lower = float(model.ppf(_LEFT_OUT))
    if math.isinf(upper):
        upper = float(model.isf(1 - total + _LEFT_OUT))
    lower, upper = np.clip(np.nan_to_num([min([lower, *atoms]), max([upper, *atoms])]), -_FARTHEST, _FARTHEST)
    left_out = float(model.cdf(lower) - model.pmf(lower)) * (lower > model.bounds.lower) + total - model.cdf(upper)
    if not left_out < _TOLERANCES_AND_ROWS[-1][0]:
        raise InputError(
            f"the model has probability {left_out:.2g} beyond {_FARTHEST:g}, so its quantiles cannot be exported."
            " Truncate it, or export the density alone, to SQL, Excel or LaTeX."
        )
    edges = np.concatenate([[lower, 0, upper], model.ppf(total * _FIRST_LEVELS), breaks])
    edges = edges[(edges >= lower) & (edges <= upper)]
    return distinct(np.ceil(edges) if model.discrete else edges)


def _rows(model: Distribution, edges: Array, total: float, tolerance: float, most: int) -> list[list[float]] | None:
    """Every piece that misses is split. None if that takes more than `most` rows."""
    rows: list[list[float]] = []
    pending = list(zip(edges[:-1].tolist(), edges[1:].tolist()))
    while pending:
        if len(rows) + len(pending) > most:
            return None
        points = np.array([_points(left, right, model.discrete) for left, right in pending])
        missed = []
        for (left, right), x, levels in zip(pending, points, model.cdf(points)):
            tail = min(levels[0], total - levels[-1])
            allowed = tolerance * float(np.clip(np.nan_to_num(tail) * _TAIL_ALLOWANCE, _LEAST_ALLOWANCE, 1))
            row = _row(left, right, x, levels, allowed)
            middle = _middle(left, right, model.discrete)
            if row is not None:
                rows.append(row)
            elif left < middle < right and max(-left, right) > TINY:
                missed += [(left, middle), (middle, right)]
            else:  # floats go no finer
                rows.append([left, float(levels[0]), *[0.0] * _DEGREE])
        pending = missed
    return sorted(rows)


def _is_logarithmic(left: float, right: float) -> bool:
    return 0 < 2 * left < right or left < 2 * right < 0


def _points(left: float, right: float, discrete: bool) -> Array:
    share = (_PLACES + 1) / 2
    x = left * (right / left) ** share if _is_logarithmic(left, right) else left + (right - left) * share
    last = math.nextafter(right, -math.inf)
    if not discrete:
        return np.clip(x, left, last)
    if right - left <= len(x):
        x = left + np.arange(len(x))
    return np.clip(np.round(x), left, math.floor(last))


def _row(left: float, right: float, x: Array, levels: Array, allowed: float) -> list[float] | None:
    is_flat = levels[-1] - levels[0] <= allowed / 2
    if _is_logarithmic(left, right):
        if not is_flat and max(left / right, right / left) > _WIDEST_RATIO:
            return None
        t = 2 * np.log(x / left) / np.log(right / left) - 1
    else:
        t = 2 * (x - left) / (right - left) - 1
    x, first = np.unique(x, return_index=True)
    t, rises = t[first], levels[first] - levels[0]
    # Half of the points are kept back as a check, unless they are all the integers or floats that there are.
    is_all = len(x) <= _DEGREE + 1
    nodes = slice(1, None) if is_all else slice(None, 0, -2)
    count = 0 if is_flat else len(t[nodes])
    coefficients = np.zeros(_DEGREE)
    if not np.isfinite(rises).all():
        return None
    if count:
        powers = np.vander(t[nodes], count) * (t[nodes, None] + 1)
        coefficients[-count:] = np.linalg.lstsq(powers, rises[nodes], rcond=None)[0]
    decimals = 4 - math.floor(math.log10(allowed))
    rounded = [round(coefficient, decimals) + 0.0 for coefficient in coefficients.tolist()]
    if not is_flat and np.abs((t + 1) * np.polyval(rounded, t) - rises).max() > allowed / 2:
        return None
    return [left, float(levels[0]), *rounded]


def _middle(left: float, right: float, discrete: bool) -> float:
    if _is_logarithmic(left, right):
        middle = math.copysign(math.sqrt(abs(left)) * math.sqrt(abs(right)), left)
    elif not discrete and 0 in (left, right):  # a singularity at 0 may hold mass over hundreds of decades
        middle = (left + right) / 32
    else:
        middle = left + (right - left) / 2
    return float(math.ceil(middle)) if discrete else middle
