"""One column of a new batch beside its history: what every check of a column is given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.blame import Blame
from maxentfit.gate.checks.bands import median
from maxentfit.gate.checks.clustering import tracked_counts
from maxentfit.gate.checks.grading import Yardstick
from maxentfit.gate.digests.column_digest import ColumnDigest
from maxentfit.gate.history.profiles import BatchProfile, ColumnProfile, Measures
from maxentfit.gate.history.specs import ColumnSpec
from maxentfit.gate.rules import Limits
from maxentfit.gate.verdict import Finding, Kind, Level
from maxentfit.gate.wording import with_cause

# Rows so strongly tied to their neighbours that more would make a batch worth less than one row.
_MOST_PERSISTENCE = 0.998
# A few batches may by chance differ this many times less than batches do.
_SPREAD_UNDERSTATED = 3


def dependence_from(persistence: float) -> float:
    """How many rows of a first-order autoregression tell as much of its mean as one independent row."""
    persistence = min(persistence, _MOST_PERSISTENCE)
    return (1 + persistence) / (1 - persistence)


@dataclass(frozen=True)
class ColumnCase:
    name: str
    spec: ColumnSpec
    limits: Limits
    batches: Sequence[BatchProfile]
    yardstick: Yardstick
    digest: ColumnDigest
    profile: ColumnProfile
    clustering: float

    @property
    def filled(self) -> int:
        return self.digest.filled

    @property
    def rows(self) -> int:
        return self.digest.filled + self.digest.missing

    @cached_property
    def old_profiles(self) -> list[ColumnProfile]:
        return [batch.column(self.name) for batch in self.batches]

    @cached_property
    def old_rows(self) -> Array:
        return np.array([batch.rows for batch in self.batches], dtype=float)

    @cached_property
    def old_filled(self) -> Array:
        return self.old_rows - self.history(lambda old: old.presence.missing)

    @cached_property
    def old_counts(self) -> Array:
        return tracked_counts(self.name, self.spec, self.batches)

    @cached_property
    def typical(self) -> Measures:
        """The median of each figure over the past batches."""
        return Measures(*map(median, np.array([old.measures for old in self.old_profiles], dtype=float).T))

    @property
    def is_logarithmic(self) -> bool:
        """Whether the column's scale makes equal steps of equal ratios."""
        return self.spec.scale.centre == 0 and self.typical.least >= 0

    @cached_property
    def dependence(self) -> float:
        """How many rows tell as much as one independent row, as they come in clusters or follow from each other."""
        return max(self.clustering, self._serial_dependence())

    def _serial_dependence(self) -> float:
        claimed = dependence_from(np.nan_to_num(self.typical.persistence))
        levels = self.history(lambda old: old.measures.level)
        levels = levels[~np.isnan(levels)]
        if len(levels) < 3 or not self.typical.spread > 0:
            return claimed
        # Rows in a fixed order, such as a timetable's, look dependent, yet their batches hardly differ.
        shown = (_SPREAD_UNDERSTATED * levels.std() / self.typical.spread) ** 2 * self.typical.body
        return float(max(1, min(claimed, shown)))

    def history(self, figure: Callable[[ColumnProfile], float]) -> Array:
        return np.array([figure(old) for old in self.old_profiles], dtype=float)

    def finding(
        self, level: Level, kind: Kind, what: str, cause: str | None = None, blame: Blame | None = None
    ) -> Finding:
        return Finding(level, kind, (self.name,), with_cause(what, cause), blame)
