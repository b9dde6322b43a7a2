"""The fitted left side, y + sum A_j g_j(y). It must be monotone in the response, since predictions invert it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array, bisect
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.support import Support
from maxentfit.studies.regress.runs import CoefficientFit, SimulationRuns, at_response, least_squares

_OUTWARD_STEPS = np.geomspace(1e-6, 1e6, 400)  # in widths of the runs' range
_HALVINGS = 110  # enough to go from a million widths down to the last digit of a response near 0
_LEAST_SLOPE = 1e-3  # that the left side keeps after shrinking; at 0 its inverse would be infinitely steep


class LeftSide:
    """`direction` is 1 if it rises with the response and -1 if it falls. It does so throughout `monotone_range`."""

    def __init__(self, functions: Sequence[Expression], coefficients: Array, seen: Support) -> None:
        self.functions = functions
        self.coefficients = coefficients
        at_lower, at_upper = self(np.array(seen))
        self.direction = float(np.sign(at_upper - at_lower))
        width = seen.upper - seen.lower
        self.monotone_range = Support(self._last_monotone(seen.lower, -width), self._last_monotone(seen.upper, width))

    def __call__(self, y: Array) -> Array:
        return np.tensordot(self.coefficients, at_response(self.functions, y), 1)

    def invert(self, targets: Array) -> Array:
        """By bisection. A value that no response gives leads to the nearer end of the monotone range."""
        low, _ = bisect(lambda y: ~(self.direction * (self(y) - targets) > 0), *self.monotone_range, _HALVINGS)
        return np.where(np.isnan(targets), np.nan, low)

    def reaches(self, targets: Array) -> Array:
        least, greatest = self.direction * self(np.array(self.monotone_range))
        return (self.direction * targets >= least) & (self.direction * targets <= greatest)

    def _last_monotone(self, edge: float, stride: float) -> float:
        """Walk outwards from an edge of the runs' range, in the direction of `stride`, until the left side turns."""
        outward = np.sign(stride)
        y = np.append(edge + stride * _OUTWARD_STEPS, edge)
        if outward * edge < 0:  # the walk nears 0, where a logarithm ends, so it takes ever smaller steps there
            y = np.append(y, edge / (1 + _OUTWARD_STEPS**2))
        y = outward * np.unique(outward * y)
        holds = outward * self.direction * np.diff(self(y)) > 0
        last = len(holds) if holds.all() else holds.argmin()
        return float(y[last])


def is_monotone(runs: SimulationRuns, coefficients: Array) -> bool:
    added = _added_slopes(runs, coefficients)
    return bool(added.min() > -1 or added.max() < -1)


def made_monotone(runs: SimulationRuns, fit: CoefficientFit) -> CoefficientFit:
    """Scale the transforms' coefficients towards 0 until the left side is monotone, and fit the right side to that."""
    if is_monotone(runs, fit.coefficients):
        return fit
    steepest_fall = -_added_slopes(runs, fit.coefficients).min()
    held = fit.coefficients[: runs.transforms] * (1 - _LEAST_SLOPE) / steepest_fall
    refitted = least_squares(runs.right, runs.left @ np.append(1.0, held))
    return fit.moved_to(np.append(held, refitted))._replace(unconstrained=fit.coefficients)


def _added_slopes(runs: SimulationRuns, coefficients: Array) -> Array:
    """What the transforms add to the plain response's slope of 1, at the runs and between them."""
    return np.vstack([runs.slopes, runs.grid_slopes])[:, 1:] @ coefficients[: runs.transforms]
