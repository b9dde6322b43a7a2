"""The polynomial through a tensor of calls. It costs no further call, and smooth outputs fit it closely."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.studies.propagate.input_rules import InputRule

_POINTS_AT_ONCE = 4096  # bounds the memory of the partial sums
_LEAST_WEIGHT = 1e-300  # an outer node's weight can underflow to 0


class Surrogate:
    def __init__(self, axes: Sequence[InputRule], outputs: Array) -> None:
        self.axes = axes
        self.values = outputs.reshape([len(axis.nodes) for axis in axes])

    def coarser(self) -> Surrogate:
        """Without the highest third of the degrees in each input: the difference estimates the error."""
        values = self.values
        for index, axis in enumerate(self.axes):
            if len(axis.nodes) > 2:
                projected = np.tensordot(_projection_to_lower_degree(axis), values, (1, index))
                values = np.moveaxis(projected, 0, index)
        return Surrogate(self.axes, values)

    def __call__(self, points: Array) -> Array:
        starts = range(0, len(points), _POINTS_AT_ONCE)
        return np.concatenate([self._at(points[first : first + _POINTS_AT_ONCE]) for first in starts])

    def _at(self, points: Array) -> Array:
        bases = [_lagrange_basis(axis.nodes, column) for axis, column in zip(self.axes, points.T)]
        partial = np.tensordot(bases[0], self.values, 1)
        for basis in bases[1:]:
            partial = np.einsum("ij,ij...->i...", basis, partial)
        return partial


def _projection_to_lower_degree(axis: InputRule) -> Array:
    """The matrix that takes values at the nodes to their weighted least-squares fit by a lower degree."""
    count = len(axis.nodes)
    # Dropping two or more catches both odd and even outputs, but a short rule can spare only one.
    dropped = max(2, count // 3) if count > 4 else 1
    z = (axis.nodes - axis.nodes.mean()) / np.ptp(axis.nodes) * 2
    design = np.polynomial.chebyshev.chebvander(z, count - 1 - dropped)
    root = np.sqrt(axis.weights + _LEAST_WEIGHT)
    return design @ np.linalg.pinv(design * root[:, None], rcond=1e-14) * root


@quiet
def _lagrange_basis(nodes: Array, x: Array) -> Array:
    """One row for each x, and one column for the polynomial that is 1 at that node and 0 at the others."""
    scale = np.ptp(nodes) / 4 or 1.0  # on an interval of length 4, the products neither overflow nor vanish
    differences = (x - nodes[:, None]) / scale  # a row for each node, since NumPy is slow along short rows
    products = ((nodes[:, None] - nodes) / scale + np.eye(len(nodes))).prod(axis=1)
    basis = differences.prod(axis=0) / differences / products[:, None]
    basis[differences == 0] = 1
    return basis.T
