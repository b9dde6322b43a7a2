"""The figures of past comparisons by key, and what they show to be rare."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxentfit.gate.checks.column_case import Case, ColumnHistory, beyond_outliers, stacked
from maxentfit.gate.checks.date_checks import FAR_DAYS
from maxentfit.gate.checks.grading import FEWEST_BATCHES, Figure, Floors, share_figure
from maxentfit.gate.checks.segment_checks import SIZE_FLOORS
from maxentfit.gate.history.profiles import BatchProfile, CellChanges, KeyCounts
from maxentfit.gate.history.series import median
from maxentfit.gate.verdict import Level

_LOSS_FLOORS = Floors(0.1, 0.25)
_EDIT_FLOORS = Floors(0.3, 0.8)
_NEW_SIZE_FLOORS = Floors(SIZE_FLOORS.warn, 2 * SIZE_FLOORS.fail)
_SHORTFALL_FLOORS = Floors(0.2, 0.4)
# Of the number of new rows, and of how far their dates lie from the others.
_GROWTH_FLOORS = Floors(math.log(2), math.log(3.5))
# Steps are logarithms of ratios. A leap warns and fails at these multiples of the column's record, or of the least one:
# so from factors of 2.7 and 5.
LEAP_FLOORS = Floors(math.log(1.25), math.log(2))
LEAST_RECORD = 0.8


class KeySubject(NamedTuple):
    """The subject of a column's changes. That of the keys themselves has no column."""

    column: str | None = None


class KeyHistory:
    """The figures of the comparisons by key, as arrays over the batches."""

    def __init__(self, key: Sequence[str], batches: Sequence[BatchProfile], past: int) -> None:
        self.key, self.batches, self.past = tuple(key), batches, past
        is_refused = [any(map(batch.has_refused, (None, *key))) for batch in batches]
        self.counts = stacked([KeyCounts() if refused else batch.keys for batch, refused in zip(batches, is_refused)])
        self.accepted = np.array([any(map(batch.has_accepted, (None, *key))) for batch in batches])
        self.changes: dict[str, Any] = {
            name: stacked(
                [CellChanges() if one.has_refused(name) else one.changes.get(name, CellChanges()) for one in batches]
            )
            for name in dict.fromkeys(name for batch in batches for name in batch.changes)
        }
        self.grows = median(self.counts.added[:past]) > 0 and not median(self.counts.lost[:past]) > 0
        self.shares_keys = median((self.counts.lost / self.counts.known)[:past]) < 0.5

    def has_always_grown(self, case: Case) -> bool:
        return self.grows and has_shown(case, self.counts.added) and bool(case.old(self.counts.added).all())

    def figures(self) -> dict[Hashable, Figure]:
        counts = self.counts
        noise = 1 / math.sqrt(max(np.nan_to_num(median(counts.added)), 1))
        return {
            "lost": share_figure(counts.lost, counts.known, _LOSS_FLOORS, title="Share of the keys that are lost"),
            "repeated": share_figure(counts.repeated, np.array([one.rows for one in self.batches]), _LOSS_FLOORS),
            "added": Figure(np.log(counts.added.clip(0.4)), _GROWTH_FLOORS, noise, "New keys", np.exp, steady=True),
            "shortfall": Figure(counts.shortfall, _SHORTFALL_FLOORS, 0, "Share of its new rows that a series lacks"),
        }

    def column_figures(self, column: ColumnHistory) -> dict[Hashable, Figure]:
        changes, added = self.changes[column.name], self.counts.added
        found: dict[Hashable, Figure] = {
            "edited": share_figure(
                changes.edited, changes.compared, _EDIT_FLOORS, title="Share of values that changed"
            ),
            "blanked": share_figure(
                changes.blanked,
                changes.compared + changes.blanked,
                _LOSS_FLOORS.times(1.5),
                title="Share of values that went blank",
            ),
            "new blanks": share_figure(changes.new_blanks, added, _EDIT_FLOORS, title="Share of new rows left empty"),
        }
        if column.spec.role == "date":
            for name, days, title in (
                ("ahead", changes.ahead, "Days between new rows"),
                ("behind", changes.behind.clip(FAR_DAYS.warn), "Days by which new rows lie before the latest"),
            ):
                found[name] = Figure(np.log(self._habitual(days)), _GROWTH_FLOORS, 0, title, np.exp, from_record=True)
        if column.spec.size:
            # A first delivery has had no leap, so that the second can be judged.
            leaps = np.append(np.nan_to_num(changes.leap[:1]), changes.leap[1:]).clip(LEAST_RECORD)
            found["copied"] = share_figure(
                changes.copied * added, added, _EDIT_FLOORS, title="Share of new rows that repeat"
            )
            noise = np.fmax(changes.new_spread, median(changes.new_spread)) / np.sqrt(added - changes.new_blanks)
            title, invert = "Typical size in the new rows", column.spec.from_ratio_scale
            found["leap"] = Figure(
                np.log(self._habitual(leaps)),
                LEAP_FLOORS,
                0,
                f"Largest leap of a key, as a factor from {math.exp(LEAST_RECORD):.1f} up",
                _factor,
                from_record=True,
            )
            found["stride"] = Figure(changes.stride, SIZE_FLOORS.times(1.25), invert=np.exp)
            found["new size"] = Figure(changes.new_size, _NEW_SIZE_FLOORS, noise, title, invert)
        return found

    def _habitual(self, records: np.ndarray) -> np.ndarray:
        """Without the past ones that could be outliers. What a few keys have done, even with leave, is not for all."""
        past = records[: self.past]
        known = past[~np.isnan(past)]
        if len(records) == self.past or len(known) < FEWEST_BATCHES:
            return records
        return np.append(np.where(past > beyond_outliers(known), np.nan, past), records[self.past :])


def _factor(values: Any) -> Any:
    return np.exp(np.exp(values))


def has_shown(case: Case, counts: np.ndarray) -> bool:
    return len(case.old(counts)) >= FEWEST_BATCHES


def if_rare(case: Case, counts: np.ndarray) -> Level | None:
    """Some of a thing fail if the other deliveries had none, or one that was accepted. They warn if outliers had."""
    had_some = case.old(counts) > 0
    if not counts[case.at] > 0 or not has_shown(case, counts) or beyond_outliers(had_some):
        return None
    return "warn" if had_some.sum() > 1 or case.old(counts * ~case.accepted).any() else "fail"
