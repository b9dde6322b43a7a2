"""From a table's chunks to observations: values or intervals, with their weights and groups."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.samples.blocks import canonical_label
from maxentfit.core.samples.collector import Collector
from maxentfit.io.tables.detection import kind_of
from maxentfit.io.tables.number_reader import CellFault, ColumnNumbers
from maxentfit.io.tables.raw_columns import RawColumn, factorise
from maxentfit.io.tables.table import Chunk, Table

MISSING_GROUP = "(missing)"
NOT_NUMERIC = "not numeric"
_MISSING_WEIGHT = CellFault("is missing", "Every row needs a weight from 0 up")
_NEGATIVE_WEIGHT = CellFault("is negative", "Every row needs a weight from 0 up")
_NOT_A_FLAG = CellFault(
    "is not an event flag", "Write 1 or true where the event was observed, and 0 or false where it is still running"
)
_FLAGS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n"), 0.0),
}


@dataclass(frozen=True)
class ColumnRoles:
    """The index of each column that is read. With `upper`, the one column of `values` holds the lower ends."""

    values: Mapping[str, int]
    upper: int | None = None
    event: int | None = None
    weights: int | None = None
    by: int | None = None

    @property
    def wanted(self) -> list[int]:
        others = [index for index in (self.upper, self.event, self.weights, self.by) if index is not None]
        return list(dict.fromkeys([*self.values.values(), *others]))


class _Observed(NamedTuple):
    """Rows of one column. They are exact values unless they have `upper` ends, or `relations`."""

    values: Array
    upper: Array | None
    relations: Array | None
    weights: Array | None

    def take(self, rows: Array) -> _Observed:
        return _Observed(
            self.values[rows],
            None if self.upper is None else self.upper[rows],
            None if self.relations is None else self.relations[rows],
            None if self.weights is None else self.weights[rows],
        )

    def add_to(self, collector: Collector) -> None:
        if self.upper is not None:
            collector.add_intervals(self.values, self.upper, self.weights)
        elif self.relations is not None:
            collector.add_limits(self.values, self.relations, self.weights)
        else:
            collector.add(self.values, self.weights)


class Observations:
    """Gathers a table's rows into one collector for each column of values, or for each group.

    With `skip_text`, a column that was blank in the first rows and then holds text is skipped, not refused.
    """

    def __init__(
        self, table: Table, roles: ColumnRoles, new_collector: Callable[[], Collector], skip_text: bool = False
    ) -> None:
        self.table, self.roles, self.new_collector = table, roles, new_collector
        self.values = dict(roles.values)
        self.collectors = {name: new_collector() for name in self.values} if roles.by is None else {}
        has_ends = roles.upper is not None
        may_hold_limits = not has_ends and roles.event is None
        self.readers = {
            index: table.number_reader(index, infinite=has_ends, limits=may_hold_limits)
            for index in self.values.values()
        }
        if roles.upper is not None:
            self.readers[roles.upper] = table.number_reader(roles.upper, infinite=True)
        if roles.weights is not None:
            self.readers[roles.weights] = table.number_reader(roles.weights)
        self.skipped: dict[str, str] = {}
        self.blank_so_far = [name for name, index in self.values.items() if skip_text and table.kind(index) == "blank"]

    def add(self, chunk: Chunk) -> None:
        self._skip_late_text(chunk)
        numbers = self._numbers(chunk)
        require_no_fault(self.table, chunk, numbers)
        weights = None if self.roles.weights is None else numbers[self.roles.weights].values
        for name, index in self.values.items():
            observed = _Observed(
                numbers[index].values, self._upper_ends(numbers, index), numbers[index].relations, weights
            )
            if self.roles.by is None:
                observed.add_to(self.collectors[name])
            else:
                self._add_to_groups(observed, chunk.columns[self.roles.by])

    def _upper_ends(self, numbers: Mapping[int, ColumnNumbers], index: int) -> Array | None:
        """A time that is still running is the lower end of an open interval."""
        if self.roles.event is not None:
            return np.where(numbers[self.roles.event].values == 1, numbers[index].values, np.inf)
        if self.roles.upper is not None:
            return numbers[self.roles.upper].values
        return None

    def _skip_late_text(self, chunk: Chunk) -> None:
        for name in list(self.blank_so_far):
            kind = kind_of(chunk.columns[self.values[name]].distinct().cells, self.table.missing)
            if kind != "blank":
                self.blank_so_far.remove(name)
            if kind == "text":
                del self.readers[self.values[name]], self.values[name], self.collectors[name]
                self.skipped[name] = NOT_NUMERIC

    def _numbers(self, chunk: Chunk) -> dict[int, ColumnNumbers]:
        """Every numeric column by its index, with the faults that its role adds."""
        numbers = {index: reader.read(chunk.columns[index]) for index, reader in self.readers.items()}
        upper, event, weights = self.roles.upper, self.roles.event, self.roles.weights
        if event is not None:
            (times,) = self.values.values()
            numbers[event] = _read_flags(chunk.columns[event], is_needed=~np.isnan(numbers[times].values))
        if upper is not None:
            (lower,) = self.values.values()
            _refuse_disorder(numbers[lower], numbers[upper].values)
        if weights is not None:
            numbers[weights].refuse(np.isnan(numbers[weights].values), _MISSING_WEIGHT)
            numbers[weights].refuse(numbers[weights].values < 0, _NEGATIVE_WEIGHT)
        return numbers

    def _add_to_groups(self, observed: _Observed, labels: RawColumn) -> None:
        for group, rows in _group_rows(labels).items():
            if group not in self.collectors:
                self.collectors[group] = self.new_collector()
            if len(self.collectors) > limits.GROUPS:
                raise InputError(
                    f"{self.table.file}: {option('by')} gives more than the limit of {limits.GROUPS:,} groups."
                )
            observed.take(rows).add_to(self.collectors[group])


def require_no_fault(table: Table, chunk: Chunk, numbers: Mapping[int, ColumnNumbers]) -> None:
    """The fault on the earliest line is raised, so that the error does not depend on where chunks end."""
    places = [(min(column.faults), index) for index, column in numbers.items() if column.faults]
    if places:
        row, index = min(places)
        raise table.cell_error(int(chunk.lines[row]), index, chunk.columns[index].text(row), numbers[index].faults[row])


def _read_flags(column: RawColumn, is_needed: Array) -> ColumnNumbers:
    codes, cells = column.distinct()
    words = [canonical_label(cell.replace(",", ".")).lower() for cell in cells]  # 1,0 is 1 with a decimal comma
    flags = ColumnNumbers(np.array([_FLAGS.get(word, np.nan) for word in words], dtype=float)[codes])
    flags.refuse(np.isnan(flags.values) & is_needed, _NOT_A_FLAG)
    return flags


def _refuse_disorder(lower: ColumnNumbers, upper: Array) -> None:
    rows = np.flatnonzero((lower.values > upper) | (lower.values == np.inf) | (upper == -np.inf))
    for row in rows.tolist():
        lower.faults.setdefault(row, CellFault(f"is not below the upper end, {upper[row]:g}", "Swap or correct them"))


def _group_name(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip()) or MISSING_GROUP  # é has two encodings


def _group_rows(labels: RawColumn) -> dict[str, Array]:
    codes, cells = labels.distinct()
    group_of_cell, groups = factorise([_group_name(cell) for cell in cells])
    group_of_row = group_of_cell[codes]
    order = np.argsort(group_of_row, kind="stable")
    ends = np.cumsum(np.bincount(group_of_row, minlength=len(groups)))
    return dict(zip(groups, np.split(order, ends[:-1])))
