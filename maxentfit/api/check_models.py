"""check, where the baseline is a bundle or a single model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from maxentfit.api.check_options import CheckOptions
from maxentfit.api.inputs import as_floats, is_path, is_table, table_columns
from maxentfit.api.load import fitted_column
from maxentfit.core.caller import option
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.samples.blocks import canonical_label
from maxentfit.core.samples.sample import Sample
from maxentfit.gate.checks.against_history import check_plan
from maxentfit.gate.checks.against_models import ModelBatch, judge_models
from maxentfit.gate.checks.pictures import picture_of_model
from maxentfit.gate.verdict import Verdict
from maxentfit.io.configs.rule_files import rules_for
from maxentfit.io.tables.batch_reading import BatchReading, SampleRequest
from maxentfit.io.tables.sample_reading import only_numeric_column
from maxentfit.io.tables.table_sources import TableSource, as_tables, open_batch

# The column that is made for weights which are given as values.
_WEIGHTS = "(weights)"


def as_model_tables(
    data: Any, baseline: Bundle | Distribution, options: CheckOptions
) -> tuple[list[Any], CheckOptions]:
    """A single model also takes bare values, and any model takes weights as values. Both become columns of a table."""
    if isinstance(baseline, Bundle) or is_path(data) or is_table(data) or _is_list_of_tables(data):
        tables = as_tables(data)
    else:
        own_name = getattr(data, "name", None)
        name = options.column or (own_name if isinstance(own_name, str) else None) or fitted_column(baseline) or "x"
        tables, options = [{name: as_floats(data)}], replace(options, column=name)
    if options.weights is None or isinstance(options.weights, str):
        return tables, options
    if len(tables) > 1 or is_path(tables[0]):
        raise InputError("with files, weights must be the name of a column.")
    weighted = {**table_columns(tables[0]), _WEIGHTS: np.asarray(as_floats(options.weights, "weights"))}
    return [weighted], replace(options, weights=_WEIGHTS)


def _is_list_of_tables(data: Any) -> bool:
    if not isinstance(data, list | tuple) or not data:
        return False
    return all(is_table(item) or (is_path(item) and os.path.exists(item)) for item in data)


class ModelGate:
    def __init__(self, baseline: Bundle | Distribution, first: TableSource, options: CheckOptions) -> None:
        self.resolution = options.resolution
        self.day_first: Mapping[str, bool] = {}
        self.samples = _request(baseline, first, options)
        self.models: Mapping[str, Distribution] = (
            baseline if isinstance(baseline, Bundle) else {self.samples.columns[0]: baseline}
        )
        self.rules = rules_for(options.rules, list(self.models), first)
        groups = () if self.samples.by is None else self.models
        named = [name for name in self.rules.named_columns if name not in groups]
        if self.rules.max_duplicates is not None:
            with open_batch(first) as table:
                named += table.scan.names
        self.plan = check_plan(list(dict.fromkeys([*self.samples.columns, *named])), self.rules)
        if self.rules.max_duplicates is None:
            self.plan = replace(self.plan, distinct_rows=1)

    def samples_of(self, reading: BatchReading) -> dict[str, Sample]:
        if self.samples.by is None:
            found = [name for name in reading.collectors if name in reading.spellings]
            return {name: reading.collectors[name].sample(name, self.resolution) for name in found}
        column = self.samples.columns[0]
        if column not in reading.spellings:
            return {}
        # A group that was fitted as 3.0 or TRUE is read as 3 or true.
        fitted_as = {canonical_label(name): name for name in self.models}
        return {
            fitted_as.get(group, group): reading.collectors[group].sample(column, self.resolution)
            for group in sorted(reading.collectors)
        }

    def judge(self, reading: BatchReading, pictured: bool) -> Verdict:
        samples = self.samples_of(reading)
        batch = ModelBatch(
            samples=samples,
            digest=reading.digest,
            absent=[name for name in self.plan.names if name not in reading.spellings],
            new_columns=reading.others,
            column=None if self.samples.by is None else self.samples.columns[0],
            is_weighted=self.samples.weights is not None,
        )
        verdict = judge_models(batch, self.models, self.rules)
        if not pictured:
            return verdict
        pictures = {
            name: picture_of_model(model, samples[name]) for name, model in self.models.items() if name in samples
        }
        return replace(verdict, pictures=pictures)


def _request(baseline: Bundle | Distribution, first: TableSource, options: CheckOptions) -> SampleRequest:
    """What to read of the new data: the bundle's columns, or the one column of its groups or of a single model."""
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
            return SampleRequest(list(baseline), weights)
        by = scan.find(by) if by else None
        if options.column is not None:
            column = scan.find(options.column)
        elif fitted is not None and (by or scan.has(fitted)):
            column = fitted
        else:
            taken = {scan.names.index(name) for name in (weights, by) if name is not None}
            column = scan.names[only_numeric_column(scan.table, taken)]
    return SampleRequest([column], weights, by)
