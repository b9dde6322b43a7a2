"""What a check concludes, for each column and for the table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from maxentfit.core.document import Document


@dataclass(frozen=True)
class ColumnOutcome:
    """`skipped` says why a column was not tested. `measures` holds the figures behind the reasons, by JSON key."""

    reasons: Sequence[str] = ()
    skipped: str | None = None
    measures: Mapping[str, float] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return not self.reasons

    def to_dict(self) -> dict[str, Any]:
        entry: dict[str, Any] = {"passed": self.passed, "reasons": list(self.reasons)}
        if self.skipped is not None:
            entry["skipped"] = self.skipped
        return {**entry, **self.measures}


@dataclass(frozen=True)
class Verdict:
    columns: Mapping[str, ColumnOutcome]
    alpha: float
    notes: Sequence[str] = ()

    @property
    def failed_columns(self) -> list[str]:
        return [name for name, outcome in self.columns.items() if not outcome.passed]

    @property
    def passed(self) -> bool:
        return not self.failed_columns

    def to_dict(self) -> Document:
        columns = {name: outcome.to_dict() for name, outcome in self.columns.items()}
        return Document(passed=self.passed, columns=columns, alpha=self.alpha, notes=list(self.notes))
