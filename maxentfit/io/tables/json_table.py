"""JSON Lines, and JSON arrays."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import IO, Any, NamedTuple

from maxentfit.core import limits
from maxentfit.core.errors import InputError, shorten
from maxentfit.io.tables.row_table import RowTable, no_rows
from maxentfit.io.tables.rows import LineFeed, Row, is_comment
from maxentfit.io.tables.stored import cell_of
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect

_OWN_FORMAT = '"format": "maxentfit.'
_OWN_FORMAT_WITHIN = 100  # characters: our files name their format first


class _JsonRecord(NamedTuple):
    line: int
    values: dict[str, Any]


def _record(line: int, item: Any) -> _JsonRecord:
    return _JsonRecord(line, item if isinstance(item, dict) else {"1": item})


class JsonTable(RowTable):
    """The columns are the keys of the first records."""

    has_header = False
    stores_numbers = True

    def __init__(self, file: str, stream: IO[str], dialect: Dialect, is_array: bool) -> None:
        super().__init__(file, dialect)
        records = self._array_records(stream) if is_array else self._line_records(stream)
        first = list(islice(records, HEAD_ROWS))
        self.names = list(dict.fromkeys(key for record in first for key in record.values))
        if not self.names:
            raise no_rows(file)
        self.known_keys = set(self.names)
        self.head = list(map(self._row, first))
        self.rest = map(self._row, records)

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        return self.chunks_of(chain(self.head, self.rest), wanted)

    def rows_of(self, lines: list[str], first_line: int) -> Iterator[Row]:
        return map(self._row, self._records(lines, first_line))

    def _row(self, record: _JsonRecord) -> Row:
        for key in sorted(record.values.keys() - self.known_keys):
            self.known_keys.add(key)
            self.note(f"the key {shorten(key)} first appears on line {record.line}, too late to be a column")
        return Row(record.line, [cell_of(record.values.get(name)) for name in self.names])

    def _decode(self, text: str, line: int) -> Any:
        try:
            return json.loads(text.lstrip("\ufeff"))
        except json.JSONDecodeError as error:
            line, reason = line + error.lineno - 1, error.msg
        except (ValueError, RecursionError):
            reason = "too deep or too long"
        raise InputError(f"{self.file}, line {line}: not valid JSON ({reason}). Put one whole object on each line.")

    def _line_records(self, stream: IO[str]) -> Iterator[_JsonRecord]:
        feed = LineFeed(stream, self.file)
        if _OWN_FORMAT in feed.look_ahead(_OWN_FORMAT_WITHIN)[:_OWN_FORMAT_WITHIN]:
            raise InputError(f"{self.file} is a file that maxentfit wrote, not a table of data.")
        return self._records(feed.lines(), 1)

    def _records(self, lines: Iterable[str], first_line: int) -> Iterator[_JsonRecord]:
        for line, text in enumerate(lines, first_line):
            if text.strip() and not is_comment(text):
                yield _record(line, self._decode(text.rstrip("\n"), line))

    def _array_records(self, stream: IO[str]) -> Iterator[_JsonRecord]:
        text = stream.read(limits.MODEL_BYTES + 1)
        if len(text) > limits.MODEL_BYTES:
            raise InputError(
                f"{self.file}: a JSON array is limited to {limits.MODEL_BYTES:,} characters. Use JSON Lines."
            )
        return (_record(row, item) for row, item in enumerate(self._decode(text, 1), 1))
