"""Checks of categories, flags and constants: new labels, vanished ones, and their shares."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from maxentfit.gate.blame import LabelledAs, label_number
from maxentfit.gate.checks.column_case import ColumnCase, ColumnHistory, beyond_outliers
from maxentfit.gate.checks.grading import FEWEST_BATCHES, MULTIPLES, Figure, Floors, angle, share_figure
from maxentfit.gate.checks.presence import check_stuck
from maxentfit.gate.digests.column_digest import MOST_LABELS
from maxentfit.gate.history.sentinels import is_placeholder, is_yes_or_no
from maxentfit.gate.history.series import median
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import counted, how_many, listed, percent, rate_change

_SHARE_FLOORS = Floors(0.1, 0.26)
# A flag's rare side is usually the point of the column, but some small label of a list is always having a good day.
_RARE_FLAG_FLOORS = Floors(0.002, 0.004)
_RARE_LABEL_FLOORS = Floors(0.25, 0.4)
# New labels are how a business grows. They fail only when they take over.
_NEW_FLOORS = Floors(0.2, 0.58)
# In so short a list of labels, each one matters however rare it is.
_SHORT_LIST = 12
# Under this share, a vanished label of a longer list, or a few odd cells, are not worth a failure.
_SMALL_SHARE = 0.01
_RENAMED_RATIO = 3
_FEWEST_TO_BE_MISSED = 10


def figures(column: ColumnHistory) -> dict[str, Figure]:
    counts, filled = column.counts.reshape(-1, len(column.rows)), column.filled
    rare = _RARE_FLAG_FLOORS if column.spec.role == "flag" else _RARE_LABEL_FLOORS
    # Where the same things come every time, as shops do in a table of daily totals, none is absent by chance.
    is_panel = bool(np.ptp(filled[: column.past]) < median(filled) / 10 and filled[-1] > median(filled) / 2)
    return {
        "shares": share_figure(counts, filled, rare, _SHARE_FLOORS, "Share of {}")._replace(
            steady=is_panel, drifts=True
        ),
        "novelty": share_figure(_novelty(column), filled, _NEW_FLOORS, title="Share of labels that are new")._replace(
            drifts=True
        ),
    }


def _novelty(column: ColumnHistory) -> np.ndarray:
    """For each batch, the cells whose label no other past batch has."""
    counts = np.nan_to_num(column.counts.reshape(-1, len(column.rows)))
    is_past = np.arange(len(column.rows)) < column.past
    others = (counts[:, is_past] > 0).sum(axis=1, keepdims=True) - (counts > 0) * is_past
    return column.presence.unlisted + (counts * ((others == 0) & ~(is_past & (column.past == 1)))).sum(axis=0)


def check_labels(case: ColumnCase) -> Iterator[Finding]:
    novelty = case.outlook.figures[case.name, "novelty"].values
    if not case.departures and not novelty[case.at] > 0:
        return
    seen = np.flatnonzero((case.history.counts[:, case.others] > 0).any(axis=1)).tolist()
    known = {*(case.spec.labels[row] for row in seen), *case.spec.rare_labels}
    labels = case.digest.labels()
    if labels is None:
        what = f"there are over {MOST_LABELS:,} different labels, where the history has {len(case.spec.labels):,}"
        blame = LabelledAs(case.name, frozenset(known), among=False)
        yield case.finding("fail", "category", what, "the column now holds something else", blame)
        return
    new = Counter({label: count for label, count in sorted(labels.items()) if label not in known})
    if case.limits.allowed is not None:
        new = Counter()  # the rule has its own finding
    if case.spec.role == "constant":
        yield from _changed_constant(case, new)
        return
    stuck = () if case.spec.role == "flag" or new else check_stuck(case)
    warnings: list[Finding] = []
    for explanation in (_respelt(case, new, known), _impossible(case, new), stuck, _vanished(case, new)):
        findings = list(explanation)
        if any(finding.fails for finding in findings):
            yield from findings  # it makes those after it beside the point
            return
        warnings = warnings or findings
    yield from warnings or [*_new_labels(case, new, novelty), *_shares(case)]


def _by_count(labels: Counter[str]) -> list[str]:
    return [label for label, _ in labels.most_common()]


def _blame(case: ColumnCase, labels: Counter[str]) -> LabelledAs:
    return LabelledAs(case.name, frozenset(labels))


def _are_many(case: ColumnCase, labels: Counter[str]) -> bool:
    return labels.total() > max(1, _SMALL_SHARE * case.filled)


def _changed_constant(case: ColumnCase, new: Counter[str]) -> Iterator[Finding]:
    if not new or not case.spec.labels:
        return
    what = (
        f"{how_many(new.total(), case.filled)} {listed(_by_count(new))}; it has always been {listed(case.spec.labels)}"
    )
    # A column of zeros may count something that had not yet happened, such as snow.
    is_settled = case.has_history and case.spec.labels not in (("0",), ("false",))
    # What has held for a week says little about next month.
    is_settled = is_settled and not (case.outlook.timeline.dated and case.ahead > 1)
    fails = any(map(is_placeholder, new)) or (is_settled and new.total() == case.filled)
    yield case.finding("fail" if fails else "warn", "category", what, blame=_blame(case, new))


def _plain_spelling(label: str) -> str:
    if label_number(label) is not None:
        return label
    # Signs are kept, since A+ is not A-. Garbled text loses the same letters as its original does.
    return re.sub(r"[\s_.'\"]|(?<=\w)-(?=\w)|[^\x00-\x7f]", "", label.casefold()) or label


def _respelt(case: ColumnCase, new: Counter[str], known: set[str]) -> Iterator[Finding]:
    originals = {_plain_spelling(label): label for label in sorted(known)} if new else {}
    if len(originals) < 0.9 * len(known) and not case.accepted.any():
        return  # it is their spelling that tells these labels apart
    respelt = Counter({label: count for label, count in new.items() if _plain_spelling(label) in originals})
    if respelt:
        first = _by_count(respelt)[0]
        what = (
            f"{how_many(respelt.total(), case.filled)} spelt in a new way:"
            f" {listed([first])} for {listed([originals[_plain_spelling(first)]])}"
        )
        cause = "a change of letter case, punctuation or encoding upstream"
        yield case.finding(
            "fail" if _are_many(case, respelt) else "warn", "category", what, cause, _blame(case, respelt)
        )


def _impossible(case: ColumnCase, new: Counter[str]) -> Iterator[Finding]:
    placeholders = Counter({label: count for label, count in new.items() if is_placeholder(label)})
    if any(label_number(label) is not None for label in placeholders) or _are_many(case, placeholders):
        what = f"{how_many(placeholders.total(), case.filled)} {listed(_by_count(placeholders))}, which is new"
        yield case.finding("fail", "sentinel", what, "a placeholder for missing values", _blame(case, placeholders))
    elif new and is_yes_or_no(case.spec.labels) and (not case.spec.numeric or _are_many(case, new)):
        what = f"{how_many(new.total(), case.filled)} {listed(_by_count(new))}, in a flag of {listed(case.spec.labels)}"
        yield case.finding("fail", "category", what, "the flag is now coded in another way", _blame(case, new))


def _largest_absent(case: ColumnCase, running: int) -> float:
    """The angle of the largest label that so many past batches running have lacked. Any of that size may be absent."""
    angles = angle(case.history.counts / case.history.filled)[:, case.others]
    when_present = np.nansum(angles, axis=1, keepdims=True) / np.maximum((angles > 0).sum(axis=1, keepdims=True), 2)
    is_absent = np.all([np.roll(angles == 0, lag, axis=1) for lag in range(running)], axis=0)
    return beyond_outliers((when_present * is_absent).max(axis=0))


def _vanished(case: ColumnCase, new: Counter[str]) -> Iterator[Finding]:
    least = 0 if len(case.spec.labels) <= _SHORT_LIST else _SMALL_SHARE * case.limits.tolerance
    gone = [one for one in case.departures.get("shares", ()) if one.value == 0 and one.usual >= least]
    gone = [one for one in gone if case.old(case.history.counts[one.row]).sum() >= _FEWEST_TO_BE_MISSED]
    if not gone:
        return
    size = angle(max(one.usual for one in gone)) / case.limits.tolerance
    names = listed([case.spec.labels[one.row] for one in sorted(gone, key=lambda one: -one.usual)])
    share, no_longer = sum(one.usual for one in gone), "no longer occurs" if len(gone) == 1 else "no longer occur"
    successors = Counter(dict(new.most_common(len(gone))))
    new_share = successors.total() / case.filled
    is_renamed = share / _RENAMED_RATIO < new_share < share * _RENAMED_RATIO
    # A label may be absent by chance, but a new one does not then take its place.
    if size <= MULTIPLES.warn * _largest_absent(case, FEWEST_BATCHES if is_renamed else 1):
        return
    if is_renamed:
        what = (
            f"{names} (usually {percent(share)}) {no_longer}, and"
            f" {listed(_by_count(successors))} ({percent(new_share)}) {'is' if len(successors) == 1 else 'are'} new"
        )
        yield case.finding("fail", "category", what, "a renamed label", _blame(case, successors))
        return
    what = f"{names} {no_longer}: the usual rate of {percent(share)} would give about"
    fails = any(one.rarity == "fail" and one.usual >= _RENAMED_RATIO * least for one in gone)
    cause = "a filter, a source that is down, or merged labels"
    yield case.finding(
        "fail" if fails else "warn", "category", f"{what} {counted(round(share * case.filled), 'row')}", cause
    )


def _turnover(case: ColumnCase) -> float:
    """The share of labels that may have come or gone since the history, at the pace that they did within it."""
    shares = np.nan_to_num(case.history.counts / case.history.filled)[:, case.others]
    if not case.has_history or not len(shares):
        return 0
    first, last = shares[:, :2].mean(axis=1), shares[:, -2:].mean(axis=1)
    return float(max(last[first == 0].sum(), first[last == 0].sum())) * max(1, case.ahead) * case.limits.tolerance


def _new_labels(case: ColumnCase, new: Counter[str], novelty: np.ndarray) -> Iterator[Finding]:
    if not new:
        return
    what = f"{how_many(new.total(), case.filled)} labelled {listed(_by_count(new))}, which the history does not have"
    share, turnover, departure = new.total() / case.filled, _turnover(case), case.rise("novelty")
    # A list that has had labels of one batch alone has others that the history happened to miss.
    is_open = np.count_nonzero(case.old(novelty)) > (new.total() > 1 and case.has_history)
    if departure is not None and share > MULTIPLES.warn * turnover:
        level = departure.level if share > MULTIPLES.fail * turnover else "warn"
        yield case.finding(level, "category", what, blame=_blame(case, new))
    elif len(case.spec.labels) <= _SHORT_LIST and not turnover and not is_open:
        yield case.finding("warn", "category", what, blame=_blame(case, new))


def _shares(case: ColumnCase) -> Iterator[Finding]:
    moved = [one for one in case.departures.get("shares", ()) if one.level and one.usual > 0]
    if not moved:
        return
    level: Level = "fail" if any(one.level == "fail" for one in moved) else "warn"
    if case.spec.role == "flag":
        rarer = min(moved, key=lambda one: one.usual)
        what = f"the rate of {listed([case.spec.labels[rarer.row]])} is {rate_change(rarer.usual, rarer.value)}"
        yield case.finding(level, "rate", what)
        return
    moved.sort(key=lambda one: -abs(one.change))
    change, swing = abs(moved[0].change) / case.limits.tolerance, case.history.swing
    if change <= MULTIPLES.fail * swing or abs(moved[0].value - moved[0].usual) <= MULTIPLES.fail * _turnover(case):
        level = "warn"
    if change > MULTIPLES.warn * swing:
        moves = [f"{listed([case.spec.labels[one.row]])} {rate_change(one.usual, one.value)}" for one in moved[:3]]
        yield case.finding(level, "rate", f"the mix of labels changed: {'; '.join(moves)}")
