"""The one reader behind every command: files in, samples out."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.parallel import Progress, Workers, no_progress
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.sample import Sample
from maxentfit.io.tables.cells import NumberColumn, is_missing, is_number
from maxentfit.io.tables.detection import name_key
from maxentfit.io.tables.formats import open_table
from maxentfit.io.tables.table import Dialect, Table
from maxentfit.io.text import Source, display_name, open_source

MISSING_GROUP = "(missing)"
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Request:
    """Which columns to read, and how.

    `among` asks for those of these columns that exist. `preferred` is taken if it exists and no column is named.
    """

    column: str | None = None
    weights: str | None = None
    lower: str | None = None
    upper: str | None = None
    by: str | None = None
    all_columns: bool = False
    among: Sequence[str] | None = None
    preferred: str | None = None
    resolution: float | None = None
    dialect: Dialect = field(default_factory=Dialect)
    bounded: bool = False
    tracked: Sequence[Expression] = ()
    degree: int = 0

    def __post_init__(self) -> None:
        if (self.lower is None) != (self.upper is None):
            raise InputError("--lower and --upper go together. Give both; an empty cell is an open end.")
        if (self.column is not None) + (self.lower is not None) + self.all_columns > 1:
            raise InputError("give only one of --column, --all-columns, and --lower with --upper.")
        if self.all_columns and self.by is not None:
            raise InputError("give --all-columns or --by, not both.")

    def collector(self) -> Collector:
        return Collector(bounded=self.bounded, tracked=self.tracked, degree=self.degree)


@dataclass
class SampleReading:
    """Collected rows by column or group. `skipped` gives the reason for each column that holds no numbers."""

    collectors: dict[str, Collector] = field(default_factory=dict)
    column: str | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def samples(self, request: Request) -> dict[str, Sample]:
        names = sorted(self.collectors) if request.by is not None else list(self.collectors)
        return {name: self.collectors[name].sample(self.column or name, request.resolution) for name in names}


def map_files(
    read: Callable[..., _Result], paths: Sequence[FilePath], workers: Workers, *arguments: Any
) -> Iterator[_Result]:
    """`read(path, *arguments, progress)` for each file, where the work runs. Only this process can read a pipe."""
    if list(paths).count("-") > 1:
        raise InputError("stdin can be read only once. Give - once.")
    if workers.runs_here(len(paths)) or any(path == "-" or not os.path.isfile(path) for path in paths):
        return (read(path, *arguments, workers.progress) for path in paths)
    return workers.map("Reading files", read, [(os.path.abspath(path), *arguments, no_progress) for path in paths])


def read_files(paths: Sequence[FilePath], request: Request, workers: Workers) -> SampleReading:
    """The files' rows together, merged in the order given."""
    readings = map_files(read_file, paths, workers, request)
    total = next(readings)
    for reading, path in zip(readings, paths[1:]):
        _merge(total, reading, request, f"{display_name(paths[0])} and {display_name(path)}")
    return total


def _merge(total: SampleReading, more: SampleReading, request: Request, files: str) -> None:
    spelling = {name if request.by else name_key(name): name for name in total.collectors}
    if request.by is None and (odd := set(spelling) ^ set(map(name_key, more.collectors))):
        raise InputError(f"{files} have different columns ({', '.join(map(shorten, sorted(odd)))}). Give --column.")
    for name, collector in more.collectors.items():
        key = spelling.get(name if request.by else name_key(name), name)
        total.collectors.setdefault(key, request.collector()).merge(collector)
    total.notes += more.notes


def read_file(path: FilePath, request: Request, progress: Progress = no_progress) -> SampleReading:
    with open_source(path) as source:
        return read_source(source, request, progress)


def read_source(source: Source, request: Request, progress: Progress = no_progress) -> SampleReading:
    named = [
        request.column,
        request.weights,
        request.lower,
        request.upper,
        request.by,
        request.preferred,
        *(request.among or ()),
    ]
    table = open_table(source, request.dialect, [name for name in named if name])
    weights, lower, upper, by = (None if name is None else table.find(name) for name in named[1:5])
    reading = SampleReading()
    ends = [] if lower is None or upper is None else [lower, upper]
    targets = {table.names[ends[0]]: ends[0]} if ends else _targets(table, request, {weights, by}, reading)
    columns = {index: table.number_column(index, infinite=bool(ends)) for index in (*targets.values(), *ends)}
    if by is not None and (by in columns or by == weights):
        raise InputError(f"{table.file}: --by names a column that is also being read as numbers. Pick another.")
    if weights is not None:
        columns[weights] = table.number_column(weights)
    if by is None:
        reading.collectors = {name: request.collector() for name in targets}
    else:
        reading.column = next(iter(targets))
    for chunk in table.chunks(columns, [] if by is None else [by]):
        if request.all_columns:
            _drop_late_text(chunk.columns, targets, reading)
        active = {*targets.values(), *ends, weights}
        numbers = {
            index: column.convert(chunk.columns[index], chunk.lines)
            for index, column in columns.items()
            if index in active
        }
        counts = None if weights is None else _checked_weights(numbers[weights], columns[weights], chunk.lines)
        if ends:
            _check_order(numbers[ends[0]], numbers[ends[1]], columns[ends[0]], chunk.lines)
        groups = {None: slice(None)} if by is None else group_rows(chunk.columns[by])
        for name, index in targets.items():
            for group, rows in groups.items():
                collector = reading.collectors.setdefault(name if group is None else group, request.collector())
                part = None if counts is None else counts[rows]
                if ends:
                    collector.add_intervals(numbers[ends[0]][rows], numbers[ends[1]][rows], part)
                else:
                    collector.add(numbers[index][rows], part)
        if by is not None and len(reading.collectors) > limits.GROUPS:
            raise InputError(f"{table.file}: --by gives more than the limit of {limits.GROUPS:,} groups.")
        progress(f"Reading {source.name}", source.position(), source.size)
    reading.notes = table.notes + column_notes(columns)
    return reading


def column_notes(columns: dict[int, NumberColumn]) -> list[str]:
    return [f"{c.file}, column {shorten(c.name)}: {note}." for c in columns.values() for note in c.notes.values()]


def _targets(table: Table, request: Request, taken: set[int | None], reading: SampleReading) -> dict[str, int]:
    if request.column is not None:
        index = table.find(request.column)
        return {table.names[index]: index}
    if request.among is not None:
        return {name: table.find(name) for name in request.among if table.matches(name)}
    if request.preferred is not None and table.matches(request.preferred):
        return {request.preferred: table.find(request.preferred)}
    kinds = {index: kind for index, kind in enumerate(table.kinds()) if index not in taken}
    if request.all_columns:
        reading.skipped = {table.names[index]: "not numeric" for index, kind in kinds.items() if kind == "text"}
        return {table.names[index]: table.find(table.names[index]) for index, kind in kinds.items() if kind != "text"}
    index = only_numeric_column(table, kinds)
    return {table.names[index]: index}


def only_numeric_column(table: Table, kinds: dict[int, str]) -> int:
    numeric = [index for index, kind in kinds.items() if kind == "number"]
    if len(numeric) > 1 and table.has_header and table.names[0] == "1":  # an index column without a heading
        numeric = [index for index in numeric if index]
    if len(numeric) == 1 or (not numeric and list(kinds.values()) == ["blank"] and table.head):
        return numeric[0] if numeric else next(iter(kinds))
    if not any(not row.is_blank for row in table.head):
        raise InputError(f"{table.file} has a header but no rows of data.")
    if not numeric:
        row = next(row for row in table.head if not row.is_blank)
        raise InputError(
            f"{table.file} has no numeric column, only text such as {shorten(row.text)} on line {row.line}."
        )
    hint = "" if table.has_header or len(numeric) > 2 else " If these are numbers such as 1,5, give --decimal comma."
    listing = ", ".join(table.names[index] for index in numeric[:40])
    raise InputError(f"{table.file} has several numeric columns: {listing}. Pick one with --column.{hint}")


def _drop_late_text(cells: dict[int, Sequence[str] | Array], targets: dict[str, int], reading: SampleReading) -> None:
    """A column that was blank in the first rows may turn out to be text."""
    for name, index in list(targets.items()):
        column = cells[index]
        if isinstance(column, np.ndarray) or any(len(values) for values, _, _ in reading.collectors[name].parts):
            continue
        if not all(map(is_missing, column)) and not any(map(is_number, column)):
            del targets[name], reading.collectors[name]
            reading.skipped[name] = "not numeric"


def group_rows(labels: Sequence[str] | Array) -> dict[str, Array]:
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows.setdefault(label.strip() or MISSING_GROUP, []).append(row)
    return {label: np.array(members) for label, members in rows.items()}


def _checked_weights(weights: Array, column: NumberColumn, lines: Sequence[int]) -> Array:
    for row in np.flatnonzero(~(weights >= 0))[:1]:
        cell = "" if np.isnan(weights[row]) else f"{weights[row]:g}"
        raise column.error(lines[row], cell, "is not a weight. Every row needs a number from 0 up")
    return weights


def _check_order(lower: Array, upper: Array, column: NumberColumn, lines: Sequence[int]) -> None:
    for row in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise column.error(
            lines[row], f"{lower[row]:g}", f"is not below the upper end, {upper[row]:g}. Swap or correct them"
        )
