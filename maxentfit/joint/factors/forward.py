"""Choose groups of features one at a time, for a regression with few rows beside its features.

Started with every group, such a regression passes through its rows and finds no noise. Here a group enters only if
it raises the evidence, with the noise integrated out, by more than the best of many useless groups would.
"""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array

_PRIOR_SIZES = np.geomspace(0.1, 1e4, 16)  # a feature's prior variance, over its sampling variance
_ENTRY_PRICE = 2.5  # nats: about the logarithm of the number of groups on offer
_LEAST_GAIN = 0.5  # nats, for a step to be taken
_MOST_STEPS = 20
_LEAST_LEFT = 1e-12  # of the response's sum of squares: below this, the rest is rounding error


def forward_penalties(gram: Array, moments: Array, groups: Array, sizes: Array, squares: float, count: float) -> Array:
    """Each group's penalty, which is infinite if it never entered. One that has entered may be loosened again.

    `sizes` holds each group's mean sum of squares, and `squares` that of the response over its `count` rows.
    """
    variances = np.zeros(len(sizes))
    if not (sizes > 0).any():
        return np.full(len(sizes), np.inf)
    batches = _equally_wide(groups, sizes)
    least = _LEAST_LEFT * squares
    for _ in range(_MOST_STEPS):
        if squares <= least:
            break
        gains = np.full((len(sizes), len(_PRIOR_SIZES)), -np.inf)
        for features in batches:
            owners = groups[features[:, 0]]
            blocks = gram[features[:, :, None], features[:, None, :]]
            gains[owners] = _gains(blocks, moments[features] / np.sqrt(squares), sizes[owners], count)
        gains[variances == 0] -= _ENTRY_PRICE
        group, size = np.unravel_index(gains.argmax(), gains.shape)
        if not gains[group, size] > _LEAST_GAIN:
            break
        added = _PRIOR_SIZES[size] / sizes[group]
        variances[group] += added

        # Take what the group explains out of the features and the response.
        own = np.flatnonzero(groups == group)
        inverse = np.linalg.inv(gram[own][:, own] + np.eye(len(own)) / added)
        explained = gram[:, own] @ inverse
        squares -= float(moments[own] @ inverse @ moments[own])
        moments = moments - explained @ moments[own]
        gram = gram - explained @ gram[own]
    return np.divide(1, variances, out=np.full(len(sizes), np.inf), where=variances > 0)


def _equally_wide(groups: Array, sizes: Array) -> list[Array]:
    """For each width of group, the positions of the features, with one row a group. Empty groups are left out."""
    widths = np.where(sizes > 0, np.bincount(groups), 0)[groups]
    return [np.flatnonzero(widths == width).reshape(-1, width) for width in sorted(set(widths.tolist()) - {0})]


def _gains(blocks: Array, moments: Array, sizes: Array, count: float) -> Array:
    """The gain in log-evidence of each group at each prior size, for a response whose sum of squares is 1."""
    strengths, directions = np.linalg.eigh(blocks)
    projections = np.einsum("gf,gfd->gd", moments, directions)[:, None, :]
    variances = (_PRIOR_SIZES / sizes[:, None])[:, :, None]
    growth = 1 + variances * np.maximum(strengths, 0)[:, None, :]
    left = np.maximum(1 - (variances * projections**2 / growth).sum(axis=2), _LEAST_LEFT)
    return np.asarray(-(np.log(growth).sum(axis=2) + (count - 1) * np.log(left)) / 2)
