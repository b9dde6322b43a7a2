"""What has been read of one or more tables, until it becomes samples."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.samples.censoring import detection_limit_notes
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.totals import total_notes
from maxentfit.core.samples.weights import settle_kind
from maxentfit.io.tables.detection import name_key
from maxentfit.io.tables.request import Request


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
