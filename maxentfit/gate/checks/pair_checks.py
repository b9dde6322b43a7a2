"""Checks between columns: associations, orders, and levels that move together."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import Repeats
from maxentfit.gate.checks.column_case import Case, ColumnCase, ColumnHistory, serial_design_effect
from maxentfit.gate.checks.grading import Figure, Floors, share_figure
from maxentfit.gate.checks.presence import FEWEST_FOR_TOGETHER, TOGETHER
from maxentfit.gate.checks.shifts import LEVEL_FLOORS
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.pairs import order_blame
from maxentfit.gate.history.profiles import PairProfile
from maxentfit.gate.history.series import median
from maxentfit.gate.history.specs import LABELLED_ROLES, ColumnPair
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import how_many, with_cause

# As shares of the usual strength. A strong association fails when it has lost much less than all of it.
_STRENGTH_FLOORS = Floors(0.35, 0.45)
_STRONG = 0.55
# A correlation's standard error, times root n, falls towards 0 as it nears 1. Ties and outliers keep it from this.
_LEAST_NOISE = 0.4
# A column is a series if each row is correlated this much with the next.
_PERSISTENT = 0.5
# Between measurements an order may be a coincidence of their sizes, which a few rows can break.
_ORDER_FLOORS = Floors(0.07, 0.14)
_STEPS_TOGETHER = 0.75
_FEWEST_BLANKS = 10


def figures(
    pair: ColumnPair, series: PairProfile, first: ColumnHistory, second: ColumnHistory
) -> dict[Hashable, Figure]:
    """`series` holds the pair's figures as arrays over the batches."""
    rows, values = np.array(series)
    if pair.kind == "order":
        return {"order": share_figure(values, rows, _ORDER_FLOORS)}
    if pair.kind == "unique":
        return {"repeats": share_figure(values, rows, _ORDER_FLOORS)}
    usual = median(values[: first.past])
    # Two slow series agree or differ by chance. So many of their rows count as one, unless either was shuffled.
    slowest = np.nan_to_num(np.minimum(first.measures.persistence, second.measures.persistence))
    design_effect = np.maximum(
        serial_design_effect(np.minimum(slowest, median(slowest)) ** 2),
        math.sqrt(min(first.design_effect, second.design_effect)),
    )
    noise = np.sqrt(design_effect / rows) * np.maximum(1 - np.minimum(usual**2, values**2), _LEAST_NOISE)
    strength = Figure(np.sign(usual) * values, _STRENGTH_FLOORS.times(max(abs(usual), _STRONG)), noise)
    found: dict[Hashable, Figure] = {"strength": strength, "weakest": strength._replace(from_record=True)}
    if first.spec.role == second.spec.role == "measurement" and first.past >= FEWEST_FOR_TOGETHER:
        found.update(_levels_apart(first, second))
    return found


def _levels_apart(first: ColumnHistory, second: ColumnHistory) -> Iterator[tuple[str, Figure]]:
    """The season moves two related columns as one, so a fault in one shows best against the other."""
    ones, others = (column.spec.scale.invert(column.measures.level) for column in (first, second))
    known = np.flatnonzero(~np.isnan(ones + others)[: first.past])
    if len(known) < FEWEST_FOR_TOGETHER or "max_shift" in first.limits.given | second.limits.given:
        return
    correlation = np.corrcoef(ones[known], others[known])[0, 1]
    # Any two trends are correlated. Only levels that also step together from batch to batch are tied.
    in_steps = np.corrcoef(np.diff(ones[known]), np.diff(others[known]))[0, 1]
    if abs(correlation) >= TOGETHER and abs(in_steps) >= _STEPS_TOGETHER:
        slope = np.sign(correlation) * ones[known].std() / others[known].std()
        # A normal distribution's 10th and 90th percentiles lie 2.5 standard deviations apart.
        widths = (first.typical.q90 - first.typical.q10, abs(slope) * (second.measures.q90 - second.measures.q10)[-1])
        spread = np.nanmax(widths) / 2.5
        # The line is less certain the further it is taken past the history.
        outside = np.nan_to_num(abs(others[-1] - np.clip(others[-1], others[known].min(), others[known].max())))
        floors = LEVEL_FLOORS.times(2 * spread + abs(slope) * outside)
        yield "apart", Figure(ones - slope * others, floors, spread / np.sqrt(first.measures.body))


def check_pair(
    pair: ColumnPair, series: PairProfile, case: Case, first: ColumnCase, second: ColumnCase
) -> Iterator[Finding]:
    rows, values = np.array(series)
    if pair.kind == "order":
        yield from _order(pair, values, rows[case.at], case, first, second)
        return
    now, usual = values[case.at], median(case.old(values))
    # A column that has hardly varied can show no association.
    if math.isnan(now + usual) or any(
        column.profile.presence.top > max(0.9, median(column.history.presence.top)) for column in (first, second)
    ):
        return
    if pair.kind == "filling" and (second.departure("missing") or second.digest.missing < _FEWEST_BLANKS):
        return  # other cells are empty than before, and not just in other rows
    departure, weakest = case.departure("strength"), case.rarity("weakest")
    level = departure.level if departure is not None and not departure.rose else None
    strength, stray = now * np.sign(usual), None
    if departure is not None and level and -departure.change < _STRENGTH_FLOORS.warn:
        level = "warn"  # a moderate association fails only when it is gone
    # With no association at all, the standard error is one over root n.
    if strength < min(3 / math.sqrt(rows[case.at]), abs(usual) / 2):
        stray = _out_of_step(first, second)
        # A strong association may vary widely, and still it is never anywhere near to none.
        has_vanished = (
            weakest is not None and abs(usual) >= _STRONG and -weakest.change > strength * first.limits.tolerance
        )
        if stray is not None or has_vanished:
            level = "fail"
    if level is not None and pair.kind == "filling":
        what = (
            f"{shorten(first.name)} no longer tells when {shorten(second.name)} is filled: their association is"
            f" {now:.2f}, and usually {usual:.2f}"
        )
        yield Finding(
            level, "relation", (second.name, first.name), with_cause(what, "cells that have moved to other rows")
        )
    elif level is not None:
        yield _weakened(level, first, second, now, usual, stray)
    elif departure := case.departure("apart"):
        one = float(first.spec.scale.invert(np.array(first.profile.measures.level)))
        what = (
            f"{shorten(first.name)} and {shorten(second.name)} have always moved together, and have parted: the first"
            f" is around {one:.4g}, where the second would put it at {one - departure.value + departure.usual:.4g}"
        )
        cause = "one of them has other units or a new zero point" if departure.level == "fail" else None
        yield Finding(departure.level or "warn", "relation", (first.name, second.name), with_cause(what, cause))


def check_unique_pair(pair: ColumnPair, series: PairProfile, case: Case, digest: BatchDigest) -> Iterator[Finding]:
    if departure := case.rise("repeats"):
        rows, repeats = np.array(series)[:, case.at]
        names, counter = (pair.first, pair.second), digest.combinations.get((pair.first, pair.second))
        both = " and ".join(map(shorten, names))
        what = f"{how_many(repeats, rows, 'row')} a repeat in {both}, which were unique together"
        blame = None if counter is None else Repeats(names, counter.repeated_keys(), whole_rows=True)
        yield Finding(departure.level or "warn", "id", names, with_cause(what, "a join that multiplies rows"), blame)


def _out_of_step(first: ColumnCase, second: ColumnCase) -> ColumnCase | None:
    """Of two columns whose rows have each followed from the last, the one that has stopped while the other has not."""
    for one, other in ((first, second), (second, first)):
        slow = (one.typical, other.typical, other.profile.measures)
        if all(measures.persistence > _PERSISTENT for measures in slow):
            weakest = one.old(one.history.measures.persistence).min(initial=1)
            if one.profile.measures.persistence < weakest / 2 / one.limits.tolerance:
                return one
    return None


def _weakened(
    level: Level, first: ColumnCase, second: ColumnCase, now: float, usual: float, stray: ColumnCase | None
) -> Finding:
    is_labelled = first.spec.role in LABELLED_ROLES or second.spec.role in LABELLED_ROLES
    measure = "association" if is_labelled else "rank correlation"
    change = "no longer go together" if level == "fail" else "go together less than they did"
    names = f"{shorten(first.name)} and {shorten(second.name)}"
    what = f"{names} {change}: their {measure} is {now:.2f}, and usually {usual:.2f}"
    if level == "fail":
        culprit = "one of them" if stray is None else shorten(stray.name)
        what = with_cause(what, f"{culprit} was sorted or joined out of step with its rows")
    return Finding(level, "relation", (first.name, second.name), what)


def _order(
    pair: ColumnPair, counts: np.ndarray, rows: float, case: Case, first: ColumnCase, second: ColumnCase
) -> Iterator[Finding]:
    count, is_dated = counts[case.at], first.spec.role == "date"
    if not count > 0:
        return
    departure = case.rise("order")
    # An end before its start is impossible, however few rows have it.
    level = "fail" if is_dated and not case.is_habit(counts) else departure and departure.level
    if level:
        what = (
            f"{how_many(count, rows, 'row')} out of order: {shorten(pair.first)} is {'after' if is_dated else 'above'}"
            f" {shorten(pair.second)}, as it {'hardly ever' if case.old(counts).any() else 'never'} was"
        )
        cause = "the two columns are swapped" if count > rows / 2 else "one of them is wrong in these rows"
        blame = order_blame(pair, {first.name: first.spec})
        yield Finding(level, "order", (pair.first, pair.second), with_cause(what, cause), blame)
