"""Tell a table's format from its content."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import IO

from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, SetupError, shorten
from maxentfit.io.sources import PARQUET, ZIP, Source, guess_encoding, seems_garbled
from maxentfit.io.tables.cell_parsing import COMMA, is_missing, looks_measured
from maxentfit.io.tables.comments import is_marked
from maxentfit.io.tables.delimited_table import DelimitedTable
from maxentfit.io.tables.detection import SAMPLED_ROWS, SHARE_NUMBERS
from maxentfit.io.tables.lines import LineFeed
from maxentfit.io.tables.memory_table import MemoryTable
from maxentfit.io.tables.number_reader import CellFault
from maxentfit.io.tables.table import Dialect, Table

_OPENING_BYTES = 4096
_JSON_OPENING = re.compile(r'\{"|\[+(?:[-{0-9"]|null|NaN|\]$)')
_LOGGED_TIME = re.compile(r"\[[0-9]+[-:/][0-9A-Z]")  # as in [2024-01-31 12:00] and [31/Jan/2024]
_FEWEST_NUMBERS = 3  # two may be one number, such as 1,5
_BARE_COMMA = re.compile(r",\S")


def open_table(source: Source, dialect: Dialect, wanted: Sequence[str] = ()) -> Table:
    """`wanted` holds the column names that the caller will ask for, which help to find the header."""
    if source.start.startswith(ZIP):
        from maxentfit.io.tables.xlsx_table import SheetTable

        return SheetTable(source, dialect, wanted)
    if source.start.startswith(PARQUET):
        from maxentfit.io.tables.parquet_table import ParquetTable

        return ParquetTable(source, dialect, wanted)
    if dialect.sheet is not None:
        raise SetupError(f"{source.name} is not an xlsx file, so {option('sheet')} does not apply.")
    table = _decoded_table(source, dialect, wanted)
    if dialect.encoding is None and seems_garbled(source.start):
        table.note(
            f"it is not UTF-8, and Windows-1252 seems to garble its text."
            f" Name its encoding, such as cp1251, with {option('encoding')}"
        )
    return table


def _decoded_table(source: Source, dialect: Dialect, wanted: Sequence[str]) -> Table:
    opening = source.start[:_OPENING_BYTES].decode(guess_encoding(source.start), "ignore")
    if starts_like_json(opening):
        from maxentfit.io.tables.json_table import JsonTable

        return JsonTable(source.name, source.text(dialect.encoding), dialect, wanted)
    return _delimited_table(source.name, source.text(dialect.encoding), dialect, wanted)


def starts_like_json(text: str) -> bool:
    content = "".join(line for line in text.lstrip("\ufeff").splitlines() if not is_marked(line))
    packed = "".join(content.split())
    return _JSON_OPENING.match(packed) is not None and not _LOGGED_TIME.match(packed)


def _delimited_table(file: str, stream: IO[str], dialect: Dialect, wanted: Sequence[str]) -> Table:
    """A lone line of numbers is one column, unless the user has said something about columns."""
    start = ""
    if not wanted and dialect.header is None and not dialect.skip_lines:
        start = stream.readline(limits.MODEL_BYTES)
        cells = listed_numbers(start, dialect.mark) if len(start) < limits.MODEL_BYTES else None
        if cells is not None:
            rest = stream.read(_OPENING_BYTES)
            if len(rest) < _OPENING_BYTES and not rest.strip():
                return _OneLineTable(file, cells, dialect)
            start += rest
    return DelimitedTable(file, LineFeed(stream, file, start), dialect, wanted)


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
    if len(filled) < _FEWEST_NUMBERS or sum(map(looks_measured, filled)) <= SHARE_NUMBERS * len(filled):
        return None
    return [cell.strip() for cell in cells]


class _OneLineTable(MemoryTable):
    """One column, whose rows are numbered by their place on the line."""

    def __init__(self, file: str, cells: list[str], dialect: Dialect) -> None:
        super().__init__([("1", cells)], dialect, file)
        self.note(f"the {len(cells):,} values on its one line are read as one column")

    def cell_error(self, line: int, name: str, cell: str, fault: CellFault) -> InputError:
        return InputError(f"{self.file}, value {line}: {shorten(cell)} {fault}.")
