"""Gauss rules built for the inputs' own distributions, and their tensor products."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.families.discretise import fine_rule

_EXHAUSTED = 1e-9  # a Lanczos vector this short is rounding: a discrete input has no further values
_BULK = (0.001, 0.999)
# Of n nodes, a normal's rule keeps about 2 sqrt(n) in the bulk, and an exponential's about 1.6 sqrt(n).
_NODES_IN_BULK = 0.8


class InputRule(NamedTuple):
    nodes: Array
    weights: Array


@quiet
def gauss_rule(model: Distribution, count: int) -> InputRule:
    """Golub-Welsch: Lanczos on a fine discretisation gives the Jacobi matrix, whose eigenvalues are the nodes."""
    x, masses = fine_rule(model)
    centre = float(model.ppf(0.5))
    scale = math.sqrt(masses @ (x - centre) ** 2) or 1.0
    z = (x - centre) / scale
    basis = _lanczos_vectors(z, masses, count)
    jacobi = np.nan_to_num((basis * z) @ basis.T, posinf=0, neginf=0)
    eigenvalues, eigenvectors = np.linalg.eigh(jacobi)
    return InputRule(nodes=np.clip(centre + scale * eigenvalues, *model.support()), weights=eigenvectors[0] ** 2)


def _lanczos_vectors(z: Array, masses: Array, count: int) -> Array:
    vectors = [np.sqrt(masses)]
    while len(vectors) < count:
        known = np.array(vectors)
        following = z * vectors[-1]
        for _ in range(2):  # the second pass removes what rounding left of the first
            following = following - known.T @ (known @ following)
        length = np.linalg.norm(following)
        if not length > _EXHAUSTED:
            break
        vectors.append(following / length)
    return np.array(vectors)


def suits_gauss(model: Distribution, rule: InputRule) -> bool:
    """Under a heavy tail the nodes flee outwards, and too few are left where the probability is."""
    if not math.isfinite(model.var()):
        return False
    lower, upper = model.ppf(_BULK)
    inside = int(((rule.nodes >= lower) & (rule.nodes <= upper)).sum())
    count = len(rule.nodes)
    needed = max(2, _NODES_IN_BULK * math.sqrt(count))
    return inside >= min(count, needed)


def tensor_points(axes: Sequence[InputRule]) -> Array:
    """One row a point, with the last input varying fastest."""
    grids = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
    return np.stack(grids, axis=-1).reshape(-1, len(axes))


def tensor_weights(axes: Sequence[InputRule]) -> Array:
    grids = np.meshgrid(*(axis.weights for axis in axes), indexing="ij")
    return np.prod(grids, axis=0).ravel()
