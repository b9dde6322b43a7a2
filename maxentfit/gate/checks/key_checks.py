"""Checks of a delivery's keys against the one before: keys that are lost, repeated, blank or too few."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import EmptyCells, Repeats, label_number
from maxentfit.gate.checks.column_case import Case, ColumnCase
from maxentfit.gate.checks.key_history import KeyHistory, KeySubject, has_shown, if_rare
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.keys import Changed, KeyComparison
from maxentfit.gate.history.profiles import KeyCounts
from maxentfit.gate.history.series import median
from maxentfit.gate.verdict import Finding, KeyChange, Kind, Level
from maxentfit.gate.wording import counted, with_cause

_KEYS_IN_A_MESSAGE = 3


def _cell(text: str | None) -> str:
    return "empty" if not text else text if label_number(text) is not None else shorten(text, 40)


def _example(change: KeyChange) -> str:
    key = shorten(change.key, 40)
    if change.new is None:
        return key
    old, new = (_cell(text) for text in (change.old, change.new))
    return f"{key} is now {new}" if change.old is None else f"{key} went from {old} to {new}"


def key_finding(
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
        level = if_rare(case, more) if column.old(missing).any() else "fail"
        if level and more[case.at] > 0 and not column.limits.rules_missing:
            what = f"the key is empty in {counted(more[case.at], 'more row')} than before"
            # Where the same things come each time, and some have always lacked a key, another may.
            level = level if history.grows or not column.old(missing).any() else "warn"
            yield column.finding(level, "missing", what, "a failed look-up", EmptyCells(column.name))


def check_keys(history: KeyHistory, case: Case, comparison: KeyComparison) -> Iterator[Finding]:
    counts, key, now = history.counts, history.key, KeyCounts(*(series[case.at] for series in history.counts))
    departure = case.rise("lost")
    level = departure and departure.level
    if rare := if_rare(case, counts.lost):
        # A key that goes as another comes may have been renamed.
        level = "fail" if level == "fail" else rare if history.grows or now.lost > now.added else "warn"
    elif now.lost > max(now.added, 0) and not has_shown(case, counts.lost) and now.lost < now.known / 2:
        level = level or "warn"
    if level:
        whose = "keys" if comparison.old.is_whole and comparison.new.is_whole else "keys in the sample"
        what = f"{now.lost:,.0f} of the {now.known:,.0f} {whose} {'is' if now.lost == 1 else 'are'} gone"
        finding = key_finding(level, "rows", key, what, comparison.lost, "an export that was cut short, or a filter")
        yield replace(finding, figure=(KeySubject(), "lost", 0))
    elif (departure := case.rise("shortfall")) and has_shown(case, counts.shortfall):
        limit = now.shortfall - departure.change + departure.allowed.at(departure.level or "warn")
        short = comparison.stalled.first(int((comparison.stalled.sizes > limit).sum()))
        lack = "no new row" if (short.sizes == 1).all() else f"up to {now.shortfall:.0%} fewer new rows"
        what = f"unlike the others, {short.total:,} series had {lack} after these"
        finding = key_finding(departure.level, "rows", key, what, short, "a source that is partly down")
        yield replace(finding, figure=(KeySubject(), "shortfall", 0))
    elif history.grows and (level := _too_few_new(history, case, comparison)):
        usual = median(case.old(counts.added))
        what = f"the file has {counted(now.added, 'new key')}, where about {usual:,.0f} are usual"
        finding = key_finding(
            level, "rows", key, what, comparison.fresh, "new rows that were lost, or a stalled source"
        )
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
    return departure.level if added[case.at] and has_shown(case, added) and is_beyond_chance else "warn"
