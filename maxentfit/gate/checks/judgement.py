"""From a batch's digest to its verdict: all that does not depend on the kind of baseline."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from maxentfit.core.arrays import quiet
from maxentfit.gate.checks import user_rules
from maxentfit.gate.digests.batch_digest import BatchDigest, DigestPlan
from maxentfit.gate.rules import Role, Rules
from maxentfit.gate.verdict import ColumnOutcome, Finding, Verdict, apply_rules, worst_first

# One batch is checked at a time, so it can have far more room than a batch of the history.
_CAPACITY = 20_000
# Copies are counted exactly up to this many different rows or ids, and in a sample of them after that.
EXACT_REPEATS = 500_000


def check_plan(names: Iterable[str], rules: Rules) -> DigestPlan:
    """What the rules need gathered from these columns of a batch."""
    names = list(dict.fromkeys(names))
    return DigestPlan(
        names=names,
        dated=user_rules.dated_columns(rules),
        tallied=user_rules.rule_tests(rules, names),
        capacity=_CAPACITY,
        distinct_rows=math.inf if rules.max_duplicates == 0 else EXACT_REPEATS,
        unique_keys=user_rules.unique_keys(rules, names),
    )


@dataclass(frozen=True)
class Schema:
    """How a batch's columns differ from the planned ones. `respelt` gives the batch's spelling of a planned name."""

    absent: Collection[str] = ()
    unplanned: Sequence[str] = ()
    respelt: Mapping[str, str] = field(default_factory=dict)
    reordered_dates: Collection[str] = ()  # columns in which day and month have changed places
    unread: Mapping[str, str] = field(default_factory=dict)  # nested parts that are not checked, with the reasons
    file: str = ""  # the name of the batch's first file

    def merged(self, other: Schema) -> Schema:
        """Of two tables as one batch. A column that either lacks is absent."""
        return Schema(
            absent={*self.absent, *other.absent},
            unplanned=list(dict.fromkeys([*self.unplanned, *other.unplanned])),
            respelt={name: spelling for name, spelling in self.respelt.items() if name not in other.absent},
            reordered_dates=list(dict.fromkeys([*self.reordered_dates, *other.reordered_dates])),
            unread={**self.unread, **other.unread},
        )


class Judgement(ABC):
    """A kind of baseline supplies these attributes, its own findings, and the outcome of what it has compared."""

    digest: BatchDigest
    schema: Schema
    rules: Rules
    roles: Mapping[str, Role | None]  # the baseline's columns or groups, under the rules
    absent: Collection[str]  # those of them that the batch lacks
    new_columns: Sequence[str]  # the batch's columns or groups that the baseline lacks
    unlearned: Collection[str] = ()  # columns that the baseline itself ignores

    @abstractmethod
    def findings(self) -> Iterable[Finding]: ...

    @abstractmethod
    def outcome(self, name: str) -> ColumnOutcome: ...

    @abstractmethod
    def notes(self) -> Iterable[str]: ...

    @abstractmethod
    def with_pictures(self, verdict: Verdict) -> Verdict: ...

    @quiet
    def verdict(self) -> Verdict:
        return Verdict(
            columns={name: self._skipped(name) or self.outcome(name) for name in self.roles},
            findings=worst_first(apply_rules([*self.findings(), *self._rule_findings()], self.rules)),
            alpha=self.rules.alpha,
            rows=self.digest.rows,
            new_columns=self.new_columns,
            unread=self.schema.unread,
            notes=[*self.notes(), *user_rules.unjudged_cells(self.digest, self.rules)],
        )

    def lost(self) -> list[str]:
        return [name for name in self.roles if name in self.absent and self.is_needed(name)]

    def is_needed(self, name: str) -> bool:
        return self.roles[name] != "ignored" and not self.rules.limits(name).optional

    def takes_bounds(self, name: str) -> bool:
        """Whether the rules' bounds are held against this column of the digest."""
        return True

    def _skipped(self, name: str) -> ColumnOutcome | None:
        role = self.roles[name]
        if role == "ignored":
            return ColumnOutcome(role, f"ignored by the {'baseline' if name in self.unlearned else 'rules'}")
        if name in self.absent:
            return ColumnOutcome(role, "absent" if self.is_needed(name) else "optional, and absent")
        return None

    def _rule_findings(self) -> Iterator[Finding]:
        for name in self.digest.columns:
            limits = self.rules.limits(name)
            if not limits.ignore and name not in self.schema.absent:
                if self.takes_bounds(name):
                    yield from user_rules.check_bounds(name, self.digest, self.rules)
                yield from user_rules.check_values(name, self.digest, self.rules)
            elif self.roles.get(name, "ignored") == "ignored":  # the baseline itself does not miss it
                yield from user_rules.check_absent(name, self.rules)
        yield from user_rules.check_table_rules(self.digest, self.rules, self.schema.absent)
