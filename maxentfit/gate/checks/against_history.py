"""Judge one batch against a baseline's history, or each past batch against the others."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.errors import shorten
from maxentfit.gate.checks import date_checks, key_checks, keyed_cells, pair_checks, segment_checks, whole_table
from maxentfit.gate.checks.attribution import one_for_each_culprit, one_for_each_gap, sharpened, swapped_pairs
from maxentfit.gate.checks.by_role import Check, check_column, why_not_in_full
from maxentfit.gate.checks.grading import FEWEST_BATCHES
from maxentfit.gate.checks.judgement import EXACT_REPEATS, Judgement, Schema, check_plan
from maxentfit.gate.checks.key_history import KeySubject
from maxentfit.gate.checks.pictures import picture_of, row_counts
from maxentfit.gate.checks.segment_checks import SegmentKey
from maxentfit.gate.checks.survey import HistorySurvey, specs_under
from maxentfit.gate.digests.batch_digest import BatchDigest, DigestPlan
from maxentfit.gate.digests.keyed_rows import MOST_CELLS, MOST_KEYS, ordering_column
from maxentfit.gate.history.arrivals import arrived
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.history.baseline_learning import Learned, moves_on
from maxentfit.gate.history.decisions import spelling
from maxentfit.gate.history.keys import KeyComparison
from maxentfit.gate.history.measuring import profile_batch
from maxentfit.gate.history.pairs import order_blame
from maxentfit.gate.rules import Rules
from maxentfit.gate.verdict import ColumnOutcome, Finding, Verdict, apply_rules, worst_first
from maxentfit.gate.wording import listed, with_cause

# If this many columns are absent, and they are most of the table, they get one finding.
_FEWEST_FOR_ANOTHER_TABLE = 3
# Copied rows repeat their ids too. When they make this share of the repeats, the ids need no finding of their own.
_EXPLAINED_BY_COPIES = 0.9


def history_plan(baseline: Baseline, rules: Rules) -> DigestPlan:
    learned = [name for name, role in baseline.roles.items() if role != "ignored"]
    plan = check_plan([*learned, *rules.named_columns], rules)
    orders = [pair for pair in baseline.pairs if pair.kind == "order" and {pair.first, pair.second} <= set(plan.names)]
    dated = [name for name, role in baseline.roles.items() if role == "date"]
    ids = [name for name, spec in specs_under(baseline, rules).items() if spec.role == "id"]
    return replace(
        plan,
        dated=[*plan.dated, *dated],
        tallied=[*plan.tallied, *(order_blame(pair, baseline.columns) for pair in orders)],
        distinct_values={**dict.fromkeys(ids, EXACT_REPEATS), **plan.distinct_values},
        key=baseline.key,
        ordered_by=ordering_column(baseline.key, dated),
        has_early_fingerprints=baseline.has_early_batches,
        combinations=[(pair.first, pair.second) for pair in baseline.pairs if pair.kind == "unique"],
        row_names=learned,
        ignored=[name for name in baseline.columns if name not in learned],
    )


@quiet
def judge(digest: BatchDigest, baseline: Baseline, rules: Rules, schema: Schema) -> HistoryJudgement:
    """Of a new batch."""
    specs = specs_under(baseline, rules)
    present = {name: spec for name, spec in specs.items() if name not in schema.absent and digest.rows}
    profile = profile_batch("new", digest, present, baseline.pairs, baseline.segments)
    profile, comparison = arrived(profile, digest, baseline.batches, baseline.memory, baseline.columns)
    return HistoryJudgement(digest, HistorySurvey(baseline, rules, profile), len(baseline.batches), schema, comparison)


@quiet
def replay(learned: Learned, digests: Mapping[str, BatchDigest], rules: Rules) -> dict[str, list[Finding]]:
    """The findings for each of these batches. One batch alone has nothing to be tested against."""
    baseline, comparisons = learned
    if len(baseline.batches) < 2 or not digests:
        return {}
    survey, found = HistorySurvey(baseline, rules), {}
    expected: set[str] = set()  # a column that only later batches have is not yet expected
    for at, batch in enumerate(baseline.batches):
        if batch.name in digests:
            schema = Schema(absent=expected - set(digests[batch.name].columns))
            # There is no full verdict, since the batch was read without counting the rows that break the user's rules.
            judgement = HistoryJudgement(digests[batch.name], survey, at, schema, comparisons.get(batch.name))
            found[batch.name] = worst_first(apply_rules(judgement.findings(), rules))
        expected.update(batch.columns)
    return found


class HistoryJudgement(Judgement):
    """Of the batch at the place `at` in a survey, which may be a past one."""

    def __init__(
        self, digest: BatchDigest, survey: HistorySurvey, at: int, schema: Schema, comparison: KeyComparison | None
    ) -> None:
        self.comparison = comparison
        self.digest, self.survey, self.at, self.schema = digest, survey, at, schema
        self.baseline, self.rules, self.specs = survey.baseline, survey.rules, survey.specs
        self.roles = {name: spec.role for name, spec in self.specs.items()}
        self.absent = schema.absent
        self.unlearned = [name for name, role in self.baseline.roles.items() if role == "ignored"]
        with_rules = [name for name in digest.columns if name not in self.specs and name not in schema.absent]
        self.new_columns = [*schema.unplanned, *with_rules]
        self.is_new = at == len(self.baseline.batches)
        self.table = survey.case(None, at)
        present = [name for name in survey.columns if name in survey.batches[at].columns]
        self.cases = {name: survey.column_case(name, at, digest.columns[name]) for name in present}
        past = self.baseline.batches if self.is_new else ()
        self.identical = next((batch for batch in reversed(past) if batch.fingerprint in digest.fingerprints), None)

    def findings(self) -> list[Finding]:
        table = apply_rules(self._table_findings(), self.rules)
        has_copies = any(finding.kind == "duplicates" and finding.blame and finding.fails for finding in table)
        were_accepted = self.table.old(self.survey.table.duplicates * self.table.accepted).any()
        has_copies |= bool(self.digest.repeats.repeats and were_accepted)
        by_column = self._column_findings(has_copies)
        of_keys = apply_rules(self._key_findings(has_copies), self.rules)
        of_segments = apply_rules(self._segment_findings(by_column), self.rules)
        if any(finding.kind == "rows" and finding.fails for finding in of_keys):  # which names the very rows
            of_segments = [finding for finding in of_segments if finding.kind != "rows"]
        for finding in of_segments + of_keys:
            by_column[finding.columns[0]] = sharpened(by_column[finding.columns[0]], finding)
        findings = [*self._schema_findings(), *table, *self._with_relations(by_column, has_copies)]
        return [replace(finding, accept=spelling(finding)) for finding in findings] + list(self._stall())

    def _stall(self) -> Iterator[Finding]:
        """The last delivery, checked again, is no fault. Under the next one's name it is, and has nothing to accept."""
        last, name = self.baseline.batches[-1], os.path.basename(self.schema.file)
        is_next = name != last.name and re.sub(r"\d+", "0", name) == re.sub(r"\d+", "0", last.name)
        if self.identical is last and is_next and self.survey.keys.has_always_grown(self.table):
            what = f"the file has no new rows since {shorten(last.name)}, and every delivery has had some"
            yield Finding("fail", "rows", self.baseline.key, with_cause(what, "a stalled source"))

    def with_pictures(self, verdict: Verdict) -> Verdict:
        names = [batch.name for batch in self.baseline.batches]
        pictures = {name: picture_of(case, names, verdict.about(name)) for name, case in self.cases.items()}
        return replace(verdict, pictures=pictures, row_counts=row_counts(self.survey.outlook, names, self.digest.rows))

    def _key_findings(self, has_copies: bool) -> Iterator[Finding]:
        keys, comparison = self.survey.keys, self.comparison
        if not keys.key or not set(keys.key) <= set(self.cases) or keys.key not in self.digest.combinations:
            return
        case = self.survey.case(KeySubject(), self.at)
        if not has_copies:
            yield from key_checks.check_repeats(keys, case, self.digest)
        yield from key_checks.check_blank_keys(keys, case, self.cases)
        if comparison is not None and (
            self.identical is None or self.identical is not self.baseline.batches[-1] or self.identical.refused
        ):
            yield from key_checks.check_keys(keys, case, comparison)
            cases = {
                name: self.survey.case(KeySubject(name), self.at) for name in comparison.columns if name in self.cases
            }
            yield from keyed_cells.check_cells(keys, cases, self.cases, comparison)

    def _segment_findings(self, by_column: Mapping[str, list[Finding]]) -> list[Finding]:
        found = {}
        for by, labels in self.survey.segments.items():
            # Where the labels themselves are at fault, their rows are not those of the history.
            if by in self.cases and not any(one.fails for one in by_column[by]):
                for key in (SegmentKey(by, None if name == by else name) for name in self.cases):
                    if self.survey.outlook.departures(key, self.at):
                        case = self.survey.case(key, self.at)
                        found[key] = list(segment_checks.check_segments(key, labels, case, self.cases[by].history.rows))
        return segment_checks.best_of(found)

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
        for name, heading in self.schema.respelt.items():
            yield Finding("warn", "schema", (name,), f"the column is now spelt {shorten(heading)}")
        for name in self.schema.reordered_dates:
            what = with_cause("day and month have changed places", "an export with other regional settings")
            yield Finding("fail", "date", (name,), what)

    def _table_findings(self) -> Iterator[Finding]:
        history, copies = self.survey.table, []
        # Rows that have lost a column coincide more often.
        if self.rules.max_duplicates is None and not self.lost():
            found = whole_table.check_duplicates(history, self.table, self.digest, self.cases.values())
            copies = apply_rules(found, self.rules)
        yield from copies
        count_is_explained = any(finding.fails for finding in copies) and self.table.rise("rows")
        # Without its dates, it is not known which day's rows to expect.
        is_undated = self.baseline.clock in self.lost() and self.digest.rows > 0
        if not is_undated and self.rules.min_rows is None and self.rules.max_rows is None and not count_is_explained:
            clock = self.cases.get(self.baseline.clock or "")
            yield from whole_table.check_row_count(history, self.table, clock, self.rules.defaults.tolerance)
        if self.lost():
            return  # what is left of its rows tells nothing
        if self.identical is not None and len(self.baseline.batches) > 1:
            what = f"these very rows are already in the history, as the batch {shorten(self.identical.name)}"
            yield Finding("warn", "duplicates", (), with_cause(what, "an old batch delivered again"))
        elif self.identical is None:
            earlier = self.baseline.batches[: self.at]
            yield from whole_table.check_resent(history, self.table, self.digest, earlier, self.survey.keys.shares_keys)

    def _checks_of_time(self, name: str) -> Iterator[Check]:
        if (
            self.is_new
            and self.identical is None
            and self.roles[name] == "date"
            and moves_on(name, self.baseline.batches)
        ):
            yield date_checks.check_progress
            if name == self.baseline.clock:
                yield partial(date_checks.check_sequence, is_kept_current=self.baseline.is_kept_current)

    def _column_findings(self, has_copies: bool) -> dict[str, list[Finding]]:
        by_column = {}
        for name, case in self.cases.items():
            findings = check_column(case, self._checks_of_time(name))
            if has_copies and self.digest.repeats.repeats >= _EXPLAINED_BY_COPIES * case.profile.presence.repeats > 0:
                findings = [finding for finding in findings if finding.kind != "id"]
            by_column[name] = apply_rules(findings, self.rules)
        return by_column

    def _with_relations(self, by_column: Mapping[str, list[Finding]], has_copies: bool) -> list[Finding]:
        """A column that has failed by itself breaks its relations too, and its partners are not to blame for that."""
        suspects = [self.cases[name] for name, findings in by_column.items() if findings]
        failed = {name for name, findings in by_column.items() if any(finding.fails for finding in findings)}
        swaps = list(swapped_pairs(suspects))
        swapped = {name for pair in swaps for name in pair}
        findings = [finding for name, found in by_column.items() if name not in swapped for finding in found]
        for first, second in swaps:
            what = f"{shorten(first)} holds values like those of {shorten(second)}, and the reverse"
            findings.append(Finding("fail", "swap", (first, second), with_cause(what, "the two columns are swapped")))
        related = one_for_each_culprit(list(self._pair_findings(failed | swapped, has_copies)))
        return one_for_each_gap(findings, self.digest) + related

    def _pair_findings(self, failed: set[str], has_copies: bool) -> Iterator[Finding]:
        for pair, series in self.survey.pairs.items():
            if all(name in self.cases and name not in failed for name in (pair.first, pair.second)):
                case, first, second = self.survey.case(pair, self.at), self.cases[pair.first], self.cases[pair.second]
                if pair.kind != "unique":
                    yield from pair_checks.check_pair(pair, series, case, first, second)
                elif not has_copies:
                    yield from pair_checks.check_unique_pair(pair, series, case, self.digest)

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
        if not self.table.has_history:
            count = "one batch" if len(self.baseline.batches) == 1 else "two batches"
            yield f"The baseline has only {count}, so its limits rest on sampling noise and practical floors."
        batches, clock = self.baseline.batches, self.cases.get(self.baseline.clock or "")
        if not any(batch.sketch for batch in batches):
            yield (
                "The baseline was saved by an earlier version, and has no history of segments, of rows that are sent"
                " again, of the code NA, of pairs that are unique together, or of when a column is filled. These are"
                f" not checked. {option('update')} gathers the first three, and a new baseline has them all."
            )
        elif young := [
            by
            for by in self.survey.segments
            if sum(by in batch.segments for batch in batches) < min(len(batches), FEWEST_BATCHES)
        ]:
            yield f"The segments of {listed(young)} have little history as yet, so only a large change in one is found."
        if clock is not None and not self.baseline.is_kept_current and (what := date_checks.steps_skipped(clock)[1]):
            yield f"{what.capitalize()}. An old baseline is a lenient one; keep it current with {option('update')}."
        if self.comparison is not None and not (self.comparison.new.is_whole and self.comparison.old.is_whole):
            yield (
                f"A baseline follows up to {MOST_KEYS:,} keys and {MOST_CELLS:,} cells, so a fair sample of the keys"
                " and the newest were compared."
            )
        if self.baseline.key and self.comparison is None and self.digest.rows:
            yield f"No row could be compared by its key, {listed(self.baseline.key)}."
        if not self.digest.repeats.is_exact:
            yield (
                f"Beyond {EXACT_REPEATS:,} different rows, copies and repeated ids are counted and listed in a sample."
                " The rules 'max_duplicates: 0' and 'unique: true' count them all."
            )
