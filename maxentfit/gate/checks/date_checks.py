"""Checks of dates and their parts: that they keep their format, are possible, and move on."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.blame import Outside, WithTrait
from maxentfit.gate.cell_keys import DAYS_A_YEAR, day_text
from maxentfit.gate.checks.bands import median, without_outliers
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.text_forms import trait_departure
from maxentfit.gate.history.baseline_learning import moves_on
from maxentfit.gate.history.measuring import dates_in
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import figure, how_many, percent

# A date is odd this many times as far from its batch's middle as any has been, and at least this many days further.
_FAR_MULTIPLE = 3
_FAR_DAYS: dict[Level, float] = {"fail": 300, "warn": 7}
# A baseline may be old, but a batch this many years after it, and many times its length, has the wrong dates.
_YEARS_AHEAD = 10
_LENGTHS_AHEAD = 10


def check_date_part(case: ColumnCase) -> Iterator[Finding]:
    if case.spec.valid is None:
        return
    least, most = case.spec.valid
    bins = case.digest.numbers.bins
    count = bins.count_outside(least, most)
    if count:
        extreme = bins.lows[0] if bins.lows[0] < least else bins.highs[-1]
        what = (
            f"{how_many(count, case.filled)} impossible, such as {figure(extreme)}; it runs from {least:g} to {most:g}"
        )
        yield case.finding("fail", "date", what, blame=Outside(case.name, least, most))


def check_date_format(case: ColumnCase) -> Iterator[Finding]:
    for trait in ("slash", "lower", "dash"):
        departure = trait_departure(case, trait)
        if departure is None:
            continue
        # Data frames and Parquet files show every date with dashes, however the history's files wrote them.
        became_standard = departure.rose == (trait == "dash") and case.profile.form.dash == case.filled
        what = f"{percent(abs(departure.value - departure.usual))} of the dates are written in a new format"
        blame = WithTrait(case.name, trait, present=departure.rose)
        level = "warn" if became_standard else departure.level
        yield case.finding(level, "date", what, "an export with other regional settings", blame)
        return


def check_far_dates(case: ColumnCase) -> Iterator[Finding]:
    span = case.profile.dates
    spans = _old_spans(case)
    if math.isnan(span.middle) or not len(spans):
        return
    reaches = np.maximum(spans[:, 1] - spans[:, 0], spans[:, 2] - spans[:, 1])
    reach = float(reaches[without_outliers(reaches, _FAR_DAYS["warn"])].max())
    days = dates_in(case.digest, case.spec)
    # A batch that is longer than usual has no odd dates for that; the count of rows speaks of it.
    lower, upper = days.quantiles(np.array([0.25, 0.75]))
    reach = max(reach, min(span.middle - lower, upper - span.middle) * 2)
    for level, least_days in _FAR_DAYS.items():
        allowed = max(_FAR_MULTIPLE * reach, reach + least_days) * case.limits.tolerance
        blame = Outside(case.name, span.middle - allowed, span.middle + allowed, case.spec.unit)
        count = days.count_outside(blame.least, blame.most)
        if count:
            extreme = span.earliest if span.earliest < blame.least else span.latest
            what = (
                f"{how_many(count, case.filled, 'date')} far from the rest, as far as {day_text(extreme)};"
                f" the batch centres on {day_text(math.floor(span.middle))}"
            )
            cause = "a default date, or day and month swapped" if level == "fail" else "rows that arrived late"
            yield case.finding(level, "date", what, cause, blame)
            return


def check_progress(case: ColumnCase) -> Iterator[Finding]:
    """Only for a column whose dates have moved on from batch to batch."""
    span = case.profile.dates
    if math.isnan(span.middle) or not moves_on(case.name, case.batches):
        return
    spans = _old_spans(case)
    first, last = spans[:, 1].min(), spans[:, 1].max()
    dates = f"the dates centre on {day_text(math.floor(span.middle))}"
    history = f"the history's batches run from {day_text(math.floor(first))} to {day_text(math.floor(last))}"
    if span.middle > last + max(_YEARS_AHEAD * DAYS_A_YEAR, _LENGTHS_AHEAD * (last - first)):
        yield case.finding("fail", "date", f"{dates}, but {history}", "a wrong year, or times in other units")
    elif span.middle < first - max(_FAR_DAYS["fail"], last - first):
        yield case.finding("fail", "date", f"{dates}, but {history}", "a default date, or times in other units")
    elif span.middle <= last:
        is_covered = ((spans[:, 0] <= span.middle) & (span.middle <= spans[:, 2])).any()
        is_stale = is_covered and span.latest <= spans[:, 2].max() and case.grader.has_history
        what = f"the dates have not moved on: they centre on {day_text(math.floor(span.middle))}, and {history}"
        yield case.finding("fail" if is_stale else "warn", "date", what, "a stale export, or a backfill")


def coverage_of(case: ColumnCase) -> float:
    """The span of the batch's dates, as a share of the shortest usual span. It is 1 where that cannot be told."""
    spans = _old_spans(case)
    lengths = spans[:, 2] - spans[:, 0]
    length = case.profile.dates.latest - case.profile.dates.earliest
    if not case.grader.has_history or not len(lengths) or math.isnan(length):
        return 1
    shortest = float(lengths[without_outliers(lengths - median(lengths))].min())
    return length / shortest if shortest else 1


def _old_spans(case: ColumnCase) -> Array:
    spans = np.array([old.dates for old in case.old_profiles], dtype=float)
    return spans[~np.isnan(spans).any(axis=1)]
