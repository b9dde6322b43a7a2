"""What a keyed baseline remembers of each key, and how a delivery differs from that.

A cell is held against its key's last three values. In a file that grows, a new row has no such values, and the rows
before it serve: those with the same key but for its date.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.formatting import format_number
from maxentfit.gate.cell_keys import numbers_as_days
from maxentfit.gate.digests.keyed_rows import KeyedCells, KeyTable, ordering_column
from maxentfit.gate.history.measuring import FEWEST_VALUES, significant
from maxentfit.gate.history.new_rows import NewDates, SeriesRows, new_dates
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
    """`tracks` has three rows for each measurement: its two values before the table's, and its largest step.

    `gaps` lists, for a column, the rows that are filled now but have been blank.
    """

    table: KeyTable
    tracks: Mapping[str, Array]
    gaps: Mapping[str, Array] = field(default_factory=dict)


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
    first_blanks: Changed
    first_new_blanks: Changed
    dates: NewDates | None = None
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
        self.columns = {name: self._compare(name) for name in self.new.columns if name in self.old.columns}

    @cached_property
    def lost(self) -> Changed:
        return _changed(self.old, np.flatnonzero(self.is_absent & self.is_seen))

    @cached_property
    def fresh(self) -> Changed:
        return _changed(self.new, self.added)

    def among_fresh(self, chosen: Array) -> Changed:
        return _changed(self.new, self.added[chosen])

    @cached_property
    def series(self) -> SeriesRows | None:
        """The memory's rows and then the added ones. None if they have no order."""
        if not len(self.added) or math.isnan(self.newest):
            return None
        rest = [name for name in self.new.key if name != self.ordered_by]
        series = np.append(self.old.hashes_of(rest), self.new.hashes_of(rest)[self.added])
        return SeriesRows(series, np.append(self.old.order, self.new.order[self.added]), len(self.old))

    @cached_property
    def stalled(self) -> Changed:
        """The rows of the latest date whose series have fewer new rows than the others, with the shares they lack."""
        is_panel = len(self.new.key) > 1 and self.specs[self.ordered_by].role == "date" and self.new.is_whole
        shortfalls = self.series.shortfalls() if is_panel and self.series is not None else np.zeros(0)
        rows = _largest_first(shortfalls)
        return _changed(self.old, rows)._replace(sizes=shortfalls[rows])

    def counts(self, repeated: int) -> KeyCounts:
        shortfall = significant(self.stalled.sizes.max(initial=0)) if len(self.added) else math.nan
        return KeyCounts(repeated, int(self.is_seen.sum()), self.lost.total, len(self.added), shortfall)

    def _compare(self, name: str) -> ColumnChanges:
        new, old = self.new.columns[name].take(self.shared), self.old.columns[name].take(self.places[self.shared])
        both = new.filled & old.filled
        has_other_text = new.texts != old.texts
        has_other_text[has_other_text] = new.take(has_other_text).keys() != old.take(has_other_text).keys()
        differs = both & (has_other_text | (np.abs(new.numbers - old.numbers) > 1e-9 * np.abs(old.numbers)))
        differs |= both & (np.isnan(new.numbers) != np.isnan(old.numbers))
        is_blanked = old.filled & ~new.filled
        is_first = is_blanked & ~np.isin(self.places[self.shared], self.memory.gaps.get(name, ()))
        edited, blanked, first = (self._named(name, self.shared[rows]) for rows in (differs, is_blanked, is_first))
        is_blank = ~self.new.columns[name].take(self.added).filled
        was_filled = is_blank & False
        if is_blank.any() and self.series is not None:
            was_filled = self.series.was_filled(np.append(self.old.columns[name].filled, ~is_blank))
        blanks = (blanked, self.among_fresh(is_blank), first, self.among_fresh(is_blank & was_filled))
        changes = ColumnChanges(
            CellChanges(int(both.sum()), edited.total, *(one.total for one in blanks)), edited, *blanks
        )
        if self.specs[name].role == "date" and len(self.added):
            return self._with_dates(name, changes)
        return self._with_steps(name, changes, old.numbers) if name in self.memory.tracks else changes

    def _with_dates(self, name: str, changes: ColumnChanges) -> ColumnChanges:
        unit, days, texts = self.specs[name].unit, self.new.values[name], self.new.columns[name].texts
        days = days if unit == "text" else numbers_as_days(days, unit)
        dates = new_dates(days[self.shared], days[self.added], texts[self.shared], texts[self.added])
        ahead, behind = (significant(np.fmax.reduce(spans)) for spans in dates[:2])
        return changes._replace(figures=changes.figures._replace(ahead=ahead, behind=behind), dates=dates)

    def _with_steps(self, name: str, changes: ColumnChanges, old: Array) -> ColumnChanges:
        spec, numbers = self.specs[name], self.new.columns[name].numbers
        # Each row's last three values, and its largest step.
        before = np.full((4, len(numbers)), np.nan)
        before[:, self.shared] = [old, *self.memory.tracks[name][:, self.places[self.shared]]]
        copied = math.nan
        if self.series is not None:
            in_series = np.append(self.old.columns[name].numbers, numbers[self.added])
            earlier = np.array([self.series.before(in_series, lag) for lag in (1, 2, 3)])
            before[:3, self.added] = earlier[:, len(self.old) :]
            before[3, self.added] = self.series.largest_lately(np.abs(_steps(spec, in_series, earlier)), _ROWS_BEFORE)
            copied = self.series.copied_share(in_series)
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
            copied=copied,
        )
        return changes._replace(
            figures=figures,
            fallen=self._named(name, falling, before[0])._replace(sizes=falls[falling]),
            leaps=self._named(name, leaping, before[0])._replace(sizes=sizes[leaping]),
            were_still=(self.places[leaping] >= 0) & ~(before[3, leaping] > 0),
        )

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
        fresh, columns, tracks, gaps = remember(self.shown, self.specs), {}, {}, {}
        for name in self.new.columns:
            is_known = name in self.old.columns
            takes_new = (rows >= 0) & (name not in refused or not is_known)
            new = self.new.columns[name].take(rows)
            old = self.old.columns[name].take(places) if is_known else KeyedCells(np.array(np.nan), np.array(""))
            columns[name] = KeyedCells(*(np.where(takes_new, *pair) for pair in zip(new, old)))
            if is_known:
                was_blank = (places >= 0) & (~old.filled | np.isin(places, self.memory.gaps.get(name, ())))
                gaps[name] = np.flatnonzero(was_blank & columns[name].filled)
            if name in self._steps:
                kept = np.where(places >= 0, self.memory.tracks[name][:, places], np.nan)
                largest = np.fmax(kept[2], np.round(self._steps[name][rows], 3))
                tracks[name] = np.where(takes_new & (places >= 0), [old.numbers, kept[0], largest], kept)
            elif name in fresh.tracks:
                tracks[name] = np.full((3, len(rows)), np.nan)
        order = np.where(rows >= 0, self.new.order[rows], self.old.order[places])
        cutoff = min(self.old.cutoff, self.new.cutoff) if refused else self.new.cutoff
        return KeyMemory(KeyTable(self.new.key, columns, order, cutoff), tracks, gaps)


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
