"""Checks between columns: associations, orders, figures that move together, and columns that have changed places."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import shorten
from maxentfit.gate.blame import EmptyCells
from maxentfit.gate.checks.bands import median, without_freaks
from maxentfit.gate.checks.case import ColumnCase
from maxentfit.gate.checks.distribution import LEVEL_FLOORS, distance_between, level_spread
from maxentfit.gate.checks.grading import Floors, ShareFloors, Tally
from maxentfit.gate.checks.presence import MISSING_FLOORS
from maxentfit.gate.history.pairs import order_blame
from maxentfit.gate.history.profiles import PairProfile
from maxentfit.gate.history.specs import LABELLED_ROLES, ColumnPair
from maxentfit.gate.verdict import Finding
from maxentfit.gate.wording import describe_change, how_many, percent, rate_change, with_cause

# As shares of the usual strength. A strong association fails when it has lost much less than all of it.
_STRENGTH_FLOORS = Floors(0.2, 0.35)
_ORDER_FLOORS = ShareFloors(gap=Floors(0.01, 0.02), ratio=Floors(3, 5), least=Floors(0, 0))
# Between measurements an order may be a coincidence of their sizes, which a few rows can break.
_LOOSE_ORDER_FLOORS = ShareFloors(gap=Floors(0.02, 0.1), ratio=Floors(3, 5), least=Floors(0.005, 0.02))
# Two figures move together if their correlation over at least this many batches is this high.
_FEWEST_BATCHES = 8
_TOGETHER = 0.9


def check_pair(
    pair: ColumnPair, history: Sequence[PairProfile], new: PairProfile, first: ColumnCase, second: ColumnCase
) -> Iterator[Finding]:
    rows, values = np.array(history, dtype=float).T
    # Of the two columns' tolerances, the wider one holds.
    case = max((first, second), key=lambda case: case.limits.tolerance)
    if pair.kind == "order":
        yield from _order(pair, rows, values, new, case, {first.name: first, second.name: second})
        return
    usual = median(values)
    if math.isnan(usual) or math.isnan(new.value):
        return
    # Under no association the standard error is one over root n, and with one it is less.
    dependence = math.sqrt(min(first.dependence, second.dependence))
    noise = math.sqrt(dependence) * max(1 - usual**2, 0.4)
    departure = case.yardstick.of_value(
        values,
        new.value,
        _STRENGTH_FLOORS.times(max(abs(usual), 0.6)),
        noise=noise / math.sqrt(new.rows),
        old_noise=noise / math.sqrt(max(median(rows), 1)),
    )
    if departure is not None and departure.rose == (usual < 0):
        names = f"{shorten(pair.first)} and {shorten(pair.second)}"
        is_labelled = first.spec.role in LABELLED_ROLES or second.spec.role in LABELLED_ROLES
        measure = "association" if is_labelled else "rank correlation"
        what = f"{names} no longer go together: their {measure} is {new.value:.2f}, and usually {departure.usual:.2f}"
        cause = "a column that was sorted or joined out of step with its rows" if departure.level == "fail" else None
        yield Finding(departure.level, "relation", (pair.first, pair.second), with_cause(what, cause))
    elif first.spec.role == second.spec.role == "measurement":
        yield from _levels_apart(first, second)


def _order(
    pair: ColumnPair, rows: Array, values: Array, new: PairProfile, case: ColumnCase, cases: Mapping[str, ColumnCase]
) -> Iterator[Finding]:
    if not new.value > 0:
        return
    is_dated = case.spec.role == "date"
    tally = Tally(new.value, new.rows)
    departure = case.yardstick.of_share(values, rows, tally, _ORDER_FLOORS if is_dated else _LOOSE_ORDER_FLOORS)
    never_before = median(values) == 0 and np.count_nonzero(np.nan_to_num(values)) <= 1
    if (departure is None or not departure.rose) and not (is_dated and never_before):
        return
    side = "after" if is_dated else "above"
    seldom = "hardly ever" if np.nansum(values) else "never"
    what = (
        f"{how_many(new.value, new.rows, 'row')} out of order:"
        f" {shorten(pair.first)} is {side} {shorten(pair.second)}, as it {seldom} was"
    )
    cause = "the two columns are swapped" if tally.share > 0.5 else "one of them is wrong in these rows"
    # An end before its start is impossible, however few rows have it.
    level = "fail" if departure is None or (is_dated and never_before) else departure.level
    blame = order_blame(pair, {name: case.spec for name, case in cases.items()})
    yield Finding(level, "order", (pair.first, pair.second), with_cause(what, cause), blame)


def _line_through(one: Array, other: Array) -> tuple[float, float] | None:
    """The slope and intercept that give one figure from another, if the two have moved together."""
    known = ~np.isnan(one) & ~np.isnan(other)
    one, other = one[known], other[known]
    if len(one) < _FEWEST_BATCHES or not np.ptp(one) or not np.ptp(other):
        return None
    correlation = np.corrcoef(one, other)[0, 1]
    if abs(correlation) < _TOGETHER:
        return None
    slope = float(np.sign(correlation) * one.std() / other.std())
    return slope, float(one.mean() - slope * other.mean())


def _levels_apart(first: ColumnCase, second: ColumnCase) -> Iterator[Finding]:
    """The season moves two related columns as one, so a fault in one shows best against the other."""
    ones, others = (case.history(lambda old: old.measures.level) for case in (first, second))
    new_one, new_other = first.profile.measures, second.profile.measures
    if math.isnan(new_one.level) or math.isnan(new_other.level) or first.limits.given & {"max_shift"}:
        return
    ones, others = first.spec.scale.restore(ones), second.spec.scale.restore(others)
    line = _line_through(ones, others)
    if line is None or second.limits.given & {"max_shift"}:
        return
    slope, intercept = line
    one = float(first.spec.scale.restore(np.array(new_one.level)))
    other = float(second.spec.scale.restore(np.array(new_other.level)))
    spread = (first.typical.q90 - first.typical.q10) / 2.5 or level_spread(first)
    # The line is less certain the further it is taken past the history.
    outside = max(other - np.nanmax(others), np.nanmin(others) - other, 0)
    floors = LEVEL_FLOORS.times(2 * spread + abs(slope) * outside)
    departure = first.yardstick.of_value(
        ones - slope * others - intercept,
        one - slope * other - intercept,
        floors,
        noise=spread / math.sqrt(new_one.body),
        old_noise=spread / math.sqrt(max(first.typical.body, 1)),
    )
    if departure is not None:
        change = describe_change(f"that puts {shorten(first.name)}", slope * other + intercept + departure.usual, one)
        what = f"{shorten(first.name)} and {shorten(second.name)} have always moved together, and have parted; {change}"
        cause = "one of them has other units or a new zero point" if departure.level == "fail" else None
        yield Finding(departure.level, "relation", (first.name, second.name), with_cause(what, cause))


def check_missing_alone(case: ColumnCase, cases: Mapping[str, ColumnCase]) -> Iterator[Finding]:
    """Where cells go missing together, as a cancelled order's do, one column that is missing alone is a fault."""
    share = case.digest.missing / case.rows
    shares = _missing_shares(case)
    if not share > median(shares) + MISSING_FLOORS.least.fail or case.limits.given & {
        "max_missing",
        "max_missing_increase",
    }:
        return
    lines = {other.name: _line_through(shares, _missing_shares(other)) for other in cases.values() if other is not case}
    departures = []
    for name, line in lines.items():
        if line is None or line[0] < 0:
            continue
        other = cases[name]
        residuals = shares - line[0] * _missing_shares(other) - line[1]
        expected = min(max(line[0] * other.digest.missing / other.rows + line[1], 0), 1)
        floors = MISSING_FLOORS.least.times(1 + 15 * expected)
        noise = math.sqrt(max(expected, 1 / case.rows) / case.rows)
        departure = case.yardstick.of_value(residuals, share - expected, floors, noise)
        if departure is None or not departure.rose or departure.level != "fail":
            return
        departures.append((float(np.nanstd(residuals)), name, expected))
    if departures:
        _, name, expected = min(departures)
        what = (
            f"missing values {rate_change(expected, share)}; they usually go missing together with those of"
            f" {shorten(name)}, of which {percent(cases[name].digest.missing / case.rows)} are"
        )
        yield case.finding(
            "fail", "missing", what, "a failed join, or a source that is partly down", EmptyCells(case.name)
        )


def _missing_shares(case: ColumnCase) -> Array:
    return case.history(lambda old: old.presence.missing) / case.old_rows


def swapped_pairs(suspects: Sequence[ColumnCase]) -> Iterator[tuple[str, str]]:
    """Among columns with findings, pairs in which each one's values are like the other's history."""
    taken: set[str] = set()
    for first, second in combinations(suspects, 2):
        if not taken & {first.name, second.name} and _looks_like(first, second) and _looks_like(second, first):
            taken |= {first.name, second.name}
            yield first.name, second.name


def _looks_like(case: ColumnCase, other: ColumnCase) -> bool:
    """Whether the new values of `case` are nearer to the history of `other` than to their own."""
    if other.spec.role in LABELLED_ROLES:
        labels = case.digest.labels() or Counter()
        theirs = sum(labels[label] for label in (*other.spec.labels, *other.spec.rare_labels))
        own = sum(labels[label] for label in (*case.spec.labels, *case.spec.rare_labels))
        return theirs > 0.9 * case.filled and own < theirs / 2
    body = case.digest.numbers.bins.without(other.spec.set_aside)
    if other.spec.role != "measurement" or not body.total or math.isnan(other.typical.level):
        return False
    level = float(other.spec.scale.tame(body.middles) @ body.counts / body.total)
    levels = other.history(lambda old: old.measures.level)
    departures = levels[~np.isnan(levels)] - other.typical.level
    allowed = 2 * np.abs(departures[without_freaks(departures)]).max() + level_spread(other) / 2
    if abs(level - other.typical.level) > allowed:
        return False
    if case.spec.role != "measurement":
        return True
    new = case.profile.measures.quantiles
    own, theirs = (np.abs(new - typical.quantiles).sum() for typical in (case.typical, other.typical))
    return bool(theirs < own / 2 or distance_between(other.typical.quantiles, new) < 0.1)
