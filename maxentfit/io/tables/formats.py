"""Tell a table's format from its content, and read JSON Lines, xlsx and Parquet."""

from __future__ import annotations

import contextlib
import io
import json
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import IO, Any

from maxentfit.core import limits
from maxentfit.core.errors import InputError, MaxentError, missing_extra, require_choice, shorten
from maxentfit.io.tables.cells import NumberColumn
from maxentfit.io.tables.delimited import DelimitedTable, text_blocks
from maxentfit.io.tables.detection import Row, is_comment
from maxentfit.io.tables.table import Chunk, Dialect, Table, cell_text
from maxentfit.io.text import Source, guess_encoding

_ROWS_IN_CHUNK = 50_000
_ROWS_IN_HEAD = 5000


def open_table(source: Source, dialect: Dialect, wanted: Sequence[str] = ()) -> Table:
    """`wanted` holds the column names that the caller will ask for, which help to find the header."""
    if source.start.startswith(b"PAR1"):
        return _ParquetTable(source, dialect)
    if source.start.startswith(b"PK\x03\x04"):
        return _SheetTable(source, dialect, wanted)
    if dialect.sheet is not None:
        raise InputError(f"{source.name} is not an xlsx file, so --sheet does not apply.")
    start = source.start[:4096].decode(guess_encoding(source.start), "ignore").lstrip("\ufeff \t\r\n")
    opening = "".join(line.strip() for line in start.splitlines() if not is_comment(line)).replace(" ", "")[:2]
    if opening == '{"' or (opening[:1] == "[" and opening[1:] in tuple("{-0123456789")):
        return _JsonTable(source.name, source.text(dialect.encoding), dialect, is_array=opening[0] == "[")
    return DelimitedTable(source.name, source.text(dialect.encoding), dialect, wanted)


class _RowTable(Table):
    """A table whose rows come one by one, from a format that knows numbers from text."""

    typed = True
    rest: Iterator[Row]

    def chunks(self, numbers: dict[int, NumberColumn], texts: Sequence[int] = ()) -> Iterator[Chunk]:
        rows = self.head
        while True:
            ahead = list(islice(self.rest, _ROWS_IN_CHUNK))
            yield self.chunk_of(rows, [*numbers, *texts], last=not ahead and not isinstance(self, _JsonTable))
            if not ahead:
                return
            rows = ahead


class _JsonTable(_RowTable):
    def __init__(self, file: str, stream: IO[str], dialect: Dialect, is_array: bool) -> None:
        super().__init__(file, dialect)
        records = self._array(stream) if is_array else self._lines(stream)
        first = list(islice(records, _ROWS_IN_HEAD))
        self.names = list(dict.fromkeys(key for _, record in first for key in record))
        if not self.names:
            raise InputError(f"{file} is empty: it has no rows.")
        self.has_header, self.known = False, set(self.names)
        self.head = [self._row(*item) for item in first]
        self.rest = (self._row(*item) for item in records)

    def _row(self, line: int, record: dict[str, Any]) -> Row:
        for key in sorted(record.keys() - self.known):
            self.known.add(key)
            self.notes.append(
                f"{self.file}: the key {shorten(key)} first appears on line {line}, too late to be a column."
            )
        return Row(line, [cell_text(record.get(name)) for name in self.names])

    def _decode(self, text: str, line: int) -> Any:
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            line += getattr(error, "lineno", 1) - 1
            reason = getattr(error, "msg", "too deep or too long")
            raise InputError(
                f"{self.file}, line {line}: not valid JSON ({reason}). Put one whole object on each line."
            ) from None

    def _lines(self, stream: IO[str]) -> Iterator[tuple[int, dict[str, Any]]]:
        for block, first, _ in text_blocks(stream, self.file):
            if first == 1 and '"format": "maxentfit.' in block[:100]:
                raise InputError(f"{self.file} is a file that maxentfit wrote, not a table of data.")
            yield from self._records(block.split("\n"), first)

    def _records(self, lines: list[str], first_line: int) -> Iterator[tuple[int, dict[str, Any]]]:
        for line, text in enumerate(lines, first_line):
            if text.strip() and not is_comment(text):
                record = self._decode(text.lstrip("\ufeff"), line)
                yield line, record if isinstance(record, dict) else {"1": record}

    def rows_of(self, lines: list[str], first_line: int) -> list[Row]:
        return [self._row(*item) for item in self._records(lines, first_line)]

    def _array(self, stream: IO[str]) -> Iterator[tuple[int, dict[str, Any]]]:
        text = stream.read(limits.MODEL_BYTES + 1)
        if len(text) > limits.MODEL_BYTES:
            raise InputError(
                f"{self.file}: a JSON array is limited to {limits.MODEL_BYTES:,} characters. Use JSON Lines."
            )
        records = self._decode(text.lstrip("\ufeff"), 1)
        return ((row, item if isinstance(item, dict) else {"1": item}) for row, item in enumerate(records, 1))


def _seekable(source: Source) -> Any:
    if source.size is None or not source.raw.seekable():
        return io.BytesIO(source.stream.read())
    position = source.raw.tell()
    source.raw.seek(0)
    if source.raw.read(4) == source.start[:4]:
        return source.raw
    source.raw.seek(position)
    return io.BytesIO(source.stream.read())


@contextlib.contextmanager
def _library_errors(file: str, kind: str) -> Iterator[None]:
    """The libraries raise many kinds of error for a damaged file."""
    try:
        yield
    except MaxentError:
        raise
    except Exception as error:
        raise InputError(f"{file} is not a readable {kind} file ({error}). Save it again, or as CSV.") from None


class _SheetTable(_RowTable):
    def __init__(self, source: Source, dialect: Dialect, wanted: Sequence[str]) -> None:
        super().__init__(source.name, dialect)
        try:
            import openpyxl
        except ImportError:
            raise missing_extra("Reading xlsx", "openpyxl", "xlsx") from None
        with _library_errors(self.file, "xlsx"):
            book = openpyxl.load_workbook(_seekable(source), read_only=True, data_only=True)
            name = dialect.sheet or book.sheetnames[0]
            require_choice("sheet", name, book.sheetnames, self.file)
        if dialect.sheet is None and len(book.sheetnames) > 1:
            self.notes.append(f"{self.file}: the first sheet, {shorten(name)}, is read. --sheet picks another.")
        self.rest = self._rows(book[name])
        self.take_header(list(islice(self.rest, _ROWS_IN_HEAD)), wanted)

    def _rows(self, sheet: Any) -> Iterator[Row]:
        with _library_errors(self.file, "xlsx"):
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                cells = [cell_text(value) for value in values]
                if not is_comment(cells[0] if cells else ""):
                    yield Row(line, cells if any(cells) or len(cells) > 1 else [])


class _ParquetTable(Table):
    typed = True

    def __init__(self, source: Source, dialect: Dialect) -> None:
        super().__init__(source.name, dialect)
        try:
            import pyarrow.parquet
        except ImportError:
            raise missing_extra("Reading Parquet", "pyarrow", "parquet") from None
        with _library_errors(self.file, "Parquet"):
            self.parquet = pyarrow.parquet.ParquetFile(_seekable(source))
            self.names = [name for name in self.parquet.schema_arrow.names if not name.startswith("__index_level_")]
            batches = islice(self.parquet.iter_batches(_ROWS_IN_HEAD, columns=self.names), 1)
            rows = chain.from_iterable(zip(*(column.to_pylist() for column in batch.columns)) for batch in batches)
            self.head = [Row(line, list(map(cell_text, row))) for line, row in enumerate(rows, 1)]

    def chunks(self, numbers: dict[int, NumberColumn], texts: Sequence[int] = ()) -> Iterator[Chunk]:
        from pyarrow import types

        line, wanted = 1, list(dict.fromkeys([*numbers, *texts]))
        with _library_errors(self.file, "Parquet"):
            for batch in self.parquet.iter_batches(4 * _ROWS_IN_CHUNK, columns=[self.names[index] for index in wanted]):
                columns = {}
                for index in wanted:
                    column = batch.column(self.names[index])
                    if index in numbers and (types.is_floating(column.type) or types.is_integer(column.type)):
                        columns[index] = column.to_numpy(zero_copy_only=False).astype(float)
                    else:
                        columns[index] = list(map(cell_text, column.to_pylist()))
                yield Chunk(range(line, line + len(batch)), columns)
                line += len(batch)
