"""Numbers that are all on one line, as a pasted list has them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from maxentfit.core.errors import InputError, shorten
from maxentfit.io.tables.cell_parsing import COMMA, is_missing, looks_numeric
from maxentfit.io.tables.detection import SAMPLED_ROWS, SHARE_NUMBERS
from maxentfit.io.tables.lines import Row
from maxentfit.io.tables.number_reader import CellFault
from maxentfit.io.tables.raw_columns import RawColumn, TextColumn
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect, Table

_FEWEST_NUMBERS = 3  # two may be one number, such as 1,5
_BARE_COMMA = re.compile(r",\S")


def listed_numbers(line: str, mark: str | None) -> list[str] | None:
    """The cells of a line that is a list of numbers. None if it is not, or if its commas could mean two things."""
    line = line.strip().strip("\ufeff()").rstrip(",;")
    separator = next((sign for sign in ";\t|" if sign in line), None)
    if separator is not None:
        cells = line.split(separator)
    elif " " not in line:
        cells = line.split(COMMA)
    elif ", " not in line:
        cells = re.split(r"(?<![<>=≤≥ ]) +", line)
    elif mark is not None or not _BARE_COMMA.search(line):
        cells = line.split(", " if mark == COMMA else COMMA)
    else:
        return None
    filled = [cell for cell in cells[:SAMPLED_ROWS] if not is_missing(cell)]
    if len(filled) < _FEWEST_NUMBERS or sum(map(looks_numeric, filled)) <= SHARE_NUMBERS * len(filled):
        return None
    return [cell.strip() for cell in cells]


class OneLineTable(Table):
    """One column, whose rows are numbered by their place on the line."""

    has_header = False

    def __init__(self, file: str, cells: list[str], dialect: Dialect) -> None:
        super().__init__(file, dialect)
        self.names, self.cells = ["1"], cells
        self.note(f"the {len(cells):,} values on its one line are read as one column")

    def head_column(self, index: int) -> RawColumn:
        return TextColumn(self.cells[:HEAD_ROWS])

    def first_row(self) -> Row:
        return Row(1, self.cells[:1])

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        for start in range(0, len(self.cells), self.chunk_rows):
            column = TextColumn(self.cells[start : start + self.chunk_rows])
            yield Chunk(start + 1 + np.arange(len(column)), dict.fromkeys(wanted, column))

    def cell_error(self, line: int, index: int, cell: str, fault: CellFault) -> InputError:
        return InputError(f"{self.file}, value {line}: {shorten(cell)} {fault}.")
