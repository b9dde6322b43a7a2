"""Checks of the table as a whole: how many rows it has, and how many of them are copies."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.blame import Repeats
from maxentfit.gate.checks.bands import median
from maxentfit.gate.checks.grading import Floors, Grader, ShareFloors, Tally, usual_share
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.profiles import BatchProfile
from maxentfit.gate.verdict import Finding
from maxentfit.gate.wording import counted, how_many, percent, with_cause

_ROW_FLOORS = Floors(math.log(1.3), math.log(1.75))
_DUPLICATE_FLOORS = ShareFloors(gap=Floors(0.05, 0.07), ratio=Floors(2.5, 3.5), least=Floors(0.002, 0.01))
# A lone table may hold any number of batches, so only a batch of this share of its rows, or a handful of them, fails.
_TINY_SHARE = 0.01
_MOST_TINY_ROWS = 30
_HANDFUL = 10
_UNLIKE_SIZE = 3
# Too few rows fail, and do not just warn, under this share of the smallest batch of the history.
_OF_THE_SMALLEST = 0.6
# Were copies a matter of chance, so many different rows would not all have the same number of them.
_FEWEST_FOR_EVEN_COPIES = 10
_FEWEST_FOR_UNIQUE = 100
# A first or last period with less than this share of the rows of any other was cut short by the calendar.
_PARTIAL = 0.9
# Few rows may be a quiet day. If their dates also cover less than this share of the usual time, some are lost.
_SHORT_COVERAGE = 0.6
_SHORT_CAUSE = "an export that was cut short, or a filter"
_COPY_CAUSE = "rows loaded twice, or a join that multiplies rows"


def is_far_too_small(rows: float, usual: float) -> bool:
    """Whether a batch is too small to be one, beside a table that is not known to be a batch itself."""
    if rows < _HANDFUL:
        return usual >= _HANDFUL * max(rows, _HANDFUL / 2)
    return rows < min(_TINY_SHARE * usual, _MOST_TINY_ROWS)


def too_few_rows(rows: float, usual: float) -> Finding:
    what = f"there {'is' if rows == 1 else 'are'} only {counted(rows, 'row')}, where about {usual:,.0f} are usual"
    if not rows:
        what = f"there are no rows, where about {usual:,.0f} are usual"
    return Finding("fail", "rows", (), with_cause(what, _SHORT_CAUSE))


def check_row_count(
    rows: int, batches: Sequence[BatchProfile], grader: Grader, by_period: bool, coverage: float
) -> Iterator[Finding]:
    """`coverage` is the span of the batch's dates, as a share of the shortest usual span."""
    counts = np.array([batch.rows for batch in batches], dtype=float)
    usual = median(counts)
    if not rows or is_far_too_small(rows, float(np.quantile(counts, 0.25))):
        yield too_few_rows(rows, usual)
        return
    if len(counts) == 1:
        if max(rows / usual, usual / rows) > _UNLIKE_SIZE * grader.tolerance:
            yield Finding(
                "warn", "rows", (), f"there are {counted(rows, 'row')}, and the history's one batch has {usual:,.0f}"
            )
        return
    if by_period:
        counts = _without_partial_ends(counts)
    # Where rows arrive at random, their count has a Poisson error at least.
    spread = float(np.nanstd(np.log(counts)))
    noise = min(1 / math.sqrt(usual), 2 * spread)
    departure = grader.of_value(np.log(counts), math.log(rows), _ROW_FLOORS, noise, noise)
    if departure is None:
        return
    expected = math.exp(departure.usual)
    what = f"there are {counted(rows, 'row')}, where about {expected:,.0f} are usual"
    if grader.timeline.is_first_weekend:
        yield Finding("warn", "rows", (), with_cause(what, "the weekend, which the history has not seen"))
    elif not departure.rose and coverage * grader.tolerance < _SHORT_COVERAGE:
        what = f"{what}, and their dates cover only {coverage:.0%} of the usual time"
        yield Finding("fail", "rows", (), with_cause(what, "an export that ran early, or was cut short"))
    elif departure.level == "warn" and not _is_far_the_smallest(rows * grader.tolerance, expected, counts):
        yield Finding("warn", "rows", (), what)
    elif departure.rose:
        yield Finding("fail", "rows", (), with_cause(what, "several batches in one, or a join that multiplies rows"))
    else:
        yield Finding("fail", "rows", (), with_cause(what, _SHORT_CAUSE))


def _is_far_the_smallest(rows: float, expected: float, counts: Array) -> bool:
    """However widely the counts have varied, they have had a floor."""
    return bool(rows < min(expected / _UNLIKE_SIZE, _OF_THE_SMALLEST * np.nanmin(counts)))


def _without_partial_ends(counts: Array) -> Array:
    """A history that is cut by the calendar seldom begins or ends with a whole period."""
    counts = counts.copy()
    if len(counts) > 3:
        for end in (0, -1):
            if counts[end] < _PARTIAL * counts[1:-1].min():
                counts[end] = np.nan
    return counts


def duplicate_rows(digest: BatchDigest) -> Repeats:
    return Repeats(digest.row_names, digest.repeats.repeated_keys(), whole_rows=True)


def check_duplicates(digest: BatchDigest, batches: Sequence[BatchProfile], grader: Grader) -> Iterator[Finding]:
    duplicates = digest.repeats.repeats
    if not duplicates:
        return
    old = np.array([batch.duplicates for batch in batches], dtype=float)
    old_rows = np.array([batch.rows for batch in batches], dtype=float)
    usual = usual_share(old, old_rows)
    what = f"{how_many(duplicates, digest.rows, 'row')} a copy of an earlier row, where {percent(usual)} usually are"
    copies = digest.repeats.counts
    times = int(np.gcd.reduce(copies))
    if (
        times > 1
        and len(copies) >= _FEWEST_FOR_EVEN_COPIES
        and duplicates / digest.rows > usual + _DUPLICATE_FLOORS.least.fail
    ):
        cause = f"every row was loaded {'twice' if times == 2 else f'{times} times'}"
        yield Finding("fail", "duplicates", (), with_cause(what, cause), duplicate_rows(digest))
        return
    if usual == 0 and _has_unique_column(digest, batches):
        yield Finding("fail", "duplicates", (), with_cause(what, _COPY_CAUSE), duplicate_rows(digest))
        return
    # Rows also coincide by chance, and the more so the more of them there are.
    growth = max(1, (digest.rows - duplicates) / median(old_rows - old))
    if usual > _DUPLICATE_FLOORS.least.fail:
        growth = max(1, digest.rows / median(old_rows))
    new = Tally(duplicates / growth, digest.rows)
    departure = grader.of_share(old, old_rows, new, _DUPLICATE_FLOORS)
    if departure is not None and departure.rose:
        yield Finding(departure.level, "duplicates", (), with_cause(what, _COPY_CAUSE), duplicate_rows(digest))


def _has_unique_column(digest: BatchDigest, batches: Sequence[BatchProfile]) -> bool:
    """Whether some column's values have never repeated within a batch, so that no two rows could be alike by chance."""
    rows = np.array([batch.rows for batch in batches], dtype=float)
    if rows.sum() < _FEWEST_FOR_UNIQUE:
        return False
    for name in digest.row_names:
        presences = [batch.column(name).presence for batch in batches]
        if usual_share(np.array([entry.repeats + entry.missing for entry in presences], dtype=float), rows) == 0:
            return True
    return False
