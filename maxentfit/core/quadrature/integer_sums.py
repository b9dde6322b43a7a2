"""Whether the far part of a sum over the integers may be replaced by an integral."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.quadrature.integration import Basis, Integral
from maxentfit.core.quadrature.mesh import ORDER

SUMMATION_TOLERANCE = 1e-12
INTEGER_GROWTH = 8  # the summed run grows by this factor whenever it proves too short
_SMOOTH_SPREAD = 2  # integrated mass with a smaller standard deviation changes too fast between integers


def summation_error(basis: Basis, multipliers: Array, integral: Integral) -> float:
    """The error of integrating where the mesh has panels, as a share of the mass or of a moment."""
    if not integral.mesh.integers or not len(integral.mesh):
        return 0.0
    return float(max(_handover_error(basis, multipliers, integral), _mass_too_narrow_to_integrate(integral)))


def _handover_error(basis: Basis, multipliers: Array, integral: Integral) -> float:
    """The leading Euler-Maclaurin term, |f'| / 24, where the sum hands over to an integral."""
    mesh = integral.mesh
    first, last = mesh.integers[0], mesh.integers[-1]
    neighbours = []
    if mesh.left_edges[0] < first:
        neighbours += [first, first + 1]
    if mesh.left_edges[-1] > last:
        neighbours += [last - 1, last]
    table = basis.at(np.array(neighbours, dtype=float))
    masses = np.exp(table.log_masses(multipliers) - integral.log_total)
    terms = np.vstack([masses, masses * table.values / (integral.sizes[:, None] + TINY)])
    return float(np.abs(terms[:, ::2] - terms[:, 1::2]).max() / 24)


def _mass_too_narrow_to_integrate(integral: Integral) -> float:
    count = len(integral.mesh) * 2 * ORDER
    x, probabilities = integral.mesh.rule(parts=2).points.x[:count], integral.probabilities[:count]
    mass = probabilities.sum()
    mean = probabilities @ x / (mass + TINY)
    if np.sqrt(probabilities @ (x - mean) ** 2) < _SMOOTH_SPREAD * np.sqrt(mass):
        return float(mass)
    return 0.0
