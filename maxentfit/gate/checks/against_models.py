"""Judge one batch against fitted models: one for each column, one for each group, or a single one."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import shorten
from maxentfit.core.samples.sample import Sample
from maxentfit.gate.blame import WrongType
from maxentfit.gate.checks import user_rules, whole_table
from maxentfit.gate.checks.column_case import serial_design_effect
from maxentfit.gate.checks.model_comparison import FittedData, ModelComparison
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.measuring import persistence_of
from maxentfit.gate.history.roles import ColumnEvidence, infer_role
from maxentfit.gate.rules import Role, Rules
from maxentfit.gate.verdict import ColumnOutcome, Finding, Verdict, apply_rules, worst_first
from maxentfit.gate.wording import how_many, with_cause

# With fewer values than this, only a total change of the distribution could be seen.
_FEWEST_TO_TEST = 10
# Less correlation between neighbouring rows than this is taken for none.
_LEAST_PERSISTENCE = 0.5
_UNMEASURED_ROLES: tuple[Role, ...] = ("id", "code", "text", "date", "date part")
_LEAST_STEPS_EACH_WAY = 0.1  # a series rises and falls at this share of its rows or more, and sorted rows do not


@dataclass(frozen=True)
class ModelBatch:
    """A batch as it was read for these models. `column` holds the values, where the models are those of groups."""

    samples: Mapping[str, Sample]
    digest: BatchDigest
    absent: Collection[str] = ()
    new_columns: Collection[str] = ()
    column: str | None = None
    is_weighted: bool = False


@quiet
def judge_models(batch: ModelBatch, models: Mapping[str, Distribution], rules: Rules) -> Verdict:
    noun = "column" if batch.column is None else "group"
    tested = [name for name in models if not _is_ignored(name, rules)]
    columns, findings = (
        {},
        [*_row_count(batch, models, rules), *user_rules.check_table_rules(batch.digest, rules, batch.absent)],
    )
    for name, model in models.items():
        if _is_ignored(name, rules):
            columns[name] = ColumnOutcome(skipped="ignored by the rules")
        elif name in batch.samples:
            columns[name], found = _compare(name, batch, model, rules, len(tested))
            findings += found
        elif rules.limits(name).optional:
            columns[name] = ColumnOutcome(skipped="optional, and absent")
        else:
            columns[name] = ColumnOutcome(skipped="absent")
            findings.append(Finding("fail", "schema", (name,), f"the {noun} is absent"))
    for name in batch.digest.columns:
        limits = rules.limits(name)
        if limits.ignore or name in batch.absent:
            continue
        if name in rules.columns and name not in models:
            findings += user_rules.check_bounds(name, batch.digest, limits)
        findings += user_rules.check_values(name, batch.digest, limits)
    if batch.column is not None:
        findings += _strays(batch.column, batch.digest)
    new_groups = [name for name in batch.samples if name not in models]
    return Verdict(
        columns=columns,
        findings=worst_first(apply_rules(findings, rules)),
        alpha=rules.alpha,
        rows=batch.digest.rows,
        new_columns=[*new_groups, *batch.new_columns],
        notes=[f"The {noun} {name!r} is not in the baseline, and was not checked." for name in new_groups],
    )


def _is_ignored(name: str, rules: Rules) -> bool:
    return rules.limits(name).ignore or rules.limits(name).role == "ignored"


def _row_count(batch: ModelBatch, models: Mapping[str, Distribution], rules: Rules) -> Iterator[Finding]:
    sizes = [data.n + data.dropped for data in map(FittedData.of, models.values())]
    if not sizes or rules.min_rows is not None or batch.is_weighted:
        return
    usual = max(sizes) if batch.column is None else sum(sizes)
    if usual < math.inf and whole_table.is_far_too_small(batch.digest.rows, usual):
        yield whole_table.too_few_rows(batch.digest.rows, usual)


def _strays(name: str, digest: BatchDigest) -> list[Finding]:
    column = digest.columns.get(name)
    if column is None or not column.text_count:
        return []
    what = f"{how_many(column.text_count, column.filled)} not a number, such as {shorten(column.first_text, 40)}"
    cause = "the column's type changed" if column.text_count > column.filled / 2 else None
    return [Finding("fail", "type", (name,), with_cause(what, cause), WrongType(name))]


def _compare(
    name: str, batch: ModelBatch, model: Distribution, rules: Rules, model_count: int
) -> tuple[ColumnOutcome, list[Finding]]:
    sample, limits = batch.samples[name], rules.limits(name)
    if batch.column is not None:
        comparison = ModelComparison(name, batch.column, sample, model, limits, rules.alpha / model_count, 1)
        findings = [replace(finding, within=name) for finding in comparison.findings()]
        return ColumnOutcome(None, _too_few(sample), comparison.measures), findings
    strays = _strays(name, batch.digest)
    design_effect = 1 if batch.is_weighted else _design_effect(name, batch.digest)
    comparison = ModelComparison(name, name, sample, model, limits, rules.alpha / model_count, design_effect)
    if batch.digest.columns[name].text_count > sample.n:
        return ColumnOutcome(None, "its values are not numbers", comparison.measures), strays
    role = limits.role
    if role is None and model_count > 1 and name not in rules.columns:
        role = _moving_role(name, batch.digest, comparison.old)
    if role in _UNMEASURED_ROLES:
        findings = comparison.findings(with_distribution=False)
        reason = f"taken as {'an' if role == 'id' else 'a'} {role}, so its distribution was not tested"
        return ColumnOutcome(role, reason, comparison.measures), strays + findings
    findings = comparison.findings()
    return ColumnOutcome(None, _too_few(sample), comparison.measures), strays + findings


def _too_few(sample: Sample) -> str | None:
    return f"too few rows ({sample.n:g}) to test its distribution" if sample.n < _FEWEST_TO_TEST else None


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
    return serial_design_effect(persistence) * digest.rows / len(digest.sampled_values(name))  # the sample is thinned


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
