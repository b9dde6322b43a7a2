"""check: gate new data against a baseline, a bundle or a model."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

from maxentfit.api.check_options import CheckOptions
from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError
from maxentfit.core.parallel import Progress, Workers
from maxentfit.gate.checks.against_history import Judgement, Schema, check_plan
from maxentfit.gate.checks.pictures import picture_of, row_counts
from maxentfit.gate.digests.batch_digest import DigestPlan
from maxentfit.gate.digests.batching import BatchBy
from maxentfit.gate.digests.blamed_rows import with_places
from maxentfit.gate.history.baseline import BASELINE_FORMAT, Baseline
from maxentfit.gate.rules import Rules
from maxentfit.gate.verdict import FileVerdicts, Finding, Verdict
from maxentfit.io.configs.rule_files import rules_for
from maxentfit.io.saved.loading import ONE_VARIABLE, warn_of_wrong_mass
from maxentfit.io.saved.models import open_model
from maxentfit.io.tables.batch_reading import BatchReading, SampleRequest, read_batch
from maxentfit.io.tables.table import name_key
from maxentfit.io.tables.table_sources import Sources, TableSource, as_tables, blocks_of, map_sources, open_sources

if TYPE_CHECKING:
    from maxentfit.core.distribution import Distribution


def check(
    data: Any,
    baseline: Any,
    rules: Any = None,
    *,
    column: str | None = None,
    weights: Any = None,
    each: bool = False,
    strict: bool = False,
    workers: Workers | None = None,
) -> Document:
    """Test new data against a baseline, a bundle or a model, without the old data. The result says whether it `passed`.

    `data` is a table (pandas, Polars, Arrow or a dict of columns), a file, a folder, or a list of those; they are one
    batch unless `each` is true. `rules` is a mapping or a YAML file. `strict` makes warnings fail too.
    """
    known = load_any_baseline(baseline)
    options = CheckOptions(rules=rules, each=each, strict=strict, column=column, weights=weights)
    if isinstance(known, Baseline):
        tables = as_tables(data)
    else:
        from maxentfit.api.check_models import as_model_tables

        tables, options = as_model_tables(data, known, options)
    with open_sources(tables, options.dialect, files_apart=each) as sources:
        result = run_gate(make_gate(known, sources, options), sources, options, workers or Workers())
    return Document(result.to_dict())


class Gate(Protocol):
    """One kind of baseline, made ready for some data: what to read of a batch, and how to judge it."""

    rules: Rules
    plan: DigestPlan
    samples: SampleRequest
    day_first: Mapping[str, bool]

    def judge(self, reading: BatchReading, pictured: bool) -> Verdict: ...


class TableGate:
    def __init__(self, baseline: Baseline, first: TableSource, options: CheckOptions) -> None:
        for keyword in ("column", "weights", "resolution"):
            if getattr(options, keyword) is not None:
                raise InputError(
                    f"{option(keyword)} applies to a bundle or a model, and this baseline is of a whole table."
                )
        self.baseline = baseline
        self.rules = rules_for(options.rules, list(baseline.columns), first)
        learned = [name for name, role in baseline.roles.items() if role != "ignored"]
        names = list(dict.fromkeys([*learned, *self.rules.named_columns]))
        self.plan = replace(check_plan(names, self.rules, baseline), row_names=learned)
        self.samples = SampleRequest()
        self.day_first: Mapping[str, bool] = baseline.date_orders

    def judge(self, reading: BatchReading, pictured: bool) -> Verdict:
        ignored = {name_key(name) for name, role in self.baseline.roles.items() if role == "ignored"}
        found = [*reading.others, *(name for name in reading.spellings if name not in self.baseline.columns)]
        schema = Schema(
            absent=[name for name in self.plan.names if name not in reading.spellings],
            new_columns=[name for name in found if name_key(name) not in ignored],
            respelt={name: spelling for name, spelling in reading.spellings.items() if spelling != name},
            reordered_dates=[
                name for name, order in self.day_first.items() if reading.day_first.get(name, order) != order
            ],
        )
        judgement = Judgement(reading.digest, self.baseline, self.rules, schema)
        verdict = replace(judgement.verdict(), row_counts=row_counts(judgement.batches, reading.digest.rows))
        if not pictured:
            return verdict
        pictures = {name: picture_of(case, verdict.about(name)) for name, case in judgement.cases.items()}
        return replace(verdict, pictures=pictures)


def load_any_baseline(source: Any) -> Baseline | Bundle | Distribution:
    """As an object, as its JSON, as a file, or as a named distribution."""
    known = source if isinstance(source, Baseline) else open_model(source, (BASELINE_FORMAT, *ONE_VARIABLE))
    if isinstance(known, Bundle):
        for name, model in known.items():
            warn_of_wrong_mass(model, f"model {name!r}")
    return known


def make_gate(baseline: Baseline | Bundle | Distribution, sources: Sources, options: CheckOptions) -> Gate:
    if isinstance(baseline, Baseline):
        return TableGate(baseline, sources.tables[0], options)
    from maxentfit.api.check_models import ModelGate

    return ModelGate(baseline, sources.tables[0], options)


def run_gate(gate: Gate, sources: Sources, options: CheckOptions, workers: Workers) -> Verdict | FileVerdicts:
    tables = readable_by(gate, sources.tables)
    if options.each:
        verdicts = map_sources(_check_alone, tables, workers, gate, options)
        by_file = {table.name: _with_notes(verdict, sources.notes) for table, verdict in zip(tables, verdicts)}
        return FileVerdicts(by_file)
    return _with_notes(_conclude(gate, read_together(gate, tables, workers), tables, options), sources.notes)


def read_together(gate: Gate, tables: Sequence[TableSource], workers: Workers) -> BatchReading:
    readings = map_sources(read_batch, tables, workers, gate.plan, gate.samples)
    total = next(readings)
    for reading in readings:
        total.merge(reading)
    return total


def readable_by(gate: Gate, tables: Sequence[TableSource]) -> list[TableSource]:
    return [replace(table, day_first=gate.day_first) for table in tables]


def groups_of(gate: Gate) -> BatchBy | None:
    return None if gate.samples.by is None else BatchBy(gate.samples.by)


def blame_columns(gate: Gate) -> list[str]:
    """The columns that a finding's blame may look at."""
    return list(dict.fromkeys([*gate.plan.names, *filter(None, [gate.samples.by])]))


def _check_alone(table: TableSource, number: int, gate: Gate, options: CheckOptions, progress: Progress) -> Verdict:
    """A file that is there but cannot be read as a table fails, and does not keep the others from being checked."""
    try:
        reading = read_batch(table, 0, gate.plan, gate.samples, progress)
    except InputError as error:
        if not table.is_file or not os.path.isfile(table.data):
            raise
        message = str(error).replace(os.fspath(table.data), table.name)
        finding = Finding("fail", "schema", (), f"the file cannot be read: {message.rstrip('.')}")
        return Verdict({}, [finding], gate.rules.alpha, files=[table.name])
    return _conclude(gate, reading, [table], options)


@quiet
def _conclude(gate: Gate, reading: BatchReading, tables: Sequence[TableSource], options: CheckOptions) -> Verdict:
    verdict = gate.judge(reading, options.pictured)
    findings = with_places(verdict.findings, blocks_of(tables, blame_columns(gate)), groups_of(gate))
    verdict = replace(verdict, findings=findings, files=[table.name for table in tables])
    verdict = _with_notes(verdict, [*gate.rules.notes, *reading.notes])
    return verdict.strictly() if options.strict else verdict


def _with_notes(verdict: Verdict, notes: Sequence[str]) -> Verdict:
    return replace(verdict, notes=[*notes, *verdict.notes])
