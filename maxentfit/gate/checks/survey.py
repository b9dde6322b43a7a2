"""Lay out a baseline's batches, and perhaps a new one, as series; and have them all forecast at once."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from maxentfit.gate.checks import pair_checks, segment_checks
from maxentfit.gate.checks.by_role import figures_of
from maxentfit.gate.checks.column_case import Case, ColumnCase, ColumnHistory, stacked
from maxentfit.gate.checks.grading import Outlook, Subject
from maxentfit.gate.checks.key_history import KeyHistory, KeySubject
from maxentfit.gate.checks.presence import missing_together
from maxentfit.gate.checks.segment_checks import SegmentKey
from maxentfit.gate.checks.timeline import Timeline
from maxentfit.gate.checks.whole_table import TableHistory
from maxentfit.gate.digests.column_digest import ColumnDigest
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.history.profiles import BatchProfile, PairProfile
from maxentfit.gate.history.specs import LABELLED_ROLES, ColumnPair, ColumnSpec
from maxentfit.gate.rules import Rules

# About this many independent figures are tested for each column, and they share the chance of a false alarm.
_FIGURES_A_COLUMN = 6
_STEPS_UNSEEN = 2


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


class HistorySurvey:
    """The subjects of its outlook are the table, as None, each column, by its name, each pair, and so on."""

    def __init__(self, baseline: Baseline, rules: Rules, new: BatchProfile | None = None) -> None:
        self.baseline, self.rules, self.specs = baseline, rules, specs_under(baseline, rules)
        self.past = past = len(baseline.batches)
        self.batches = [*baseline.batches, *filter(None, [new])]
        self.table = TableHistory(self.batches, past, by_period=baseline.batch_by is not None)
        self.columns = {
            name: ColumnHistory(name, spec, rules.limits(name), self.batches, past)
            for name, spec in self.specs.items()
            if spec.role != "ignored"
        }
        self.pairs = {
            pair: stacked([_learned_pair(batch, pair, index) for batch in self.batches])
            for index, pair in enumerate(baseline.pairs)
            if all(self.specs[name].role == baseline.columns[name].role != "ignored" for name in pair[1:])
        }
        self.keys = KeyHistory(baseline.key, self.batches, past)
        self.segments = {by: one.labels for by, one in baseline.segments.items() if by in self.columns}
        self.subjects = {**self._subjects(), **dict(self._segment_subjects()), **dict(self._key_subjects())}
        tests = _FIGURES_A_COLUMN * max(len(self.specs), 1)
        critical_z = -NormalDist().inv_cdf(max(rules.alpha / tests / 2, 1e-300))
        self.outlook = Outlook(self.subjects, self._timeline(), critical_z)
        self._others = self.outlook.timeline.is_past & ~np.eye(len(self.batches), dtype=bool)

    def _subjects(self) -> dict[Hashable, Subject]:
        figures = {name: figures_of(column) for name, column in self.columns.items()}
        for name, figure in missing_together(list(self.columns.values())):
            figures[name]["missing alone"] = figure
        subjects: dict[Hashable, Subject] = {
            name: Subject(figures[name], column.limits.tolerance, column.accepted)
            for name, column in self.columns.items()
        }
        subjects[None] = Subject(self.table.figures(), self.rules.defaults.tolerance, self.table.accepted)
        for pair, series in self.pairs.items():
            first, second = self.columns[pair.first], self.columns[pair.second]
            tolerance = max(first.limits.tolerance, second.limits.tolerance)
            found = pair_checks.figures(pair, series, first, second)
            subjects[pair] = Subject(found, tolerance, first.accepted | second.accepted)
        return subjects

    def _segment_subjects(self) -> Iterator[tuple[Hashable, Subject]]:
        for by, labels in self.segments.items():
            for name, column in self.columns.items():
                if name == by:
                    key, found = (
                        SegmentKey(by),
                        segment_checks.row_figures(column, len(labels), self.batches, self.keys.grows),
                    )
                else:
                    key, found = (
                        SegmentKey(by, name),
                        segment_checks.column_figures(by, column, len(labels), self.batches),
                    )
                yield key, Subject(found, column.limits.tolerance, column.accepted)

    def _key_subjects(self) -> Iterator[tuple[Hashable, Subject]]:
        if self.baseline.key:
            yield KeySubject(), Subject(self.keys.figures(), self.rules.defaults.tolerance, self.keys.accepted)
        for name, column in self.columns.items():
            if name in self.keys.changes:
                yield (
                    KeySubject(name),
                    Subject(self.keys.column_figures(column), column.limits.tolerance, column.accepted),
                )

    def _timeline(self) -> Timeline:
        clock, past = self.baseline.clock, self.past
        if clock is not None:
            times = np.array([batch.column(clock).dates.middle + batch.zone / 24 for batch in self.batches])
            if not np.isnan(times[:past]).any():
                return Timeline(np.where(np.isnan(times), times[:past].max(), times), past, dated=True)
        # Without dates a batch may be any way past the history: a few steps if it is kept current, or else its length.
        now = past + min(past, _STEPS_UNSEEN if self.baseline.is_kept_current else past)
        return Timeline(np.append(np.arange(past), float(now))[: len(self.batches)], past, dated=False)

    def case(self, subject: Hashable, at: int) -> Case:
        accepted = self.subjects[subject].accepted
        return Case(self.outlook, at, self._others[at], accepted, self.outlook.departures(subject, at))

    def column_case(self, name: str, at: int, digest: ColumnDigest) -> ColumnCase:
        column, departures = self.columns[name], self.outlook.departures(name, at)
        return ColumnCase(self.outlook, at, self._others[at], column.accepted, departures, column, digest)


def _learned_pair(batch: BatchProfile, pair: ColumnPair, index: int) -> PairProfile:
    is_refused = batch.has_refused(pair.first) or batch.has_refused(pair.second)
    return PairProfile(math.nan, math.nan) if is_refused else batch.pairs[index]
