"""Whether a density dies away towards each open or singular end. A finite mesh would hide one that turns up again."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import TINY, Array, normalise_logs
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
    table = basis.table(mesh)
    log_masses = table.log_masses(multipliers)
    probabilities, _ = normalise_logs(log_masses)
    sizes = np.abs(table.values) @ probabilities + TINY
    leaks = []
    for outer in outermost:
        node = outer.last_node()
        share = probabilities[node] * (1 + (np.abs(table.values[:, node]) / sizes).max(initial=0))
        rising = log_masses[node] > log_masses[node - outer.heading]
        if not share < _NEGLIGIBLE_END or rising or _bends_upwards(basis, multipliers, mesh, outer):
            leaks.append((log_masses[node], _place_of_end(mesh, outer)))
    if not leaks:
        return None
    _, place = max(leaks)
    return place


def _place_of_end(mesh: Mesh, outer: OuterPanel) -> float:
    """Panels that approach a singular end are all anchored at it, and head towards their anchor."""
    first = np.flatnonzero(mesh.end == mesh.end[outer.panel])[0]
    anchor = mesh.anchor[outer.panel]
    if anchor != mesh.anchor[first] or mesh.side[outer.panel] == outer.heading:
        return outer.heading * np.inf
    return float(anchor)


def _bends_upwards(basis: Basis, multipliers: Array, mesh: Mesh, outer: OuterPanel) -> bool:
    """Whether the log-log slope rises steadily, so that the density turns up beyond the range of floats."""
    heights = basis.at(*mesh.across(outer, 4)).log_masses(multipliers)
    inner_bend, outer_bend = np.diff(heights, 2)
    least = _LEAST_BEND * (1 + np.abs(heights).max() / _ROUNDING_FROM)
    return bool(outer_bend > least and outer_bend > _LASTING_BEND * inner_bend)
