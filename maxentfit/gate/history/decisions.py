"""Accepting findings: how one is spelt, and which of a batch's findings are accepted and which refused."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, cast

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice
from maxentfit.gate.history.profiles import Decision
from maxentfit.gate.verdict import KINDS, Finding, Kind

EVERYTHING = "all"


class Decisions(NamedTuple):
    accepted: tuple[Decision, ...] = ()
    refused: tuple[Decision, ...] = ()

    def kinds_accepted(self, name: str) -> set[Kind]:
        return {decision.kind for decision in self.accepted if decision.column == name}

    def spoils(self, name: str) -> bool:
        """Whether the column's labels and values must not be learned."""
        return any(one.column == name and one.kind not in ("missing", "type") for one in self.refused)


def spelling(finding: Finding) -> str:
    """What to give --accept for it."""
    return ":".join([finding.kind, *finding.columns[:1]])


def parse_decision(text: str) -> Decision:
    """KIND:COLUMN, or KIND alone for the whole table. The column is not yet looked up."""
    kind, _, column = text.partition(":")
    require_choice("kind of finding", kind.strip(), [*KINDS, EVERYTHING], option("accept"))
    if kind.strip() in ("rule", EVERYTHING):
        reason = "a broken rule cannot be accepted. Change the rule" if kind == "rule" else "all takes no column"
        raise InputError(f"{option('accept', text)}: {reason}.")
    return Decision(cast(Kind, kind.strip()), column or None)


def decisions_of(finding: Finding) -> list[Decision]:
    return [Decision(finding.kind, name) for name in finding.columns] or [Decision(finding.kind)]


def decide(findings: Sequence[Finding], wanted: Collection[Decision] | None) -> Decisions:
    """None accepts every finding. A warning that is not accepted is learned as any other figure is."""
    is_accepted = [wanted is None or any(one in wanted for one in decisions_of(finding)) for finding in findings]
    accepted = _distinct(finding for finding, chosen in zip(findings, is_accepted) if chosen)
    refused = _distinct(finding for finding, chosen in zip(findings, is_accepted) if finding.fails and not chosen)
    return Decisions(accepted, refused)


def _distinct(findings: Iterable[Finding]) -> tuple[Decision, ...]:
    return tuple(dict.fromkeys(decision for finding in findings for decision in decisions_of(finding)))
