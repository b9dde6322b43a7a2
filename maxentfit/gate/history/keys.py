"""What a keyed baseline remembers of each key, and how a delivery differs from that.

A cell is held against its key's last three values. In a file that grows, a new row has no such values, and the rows
before it serve: those with the same key but for its date.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.formatting import format_number
from maxentfit.gate.digests.keyed_rows import KeyedCells, KeyTable, ordering_column
from maxentfit.gate.history.measuring import FEWEST_VALUES, significant
from maxentfit.gate.history.profiles import CellChanges, KeyCounts
from maxentfit.gate.history.series import recent_band, row_medians
from maxentfit.gate.history.specs import ColumnSpec
from maxentfit.gate.verdict import KeyChange

# A step is a leap from this multiple of its key's largest.
_OWN_MULTIPLE = 3
# A new row's usual steps are those of this many rows before it.
_ROWS_BEFORE = 30
_KEYS_NAMED = 20


@dataclass(frozen=True, eq=False)
class KeyMemory:
    """`tracks` has three rows for each measurement: its two values before the table's, and its largest step."""

    table: KeyTable
    tracks: Mapping[str, Array]


class Changed(NamedTuple):
    """Some keys: the hashes of all, and the first few by name. Steps have their `sizes`, the largest first."""

    hashes: Array
    named: list[KeyChange]
    sizes: Array = np.zeros(0)

    @property
    def total(self) -> int:
        return len(self.hashes)

    def first(self, count: int) -> Changed:
        return Changed(self.hashes[:count], self.named[:count], self.sizes[:count])


class ColumnChanges(NamedTuple):
    figures: CellChanges
    edited: Changed
    blanked: Changed
    blank_new: Changed
    fallen: Changed | None = None
    leaps: Changed | None = None
    were_still: Array = np.zeros(0, dtype=bool)  # for each leap, whether the key's value had never changed


class KeyComparison:
    """A delivery beside the memory. `places` gives each of its rows the memory's row with that key, or -1."""

    def __init__(self, memory: KeyMemory, table: KeyTable, specs: Mapping[str, ColumnSpec]) -> None:
        self.memory, self.old, self.specs = memory, memory.table, specs
        self.shown, self.new = table, _as_kept(table, specs)
        sorter = np.argsort(self.old.hashes)
        nearest = sorter[np.minimum(self.old.hashes.searchsorted(table.hashes, sorter=sorter), len(sorter) - 1)]
        self.places = np.where(self.old.hashes[nearest] == table.hashes, nearest, -1)
        self.shared = np.flatnonzero(self.places >= 0)
        # Beyond either cutoff a key may be there unseen, unless it is newer than all that the memory has.
        cutoff = np.uint64(min(self.old.cutoff, table.cutoff))
        self.is_absent = np.bincount(self.places[self.shared], minlength=len(self.old)) == 0
        self.is_seen = self.old.hashes <= cutoff
        self.newest = np.fmax.reduce(self.old.order)
        self.added = np.flatnonzero((self.places < 0) & ((table.hashes <= cutoff) | (table.order > self.newest)))
        self.ordered_by = ordering_column(table.key, [name for name in table.key if specs[name].role == "date"])
        self._steps: dict[str, Array] = {}
        self.columns = {
            name: self._compare(name)
            for name in self.new.columns
            if name in self.old.columns and name in specs and name not in table.key
        }

    @cached_property
    def lost(self) -> Changed:
        return _changed(self.old, np.flatnonzero(self.is_absent & self.is_seen))

    @cached_property
    def fresh(self) -> Changed:
        return _changed(self.new, self.added)

    @cached_property
    def stalled(self) -> Changed:
        """The rows of the latest date whose series have no new row, though others have."""
        rest = [name for name in self.new.key if name != self.ordered_by]
        rows = np.flatnonzero(self.old.order == self.newest)
        if not rest or self.specs[self.ordered_by].role != "date" or not len(self.added) or not self.new.is_whole:
            return _changed(self.old, rows[:0])
        goes_on = np.isin(self.old.hashes_of(rest)[rows], self.new.hashes_of(rest)[self.added])
        return _changed(self.old, rows[~goes_on])

    def counts(self, repeated: int) -> KeyCounts:
        later = np.sort(self.new.order[self.new.order > self.newest])
        is_dated = self.specs[self.ordered_by].role == "date" and self.specs[self.ordered_by].unit == "text"
        gap = significant(np.diff(later, prepend=self.newest).max()) if len(later) and is_dated else math.nan
        return KeyCounts(repeated, int(self.is_seen.sum()), self.lost.total, len(self.added), self.stalled.total, gap)

    def _compare(self, name: str) -> ColumnChanges:
        new, old = self.new.columns[name].take(self.shared), self.old.columns[name].take(self.places[self.shared])
        both = new.filled & old.filled
        differs = both & ((new.texts != old.texts) | (np.abs(new.numbers - old.numbers) > 1e-9 * np.abs(old.numbers)))
        differs |= both & (np.isnan(new.numbers) != np.isnan(old.numbers))
        edited, blanked = (self._named(name, self.shared[rows]) for rows in (differs, old.filled & ~new.filled))
        blank_new = _changed(self.new, self.added[~self.new.columns[name].filled[self.added]])
        figures = CellChanges(int(both.sum()), edited.total, blanked.total, blank_new.total)
        changes = ColumnChanges(figures, edited, blanked, blank_new)
        return self._with_steps(name, changes, old.numbers) if name in self.memory.tracks else changes

    def _with_steps(self, name: str, changes: ColumnChanges, old: Array) -> ColumnChanges:
        spec, numbers = self.specs[name], self.new.columns[name].numbers
        # Each row's last three values, and its largest step.
        before = np.full((4, len(numbers)), np.nan)
        before[:, self.shared] = [old, *self.memory.tracks[name][:, self.places[self.shared]]]
        if len(self.added) and not math.isnan(self.newest):
            before[:, self.added] = self._rows_before(name)
        steps = _steps(spec, numbers, before[:3])
        # A balance may pass through zero, where ratios mean nothing. Whether it may is for the check of signs to say.
        has_either_sign = (before[:3] < 0).any() and (before[:3] > 0).any()
        steps[(numbers * before[0] < 0) | (has_either_sign & (numbers * before[0] == 0))] = 0
        for rows in (self.shared, self.added):
            if np.count_nonzero(~np.isnan(steps[rows])) >= FEWEST_VALUES:
                beyond_common = steps[rows] - row_medians(steps[None, rows])[0]
                steps[rows] = np.where(np.abs(beyond_common) < np.abs(steps[rows]), beyond_common, steps[rows])
        self._steps[name] = sizes = np.abs(steps)
        falls = np.zeros(len(numbers))
        falls[self.shared] = spec.on_ratio_scale(old) - spec.on_ratio_scale(numbers[self.shared])
        if len(self.new.key) > 1 or self.specs[self.ordered_by].role == "date":
            falls[self.added] = spec.on_ratio_scale(before[0, self.added]) - spec.on_ratio_scale(numbers[self.added])
        leaping = _largest_first(np.where(sizes > _OWN_MULTIPLE * np.nan_to_num(before[3]), sizes, 0))
        falling = _largest_first(falls)
        added = np.abs(spec.on_ratio_scale(numbers[self.added]))
        figures = changes.figures._replace(
            rose=int((falls < 0).sum()),
            fell=len(falling),
            leap=significant(sizes[leaping].max(initial=0)),
            stride=significant(row_medians(sizes[None, self.shared])[0, 0]) if len(self.shared) else math.nan,
            new_size=significant(added[added > 0].mean()) if (added > 0).any() else math.nan,
            new_spread=significant(added[added > 0].std()) if (added > 0).any() else math.nan,
        )
        return changes._replace(
            figures=figures,
            fallen=self._named(name, falling, before[0])._replace(sizes=falls[falling]),
            leaps=self._named(name, leaping, before[0])._replace(sizes=sizes[leaping]),
            were_still=(self.places[leaping] >= 0) & ~(before[3, leaping] > 0),
        )

    @cached_property
    def _series(self) -> tuple[Array, Array]:
        """The memory's rows and then the added ones, sorted into series; and the number of each one's series."""
        rest = [name for name in self.new.key if name != self.ordered_by]
        series = np.append(self.old.hashes_of(rest), self.new.hashes_of(rest)[self.added])
        rows = np.lexsort((np.append(self.old.order, self.new.order[self.added]), series))
        return rows, np.cumsum(np.append(0, series[rows][1:] != series[rows][:-1]))

    def _rows_before(self, name: str) -> Array:
        rows, series = self._series
        numbers = np.append(self.old.columns[name].numbers, self.new.columns[name].numbers[self.added])[rows]
        before = np.full((4, len(rows)), np.nan)
        for lag in (1, 2, 3):
            before[lag - 1, lag:] = np.where(series[lag:] == series[:-lag], numbers[:-lag], np.nan)
        old_steps = np.where(rows < len(self.old), np.abs(_steps(self.specs[name], numbers, before[:3])), np.nan)
        first_new = np.full(series[-1] + 1, len(rows))
        np.minimum.at(first_new, series[rows >= len(self.old)], np.flatnonzero(rows >= len(self.old)))
        is_recent = first_new[series] - np.arange(len(rows)) <= _ROWS_BEFORE
        largest = np.zeros(series[-1] + 1)
        np.fmax.at(largest, series[is_recent], old_steps[is_recent])
        before[3] = largest[series]
        return before[:, np.argsort(rows)[len(self.old) :]]

    def _named(self, name: str, rows: Array, old_numbers: Array | None = None) -> Changed:
        named = []
        for row, key in zip(rows.tolist(), _changed(self.new, rows).named):
            old = _text(self.old.columns[name], self.places[row]) if old_numbers is None else _number(old_numbers[row])
            is_hidden = _is_private(self.specs[name]) and bool(self.old.columns[name].texts[self.places[row]])
            named.append(key._replace(old=None if is_hidden else old, new=_text(self.shown.columns[name], row)))
        return Changed(self.new.hashes[rows], named)

    def remembered(self, refused: Collection[str | None]) -> KeyMemory:
        """The memory after this delivery. What failed and was not accepted stays as it was, so it fails again."""
        if {None, *self.new.key} & set(refused):
            rows, places = np.full(len(self.old), -1), np.arange(len(self.old))
            rows[self.places[self.shared]] = self.shared
        else:
            rows = self.shared if refused else np.arange(len(self.new))
            places = self.places[rows]
        fresh, columns, tracks = remember(self.shown, self.specs), {}, {}
        for name in self.new.columns:
            is_known = name in self.old.columns
            takes_new = (rows >= 0) & (name not in refused or not is_known)
            new = self.new.columns[name].take(rows)
            old = self.old.columns[name].take(places) if is_known else KeyedCells(np.array(np.nan), np.array(""))
            columns[name] = KeyedCells(*(np.where(takes_new, *pair) for pair in zip(new, old)))
            if name in self._steps:
                kept = np.where(places >= 0, self.memory.tracks[name][:, places], np.nan)
                largest = np.fmax(kept[2], np.round(self._steps[name][rows], 3))
                tracks[name] = np.where(takes_new & (places >= 0), [old.numbers, kept[0], largest], kept)
            elif name in fresh.tracks:
                tracks[name] = np.full((3, len(rows)), np.nan)
        order = np.where(rows >= 0, self.new.order[rows], self.old.order[places])
        cutoff = min(self.old.cutoff, self.new.cutoff) if refused else self.new.cutoff
        return KeyMemory(KeyTable(self.new.key, columns, order, cutoff), tracks)


def remember(table: KeyTable, specs: Mapping[str, ColumnSpec]) -> KeyMemory:
    """Of a first delivery."""
    measured = [name for name in table.columns if name in specs and specs[name].size and name not in table.key]
    return KeyMemory(_as_kept(table, specs), {name: np.full((3, len(table)), np.nan) for name in measured})


def _is_private(spec: ColumnSpec) -> bool:
    return spec.role in ("text", "id")


def _as_kept(table: KeyTable, specs: Mapping[str, ColumnSpec]) -> KeyTable:
    columns = {
        name: cells.hidden() if _is_private(specs[name]) and name not in table.key else cells
        for name, cells in table.columns.items()
        if name in specs and specs[name].role != "ignored"
    }
    return replace(table, columns=columns)


def _steps(spec: ColumnSpec, numbers: Array, before: Array) -> Array:
    """How far each value lies outside the band of the three before it, as the logarithm of a ratio."""
    last, second, third = spec.on_ratio_scale(before)
    second = np.where(np.isnan(second), last, second)
    low, high = recent_band(last, second, np.where(np.isnan(third), second, third))
    values = spec.on_ratio_scale(numbers)
    return values - np.clip(values, low, high)


def _largest_first(sizes: Array) -> Array:
    rows = np.flatnonzero(sizes > 1e-9)
    return rows[np.argsort(-sizes[rows], kind="stable")]


def _changed(table: KeyTable, rows: Array) -> Changed:
    names = (", ".join(_text(table.columns[name], row) for name in table.key) for row in rows[:_KEYS_NAMED].tolist())
    return Changed(table.hashes[rows], list(map(KeyChange, names)))


def _text(cells: KeyedCells, row: int) -> str:
    return cells.texts[row] or _number(cells.numbers[row])


def _number(value: float) -> str:
    return "" if math.isnan(value) else format_number(value)
