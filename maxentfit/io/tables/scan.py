"""The one way from a file or a table in memory to columns: blocks whose cells are text, numbers and dates at once."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, list_names, shorten, unknown_name
from maxentfit.core.parallel import Progress, no_progress
from maxentfit.core.samples.blocks import MISSING_LABEL, Block, ColumnCells, ColumnKind, Labels, canonical_label
from maxentfit.io.sources import Source, open_source, partition_values
from maxentfit.io.tables.cell_parsing import (
    POINT,
    StoredCollection,
    decimal_mark,
    is_number,
    looks_measured,
    mixes_hundreds_with_points,
)
from maxentfit.io.tables.dates import evident_day_first, is_date, likely_day_first, read_dates
from maxentfit.io.tables.detection import are_mostly, holds_durations, kind_of, may_be_labels, telling_cells
from maxentfit.io.tables.formats import open_table
from maxentfit.io.tables.memory_table import MemoryTable, frame_columns
from maxentfit.io.tables.number_reader import Allowed, ColumnNumbers, MarkEvidence, MissingCells, NumberReader
from maxentfit.io.tables.raw_columns import DateArray, DurationArray, NumberArray, RawColumn, TextColumn, factorise
from maxentfit.io.tables.table import Chunk, Dialect, Table, name_key

_NO_OVERRIDES = Dialect()


@contextlib.contextmanager
def open_scan(
    data: Any, dialect: Dialect = _NO_OVERRIDES, wanted: Sequence[str] = (), progress: Progress = no_progress
) -> Iterator[Scan]:
    """`data` is a path, - for stdin, an open Source, or a table in memory.

    `wanted` holds names that help to find a file's header. One that the file lacks may be in its path instead, as
    `day` is in sales/day=2024-03-01/part.parquet.
    """
    if not isinstance(data, str | os.PathLike | Source):
        yield Scan(data if isinstance(data, Table) else MemoryTable(frame_columns(data), dialect, wanted=wanted))
        return
    with contextlib.nullcontext(data) if isinstance(data, Source) else open_source(data) as source:
        table = open_table(source, dialect, wanted)
        lacking = set(map(name_key, wanted)) - set(map(name_key, table.names))
        in_path = partition_values(os.path.abspath(source.name if source.parts else os.path.dirname(source.name)))
        constants = {name: text for name, text in in_path.items() if name_key(name) in lacking and source.is_on_disk}
        yield Scan(table, constants, lambda: progress(f"Reading {source.name}", source.position(), source.size))


def read_numbers(
    data: Any, names: Sequence[str], dialect: Dialect = _NO_OVERRIDES, optional: Collection[str] = ()
) -> tuple[dict[str, Array], list[str]]:
    """The named columns whole, with NaN where a value is missing; and the reader's notes."""
    with open_scan(data, dialect, names) as scan:
        found = {name: scan.pick(name) for name in names if name not in optional or name in scan.names}
        scan.allowed.update(dict.fromkeys(found.values(), Allowed(flags=True)))
        blocks = [block.numbers(found.values()) for block in scan.blocks(list(found.values()))]
    columns = {name: np.concatenate([[], *(block[spelling] for block in blocks)]) for name, spelling in found.items()}
    return columns, scan.notes


class Scan:
    """One pass over a table. No cell makes it fail; only a broken layout does.

    Before the first block is read, a caller may say more about columns by their names:

    - `allowed`: that a column is asked for as numbers, and what they may be besides finite ones.
    - `durations`: whether a column holds durations. If not, cells such as 12ms or 1:02:30 are text; if so, a plain
      number is a stray. None leaves it to the cells. So does the default, but for cells that may be times of day or
      codes in a column that is not asked for as numbers.
    - `day_first`: whether the day comes first in dates such as 03/04/2024. The scan fills this in where a column's
      cells show the order, and uses what the caller has put there where they do not.
    """

    def __init__(
        self, table: Table, constants: Mapping[str, str] = {}, report_progress: Callable[[], None] = lambda: None
    ) -> None:
        self.table, self.constants, self.report_progress = table, constants, report_progress
        self.file = table.file
        self.missing = MissingCells(table.dialect.missing)
        self.allowed: dict[str, Allowed] = {}
        self.durations: dict[str, bool | None] = {}
        self.day_first: dict[str, bool] = {}
        self._notes: list[str] = []
        self._headings = [*table.names, *constants]
        self._indexes = self._unique_names()
        self.names = list(self._indexes)
        self._heads: dict[str, RawColumn] = {}
        self._first_cells: dict[str, list[str]] = {}
        self._kinds: dict[str, ColumnKind] = {}
        self._readers: dict[str, NumberReader] = {}
        self._date_orders: dict[str, bool] = {}

    def _unique_names(self) -> dict[str, int]:
        indexes: dict[str, int] = {}
        for index, name in enumerate(self._headings):
            unique, count = name, 1
            while unique in indexes:
                count += 1
                unique = f"{name} ({count})"
            if unique != name:
                self._notes.append(
                    f"column {index + 1} repeats the name {shorten(name)}, and is called {shorten(unique)}"
                )
            indexes[unique] = index
        return indexes

    @property
    def notes(self) -> list[str]:
        """What was skipped or assumed so far. A column's numbers or dates add theirs once they have been used."""
        notes = [f"{self.file}: {note}." for note in (*self.table.layout_notes(), *self._notes)]
        for name, reader in self._readers.items():
            notes += [f"{self.file}, column {shorten(name)}: {note}." for note in reader.notes]
        return notes

    def has(self, name: str) -> bool:
        return name in self._indexes or bool(self._matches(name))

    def find(self, name: str) -> str:
        """The name as `names` spells it, from any letter case or from a position."""
        return name if name in self._indexes else self.pick(name)

    def pick(self, name: str) -> str:
        """Like `find`, but a heading that the table repeats is refused."""
        found = self._matches(name)
        if len(found) > 1:
            positions = " or ".join(str(index + 1) for index in found)
            raise InputError(
                f"{self.file}: several columns are named {shorten(name)}. Rename one, or give its position:"
                f" {positions}."
            )
        if found:
            return self.names[found[0]]
        for position, known in enumerate(self.table.outer_names if self.table.objects else self.names, 1):
            if known in self._indexes and name in (known, str(position).zfill(len(name))):
                return known
        raise self.table.error(str(unknown_name("column", name, self.names, self.file)))

    def _matches(self, name: str) -> list[int]:
        exact = [index for index, known in enumerate(self._headings) if known == name]
        return exact or [index for index, known in enumerate(self._headings) if name_key(known) == name_key(name)]

    def only_numeric_column(self, taken: Collection[str | None] = ()) -> str:
        """The column to read when none is named. Those that are `taken` already have another role."""
        table = self.table
        free = [name for name in self.names if name not in taken]
        numeric = [name for name in free if kind_of(self.first_cells(name)) == "number"]
        numeric = numeric or [name for name in free if are_mostly(looks_measured, self.first_cells(name))]
        if len(numeric) > 1 and table.starts_with_row_numbers:
            numeric = [name for name in numeric if name != self.names[0]]
        outer = [name for name in numeric if name in table.outer_names]
        if len(numeric) > len(outer) == 1:
            self._notes.append(f"{shorten(outer[0])} is read. For a nested field, give {option('column')}")
            return outer[0]
        if len(numeric) == 1:
            return numeric[0]
        if numeric:
            may_be_one_number = len(numeric) == 2 and not table.has_header and not table.stores_numbers
            hint = f" If these are numbers such as 1,5, give {option('decimal', 'comma')}." if may_be_one_number else ""
            remedy = f"Pick one with {option('column')}.{hint}"
            raise table.error(f"{self.file} has several numeric columns: {list_names(numeric)}. {remedy}")

        if len(free) == 1 and self.kind(free[0]) == "blank" and len(self.head(free[0])):
            return free[0]
        row = table.first_row()
        if row is None:
            raise table.error(f"{self.file} has a header but no rows of data.")
        raise table.error(
            f"{self.file} has no numeric column, only text such as {shorten(row.text)} on line {row.line}."
        )

    def head(self, name: str) -> RawColumn:
        """A column's cells in the first rows, from which its kind and its habits are worked out."""
        if name not in self._heads:
            is_constant = name in self.constants
            head = TextColumn([self.constants[name]]) if is_constant else self.table.head_column(self._indexes[name])
            self._heads[name] = head
        return self._heads[name]

    def first_cells(self, name: str) -> list[str]:
        if name not in self._first_cells:
            self._first_cells[name] = telling_cells(self.head(name).cells(), self.missing)
        return self._first_cells[name]

    def kinds(self) -> dict[str, ColumnKind]:
        return {name: self.kind(name) for name in self.names}

    def kind(self, name: str) -> ColumnKind:
        """What most of a column's first filled cells are. Durations are numbers, unless they may be labels."""
        if name not in self._kinds:
            cells = self.first_cells(name)
            if self.holds_durations(name):
                is_text = name not in self.durations and may_be_labels(self.head(name).cells(), self.missing)
                self._kinds[name] = "text" if is_text else "number"
            elif are_mostly(is_number, cells):
                self._kinds[name] = "number"
            else:
                self._kinds[name] = "date" if are_mostly(is_date, cells) else "text" if cells else "blank"
        return self._kinds[name]

    def collections(self, names: Iterable[str]) -> list[str]:
        """Those of these columns whose cells are lists, or objects that were kept whole."""
        heads = {name: self.head(name) for name in names}
        held = {name: set(map(type, head.cells())) for name, head in heads.items() if type(head) is TextColumn}
        return [name for name, types in held.items() if StoredCollection in types]

    def holds_durations(self, name: str) -> bool:
        """Whether a column's first cells are mostly like 12ms or 1:02:30, and the caller has not called them text."""
        return self.durations.get(name) is not False and bool(_shows_durations(self.head(name), self.missing))

    def are_timed(self, cells: RawColumn) -> bool:
        """Whether these cells are durations, and cannot be times of day or codes."""
        return bool(_shows_durations(cells, self.missing)) and not may_be_labels(cells.cells(), self.missing)

    def reads_seconds(self, name: str, cells: RawColumn) -> bool | None:
        """None if these cells of the column do not tell."""
        if self.durations.get(name) is not None:
            return self.durations[name]
        is_asked_for = name in self.allowed or name in self.durations
        return _shows_durations(cells, self.missing) and (is_asked_for or self.are_timed(cells))

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[ScannedBlock]:
        found = list(dict.fromkeys(self.names if names is None else map(self.find, names)))
        indexes = self.stored_indexes(found) or [0]  # some column must be read, to count the rows
        for chunk in self.table.chunks(indexes) if self.names else ():
            if len(chunk.lines):
                yield self.block_of(chunk, found)
            self.report_progress()

    def whole(self, most_rows: int) -> ScannedBlock:
        """Every row in one block, for a small table."""
        lines: list[int] = []
        texts: dict[str, list[str]] = {name: [] for name in self.names}
        for block in self.blocks():
            lines += block.lines.tolist()
            if len(lines) > most_rows:
                raise InputError(f"{self.file} has more than the limit of {most_rows:,} rows. Split it.")
            for name, cells in block.columns.items():
                texts[name] += cells.raw.cells()
        return self.block_of(Chunk(np.array(lines), dict(enumerate(map(TextColumn, texts.values())))), self.names)

    def stored_indexes(self, names: Sequence[str]) -> list[int]:
        return [self._indexes[name] for name in names if name not in self.constants]

    def block_of(self, chunk: Chunk, names: Sequence[str]) -> ScannedBlock:
        def raw(name: str) -> RawColumn:
            if name in self.constants:
                return TextColumn([self.constants[name]] * len(chunk.lines))
            return chunk.columns[self._indexes[name]]

        return ScannedBlock(chunk.lines, {name: ScannedCells(self, name, raw(name)) for name in names}, self)

    def number_reader(self, name: str) -> NumberReader:
        if name not in self._readers:
            in_seconds = self.reads_seconds(name, self.head(name))
            mark = self.table.dialect.mark or decimal_mark(self._written_cells(name), self.missing, bool(in_seconds))
            evidence = MarkEvidence(lambda: self._common_mark, lambda: self._points_may_group(name))
            self._readers[name] = NumberReader(
                mark, evidence, self.missing, self.allowed.get(name, Allowed()), in_seconds
            )
        return self._readers[name]

    def _written_cells(self, name: str) -> Iterator[str]:
        return self.head(name).written_cells()

    def _points_may_group(self, name: str) -> bool:
        """Whether there is a sign that a column's points, which all have three digits after them, mark thousands."""
        filled = (cell for cell in self._written_cells(name) if cell not in self.missing)
        return self.table.suggests_decimal_comma or mixes_hundreds_with_points(filled)

    @cached_property
    def _common_mark(self) -> str | None:
        if self.table.stores_numbers:
            return POINT
        return decimal_mark(chain.from_iterable(map(self._written_cells, self.names)), self.missing)

    def reads_day_first(self, name: str) -> bool:
        if name not in self._date_orders:
            self._date_orders[name] = self._choose_date_order(name)
        return self._date_orders[name]

    def _choose_date_order(self, name: str) -> bool:
        cells = self.head(name).distinct.cells
        evident = evident_day_first(cells)
        if evident is not None:
            self.day_first[name] = evident
        if name in self.day_first:
            return self.day_first[name]
        likely = likely_day_first(cells)
        if likely is not None:
            first = "day" if likely else "month"
            self._notes.append(
                f"the dates of {shorten(name)} could have either order, and are read with the {first} first"
            )
        return bool(likely)


def _shows_durations(column: RawColumn, missing: MissingCells) -> bool | None:
    """None while every cell is missing or 0, which needs no unit."""
    if isinstance(column, DurationArray):
        return True
    if isinstance(column, NumberArray):
        return False if np.nan_to_num(column.values).any() else None
    telling = telling_cells((cell for cell in column.cells() if cell.strip() != "0"), missing)
    return holds_durations(telling) if telling else None


@dataclass(frozen=True, eq=False)
class ScannedBlock(Block):
    columns: Mapping[str, ScannedCells]
    scan: Scan

    def numbers(self, names: Collection[str]) -> dict[str, Array]:
        """NaN where a cell is missing. A cell that is neither missing nor a number is refused."""
        self.require_no_fault({name: self.columns[name].read for name in names})
        return {name: self.columns[name].numbers for name in names}

    def require_no_fault(self, numbers: Mapping[str, ColumnNumbers]) -> None:
        """The fault on the earliest line is raised, so that the error does not depend on where blocks end."""
        places = [(int(column.strays[0]), name) for name, column in numbers.items() if column.faults]
        if places:
            row, name = min(places, key=lambda place: (place[0], self.scan.names.index(place[1])))
            cell = self.columns[name].text(row)
            raise self.scan.table.cell_error(int(self.lines[row]), name, cell, numbers[name].fault(row))


class ScannedCells(ColumnCells):
    def __init__(self, scan: Scan, name: str, raw: RawColumn) -> None:
        self.scan, self.name, self.raw = scan, name, raw

    @cached_property
    def read(self) -> ColumnNumbers:
        reader = self.scan.number_reader(self.name)
        if reader.in_seconds is None:
            reader.in_seconds = self.scan.reads_seconds(self.name, self.raw)
        return reader.read(self.raw)

    @cached_property
    def missing(self) -> Array:
        """Both ways give the same answer; each is the quicker for its kind of column."""
        spellings = self.scan.missing
        if isinstance(self.raw, DateArray):
            return np.isnat(self.raw.values)
        if spellings.numbers or "read" in self.__dict__ or self.scan.kind(self.name) == "number":
            is_missing = np.isnan(self.numbers)
            is_missing[self.strays] = False
            return is_missing
        codes, cells = self.raw.distinct
        return np.asarray(spellings.among(cells)[codes])

    @property
    def numbers(self) -> Array:
        return self.read.values

    @cached_property
    def strays(self) -> Array:
        return self.read.strays

    @property
    def unit(self) -> str:
        return self.read.unit

    @cached_property
    def labels(self) -> Labels:
        codes, cells = self.raw.distinct
        is_filled = np.zeros(len(cells), dtype=bool)
        is_filled[codes[~self.missing]] = True
        filled = np.flatnonzero(is_filled)
        label_of_cell = np.full(len(cells), MISSING_LABEL)
        written = list(compress(cells, is_filled.tolist()))
        names = list(map(canonical_label, written))
        if names == written and len(set(map(type, written))) == 1:  # they are still distinct
            label_of_cell[filled] = np.arange(len(filled))
        else:
            label_of_cell[filled], names = factorise(names)
        return Labels(label_of_cell[codes], names)

    @cached_property
    def dates(self) -> Array:
        if isinstance(self.raw, DateArray):
            return self.raw.values.astype("datetime64[us]")
        codes, cells = self.raw.distinct
        dates = read_dates(cells, self.scan.reads_day_first(self.name))[codes]
        dates[self.missing] = np.datetime64("NaT", "us")
        return dates

    def text(self, row: int) -> str:
        return str(self.raw.text(row))

    def fault(self, row: int) -> str:
        return str(self.read.fault(row))
