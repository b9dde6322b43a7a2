"""Where to call a simulator: tensor Gauss rules built for the inputs' own distributions, or Sobol points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.families.discretise import fine_rule

SOBOL_SCRAMBLES = 8


class InputRule(NamedTuple):
    nodes: Array
    weights: Array


@quiet
def gauss_rule(model: Distribution, count: int) -> InputRule:
    """Golub-Welsch: Lanczos on a fine discretisation gives the Jacobi matrix, whose eigenvalues are the nodes."""
    x, masses = fine_rule(model)
    centre = float(model.ppf(0.5))
    scale = math.sqrt(masses @ (x - centre) ** 2) or 1.0
    z, vectors = (x - centre) / scale, [np.sqrt(masses)]
    while len(vectors) < count:
        following, known = z * vectors[-1], np.array(vectors)
        for _ in range(2):
            following = following - known.T @ (known @ following)
        if not np.linalg.norm(following) > 1e-9:  # a discrete input with no more values than this
            break
        vectors.append(following / np.linalg.norm(following))
    basis = np.array(vectors)
    nodes, eigenvectors = np.linalg.eigh(np.nan_to_num((basis * z) @ basis.T, posinf=0, neginf=0))
    return InputRule(np.clip(centre + scale * nodes, *model.support()), eigenvectors[0] ** 2)


def suits_gauss(model: Distribution, axis: InputRule) -> bool:
    """Under a heavy tail the nodes flee outwards, and too few are left where the probability is."""
    lower, upper = model.ppf([0.001, 0.999])
    inside = int(((axis.nodes >= lower) & (axis.nodes <= upper)).sum())
    return math.isfinite(model.var()) and inside >= min(len(axis.nodes), max(2, 0.8 * math.sqrt(len(axis.nodes))))


def tensor(axes: Sequence[InputRule]) -> tuple[Array, Array]:
    """One row a point, with the last input varying fastest; and the weights."""
    points = np.stack(np.meshgrid(*(axis.nodes for axis in axes), indexing="ij"), axis=-1).reshape(-1, len(axes))
    return points, np.prod(np.meshgrid(*(axis.weights for axis in axes), indexing="ij"), axis=0).ravel()


def sobol_levels(dimension: int, count: int, seed: int, scrambles: int = 1) -> Array:
    """At most `count` points in the unit cube, as equal independent scrambles whose spread shows the error."""
    from scipy.stats import qmc

    power = max(int(math.log2(max(count // scrambles, 1))), 0)
    generators = np.random.default_rng(seed).spawn(scrambles)
    return np.vstack([qmc.Sobol(dimension, rng=generator).random_base2(power) for generator in generators]) + 2.0**-31


def at_levels(models: Sequence[Distribution], levels: Array) -> Array:
    return np.column_stack([model.ppf(column) for model, column in zip(models, levels.T)])


class Surrogate:
    """The polynomial through a tensor of calls. It costs no further call, and smooth outputs fit it closely."""

    def __init__(self, axes: Sequence[InputRule], outputs: Array) -> None:
        self.axes, self.values = axes, outputs.reshape([len(axis.nodes) for axis in axes])

    def coarser(self) -> Surrogate:
        """Without the highest third of the degrees in each input: the difference estimates the error."""
        values = self.values
        for index, axis in enumerate(self.axes):
            if len(axis.nodes) > 2:
                root, z = (
                    np.sqrt(axis.weights + 1e-300),
                    (axis.nodes - axis.nodes.mean()) / np.ptp(axis.nodes) * 2,
                )
                degree = len(z) - 1 - (max(2, len(z) // 3) if len(z) > 4 else 1)
                design = np.polynomial.chebyshev.chebvander(z, degree)
                projection = design @ np.linalg.pinv(design * root[:, None], rcond=1e-14) * root
                values = np.moveaxis(np.tensordot(projection, values, (1, index)), 0, index)
        return Surrogate(self.axes, values)

    def __call__(self, points: Array) -> Array:
        results = []
        for first in range(0, len(points), 4096):
            bases = [_lagrange(axis.nodes, column) for axis, column in zip(self.axes, points[first : first + 4096].T)]
            partial = np.tensordot(bases[0], self.values, 1)
            for basis in bases[1:]:
                partial = np.einsum("ij,ij...->i...", basis, partial)
            results.append(partial)
        return np.concatenate(results)


@quiet
def _lagrange(nodes: Array, x: Array) -> Array:
    scale = np.ptp(nodes) / 4 or 1.0
    differences = (x[:, None] - nodes) / scale
    products = ((nodes[:, None] - nodes) / scale + np.eye(len(nodes))).prod(axis=1)
    hits = differences == 0
    return np.where(
        hits.any(axis=1, keepdims=True),
        hits,
        differences.prod(axis=1, keepdims=True) / differences / products,
    )
