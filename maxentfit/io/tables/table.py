"""What tables of every format have in common: named columns, read in chunks."""

from __future__ import annotations

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, shorten, unknown_name
from maxentfit.core.samples.blocks import ColumnKind
from maxentfit.io.tables.cell_parsing import COMMA, POINT, decimal_mark, mixes_hundreds_with_points
from maxentfit.io.tables.detection import kind_of
from maxentfit.io.tables.lines import Row
from maxentfit.io.tables.number_reader import Allowed, CellFault, MarkEvidence, MissingCells, NumberReader
from maxentfit.io.tables.raw_columns import RawColumn

HEAD_ROWS = 5000  # the first rows, from which a table's layout is worked out
_CHUNK_ROWS = 1 << 16  # more rows at once are no quicker
_CHUNK_CELLS = 1 << 20  # bounds the memory that a chunk of a wide table takes
_MARKS = {"point": POINT, "comma": COMMA, POINT: POINT, COMMA: COMMA}


@dataclass(frozen=True)
class Dialect:
    """Overrides for what the reader would work out by itself."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_lines: int = 0
    missing: Sequence[str] = ()
    sheet: str | None = None

    @property
    def mark(self) -> str | None:
        if self.decimal is None:
            return None
        require_choice("decimal mark", self.decimal, _MARKS, option("decimal"))
        return _MARKS[self.decimal]


class Chunk(NamedTuple):
    """Some rows: the line of each, and the wanted columns by their index."""

    lines: Array
    columns: dict[int, RawColumn]


class Table(ABC):
    names: list[str]
    has_header = True
    stores_numbers = False  # whether the format tells numbers from text
    advice = ""  # follows any error that may mean that the wrong part of the file is being read

    def __init__(self, file: str, dialect: Dialect) -> None:
        self.file, self.dialect = file, dialect
        self.missing = MissingCells(dialect.missing)
        self._readers: dict[int, NumberReader] = {}
        self._kinds: dict[int, ColumnKind] = {}
        self._notes: list[str] = []

    @abstractmethod
    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        """One pass over the rows. A fault in the layout is raised only after the rows above it have been given."""

    @abstractmethod
    def head_column(self, index: int) -> RawColumn:
        """A column's cells in the first rows."""

    @abstractmethod
    def first_row(self) -> Row | None:
        """The first row of data that is not blank."""

    @property
    def chunk_rows(self) -> int:
        return min(_CHUNK_ROWS, 1 + _CHUNK_CELLS // max(1, len(self.names)))

    def note(self, text: str) -> None:
        self._notes.append(text)

    def layout_notes(self) -> list[str]:
        return list(self._notes)

    @property
    def notes(self) -> list[str]:
        """What the reader skipped or assumed so far."""
        notes = [f"{self.file}: {note}." for note in self.layout_notes()]
        for index, reader in self._readers.items():
            notes += [f"{self.file}, column {shorten(self.names[index])}: {note}." for note in reader.notes]
        return notes

    def kind(self, index: int) -> ColumnKind:
        if index not in self._kinds:
            self._kinds[index] = kind_of(self.head_column(index).cells(), self.missing)
        return self._kinds[index]

    def matches(self, name: str) -> list[int]:
        exact = [index for index, known in enumerate(self.names) if known == name]
        return exact or [index for index, known in enumerate(self.names) if name_key(known) == name_key(name)]

    def find(self, name: str) -> int:
        """A column by name, or failing that by its position from 1."""
        found = self.matches(name)
        if len(found) > 1:
            positions = " or ".join(str(index + 1) for index in found)
            raise InputError(
                f"{self.file}: several columns are named {shorten(name)}. Rename one, or give its position:"
                f" {positions}."
            )
        if found:
            return found[0]
        for index in range(len(self.names)):
            if name.lstrip("0") == str(index + 1):
                return index
        raise self.error(str(unknown_name("column", name, self.names, self.file)))

    def error(self, message: str) -> InputError:
        return InputError(message + self.advice)

    def number_reader(self, index: int, infinite: bool = False, limits: bool = False) -> NumberReader:
        """The reader of a column's numbers. It refuses inf unless `infinite`, and cells like <0.5 unless `limits`."""
        if index not in self._readers:
            mark = self.dialect.mark or decimal_mark(self._written_cells(index))
            allowed = Allowed(infinite=infinite, limits=limits)
            evidence = MarkEvidence(lambda: self._common_mark, lambda: self.points_may_group(index))
            self._readers[index] = NumberReader(mark, evidence, self.missing, allowed)
        return self._readers[index]

    def points_may_group(self, index: int) -> bool:
        """Whether there is a sign that a column's points, which all have three digits after them, mark thousands."""
        return mixes_hundreds_with_points(self._written_cells(index))

    def _written_cells(self, index: int) -> Iterator[str]:
        return (cell for cell in self.head_column(index).written_cells() if cell not in self.missing)

    @cached_property
    def _common_mark(self) -> str | None:
        if self.stores_numbers:
            return POINT
        return decimal_mark(chain.from_iterable(map(self._written_cells, range(len(self.names)))))

    def cell_error(self, line: int, index: int, cell: str, fault: CellFault) -> InputError:
        return InputError(f"{self.file}, line {line}, column {shorten(self.names[index])}: {shorten(cell)} {fault}.")


def name_key(name: str) -> str:
    """Column names match whatever their letter case, padding or Unicode form, and with _ for a space."""
    text = unicodedata.normalize("NFKC", name).replace("\ufeff", "").replace("_", " ")
    return " ".join(text.casefold().split())
