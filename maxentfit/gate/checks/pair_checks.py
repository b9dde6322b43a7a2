"""Checks between columns: associations, orders, and figures that move together."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import shorten
from maxentfit.gate.blame import EmptyCells
from maxentfit.gate.checks.bands import median, without_outliers
from maxentfit.gate.checks.column_case import ColumnCase, serial_design_effect
from maxentfit.gate.checks.grading import Floors, ShareFloors, Tally
from maxentfit.gate.checks.presence import MISSING_FLOORS
from maxentfit.gate.checks.shifts import LEVEL_FLOORS, level_spread
from maxentfit.gate.history.pairs import order_blame
from maxentfit.gate.history.profiles import PairProfile
from maxentfit.gate.history.specs import LABELLED_ROLES, ColumnPair
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import how_many, percent, rate_change, with_cause

# As shares of the usual strength. A strong association fails when it has lost much less than all of it.
_STRENGTH_FLOORS = Floors(0.35, 0.45)
_STRONG = 0.55
_NEARLY_PERFECT = 0.99
# A correlation's standard error, times root n, falls towards 0 as it nears 1. Ties and outliers keep it from this.
_LEAST_NOISE = 0.4
_ERRORS_FROM_NONE = 3
_MOSTLY_TIED = 0.9
_LATELY = 3  # batches
# A column is a series if each row is correlated this much with the next.
_PERSISTENT = 0.5
_ORDER_FLOORS = ShareFloors(gap=Floors(0.01, 0.02), ratio=Floors(3, 5), least=Floors(0, 0))
# Between measurements an order may be a coincidence of their sizes, which a few rows can break.
_LOOSE_ORDER_FLOORS = ShareFloors(gap=Floors(0.02, 0.1), ratio=Floors(3, 5), least=Floors(0.005, 0.02))
# Two figures move together if their correlation over at least this many batches is this high.
_FEWEST_BATCHES = 8
_TOGETHER = 0.9
_STEPS_TOGETHER = 0.75
# A normal distribution's 10th and 90th percentiles lie this many standard deviations apart.
_DECILES_APART = 2.5
# The more cells two columns lack, the more their shares differ by chance, so the floor rises at this rate.
_FLOOR_RISE = 15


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
    if any(column.profile.presence.top > max(_MOSTLY_TIED, _usual_top(column)) for column in (first, second)):
        return  # a column that has hardly varied can show no association
    design_effect = max(
        math.sqrt(min(first.design_effect, second.design_effect)), min(first.clustering, second.clustering)
    )
    shared = _shared_design_effect(first, second)
    noise = math.sqrt(max(design_effect, shared)) * max(1 - usual**2, _LEAST_NOISE)
    departure = case.grader.of_value(
        values,
        new.value,
        _STRENGTH_FLOORS.times(max(abs(usual), _STRONG)),
        noise=noise / math.sqrt(new.rows),
        old_noise=noise / math.sqrt(max(median(rows), 1)),
    )
    level = departure.level if departure is not None and departure.rose == (usual < 0) else None
    stray = _out_of_step(first, second) if _is_faint(new, usual) else None
    if stray is not None or _has_vanished(values, new, case, shared):
        level = "fail"
    if level is not None:
        yield _weakened(level, first, second, new.value, usual, stray)
    elif first.spec.role == second.spec.role == "measurement":
        yield from _levels_apart(first, second)


def _usual_top(case: ColumnCase) -> float:
    return median(case.history(lambda old: old.presence.top))


def _is_faint(new: PairProfile, usual: float) -> bool:
    """Whether an association could be none at all, for which the standard error is one over root n."""
    return new.value * np.sign(usual) < min(_ERRORS_FROM_NONE / math.sqrt(new.rows), abs(usual) / 2)


def _shared_design_effect(first: ColumnCase, second: ColumnCase) -> float:
    """Two slow series agree or differ by chance. This many of their rows count as one, unless either was shuffled."""
    figures = [measures.persistence for case in (first, second) for measures in (case.typical, case.profile.measures)]
    return serial_design_effect(max(float(np.nan_to_num(figures).min()), 0) ** 2)


def _has_vanished(history: Array, new: PairProfile, case: ColumnCase, design_effect: float) -> bool:
    """A strong association may vary widely, and still it is never anywhere near to none."""
    history = history[~np.isnan(history)]
    usual = median(history)
    weakest = (np.sign(usual) * history)[without_outliers(history - usual)].min()
    strength = np.sign(usual) * new.value
    lately = abs(median(history[-_LATELY:]))  # it may have been fading
    errors = (math.atanh(min(abs(usual), lately, _NEARLY_PERFECT)) - strength) * math.sqrt(new.rows / design_effect)
    is_gone = abs(usual) >= _STRONG and _is_faint(new, usual) and strength < weakest / 2 / case.limits.tolerance
    return bool(is_gone) and case.grader.is_significant(errors, "warn")


def _out_of_step(first: ColumnCase, second: ColumnCase) -> ColumnCase | None:
    """Of two columns whose rows have each followed from the last, the one that has stopped while the other has not."""
    for one, other in ((first, second), (second, first)):
        if one.typical.persistence > _PERSISTENT and other.typical.persistence > _PERSISTENT:
            weakest = np.nanmin(one.history(lambda old: old.measures.persistence))
            has_stopped = one.profile.measures.persistence < weakest / 2 / one.limits.tolerance
            if has_stopped and other.profile.measures.persistence > _PERSISTENT:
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
    pair: ColumnPair, rows: Array, values: Array, new: PairProfile, case: ColumnCase, cases: Mapping[str, ColumnCase]
) -> Iterator[Finding]:
    if not new.value > 0:
        return
    is_dated = case.spec.role == "date"
    tally = Tally(new.value, new.rows)
    departure = case.grader.of_share(values, rows, tally, _ORDER_FLOORS if is_dated else _LOOSE_ORDER_FLOORS)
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


def _step_together(one: Array, other: Array) -> bool:
    """Any two trends are correlated. Only figures that also step together from batch to batch are tied."""
    known = ~np.isnan(one) & ~np.isnan(other)
    return bool(abs(np.corrcoef(np.diff(one[known]), np.diff(other[known]))[0, 1]) >= _STEPS_TOGETHER)


def _levels_apart(first: ColumnCase, second: ColumnCase) -> Iterator[Finding]:
    """The season moves two related columns as one, so a fault in one shows best against the other."""
    ones, others = (case.history(lambda old: old.measures.level) for case in (first, second))
    new_one, new_other = first.profile.measures, second.profile.measures
    if math.isnan(new_one.level) or math.isnan(new_other.level) or first.limits.given & {"max_shift"}:
        return
    ones, others = first.spec.scale.invert(ones), second.spec.scale.invert(others)
    line = _line_through(ones, others)
    if line is None or second.limits.given & {"max_shift"} or not _step_together(ones, others):
        return
    slope, intercept = line
    one = float(first.spec.scale.invert(np.array(new_one.level)))
    other = float(second.spec.scale.invert(np.array(new_other.level)))
    widths = (first.typical.q90 - first.typical.q10, abs(slope) * (new_other.q90 - new_other.q10))
    spread = max(widths) / _DECILES_APART or level_spread(first)
    # The line is less certain the further it is taken past the history.
    outside = max(other - np.nanmax(others), np.nanmin(others) - other, 0)
    floors = LEVEL_FLOORS.times(2 * spread + abs(slope) * outside)
    departure = first.grader.of_value(
        ones - slope * others - intercept,
        one - slope * other - intercept,
        floors,
        noise=spread / math.sqrt(new_one.body),
        old_noise=spread / math.sqrt(max(first.typical.body, 1)),
    )
    if departure is not None:
        expected = slope * other + intercept + departure.usual
        what = (
            f"{shorten(first.name)} and {shorten(second.name)} have always moved together, and have parted:"
            f" the first is around {one:.4g}, where the second would put it at {expected:.4g}"
        )
        cause = "one of them has other units or a new zero point" if departure.level == "fail" else None
        yield Finding(departure.level, "relation", (first.name, second.name), with_cause(what, cause))


def check_missing_alone(case: ColumnCase, cases: Mapping[str, ColumnCase]) -> Iterator[Finding]:
    """Where cells go missing together, as a cancelled order's do, one column that is missing alone is a fault."""
    share = case.digest.missing / case.rows
    shares = _missing_shares(case)
    if case.limits.rules_missing or not share > median(shares) + MISSING_FLOORS.least.fail:
        return
    lines = {other.name: _line_through(shares, _missing_shares(other)) for other in cases.values() if other is not case}
    departures = []
    for name, line in lines.items():
        if line is None or line[0] < 0:
            continue
        other = cases[name]
        residuals = shares - line[0] * _missing_shares(other) - line[1]
        expected = min(max(line[0] * other.digest.missing / other.rows + line[1], 0), 1)
        floors = MISSING_FLOORS.least.times(1 + _FLOOR_RISE * expected)
        noise = math.sqrt(max(expected, 1 / case.rows) / case.rows)
        departure = case.grader.of_value(residuals, share - expected, floors, noise)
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
