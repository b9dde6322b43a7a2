"""Checks of each segment against its own history: its rows, and the missing cells, zeros and size of its columns."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import shorten
from maxentfit.gate.blame import Blame, Both, EmptyCells, LabelledAs
from maxentfit.gate.checks.causes import units_cause
from maxentfit.gate.checks.column_case import Case, ColumnHistory, swing_of
from maxentfit.gate.checks.grading import MULTIPLES, Departure, Figure, Floors, angle, share_figure
from maxentfit.gate.history.measuring import FEWEST_VALUES
from maxentfit.gate.history.profiles import BatchProfile, SegmentProfile
from maxentfit.gate.history.series import row_medians
from maxentfit.gate.verdict import Finding, Kind, Segment
from maxentfit.gate.wording import counted, describe_change, listed, percent, with_cause

# In the middle of the range. A small segment's rows are judged by their ratio, and fail at about a half.
_ROW_FLOORS = Floors(0.11, 0.15)
_EXCESS_FLOORS = Floors(0.55, 0.8)
SIZE_FLOORS = Floors(math.log(1.5), math.log(1.75))
# Values of either sign, such as delays, change their size far more freely.
_EITHER_SIGN = 3.2
# A change in more than this share of the segments is one of the whole table.
_MINORITY = 1 / 3
_DAYS_UNSEEN = 120


class SegmentKey(NamedTuple):
    """The subject of one column's figures in the segments of `by`. Those of their rows have no column."""

    by: str
    column: str | None = None


def row_figures(by: ColumnHistory, width: int, batches: Sequence[BatchProfile], grows: bool) -> dict[Hashable, Figure]:
    """In a file that `grows`, they are of the new rows."""
    if by.spec.role == "flag":
        return {}  # its rate says the same
    profiles = [SegmentProfile() if batch.has_refused(by.name) else batch.segment(by.name) for batch in batches]
    rows = _laid_out([profile.rows for profile in profiles], [profile.rows for profile in profiles], width, 1)[0]
    totals = by.rows
    if grows:
        rows, totals = (np.diff(counts, prepend=np.nan) for counts in (rows, totals))
        totals[~(totals > 0) | ~by.is_settled | ~np.roll(by.is_settled, 1)] = np.nan
    figure = share_figure(rows, totals, Floors(0, 0), _ROW_FLOORS, f"Share of the {'new ' * grows}rows in {{}}")
    return {"new rows" if grows else "rows": figure._replace(steady=True)}


def column_figures(
    by: str, column: ColumnHistory, width: int, batches: Sequence[BatchProfile]
) -> dict[Hashable, Figure]:
    profiles = [SegmentProfile() if batch.has_refused(column.name) else batch.segment(by) for batch in batches]
    sampled = [profile.sampled for profile in profiles]
    rows = _laid_out(sampled, sampled, width, 1)[0]
    lines = [profile.columns.get(column.name, ()) for profile in profiles]
    missing, *of_values = _laid_out(lines, sampled, width, 4 if column.spec.size else 1)
    found: dict[Hashable, Figure] = {}
    if np.nansum(missing):
        found["missing"] = _excess(
            missing, rows, column.past, "Share of cells in {} that are missing, beyond that elsewhere"
        )
    if not of_values:
        return found
    body, sizes, spreads = of_values
    if np.nansum(rows - missing - body):
        found["zeros"] = _excess(
            rows - missing - body, rows - missing, column.past, "Share of zeros in {}, beyond that elsewhere"
        )
    # The mean of a few rows is at the mercy of one, unless they are the same things each time.
    is_panel = column.past > 1 and not (np.abs(rows - row_medians(rows))[:, : column.past] > 0).any()
    sizes = np.where((is_panel & (body == row_medians(body))) | (body >= FEWEST_VALUES), sizes, np.nan)
    # What moves all the segments is for the column's own checks. Of two, the one that has not moved is taken as right.
    moves = sizes - row_medians(sizes[:, : column.past])
    common = row_medians(np.vstack([moves, np.zeros(len(batches))]).T)[:, 0]
    # A segment that holds most of the rows, or has no other beside it, is the column itself.
    sizes[row_medians(rows)[:, 0] > (1 - _MINORITY) * np.nansum(row_medians(rows))] = np.nan
    sizes[:, (~np.isnan(moves)).sum(axis=0) < 2] = np.nan
    usual_spreads = row_medians(np.where(body > 2, spreads, np.nan))
    spreads = np.fmax(spreads, np.where(np.isnan(usual_spreads), np.fmax.reduce(spreads, axis=None), usual_spreads))
    found["size"] = Figure(
        sizes - common,
        SIZE_FLOORS.times(_EITHER_SIGN if column.typical.least < 0 < column.typical.most else 1),
        spreads / np.sqrt(body),
        "Typical size in {}, less what all segments share",
        column.spec.from_ratio_scale,
        steady=is_panel,
        drifts=True,
    )
    return found


def _laid_out(lines: Sequence[Sequence[float]], labels: Sequence[Sequence[float]], width: int, depth: int) -> Array:
    """By figure, label and batch. An older batch knew fewer `labels`."""
    figures = np.full((depth, width, len(lines)), np.nan)
    for at, (line, known) in enumerate(zip(lines, labels)):
        if len(line) == depth * len(known) > 0:
            figures[:, : len(known), at] = np.array(line).reshape(depth, -1)
    return figures


def _excess(hits: Array, totals: Array, past: int, title: str) -> Figure:
    """The share beyond twice that of the other segments, since a bad day for all hits some of them harder."""
    others = np.maximum(np.nansum(totals, axis=0) - totals, 1)
    elsewhere = (np.nansum(hits, axis=0) - hits) / others
    floors = _EXCESS_FLOORS.times(1 if np.nansum(hits[:, :past]) else 0.5)  # a column that has had none at all
    excess = share_figure(np.maximum(hits - 2 * elsewhere * totals, 0), totals, floors, title=title)
    return excess._replace(noise=0.5 * np.sqrt(1 / totals + 4 / others))


def check_segments(key: SegmentKey, labels: Sequence[str], case: Case, rows: Array) -> Iterator[tuple[float, Finding]]:
    """`rows` are each batch's. A finding comes with its size, by which the best explanation can be chosen."""
    # In months that nobody saw, one segment may have gone its own way.
    line = case.outlook.timeline
    is_long_after = line.dated and line.gaps[case.at] > max(_DAYS_UNSEEN, 1.5 * line.step)
    for name, departures in case.departures.items():
        moved = [one for one in departures if one.level and (name == "size" or one.rose == bool(key.column))]
        if key.column is None:
            moved = [one for one in (_beside_its_like(key, name, case, one) for one in moved) if one.level]
        if not moved or len(moved) > max(1, _MINORITY * len(labels)):
            continue
        moved.sort(key=lambda one: (one.level != "fail", -abs(one.change) / one.allowed.warn))
        worst = moved[0]
        named = [labels[one.row] for one in moved if one.level == worst.level]
        counted_rows = rows[case.at] - (rows[case.at - 1] if name == "new rows" else 0)
        kind, what, cause, blame = _described(key, name, worst, counted_rows)
        also = f"; and likewise in {listed(named[1:])}" if len(named) > 1 else ""
        message = f"where {shorten(key.by)} is {listed(named[:1])}, {what}{also}"
        within = LabelledAs(key.by, frozenset(named))
        level = "warn" if is_long_after else worst.level or "warn"
        finding = Finding(
            level,
            kind,
            (key.column or key.by,),
            with_cause(message, cause if level == "fail" else None),
            None if key.column is None else within if blame is None else Both(within, blame),
            segments=tuple(Segment(key.by, label) for label in named),
            figure=(key, name, worst.row),
        )
        yield abs(worst.change) / worst.allowed.warn, finding


def _beside_its_like(key: SegmentKey, name: Hashable, case: Case, fall: Departure) -> Departure:
    """A fall in rows counts only beyond what segments of up to about its size have done."""
    angles = case.outlook.figures[key, name].values[:, case.others]
    swing = swing_of(angles[~(row_medians(angles)[:, 0] > 2 * angle(fall.usual))])
    if -fall.change > MULTIPLES.fail * swing:
        return fall
    return fall._replace(level="warn" if -fall.change > MULTIPLES.warn * swing and fall.level == "fail" else None)


def _described(
    key: SegmentKey, name: Hashable, one: Departure, rows: float
) -> tuple[Kind, str, str | None, Blame | None]:
    if key.column is None:
        found, usual = (counted(round(share * rows), str(name).removesuffix("s")) for share in (one.value, one.usual))
        return "rows", f"the batch has {found}, and about {usual} would be usual", "a source that is partly down", None
    if name == "size":
        cause = units_cause(one.value / one.usual).text if one.value > 0 < one.usual else None
        return (
            "units" if one.level == "fail" else "shift",
            describe_change("typical size", one.usual, one.value),
            cause,
            None,
        )
    what = f"{percent(one.value)} more of the values are {'missing' if name == 'missing' else 'zero'} than elsewhere"
    if name == "missing":
        return "missing", what, "a source that no longer fills the column", EmptyCells(key.column)
    return "atom", what, "missing values filled in", None


def best_of(found: Mapping[SegmentKey, list[tuple[float, Finding]]]) -> list[Finding]:
    """One finding for each column. A fault in one store also shows in its region, but less clearly."""
    best: dict[str | None, Finding] = {}
    ranked = [(finding.fails, size, key.column, finding) for key, entries in found.items() for size, finding in entries]
    for _, _, column, finding in sorted(ranked, key=lambda entry: entry[:2]):
        best[column] = finding
    return list(best.values())
