"""Judge one batch against a baseline."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.errors import shorten
from maxentfit.gate.checks import pair_checks, user_rules, whole_table
from maxentfit.gate.checks.attribution import one_for_each_culprit, one_for_each_gap, swapped_pairs
from maxentfit.gate.checks.bands import Timeline, median
from maxentfit.gate.checks.by_role import check_column, why_not_in_full
from maxentfit.gate.checks.column_case import ColumnCase, clustering_by_column
from maxentfit.gate.checks.date_checks import coverage_of
from maxentfit.gate.checks.grading import Grader
from maxentfit.gate.digests.batch_digest import BatchDigest, DigestPlan
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.history.measuring import profile_batch
from maxentfit.gate.history.pairs import order_blame
from maxentfit.gate.history.profiles import BatchProfile
from maxentfit.gate.history.specs import LABELLED_ROLES, ColumnSpec
from maxentfit.gate.rules import Rules
from maxentfit.gate.verdict import ColumnOutcome, Finding, Verdict, apply_rules, worst_first
from maxentfit.gate.wording import listed, with_cause

# One batch is checked at a time, so it can have far more room than a batch of the history.
_CAPACITY = 20_000
# Copies are counted exactly up to this many different rows or ids, and in a sample of them after that.
EXACT_REPEATS = 500_000
# About this many independent figures are tested for each column, and they share the chance of a false alarm.
_FIGURES_A_COLUMN = 6
# A past batch with less than this share of the usual rows says nothing of what batches are like.
_LEAST_USABLE_SIZE = 0.05
# If this many columns are absent, and they are most of the table, they get one finding.
_FEWEST_FOR_ANOTHER_TABLE = 3
# Copied rows repeat their ids too. When they make this share of the repeats, the ids need no finding of their own.
_EXPLAINED_BY_COPIES = 0.9


@dataclass(frozen=True)
class Schema:
    """How a batch's columns differ from the baseline's. `respelt` gives the batch's spelling of a baseline's name."""

    absent: Collection[str] = ()
    new_columns: Sequence[str] = ()
    respelt: Mapping[str, str] = field(default_factory=dict)
    reordered_dates: Collection[str] = ()  # columns in which day and month have changed places


def check_plan(names: Sequence[str], rules: Rules, baseline: Baseline | None = None) -> DigestPlan:
    """What to gather from these columns of a batch."""
    tallied = user_rules.rule_tests(rules, names)
    distinct: dict[str, float] = {name: math.inf for name in names if rules.limits(name).unique}
    dated = [name for rule in rules.require for name in rule.expression.names()]
    if baseline is not None:
        specs = specs_under(baseline, rules)
        orders = [pair for pair in baseline.pairs if pair.kind == "order" and {pair.first, pair.second} <= set(names)]
        tallied += [order_blame(pair, baseline.columns) for pair in orders]
        ids = [name for name in names if name in specs and specs[name].role == "id"]
        distinct = {**dict.fromkeys(ids, EXACT_REPEATS), **distinct}
        dated += [name for name, spec in baseline.columns.items() if spec.role == "date"]
    distinct_rows = math.inf if rules.max_duplicates == 0 else EXACT_REPEATS
    return DigestPlan(names, dated, tallied, _CAPACITY, distinct_rows, distinct)


def specs_under(baseline: Baseline, rules: Rules) -> dict[str, ColumnSpec]:
    """The columns as the rules have them. Under a new role, a column keeps the history that the two roles share."""
    specs = dict(baseline.columns)
    for name, spec in baseline.columns.items():
        limits = rules.limits(name)
        role = "ignored" if limits.ignore else limits.role
        if role is None or role == spec.role or spec.role == "ignored":
            continue
        if role in LABELLED_ROLES and spec.role in LABELLED_ROLES:
            specs[name] = replace(spec, role=role)
        elif role in ("id", "code", "text", "date part", "ignored"):
            specs[name] = ColumnSpec(role, numeric=spec.numeric and role != "text", optional=spec.optional)
        else:
            specs[name] = ColumnSpec("date part", numeric=spec.numeric, optional=spec.optional)
    return specs


class Judgement:
    """`position` is the place in the history of a batch that has been left out of it to be replayed."""

    def __init__(
        self, digest: BatchDigest, baseline: Baseline, rules: Rules, schema: Schema, position: int | None = None
    ) -> None:
        self.digest, self.baseline, self.rules, self.schema = digest, baseline, rules, schema
        self.specs = specs_under(baseline, rules)
        self.position = position
        self.profile = profile_batch("new", digest, self.specs, baseline.pairs) if digest.rows else None
        self.usual_rows = median(np.array([batch.rows for batch in baseline.batches], dtype=float))
        self.batches = [batch for batch in baseline.batches if batch.rows >= _LEAST_USABLE_SIZE * self.usual_rows]
        tests = _FIGURES_A_COLUMN * max(len(self.specs), 1)
        critical_z = -NormalDist().inv_cdf(max(rules.alpha / tests / 2, 1e-300))
        self.grader = Grader(self._timeline(), critical_z, rules.defaults.tolerance)
        self.cases = self._cases()

    @quiet
    def verdict(self) -> Verdict:
        table = apply_rules(self._table_findings(), self.rules)
        by_column = self._column_findings(
            has_copies=any(finding.kind == "duplicates" and finding.fails for finding in table)
        )
        findings = [*self._schema_findings(), *table, *self._with_relations(by_column)]
        if self.position is None:  # a past batch was read without counting the rows that break the user's own rules
            findings += self._rule_findings()
        return Verdict(
            columns={name: self._outcome(name) for name in self.specs},
            findings=worst_first(apply_rules(findings, self.rules)),
            alpha=self.rules.alpha,
            rows=self.digest.rows,
            new_columns=self.schema.new_columns,
            notes=list(self._notes()),
        )

    def _timeline(self) -> Timeline:
        clock = self.baseline.clock
        if clock is not None:
            times = np.array([batch.column(clock).dates.middle for batch in self.batches])
            if not np.isnan(times).any():
                now = math.nan if self.profile is None else self.profile.column(clock).dates.middle
                return Timeline(times, float(times.max()) if math.isnan(now) else now, dated=True)
        # Without dates a new batch may be any way ahead. The history's own length is a fair allowance.
        now = 2 * len(self.batches) if self.position is None else self.position - 0.5
        return Timeline(np.arange(len(self.batches), dtype=float), now, dated=False)

    def _cases(self) -> dict[str, ColumnCase]:
        if self.profile is None:
            return {}
        cases = {}
        clustering = clustering_by_column(self.specs, self.batches)
        for name, profile in self.profile.columns.items():
            if name not in self.schema.absent:
                limits = self.rules.limits(name)
                cases[name] = ColumnCase(
                    name=name,
                    spec=self.specs[name],
                    limits=limits,
                    batches=self.batches,
                    grader=replace(self.grader, tolerance=limits.tolerance),
                    digest=self.digest.columns[name],
                    profile=profile,
                    clustering=clustering[name],
                )
        return cases

    @property
    def _identical_batch(self) -> BatchProfile | None:
        """The batch of the history that has exactly these rows."""
        return next((batch for batch in self.baseline.batches if batch.fingerprint == self.digest.fingerprint), None)

    def _is_needed(self, name: str) -> bool:
        spec = self.specs[name]
        return not (spec.role == "ignored" or spec.optional or self.rules.limits(name).optional)

    def _schema_findings(self) -> Iterator[Finding]:
        lost = [name for name in self.specs if name in self.schema.absent and self._is_needed(name)]
        if len(lost) >= _FEWEST_FOR_ANOTHER_TABLE and len(lost) > len(self.specs) / 2:
            found = f", and the table has {listed(self.schema.new_columns)} instead" if self.schema.new_columns else ""
            what = f"{len(lost)} of the {len(self.specs)} columns are absent{found}"
            cause = "another table, a lost header, or another separator"
            yield Finding("fail", "schema", tuple(lost), with_cause(what, cause))
            return
        for name in lost:
            is_renamed = len(lost) == len(self.schema.new_columns) == 1
            cause_of_loss = f"it was renamed to {shorten(self.schema.new_columns[0])}" if is_renamed else None
            yield Finding("fail", "schema", (name,), with_cause("the column is absent", cause_of_loss))
        for name in self.schema.new_columns:
            if name not in self.rules.columns:
                yield Finding("warn", "schema", (name,), "the column is new, and was not checked")
        for name, spelling in self.schema.respelt.items():
            yield Finding("warn", "schema", (name,), f"the column is now spelt {shorten(spelling)}")
        for name in self.schema.reordered_dates:
            what = with_cause("day and month have changed places", "an export with other regional settings")
            yield Finding("fail", "date", (name,), what)

    def _table_findings(self) -> Iterator[Finding]:
        copies = []
        # Rows that have lost a column coincide more often.
        if self.rules.max_duplicates is None and not set(self.schema.absent) & set(self.digest.row_names):
            copies = apply_rules(whole_table.check_duplicates(self.digest, self.batches, self.grader), self.rules)
        yield from copies
        count_is_explained = any(finding.fails for finding in copies) and self.digest.rows > self.usual_rows
        if self.rules.min_rows is None and self.rules.max_rows is None and not count_is_explained:
            by_period = self.baseline.batch_by is not None
            clock = self.cases.get(self.baseline.clock or "")
            coverage = 1 if clock is None else coverage_of(clock)
            yield from whole_table.check_row_count(self.digest.rows, self.batches, self.grader, by_period, coverage)
        if self._identical_batch is not None and len(self.batches) > 1:
            what = f"these very rows are already in the history, as the batch {shorten(self._identical_batch.name)}"
            yield Finding("warn", "duplicates", (), with_cause(what, "an old batch delivered again"))

    def _column_findings(self, has_copies: bool) -> dict[str, list[Finding]]:
        expects_progress = self.position is None and self._identical_batch is None
        by_column = {}
        for name, case in self.cases.items():
            findings = check_column(case, expects_progress)
            if has_copies and self.digest.repeats.repeats >= _EXPLAINED_BY_COPIES * case.profile.presence.repeats > 0:
                findings = [finding for finding in findings if finding.kind != "id"]
            if not any(finding.fails for finding in findings):
                alone = list(pair_checks.check_missing_alone(case, self.cases))
                findings = alone + [finding for finding in findings if not (alone and finding.kind == "missing")]
            by_column[name] = apply_rules(findings, self.rules)
        return by_column

    def _with_relations(self, by_column: Mapping[str, list[Finding]]) -> list[Finding]:
        """A column that has failed by itself breaks its relations too, and its partners are not to blame for that."""
        suspects = [self.cases[name] for name, findings in by_column.items() if findings]
        failed = {name for name, findings in by_column.items() if any(finding.fails for finding in findings)}
        swaps = list(swapped_pairs(suspects))
        swapped = {name for pair in swaps for name in pair}
        findings = [finding for name, found in by_column.items() if name not in swapped for finding in found]
        for first, second in swaps:
            what = f"{shorten(first)} holds values like those of {shorten(second)}, and the reverse"
            findings.append(Finding("fail", "swap", (first, second), with_cause(what, "the two columns are swapped")))
        related = one_for_each_culprit(list(self._pair_findings(failed | swapped)))
        return one_for_each_gap(findings, self.digest) + related

    def _pair_findings(self, failed: set[str]) -> Iterator[Finding]:
        for index, pair in enumerate(self.baseline.pairs):
            names = (pair.first, pair.second)
            if self.profile is None or any(name in failed or name not in self.cases for name in names):
                continue
            if all(self.specs[name].role == self.baseline.columns[name].role for name in names):
                history = [batch.pairs[index] for batch in self.batches]
                first, second = self.cases[pair.first], self.cases[pair.second]
                yield from pair_checks.check_pair(pair, history, self.profile.pairs[index], first, second)

    def _rule_findings(self) -> Iterator[Finding]:
        for name in self.digest.columns:
            limits = self.rules.limits(name)
            if not limits.ignore and name not in self.schema.absent:
                yield from user_rules.check_bounds(name, self.digest, limits)
                yield from user_rules.check_values(name, self.digest, limits)
        yield from user_rules.check_table_rules(self.digest, self.rules, self.schema.absent)

    def _outcome(self, name: str) -> ColumnOutcome:
        role, wanted = self.specs[name].role, self.rules.limits(name).role
        if role == "ignored":
            return ColumnOutcome(
                role, "ignored by the baseline" if self.baseline.roles[name] == role else "ignored by the rules"
            )
        if name in self.schema.absent:
            return ColumnOutcome(role, "absent" if self._is_needed(name) else "optional, and absent")
        if name not in self.cases:
            return ColumnOutcome(role, "there are no rows")
        case = self.cases[name]
        measures = {"n": case.filled, "dropped": case.digest.missing, "missing_rate": case.digest.missing / case.rows}
        if wanted not in (None, role):
            reason = f"the baseline has no history of it as a {wanted}; give these rules to 'baseline' too"
            return ColumnOutcome(wanted, reason, measures)
        return ColumnOutcome(role, why_not_in_full(case), measures)

    def _notes(self) -> Iterator[str]:
        if not self.grader.has_history:
            count = "one batch" if len(self.batches) == 1 else "two batches"
            yield f"The baseline has only {count}, so its limits rest on sampling noise and practical floors."
        if not self.digest.repeats.is_exact:
            yield (
                f"Beyond {EXACT_REPEATS:,} different rows, copies and repeated ids are counted and listed in a sample."
                " The rules 'max_duplicates: 0' and 'unique: true' count them all."
            )
