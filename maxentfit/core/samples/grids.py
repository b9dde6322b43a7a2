"""The values that a column could have taken, and the cell of true values that each stands for."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array

_ON_GRID = 0.02  # of a step: allows for single-precision and printed values
_NEIGHBOURS = 7  # gaps, whose median is the local step
_COMMON = 3  # rows at a value: where most values have this many, hardly a possible one is absent by chance
_UNEVEN_SHARE = 0.1  # of the rows, which lie where the local step is wider than the digits show
_OFF_LINE_SHARE = 0.02
_HEAPS = (2, 4, 5, 10, 12, 15, 20, 25, 30, 50, 60, 100)  # in steps: halves, quarters, dozens, minutes and round numbers
_HEAPED_SHARE = 0.05  # of the rows, rounded further than the rest
_FULLEST_HEAP = 0.35  # of the rows, in any stretch as wide as the step between heaps
_HEAP_DEVIANCE = 25.0  # chance passes it less than once in a million samples


class RoundingGrid(NamedTuple):
    """Some possible values, with their positions among them all. The others are evenly spaced between and beyond.

    Cells end midway between possible values. With `snaps`, a recorded value stands for the cell that holds it.
    Otherwise one that is off the grid is the middle of a cell of its own.
    """

    values: Array
    positions: Array
    snaps: bool = True

    @classmethod
    def even(cls, origin: float, step: float, snaps: bool = False) -> RoundingGrid:
        # The second value is far off, so that the step keeps its digits beside a large origin.
        steps = 2.0 ** max(math.frexp(origin / step)[1], 0)
        return cls(np.array([origin, origin + steps * step]), np.array([0.0, steps]), snaps)

    @property
    def is_even(self) -> bool:
        return len(self.values) == 2

    @property
    def step(self) -> float:
        """The usual width of a cell."""
        widths = np.sort(np.diff(self.values) / np.diff(self.positions))
        return float(f"{widths[len(widths) // 2]:.14g}")

    def position(self, x: Array) -> Array:
        return _through(x, self.values, self.positions)

    def value(self, positions: Array) -> Array:
        return _through(positions, self.positions, self.values)

    def cells(self, x: Array, lean: float = 0.0) -> tuple[Array, Array]:
        """A value on the edge between two cells goes to the side that `lean` points to."""
        positions = self.position(x)
        nearest = np.rint(positions + lean * _ON_GRID)
        middles = nearest if self.snaps else np.where(np.abs(positions - nearest) < _ON_GRID, nearest, positions)
        return self.value(middles - 0.5), self.value(middles + 0.5)


def _through(x: Array, known: Array, images: Array) -> Array:
    """Linear interpolation that runs straight on beyond both ends."""
    piece = known[1:-1].searchsorted(x)
    return np.asarray(images[piece] + (x - known[piece]) * (np.diff(images) / np.diff(known))[piece])


def uneven_grid(values: Array, ties: Array, step: float) -> RoundingGrid | None:
    """For values that repeat, and skip most multiples of their `step`: converted units, or two significant digits."""
    if len(values) <= _NEIGHBOURS or ties.max() < _COMMON:
        return None
    gaps = np.diff(values)
    is_full = _running_median(np.minimum(ties[:-1], ties[1:])) >= _COMMON
    local = _running_median(gaps)
    if ties[1:][is_full & (local > 1.5 * step)].sum() < _UNEVEN_SHARE * ties.sum():
        return None
    places = np.arange(len(gaps))
    cells = np.maximum(np.rint(gaps / np.interp(places, places[is_full], local[is_full])), 1)
    positions = np.append(0, np.cumsum(cells))

    # An even grid that was rounded again, as Fahrenheit is in Celsius, lies within that rounding of a straight line.
    full = np.flatnonzero(is_full)
    width, origin = np.polyfit(positions[full], values[full] - values[full[0]], 1)
    line = RoundingGrid.even(values[full[0]] + origin, width, snaps=True)
    step = step or float((values % 1 == 0).all())  # whole numbers with no near neighbours
    off_line = np.abs(values - line.value(np.rint(line.position(values))))
    is_line = ties[off_line > max(0.6 * step, _ON_GRID * width)].sum() < _OFF_LINE_SHARE * ties.sum()
    return line if is_line and width > 2.5 * step else RoundingGrid(values, positions)


def _running_median(values: Array) -> Array:
    padded = np.pad(values, _NEIGHBOURS // 2, mode="reflect")
    windows = padded[np.arange(len(values))[:, None] + np.arange(_NEIGHBOURS)]
    return np.asarray(np.sort(windows, axis=1)[:, _NEIGHBOURS // 2])


def heap_step(values: Array, ties: Array, step: float) -> float:
    """The coarser step to which some of the rows were rounded, as ages are to fives; or 0.

    There may be several, such as fives and tens. The coarsest is given whose cells still show a shape.
    """
    running = np.cumsum(ties) / ties.sum()
    stops = running.searchsorted(running - ties / ties.sum() + _FULLEST_HEAP)
    widest = (values[stops[stops < len(values)]] - values[stops < len(values)]).min() + step
    heap = step
    while True:
        places = np.rint(values / heap)
        on_grid = np.abs(values / heap - places) < _ON_GRID
        deviances = _heap_deviances(places[on_grid], ties[on_grid], [size for size in _HEAPS if size * heap <= widest])
        if max(deviances.values(), default=0) < _HEAP_DEVIANCE:
            return heap if heap > step else 0.0
        heap = float(f"{max(deviances, key=deviances.__getitem__) * heap:.12g}")


def _heap_deviances(places: Array, ties: Array, sizes: list[int]) -> dict[int, float]:
    """For each size: the evidence that its multiples hold more rows than the places on either side of them."""
    deviances = {}
    for size in sizes if len(places) > 2 else ():
        inner = (places > places[0]) & (places < places[-1])
        heaps = np.flatnonzero(inner & (places % size == 0))
        if len(heaps) < 3:
            continue
        # The tallest is left out with its neighbours, since one value is a peak or a point mass, and no pattern.
        tallest = places[heaps[ties[heaps].argmax()]]
        on = ties[heaps].sum() - ties[heaps].max()
        beside = sum(ties @ (((places + way) % size == 0) & (places + way != tallest)) for way in (-1, 1))
        if on - beside / 2 >= _HEAPED_SHARE * ties[np.abs(places - tallest) > 1].sum() > 0:
            share = min(on / (on + beside), 1 - 1e-12)
            deviances[size] = 2 * (on * math.log(3 * share) + beside * math.log(1.5 * (1 - share)))
    return deviances
