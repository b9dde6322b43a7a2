"""Tell a table's format from its content."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import IO

from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.io.sources import PARQUET, ZIP, Source, guess_encoding, seems_garbled
from maxentfit.io.tables.comments import is_marked
from maxentfit.io.tables.delimited_table import DelimitedTable
from maxentfit.io.tables.lines import LineFeed
from maxentfit.io.tables.one_line import OneLineTable, listed_numbers
from maxentfit.io.tables.table import Dialect, Table

_OPENING_BYTES = 4096
_JSON_OPENING = re.compile(r'\{"|\[+(?:[-{0-9"]|null|NaN|\]$)')
_LOGGED_TIME = re.compile(r"\[[0-9]+[-:/][0-9A-Z]")  # as in [2024-01-31 12:00] and [31/Jan/2024]


def open_table(source: Source, dialect: Dialect, wanted: Sequence[str] = ()) -> Table:
    """`wanted` holds the column names that the caller will ask for, which help to find the header."""
    if source.start.startswith(ZIP):
        from maxentfit.io.tables.xlsx_table import SheetTable

        return SheetTable(source, dialect, wanted)
    if source.start.startswith(PARQUET):
        from maxentfit.io.tables.parquet_table import ParquetTable

        return ParquetTable(source, dialect)
    if dialect.sheet is not None:
        raise InputError(f"{source.name} is not an xlsx file, so {option('sheet')} does not apply.")
    table = _decoded_table(source, dialect, wanted)
    if dialect.encoding is None and seems_garbled(source.start):
        table.note(
            f"it is not UTF-8, and Windows-1252 seems to garble its text. Give its {option('encoding')}, such as cp1251"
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
                return OneLineTable(file, cells, dialect)
            start += rest
    return DelimitedTable(file, LineFeed(stream, file, start), dialect, wanted)
