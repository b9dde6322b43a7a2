"""The one reader behind every command: files in, samples out."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.parallel import Progress, Workers, no_progress
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.sample import Sample
from maxentfit.io.tables.detection import name_key
from maxentfit.io.tables.formats import open_table
from maxentfit.io.tables.observations import NOT_NUMERIC, ColumnRoles, Observations
from maxentfit.io.tables.read_ahead import read_ahead
from maxentfit.io.tables.table import Dialect, Table
from maxentfit.io.text import Source, display_name, is_pipe, open_source

_Result = TypeVar("_Result")
_MOST_LISTED = 40  # names in one message


@dataclass(frozen=True)
class Request:
    """Which columns to read, and how.

    `among` asks for those of these columns that exist. `preferred` is taken if it exists and no column is named.
    `bounded`, `tracked` and `degree` are passed to each Collector.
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
        ways_to_choose = [self.column is not None, self.lower is not None, self.all_columns]
        if ways_to_choose.count(True) > 1:
            raise InputError("give only one of --column, --all-columns, and --lower with --upper.")
        if self.all_columns and self.by is not None:
            raise InputError("give --all-columns or --by, not both.")

    @property
    def names(self) -> list[str]:
        """Every name that the table may have."""
        names = [self.column, self.weights, self.lower, self.upper, self.by, self.preferred, *(self.among or ())]
        return [name for name in names if name]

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
    if workers.runs_here(len(paths)) or any(map(is_pipe, paths)):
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
    """Groups match by their exact labels, and columns whatever the case of their names."""
    total.notes += more.notes
    if request.by is not None:
        for group, collector in more.collectors.items():
            total.collectors.setdefault(group, request.collector()).merge(collector)
        return
    spelling = {name_key(name): name for name in total.collectors}
    unmatched = set(spelling) ^ set(map(name_key, more.collectors))
    if unmatched:
        listing = ", ".join(map(shorten, sorted(unmatched)))
        raise InputError(f"{files} have different columns ({listing}). Give --column.")
    for name, collector in more.collectors.items():
        total.collectors[name if name in total.collectors else spelling[name_key(name)]].merge(collector)


def read_file(path: FilePath, request: Request, progress: Progress = no_progress) -> SampleReading:
    with open_source(path) as source:
        return read_source(source, request, progress)


def read_source(source: Source, request: Request, progress: Progress = no_progress) -> SampleReading:
    table = open_table(source, request.dialect, request.names)
    roles = _roles(table, request)
    observations = Observations(table, roles, request.collector, skip_text=request.all_columns)
    for chunk in read_ahead(table.chunks(roles.wanted), observations.readers):
        observations.add(chunk)
        progress(f"Reading {source.name}", source.position(), source.size)
    for collector in observations.collectors.values():
        collector.flush()  # here, since this may be a worker

    unread = [name for index, name in enumerate(table.names) if index not in roles.wanted]
    skipped = dict.fromkeys(unread, NOT_NUMERIC) if request.all_columns else {}
    return SampleReading(
        collectors=observations.collectors,
        column=None if roles.by is None else next(iter(roles.values)),
        skipped={**skipped, **observations.skipped},
        notes=table.notes,
    )


def _roles(table: Table, request: Request) -> ColumnRoles:
    def find(name: str | None) -> int | None:
        return None if name is None else table.find(name)

    weights, lower, upper, by = find(request.weights), find(request.lower), find(request.upper), find(request.by)
    values = _value_columns(table, request, taken={weights, by}) if lower is None else {table.names[lower]: lower}
    if by is not None and by in (*values.values(), upper, weights):
        raise InputError(f"{table.file}: --by names a column that is also being read as numbers. Pick another.")
    return ColumnRoles(values, upper=upper, weights=weights, by=by)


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
        hint = " If these are numbers such as 1,5, give --decimal comma." if may_be_one_number else ""
        raise InputError(f"{table.file} has several numeric columns: {listing}. Pick one with --column.{hint}")

    if list(kinds.values()) == ["blank"] and len(table.head_column(next(iter(kinds)))):
        return next(iter(kinds))
    row = table.first_row()
    if row is None:
        raise InputError(f"{table.file} has a header but no rows of data.")
    raise InputError(f"{table.file} has no numeric column, only text such as {shorten(row.text)} on line {row.line}.")
