"""Columns in the order of their rows: whole, or value by value from a live pipe."""

from __future__ import annotations

import io
import os
import re
import sys
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, shorten
from maxentfit.io.tables.cells import is_number
from maxentfit.io.tables.detection import is_comment
from maxentfit.io.tables.formats import open_table
from maxentfit.io.tables.samples import column_notes, only_numeric_column
from maxentfit.io.tables.table import Chunk, Dialect, Table
from maxentfit.io.text import Source, display_name, open_source, reading_errors

Note = Callable[[str], None]
_MOST_HEADING_LINES = 50


def read_columns(
    path: FilePath, names: Sequence[str], dialect: Dialect, optional: Collection[str] = ()
) -> tuple[dict[str, Array], list[str]]:
    """The named columns, with NaN where a value is missing; and the reader's notes."""
    with open_source(path) as source:
        table = open_table(source, dialect, names)
        indexes = {name: table.find(name) for name in names if name not in optional or name in table.names}
        columns = {index: table.number_column(index) for index in indexes.values()}
        parts = [
            {index: column.convert(chunk.columns[index], chunk.lines) for index, column in columns.items()}
            for chunk in table.chunks(columns)
        ]
    values = {name: np.concatenate([np.zeros(0), *(part[index] for part in parts)]) for name, index in indexes.items()}
    return values, table.notes + column_notes(columns)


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
    column = table.number_column(values)
    for chunk in table.chunks({}, [names, values]):
        for line, name, cell in zip(chunk.lines, chunk.columns[names], chunk.columns[values]):
            if is_number(cell) and "%" not in cell:
                yield NamedCell(line, name.strip(), cell, float(column.convert([cell], [line])[0]))
            elif name.strip() or cell.strip():
                yield NamedCell(line, name.strip(), cell, None)


def stream_values(path: FilePath, column: str | None, dialect: Dialect, note: Note) -> Generator[float]:
    """One value at a time, NaN where missing. A pipe is read no further than the values that are asked for."""
    if path != "-" and (os.path.isfile(path) or not os.path.exists(path)):
        with open_source(path) as source:
            yield from _from_source(source, column, dialect, note)
        return
    with (
        reading_errors(path),
        open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as raw,
    ):
        start = raw.peek(4)[:4]
        if b"\0" in start or start[:2] in (b"\x1f\x8b", b"\xff\xfe", b"\xfe\xff", b"PK") or start == b"PAR1":
            yield from _from_source(Source(path, raw), column, dialect, note)
        else:
            lines = (
                line.decode(dialect.encoding or "utf-8-sig", "maxentfit-legacy")
                for line in iter(lambda: raw.readline(limits.LINE_LENGTH + 1), b"")
            )
            yield from _from_lines(display_name(path), lines, column, dialect, note)


def _values(table: Table, column: str | None, note: Note, later: Iterable[tuple[int, str]] = ()) -> Iterator[float]:
    """The table's values, then those of any later lines."""
    index = only_numeric_column(table, dict(enumerate(table.kinds()))) if column is None else table.find(column)
    numbers = table.number_column(index)

    def chunk_of(number: int, line: str) -> Chunk:
        if len(line) > limits.LINE_LENGTH:
            raise InputError(
                f"{table.file}, line {number} is longer than the limit of {limits.LINE_LENGTH:,} characters."
            )
        return table.chunk_of(table.rows_of([line], number), [index], last=False)

    try:
        for chunk in chain(table.chunks({index: numbers}), starmap(chunk_of, later)):
            yield from numbers.convert(chunk.columns[index], chunk.lines).tolist()
    finally:
        for text in table.notes + column_notes({index: numbers}):
            note(text)


def _from_source(source: Source, column: str | None, dialect: Dialect, note: Note) -> Iterator[float]:
    table = open_table(source, dialect, [column] if column else [])
    yield from _values(table, column, note)


def _from_lines(file: str, lines: Iterator[str], column: str | None, dialect: Dialect, note: Note) -> Iterator[float]:
    """The lines up to the first one with a number settle the layout, and each later one is read by it."""
    heading: list[str] = []
    for line in lines:
        heading.append(line)
        words = [line, *re.split(r"[,;\t|]", line)] + line.split() * bool(column)
        if line.lstrip().startswith("{") or (
            not is_comment(line) and any(is_number(word.strip('" ')) for word in words)
        ):
            break
        if len(heading) > _MOST_HEADING_LINES:
            raise InputError(f"{file} has no number in its first lines, only text such as {shorten(line)}.")
    source = Source("-", io.BytesIO("".join(heading).encode()))
    source.name = file
    table = open_table(source, replace(dialect, encoding=None), [column] if column else [])
    yield from _values(table, column, note, enumerate(lines, len(heading) + 1))
