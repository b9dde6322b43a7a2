"""What tables of every format have in common: named columns, read in chunks."""

from __future__ import annotations

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, SetupError, shorten, unknown_name
from maxentfit.io.tables.cell_parsing import COMMA, POINT
from maxentfit.io.tables.lines import Row
from maxentfit.io.tables.number_reader import CellFault
from maxentfit.io.tables.raw_columns import RawColumn

HEAD_ROWS = 5000  # the first rows, from which a table's layout is worked out
_CHUNK_ROWS = 1 << 17  # more rows at once are no quicker
_CHUNK_CELLS = 1 << 20  # bounds the memory that a chunk of a wide table takes
CHUNK_CHARACTERS = 1 << 22  # and this the memory of a chunk of long texts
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
        if self.decimal not in _MARKS:
            raise SetupError(str(unknown_name("decimal mark", self.decimal, _MARKS, option("decimal"))))
        return _MARKS[self.decimal]


class Chunk(NamedTuple):
    """Some rows: the line of each, and the wanted columns by their index."""

    lines: Array
    columns: dict[int, RawColumn]


class Table(ABC):
    names: list[str]
    has_header = True
    stores_numbers = False  # whether the format tells numbers from text
    starts_with_row_numbers = False  # in a column without a heading, as pandas and R write them
    suggests_decimal_comma = False
    row_length = 1.0  # the usual one in characters, where it is known
    objects: Sequence[str] = ()  # the nested objects whose fields are columns
    outer_names: Sequence[str] = ()  # of the columns that hold those objects, and of the others beside them
    advice = ""  # follows any error that may mean that the wrong part of the file is being read

    def __init__(self, file: str, dialect: Dialect) -> None:
        self.file, self.dialect = file, dialect
        self._notes: list[str] = []
        self.left_out: dict[str, str] = {}  # the parts of the file that are in no column, each with the reason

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
        by_cells, by_length = _CHUNK_CELLS // max(1, len(self.names)), int(CHUNK_CHARACTERS / self.row_length)
        return min(_CHUNK_ROWS, 1 + by_cells, 1 + by_length)

    def note(self, text: str) -> None:
        self._notes.append(text)

    def layout_notes(self) -> list[str]:
        """What has been skipped or assumed so far."""
        return list(self._notes)

    def error(self, message: str) -> InputError:
        return InputError(message + self.advice)

    def cell_error(self, line: int, name: str, cell: str, fault: CellFault) -> InputError:
        return InputError(f"{self.file}, line {line}, column {shorten(name)}: {shorten(cell)} {fault}.")


def name_key(name: str) -> str:
    """Column names match whatever their letter case, padding or Unicode form, and with _ for a space."""
    text = unicodedata.normalize("NFKC", name).replace("\ufeff", "").replace("_", " ")
    return " ".join(text.casefold().split())
