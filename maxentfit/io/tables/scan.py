"""Read a whole table, from a file or from memory, as blocks whose columns are text, numbers and dates at once."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import shorten
from maxentfit.core.parallel import Progress, no_progress
from maxentfit.core.samples.blocks import MISSING_LABEL, Block, ColumnCells, ColumnKind, Labels, canonical_label
from maxentfit.io.sources import open_source
from maxentfit.io.tables.cell_parsing import is_number
from maxentfit.io.tables.dates import evident_day_first, is_date, likely_day_first, read_dates
from maxentfit.io.tables.detection import telling_cells
from maxentfit.io.tables.formats import open_table
from maxentfit.io.tables.memory_table import FrameTable, frame_columns
from maxentfit.io.tables.number_reader import ColumnNumbers
from maxentfit.io.tables.raw_columns import DateArray, Distinct, RawColumn, TextColumn, factorise
from maxentfit.io.tables.table import Dialect, Table

_NO_OVERRIDES = Dialect()


@contextlib.contextmanager
def open_scan(
    data: Any, dialect: Dialect = _NO_OVERRIDES, wanted: Sequence[str] = (), progress: Progress = no_progress
) -> Iterator[Scan]:
    """`data` is a path, - for stdin, or a table in memory. `wanted` holds names that help to find a file's header."""
    if not isinstance(data, str | os.PathLike):
        yield Scan(FrameTable(frame_columns(data), dialect), lambda: None)
        return
    with open_source(data) as source:
        table = open_table(source, dialect, wanted)
        yield Scan(table, lambda: progress(f"Reading {source.name}", source.position(), source.size))


class Scan:
    """One pass over a table. No cell makes it fail; only a broken layout does.

    `day_first` says, for a column of dates such as 03/04/2024, whether the day comes first. The scan fills it in where
    a column's cells show the order, and uses what a caller has put there where they do not.
    """

    def __init__(self, table: Table, report_progress: Callable[[], None]) -> None:
        self.table, self.report_progress = table, report_progress
        self.file = table.file
        self.names = _unique_names(table)
        self.day_first: dict[str, bool] = {}
        self._kinds: dict[int, ColumnKind] = {}
        self._date_orders: dict[int, bool] = {}

    @property
    def notes(self) -> list[str]:
        return self.table.notes

    def has(self, name: str) -> bool:
        return name in self.names or bool(self.table.matches(name))

    def find(self, name: str) -> str:
        """The name as `names` spells it, from any letter case or from a position."""
        return name if name in self.names else self.names[self.table.find(name)]

    def kinds(self) -> dict[str, ColumnKind]:
        """What most of each column's first filled cells are."""
        return {name: self.kind(index) for index, name in enumerate(self.names)}

    def kind(self, index: int) -> ColumnKind:
        if index not in self._kinds:
            kind = self.table.kind(index)
            filled = telling_cells(self.table.head_column(index).cells(), self.table.missing)
            if kind == "number" and 2 * sum(map(is_number, filled)) < len(filled):  # mostly limits, such as <0.5
                kind = "text"
            elif kind == "text" and 2 * sum(map(is_date, filled)) >= len(filled):
                kind = "date"
            self._kinds[index] = kind
        return self._kinds[index]

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[Block]:
        indexes = self.indexes(names)
        for chunk in self.table.chunks(list(indexes.values())):
            if len(chunk.lines):
                columns = {name: _ScannedCells(self, index, chunk.columns[index]) for name, index in indexes.items()}
                yield Block(chunk.lines, columns)
            self.report_progress()

    def indexes(self, names: Sequence[str] | None) -> dict[str, int]:
        found = self.names if names is None else map(self.find, names)
        return {name: self.names.index(name) for name in found}

    def reads_day_first(self, index: int) -> bool:
        if index not in self._date_orders:
            self._date_orders[index] = self._choose_date_order(index)
        return self._date_orders[index]

    def _choose_date_order(self, index: int) -> bool:
        name, cells = self.names[index], self.table.head_column(index).distinct().cells
        evident = evident_day_first(cells)
        if evident is not None:
            self.day_first[name] = evident
        if name in self.day_first:
            return self.day_first[name]
        likely = likely_day_first(cells)
        if likely is not None:
            first = "day" if likely else "month"
            self.table.note(
                f"the dates of {shorten(name)} could have either order, and are read with the {first} first"
            )
        return bool(likely)


def _unique_names(table: Table) -> list[str]:
    names: dict[str, None] = {}
    for position, name in enumerate(table.names, 1):
        unique, count = name, 1
        while unique in names:
            count += 1
            unique = f"{name} ({count})"
        if unique != name:
            table.note(f"column {position} repeats the name {shorten(name)}, and is called {shorten(unique)}")
        names[unique] = None
    return list(names)


class _ScannedCells(ColumnCells):
    def __init__(self, scan: Scan, index: int, raw: RawColumn) -> None:
        self.scan, self.index, self.raw = scan, index, raw

    @cached_property
    def _read(self) -> ColumnNumbers:
        return self.scan.table.number_reader(self.index).read(self.raw)

    @cached_property
    def _distinct(self) -> Distinct:
        return self.raw.distinct()

    @cached_property
    def missing(self) -> Array:
        """Both ways give the same answer; each is the quicker for its kind of column."""
        spellings = self.scan.table.missing
        if isinstance(self.raw, DateArray):
            return np.isnat(self.raw.values)
        if spellings.numbers or self.scan.kind(self.index) == "number":
            is_missing = np.isnan(self.numbers)
            is_missing[self.strays] = False
            return is_missing
        codes, cells = self._distinct
        return np.array([cell in spellings for cell in cells], dtype=bool)[codes]

    @property
    def numbers(self) -> Array:
        return self._read.values

    @cached_property
    def strays(self) -> Array:
        return np.array(sorted(self._read.faults), dtype=np.intp)

    @property
    def unit(self) -> str:
        return self._read.unit

    @cached_property
    def labels(self) -> Labels:
        codes, cells = self._distinct
        is_filled = np.zeros(len(cells), dtype=bool)
        is_filled[codes[~self.missing]] = True
        filled = np.flatnonzero(is_filled)
        label_of_cell = np.full(len(cells), MISSING_LABEL)
        label_of_cell[filled], names = factorise([canonical_label(cells[code]) for code in filled.tolist()])
        return Labels(label_of_cell[codes], names)

    @cached_property
    def dates(self) -> Array:
        if isinstance(self.raw, DateArray):
            return self.raw.values.astype("datetime64[us]")
        codes, cells = self._distinct
        dates = read_dates(cells, self.scan.reads_day_first(self.index))[codes]
        dates[self.missing] = np.datetime64("NaT", "us")
        return dates

    def text(self, row: int) -> str:
        return str(self.raw.text(row))

    def fault(self, row: int) -> str:
        return str(self._read.faults[row])


class _JoinedCells(ColumnCells):
    """One column of several blocks."""

    def __init__(self, parts: Sequence[ColumnCells], starts: Array) -> None:
        self.parts, self.starts = parts, starts

    @cached_property
    def missing(self) -> Array:
        return np.concatenate([part.missing for part in self.parts])

    @cached_property
    def numbers(self) -> Array:
        return np.concatenate([part.numbers for part in self.parts])

    @cached_property
    def strays(self) -> Array:
        return np.concatenate([start + part.strays for start, part in zip(self.starts, self.parts)])

    @property
    def unit(self) -> str:
        return next((part.unit for part in self.parts if part.unit), "")

    @cached_property
    def labels(self) -> Labels:
        code_of: dict[str, int] = {}
        codes = []
        for part in self.parts:
            renumbered = [code_of.setdefault(name, len(code_of)) for name in part.labels.names]
            codes.append(np.array([*renumbered, MISSING_LABEL])[part.labels.codes])  # MISSING_LABEL indexes the last
        return Labels(np.concatenate(codes), list(code_of))

    @cached_property
    def dates(self) -> Array:
        return np.concatenate([part.dates for part in self.parts])

    def text(self, row: int) -> str:
        part, place = self._locate(row)
        return part.text(place)

    def fault(self, row: int) -> str:
        part, place = self._locate(row)
        return part.fault(place)

    def _locate(self, row: int) -> tuple[ColumnCells, int]:
        number = int(self.starts.searchsorted(row, side="right")) - 1
        return self.parts[number], row - int(self.starts[number])


@dataclass(frozen=True)
class WholeTable:
    scan: Scan
    block: Block
    kinds: dict[str, ColumnKind]

    @property
    def file(self) -> str:
        return self.scan.file

    @property
    def notes(self) -> list[str]:
        """Those about a column's numbers or dates are added once that view of it has been used."""
        return self.scan.notes


def read_whole(data: Any, dialect: Dialect = _NO_OVERRIDES, names: Sequence[str] | None = None) -> WholeTable:
    """Every row in one block, for work that needs them all at once."""
    with open_scan(data, dialect, names or ()) as scan:
        indexes = scan.indexes(names)
        no_cells = {name: _ScannedCells(scan, index, TextColumn([])) for name, index in indexes.items()}
        blocks = list(scan.blocks(names)) or [Block(np.zeros(0, dtype=np.int64), no_cells)]
    starts = np.cumsum([0, *map(len, blocks[:-1])])
    columns = {name: _JoinedCells([block.columns[name] for block in blocks], starts) for name in indexes}
    kinds = {name: scan.kind(index) for name, index in indexes.items()}
    return WholeTable(scan, Block(np.concatenate([block.lines for block in blocks]), columns), kinds)
