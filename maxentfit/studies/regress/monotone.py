"""The left side must be monotone in the response, or it could not be inverted to predict."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.studies.regress.runs import CoefficientFit, Runs, least_squares

_LEAST_SLOPE = 1e-3  # that the left side keeps after shrinking; at 0 its inverse would be infinitely steep


def is_monotone(runs: Runs, coefficients: Array) -> bool:
    added = _added_slopes(runs, coefficients)
    return bool(added.min() > -1 or added.max() < -1)


def made_monotone(runs: Runs, fit: CoefficientFit) -> CoefficientFit:
    """Scale the transforms' coefficients towards 0 until the left side is monotone, and fit the right side to that."""
    if is_monotone(runs, fit.coefficients):
        return fit
    steepest_fall = -_added_slopes(runs, fit.coefficients).min()
    held = fit.coefficients[: runs.transforms] * (1 - _LEAST_SLOPE) / steepest_fall
    refitted = least_squares(runs.right, runs.left @ np.append(1.0, held))
    return fit.moved_to(np.append(held, refitted))._replace(unconstrained=fit.coefficients)


def _added_slopes(runs: Runs, coefficients: Array) -> Array:
    """What the transforms add to the plain response's slope of 1, at the runs and between them."""
    return np.vstack([runs.slopes, runs.grid_slopes])[:, 1:] @ coefficients[: runs.transforms]
