"""Contour lines of heights on a grid, by marching squares."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, quiet


@quiet
def contour_lines(x: Array, y: Array, heights: Array, level: float) -> tuple[Array, Array]:
    """Short segments with a NaN after each. `heights` has a row for each x and a column for each y."""
    grid = np.array([*np.meshgrid(x, y, indexing="ij"), heights - level])
    # The corners of each cell, in order around it, and for each the next one.
    corners = np.stack([grid[:, :-1, :-1], grid[:, 1:, :-1], grid[:, 1:, 1:], grid[:, :-1, 1:]], axis=-1)
    following = np.roll(corners, -1, axis=-1)
    crossings = corners + (following - corners) * corners[2] / (corners[2] - following[2])
    # A cell has an even number of crossed sides, so neighbours in this list can be joined.
    is_crossed = (corners[2] > 0) != (following[2] > 0)
    ends = crossings[:2, is_crossed].reshape(2, -1, 2)
    across, up = np.pad(ends, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan).reshape(2, -1)
    return across, up
