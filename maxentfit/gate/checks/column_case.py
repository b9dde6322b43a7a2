"""One column of a new batch beside its history: what every check of a column is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.blame import Blame
from maxentfit.gate.checks.bands import median
from maxentfit.gate.checks.grading import Grader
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
# A value is rare up to this mean count in a batch, and can be measured from this count in the whole history.
_RARE_COUNT = 15
_FEWEST_IN_HISTORY = 8
_FEWEST_VALUES = 4
_FEWEST_BATCHES = 3
_MOST_CLUSTERING = 20


def serial_design_effect(persistence: float) -> float:
    """How many rows of a first-order autoregression tell as much of its mean as one independent row."""
    persistence = min(persistence, _MOST_PERSISTENCE)
    return (1 + persistence) / (1 - persistence)


@dataclass(frozen=True)
class ColumnCase:
    name: str
    spec: ColumnSpec
    limits: Limits
    batches: Sequence[BatchProfile]
    grader: Grader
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
    def design_effect(self) -> float:
        """How many rows tell as much as one independent row, as they come in clusters or follow from each other."""
        return max(self.clustering, self._serial_effect())

    def _serial_effect(self) -> float:
        claimed = serial_design_effect(np.nan_to_num(self.typical.persistence))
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


def tracked_counts(name: str, spec: ColumnSpec, batches: Sequence[BatchProfile]) -> Array:
    """One row for each label or point mass that the column tracks, and one column for each batch."""
    unknown = (np.nan,) * spec.tracked
    counts = [batch.column(name).counts or unknown for batch in batches]
    return np.array(counts, dtype=float).T


def clustering_by_column(specs: Mapping[str, ColumnSpec], batches: Sequence[BatchProfile]) -> dict[str, float]:
    """How many rows tell as much as one independent row, where rows come in clusters such as the lines of one order.

    Rare values show this best, since their counts vary little with the weekday or the season. A column with too few
    of them takes the table's figure.
    """
    by_column = {name: _dispersions(name, spec, batches) for name, spec in specs.items()}
    of_the_table = _typical(np.concatenate([np.zeros(0), *by_column.values()]), 1)
    return {name: _typical(dispersions, of_the_table) for name, dispersions in by_column.items()}


def _dispersions(name: str, spec: ColumnSpec, batches: Sequence[BatchProfile]) -> Array:
    """For each rare value, the variance of its count over the variance that independent rows would give."""
    if not spec.tracked:
        return np.zeros(0)
    counts = tracked_counts(name, spec, batches)
    filled = np.array([batch.filled(name) for batch in batches], dtype=float)
    known = (filled > 0) & ~np.isnan(counts[0])
    if known.sum() < _FEWEST_BATCHES:
        return np.zeros(0)
    counts, filled = counts[:, known], filled[known]
    counts = counts[(counts.sum(axis=1) >= _FEWEST_IN_HISTORY) & (counts.mean(axis=1) <= _RARE_COUNT)]
    expected = np.outer(counts.sum(axis=1) / filled.sum(), filled)
    return ((counts - expected) ** 2 / expected).sum(axis=1) / (len(filled) - 1)


def _typical(dispersions: Array, otherwise: float) -> float:
    if len(dispersions) < _FEWEST_VALUES:
        return otherwise
    return min(max(median(dispersions), 1), _MOST_CLUSTERING)
