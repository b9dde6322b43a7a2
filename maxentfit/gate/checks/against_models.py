"""Judge one batch against fitted models: one for each column, one for each group, or a single one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from maxentfit.core.distribution import Distribution
from maxentfit.gate.checks import whole_table
from maxentfit.gate.checks.column_case import serial_design_effect
from maxentfit.gate.checks.judgement import Judgement, Schema, check_plan
from maxentfit.gate.checks.model_comparison import FittedData, ModelComparison
from maxentfit.gate.checks.pictures import picture_of_model
from maxentfit.gate.checks.presence import wrong_type
from maxentfit.gate.digests.batch_digest import BatchDigest, DigestPlan
from maxentfit.gate.digests.model_samples import SamplePlan
from maxentfit.gate.history.measuring import persistence_of
from maxentfit.gate.history.roles import ColumnEvidence, infer_role
from maxentfit.gate.rules import Role, Rules
from maxentfit.gate.verdict import ColumnOutcome, Finding, Verdict

# With fewer values than this, only a total change of the distribution could be seen.
_FEWEST_TO_TEST = 10
# Less correlation between neighbouring rows than this is taken for none.
_LEAST_PERSISTENCE = 0.5
_UNMEASURED_ROLES: tuple[Role, ...] = ("id", "code", "text", "date", "date part")
_LEAST_STEPS_EACH_WAY = 0.1  # a series rises and falls at this share of its rows or more, and sorted rows do not


def model_plan(
    models: Mapping[str, Distribution], samples: SamplePlan, rules: Rules, table_names: Sequence[str]
) -> DigestPlan:
    """Whole rows are read and compared only for a rule on duplicates."""
    named = [name for name in rules.named_columns if samples.by is None or name not in models]
    if rules.max_duplicates is None:
        return replace(check_plan([*samples.columns, *named], rules), samples=samples, distinct_rows=1)
    return replace(check_plan([*samples.columns, *named, *table_names], rules), samples=samples)


class ModelJudgement(Judgement):
    def __init__(self, digest: BatchDigest, models: Mapping[str, Distribution], rules: Rules, schema: Schema) -> None:
        self.digest, self.models, self.rules, self.schema = digest, models, rules, schema
        self.plan = digest.samples.plan
        self.samples = {
            name: collector.sample(self._column_of(name), self.plan.resolution)
            for name, collector in sorted(digest.samples.collectors.items())
            if self._column_of(name) not in schema.absent
        }
        self.roles = {name: "ignored" if rules.limits(name).ignores else None for name in models}
        self.absent = set(models) - set(self.samples)
        self.new_groups = [name for name in self.samples if name not in models]
        self.new_columns = [*self.new_groups, *schema.unplanned]
        self.tested = [name for name, role in self.roles.items() if role != "ignored"]

    def findings(self) -> Iterator[Finding]:
        yield from self._row_count()
        noun = "column" if self.plan.by is None else "group"
        for name in self.lost():
            yield Finding("fail", "schema", (name,), f"the {noun} is absent")
        for name in self._compared if self.plan.by is None else self.plan.columns:
            column = self.digest.columns[name]
            if column.text_count:
                yield wrong_type("fail", name, column, column.text_count)
        for _, findings in self._compared.values():
            yield from findings

    def outcome(self, name: str) -> ColumnOutcome:
        return self._compared[name][0]

    def notes(self) -> list[str]:
        return [f"The group {name!r} is not in the baseline, and was not checked." for name in self.new_groups]

    def with_pictures(self, verdict: Verdict) -> Verdict:
        samples = {name: self.samples[name] for name in self.models if name in self.samples}
        pictures = {name: picture_of_model(self.models[name], sample) for name, sample in samples.items()}
        return replace(verdict, pictures=pictures, samples=samples)

    def takes_bounds(self, name: str) -> bool:
        """A model's own bounds are held against its sample, which has the weights and the groups."""
        return name in self.rules.columns and name not in self.models

    def _column_of(self, name: str) -> str:
        return name if self.plan.by is None else self.plan.columns[0]

    def _row_count(self) -> Iterator[Finding]:
        sizes = [data.n + data.dropped for data in map(FittedData.of, self.models.values())]
        if not sizes or self.rules.min_rows is not None or self.plan.weights is not None:
            return
        usual = max(sizes) if self.plan.by is None else sum(sizes)
        if usual < math.inf and whole_table.is_far_too_small(self.digest.rows, usual):
            yield whole_table.too_few_rows(self.digest.rows, usual)

    @cached_property
    def _compared(self) -> dict[str, tuple[ColumnOutcome, list[Finding]]]:
        return {name: self._compare(name) for name in self.tested if name not in self.absent}

    def _compare(self, name: str) -> tuple[ColumnOutcome, list[Finding]]:
        sample, limits, is_group = self.samples[name], self.rules.limits(name), self.plan.by is not None
        comparison = ModelComparison(
            name=name,
            column=self._column_of(name),
            sample=sample,
            model=self.models[name],
            limits=limits,
            alpha=self.rules.alpha / len(self.tested),
            design_effect=1 if self.plan.helpers else _design_effect(name, self.digest),
        )
        too_few = f"too few rows ({sample.n:g}) to test its distribution" if sample.n < _FEWEST_TO_TEST else None
        if is_group:
            findings = [replace(finding, within=name) for finding in comparison.findings()]
            return ColumnOutcome(None, too_few, comparison.measures), findings
        if self.digest.columns[name].text_count > sample.n:
            return ColumnOutcome(None, "its values are not numbers", comparison.measures), []
        role = limits.role
        if role is None and len(self.tested) > 1 and name not in self.rules.columns:
            role = _moving_role(name, self.digest, comparison.old)
        if role in _UNMEASURED_ROLES:
            reason = f"taken as {'an' if role == 'id' else 'a'} {role}, so its distribution was not tested"
            return ColumnOutcome(role, reason, comparison.measures), comparison.findings(with_distribution=False)
        return ColumnOutcome(None, too_few, comparison.measures), comparison.findings()


def _design_effect(name: str, digest: BatchDigest) -> float:
    if not digest.rows:
        return 1
    values = digest.sampled_values(name)
    values = values[~np.isnan(values)]
    persistence = persistence_of(values)
    # Rows in a few sorted runs, or in groups of equal values, are a matter of layout.
    steps = np.diff(values)
    if persistence < _LEAST_PERSISTENCE or min(np.mean(steps > 0), np.mean(steps < 0)) < _LEAST_STEPS_EACH_WAY:
        return 1
    thinning = digest.rows / len(digest.sampled_values(name))
    return float(serial_design_effect(persistence)) * thinning


def _moving_role(name: str, digest: BatchDigest, old: FittedData) -> Role | None:
    """Ids and dates always move. A bundle does not know them, so the batch's own values and the name must tell."""
    evidence = ColumnEvidence(name, [digest.columns[name]])
    role = infer_role(evidence, names_the_batches=False)
    if role in ("date", "date part"):
        return role
    if role != "id" or old.extent is None:
        return None
    was_sequence = old.n - 1 <= old.extent[1] - old.extent[0] < 2 * old.n
    return role if was_sequence or not evidence.is_sequence or evidence.is_named_id else None
