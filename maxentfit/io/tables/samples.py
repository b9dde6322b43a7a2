"""The one reader behind every command: files in, samples out."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, TypeVar

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Progress, Workers, no_progress
from maxentfit.core.writing import FilePath, own_descriptor
from maxentfit.io.sources import Source, display_name, is_pipe, open_source
from maxentfit.io.tables.formats import open_table
from maxentfit.io.tables.observations import NOT_NUMERIC, ColumnRoles, Observations
from maxentfit.io.tables.overlap import add_chunks
from maxentfit.io.tables.reading import SampleReading
from maxentfit.io.tables.request import Request
from maxentfit.io.tables.table import Chunk, Table

_Result = TypeVar("_Result")
_MOST_LISTED = 40  # names in one message


def map_files(
    read: Callable[..., _Result], paths: Sequence[FilePath], workers: Workers, *arguments: Any
) -> Iterator[_Result]:
    """`read(path, *arguments, progress)` for each file, where the work runs. Others cannot read our pipes."""
    if list(paths).count("-") > 1:
        raise InputError("stdin can be read only once. Give - once.")
    if workers.runs_here(len(paths)) or any(is_pipe(path) or own_descriptor(path) is not None for path in paths):
        return (read(path, *arguments, workers.progress) for path in paths)
    if workers.scheduler is not None:  # its workers may run in another folder
        paths = [os.path.abspath(path) for path in paths]
    return workers.map("Reading files", read, [(path, *arguments, no_progress) for path in paths])


def read_files(paths: Sequence[FilePath], request: Request, workers: Workers) -> SampleReading:
    """The files' rows together, merged in the order given."""
    readings = map_files(read_file, paths, workers, request)
    total = next(readings)
    for reading, path in zip(readings, paths[1:]):
        total.merge(reading, f"{display_name(paths[0])} and {display_name(path)}")
    return total


def read_file(path: FilePath, request: Request, progress: Progress = no_progress) -> SampleReading:
    with open_source(path) as source:
        return read_source(source, request, progress)


def read_source(source: Source, request: Request, progress: Progress = no_progress) -> SampleReading:
    table = open_table(source, request.dialect, request.names)
    roles = _roles(table, request)
    observations = Observations(table, roles, request.collector, skip_text=request.all_columns)
    add_chunks(_with_progress(table.chunks(roles.wanted), source, progress), observations)

    reading = observations.reading()
    if request.all_columns:
        unread = [name for index, name in enumerate(table.names) if index not in roles.wanted]
        reading.skipped = {**dict.fromkeys(unread, NOT_NUMERIC), **reading.skipped}
    return reading


def _with_progress(chunks: Iterator[Chunk], source: Source, progress: Progress) -> Iterator[Chunk]:
    for chunk in chunks:
        yield chunk
        progress(f"Reading {source.name}", source.position(), source.size)


def _roles(table: Table, request: Request) -> ColumnRoles:
    def find(name: str | None) -> int | None:
        return None if name is None else table.find(name)

    lower, upper, event = find(request.lower), find(request.upper), find(request.event)
    weights, by = find(request.weights), find(request.by)
    values = _value_columns(table, request, {event, weights, by}) if lower is None else {table.names[lower]: lower}
    if by is not None and by in (*values.values(), upper, weights):
        raise InputError(
            f"{table.file}: {option('by')} names a column that is also being read as numbers. Pick another."
        )
    if event is not None and event in (*values.values(), weights):
        raise InputError(
            f"{table.file}: {option('event')} names a column that is also being read as numbers. Pick another."
        )
    return ColumnRoles(values, upper=upper, event=event, weights=weights, by=by)


def _value_columns(table: Table, request: Request, taken: Collection[int | None]) -> dict[str, int]:
    if request.column is not None:
        index = table.find(request.column)
        return {table.names[index]: index}
    if request.among is not None:
        return {name: table.find(name) for name in request.among if table.matches(name)}
    if request.preferred is not None and table.matches(request.preferred):
        return {request.preferred: table.find(request.preferred)}
    if request.all_columns:
        names = [name for index, name in enumerate(table.names) if index not in taken and table.kind(index) != "text"]
        if table.advice and (not names or table.first_row() is None):
            raise table.error(f"{table.file} has no numeric column.")
        return {name: table.find(name) for name in names}
    index = only_numeric_column(table, taken)
    return {table.names[index]: index}


def only_numeric_column(table: Table, taken: Collection[int | None] = ()) -> int:
    """The column to read when none is named. Those that are `taken` already have another role."""
    kinds = {index: table.kind(index) for index in range(len(table.names)) if index not in taken}
    numeric = [index for index, kind in kinds.items() if kind == "number"]
    starts_with_index = table.has_header and table.names[:1] == ["1"]  # as pandas and R write it, without a heading
    if len(numeric) > 1 and starts_with_index:
        numeric = [index for index in numeric if index > 0]
    if len(numeric) == 1:
        return numeric[0]
    if numeric:
        listing = ", ".join(table.names[index] for index in numeric[:_MOST_LISTED])
        may_be_one_number = len(numeric) == 2 and not table.has_header and not table.stores_numbers
        hint = f" If these are numbers such as 1,5, give {option('decimal', 'comma')}." if may_be_one_number else ""
        raise table.error(
            f"{table.file} has several numeric columns: {listing}. Pick one with {option('column')}.{hint}"
        )

    if list(kinds.values()) == ["blank"] and len(table.head_column(next(iter(kinds)))):
        return next(iter(kinds))
    row = table.first_row()
    if row is None:
        raise table.error(f"{table.file} has a header but no rows of data.")
    raise table.error(f"{table.file} has no numeric column, only text such as {shorten(row.text)} on line {row.line}.")
