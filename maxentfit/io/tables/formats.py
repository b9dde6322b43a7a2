"""Tell a table's format from its content."""

from __future__ import annotations

import re
from collections.abc import Sequence

from maxentfit.core.errors import InputError
from maxentfit.io.tables.delimited import DelimitedTable
from maxentfit.io.tables.rows import is_comment
from maxentfit.io.tables.table import Dialect, Table
from maxentfit.io.text import Source, guess_encoding

_OPENING_BYTES = 4096
_JSON_OPENING = re.compile(r'\{"|\[[-{0-9]')


def open_table(source: Source, dialect: Dialect, wanted: Sequence[str] = ()) -> Table:
    """`wanted` holds the column names that the caller will ask for, which help to find the header."""
    if source.start.startswith(b"PAR1"):
        from maxentfit.io.tables.parquet import ParquetTable

        return ParquetTable(source, dialect)
    if source.start.startswith(b"PK\x03\x04"):
        from maxentfit.io.tables.xlsx import SheetTable

        return SheetTable(source, dialect, wanted)
    if dialect.sheet is not None:
        raise InputError(f"{source.name} is not an xlsx file, so --sheet does not apply.")
    opening = _opening(source)
    if _JSON_OPENING.match(opening):
        from maxentfit.io.tables.json_table import JsonTable

        return JsonTable(source.name, source.text(dialect.encoding), dialect, is_array=opening.startswith("["))
    return DelimitedTable(source.name, source.text(dialect.encoding), dialect, wanted)


def _opening(source: Source) -> str:
    """The first text, without comments and white space."""
    text = source.start[:_OPENING_BYTES].decode(guess_encoding(source.start), "ignore").lstrip("\ufeff")
    return "".join(line.strip() for line in text.splitlines() if not is_comment(line)).replace(" ", "")
