"""Checks of each key's cells against the delivery before: leaps, blanks, edits, dates and stale values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from maxentfit.gate.blame import AmongKeys
from maxentfit.gate.checks.causes import units_cause
from maxentfit.gate.checks.column_case import Case, ColumnCase
from maxentfit.gate.checks.date_checks import FAR_DAYS
from maxentfit.gate.checks.grading import FEWEST_BATCHES
from maxentfit.gate.checks.key_checks import key_finding
from maxentfit.gate.checks.key_history import LEAP_FLOORS, LEAST_RECORD, KeyHistory, KeySubject, has_shown, if_rare
from maxentfit.gate.checks.segment_checks import SIZE_FLOORS
from maxentfit.gate.checks.text_forms import ROOM_TO_GROW, usual_lengths
from maxentfit.gate.history.keys import Changed, ColumnChanges, KeyComparison
from maxentfit.gate.history.measuring import FEWEST_VALUES
from maxentfit.gate.history.profiles import CellChanges
from maxentfit.gate.history.series import median
from maxentfit.gate.verdict import Finding, Kind, Level, gravest
from maxentfit.gate.wording import counted, describe_change, figure, percent, with_cause

# Two steps are the same if they differ by less than this.
_SAME_STEP = 0.1
# A total has risen this many times as often as it has fallen.
_RISES_A_FALL = 50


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
    return replace(key_finding(level, kind, (name,), what, keys, cause), figure=(KeySubject(name), drawn, 0)), keys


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
        departure, rare = case.rise(drawn), if_rare(case, np.where(is_early & (counts > 0), np.nan, counts))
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
    # Rows that go back leave a gap before the others, so they come first as the cause.
    for drawn, days, moves in (("behind", dates.behind, "go back"), ("ahead", dates.ahead, "leap ahead")):
        if (departure := case.rise(drawn)) and has_shown(case, getattr(history.changes[name], drawn)):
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
    of_all = if_rare(case, np.min([np.sign(still[name] + _SAME_STEP - 1) for name in measured], axis=0).clip(0))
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
        finding = key_finding(level, "edit", names, what, keys, "a stale source")
        blame = AmongKeys(history.key, keys.hashes) if keys.total else None
        yield replace(finding, blame=blame, figure=(KeySubject(names[0]), "copied" if history.grows else "edited", 0))


def _leaps(name: str, case: Case, series: CellChanges, comparison: KeyComparison) -> _Found:
    changes, departure = comparison.columns[name], case.rise("leap")
    leaps = changes.leaps
    if leaps is None or not leaps.total or leaps.sizes[0] <= LEAST_RECORD:
        return
    powers = np.rint(leaps.sizes / math.log(10))
    is_power = (powers > 0) & (np.abs(leaps.sizes - powers * math.log(10)) < _SAME_STEP)
    # Whatever a column has done, a hundredfold step of a key that had been calm is a slip of the point.
    is_odd, is_absurd = (is_power & (powers > 1),) * 2
    if departure is not None:
        limits = leaps.sizes[0] * np.exp(np.array(departure.allowed) - departure.change)
        is_odd = is_odd | (leaps.sizes > limits[0])
        # A column whose keys have twice leapt about as far only warns, unless by a power of ten.
        limits[1] = max(limits[1], math.exp(LEAP_FLOORS.fail) * np.sort([0, 0, *case.old(np.array(series.leap))])[-2])
        # A value that had never changed may simply have been replaced, and a short history shows little.
        is_telling = ~changes.were_still | (powers > 2) if has_shown(case, np.array(series.leap)) else False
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
    if departure is not None and has_shown(case, history.changes[name].new_size):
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
    if stride is not None and has_shown(case, series.stride):
        yield _found(
            stride.level, "edit", name, "edited", f"{what}, typically by a factor of {stride.value:.2g}", edited, cause
        )
    elif departure is not None and departure.rose and is_seldom:
        # Figures are revised all at once, but names and codes are not.
        level = departure.level if not column.spec.size and has_shown(case, series.edited) else "warn"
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


def _is_unheard_of(case: Case, counts: np.ndarray) -> bool:
    """Whether the batch has some of a thing that enough deliveries have been wholly without."""
    return bool(counts[case.at] > 0) and has_shown(case, counts) and not case.old(counts).any()
