"""Natural cubic splines as sums of B-splines, which are local and so keep the linear algebra well conditioned."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array


class _Places(NamedTuple):
    """Each point's piece, and the four numbers that give any spline's value there."""

    piece: Array
    along: Array  # from the piece's first centre to its second, as a share of the way
    falling: Array  # the factor of the bend at the piece's first knot
    rising: Array  # and at its second


class BSplines:
    """A spline is a polygon through one height for each knot, with every inner corner rounded off by a hinge.

    The corner of hinge(u, a, b, c) lies at its centre, (a + b + c) / 3, and its multiplier is the bend there: the
    change in the polygon's slope. Beyond the outer knots the polygon runs straight on.
    """

    def __init__(self, knots: Array) -> None:
        self.knots = knots
        self.widths = knots[1:] - knots[:-1]
        self.centres = np.concatenate([knots[:1], (knots[:-2] + knots[1:-1] + knots[2:]) / 3, knots[-1:]])
        self.steps = self.centres[1:] - self.centres[:-1]
        self.spans = np.concatenate([self.widths[:1], knots[2:] - knots[:-2], self.widths[-1:]])
        self.identity = np.eye(len(knots))
        self.slopes = (self.identity[1:] - self.identity[:-1]) / self.steps[:, None]
        self.bends = np.zeros_like(self.identity)  # one row for each knot; the outer ones do not bend
        self.bends[1:-1] = self.slopes[1:] - self.slopes[:-1]

    def __len__(self) -> int:
        return len(self.knots)

    def at(self, u: Array) -> Array:
        """One row for each B-spline."""
        piece, along, falling, rising = self._places(u)
        values = falling[:, None] * self.bends[piece] + rising[:, None] * self.bends[piece + 1]
        points = np.arange(len(u))
        values[points, piece] += 1 - along
        values[points, piece + 1] += along
        return np.ascontiguousarray(values.T)

    def sums(self, u: Array, weights: Array) -> Array:
        """The same as at(u) @ weights, in time that does not grow with the number of knots."""
        piece, along, falling, rising = self._places(u)

        def by_knot(at_first: Array, at_second: Array) -> Array:
            first = np.bincount(piece, weights * at_first, len(self))
            return first + np.bincount(piece + 1, weights * at_second, len(self))

        return by_knot(1 - along, along) + by_knot(falling, rising) @ self.bends

    def spline(self, heights: Array, u: Array) -> Array:
        piece, along, falling, rising = self._places(u)
        bends = self.bends @ heights
        straight = heights[piece] + along * (heights[piece + 1] - heights[piece])
        return np.asarray(straight + falling * bends[piece] + rising * bends[piece + 1])

    def hinge_multipliers(self, heights: Array) -> Array:
        """The same spline, less a constant, as multipliers of u and of the hinge at each inner knot."""
        return np.append(self.slopes[0] @ heights, self.bends[1:-1] @ heights)

    def jumps(self) -> Array:
        """One row for each knot, giving the jump in the third derivative there. A knot with no jump is not needed."""
        second = 2 * self.bends / self.spans[:, None]
        third = np.zeros((len(self) + 1, len(self)))
        third[1:-1] = (second[1:] - second[:-1]) / self.widths[:, None]
        return third[1:] - third[:-1]

    def _places(self, u: Array) -> _Places:
        piece = self.knots[1:-1].searchsorted(u)
        width = self.widths[piece]
        rise = np.minimum(np.maximum(u - self.knots[piece], 0), width)
        fall = width - rise
        return _Places(
            piece=piece,
            along=(u - self.centres[piece]) / self.steps[piece],
            falling=(fall / width) * (fall / self.spans[piece]) * fall / 3,
            rising=(rise / width) * (rise / self.spans[piece + 1]) * rise / 3,
        )
