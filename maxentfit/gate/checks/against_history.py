"""Judge one batch against a baseline's history, or each past batch against the others."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.errors import shorten
from maxentfit.gate.checks import pair_checks, whole_table
from maxentfit.gate.checks.attribution import one_for_each_culprit, one_for_each_gap, swapped_pairs
from maxentfit.gate.checks.bands import Timeline, median
from maxentfit.gate.checks.by_role import check_column, why_not_in_full
from maxentfit.gate.checks.column_case import ColumnCase, clustering_by_column
from maxentfit.gate.checks.date_checks import coverage_of
from maxentfit.gate.checks.grading import Grader
from maxentfit.gate.checks.judgement import EXACT_REPEATS, Judgement, Schema, check_plan
from maxentfit.gate.checks.pictures import picture_of, row_counts
from maxentfit.gate.digests.batch_digest import BatchDigest, DigestPlan
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.history.measuring import profile_batch
from maxentfit.gate.history.pairs import order_blame
from maxentfit.gate.history.profiles import BatchProfile
from maxentfit.gate.history.specs import LABELLED_ROLES, ColumnSpec
from maxentfit.gate.rules import Rules
from maxentfit.gate.verdict import ColumnOutcome, Finding, Verdict, apply_rules, worst_first
from maxentfit.gate.wording import listed, with_cause

# About this many independent figures are tested for each column, and they share the chance of a false alarm.
_FIGURES_A_COLUMN = 6
# A past batch with less than this share of the usual rows says nothing of what batches are like.
_LEAST_USABLE_SIZE = 0.05
# If this many columns are absent, and they are most of the table, they get one finding.
_FEWEST_FOR_ANOTHER_TABLE = 3
# Copied rows repeat their ids too. When they make this share of the repeats, the ids need no finding of their own.
_EXPLAINED_BY_COPIES = 0.9


def history_plan(baseline: Baseline, rules: Rules) -> DigestPlan:
    learned = [name for name, role in baseline.roles.items() if role != "ignored"]
    plan = check_plan([*learned, *rules.named_columns], rules)
    orders = [pair for pair in baseline.pairs if pair.kind == "order" and {pair.first, pair.second} <= set(plan.names)]
    ids = [name for name, spec in specs_under(baseline, rules).items() if spec.role == "id"]
    return replace(
        plan,
        dated=[*plan.dated, *(name for name, role in baseline.roles.items() if role == "date")],
        tallied=[*plan.tallied, *(order_blame(pair, baseline.columns) for pair in orders)],
        distinct_values={**dict.fromkeys(ids, EXACT_REPEATS), **plan.distinct_values},
        row_names=learned,
        ignored=[name for name in baseline.columns if name not in learned],
    )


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


class HistoryJudgement(Judgement):
    """`position` is the place in the history of a batch that has been left out of it to be replayed."""

    def __init__(
        self, digest: BatchDigest, baseline: Baseline, rules: Rules, schema: Schema, position: int | None = None
    ) -> None:
        self.digest, self.baseline, self.rules, self.schema = digest, baseline, rules, schema
        self.specs = specs_under(baseline, rules)
        self.roles = {name: spec.role for name, spec in self.specs.items()}
        self.absent = schema.absent
        self.unlearned = [name for name, role in baseline.roles.items() if role == "ignored"]
        with_rules = [name for name in digest.columns if name not in baseline.columns and name not in schema.absent]
        self.new_columns = [*schema.unplanned, *with_rules]
        self.position = position
        self.profile = profile_batch("new", digest, self.specs, baseline.pairs) if digest.rows else None
        self.usual_rows = median(np.array([batch.rows for batch in baseline.batches], dtype=float))
        self.batches = [batch for batch in baseline.batches if batch.rows >= _LEAST_USABLE_SIZE * self.usual_rows]
        tests = _FIGURES_A_COLUMN * max(len(self.specs), 1)
        critical_z = -NormalDist().inv_cdf(max(rules.alpha / tests / 2, 1e-300))
        self.grader = Grader(self._timeline(), critical_z, rules.defaults.tolerance)
        self.cases = self._cases()

    def findings(self) -> list[Finding]:
        table = apply_rules(self._table_findings(), self.rules)
        by_column = self._column_findings(
            has_copies=any(finding.kind == "duplicates" and finding.fails for finding in table)
        )
        return [*self._schema_findings(), *table, *self._with_relations(by_column)]

    def verdict(self) -> Verdict:
        return replace(super().verdict(), row_counts=row_counts(self.batches, self.digest.rows))

    def with_pictures(self, verdict: Verdict) -> Verdict:
        pictures = {name: picture_of(case, verdict.about(name)) for name, case in self.cases.items()}
        return replace(verdict, pictures=pictures)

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

    def is_needed(self, name: str) -> bool:
        return super().is_needed(name) and not self.specs[name].optional

    def _schema_findings(self) -> Iterator[Finding]:
        lost = self.lost()
        if len(lost) >= _FEWEST_FOR_ANOTHER_TABLE and len(lost) > len(self.specs) / 2:
            found = f", and the table has {listed(self.new_columns)} instead" if self.new_columns else ""
            what = f"{len(lost)} of the {len(self.specs)} columns are absent{found}"
            cause = "another table, a lost header, or another separator"
            yield Finding("fail", "schema", tuple(lost), with_cause(what, cause))
            return
        for name in lost:
            is_renamed = len(lost) == len(self.new_columns) == 1
            cause_of_loss = f"it was renamed to {shorten(self.new_columns[0])}" if is_renamed else None
            yield Finding("fail", "schema", (name,), with_cause("the column is absent", cause_of_loss))
        for name in self.new_columns:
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

    def outcome(self, name: str) -> ColumnOutcome:
        role, wanted = self.specs[name].role, self.rules.limits(name).role
        if name not in self.cases:
            return ColumnOutcome(role, "there are no rows")
        case = self.cases[name]
        measures = {"n": case.filled, "dropped": case.digest.missing, "missing_rate": case.digest.missing / case.rows}
        if wanted not in (None, role):
            reason = f"the baseline has no history of it as a {wanted}; give these rules to 'baseline' too"
            return ColumnOutcome(wanted, reason, measures)
        return ColumnOutcome(role, why_not_in_full(case), measures)

    def notes(self) -> Iterator[str]:
        if not self.grader.has_history:
            count = "one batch" if len(self.batches) == 1 else "two batches"
            yield f"The baseline has only {count}, so its limits rest on sampling noise and practical floors."
        if not self.digest.repeats.is_exact:
            yield (
                f"Beyond {EXACT_REPEATS:,} different rows, copies and repeated ids are counted and listed in a sample."
                " The rules 'max_duplicates: 0' and 'unique: true' count them all."
            )


@quiet
def replay(baseline: Baseline, digests: Mapping[str, BatchDigest], rules: Rules) -> dict[str, list[Finding]]:
    """The findings for each of these batches. One batch alone has nothing to be tested against."""
    found = {}
    for position, batch in enumerate(baseline.batches):
        others = [other for other in baseline.batches if other is not batch]
        if batch.name in digests and others:
            digest = digests[batch.name]
            # A column that only later batches have is not yet expected.
            expected = {name for earlier in baseline.batches[:position] for name in earlier.columns}
            schema = Schema(absent=[name for name in baseline.columns if name in expected - set(digest.columns)])
            judgement = HistoryJudgement(digest, replace(baseline, batches=others), rules, schema, position)
            # There is no full verdict, since the batch was read without counting the rows that break the user's rules.
            found[batch.name] = worst_first(apply_rules(judgement.findings(), rules))
    return found
