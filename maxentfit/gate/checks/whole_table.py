"""Checks of the table as a whole: how many rows it has, and how many of them are copies."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import Repeats
from maxentfit.gate.checks.column_case import Case, ColumnCase
from maxentfit.gate.checks.grading import Figure, Floors, share_figure
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.digests.repeats import SKETCH_LENGTH
from maxentfit.gate.history.arrivals import resent_shares
from maxentfit.gate.history.profiles import BatchProfile
from maxentfit.gate.history.series import median
from maxentfit.gate.verdict import Finding
from maxentfit.gate.wording import counted, how_many, percent, with_cause

_ROW_FLOORS = Floors(math.log(1.3), math.log(1.75))
_RESENT_FLOORS = Floors(0.25, 0.4)
_DUPLICATE_FLOORS = Floors(0.002, 0.01)
# A lone table may hold any number of batches, so only a batch of this share of its rows, or a handful of them, fails.
_TINY_SHARE = 0.01
_HANDFUL = 10
_UNLIKE_SIZE = 3
# Too few rows fail, and do not just warn, under this share of the smallest batch of the history.
_OF_THE_SMALLEST = 0.6
_SHORT_CAUSE = "an export that was cut short, or a filter"
_COPY_CAUSE = "rows loaded twice, or a join that multiplies rows"


class TableHistory:
    """The figures of whole batches, as arrays. `by_period` says that the calendar cut the history."""

    def __init__(self, batches: Sequence[BatchProfile], past: int, by_period: bool) -> None:
        self.past = past
        is_learned = np.array([not batch.has_refused(None) for batch in batches])
        self.rows = np.where(is_learned, [batch.rows for batch in batches], np.nan)
        self.duplicates = np.where(is_learned, [batch.duplicates for batch in batches], np.nan)
        self.resent = np.where(is_learned, [batch.resent for batch in batches], np.nan)
        self.accepted = np.array([batch.has_accepted(None) for batch in batches])
        self.whole_rows = self.rows.copy()
        # Such a history seldom begins or ends with a whole period.
        for end in (0, past - 1) if by_period and len(batches) > past > 3 else ():
            if self.rows[end] < 0.9 * np.nanmin([*self.rows[1 : past - 1], np.inf]) and not self.accepted[end]:
                self.whole_rows[end] = np.nan

    def figures(self) -> dict[Hashable, Figure]:
        rows, copies = self.rows, self.duplicates
        # Rows also coincide by chance, and the more so the more of them there are.
        distinct = rows if median((copies / rows)[: self.past]) > _TINY_SHARE else rows - copies
        growth = np.maximum(distinct / median(distinct[: self.past]), 1)
        # A few copies matter where there are usually none. They can only be too many, so their scale is the plain one.
        usual = np.nan_to_num(median((copies / rows)[: self.past]))
        floors = Floors(*np.minimum(np.array(_DUPLICATE_FLOORS) + usual * np.array([1.5, 2.5]), [0.05, 0.07]))
        noise = 1.3 * np.sqrt(np.maximum(usual * (1 - usual), 1 / rows) / rows)
        return {
            "rows": Figure(np.log(self.whole_rows), _ROW_FLOORS, 1 / np.sqrt(rows), "Rows", np.exp, steady=True),
            "resent": share_figure(self.resent * SKETCH_LENGTH, np.array(SKETCH_LENGTH), _RESENT_FLOORS),
            "duplicates": Figure(copies / growth / rows, floors, noise),
        }


def is_far_too_small(rows: float, usual: float) -> bool:
    """Whether a batch is too small to be one, beside a table that is not known to be a batch itself."""
    if rows < _HANDFUL:
        return usual >= _HANDFUL * max(rows, _HANDFUL / 2)
    return rows < min(_TINY_SHARE * usual, _UNLIKE_SIZE * _HANDFUL)


def too_few_rows(rows: float, usual: float) -> Finding:
    what = f"there {'is' if rows == 1 else 'are'} only {counted(rows, 'row')}, where about {usual:,.0f} are usual"
    if not rows:
        what = f"there are no rows, where about {usual:,.0f} are usual"
    return Finding("fail", "rows", (), with_cause(what, _SHORT_CAUSE))


def check_row_count(table: TableHistory, case: Case, clock: ColumnCase | None, tolerance: float) -> Iterator[Finding]:
    rows, counts = table.rows[case.at], np.sort(case.old(table.whole_rows))
    departure = case.departure("rows")
    if not len(counts):
        return
    is_tiny = is_far_too_small(rows, counts[len(counts) // 4]) and (departure is not None or not case.has_history)
    if not rows or is_tiny:
        yield too_few_rows(rows, median(counts))
    elif len(counts) == 1:
        if max(rows / counts[0], counts[0] / rows) > _UNLIKE_SIZE * tolerance:
            what = f"there are {counted(rows, 'row')}, and the history's one batch has {counts[0]:,.0f}"
            yield Finding("warn", "rows", (), what)
    elif departure is not None:
        what = f"there are {counted(rows, 'row')}, where about {departure.usual:,.0f} are usual"
        span = clock.departure("span") if clock is not None and case.has_history else None
        # However widely the counts have varied, they have had a floor.
        is_far_the_smallest = rows * tolerance < min(departure.usual / _UNLIKE_SIZE, _OF_THE_SMALLEST * counts[0])
        if case.outlook.timeline.is_first_weekend(case.at):
            yield Finding("warn", "rows", (), with_cause(what, "the weekend, which the history has not seen"))
        elif not departure.rose and span is not None and not span.rose:
            what = f"{what}, and their dates cover only {math.exp(span.change):.0%} of the usual time"
            yield Finding("fail", "rows", (), with_cause(what, "an export that ran early, or was cut short"))
        elif departure.level == "warn" and not is_far_the_smallest:
            yield Finding("warn", "rows", (), what)
        else:
            cause = "several batches in one, or a join that multiplies rows" if departure.rose else _SHORT_CAUSE
            yield Finding("fail", "rows", (), with_cause(what, cause))


def duplicate_rows(digest: BatchDigest) -> Repeats:
    return Repeats(digest.row_names, digest.repeats.repeated_keys(), whole_rows=True)


def check_duplicates(
    table: TableHistory, case: Case, digest: BatchDigest, columns: Iterable[ColumnCase]
) -> Iterator[Finding]:
    duplicates = digest.repeats.repeats
    if not duplicates:
        return
    usual, departure = case.usual_share(table.duplicates, table.rows), case.rise("duplicates")
    what = f"{how_many(duplicates, digest.rows, 'row')} a copy of an earlier row, where {percent(usual)} usually are"
    copies = digest.repeats.counts
    times = int(np.gcd.reduce(copies))
    # Were copies a matter of chance, so many different rows would not all have the same number of them.
    if (
        times > 1
        and len(copies) >= _HANDFUL
        and duplicates / digest.rows > usual + _TINY_SHARE
        and case.rarity("duplicates")
    ):
        cause = f"every row was loaded {'twice' if times == 2 else f'{times} times'}"
        yield Finding("fail", "duplicates", (), with_cause(what, cause), duplicate_rows(digest))
    elif not case.is_habit(table.duplicates) and any(map(_has_been_unique, columns)):
        yield Finding("fail", "duplicates", (), with_cause(what, _COPY_CAUSE), duplicate_rows(digest))
    elif departure is not None:
        yield Finding(
            departure.level or "warn", "duplicates", (), with_cause(what, _COPY_CAUSE), duplicate_rows(digest)
        )


def check_resent(
    table: TableHistory, case: Case, digest: BatchDigest, earlier: Sequence[BatchProfile], shares_keys: bool
) -> Iterator[Finding]:
    """Rows of an earlier batch, in a table whose batches have had rows of their own."""
    share, old, departure = table.resent[case.at], case.old(table.resent), case.rise("resent")
    if len(old) < 2 or not share > 0:
        return
    level = departure and departure.level
    # One or two rows of the sketch may be alike by chance.
    if share * SKETCH_LENGTH > 2.5 and not case.is_habit(table.resent) and not median(old):
        level = "fail"
    if level:
        source = earlier[int(resent_shares(digest, earlier).argmax())].name
        usual = percent(median(old))
        what = f"about {share:.0%} of the rows of {shorten(source)} are here again, where {usual} usually are"
        # Where the same things are sent each time, a day on which they stood still is no fault.
        yield Finding("warn" if shares_keys else level, "duplicates", (), with_cause(what, "rows that were sent again"))


def _has_been_unique(column: ColumnCase) -> bool:
    """Whether its values have never repeated within a batch, so that no two rows could be alike by chance."""
    presence = column.history.presence
    return column.old(column.history.filled).sum() >= _HANDFUL**2 and not column.is_habit(
        presence.repeats + presence.missing
    )
