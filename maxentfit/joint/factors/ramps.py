"""A polygon as an ordinary model: its information functions are ramps, one for each segment."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array, normalise_logs, quiet
from maxentfit.core.density.diagnostics import Diagnostics
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.support import Support
from maxentfit.joint.factors.polygons import Polygons


@quiet
def ramp_density(knots: Array, heights: Array, support: Support, discrete: bool = False) -> Density:
    """The density with these log-heights, up to a constant. Its outermost segments run on to the support's ends.

    A ramp rises with slope 1 across its segment and is flat on both sides, so its multiplier is minus the slope of
    the log-density there. Each is measured from the segment's end nearer the mode, which keeps lambda0 small.
    """
    is_new = np.append(True, np.diff(knots) > 0)
    knots, heights = knots[is_new], heights[is_new]
    if discrete:
        shares, log_total = normalise_logs(heights)
        heights = heights - log_total
        below, above, inside = np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[::-1][1:], (0.0, 0.0)
    else:
        polygon = Polygons(knots[None, :], heights[None, :])
        heights, masses, place = polygon.heights[0], polygon.masses[0], polygon.mean_places[0]
        below, above, inside = polygon.below[0, :-1], polygon.above[0, 1:], (masses * (1 - place), masses * place)
    mode, widths = int(heights.argmax()), np.diff(knots)
    is_left = np.arange(len(widths)) < mode
    slopes = np.diff(heights) / widths
    edges = knots.tolist()
    leftwards = [_ramp(apply("-", edges[j + 1], X), widths[j] if j else math.inf) for j in range(mode)]
    rightwards = [
        _ramp(_minus(edges[j]), widths[j] if j < len(widths) - 1 else math.inf) for j in range(mode, len(widths))
    ]
    return Density(
        bounds=support,
        basis=Basis((*leftwards, *rightwards)),
        lambda0=-float(heights[mode]),
        lambdas=np.where(is_left, slopes, -slopes),
        moments=widths * np.where(is_left, below + inside[0], above + inside[1]),
        discrete=discrete,
        diagnostics=Diagnostics(converged=True, iterations=0, max_residual=0.0, constraints=[]),
    )


def _minus(knot: float) -> Expression:
    """x - knot, as the parser would simplify it, so that a saved model reads back as the same tree."""
    if knot == 0:
        return X
    return apply("-", X, knot) if knot > 0 else apply("+", X, -knot)


def _ramp(distance: Expression, width: float) -> Expression:
    rising = apply("max", distance, 0)
    return rising if math.isinf(width) else apply("min", rising, width)
