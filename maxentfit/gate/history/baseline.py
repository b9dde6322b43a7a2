"""The baseline itself, and its JSON."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maxentfit.core.document import to_json
from maxentfit.core.samples.blocks import SECONDS
from maxentfit.core.views import Viewable
from maxentfit.core.writing import FilePath, write_atomically
from maxentfit.gate.digests.batching import BatchBy
from maxentfit.gate.digests.repeats import SKETCH_DIGITS
from maxentfit.gate.history.keys import KeyMemory
from maxentfit.gate.history.profiles import BatchProfile, CellChanges, ColumnProfile, KeyCounts, PairProfile
from maxentfit.gate.history.specs import ColumnPair, ColumnSpec, Segmenting
from maxentfit.gate.rules import Role
from maxentfit.gate.verdict import Finding, worst_level

BASELINE_FORMAT = "maxentfit.baseline"
BASELINE_VERSION = 2
NO_FIGURE = "-"


@dataclass(frozen=True, repr=False)
class Baseline(Viewable):
    """What a table's batches have been like. `maxentfit.baseline` makes one, and `maxentfit.check` uses it.

    `clock` is the date column that places a batch in time. `replay` holds, for each past batch that could be tested
    against the others, what the gate found in it. With a `key`, `memory` holds each key's last values.
    """

    columns: Mapping[str, ColumnSpec]
    pairs: Sequence[ColumnPair]
    batches: Sequence[BatchProfile]
    clock: str | None = None
    batch_by: BatchBy | None = None
    batch_per_file: bool = False
    replay: Mapping[str, Sequence[Finding]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    key: tuple[str, ...] = ()
    memory: KeyMemory | None = None
    segments: Mapping[str, Segmenting] = field(default_factory=dict)
    updated: bool = False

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

    @property
    def has_early_batches(self) -> bool:
        """Whether the first release with baselines learned any. It kept no sketch of their rows."""
        return not all(batch.sketch for batch in self.batches)

    @property
    def limited_columns(self) -> list[str]:
        """Those in which 15+ is read as 15. It stays a stray where batches of an earlier version have counted it so."""
        older = [batch for batch in self.batches if not batch.sketch]
        numeric = [name for name, spec in self.columns.items() if spec.numeric]
        return [name for name in numeric if not any(batch.column(name).presence.strays > 0 for batch in older)]

    @property
    def is_kept_current(self) -> bool:
        """Whether a new batch should follow straight on from the history."""
        return self.updated or bool(self.key)

    def replayed_at(self, level: str) -> list[str]:
        """The past batches whose worst finding has this level."""
        return [name for name, findings in self.replay.items() if worst_level(findings) == level]

    def to_dict(self) -> dict[str, Any]:
        """Each batch takes one line in each table, so that an update shows in a diff as added lines."""
        later = {name: entry for name, entry in self._later_entries().items() if entry}
        # An earlier release must refuse a file of which it would ignore something that the user asked for.
        is_asked = "key" in later or "decisions" in later or any(spec.chosen for spec in self.segments.values())
        return {
            "format": BASELINE_FORMAT,
            "version": BASELINE_VERSION if is_asked else 1,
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
            **later,
        }

    def _later_entries(self) -> dict[str, Any]:
        """Those that a file may lack."""
        decided = [batch for batch in self.batches if batch.accepted or batch.refused]
        return {
            "updated": self.updated,
            "arrivals": self._table("resent zone | sketch", _arrival_text),
            "decisions": {
                batch.name: {"accepted": list(map(list, batch.accepted)), "refused": list(map(list, batch.refused))}
                for batch in decided
            },
            "segments": {name: self._segment_entry(name) for name in self.segments},
            "key": self.key and self._key_entry(),
        }

    def _table(self, fields: str, line_of: Callable[[BatchProfile], str]) -> dict[str, Any]:
        """Empty if no batch has a line."""
        history = {batch.name: line for batch in self.batches if (line := line_of(batch))}
        return history and {"fields": fields, "history": history}

    def _segment_entry(self, by: str) -> dict[str, Any]:
        profiles = {batch.name: batch.segments[by] for batch in self.batches if batch.segment(by).rows}
        columns: dict[str, dict[str, str]] = {}
        for batch, profile in profiles.items():
            for name, figures in profile.columns.items():
                columns.setdefault(name, {})[batch] = figures_text(figures)
        return {
            "labels": list(self.segments[by].labels),
            "chosen": self.segments[by].chosen,
            "rows": {batch: figures_text(profile.rows + profile.sampled) for batch, profile in profiles.items()},
            "columns": {name: columns[name] for name in self.columns if name in columns},
        }

    def _key_entry(self) -> dict[str, Any]:
        compared = [batch for batch in self.batches if not math.isnan(batch.keys.repeated)]
        changes = {
            name: {batch.name: figures_text(batch.changes[name]) for batch in compared if name in batch.changes}
            for name in self.columns
        }
        return {
            "columns": list(self.key),
            "fields": f"{' '.join(KeyCounts._fields)} | {' '.join(CellChanges._fields)}",
            "history": {batch.name: figures_text(batch.keys) for batch in compared},
            "changes": {name: lines for name, lines in changes.items() if lines},
            "memory": None if self.memory is None else _memory_entry(self.memory),
        }

    def save(self, path: FilePath) -> None:
        write_atomically(path, to_json(self).encode())

    def __str__(self) -> str:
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
        if spec.size:
            entry["size"] = spec.size
        if written_na := {batch.name: batch.written_na[name] for batch in self.batches if name in batch.written_na}:
            entry["written_na"] = written_na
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
    """Each as `format_number` writes it. A baseline has so many that they are tidied as one text."""
    text = " ".join([repr(float(figure) + 0.0) for figure in figures]) + " "
    return text.replace(".0 ", " ").replace("-inf", NO_FIGURE).replace("inf", NO_FIGURE).replace("nan", NO_FIGURE)[:-1]


def _arrival_text(batch: BatchProfile) -> str:
    sketch = "".join(f"{mark:0{SKETCH_DIGITS}x}" for mark in batch.sketch)
    return sketch and f"{figures_text([batch.resent, batch.zone])} | {sketch}"


def _memory_entry(memory: KeyMemory) -> dict[str, Any]:
    columns: dict[str, dict[str, Any]] = {}
    for name, (numbers, texts) in memory.table.columns.items():
        entry = columns[name] = {}
        if not np.isnan(numbers).all():
            entry["numbers"] = figures_text(numbers.tolist())
        if any(texts):
            entry["texts"] = texts.tolist()
        if name in memory.tracks:
            entry["tracks"] = list(map(figures_text, memory.tracks[name].tolist()))
        if len(memory.gaps.get(name, ())):
            entry["gaps"] = figures_text(memory.gaps[name].tolist())
    order = figures_text(memory.table.order.tolist())
    return {"keys": len(memory.table), "cutoff": f"{memory.table.cutoff:x}", "order": order, "columns": columns}


def _profile_text(spec: ColumnSpec, profile: ColumnProfile) -> str:
    groups = [figures_text(facet) for facet in spec.used(profile)]
    return " | ".join([*groups, figures_text(profile.counts)] if spec.tracked else groups)
