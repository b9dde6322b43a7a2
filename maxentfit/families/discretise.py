"""Any distribution as weighted points."""

from __future__ import annotations

from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import gauss_legendre
from maxentfit.core.distribution import Distribution


def fine_rule(model: Distribution) -> tuple[Any, Any]:
    """Points and probabilities that stand for any distribution in expectations, leaving out 1e-60 of each tail."""
    if model.discrete:
        lower, upper = float(model.ppf(1e-15)), float(model.isf(1e-15))
        if upper - lower < limits.SUMMED_INTEGERS:
            x = np.arange(lower, upper + 1)
            masses = model.pdf(x)
            return x, masses / masses.sum()
    jumps = [float(model.cdf(atom.x)) - step for atom in model.atoms for step in (0, atom.p)]
    nodes, weights = gauss_legendre(12)
    halves = []
    for invert, cuts in ((model.ppf, jumps), (model.isf, [1 - jump for jump in jumps])):
        inside = [cut for cut in cuts if 1e-12 < cut < 0.5]
        edges = np.sort([*np.geomspace(1e-60, 0.01, 90), *np.linspace(0.02, 0.5, 25), *inside])
        widths = np.diff(edges)[:, None]
        halves.append((invert((edges[:-1, None] + widths * nodes).ravel()), (widths * weights).ravel()))
    x, masses = np.append(halves[0][0], halves[1][0][::-1]), np.append(halves[0][1], halves[1][1][::-1])
    keep = np.isfinite(x) & (masses > 0)
    return x[keep], masses[keep] / masses[keep].sum()
