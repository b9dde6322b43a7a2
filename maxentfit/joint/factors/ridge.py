"""Ridge regression with one penalty for each group of features, chosen by the evidence (MacKay, 1992).

A group that explains no more than noise would is dropped, so that only the parents which matter remain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import FeatureSet, Predictor
from maxentfit.joint.factors.forward import forward_penalties

_FIRST_UPDATES, _LATER_UPDATES = 4, 2  # of the penalties: from scratch, and from those of a like regression
_FIRST_PENALTY = 0.01  # of a feature's sum of squares, so that every group starts with most of its freedom
_SPARSITY = 0.2  # added to a group's effective parameters, so that one which barely beats chance is dropped
_NEGLIGIBLE = 0.02  # effective parameters; a group with fewer is dropped
_LEAST_PENALTY = 1e-13  # of a feature's sum of squares: keeps collinear features solvable
_LEAST_NOISE = 1e-14  # of the response's sum of squares: below this, the residual is rounding error
_MOST_LEVERAGE = 0.95
_ROWS_TO_START_WITH_ALL = 3  # for each feature; with fewer, the groups enter one at a time
_ROWS_PER_FEATURE = 10  # with more, the average leverage serves every row of a first, rough regression


class Shrunk(NamedTuple):
    """`inverse` is that of the penalised Gram matrix of the `kept` features. A dropped group's penalty is infinite."""

    coefficients: Array
    penalties: Array
    kept: Array
    inverse: Array


class Regression(NamedTuple):
    """`held_out` gives each row's prediction from the other rows."""

    predictor: Predictor
    fitted: Array
    held_out: Array
    penalties: Array


def shrink(
    gram: Array,
    moments: Array,
    groups: Array,
    penalties: Array,
    noise: tuple[float, float] | None,
    updates: int,
) -> Shrunk:
    """Solve (gram + penalties) b = moments, and move the penalties towards the greatest evidence.

    `noise` holds the response's sum of squares and the number of rows; without it, the noise has variance 1.
    """
    floors = _LEAST_PENALTY * np.where(gram.diagonal() > 0, gram.diagonal(), 1)  # a feature may be 0 in every row
    for update in range(updates + 1):
        kept = np.flatnonzero(np.isfinite(penalties[groups]))
        block = gram.take(kept, axis=0).take(kept, axis=1)
        ridge = np.maximum(penalties[groups[kept]], floors[kept])
        block.flat[:: len(kept) + 1] += ridge
        inverse = np.linalg.inv(block)
        solution = inverse @ moments[kept]
        if update == updates or not len(kept):
            break
        freedom = np.bincount(groups[kept], 1 - ridge * inverse.diagonal(), len(penalties))
        sizes = np.bincount(groups[kept], solution * solution, len(penalties))
        variance = 1.0
        if noise is not None:
            squares, count = noise
            residual = float(squares - solution @ moments[kept] - ridge @ (solution * solution))
            variance = max(residual, _LEAST_NOISE * squares) / max(count - 1 - float(freedom.sum()), 1)
        penalties = np.where(freedom > _NEGLIGIBLE, variance * (freedom + _SPARSITY) / (sizes + 1e-300), np.inf)
    coefficients = np.zeros(len(groups))
    coefficients[kept] = solution + inverse @ (moments[kept] - block @ solution)  # regains the digits that `inv` loses
    return Shrunk(coefficients, penalties, kept, inverse)


def regress(
    design: FeatureSet, response: Array, weights: Array | None = None, start: Array | None = None
) -> Regression:
    """`start` holds the penalties of a like regression, to go on from. The groups that it dropped stay dropped."""
    count = len(response)
    tried = np.arange(len(design.groups)) if start is None else np.flatnonzero(np.isfinite(start[design.groups]))
    matrix, groups = design.matrix if start is None else design.matrix[:, tried], design.groups[tried]
    if weights is None:
        weights, centre, gram = np.ones(count), np.zeros(len(tried)), design.gram[tried][:, tried]
    else:
        weights = weights / weights.mean()
        centre = weights @ matrix / count
        matrix = matrix - centre
        rooted = matrix * np.sqrt(weights)[:, None]
        gram = rooted.T @ rooted
    mean = float(weights @ response) / count
    weighted = weights * (response - mean)
    noise = (float(weighted @ (response - mean)), float(count))
    sizes = np.bincount(groups, gram.diagonal(), len(design.terms)) / np.bincount(design.groups)
    moments = weighted @ matrix
    if start is not None:
        penalties, updates = start, _LATER_UPDATES
    elif count < _ROWS_TO_START_WITH_ALL * len(groups):
        penalties, updates = forward_penalties(gram, moments, groups, sizes, noise[0], count), _LATER_UPDATES
    else:
        penalties, updates = _FIRST_PENALTY * sizes, _FIRST_UPDATES
    fit = shrink(gram, moments, groups, np.where(sizes > 0, penalties, np.inf), noise, updates)

    used = matrix[:, fit.kept]
    if start is None and count > _ROWS_PER_FEATURE * len(fit.kept):
        leverages = np.full(count, (np.vdot(fit.inverse, gram[fit.kept][:, fit.kept]) + 1) / count)
    else:
        leverages = weights * (np.einsum("ij,ij->i", used @ fit.inverse, used) + 1 / count)
    fitted = mean + used @ fit.coefficients[fit.kept]
    held_out = response - (response - fitted) / (1 - np.clip(leverages, 0, _MOST_LEVERAGE))
    coefficients = np.zeros(len(design.groups))
    coefficients[tried] = fit.coefficients
    predictor = design.predictor(mean - float(centre @ fit.coefficients), coefficients)
    return Regression(predictor, fitted, held_out, fit.penalties)
