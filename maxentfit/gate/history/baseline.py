"""The baseline itself, and its JSON."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from maxentfit.core.document import to_json
from maxentfit.core.formatting import format_number
from maxentfit.core.samples.blocks import SECONDS
from maxentfit.core.writing import FilePath, write_atomically
from maxentfit.gate.digests.batching import BatchBy
from maxentfit.gate.history.profiles import BatchProfile, ColumnProfile, PairProfile
from maxentfit.gate.history.specs import ColumnPair, ColumnSpec
from maxentfit.gate.rules import Role
from maxentfit.gate.verdict import Finding, worst_level

BASELINE_FORMAT = "maxentfit.baseline"
BASELINE_VERSION = 1
NO_FIGURE = "-"


@dataclass(frozen=True, repr=False)
class Baseline:
    """What a table's batches have been like. `maxentfit.baseline` makes one, and `maxentfit.check` uses it.

    `clock` is the date column that places a batch in time. `replay` holds, for each past batch that could be tested
    against the others, what the gate found in it.
    """

    columns: Mapping[str, ColumnSpec]
    pairs: Sequence[ColumnPair]
    batches: Sequence[BatchProfile]
    clock: str | None = None
    batch_by: BatchBy | None = None
    batch_per_file: bool = False
    replay: Mapping[str, Sequence[Finding]] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @property
    def roles(self) -> dict[str, Role]:
        return {name: spec.role for name, spec in self.columns.items()}

    @property
    def date_orders(self) -> dict[str, bool]:
        return {name: spec.day_first for name, spec in self.columns.items() if spec.day_first is not None}

    @property
    def durations(self) -> dict[str, bool]:
        """Whether each column was learned as durations. Cells such as 12ms are text in any other."""
        learned = {name: spec for name, spec in self.columns.items() if spec.role not in ("empty", "ignored")}
        return {name: spec.symbol == SECONDS for name, spec in learned.items()}

    def replayed_at(self, level: str) -> list[str]:
        """The past batches whose worst finding has this level."""
        return [name for name, findings in self.replay.items() if worst_level(findings) == level]

    def to_dict(self) -> dict[str, Any]:
        """Each batch takes one line in each table, so that an update shows in a diff as added lines."""
        return {
            "format": BASELINE_FORMAT,
            "version": BASELINE_VERSION,
            "batch_by": None if self.batch_by is None else self.batch_by._asdict(),
            "batch_per_file": self.batch_per_file,
            "clock": self.clock,
            "notes": list(self.notes),
            "replay": self._replay_entry(),
            "batches": {
                "fields": "rows duplicates fingerprint",
                "history": {
                    batch.name: f"{batch.rows} {batch.duplicates} {batch.fingerprint}" for batch in self.batches
                },
            },
            "columns": {name: self._column_entry(name) for name in self.columns},
            "relations": [self._pair_entry(index) for index in range(len(self.pairs))],
        }

    def save(self, path: FilePath) -> None:
        write_atomically(path, to_json(self).encode())

    def __repr__(self) -> str:
        return f"Baseline({len(self.batches)} batches, {self.roles})"

    def _replay_entry(self) -> dict[str, Any]:
        findings = {name: [finding.to_dict() for finding in found] for name, found in self.replay.items()}
        return {
            "tested": len(self.replay),
            "failed": len(self.replayed_at("fail")),
            "warned": len(self.replayed_at("warn")),
            "findings": findings,
        }

    def _column_entry(self, name: str) -> dict[str, Any]:
        spec = self.columns[name]
        entry: dict[str, Any] = {"role": spec.role}
        if spec.role == "ignored":
            return entry
        entry.update(numeric=spec.numeric, optional=spec.optional)
        if spec.role == "measurement":
            entry.update(scale=figures_text(spec.scale), atoms=figures_text(spec.atoms))
            entry.update(set_aside=figures_text(spec.set_aside), symbol=spec.symbol)
        elif spec.symbol:
            entry["symbol"] = spec.symbol
        if spec.step:
            entry["step"] = spec.step
        if spec.role == "date":
            entry.update(unit=spec.unit, day_first=spec.day_first)
        if spec.valid is not None:
            entry["valid"] = figures_text(spec.valid)
        if spec.labels:
            entry.update(labels=list(spec.labels), rare_labels=list(spec.rare_labels))
        entry["fields"] = field_names(spec)
        entry["history"] = {
            batch.name: _profile_text(spec, batch.columns[name]) for batch in self.batches if name in batch.columns
        }
        return entry

    def _pair_entry(self, index: int) -> dict[str, Any]:
        pair = self.pairs[index]
        return {
            "kind": pair.kind,
            "columns": [pair.first, pair.second],
            "fields": " ".join(PairProfile._fields),
            "history": {batch.name: figures_text(batch.pairs[index]) for batch in self.batches},
        }


def field_names(spec: ColumnSpec) -> str:
    groups = [" ".join(facet._fields) for facet in spec.used(ColumnProfile())]
    return " | ".join([*groups, "counts"] if spec.tracked else groups)


def figures_text(figures: Iterable[float]) -> str:
    return " ".join(format_number(figure) if math.isfinite(figure) else NO_FIGURE for figure in figures)


def _profile_text(spec: ColumnSpec, profile: ColumnProfile) -> str:
    groups = [figures_text(facet) for facet in spec.used(profile)]
    return " | ".join([*groups, figures_text(profile.counts)] if spec.tracked else groups)
