"""The greatest gap between two CDFs (Kolmogorov-Smirnov), and the area between them (Wasserstein)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, gauss_legendre
from maxentfit.core.density.model import Density

_ORDER = 6
_OCTAVES = 200  # of distance from the middle, that the tails are followed for
_NEGLIGIBLE_PANEL = 1e-18
_SAME_TAIL = 1e-11  # two tail probabilities that agree to this share differ only by rounding
# A cell is halved until its area is known to this share of the total. Where a discrete model's far steps are too many
# to be cells of their own, they leave noise that only the looser tolerance gets past.
_TOLERANCE, _TOLERANCE_OVER_STEPS = 1e-11, 1e-7
_MOST_ROUNDS = 40
_MOST_CELLS = 100_000
_NOT_SHRINKING = 1 - 1e-6  # the area of one octave over the one before
_ZOOM_ROUNDS, _ZOOM_POINTS, _PEAKS = 8, 17, 20


class CdfDistances(NamedTuple):
    greatest: float
    place: float | None  # None when the CDFs are the same
    area: float


class _Gap:
    """|F - G|, taken from the survival functions in the upper half, where the CDFs have lost their digits."""

    def __init__(self, first: Density, second: Density) -> None:
        self.first, self.second = first, second
        self.middle = (first.median() + second.median()) / 2

    def __call__(self, x: Array) -> Array:
        upper = x > self.middle
        one, other = np.empty(x.shape), np.empty(x.shape)
        one[upper], other[upper] = self.first.sf(x[upper]), self.second.sf(x[upper])
        one[~upper], other[~upper] = self.first.cdf(x[~upper]), self.second.cdf(x[~upper])
        gaps = np.abs(one - other)
        return np.where(gaps > _SAME_TAIL * np.maximum(one, other), gaps, 0.0)

    def areas(self, left: Array, right: Array) -> Array:
        nodes, weights = gauss_legendre(_ORDER)
        return self(left[:, None] + (right - left)[:, None] * nodes) @ weights * (right - left)


def cdf_distances(first: Density, second: Density) -> CdfDistances:
    gap = _Gap(first, second)
    spread = max(float(np.ptp([*first.ppf([0.25, 0.75]), *second.ppf([0.25, 0.75])])), math.ulp(gap.middle), 1e-150)
    distances = spread * 2.0 ** np.arange(_OCTAVES)
    octaves = [gap.middle - distances, gap.middle + distances]
    edges = distinct(np.concatenate([_edges(first), _edges(second), *octaves]))
    edges = edges[(edges >= octaves[0][-1]) & (edges <= octaves[1][-1])]

    tolerance = _TOLERANCE_OVER_STEPS if _has_unlisted_steps(first) or _has_unlisted_steps(second) else _TOLERANCE
    remainders = sum(_area_beyond(gap, outermost[-3:]) for outermost in octaves)
    area = remainders if math.isinf(remainders) else remainders + _area(gap, edges, tolerance)
    greatest, place = _greatest(gap, edges)
    if first.discrete and second.discrete:  # the gap is the same all the way to the next integer
        place = float(np.floor(place))
    return CdfDistances(greatest, place if greatest else None, area)


def _edges(model: Density) -> Array:
    """Points between which the CDF is smooth and changes moderately."""
    edges = [np.array([*model.bounds, *(atom.x for atom in model.atoms)])]
    if model.weight:
        cumulative = model.form.cumulative
        holds_mass = cumulative.masses > _NEGLIGIBLE_PANEL
        panel_edges = cumulative.mesh.left_edges[holds_mass | np.roll(holds_mass, 1)]
        edges.append(np.ceil(panel_edges) if model.discrete else panel_edges)
    return np.concatenate(edges)


def _has_unlisted_steps(model: Density) -> bool:
    if not model.discrete or not model.weight:
        return False
    cumulative = model.form.cumulative
    return bool(cumulative.masses[~cumulative.is_integer].sum() > _TOLERANCE)


def _area(gap: _Gap, edges: Array, tolerance: float) -> float:
    left, right = edges[:-1], edges[1:]
    whole = gap.areas(left, right)
    allowed, settled = tolerance * whole.sum(), 0.0
    for _ in range(_MOST_ROUNDS):
        if not 0 < len(left) <= _MOST_CELLS:
            break
        middle = (left + right) / 2
        first_half, second_half = gap.areas(left, middle), gap.areas(middle, right)
        rough = np.abs(first_half + second_half - whole) > allowed
        settled += float((first_half + second_half)[~rough].sum())
        left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
        whole = np.append(first_half[rough], second_half[rough])
    return settled + float(whole.sum())


def _area_beyond(gap: _Gap, edges: Array) -> float:
    """So far out, each octave holds a fixed share of the one before."""
    before, last = np.abs(gap.areas(edges[:-1], edges[1:]))
    if last == 0:
        return 0.0
    if last >= _NOT_SHRINKING * before:
        return math.inf
    return float(last * last / (before - last))


def _greatest(gap: _Gap, edges: Array) -> tuple[float, float]:
    """A CDF jumps only at an edge, so both sides of each are tried; then the highest peaks are looked at closely."""
    nodes, _ = gauss_legendre(_ORDER)
    inside = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    x = distinct(np.concatenate([edges, np.nextafter(edges, -np.inf), inside.ravel()]))
    gaps = gap(x)
    best = int(gaps.argmax())
    greatest, place = float(gaps[best]), float(x[best])

    peaks = np.flatnonzero((gaps[1:-1] > gaps[:-2]) & (gaps[1:-1] >= gaps[2:])) + 1
    peaks = peaks[np.argsort(-gaps[peaks], kind="stable")[:_PEAKS]]
    if not len(peaks):
        return greatest, place
    # An edge and the float before it are one place, so a peak's bracket reaches two points to each side.
    left, right = x[np.maximum(peaks - 2, 0)], x[np.minimum(peaks + 2, len(x) - 1)]
    for _ in range(_ZOOM_ROUNDS):
        grid = np.linspace(left, right, _ZOOM_POINTS, axis=1)
        gaps = gap(grid)
        if gaps.max() > greatest:
            greatest, place = float(gaps.max()), float(grid.ravel()[gaps.argmax()])
        rows, highest = np.arange(len(grid)), np.clip(gaps.argmax(axis=1), 1, _ZOOM_POINTS - 2)
        left, right = grid[rows, highest - 1], grid[rows, highest + 1]
    return greatest, place
