"""Checks of a delivery against the one before, key by key: keys lost or repeated, leaps, blanks and edits."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import AmongKeys, Repeats, label_number
from maxentfit.gate.checks.causes import units_cause
from maxentfit.gate.checks.column_case import Case, ColumnCase, ColumnHistory, stacked
from maxentfit.gate.checks.date_checks import FAR_DAYS
from maxentfit.gate.checks.grading import FEWEST_BATCHES, Figure, Floors, share_figure
from maxentfit.gate.checks.segment_checks import SIZE_FLOORS
from maxentfit.gate.checks.text_forms import ROOM_TO_GROW, usual_lengths
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.keys import Changed, ColumnChanges, KeyComparison
from maxentfit.gate.history.profiles import BatchProfile, CellChanges, KeyCounts
from maxentfit.gate.history.series import median
from maxentfit.gate.verdict import Finding, KeyChange, Kind, Level, gravest
from maxentfit.gate.wording import counted, describe_change, figure, percent, with_cause

_LOSS_FLOORS = Floors(0.1, 0.25)
_EDIT_FLOORS = Floors(0.3, 0.8)
# Of the number of new rows, and of the longest gap between their dates.
_GROWTH_FLOORS = Floors(math.log(2), math.log(3.5))
# Steps are logarithms of ratios. A leap warns and fails at these multiples of the column's record, or of the least one:
# so from factors of 2.7 and 5.
_LEAP_FLOORS = Floors(math.log(1.25), math.log(2))
_LEAST_RECORD = 0.8
# Two steps are the same if they differ by less than this.
_SAME_STEP = 0.1
# A total has risen this many times as often as it has fallen.
_RISES_A_FALL = 50
_KEYS_IN_A_MESSAGE = 3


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

    def figures(self) -> dict[Hashable, Figure]:
        counts = self.counts
        noise = 1 / math.sqrt(max(np.nan_to_num(median(counts.added)), 1))
        return {
            "lost": share_figure(counts.lost, counts.known, _LOSS_FLOORS, title="Share of the keys that are lost"),
            "repeated": share_figure(counts.repeated, np.array([one.rows for one in self.batches]), _LOSS_FLOORS),
            "added": Figure(np.log(counts.added.clip(0.4)), _GROWTH_FLOORS, noise, "New keys", np.exp),
            "gap": Figure(np.log(counts.gap), _GROWTH_FLOORS, 0, "Days between new rows", np.exp, from_record=True),
        }

    def column_figures(self, column: ColumnHistory) -> dict[Hashable, Figure]:
        changes, added = self.changes[column.name], self.counts.added
        found: dict[Hashable, Figure] = {
            "edited": share_figure(
                changes.edited, changes.compared, _EDIT_FLOORS, title="Share of values that changed"
            ),
            "blanked": share_figure(changes.blanked, changes.compared + changes.blanked, _LOSS_FLOORS.times(1.5)),
            "new blanks": share_figure(changes.new_blanks, added, _EDIT_FLOORS, title="Share of new rows left empty"),
        }
        if column.spec.size:
            # A first delivery has had no leap, so that the second can be judged.
            leaps = np.log(np.maximum(np.append(np.nan_to_num(changes.leap[:1]), changes.leap[1:]), _LEAST_RECORD))
            noise = np.fmax(changes.new_spread, median(changes.new_spread)) / np.sqrt(added - changes.new_blanks)
            title, invert = "Typical size in the new rows", column.spec.from_ratio_scale
            found["leap"] = Figure(
                leaps,
                _LEAP_FLOORS,
                0,
                f"Largest leap of a key, as a factor from {math.exp(_LEAST_RECORD):.1f} up",
                _factor,
                from_record=True,
            )
            found["stride"] = Figure(changes.stride, SIZE_FLOORS.times(1.25), invert=np.exp)
            found["new size"] = Figure(changes.new_size, SIZE_FLOORS.times(2), noise, title, invert)
        return found


def _factor(values: Any) -> Any:
    return np.exp(np.exp(values))


def _has_shown(case: Case, counts: np.ndarray) -> bool:
    return len(case.old(counts)) >= FEWEST_BATCHES


def _is_unheard_of(case: Case, counts: np.ndarray) -> bool:
    """Whether the batch has some of a thing that enough deliveries have been wholly without."""
    return bool(counts[case.at] > 0) and _has_shown(case, counts) and not case.old(counts).any()


def _cell(text: str | None) -> str:
    return "empty" if not text else text if label_number(text) is not None else shorten(text, 40)


def _example(change: KeyChange) -> str:
    key = shorten(change.key, 40)
    if change.new is None:
        return key
    old, new = (_cell(text) for text in (change.old, change.new))
    return f"{key} is now {new}" if change.old is None else f"{key} went from {old} to {new}"


def _finding(
    level: Level | None, kind: Kind, columns: Sequence[str], what: str, keys: Changed, cause: str | None = None
) -> Finding:
    examples = "; ".join(map(_example, keys.named[:_KEYS_IN_A_MESSAGE]))
    more = f"; and {keys.total - _KEYS_IN_A_MESSAGE:,} more" if keys.total > _KEYS_IN_A_MESSAGE else ""
    message = with_cause(f"{what}: {examples}{more}" if examples else what, cause if level == "fail" else None)
    return Finding(level or "warn", kind, tuple(columns), message, keys=tuple(keys.named))


def check_repeats(history: KeyHistory, case: Case, digest: BatchDigest) -> Iterator[Finding]:
    repeats, departure = history.counts.repeated[case.at], case.rise("repeated")
    level = (departure and departure.level) if case.is_habit(history.counts.repeated) else "fail"
    if repeats > 0 and level:
        what = f"{counted(repeats, 'row')} {'has' if repeats == 1 else 'have'} the key of an earlier row"
        blame = Repeats(history.key, digest.combinations[history.key].repeated_keys(), whole_rows=True)
        yield Finding(
            level, "id", history.key, with_cause(what, "rows added twice, or a join that multiplies rows"), blame
        )


def check_keys(history: KeyHistory, case: Case, comparison: KeyComparison) -> Iterator[Finding]:
    counts, key, now = history.counts, history.key, KeyCounts(*(series[case.at] for series in history.counts))
    departure = case.rise("lost")
    level = departure and departure.level
    if _is_unheard_of(case, counts.lost):
        # A key that goes as another comes may have been renamed.
        level = "fail" if history.grows or now.lost > now.added or level == "fail" else "warn"
    elif now.lost > max(now.added, 0) and not _has_shown(case, counts.lost) and now.lost < now.known / 2:
        level = level or "warn"
    if level:
        whose = "keys" if comparison.old.is_whole and comparison.new.is_whole else "keys in the sample"
        what = f"{now.lost:,.0f} of the {now.known:,.0f} {whose} {'is' if now.lost == 1 else 'are'} gone"
        finding = _finding(level, "rows", key, what, comparison.lost, "an export that was cut short, or a filter")
        yield replace(finding, figure=(KeySubject(), "lost", 0))
    elif _is_unheard_of(case, counts.stalled):
        what = f"{now.stalled:,.0f} series had no new row after these, though the others did"
        yield _finding("fail", "rows", key, what, comparison.stalled, "a source that is partly down")
    elif (departure := case.departure("added")) and not departure.rose and history.grows:
        what = f"the file has {counted(now.added, 'new key')}, where about {departure.usual:,.0f} are usual"
        # A delivery that only corrects old rows adds none.
        level = departure.level if now.added and _has_shown(case, counts.added) else "warn"
        finding = _finding(level, "rows", key, what, comparison.fresh, "new rows that were lost")
        yield replace(finding, figure=(KeySubject(), "added", 0))
    if (departure := case.rise("gap")) and _has_shown(case, counts.gap):
        what = f"the new rows leap ahead by {figure(now.gap)} days, where {departure.usual:.3g} are usual"
        level = "fail" if departure.level == "fail" and now.gap > FAR_DAYS.fail else "warn"
        finding = _finding(level, "date", (comparison.ordered_by,), what, comparison.fresh, "a wrong year")
        yield replace(finding, figure=(KeySubject(), "gap", 0))


def check_cells(
    history: KeyHistory, cases: Mapping[str, Case], columns: Mapping[str, ColumnCase], comparison: KeyComparison
) -> Iterator[Finding]:
    """`cases` are those of the columns' changes."""
    # Where some columns that seldom change are edited now and then, any of them may be.
    seldom = [name for name, case in cases.items() if not case.usual_share(*history.changes[name][1::-1]) > 0.05]
    is_ever_edited = any(cases[name].old(history.changes[name].edited).any() for name in seldom)
    for name, case in cases.items():
        changes, series, column = comparison.columns[name], history.changes[name], columns[name]
        of_values = [
            *_new_rows(name, case, history, comparison),
            *_leaps(name, case, series, comparison),
            *_falls(name, case, series, changes),
            *_edits(column, case, series, changes, name in seldom, is_ever_edited),
        ]
        for finding, keys in (*_blanks(column, case, history, changes), *gravest_of(of_values)):
            yield replace(finding, blame=AmongKeys(history.key, keys.hashes) if keys.total else None)


_Found = Iterator[tuple[Finding, Changed]]


def gravest_of(found: Sequence[tuple[Finding, Changed]]) -> list[tuple[Finding, Changed]]:
    worst = gravest(finding for finding, _ in found)
    return [entry for entry in found if entry[0] is worst[0]]


def _found(
    level: Level | None, kind: Kind, name: str, drawn: str, what: str, keys: Changed, cause: str | None
) -> tuple[Finding, Changed]:
    return replace(_finding(level, kind, (name,), what, keys, cause), figure=(KeySubject(name), drawn, 0)), keys


def _values(count: int) -> str:
    return "1 key's value has" if count == 1 else f"{count:,} keys' values have"


def _blanks(column: ColumnCase, case: Case, history: KeyHistory, changes: ColumnChanges) -> _Found:
    series, cause = history.changes[column.name], "a failed look-up, or a source that is partly down"
    if column.limits.rules_missing:
        return
    was_full = not column.old(column.history.presence.missing).any()
    departure = case.rise("blanked")
    level = departure and departure.level
    if _is_unheard_of(case, series.blanked):
        level = "fail" if was_full else level or "warn"
    if level:
        yield _found(
            level, "missing", column.name, "", f"{_values(changes.blanked.total)} gone", changes.blanked, cause
        )
    elif history.grows and changes.blank_new.total:
        departure = case.rise("new blanks")
        level = "fail" if was_full and _has_shown(case, series.new_blanks) else departure and departure.level
        if level:
            added = counted(history.counts.added[case.at], "new row")
            what = f"the value is missing in {changes.blank_new.total:,} of the {added}"
            yield _found(level, "missing", column.name, "new blanks", what, changes.blank_new, cause)


def _leaps(name: str, case: Case, series: CellChanges, comparison: KeyComparison) -> _Found:
    changes, departure = comparison.columns[name], case.rise("leap")
    leaps = changes.leaps
    if leaps is None or not leaps.total or leaps.sizes[0] <= _LEAST_RECORD:
        return
    powers = np.rint(leaps.sizes / math.log(10))
    is_power = (powers > 0) & (np.abs(leaps.sizes - powers * math.log(10)) < _SAME_STEP)
    # Whatever a column has done, a hundredfold step of a key that had been calm is a slip of the point.
    is_odd, is_absurd = (is_power & (powers > 1),) * 2
    if departure is not None:
        limits = leaps.sizes[0] * np.exp(np.array(departure.allowed) - departure.change)
        is_odd = is_odd | (leaps.sizes > limits[0])
        # A value that had never changed may simply have been replaced, and a short history shows little.
        is_telling = ~changes.were_still | (powers > 2) if _has_shown(case, np.array(series.leap)) else False
        is_absurd = is_absurd | (is_odd & is_power) | ((leaps.sizes > limits[1]) & is_telling)
    is_absurd = is_absurd & ~_is_shared(name, leaps, comparison)
    chosen = np.flatnonzero(is_absurd if is_absurd.any() else is_odd)
    if len(chosen):
        keys = Changed(leaps.hashes[chosen], [leaps.named[row] for row in chosen if row < len(leaps.named)])
        first = keys.named[0] if keys.named else leaps.named[0]
        old, new = abs(float(first.old or 0)), abs(float(first.new or 0))
        cause = (
            units_cause(new / old).text
            if is_power[chosen[0]] and old and new
            else "a slip in entry, or another column's value"
        )
        yield _found(
            "fail" if is_absurd.any() else "warn", "leap", name, "leap", f"{_values(keys.total)} leapt", keys, cause
        )


def _is_shared(name: str, leaps: Changed, comparison: KeyComparison) -> np.ndarray:
    """A row that leaps as far in another column, as after a split of shares, agrees with itself."""
    is_shared = np.zeros(leaps.total, dtype=bool)
    for other, changes in comparison.columns.items():
        if other != name and changes.leaps is not None:
            _, own, theirs = np.intersect1d(leaps.hashes, changes.leaps.hashes, return_indices=True)
            is_shared[own] |= np.abs(changes.leaps.sizes[theirs] / leaps.sizes[own] - 1) < _SAME_STEP
    # But a row in which every value is out by a power of ten has been written in other units.
    return is_shared & (sum(changes.leaps is not None for changes in comparison.columns.values()) > 2)


def _new_rows(name: str, case: Case, history: KeyHistory, comparison: KeyComparison) -> _Found:
    departure = case.departure("new size")
    if not history.grows or len(comparison.added) < 2:
        return
    if departure is not None and _has_shown(case, history.changes[name].new_size):
        what = f"in the new rows, {describe_change('typical size', departure.usual, departure.value)}"
        cause = units_cause(departure.value / departure.usual).text if departure.usual > 0 else None
        kind: Kind = "units" if departure.level == "fail" else "shift"
        yield _found(departure.level, kind, name, "new size", what, comparison.fresh, cause)


def _falls(name: str, case: Case, series: Any, changes: ColumnChanges) -> _Found:
    fallen = changes.fallen
    if (
        fallen is None
        or not fallen.total
        or case.old(series.rose).sum() < _RISES_A_FALL * (case.old(series.fell).sum() + 1)
    ):
        return
    # Totals are revised a little now and then.
    large = fallen.first(int((fallen.sizes > SIZE_FLOORS.warn).sum()))
    if not case.is_habit(series.fell) if large.total else not case.old(series.fell).any():
        keys, seldom = large if large.total else fallen, "hardly ever" if case.old(series.fell).any() else "never"
        what = f"{_values(keys.total)} fallen, in a total that {seldom} did"
        level: Level = "fail" if large.total and not case.old(series.fell).any() else "warn"
        yield _found(
            level, "leap", name, "", what, keys, "a count that was reset, or a daily figure in place of the total"
        )


def _edits(
    column: ColumnCase, case: Case, series: Any, changes: ColumnChanges, is_seldom: bool, is_ever_edited: bool
) -> _Found:
    name, edited, departure, stride = column.name, changes.edited, case.departure("edited"), case.rise("stride")
    what, cause = f"{_values(edited.total)} changed", "a column that was sorted or joined out of step with its rows"
    if column.spec.role in ("id", "code") and edited.total:
        longest = usual_lengths(column)[1] + ROOM_TO_GROW
        odd = [place for place, one in enumerate(edited.named) if len(one.new or "") > longest]
        if odd and column.profile.form.longest > longest:
            keys = Changed(edited.hashes[odd], [edited.named[place] for place in odd])
            yield _found("fail", "id", name, "", f"{_values(len(odd))} become far too long", keys, "a slip in entry")
    if stride is not None and _has_shown(case, series.stride):
        yield _found(
            stride.level, "edit", name, "edited", f"{what}, typically by a factor of {stride.value:.2g}", edited, cause
        )
    elif departure is not None and departure.rose and is_seldom:
        # Figures are revised all at once, but names and codes are not.
        level = departure.level if not column.spec.size and _has_shown(case, series.edited) else "warn"
        yield _found(
            level, "edit", name, "edited", f"{what}, where {percent(departure.usual)} usually do", edited, cause
        )
    elif departure is not None and departure.level == "fail" and not departure.rose and departure.value < _SAME_STEP:
        what = (
            f"{percent(departure.value)} of the keys' values have changed, where {percent(departure.usual)} usually do"
        )
        yield _found("warn", "edit", name, "edited", with_cause(what, "a stale source"), edited.first(0), None)
    elif _is_unheard_of(case, series.edited) and not is_ever_edited:
        yield _found("warn", "edit", name, "", f"{what}, as none did before", edited, None)
