"""Checks of categories, flags and constants: new labels, vanished ones, and their shares."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.blame import LabelledAs, label_number
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.grading import Departure, Floors, ShareFloors, Tally, chance_of_none, usual_share
from maxentfit.gate.checks.turnover import is_in_balanced_panel, is_usual_loss, is_usual_swing, is_usual_turnover
from maxentfit.gate.digests.column_digest import MOST_LABELS
from maxentfit.gate.history.sentinels import is_placeholder
from maxentfit.gate.verdict import LEVELS, Finding, Level
from maxentfit.gate.wording import counted, how_many, listed, percent, rate_change

# A flag's rare side is usually the point of the column, so a ratio fails it however small the rate.
FLAG_FLOORS = ShareFloors(gap=Floors(0.1, 0.25), ratio=Floors(2, 3), least=Floors(0, 0))
_SHARE_FLOORS = ShareFloors(gap=Floors(0.1, 0.25), ratio=Floors(3, 8), least=Floors(0.05, 0.15))
# Among many labels, some small one is always having a good day.
_LONG_LIST_FLOORS = _SHARE_FLOORS._replace(least=Floors(0.1, 0.15))
# New labels are how a business grows. They fail only when they take over.
_NEW_FLOORS = ShareFloors(gap=Floors(0.05, 0.3), ratio=Floors(3, math.inf), least=Floors(0.02, 1))
_NEW_IN_OPEN_LIST_FLOORS = _NEW_FLOORS._replace(gap=Floors(0.1, 0.3), least=Floors(0.1, 1))
# In so short a list of labels, each one matters however rare it is.
_SHORT_LIST = 12
# In a longer list, small labels come and go. A vanished one warns and fails from these shares.
_VANISHED_SHARE = Floors(0.01, 0.03)
_VANISHED_CHANCE = Floors(1e-3, 1e-4)
# A label may be absent by chance this often, and still be taken as renamed when a new one has its share.
# Where new labels have kept appearing, one that comes as another goes is less of a coincidence.
_RENAMED_CHANCE = 0.05
_RENAMED_CHANCE_IN_OPEN_LIST = 0.005
_RENAMED_RATIO = 3
_PLACEHOLDER_SHARE = 0.01
_PADDED_SHARE = 0.02
_FEWEST_RENAMED = 3
_FEWEST_TO_BE_MISSED = 10
# One label throughout fails if a batch of this size would have it by chance less often than this.
_STUCK_CHANCE = 1e-3
# If ignoring case and punctuation leaves fewer than this share of the labels, their spelling tells them apart.
_DISTINCT_WHEN_PLAIN = 0.9
_TURNOVER = "labels that come and go, as they did in the history"


class _AbsentLabel(NamedTuple):
    """A label of the history that the batch lacks, with its usual share and the chance that a batch lacks it."""

    label: str
    share: float
    chance: float


def check_labels(case: ColumnCase) -> Iterator[Finding]:
    labels = case.digest.labels()
    if labels is None:
        what = f"there are over {MOST_LABELS:,} different labels, where the history has {len(case.spec.labels):,}"
        blame = LabelledAs(case.name, frozenset(_known(case)), among=False)
        yield case.finding("fail", "category", what, "the column now holds something else", blame)
        return
    known = _known(case)
    new = Counter({label: count for label, count in sorted(labels.items()) if label not in known})
    if case.limits.allowed is not None:
        new = Counter()  # the rule has its own finding
    if case.spec.role == "constant":
        yield from _changed_constant(case, new)
        return
    gone = _absent_labels(case, labels)
    explanations = (
        _respelt(case, new, known),
        _impossible(case, new),
        _renamed(case, gone, new),
        _stuck(case, labels),
        _vanished(case, gone),
    )
    warnings: list[Finding] = []
    for explanation in explanations:
        findings = list(explanation)
        if any(finding.fails for finding in findings):
            yield from findings  # it makes those after it beside the point
            return
        warnings = warnings or findings
    if warnings:
        yield from warnings
        return
    yield from _new_labels(case, new)
    yield from _shares(case)


def check_spelling(case: ColumnCase) -> Iterator[Finding]:
    """Spaces and leading zeros mean nothing to this reader, but they break the joins of others."""
    presence = case.profile.presence
    padded = case.history(lambda old: old.presence.padded)
    if not case.spec.numeric and presence.padded > _PADDED_SHARE and np.nanmedian([*padded, 0]) == 0:
        what = f"{percent(presence.padded)} of the first cells have spaces around them, which the history's have not"
        yield case.finding("fail", "text", what, "an export with fixed widths")
    zero_led = case.history(lambda old: old.presence.zero_led)
    looked_at = np.minimum(case.old_filled, case.digest.spelt_out)
    if (
        not presence.zero_led
        and chance_of_none(zero_led * looked_at, looked_at, case.digest.spelt_out) < _VANISHED_CHANCE.fail
    ):
        what = f"no value has a leading zero, where {percent(usual_share(zero_led * looked_at, looked_at))} usually do"
        yield case.finding("fail", "text", what, "the codes were read as numbers somewhere")


def _known(case: ColumnCase) -> set[str]:
    seen = np.nansum(case.old_counts, axis=1) > 0 if case.spec.labels else []
    return {label for label, was_seen in zip(case.spec.labels, seen) if was_seen} | set(case.spec.rare_labels)


def _by_count(labels: Counter[str]) -> list[str]:
    return [label for label, _ in labels.most_common()]


def _blame(case: ColumnCase, labels: Counter[str]) -> LabelledAs:
    return LabelledAs(case.name, frozenset(labels))


def _changed_constant(case: ColumnCase, new: Counter[str]) -> Iterator[Finding]:
    if not new or not case.spec.labels:
        return
    what = (
        f"{how_many(new.total(), case.filled)} {listed(_by_count(new))}; it has always been {listed(case.spec.labels)}"
    )
    # A column of zeros may count something that had not yet happened, such as snow.
    is_settled = case.grader.has_history and case.spec.labels not in (("0",), ("false",))
    # What has held for a week says little about next month.
    is_settled = is_settled and not (case.grader.timeline.dated and case.grader.timeline.ahead > 1)
    fails = any(map(is_placeholder, new)) or (is_settled and new.total() == case.filled)
    yield case.finding("fail" if fails else "warn", "category", what, blame=_blame(case, new))


def _plain_spelling(label: str) -> str:
    if label_number(label) is not None:
        return label
    # Signs are kept, since A+ is not A-. Garbled text loses the same letters as its original does.
    return re.sub(r"[\s_.'\"]|(?<=\w)-(?=\w)|[^\x00-\x7f]", "", label.casefold()) or label


def _respelt(case: ColumnCase, new: Counter[str], known: set[str]) -> Iterator[Finding]:
    originals = {_plain_spelling(label): label for label in sorted(known)}
    if len(originals) < _DISTINCT_WHEN_PLAIN * len(known):
        return
    respelt = Counter({label: count for label, count in new.items() if _plain_spelling(label) in originals})
    if respelt:
        first = _by_count(respelt)[0]
        what = (
            f"{how_many(respelt.total(), case.filled)} spelt in a new way:"
            f" {listed([first])} for {listed([originals[_plain_spelling(first)]])}"
        )
        level: Level = "fail" if respelt.total() > max(1, _PLACEHOLDER_SHARE * case.filled) else "warn"
        cause = "a change of letter case, punctuation or encoding upstream"
        yield case.finding(level, "category", what, cause, _blame(case, respelt))


def _impossible(case: ColumnCase, new: Counter[str]) -> Iterator[Finding]:
    placeholders = Counter({label: count for label, count in new.items() if is_placeholder(label)})
    is_code = any(label_number(label) is not None for label in placeholders)
    if is_code or placeholders.total() > max(1, _PLACEHOLDER_SHARE * case.filled):
        what = f"{how_many(placeholders.total(), case.filled)} {listed(_by_count(placeholders))}, which is new"
        yield case.finding("fail", "sentinel", what, "a placeholder for missing values", _blame(case, placeholders))
    elif new and _is_yes_or_no(case) and (not case.spec.numeric or new.total() > _PLACEHOLDER_SHARE * case.filled):
        what = f"{how_many(new.total(), case.filled)} {listed(_by_count(new))}, in a flag of {listed(case.spec.labels)}"
        yield case.finding("fail", "category", what, "the flag is now coded in another way", _blame(case, new))


def _is_yes_or_no(case: ColumnCase) -> bool:
    pairs = ({"0", "1"}, {"true", "false"}, {"yes", "no"}, {"y", "n"}, {"t", "f"})
    return {label.casefold() for label in case.spec.labels} in pairs


def _absent_labels(case: ColumnCase, labels: Counter[str]) -> list[_AbsentLabel]:
    """Those that should have been there, the largest first."""
    absent = []
    for label, old in zip(case.spec.labels, case.old_counts):
        if label in labels:
            continue
        share = usual_share(old, case.old_filled)
        if is_in_balanced_panel(case, old):
            absent.append(_AbsentLabel(label, share, 0))
        elif np.nansum(old) >= _FEWEST_TO_BE_MISSED:
            # Clusters of geometric sizes with this mean would give the variance that the history shows.
            clusters = case.filled / ((case.clustering + 1) / 2)
            chance = max(chance_of_none(old, case.old_filled, case.filled), (1 - share) ** clusters)
            absent.append(_AbsentLabel(label, share, chance))
    return sorted((entry for entry in absent if entry.chance < _RENAMED_CHANCE), key=lambda entry: -entry.share)


def _renamed(case: ColumnCase, gone: Sequence[_AbsentLabel], new: Counter[str]) -> Iterator[Finding]:
    if _is_open_list(case):
        gone = [entry for entry in gone if entry.chance < _RENAMED_CHANCE_IN_OPEN_LIST]
    if _is_open_list(case) or len(case.spec.labels) > _SHORT_LIST:
        least = _VANISHED_SHARE.warn * case.grader.leniency
        gone = [entry for entry in gone if entry.share >= least]
    successors = Counter(dict(new.most_common(len(gone))))
    is_certain = all(entry.chance == 0 for entry in gone)
    if not successors or (successors.total() < _FEWEST_RENAMED and not is_certain):
        return
    lost_share, new_share = sum(entry.share for entry in gone), successors.total() / case.filled
    if lost_share / _RENAMED_RATIO < new_share < lost_share * _RENAMED_RATIO:
        what = (
            f"{listed([entry.label for entry in gone])} (usually {percent(lost_share)}) {_no_longer(gone)}, and"
            f" {listed(_by_count(successors))} ({percent(new_share)}) {'is' if len(successors) == 1 else 'are'} new"
        )
        if is_usual_loss(case, [entry.label for entry in gone]):
            yield case.finding("warn", "category", what, _TURNOVER, _blame(case, successors))
        else:
            yield case.finding("fail", "category", what, "a renamed label", _blame(case, successors))


def _no_longer(gone: Sequence[_AbsentLabel]) -> str:
    return "no longer occurs" if len(gone) == 1 else "no longer occur"


def _stuck(case: ColumnCase, labels: Counter[str]) -> Iterator[Finding]:
    """The labels may take turns with the seasons, so that none is missed, and yet one never fills a batch."""
    if len(labels) != 1 or case.spec.role == "flag" or not case.spec.labels:
        return
    others = case.old_filled - case.old_counts.max(axis=0)
    if chance_of_none(others, case.old_filled, case.filled - 1) < _STUCK_CHANCE:
        share = percent(usual_share(others, case.old_filled))
        what = f"{how_many(case.filled, case.filled)} {listed(list(labels))}, where {share} usually differ"
        yield case.finding("fail", "category", what, "a default filled in")


def _vanished(case: ColumnCase, absent: Sequence[_AbsentLabel]) -> Iterator[Finding]:
    least = Floors(0, 0) if len(case.spec.labels) <= _SHORT_LIST else _VANISHED_SHARE.times(case.grader.leniency)
    for level in LEVELS:
        gone = [
            entry for entry in absent if entry.chance < _VANISHED_CHANCE.at(level) and entry.share >= least.at(level)
        ]
        if gone:
            share = sum(entry.share for entry in gone)
            what = (
                f"{listed([entry.label for entry in gone])} {_no_longer(gone)}: the usual rate of"
                f" {percent(share)} would give about {counted(round(share * case.filled), 'row')}"
            )
            if is_usual_loss(case, [entry.label for entry in gone]):
                yield case.finding("warn", "category", what, _TURNOVER)
            else:
                yield case.finding(level, "category", what, "a filter, a source that is down, or merged labels")
            return


def _old_novelty(case: ColumnCase) -> Array:
    """For each past batch, the cells whose label no other batch has."""
    novelty = case.history(lambda old: old.presence.unlisted)
    if len(case.batches) > 1 and case.spec.labels:
        counts = np.nan_to_num(case.old_counts)
        novelty = novelty + counts[(counts > 0).sum(axis=1) == 1].sum(axis=0)
    return novelty


def _is_open_list(case: ColumnCase) -> bool:
    """Whether labels have kept appearing. In a longer history, one batch that brought some does not show that."""
    batches = np.count_nonzero(np.nan_to_num(_old_novelty(case)))
    return bool(batches > (1 if case.grader.has_history else 0))


def _new_labels(case: ColumnCase, new: Counter[str]) -> Iterator[Finding]:
    if not new:
        return
    tally = Tally(new.total(), case.filled)
    if is_usual_turnover(case, tally.share, "warn") and len(case.spec.labels) > _SHORT_LIST:
        return
    floors = _NEW_IN_OPEN_LIST_FLOORS if _is_open_list(case) else _NEW_FLOORS
    departure = case.grader.of_share(_old_novelty(case), case.old_filled, tally, floors, case.clustering)
    what = f"{how_many(new.total(), case.filled)} labelled {listed(_by_count(new))}, which the history does not have"
    if departure is not None and departure.rose:
        level = "warn" if is_usual_turnover(case, tally.share) else departure.level
        yield case.finding(level, "category", what, blame=_blame(case, new))
    elif len(case.spec.labels) <= _SHORT_LIST and not _is_open_list(case) and not _is_one_more_rarity(case, new):
        yield case.finding("warn", "category", what, blame=_blame(case, new))


def _is_one_more_rarity(case: ColumnCase, new: Counter[str]) -> bool:
    """A list that has labels of a few rows in all has others that the history happened to miss."""
    if new.total() > 1:
        return False
    has_singles = np.nansum(case.history(lambda old: old.presence.unlisted)) > 0
    return bool(has_singles or (np.nansum(case.old_counts, axis=1) < _FEWEST_TO_BE_MISSED).any())


def _beside_other_labels(case: ColumnCase, departure: Departure) -> Departure | None:
    if is_usual_swing(case, departure.size, "warn"):
        return None
    if is_usual_swing(case, departure.size) or is_usual_turnover(case, departure.size):
        return departure._replace(level="warn")
    return departure


def _shares(case: ColumnCase) -> Iterator[Finding]:
    is_flag = case.spec.role == "flag"
    floors = FLAG_FLOORS if is_flag else _SHARE_FLOORS
    if len(case.spec.labels) > _SHORT_LIST:
        floors = _LONG_LIST_FLOORS
    moved = {}
    for label, old, count in zip(case.spec.labels, case.old_counts, case.profile.counts):
        departure = case.grader.of_share(old, case.old_filled, Tally(count, case.filled), floors, case.clustering)
        if departure is not None and not is_flag:
            departure = _beside_other_labels(case, departure)
        if departure is not None and np.nansum(old) > 0:
            moved[label] = departure
    if not moved:
        return
    level: Level = "fail" if any(departure.level == "fail" for departure in moved.values()) else "warn"
    if is_flag:
        label = min(moved, key=lambda label: moved[label].usual)
        what = f"the rate of {listed([label])} is {rate_change(moved[label].usual, moved[label].value)}"
        yield case.finding(level, "rate", what)
        return
    largest = sorted(moved, key=lambda label: -moved[label].size)[:3]
    moves = [f"{listed([label])} {rate_change(moved[label].usual, moved[label].value)}" for label in largest]
    yield case.finding(level, "rate", f"the mix of labels changed: {'; '.join(moves)}")
