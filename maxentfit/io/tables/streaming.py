"""Columns in the order of their rows: whole, or value by value from a live pipe."""

from __future__ import annotations

import io
import json
import re
import sys
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.writing import FilePath
from maxentfit.io.sources import (
    LEGACY_FALLBACK,
    Source,
    display_name,
    is_pipe,
    is_plain_text,
    open_source,
    reading_errors,
)
from maxentfit.io.tables.cell_parsing import PERCENT, is_number, looks_numeric
from maxentfit.io.tables.comments import is_comment
from maxentfit.io.tables.formats import open_table, starts_like_json
from maxentfit.io.tables.json_table import holds_columns, is_whole_json
from maxentfit.io.tables.lines import line_too_long
from maxentfit.io.tables.observations import require_no_fault
from maxentfit.io.tables.one_line import listed_numbers
from maxentfit.io.tables.raw_columns import TextColumn
from maxentfit.io.tables.row_table import RowTable
from maxentfit.io.tables.sample_reading import only_numeric_column
from maxentfit.io.tables.table import Chunk, Dialect, Table

Note = Callable[[str], None]
_MOST_HEADING_LINES = 50  # a live pipe that has given this many lines of text is not going to give numbers


def read_columns(
    path: FilePath, names: Sequence[str], dialect: Dialect, optional: Collection[str] = ()
) -> tuple[dict[str, Array], list[str]]:
    """The named columns, with NaN where a value is missing; and the reader's notes."""
    with open_source(path) as source:
        table = open_table(source, dialect, names)
        indexes = {name: table.find(name) for name in names if name not in optional or name in table.names}
        parts = {index: [np.zeros(0)] for index in indexes.values()}
        for chunk in table.chunks(list(parts)):
            numbers = {index: table.number_reader(index).read(chunk.columns[index]) for index in parts}
            require_no_fault(table, chunk, numbers)
            for index, column in numbers.items():
                parts[index].append(column.values)
    return {name: np.concatenate(parts[index]) for name, index in indexes.items()}, table.notes


class NamedCell(NamedTuple):
    """A row of a table of names and values. `number` is None unless the cell is a number as its column writes them."""

    line: int
    name: str
    cell: str
    number: float | None


def read_named_cells(source: Source, dialect: Dialect, name_column: str, value_column: str) -> Iterator[NamedCell]:
    """The rows of two columns, leaving out those where both are empty."""
    table = open_table(source, dialect, [name_column, value_column])
    names, values = table.find(name_column), table.find(value_column)
    for chunk in table.chunks([names, values]):
        for line, name, cell in zip(chunk.lines.tolist(), chunk.columns[names].cells(), chunk.columns[values].cells()):
            if is_number(cell) and PERCENT not in cell:
                alone = Chunk(np.array([line]), {values: TextColumn([cell])})
                yield NamedCell(line, name.strip(), cell, next(_numbers(table, alone, values)))
            elif name.strip() or cell.strip():
                yield NamedCell(line, name.strip(), cell, None)


def _numbers(table: Table, chunk: Chunk, index: int) -> Iterator[float]:
    """A fault is raised only when its row is reached."""
    numbers = table.number_reader(index).read(chunk.columns[index])
    yield from numbers.values[: min(numbers.faults, default=None)].tolist()
    require_no_fault(table, chunk, {index: numbers})


def stream_values(path: FilePath, column: str | None, dialect: Dialect, note: Note) -> Generator[float]:
    """One value at a time, NaN where missing. A pipe is read no further than the values that are asked for."""
    wanted = [] if column is None else [column]
    if not is_pipe(path):
        with open_source(path) as source:
            yield from _values(open_table(source, dialect, wanted), column, note)
        return
    with reading_errors(path), _open_pipe(path) as pipe:
        if not is_plain_text(pipe.peek()):
            yield from _values(open_table(Source(path, pipe), dialect, wanted), column, note)
            return
        lines = _decoded_lines(pipe, dialect.encoding)
        heading = _heading(display_name(path), lines, column_is_named=column is not None)
        source = Source(path, io.BytesIO("".join(heading).encode()))
        table = open_table(source, replace(dialect, encoding=None), wanted)
        yield from _values(table, column, note, enumerate(lines, len(heading) + 1))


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
    return not is_comment(line) and any(looks_numeric(word.strip('" ')) for word in words)


def _values(table: Table, column: str | None, note: Note, later: Iterable[tuple[int, str]] = ()) -> Iterator[float]:
    """The table's values, then those of any later lines."""
    index = only_numeric_column(table) if column is None else table.find(column)
    try:
        for chunk in chain(table.chunks([index]), _later_chunks(table, later, index)):
            yield from _numbers(table, chunk, index)
    finally:
        for text in table.notes:
            note(text)


def _later_chunks(table: Table, lines: Iterable[tuple[int, str]], index: int) -> Iterator[Chunk]:
    for number, line in lines:
        if not isinstance(table, RowTable):
            raise InputError(f"{table.file} cannot be read line by line.")
        if len(line) > limits.LINE_LENGTH:
            raise line_too_long(table.file, number)
        yield from table.chunks_of(table.rows_of([line], number), [index])
