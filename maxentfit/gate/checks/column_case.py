"""One column over all the batches, and the case of one batch among them: what every check of a column is given."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.blame import Blame
from maxentfit.gate.checks.forecast import BATCHES_AN_OUTLIER
from maxentfit.gate.checks.grading import FEWEST_BATCHES, Departure, Outlook, angle
from maxentfit.gate.digests.column_digest import ColumnDigest
from maxentfit.gate.history.profiles import BatchProfile, ColumnProfile, Measures
from maxentfit.gate.history.series import row_medians
from maxentfit.gate.history.specs import ColumnSpec
from maxentfit.gate.rules import Limits
from maxentfit.gate.verdict import Finding, Kind, Level
from maxentfit.gate.wording import with_cause

# Rows so strongly tied to their neighbours that more would make a batch worth less than one row.
_MOST_PERSISTENCE = 0.998


def serial_design_effect(persistence: Any) -> Any:
    """How many rows of a first-order autoregression tell as much of its mean as one independent row."""
    persistence = np.minimum(persistence, _MOST_PERSISTENCE)
    return (1 + persistence) / (1 - persistence)


def stacked(records: Sequence[Any]) -> Any:
    """Records of figures, one for each batch, as one record whose fields are arrays over the batches."""
    return type(records[0])(*np.array(records, dtype=float).T)


class ColumnHistory:
    """Each figure of a column as an array over the batches. The first `past` of them are the history."""

    def __init__(self, name: str, spec: ColumnSpec, limits: Limits, batches: Sequence[BatchProfile], past: int) -> None:
        self.name, self.spec, self.limits, self.past = name, spec, limits, past
        self.profiles = [batch.learned(name) for batch in batches]
        self.rows = np.array([batch.rows for batch in batches], dtype=float)
        self.filled = np.array([batch.filled(name) for batch in batches], dtype=float)
        self.accepted = np.array([batch.has_accepted(name) for batch in batches])
        self.is_settled = np.array([not batch.refused for batch in batches])  # or else a repair may follow
        self.written_na = np.array(
            [batch.written_na.get(name, 0.0 if batch.sketch else np.nan) for batch in batches], dtype=float
        )
        self.written_na[[batch.has_refused(name) for batch in batches]] = np.nan
        self.zones = np.array([batch.zone for batch in batches], dtype=float)
        self.presence = stacked([profile.presence for profile in self.profiles])

    @cached_property
    def measures(self) -> Any:
        return stacked([profile.measures for profile in self.profiles])

    @cached_property
    def form(self) -> Any:
        return stacked([profile.form for profile in self.profiles])

    @cached_property
    def dates(self) -> Any:
        return stacked([profile.dates for profile in self.profiles])

    @cached_property
    def counts(self) -> Array:
        """One row for each label or point mass that the column tracks."""
        unknown = (np.nan,) * self.spec.tracked
        return np.array([profile.counts or unknown for profile in self.profiles], dtype=float).T

    @cached_property
    def typical(self) -> Measures:
        """The median of each figure over the past batches."""
        return Measures(*row_medians(np.array(self.measures)[:, : self.past])[:, 0].tolist())

    @property
    def is_logarithmic(self) -> bool:
        """Whether the column's scale makes equal steps of equal ratios."""
        return self.spec.scale.centre == 0 and self.typical.least >= 0

    @cached_property
    def design_effect(self) -> float:
        """How many rows tell as much as one independent row, where each follows from the last."""
        return float(serial_design_effect(np.nan_to_num(self.typical.persistence)))

    @cached_property
    def swing(self) -> float:
        return swing_of(angle(self.counts / self.filled)[:, : self.past])


def swing_of(angles: Array) -> float:
    """How far any of these shares has moved. What one label or point mass has done, any may do next."""
    return beyond_outliers(np.fmax.reduce(np.abs(angles - row_medians(angles)), axis=0, initial=0))


def beyond_outliers(sizes: Array) -> float:
    """The largest of these sizes, one for each batch, after as many as could be outliers."""
    spared = max(1, len(sizes) // BATCHES_AN_OUTLIER)
    return float(np.sort(np.nan_to_num(sizes))[-1 - spared]) if len(sizes) >= FEWEST_BATCHES else 0.0


@dataclass(frozen=True)
class Case:
    """The batch at the place `at`, for one subject of the outlook. It is held against the `others`."""

    outlook: Outlook
    at: int
    others: Array
    accepted: Array
    departures: Mapping[Hashable, list[Departure]]

    @property
    def has_history(self) -> bool:
        return int(self.others.sum()) >= FEWEST_BATCHES

    @property
    def ahead(self) -> float:
        return float(self.outlook.timeline.ahead[self.at])

    def rarity(self, name: Hashable) -> Departure | None:
        """The figure's departure, however small."""
        return self.departures[name][0] if name in self.departures else None

    def departure(self, name: Hashable) -> Departure | None:
        """The figure's departure, if it is large enough to matter."""
        found = self.rarity(name)
        return found if found is not None and found.level else None

    def rise(self, name: Hashable) -> Departure | None:
        found = self.departure(name)
        return found if found is not None and found.rose else None

    def old(self, series: Array) -> Array:
        """The values that the other batches have."""
        return series[self.others & ~np.isnan(series)]

    def is_habit(self, counts: Array) -> bool:
        """Whether the other batches have had some of a thing: more often than outliers could, lately, or accepted."""
        has_some = self.old(counts.astype(float)) > 0
        if len(has_some) < FEWEST_BATCHES:
            return bool(has_some.any())
        is_accepted = (counts[self.others & self.accepted] > 0).any()
        return bool(has_some.sum() > max(1, len(has_some) // BATCHES_AN_OUTLIER) or has_some[-2:].all() or is_accepted)

    def usual_share(self, hits: Array, totals: Array) -> float:
        shares = self.old(hits / totals)
        return float(np.sort(shares)[len(shares) // 2]) if len(shares) else np.nan

    def exceeds(self, share: float, rows: float, usual: float, old_rows: float) -> bool:
        """Whether two shares differ beyond noise, for the limits that the rules fix."""
        return bool(abs(angle(share) - angle(usual)) > self.outlook.critical_z / 2 * np.sqrt(1 / rows + 1 / old_rows))


@dataclass(frozen=True)
class ColumnCase(Case):
    history: ColumnHistory
    digest: ColumnDigest

    @property
    def name(self) -> str:
        return self.history.name

    @property
    def spec(self) -> ColumnSpec:
        return self.history.spec

    @property
    def limits(self) -> Limits:
        return self.history.limits

    @property
    def typical(self) -> Measures:
        return self.history.typical

    @property
    def profile(self) -> ColumnProfile:
        return self.history.profiles[self.at]

    @property
    def filled(self) -> int:
        return self.digest.filled

    @property
    def rows(self) -> int:
        return self.digest.filled + self.digest.missing

    def finding(
        self, level: Level | None, kind: Kind, what: str, cause: str | None = None, blame: Blame | None = None
    ) -> Finding:
        return Finding(level or "warn", kind, (self.name,), with_cause(what, cause), blame)
