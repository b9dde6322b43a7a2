"""Checks of a delivery against the one before, key by key: keys lost or repeated, leaps, blanks and edits."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import AmongKeys, EmptyCells, Repeats, label_number
from maxentfit.gate.checks.causes import units_cause
from maxentfit.gate.checks.column_case import Case, ColumnCase, ColumnHistory, beyond_outliers, stacked
from maxentfit.gate.checks.date_checks import FAR_DAYS
from maxentfit.gate.checks.grading import FEWEST_BATCHES, Figure, Floors, share_figure
from maxentfit.gate.checks.segment_checks import SIZE_FLOORS
from maxentfit.gate.checks.text_forms import ROOM_TO_GROW, usual_lengths
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.keys import Changed, ColumnChanges, KeyComparison
from maxentfit.gate.history.measuring import FEWEST_VALUES
from maxentfit.gate.history.profiles import BatchProfile, CellChanges, KeyCounts
from maxentfit.gate.history.series import median
from maxentfit.gate.verdict import Finding, KeyChange, Kind, Level, gravest
from maxentfit.gate.wording import counted, describe_change, figure, percent, with_cause

_LOSS_FLOORS = Floors(0.1, 0.25)
_EDIT_FLOORS = Floors(0.3, 0.8)
_NEW_SIZE_FLOORS = Floors(SIZE_FLOORS.warn, 2 * SIZE_FLOORS.fail)
_SHORTFALL_FLOORS = Floors(0.2, 0.4)
# Of the number of new rows, and of how far their dates lie from the others.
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

    def has_always_grown(self, case: Case) -> bool:
        return self.grows and _has_shown(case, self.counts.added) and bool(case.old(self.counts.added).all())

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
            leaps = np.append(np.nan_to_num(changes.leap[:1]), changes.leap[1:]).clip(_LEAST_RECORD)
            found["copied"] = share_figure(
                changes.copied * added, added, _EDIT_FLOORS, title="Share of new rows that repeat"
            )
            noise = np.fmax(changes.new_spread, median(changes.new_spread)) / np.sqrt(added - changes.new_blanks)
            title, invert = "Typical size in the new rows", column.spec.from_ratio_scale
            found["leap"] = Figure(
                np.log(self._habitual(leaps)),
                _LEAP_FLOORS,
                0,
                f"Largest leap of a key, as a factor from {math.exp(_LEAST_RECORD):.1f} up",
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


def _has_shown(case: Case, counts: np.ndarray) -> bool:
    return len(case.old(counts)) >= FEWEST_BATCHES


def _is_unheard_of(case: Case, counts: np.ndarray) -> bool:
    """Whether the batch has some of a thing that enough deliveries have been wholly without."""
    return bool(counts[case.at] > 0) and _has_shown(case, counts) and not case.old(counts).any()


def _if_rare(case: Case, counts: np.ndarray) -> Level | None:
    """Some of a thing fail if the other deliveries had none, or one that was accepted. They warn if outliers had."""
    had_some = case.old(counts) > 0
    if not counts[case.at] > 0 or not _has_shown(case, counts) or beyond_outliers(had_some):
        return None
    return "warn" if had_some.sum() > 1 or case.old(counts * ~case.accepted).any() else "fail"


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


def check_blank_keys(history: KeyHistory, case: Case, columns: Mapping[str, ColumnCase]) -> Iterator[Finding]:
    """Such a row cannot be followed. One that stays from an earlier delivery is not new."""
    for column in (columns[name] for name in history.key):
        missing = column.history.presence.missing
        known = np.flatnonzero(~np.isnan(missing))
        more = np.full(len(missing), np.nan)
        more[known] = np.diff(missing[known], prepend=missing[known[:1]]).clip(0)
        level = _if_rare(case, more) if column.old(missing).any() else "fail"
        if level and more[case.at] > 0 and not column.limits.rules_missing:
            what = f"the key is empty in {counted(more[case.at], 'more row')} than before"
            # Where the same things come each time, and some have always lacked a key, another may.
            level = level if history.grows or not column.old(missing).any() else "warn"
            yield column.finding(level, "missing", what, "a failed look-up", EmptyCells(column.name))


def check_keys(history: KeyHistory, case: Case, comparison: KeyComparison) -> Iterator[Finding]:
    counts, key, now = history.counts, history.key, KeyCounts(*(series[case.at] for series in history.counts))
    departure = case.rise("lost")
    level = departure and departure.level
    if rare := _if_rare(case, counts.lost):
        # A key that goes as another comes may have been renamed.
        level = "fail" if level == "fail" else rare if history.grows or now.lost > now.added else "warn"
    elif now.lost > max(now.added, 0) and not _has_shown(case, counts.lost) and now.lost < now.known / 2:
        level = level or "warn"
    if level:
        whose = "keys" if comparison.old.is_whole and comparison.new.is_whole else "keys in the sample"
        what = f"{now.lost:,.0f} of the {now.known:,.0f} {whose} {'is' if now.lost == 1 else 'are'} gone"
        finding = _finding(level, "rows", key, what, comparison.lost, "an export that was cut short, or a filter")
        yield replace(finding, figure=(KeySubject(), "lost", 0))
    elif (departure := case.rise("shortfall")) and _has_shown(case, counts.shortfall):
        limit = now.shortfall - departure.change + departure.allowed.at(departure.level or "warn")
        short = comparison.stalled.first(int((comparison.stalled.sizes > limit).sum()))
        lack = "no new row" if (short.sizes == 1).all() else f"up to {now.shortfall:.0%} fewer new rows"
        what = f"unlike the others, {short.total:,} series had {lack} after these"
        finding = _finding(departure.level, "rows", key, what, short, "a source that is partly down")
        yield replace(finding, figure=(KeySubject(), "shortfall", 0))
    elif history.grows and (level := _too_few_new(history, case, comparison)):
        usual = median(case.old(counts.added))
        what = f"the file has {counted(now.added, 'new key')}, where about {usual:,.0f} are usual"
        finding = _finding(level, "rows", key, what, comparison.fresh, "new rows that were lost, or a stalled source")
        yield replace(finding, figure=(KeySubject(), "added", 0))


def _too_few_new(history: KeyHistory, case: Case, comparison: KeyComparison) -> Level | None:
    added, departure = history.counts.added, case.departure("added")
    if not added[case.at] and history.batches[case.at - 1].refused:
        return None  # it is the repair of that delivery
    if not added[case.at] and history.has_always_grown(case):
        # A delivery that only corrects old rows adds none.
        return "warn" if any(one.edited.total and one.leaps for one in comparison.columns.values()) else "fail"
    if departure is None or departure.rose:
        return None
    # However steady the count has been, a few rows may be lost to a holiday.
    is_beyond_chance = -departure.change * math.sqrt(departure.usual) > case.outlook.critical_z + 1
    return departure.level if added[case.at] and _has_shown(case, added) and is_beyond_chance else "warn"


def check_cells(
    history: KeyHistory, cases: Mapping[str, Case], columns: Mapping[str, ColumnCase], comparison: KeyComparison
) -> Iterator[Finding]:
    """`cases` are those of the columns' changes."""
    # Where some columns that seldom change are edited now and then, any of them may be.
    seldom = [name for name, case in cases.items() if not case.usual_share(*history.changes[name][1::-1]) > 0.05]
    is_ever_edited = any(cases[name].old(history.changes[name].edited).any() for name in seldom)
    stale = list(_stale(history, cases, comparison))
    yield from stale
    for name, case in cases.items():
        changes, series, column = comparison.columns[name], history.changes[name], columns[name]
        of_values = [
            *_new_rows(name, case, history, comparison),
            *_leaps(name, case, series, comparison),
            *_falls(name, case, series, changes),
            *_edits(column, case, series, changes, name in seldom, is_ever_edited),
        ]
        if any(name in finding.columns for finding in stale):
            of_values = [found for found in of_values if found[0].fails]
        of_dates = gravest_of(list(_new_dates(name, case, history, comparison)))
        for finding, keys in (*_blanks(column, case, history, changes), *of_dates, *gravest_of(of_values)):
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
    """A cell is held against the column's other cells, and against its own key's past."""
    series, cause = history.changes[column.name], "a failed look-up, or a source that is partly down"
    if column.limits.rules_missing or column.name in history.key:
        return
    found, began_full = [], not column.old(column.history.presence.missing)[: FEWEST_BATCHES + 1].any()
    for drawn, blanks, firsts, counts in (
        ("blanked", changes.blanked, changes.first_blanks, series.first_blanks),
        ("new blanks", changes.blank_new, changes.first_new_blanks, series.first_new_blanks),
    )[: 2 if history.grows else 1]:
        # In the first deliveries, the keys that are often blank have yet to show it.
        is_early = case.others & (np.cumsum(~np.isnan(counts)) <= FEWEST_BATCHES) & (drawn == "blanked")
        departure, rare = case.rise(drawn), _if_rare(case, np.where(is_early & (counts > 0), np.nan, counts))
        if departure is not None or rare:
            keys = firsts if departure is None else blanks
            what = f"{_values(keys.total)} gone"
            if drawn == "new blanks":
                added = counted(history.counts.added[case.at], "new row")
                what = f"the value is missing in {keys.total:,} of the {added}"
            # Among the same things each time, where some have no value, one more may really lose its own.
            level = "fail" if rare == "fail" and (history.grows or began_full) else departure and departure.level
            found.append(_found(level, "missing", column.name, drawn, what, keys, cause))
    yield from gravest_of(found)


def _new_dates(name: str, case: Case, history: KeyHistory, comparison: KeyComparison) -> _Found:
    dates = comparison.columns[name].dates
    if dates is None or not (history.grows or name in history.key):
        return
    if dates.is_reworded.any() and len(comparison.shared) > FEWEST_VALUES:
        what = f"{counted(dates.is_reworded.sum(), 'new date')} written in a form that no old one has"
        keys = comparison.among_fresh(dates.is_reworded)
        yield _found("fail", "date", name, "", f"the file has {what}", keys, "an export with other settings")
    for drawn, days, moves in (("ahead", dates.ahead, "leap ahead"), ("behind", dates.behind, "go back")):
        if (departure := case.rise(drawn)) and _has_shown(case, getattr(history.changes[name], drawn)):
            limits = [departure.value * math.exp(allowed - departure.change) for allowed in departure.allowed]
            fails = departure.level == "fail" and departure.value > FAR_DAYS.fail
            keys = comparison.among_fresh(days > (max(limits[1], FAR_DAYS.fail) if fails else limits[0]))
            what = f"the dates of new rows {moves} by {figure(departure.value)} days"
            yield _found("fail" if fails else "warn", "date", name, drawn, what, keys, "a wrong year")


def _stale(history: KeyHistory, cases: Mapping[str, Case], comparison: KeyComparison) -> Iterator[Finding]:
    """Rows that claim to be new, by their key or their date, but repeat the values before them."""
    changes = {name: history.changes[name] for name in cases}
    still = {name: one.copied if history.grows else 1 - one.edited / one.compared for name, one in changes.items()}
    moving = [name for name, case in cases.items() if median(case.old(still[name])) < 0.5]
    measured = [name for name in moving if name in comparison.memory.tracks]
    if not measured:
        return
    case, is_still = cases[measured[0]], {name: still[name] > 1 - _SAME_STEP for name in moving}
    of_all = _if_rare(case, np.min([np.sign(still[name] + _SAME_STEP - 1) for name in measured], axis=0).clip(0))
    if history.grows:
        # A few values may repeat by chance, or over a holiday.
        level = of_all and ("warn" if len(measured) * len(comparison.added) < FEWEST_VALUES else of_all)
        alone = [name for name in measured if is_still[name][case.at] and cases[name].rise("copied")]
        names, level = (measured, level) if level else (alone, "fail")
        what, keys = "the new rows repeat the values before them", comparison.fresh
    else:
        is_redated = any(comparison.specs[name].role == "date" and not is_still[name][case.at] for name in moving)
        names, level = measured if is_redated and of_all else [], of_all
        what, keys = "the dates have moved on, but the values are those of the last delivery", comparison.fresh.first(0)
    if names:
        finding = _finding(level, "edit", names, what, keys, "a stale source")
        blame = AmongKeys(history.key, keys.hashes) if keys.total else None
        yield replace(finding, blame=blame, figure=(KeySubject(names[0]), "copied" if history.grows else "edited", 0))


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
        # A column whose keys have twice leapt about as far only warns, unless by a power of ten.
        limits[1] = max(limits[1], math.exp(_LEAP_FLOORS.fail) * np.sort([0, 0, *case.old(np.array(series.leap))])[-2])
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
            _, own, theirs = np.intersect1d(leaps.hashes, changes.leaps.hashes, assume_unique=True, return_indices=True)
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
