"""Whether a density dies away towards each open or singular end. A finite mesh would hide one that turns up again."""

from __future__ import annotations

from itertools import compress

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.quadrature.mesh import Mesh, OuterPanel

_NEGLIGIBLE_END = 1e-13  # the last node's share of the mass or of any moment
# A bend in the log-density counts when it is above rounding, which grows with the size of the values...
_LEAST_BEND = 1e-7
_ROUNDING_FROM = 100
# ...and is not dying away.
_LASTING_BEND = 0.99


def leaking_end(basis: Basis, multipliers: Array, mesh: Mesh) -> float | None:
    """The end with most mass, of those towards which the density or a moment's integrand does not die away."""
    outermost = mesh.outermost()
    if not outermost:
        return None
    leaks = _leaks(basis, multipliers[None, :], mesh)[0]
    if not leaks.any():
        return None
    log_masses = basis.table(mesh).log_masses(multipliers)
    _, place = max((log_masses[outer.last_node()], _place_of_end(mesh, outer)) for outer in compress(outermost, leaks))
    return place


def dies_away(basis: Basis, multipliers: Array, mesh: Mesh) -> Array:
    """For each row of multipliers, whether no end leaks."""
    if not mesh.has_ends:
        return np.ones(len(multipliers), dtype=bool)
    return np.logical_not(_leaks(basis, multipliers, mesh).any(axis=1))


def _leaks(basis: Basis, multipliers: Array, mesh: Mesh) -> Array:
    """One row for each row of multipliers, and one column for each end."""
    table = basis.table(mesh)
    log_masses = table.log_masses(multipliers)
    probabilities = np.exp(log_masses - log_masses.max(axis=1, keepdims=True))
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    sizes = probabilities @ np.abs(table.values).T + TINY
    outermost = mesh.outermost()
    nodes = np.array([outer.last_node() for outer in outermost])
    neighbours = nodes - [outer.heading for outer in outermost]
    # The product comes first: a function that is 0 wherever the mass is would overflow beside its own mean.
    moment_shares = probabilities[:, None, nodes] * np.abs(table.values[:, nodes]) / sizes[:, :, None]
    has_mass = ~(probabilities[:, nodes] + moment_shares.max(axis=1, initial=0) < _NEGLIGIBLE_END)
    rising = log_masses[:, nodes] > log_masses[:, neighbours]
    return has_mass | rising | _bends_upwards(basis, multipliers, mesh)


def _place_of_end(mesh: Mesh, outer: OuterPanel) -> float:
    """Panels that approach a singular end are all anchored at it, and head towards their anchor."""
    first = np.flatnonzero(mesh.end == mesh.end[outer.panel])[0]
    anchor = mesh.anchor[outer.panel]
    if anchor != mesh.anchor[first] or mesh.side[outer.panel] == outer.heading:
        return outer.heading * np.inf
    return float(anchor)


def _bends_upwards(basis: Basis, multipliers: Array, mesh: Mesh) -> Array:
    """Whether the log-log slope rises steadily, so that the density turns up beyond the range of floats."""
    heights = basis.at(*mesh.across(mesh.outermost(), 4)).log_masses(multipliers).reshape(len(multipliers), -1, 4)
    bends = heights[..., 2:] - 2 * heights[..., 1:-1] + heights[..., :-2]
    inner_bend, outer_bend = bends[..., 0], bends[..., 1]
    least = _LEAST_BEND * (1 + np.abs(heights).max(axis=2) / _ROUNDING_FROM)
    return (outer_bend > least) & (outer_bend > _LASTING_BEND * inner_bend)
