"""A fair sample of whole rows, for what one column cannot show: relations, and the order of the rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.cell_keys import scramble

_OVERFILL = 1.5  # rows gather to this multiple of the capacity, so that they are seldom thinned


class SampledRows(NamedTuple):
    """`values` (numbers, or days for dates) and `keys` have one row for each column of the table."""

    positions: Array
    values: Array
    keys: Array

    def take(self, rows: Array) -> SampledRows:
        return SampledRows(self.positions[rows], self.values[:, rows], self.keys[:, rows])


class RowSample:
    """Keeps the rows whose scrambled positions are smallest, so the choice does not depend on who read them."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._parts: list[SampledRows] = []
        self._count = 0
        self._cutoff = np.uint64(np.iinfo(np.uint64).max)

    def add(self, rows: SampledRows) -> None:
        rows = rows.take(np.flatnonzero(scramble(rows.positions) <= self._cutoff))
        self._parts.append(rows)
        self._count += len(rows.positions)
        if self._count > _OVERFILL * self.capacity:
            self._settle()

    def merge(self, other: RowSample) -> None:
        for part in other._parts:
            self.add(part)

    @property
    def rows(self) -> SampledRows:
        """In the order of the data."""
        if len(self._parts) > 1 or self._count > self.capacity:
            self._settle()
        return self._parts[0]

    def _settle(self) -> None:
        rows = SampledRows(*(np.concatenate(arrays, axis=-1) for arrays in zip(*self._parts)))
        if self._count > self.capacity:
            draws = scramble(rows.positions)
            self._cutoff = np.partition(draws, self.capacity - 1)[self.capacity - 1]
            rows = rows.take(np.flatnonzero(draws <= self._cutoff))
        self._parts, self._count = [rows], len(rows.positions)
