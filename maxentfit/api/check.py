"""check: gate new data against a baseline, a bundle or a model."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from maxentfit.api.inputs import as_floats, is_path, is_table, table_columns
from maxentfit.api.load import fitted_column
from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, UnreadableError
from maxentfit.core.parallel import Progress, Workers
from maxentfit.core.samples.blocks import SECONDS, canonical_label
from maxentfit.gate.checks.against_history import history_plan, judge
from maxentfit.gate.checks.judgement import Judgement
from maxentfit.gate.digests.batch_digest import DigestPlan
from maxentfit.gate.digests.blamed_rows import with_places
from maxentfit.gate.digests.model_samples import SamplePlan
from maxentfit.gate.history.baseline import BASELINE_FORMAT, Baseline
from maxentfit.gate.rules import Rules
from maxentfit.gate.verdict import FileVerdicts, Verdict, unreadable_verdict
from maxentfit.io.configs.rule_files import rules_for, rules_for_models
from maxentfit.io.saved.loading import ONE_VARIABLE, warn_of_wrong_mass
from maxentfit.io.saved.models import open_model
from maxentfit.io.tables.batch_reading import BatchReading, read_batch
from maxentfit.io.tables.observations import MISSING_GROUP
from maxentfit.io.tables.table import Dialect
from maxentfit.io.tables.table_sources import (
    Sources,
    TableSource,
    as_tables,
    blocks_of,
    map_sources,
    open_batch,
    open_sources,
)

# The column that is made for weights which are given as values.
_WEIGHTS = "(weights)"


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
        tables, options = _as_model_tables(data, known, options)
    with open_sources(tables, options.dialect, files_apart=each) as sources:
        result = make_gate(known, sources.first_readable(), options).run(sources, workers or Workers())
    document = Document(result.to_dict())
    if each:
        document["files"] = {file: Document(verdict) for file, verdict in document["files"].items()}
    return document


@dataclass(frozen=True)
class CheckOptions:
    """`column`, `weights` and `resolution` apply to fitted models only. `pictured` asks for what the reports draw."""

    rules: Any = None
    each: bool = False
    strict: bool = False
    column: str | None = None
    weights: Any = None
    resolution: float | None = None
    dialect: Dialect = field(default_factory=Dialect)
    pictured: bool = False
    are_bare_values: bool = False  # which have lost any unit of time


@dataclass(frozen=True)
class Gate:
    """A baseline, or fitted models by the names of their columns or groups, with what to read of a batch for them."""

    baseline: Baseline | Mapping[str, Distribution]
    rules: Rules
    plan: DigestPlan
    options: CheckOptions

    def run(self, sources: Sources, workers: Workers) -> Verdict | FileVerdicts:
        tables = self.as_learned(sources.tables)
        if self.options.each:
            verdicts = map_sources(self._check_alone, tables, workers)
            return FileVerdicts({table.name: _with_notes(one, sources.notes) for table, one in zip(tables, verdicts)})
        readings = map_sources(read_batch, tables, workers, self.plan)
        total = next(readings)
        for reading in readings:
            total.merge(reading)
        return _with_notes(self._conclude(total, tables), sources.notes)

    def as_learned(self, tables: Sequence[TableSource]) -> list[TableSource]:
        """The tables, set to read dates and durations as the baseline or the models did."""
        if not isinstance(self.baseline, Baseline):
            plan = self.plan.samples
            durations: dict[str, bool | None] = dict.fromkeys(filter(None, [*plan.columns, plan.weights]))
            for name, model in () if self.options.are_bare_values else self.baseline.items():
                if isinstance(model, Density) and model.data is not None:
                    durations[name if plan.by is None else plan.columns[0]] = model.data.get("unit") == SECONDS
            return [replace(table, durations=durations) for table in tables]
        limited = self.baseline.limited_columns
        orders, learned = self.baseline.date_orders, self.baseline.durations
        return [replace(table, day_first=orders, durations=learned, limited=limited) for table in tables]

    def _check_alone(self, table: TableSource, number: int, progress: Progress) -> Verdict:
        """A file that is there but cannot be read as a table fails, and does not keep the others from being checked."""
        try:
            reading = read_batch(table, 0, self.plan, progress)
        except UnreadableError as error:
            if not os.path.isfile(table.data):
                raise
            return unreadable_verdict(error, self.rules.alpha)
        return replace(self._conclude(reading, [table]), samples={})  # those of many files would fill the memory

    @quiet
    def _conclude(self, reading: BatchReading, tables: Sequence[TableSource]) -> Verdict:
        for key in reading.digest.unique_keys.values():
            key.finish(lambda names: blocks_of(tables, names))
        judgement: Judgement
        if isinstance(self.baseline, Baseline):
            judgement = judge(reading.digest, self.baseline, self.rules, replace(reading.schema, file=tables[0].name))
        else:
            from maxentfit.gate.checks.against_models import ModelJudgement

            judgement = ModelJudgement(reading.digest, self.baseline, self.rules, reading.schema)
        verdict = judgement.verdict()
        if self.options.pictured:
            verdict = judgement.with_pictures(verdict)
        blocks = blocks_of(tables, self.plan.read_names)
        findings = with_places(verdict.findings, blocks, self.plan.samples.groups, self.plan.key)
        verdict = replace(verdict, findings=findings, files=[table.name for table in tables])
        verdict = _with_notes(verdict, [*self.rules.notes, *reading.notes])
        return verdict.strictly() if self.options.strict else verdict


def load_any_baseline(source: Any) -> Baseline | Bundle | Distribution:
    """As an object, as its JSON, as a file, or as a named distribution."""
    known = source if isinstance(source, Baseline) else open_model(source, (BASELINE_FORMAT, *ONE_VARIABLE))
    if isinstance(known, Bundle):
        for name, model in known.items():
            warn_of_wrong_mass(model, f"model {name!r}")
    return known


def make_gate(baseline: Baseline | Bundle | Distribution, first: TableSource, options: CheckOptions) -> Gate:
    """The first table settles the names that the options and the rules give."""
    if isinstance(baseline, Baseline):
        for keyword in ("column", "weights", "resolution"):
            if getattr(options, keyword) is not None:
                raise InputError(
                    f"{option(keyword)} applies to a bundle or a model, and this baseline is of a whole table."
                )
        rules = rules_for(options.rules, baseline.columns, first)
        return Gate(baseline, rules, history_plan(baseline, rules), options)
    from maxentfit.gate.checks.against_models import model_plan

    samples, table_names = _sample_plan(baseline, first, options)
    models = baseline if isinstance(baseline, Bundle) else {samples.columns[0]: baseline}
    rules = rules_for_models(options.rules, models, samples, first)
    return Gate(models, rules, model_plan(models, samples, rules, table_names), options)


def _sample_plan(
    baseline: Bundle | Distribution, first: TableSource, options: CheckOptions
) -> tuple[SamplePlan, list[str]]:
    """The bundle's columns, or the one column of its groups or of a single model; and all of the table's names."""
    by = baseline.extras.get("by") if isinstance(baseline, Bundle) else None
    if isinstance(baseline, Bundle) and not by and options.column is not None:
        raise InputError(
            f"a bundle's columns are all checked, so {option('column')} does not apply. Ignore some with"
            f" {option('rules')}."
        )
    fitted = baseline.extras.get("column") if isinstance(baseline, Bundle) else fitted_column(baseline)
    with open_batch(first, [name for name in (options.column, options.weights, by, fitted) if name]) as table:
        scan = table.scan
        weights = None if options.weights is None else scan.find(options.weights)
        if isinstance(baseline, Bundle) and not by:
            return SamplePlan(list(baseline), weights, resolution=options.resolution), scan.names
        by = scan.find(by) if by else None
        if options.column is not None:
            column = scan.find(options.column)
        elif fitted is not None and (by or scan.has(fitted)):
            column = fitted
        else:
            column = scan.only_numeric_column(taken=[weights, by])
    # A group that was fitted as 3.0 or TRUE is read as 3 or true.
    groups = {canonical_label(name): name for name in baseline} if isinstance(baseline, Bundle) else {}
    return SamplePlan([column], weights, by, {**groups, "": MISSING_GROUP}, options.resolution), scan.names


def _as_model_tables(
    data: Any, baseline: Bundle | Distribution, options: CheckOptions
) -> tuple[list[Any], CheckOptions]:
    """A single model also takes bare values, and any model takes weights as values. Both become columns of a table."""
    if isinstance(baseline, Bundle) or is_path(data) or is_table(data) or _is_list_of_tables(data):
        tables = as_tables(data)
    else:
        own_name = getattr(data, "name", None)
        name = options.column or (own_name if isinstance(own_name, str) else None) or fitted_column(baseline) or "x"
        tables, options = [{name: as_floats(data)}], replace(options, column=name, are_bare_values=True)
    if options.weights is None or isinstance(options.weights, str):
        return tables, options
    if len(tables) > 1 or is_path(tables[0]):
        raise InputError("with files, weights must be the name of a column.")
    weighted = {**table_columns(tables[0]), _WEIGHTS: as_floats(options.weights, "weights")}
    return [weighted], replace(options, weights=_WEIGHTS)


def _is_list_of_tables(data: Any) -> bool:
    if not isinstance(data, list | tuple) or not data:
        return False
    return all(is_table(item) or (is_path(item) and os.path.exists(item)) for item in data)


def _with_notes(verdict: Verdict, notes: Sequence[str]) -> Verdict:
    return replace(verdict, notes=[*notes, *verdict.notes])
