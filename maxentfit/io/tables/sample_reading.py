"""From tables to samples: choose the columns, read them, and merge what several files give."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Progress, Workers, no_progress
from maxentfit.core.samples.censoring import detection_limit_notes
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.totals import total_notes
from maxentfit.core.samples.weights import settle_kind
from maxentfit.core.writing import FilePath, own_descriptor
from maxentfit.io.sources import Source, display_name, is_pipe, open_source
from maxentfit.io.tables.formats import open_table
from maxentfit.io.tables.observations import NOT_NUMERIC, ColumnRoles, Observations
from maxentfit.io.tables.overlap import add_chunks
from maxentfit.io.tables.request import Request
from maxentfit.io.tables.table import Chunk, Table, name_key

_Result = TypeVar("_Result")
_MOST_LISTED = 40  # names in one message


@dataclass
class ColumnReading:
    """The unit that a column's numbers carried, and the reader's notes that concern it, without the file's name."""

    unit: str
    notes: list[str]


@dataclass
class SampleReading:
    """Collected rows by column, or by group of the `grouped_column`.

    `skipped` gives the reason for each column that holds no numbers. `notes` are the reader's, and name their files.
    """

    collectors: dict[str, Collector]
    skipped: dict[str, str]
    notes: list[str]
    columns: dict[str, ColumnReading] = field(default_factory=dict)
    grouped_column: str | None = None

    def samples(self, request: Request) -> dict[str, Sample]:
        settle_kind(list(self.collectors.values()))
        if self.grouped_column is None:
            return {name: self._sample(name, request.resolution) for name in self.collectors}
        groups = {name: self._sample(name, request.resolution) for name in sorted(self.collectors)}
        for name, other in _look_alikes(list(groups)).items():
            note = f"The group {shorten(other)} is spelt nearly alike but kept apart. If it is the same, respell it."
            groups[name] = replace(groups[name], notes=(*groups[name].notes, note))
        return groups

    def _sample(self, name: str, resolution: float | None) -> Sample:
        column = name if self.grouped_column is None else self.grouped_column
        sample = self.collectors[name].sample(column, resolution)
        return replace(
            sample,
            notes=(*sample.notes, *detection_limit_notes(sample), *total_notes(sample)),
            reading_notes=tuple(self.columns[column].notes),
            unit=self.columns[column].unit,
        )

    def merge(self, other: SampleReading, files: str) -> None:
        """Groups match by their exact labels, and columns whatever the case of their names."""
        own_name = self._matching_columns(other, files)
        for name, more in other.columns.items():
            column = self.columns[own_name[name]]
            if column.unit and more.unit and column.unit != more.unit:
                raise InputError(f"{files} have {shorten(name)} in {column.unit} and in {more.unit}. Use one unit.")
            column.unit = column.unit or more.unit
            column.notes += [note for note in more.notes if note not in column.notes]
        for name, collector in other.collectors.items():
            key = own_name[name] if self.grouped_column is None else name
            if key in self.collectors:
                self.collectors[key].merge(collector)
            else:
                self.collectors[key] = collector
        self.notes += other.notes

    def _matching_columns(self, other: SampleReading, files: str) -> dict[str, str]:
        """This reading's spelling of each of the other's columns."""
        spelling = {name_key(name): name for name in self.columns}
        unmatched = set(spelling) ^ set(map(name_key, other.columns))
        if unmatched and self.grouped_column is not None and other.grouped_column is not None:
            return {other.grouped_column: self.grouped_column}
        if unmatched:
            listing = ", ".join(map(shorten, sorted(unmatched)))
            raise InputError(f"{files} have different columns ({listing}). Give {option('column')}.")
        return {name: name if name in self.columns else spelling[name_key(name)] for name in other.columns}


def _look_alikes(labels: list[str]) -> dict[str, str]:
    """For each label, another that differs from it only in case, spacing, width or a closing full stop."""
    by_key: dict[str, list[str]] = {}
    for label in labels:
        by_key.setdefault(name_key(label).rstrip("."), []).append(label)
    alike = [spellings for spellings in by_key.values() if len(spellings) > 1]
    return {label: spellings[index - 1] for spellings in alike for index, label in enumerate(spellings)}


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

    reading = reading_of(observations)
    if request.all_columns:
        unread = [name for index, name in enumerate(table.names) if index not in roles.wanted]
        reading.skipped = {**dict.fromkeys(unread, NOT_NUMERIC), **reading.skipped}
    return reading


def reading_of(observations: Observations) -> SampleReading:
    """Everything that has been added."""
    for collector in observations.collectors.values():
        collector.flush()  # here, since this may be a worker
    reading = SampleReading(
        collectors=observations.collectors, skipped=observations.skipped, notes=observations.table.notes
    )
    for name, index in observations.values.items():
        notes = [*observations.table.layout_notes(), *observations.readers[index].notes]
        reading.columns[name] = ColumnReading(observations.readers[index].unit, notes)
    if observations.roles.by is not None:
        (reading.grouped_column,) = observations.values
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
