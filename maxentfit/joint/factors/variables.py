"""What a model must know of a column, to read its cells and to tell a value that lies beyond those seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.support import Support

CATEGORY, INTEGER, CONTINUOUS, DATE = "category", "integer", "continuous", "date"
UNSEEN = -1.0  # the code of a label that the data did not hold


@dataclass(frozen=True, kw_only=True)
class Variable:
    """A cell is a float: a number, the position of one of the `labels`, or days since 1970. A missing one is NaN.

    `centre` is a typical cell, and `missing` counts the blank ones. `day_first` is how 03/04/2024 was read.
    """

    name: str
    kind: str
    seen: Support
    missing: int
    labels: tuple[str, ...] = ()
    centre: float = 0.0
    day_first: bool = False

    @property
    def is_numeric(self) -> bool:
        return self.kind != CATEGORY

    @property
    def varies(self) -> bool:
        return self.seen.lower < self.seen.upper

    def is_outside(self, cells: Array) -> Array:
        """Whether each cell lies beyond the range seen, or is a label that was not seen."""
        return np.asarray((cells < self.seen.lower) | (cells > self.seen.upper))

    def cell_widths(self, values: Array) -> Array:
        """Of the interval that rounds to each value; 0 where it is exact, or has a probability of its own."""
        return np.zeros(len(values))

    def text(self, cell: float, digits: int = 12) -> str:
        if self.kind == DATE:
            return str(np.datetime64(round(cell * 86400), "s")).removesuffix("T00:00:00")
        return f"{cell:.{digits}g}" if self.is_numeric else self.labels[int(cell)]
