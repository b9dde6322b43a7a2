"""How a column was recorded, worked out from the exact rows whatever the others are, for every model alike."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.samples.atoms import find_atoms, is_one_of_the_heaps, looks_discrete
from maxentfit.core.samples.grids import RoundingGrid, heap_step, uneven_grid
from maxentfit.core.samples.intervals import Intervals, OrderedRows
from maxentfit.core.samples.sample import Sample

_QUARTILES_APART = 1.349  # standard deviations, in a normal
_NEGLIGIBLE_STEP = 1e-5  # of the spread; a narrower cell is a point, and its probability would lose digits
_CROWDED = 5  # rows in a cell
_NEXT_CELLS = 3.5
_LEAST_PILE, _MOST_PILED, _PILE_SIZES = 10, 0.3, 24  # in rows, as a share of them, and the sizes tried between
_PILE_NARROWING = 40


class Account:
    """The sample's counts, point masses, grid, heaps and cap. Each is found when it is first asked for."""

    def __init__(self, sample: Sample, known_atoms: Sequence[float] | None = None, spread: float = math.inf) -> None:
        """`spread` is the distance between a row's quartiles, where inputs make it less than the whole column's."""
        self.sample, self.known_atoms, self.spread = sample, known_atoms or (), spread

    @cached_property
    def is_counts(self) -> bool:
        return looks_discrete(self.sample)

    @cached_property
    def atoms(self) -> list[float]:
        """The values that are far commoner than any density explains."""
        sample, found = self.sample, find_atoms(self.sample)
        if not found or len(found) == len(sample.values) or sample.stated_resolution is not None:
            return found
        heap = sample.resolution and heap_step(sample.values, sample.ties, sample.resolution)
        return [place for place in found if not (heap and is_one_of_the_heaps(sample, place, heap))]

    @cached_property
    def _graded(self) -> Sample:
        """The exact rows that show the grid, on which a point mass need not lie."""
        rest = self.sample.without([*self.atoms, *self.known_atoms])
        return rest if len(rest.values) > 1 else self.sample

    @cached_property
    def fine_grid(self) -> RoundingGrid | None:
        """The values that a row could have taken. None for exact values."""
        sample = self._graded
        if not len(sample.values) or sample.stated_resolution == 0 or (sample.is_summary and not sample.resolution):
            return None
        step = 1.0 if self.is_counts else sample.resolution
        if sample.stated_resolution is None and not self.is_counts:
            uneven = uneven_grid(sample.values, sample.ties, step)
            if uneven is not None:
                return uneven
        if step <= _NEGLIGIBLE_STEP * sample.spread:
            return None
        return RoundingGrid.even(float(sample.values[sample.ties.argmax()]), step)

    @cached_property
    def heap(self) -> float:
        """The coarser step to which some of the rows were rounded, or 0."""
        sample, grid = self._graded, self.fine_grid
        if grid is None or grid.snaps or sample.stated_resolution is not None or len(sample.values) < 2:
            return 0.0
        return heap_step(sample.values, sample.ties, grid.step)

    @cached_property
    def grid(self) -> RoundingGrid | None:
        """The cells within which the rows say nothing reliable. Heaps make them wider than the values' own step."""
        return RoundingGrid.even(0.0, self.heap, snaps=True) if self.heap else self.fine_grid

    @cached_property
    def rounding_bias(self) -> float:
        """What taking the values as exact adds to their variance (Sheppard), in standard errors of that variance."""
        sample, grid = self._graded, self.fine_grid
        if grid is None or not sample.sd:
            return 0.0
        lower, upper = grid.cells(sample.quantile(np.array([0.25, 0.5, 0.75])))
        added = float(np.mean((upper - lower) ** 2))
        if self.heap:
            off_heap = np.abs(sample.values - self.heap * np.rint(sample.values / self.heap))
            heaped = np.average(off_heap < grid.step / 2, weights=sample.weights) - grid.step / self.heap
            added += float(heaped) * self.heap**2
        return (
            added
            / 12
            / min(sample.sd, min(sample.spread, self.spread) / _QUARTILES_APART) ** 2
            * math.sqrt(sample.n / 2)
        )

    @cached_property
    def has_crowded_end(self) -> bool:
        """Whether the rounding hides where the values stop. The outermost cell may be only partly inside."""
        ties = self._graded.ties
        return (
            self.fine_grid is not None and self.fine_grid.is_even and max(ties[:2].max(), ties[-2:].max()) >= _CROWDED
        )

    @cached_property
    def has_rounded_zero(self) -> bool:
        """Whether the least value is a 0 that is only a small value rounded down, and so must stand for its cell."""
        values, grid = self.sample.values, self.grid
        if grid is None or len(values) < 2 or values[0] != 0 or 0 in self.atoms or self.is_counts:
            return False
        return bool(np.ptp(grid.position(values[:2])) < _NEXT_CELLS and self.sample.ties.max() >= _CROWDED)

    @cached_property
    def cap(self) -> float | None:
        """The greatest value, if rows pile up there as they do at a timeout; or the start of a narrow pile there."""
        sample = self.sample
        is_piled_up = bool(self.atoms) and self.atoms[-1] == sample.extent.upper and self._graded is not sample
        cap = self.atoms[-1] if is_piled_up else _narrow_pile(sample)
        return cap if cap is not None and cap > 0 and not self.is_counts else None

    def rows(self, atoms: Sequence[float], grid: RoundingGrid | None) -> Sample:
        """What a model is fitted to: the rows away from these atoms, each value standing for its cell of the grid."""
        return replace(told_apart(self.sample.independent, atoms).without(atoms), grid=grid)

    def ordered_rows(self, rows: OrderedRows, atoms: Sequence[float], grid: RoundingGrid | None) -> OrderedRows:
        """The same for the sample's rows one by one, which keep those at the atoms."""
        is_exact = rows.lower == rows.upper
        lower, upper = np.where(is_exact, rows.lower, _lower_ends(self.sample, atoms, rows)), rows.upper
        if grid is not None:
            lower, upper = np.where(is_exact, grid.cells(np.where(is_exact, lower, 0)), [lower, upper])
            lower = np.maximum(lower, np.where(rows.entries < upper, rows.entries, lower))
        return rows._replace(lower=lower, upper=upper)

    def heap_notes(self) -> list[str]:
        if not self.heap:
            return []
        return [
            f"The values are heaped on multiples of {self.heap:.6g}, as if some rows had been rounded to those. No"
            " model is rejected for that."
        ]


def _narrow_pile(sample: Sample) -> float | None:
    """The top rows span far less than as many rows below them, which lead up to them with no wide gap."""
    if sample.ties.sum() < _LEAST_PILE / _MOST_PILED or sample.intervals.upper.max(initial=0) > sample.values[-1]:
        return None
    shares = np.geomspace(_MOST_PILED, _LEAST_PILE / sample.ties.sum(), _PILE_SIZES)
    tops, starts, below = sample.quantile(1 - np.outer([0.1, 1, 2], shares))
    spans = tops - starts
    for start, least, span in zip(starts.tolist(), below.tolist(), spans.tolist()):
        if 0 < _PILE_NARROWING * span < start - least:
            leading = sample.proxy.values[(sample.proxy.values >= least) & (sample.proxy.values <= start)]
            if len(leading) > 1 and np.diff(leading).max() < (start - least) / 2:
                return float(leading[leading >= start - span][0])
    return None


def cap_note(cap: float) -> str:
    return (
        f"Many values pile up at the top, at {cap:.12g}, which may be a cap such as a timeout. If it is, they"
        f" say nothing of what lies beyond; write them as >{cap:.12g}, so that they count as censored."
    )


def cell_notes(sample: Sample, grid: RoundingGrid | None) -> list[str]:
    if grid is None or sample.stated_resolution is not None:
        return []
    step = f"to {grid.step:.6g}" if grid.is_even else f"unevenly, to about {grid.step:.3g}"
    return [
        f"The values are rounded {step}, so the likelihood is that of the cells which round to them."
        f" {option('resolution', 0)} takes them as exact."
    ]


def told_apart(sample: Sample, atoms: Sequence[float]) -> Sample:
    """A row such as <0.5 holds an atom at 0, unless 0 is the only value under 0.5 that is ever written as itself."""
    if len(sample.values) < 2 or sample.values[0] not in atoms:
        return sample
    intervals = sample.intervals._replace(lower=_lower_ends(sample, atoms, sample.intervals))
    return replace(sample, intervals=intervals, squared=sample.squared and told_apart(sample.squared, atoms))


def _lower_ends(sample: Sample, atoms: Sequence[float], rows: Intervals | OrderedRows) -> Array:
    if len(sample.values) < 2 or sample.values[0] not in atoms:
        return rows.lower
    atom, next_value = sample.values[:2]
    return np.where((rows.lower < atom) & (rows.upper > atom) & (rows.upper <= next_value), atom, rows.lower)
