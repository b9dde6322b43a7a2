"""Checks of every column: its type, its missing cells, and one value in place of many."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import EmptyCells, WrongType
from maxentfit.gate.cell_keys import DateUnit
from maxentfit.gate.checks.column_case import ColumnCase, ColumnHistory
from maxentfit.gate.checks.grading import FEWEST_BATCHES, Figure, Floors, angle, share_figure
from maxentfit.gate.digests.column_digest import ColumnDigest
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import figure, how_many, listed, percent, rate_change, with_cause

_MISSING_FLOORS = Floors(0.1, 0.17)
_STRAY_FLOORS = Floors(0.04, 0.1)
_TOP_FLOORS = Floors(0.35, 0.55)
# Fewer missing cells are good news, unless so many fewer that something must have filled them in.
_FALL_WORTH_A_WARNING = 0.2
# Two figures move together if their correlation over at least this many batches is this high.
FEWEST_FOR_TOGETHER = 8
TOGETHER = 0.9
_FAILED_JOIN = "a failed join, or a source that is partly down"


def figures(column: ColumnHistory) -> dict[str, Figure]:
    presence, filled = column.presence, column.filled
    # However slowly a measurement moves, few of its rows count as one when it does not move at all.
    design_effect = min(column.design_effect, 3) if column.spec.role == "measurement" else 1
    return {
        "missing": share_figure(
            presence.missing, column.rows, _MISSING_FLOORS, title="Share of cells that are missing"
        ),
        "strays": share_figure(presence.strays, filled, _STRAY_FLOORS, title="Share of cells of another type"),
        "top": share_figure(
            presence.top * filled, filled, _TOP_FLOORS, None, "Share of the commonest value", design_effect
        ),
    }


def missing_together(columns: Sequence[ColumnHistory]) -> Iterator[tuple[str, Figure]]:
    """Where cells go missing together, as a cancelled order's do: each column's share beyond its closest partner's."""
    angles = {column.name: angle(column.presence.missing / column.rows) for column in columns}
    past = columns[0].past if columns else 0
    varying = [column for column in columns if np.ptp(angles[column.name][:past]) > _MISSING_FLOORS.warn]
    if len(varying) < 2 or past < FEWEST_FOR_TOGETHER:
        return
    correlations = np.corrcoef([angles[column.name][:past] for column in varying]) - np.eye(len(varying))
    for column, row in zip(varying, correlations):
        if row.max() > TOGETHER:
            excess = angles[column.name] - angles[varying[row.argmax()].name]
            yield column.name, Figure(excess, _MISSING_FLOORS, 0.5 / np.sqrt(column.rows))


def check_type(case: ColumnCase) -> Iterator[Finding]:
    """One stray cell fails a column that has not been having them, since it stops a strict reader."""
    strays = case.profile.presence.strays
    if not strays:
        return
    departure = case.rise("strays")
    level = (departure and departure.level) if case.is_habit(case.history.presence.strays) else "fail"
    if level:
        yield wrong_type(level, case.name, case.digest, strays, case.spec.unit if case.spec.role == "date" else None)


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
    if case.limits.rules_missing:
        yield from _check_given_increase(case)
        return
    blame, share = EmptyCells(case.name), case.digest.missing / case.rows
    departure, alone = case.rarity("missing"), case.rise("missing alone")
    if _has_lost_na(case):
        what = "the code NA, which the history always has, has turned to empty cells"
        yield case.finding("fail", "missing", what, "a tool that read NA as a missing value", blame)
    elif departure is not None and not case.filled and not case.is_habit(case.history.filled == 0):
        what = f"{how_many(case.rows, case.rows)} missing, where {percent(departure.usual)} usually are"
        yield case.finding("fail", "missing", what, "the source no longer fills the column, or a join failed", blame)
    elif departure is not None and departure.rose and departure.level == "fail":
        yield case.finding(
            "fail", "missing", f"missing values {rate_change(departure.usual, share)}", _FAILED_JOIN, blame
        )
    elif alone is not None and share > (usual := case.usual_share(case.history.presence.missing, case.history.rows)):
        what = f"missing values {rate_change(usual, share)}, without those of the columns that go missing with it"
        yield case.finding(alone.level, "missing", what, _FAILED_JOIN, blame)
    elif departure is not None and departure.level:
        what = f"missing values {rate_change(departure.usual, share)}"
        if departure.rose:
            yield case.finding("warn", "missing", what, blame=blame)
        elif departure.usual - share > _FALL_WORTH_A_WARNING:
            yield case.finding("warn", "missing", what, "empty cells are now filled with a default")


def _has_lost_na(case: ColumnCase) -> bool:
    if case.digest.written_na or not case.digest.missing:
        return False
    written = case.old(case.history.written_na)[-FEWEST_BATCHES:]
    empty = case.old(case.history.presence.missing - case.history.written_na)[-FEWEST_BATCHES:]
    return bool(len(empty) and written.all() and case.digest.missing > empty.max())


def _check_given_increase(case: ColumnCase) -> Iterator[Finding]:
    usual, share = case.usual_share(case.history.presence.missing, case.history.rows), case.digest.missing / case.rows
    if "max_missing_increase" not in case.limits.given or not usual < 1:
        return
    is_large = (share - usual) / (1 - usual) > case.limits.max_missing_increase
    if is_large and case.exceeds(share, case.rows, usual, case.old(case.history.rows).sum()):
        what = f"missing values {rate_change(usual, share)}, more than max_missing_increase allows"
        yield case.finding("fail", "missing", what, blame=EmptyCells(case.name))


def check_stuck(case: ColumnCase) -> Iterator[Finding]:
    """One number or label throughout, in a column that varies."""
    departure = case.rarity("top")
    labels = case.digest.labels() if departure is not None and departure.value == 1 else None
    if departure is not None and labels is not None and len(labels) == 1:
        is_number = case.spec.role == "measurement"
        value = f"exactly {figure(case.digest.numbers.bins.lows[0])}" if is_number else listed(list(labels))
        what = f"{how_many(case.filled, case.filled)} {value}, where {percent(1 - departure.usual)} usually differ"
        cause = "a default filled in" + (", or a sensor that is stuck" if is_number else "")
        yield case.finding("fail", "atom" if is_number else "category", what, cause)


def check_variety(case: ColumnCase) -> Iterator[Finding]:
    """For columns whose values are not counted one by one: ids, codes, dates and text."""
    departure = case.rise("top")
    if departure is None:
        return
    now, usual = percent(departure.value), percent(departure.usual)
    what = f"{now} of the cells hold one and the same value, where {usual} usually do"
    if case.spec.role in ("date", "date part"):
        # A short batch of a table that is dated by the day is all one date, and is none the worse for it.
        level = departure.level if case.has_history else "warn"
        yield case.finding(level, "date", what, "a default date, or times that were cut off")
    else:
        yield case.finding(
            departure.level, "id" if case.spec.role == "id" else "text", what, "a default value filled in"
        )
