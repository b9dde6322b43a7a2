"""From tables to samples: choose the columns, read them, and merge what several files give."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from maxentfit.core.arrays import in_seconds
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Progress, Workers, no_progress
from maxentfit.core.samples.blocks import SECONDS
from maxentfit.core.samples.censoring import detection_limit_notes
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.totals import total_notes
from maxentfit.core.samples.weights import settle_kind
from maxentfit.core.writing import FilePath
from maxentfit.io.sources import display_name, map_data
from maxentfit.io.tables.detection import kind_of
from maxentfit.io.tables.observations import Observations
from maxentfit.io.tables.request import Request
from maxentfit.io.tables.scan import Scan, open_scan
from maxentfit.io.tables.table import name_key

_Result = TypeVar("_Result")
# Columns whose names say what their 1 means. "uncensored" and "not_censored" say the opposite.
_NAMES_OF_FLAGS = {
    "censored": re.compile(r"(?<!un)(?<!not.)cens|running|alive|suspen", re.IGNORECASE),
    "event": re.compile(r"event|observed|fail|dead|death|died", re.IGNORECASE),
}


@dataclass
class ColumnReading:
    """The unit that a column's numbers carried, and the reader's notes that concern it, without the file's name."""

    unit: str
    notes: list[str]
    shows_form: bool  # whether it has a number other than 0, which needs no unit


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
    flag_column: str | None = None

    def samples(self, request: Request) -> dict[str, Sample]:
        settle_kind(list(self.collectors.values()))
        if self.grouped_column is None:
            return {name: self._sample(name, request) for name in self.collectors}
        if request.group is not None:
            return self._one_group(request, *request.group)
        groups = {name: self._sample(name, request) for name in sorted(self.collectors)}
        for name, other in _look_alikes(list(groups)).items():
            note = f"The group {shorten(other)} is spelt nearly alike but kept apart. If it is the same, respell it."
            groups[name] = replace(groups[name], notes=(*groups[name].notes, note))
        return groups

    def _one_group(self, request: Request, column: str, label: str) -> dict[str, Sample]:
        if label not in self.collectors:
            raise InputError(f"no row has {shorten(label)} in the column {shorten(column)}, so the model has none.")
        sample = self._sample(label, request)
        note = f"Only the rows with {shorten(label)} in the column {shorten(column)} are taken."
        return {label: replace(sample, notes=(note, *sample.notes))}

    def _flag_notes(self, sample: Sample, request: Request) -> list[str]:
        notes = []
        given, other = ("event", "censored") if request.event is not None else ("censored", "event")
        if self.flag_column is not None and _NAMES_OF_FLAGS[other].search(self.flag_column):
            meaning = "was observed" if given == "event" else "is still running"
            notes.append(
                f"{option(given)} takes a 1 in {shorten(self.flag_column)} to mean that the row {meaning}. The name"
                f" suggests the opposite; if so, give it to {option(other)}."
            )
        if self.grouped_column is None and self.flag_column is not None and not sample.censored:
            notes.append(f"No row is still running, so {option(given)} changes nothing.")
        if self.grouped_column is None and request.entry is not None and not sample.is_windowed:
            notes.append(f"Every entry is empty, so {option('entry')} changes nothing.")
        return notes

    def _sample(self, name: str, request: Request) -> Sample:
        column = name if self.grouped_column is None else self.grouped_column
        sample = self.collectors[name].sample(column, in_seconds(request.resolution))
        return replace(
            sample,
            notes=(
                *sample.notes,
                *detection_limit_notes(sample),
                *total_notes(sample),
                *self._flag_notes(sample, request),
            ),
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
            if column.shows_form and more.shows_form and (column.unit == SECONDS) != (more.unit == SECONDS):
                raise InputError(f"{files} have {shorten(name)} as durations and as plain numbers. Use one form.")
            column.shows_form |= more.shows_form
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
    """`read(path, *arguments, progress)` for each file."""
    return map_data(read, paths, workers, lambda _, path: (path, *arguments))


def read_files(paths: Sequence[FilePath], request: Request, workers: Workers) -> SampleReading:
    """The files' rows together, merged in the order given."""
    readings = map_files(read_table, paths, workers, request)
    total = next(readings)
    for reading, path in zip(readings, paths[1:]):
        total.merge(reading, f"{display_name(paths[0])} and {display_name(path)}")
    return total


def read_table(data: Any, request: Request, progress: Progress = no_progress) -> SampleReading:
    """`data` is whatever `open_scan` takes."""
    with open_scan(data, request.dialect, request.names, progress) as scan:
        roles = {role: scan.pick(name) for role, name in request.roles.items()}
        by = None if request.by is None else scan.pick(request.by)
        if request.group is not None and scan.has(request.group[0]):
            by = scan.pick(request.group[0])
        values = _value_columns(scan, request, taken=[*roles.values(), by])
        _require_own_column(scan, "by", by, [*values, roles.get("upper"), roles.get("weights")])
        require_own_columns(scan, values, roles)
        observations = Observations(scan, values, roles, by, request.collector)
        observations.gather(may_be_text=[name for name in values if request.all_columns and scan.kind(name) == "blank"])

    reading = SampleReading(observations.collectors, {}, scan.notes, grouped_column=None if by is None else values[0])
    reading.flag_column = roles.get("event") or roles.get("censored")
    for name in observations.values:
        reader = scan.number_reader(name)
        notes = [*scan.table.layout_notes(), *reader.notes]
        reading.columns[name] = ColumnReading(reader.unit, notes, shows_form=reader.in_percent is not None)
    if request.all_columns:
        unread = [name for name in scan.names if name not in values and name not in roles.values()]
        turned_to_text = [name for name in values if name not in observations.values]
        reading.skipped = dict.fromkeys([*unread, *turned_to_text], "not numeric")
    return reading


def _value_columns(scan: Scan, request: Request, taken: Collection[str | None]) -> list[str]:
    for name in (request.column, request.lower):
        if name is not None:
            return [scan.pick(name)]
    if request.preferred is not None and scan.has(request.preferred):
        return [scan.pick(request.preferred)]
    if not request.all_columns:
        return [scan.only_numeric_column(taken)]
    free = [name for name in scan.names if name not in taken]
    names = [name for name in free if scan.kind(name) == "number" or kind_of(scan.first_cells(name)) != "text"]
    if scan.table.advice and (not names or scan.table.first_row() is None):
        raise scan.table.error(f"{scan.file} has no numeric column.")
    return list(map(scan.pick, names))


def require_own_columns(scan: Scan, values: Sequence[str], roles: Mapping[str, str]) -> None:
    for role in roles.keys() & {"event", "censored", "entry"}:
        _require_own_column(scan, role, roles[role], [*values, *(roles[other] for other in roles if other != role)])


def _require_own_column(scan: Scan, role: str, name: str | None, numeric: Collection[str | None]) -> None:
    if name is not None and name in numeric:
        raise InputError(
            f"{scan.file}: {option(role)} names a column that is also being read as numbers. Pick another."
        )
