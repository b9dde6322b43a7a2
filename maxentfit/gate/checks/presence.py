"""Checks of every column: its type, its missing cells, and one value in place of many."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import EmptyCells, WrongType
from maxentfit.gate.cell_keys import DateUnit
from maxentfit.gate.checks.bands import median
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.grading import Floors, ShareFloors, Tally, chance_of_none, share_evidence, usual_share
from maxentfit.gate.digests.column_digest import ColumnDigest
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import figure, how_many, percent, rate_change, with_cause

MISSING_FLOORS = ShareFloors(gap=Floors(0.05, 0.1), ratio=Floors(5, 10), least=Floors(0.01, 0.03))
_STRAY_FLOORS = ShareFloors(gap=Floors(0.02, 0.05), ratio=Floors(3, 5), least=Floors(0.001, 0.01))
_TOP_FLOORS = Floors(0.2, 0.4)
# Fewer missing cells are good news, unless so many fewer that something must have filled them in.
_FALL_WORTH_A_WARNING = 0.2
_RARE_ENOUGH_TO_FAIL = 1e-3


def check_type(case: ColumnCase) -> Iterator[Finding]:
    """One stray cell fails a column that has not been having them, since it stops a strict reader."""
    strays = case.profile.presence.strays
    if not strays:
        return
    old = case.history(lambda old: old.presence.strays)
    level: Level = "fail"
    if usual_share(old, case.old_filled) > 0:
        departure = case.grader.of_share(old, case.old_filled, Tally(strays, case.filled), _STRAY_FLOORS)
        if departure is None or not departure.rose:
            return
        level = departure.level
    unit = case.spec.unit if case.spec.role == "date" else None
    yield wrong_type(level, case.name, case.digest, strays, unit)


def wrong_type(level: Level, name: str, column: ColumnDigest, strays: float, unit: DateUnit | None = None) -> Finding:
    """The cells should be dates if there is a `unit`, and otherwise numbers."""
    noun, example = ("number", column.first_text) if unit is None else ("date", column.first_undated)
    if example is None:
        example = figure(column.numbers.bins.lows[0])
    wanted = f"a {noun}" if strays == 1 else f"{noun}s"
    what = f"{how_many(strays, column.filled)} not {wanted}, such as {shorten(example, 40)}"
    if strays > column.filled / 2:
        cause = "the column's type or format changed, or the columns have moved"
    else:
        cause = "an error message or a new spelling of missing in the cells"
    return Finding(level, "type", (name,), with_cause(what, cause), WrongType(name, unit))


def check_symbol(case: ColumnCase) -> Iterator[Finding]:
    """Numbers without a sign may be in any currency, so only another sign is a finding."""
    old, new = case.spec.symbol, case.digest.symbol
    if old is not None and new is not None and old != new:
        yield case.finding("fail", "units", f"the values are marked {shorten(new)}, and have been {shorten(old)}")


def check_missing(case: ColumnCase) -> Iterator[Finding]:
    old = case.history(lambda old: old.presence.missing)
    new = Tally(case.digest.missing, case.rows)
    usual = usual_share(old, case.old_rows)
    blame = EmptyCells(case.name)
    if math.isnan(usual) or case.limits.rules_missing:
        yield from _check_given_increase(case, new, usual)
        return
    if not case.filled and chance_of_none(case.old_filled, case.old_rows, case.rows) < _RARE_ENOUGH_TO_FAIL:
        what = f"{how_many(case.rows, case.rows)} missing, where {percent(usual)} usually are"
        yield case.finding("fail", "missing", what, "the source no longer fills the column, or a join failed", blame)
        return
    departure = case.grader.of_share(old, case.old_rows, new, MISSING_FLOORS)
    if departure is None:
        return
    what = f"missing values {rate_change(departure.usual, new.share)}"
    if departure.rose:
        cause = "a failed join, or a source that is partly down" if departure.level == "fail" else None
        yield case.finding(departure.level, "missing", what, cause, blame)
    elif departure.usual - new.share > _FALL_WORTH_A_WARNING:
        yield case.finding("warn", "missing", what, "empty cells are now filled with a default")


def _check_given_increase(case: ColumnCase, new: Tally, usual: float) -> Iterator[Finding]:
    if "max_missing_increase" not in case.limits.given or not usual < 1:
        return
    total = float(case.old_rows.sum())
    is_significant = case.grader.is_significant(share_evidence(new, Tally(usual * total, total)), "warn")
    if (new.share - usual) / (1 - usual) > case.limits.max_missing_increase and is_significant:
        what = f"missing values {rate_change(usual, new.share)}, more than max_missing_increase allows"
        yield case.finding("fail", "missing", what, blame=EmptyCells(case.name))


def check_variety(case: ColumnCase) -> Iterator[Finding]:
    """For columns whose values are not counted one by one: ids, codes, dates and text."""
    old = case.history(lambda old: old.presence.top)
    top = case.profile.presence.top
    noise = 0.5 / math.sqrt(max(case.filled, 1))
    old_noise = 0.5 / math.sqrt(max(np.nan_to_num(median(case.old_filled)), 1))
    departure = case.grader.of_value(old, top, _TOP_FLOORS, noise, old_noise)
    if departure is None or not departure.rose:
        return
    what = (
        f"{percent(top)} of the cells hold one and the same value, where {percent(max(departure.usual, 0))} usually do"
    )
    if case.spec.role in ("date", "date part"):
        # A short batch of a table that is dated by the day is all one date, and is none the worse for it.
        level = departure.level if case.grader.has_history else "warn"
        yield case.finding(level, "date", what, "a default date, or times that were cut off")
    else:
        yield case.finding(
            departure.level, "id" if case.spec.role == "id" else "text", what, "a default value filled in"
        )
