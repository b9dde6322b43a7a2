"""Any distribution as weighted points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array, gauss_legendre
from maxentfit.core.distribution import Distribution

_DISCRETE_TAIL = 1e-15  # less than rounding takes from a sum of probabilities
_NODES_A_PANEL = 12
_LEAST_JUMP_LEVEL = 1e-12  # a jump at a lower level is rounding in the CDF


def fine_rule(model: Distribution) -> tuple[Array, Array]:
    """Points and probabilities that stand for any distribution in expectations, leaving out 1e-60 of each tail."""
    if model.discrete:
        lower, upper = float(model.ppf(_DISCRETE_TAIL)), float(model.isf(_DISCRETE_TAIL))
        if upper - lower < limits.SUMMED_INTEGERS:
            x = np.arange(lower, upper + 1)
            masses = model.pdf(x)
            return x, masses / masses.sum()
    jumps = []
    for atom in model.atoms:
        level = float(model.cdf(atom.x))
        jumps += [level, level - atom.p]
    lower_x, lower_masses = _half_rule(model.ppf, jumps)
    upper_x, upper_masses = _half_rule(model.isf, [1 - jump for jump in jumps])
    x, masses = np.append(lower_x, upper_x[::-1]), np.append(lower_masses, upper_masses[::-1])
    keep = np.isfinite(x) & (masses > 0)
    return x[keep], masses[keep] / masses[keep].sum()


def _half_rule(invert: Callable[[Array], Array], jumps: list[float]) -> tuple[Array, Array]:
    """Gauss panels in the tail probability up to 1/2. They shrink towards 0, and break where an atom begins or ends."""
    nodes, weights = gauss_legendre(_NODES_A_PANEL)
    inside = [jump for jump in jumps if _LEAST_JUMP_LEVEL < jump < 0.5]
    edges = np.sort([*np.geomspace(1e-60, 0.01, 90), *np.linspace(0.02, 0.5, 25), *inside])
    widths = np.diff(edges)[:, None]
    levels = edges[:-1, None] + widths * nodes
    return invert(levels.ravel()), (widths * weights).ravel()
