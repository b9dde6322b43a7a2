"""The rows that a finding blames, as tests that can be run over the data again."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.blocks import Block, ColumnCells
from maxentfit.gate.cell_keys import MISSING_KEY, DateUnit, block_keys, cell_keys, days_of
from maxentfit.gate.traits import BITS, cell_forms

Selector = Callable[[Block], Array]


class Blame(ABC):
    @abstractmethod
    def selector(self) -> Selector:
        """A function that is given each block in turn, and says which of its rows are to blame."""


@dataclass(frozen=True)
class CellBlame(Blame):
    """A blame that looks at one column, one cell at a time."""

    column: str

    def selector(self) -> Selector:
        return lambda block: self.select(block.columns[self.column])

    @abstractmethod
    def select(self, cells: ColumnCells) -> Array: ...


@dataclass(frozen=True)
class EmptyCells(CellBlame):
    def select(self, cells: ColumnCells) -> Array:
        return cells.missing


@dataclass(frozen=True)
class WrongType(CellBlame):
    """Filled cells that are no number, or no date where a unit is given."""

    unit: DateUnit | None = None

    def select(self, cells: ColumnCells) -> Array:
        return ~cells.missing & np.isnan(_values(cells, self.unit))


@dataclass(frozen=True)
class Outside(CellBlame):
    least: float = -math.inf
    most: float = math.inf
    unit: DateUnit | None = None

    def select(self, cells: ColumnCells) -> Array:
        values = _values(cells, self.unit)
        return (values < self.least) | (values > self.most)


@dataclass(frozen=True)
class EqualTo(CellBlame):
    value: float

    def select(self, cells: ColumnCells) -> Array:
        return cells.numbers == self.value


@dataclass(frozen=True)
class Fractions(CellBlame):
    def select(self, cells: ColumnCells) -> Array:
        return cells.numbers % 1 > 0


@dataclass(frozen=True)
class LabelledAs(CellBlame):
    """Filled cells that hold one of the labels; or, with `among` false, none of them."""

    labels: frozenset[str]
    among: bool = True

    def select(self, cells: ColumnCells) -> Array:
        codes, names = cells.labels
        listed = np.array([*(name in self.labels for name in names), False])[codes]
        # A number is the same label however it is written.
        listed |= np.isin(cells.numbers, self._numbers())
        return ~cells.missing & (listed == self.among)

    def _numbers(self) -> list[float]:
        return [number for number in map(label_number, self.labels) if number is not None]


@dataclass(frozen=True)
class WithTrait(CellBlame):
    trait: str
    present: bool = True

    def select(self, cells: ColumnCells) -> Array:
        bits, _ = cell_forms(cells)
        return ~cells.missing & ((bits & BITS[self.trait] > 0) == self.present)


@dataclass(frozen=True)
class LengthOutside(CellBlame):
    shortest: float = 0
    longest: float = math.inf

    def select(self, cells: ColumnCells) -> Array:
        _, lengths = cell_forms(cells)
        return ~cells.missing & ((lengths < self.shortest) | (lengths > self.longest))


@dataclass(frozen=True)
class OutOfOrder(Blame):
    """Rows where `first` is above `second`."""

    first: str
    second: str
    unit: DateUnit | None = None

    def selector(self) -> Selector:
        def select(block: Block) -> Array:
            return _values(block.columns[self.first], self.unit) > _values(block.columns[self.second], self.unit)

        return select


@dataclass(frozen=True, eq=False)
class Repeats(Blame):
    """Every copy but the first, of the rows or values whose keys are known to repeat. `keys` is sorted."""

    columns: tuple[str, ...]
    keys: Array
    whole_rows: bool

    def selector(self) -> Selector:
        seen = np.zeros(len(self.keys), dtype=bool)

        def select(block: Block) -> Array:
            keys = block_keys(block, self.columns) if self.whole_rows else cell_keys(block.columns[self.columns[0]])
            places = np.minimum(self.keys.searchsorted(keys), len(self.keys) - 1)
            rows = np.flatnonzero((self.keys[places] == keys) & (keys != MISSING_KEY))
            distinct, first = np.unique(places[rows], return_index=True)
            blamed = np.zeros(len(block), dtype=bool)
            blamed[rows] = True
            blamed[rows[first[~seen[distinct]]]] = False
            seen[distinct] = True
            return blamed

        return select


@dataclass(frozen=True, eq=False)
class AmongKeys(Blame):
    """The rows whose key, in these columns, has one of these hashes."""

    columns: tuple[str, ...]
    hashes: Array

    def selector(self) -> Selector:
        return lambda block: np.isin(
            block_keys(block, self.columns), self.hashes, kind="sort"
        )  # NumPy 2.0 overflows in its other way


@dataclass(frozen=True)
class Both(Blame):
    first: Blame
    second: Blame

    def selector(self) -> Selector:
        first, second = self.first.selector(), self.second.selector()
        return lambda block: first(block) & second(block)


def label_number(label: str) -> float | None:
    try:
        number = float(label)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _values(cells: ColumnCells, unit: DateUnit | None) -> Array:
    return cells.numbers if unit is None else days_of(cells, unit)
