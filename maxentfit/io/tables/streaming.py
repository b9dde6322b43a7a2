"""A column value by value, so that a live pipe is read no further than it must be."""

from __future__ import annotations

import io
import json
import re
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import IO

from maxentfit.core import limits
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.writing import FilePath
from maxentfit.io.sources import (
    LEGACY_FALLBACK,
    Source,
    display_name,
    is_pipe,
    is_plain_text,
    reading_errors,
)
from maxentfit.io.tables.cell_parsing import looks_measured
from maxentfit.io.tables.comments import is_comment
from maxentfit.io.tables.formats import listed_numbers, starts_like_json
from maxentfit.io.tables.json_table import holds_columns, is_whole_json
from maxentfit.io.tables.lines import line_too_long
from maxentfit.io.tables.number_reader import Allowed
from maxentfit.io.tables.row_table import RowTable
from maxentfit.io.tables.scan import open_scan
from maxentfit.io.tables.table import Chunk, Dialect, Table

Note = Callable[[str], None]
_MOST_HEADING_LINES = 50  # a live pipe that has given this many lines of text is not going to give numbers


def stream_values(path: FilePath, column: str | None, dialect: Dialect, note: Note) -> Generator[float]:
    """One value at a time, NaN where missing. A pipe is read no further than the values that are asked for."""
    if not is_pipe(path):
        yield from _values(path, column, dialect, note)
        return
    with reading_errors(path), _open_pipe(path) as pipe:
        if not is_plain_text(pipe.peek()):
            yield from _values(Source(path, pipe), column, dialect, note)
            return
        lines = _decoded_lines(pipe, dialect.encoding)
        heading = _heading(display_name(path), lines, column_is_named=column is not None)
        source = Source(path, io.BytesIO("".join(heading).encode()))
        yield from _values(source, column, replace(dialect, encoding=None), note, enumerate(lines, len(heading) + 1))


def _open_pipe(path: FilePath) -> io.BufferedReader:
    if path != "-":
        return open(path, "rb")
    if sys.stdin is None:
        raise InputError("there is nothing on stdin. Pipe the data in, or name a file.")
    return open(sys.stdin.fileno(), "rb", closefd=False)


def _decoded_lines(pipe: IO[bytes], encoding: str | None) -> Iterator[str]:
    while line := pipe.readline(limits.MODEL_BYTES):
        yield line.decode(encoding or "utf-8-sig", LEGACY_FALLBACK)


def _heading(file: str, lines: Iterator[str], column_is_named: bool) -> list[str]:
    """The lines up to the first one with a number. They settle the layout, by which each later line is read."""
    heading: list[str] = []
    for line in lines:
        heading.append(line)
        if line.lstrip().startswith(("{", "[")) or _holds_number(line, column_is_named):
            return heading + _lines_that_settle(line, lines, column_is_named)
        if len(heading) > _MOST_HEADING_LINES:
            raise InputError(f"{file} has no number in its first lines, only text such as {shorten(line)}.")
    return heading


def _lines_that_settle(line: str, lines: Iterator[str], column_is_named: bool) -> list[str]:
    """A first line that may be a whole table needs the next one to tell; a JSON document needs all of them."""
    if line.strip() in ("{", "[") or starts_like_json(line):
        if not is_whole_json(line):
            return list(lines)
        item = json.loads(line)
        may_be_whole = isinstance(item, list) or holds_columns(item)
    else:
        may_be_whole = not column_is_named and listed_numbers(line, None) is not None
    taken = []
    while may_be_whole and (later := next(lines, "")):
        taken.append(later)
        may_be_whole = not later.strip()
    return taken


def _holds_number(line: str, column_is_named: bool) -> bool:
    words = [line, *re.split(r"[,;\t|]", line)]
    if column_is_named:
        words += line.split()
    return not is_comment(line) and any(looks_measured(word.strip('" ')) for word in words)


def _values(
    data: FilePath | Source, column: str | None, dialect: Dialect, note: Note, later: Iterable[tuple[int, str]] = ()
) -> Iterator[float]:
    """The table's values, then those of any later lines. A fault is raised only when its row is reached."""
    with open_scan(data, dialect, [] if column is None else [column]) as scan:
        name = scan.only_numeric_column() if column is None else scan.pick(column)
        scan.allowed[name] = Allowed()
        chunks = _later_chunks(scan.table, later, scan.stored_indexes([name]))
        try:
            for block in chain(scan.blocks([name]), (scan.block_of(chunk, [name]) for chunk in chunks)):
                cells = block.columns[name]
                yield from cells.numbers[: min(cells.strays, default=None)].tolist()
                block.require_no_fault({name: cells.read})
        finally:
            for text in scan.notes:
                note(text)


def _later_chunks(table: Table, lines: Iterable[tuple[int, str]], wanted: list[int]) -> Iterator[Chunk]:
    for number, line in lines:
        if not isinstance(table, RowTable):
            raise InputError(f"{table.file} cannot be read line by line.")
        if len(line) > limits.LINE_LENGTH:
            raise line_too_long(table.file, number)
        yield from table.chunks_of(table.rows_of([line], number), wanted)
