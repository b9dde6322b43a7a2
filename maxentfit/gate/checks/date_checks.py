"""Checks of dates and their parts: that they keep their format, are possible, and move on."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.core.errors import shorten
from maxentfit.gate.blame import LengthOutside, Outside, WithTrait
from maxentfit.gate.cell_keys import DAYS_A_YEAR, day_text, zone_of
from maxentfit.gate.checks.column_case import ColumnCase, ColumnHistory
from maxentfit.gate.checks.forecast import BATCHES_AN_OUTLIER
from maxentfit.gate.checks.grading import MULTIPLES, Figure, Floors
from maxentfit.gate.checks.text_forms import ROOM_TO_GROW, usual_lengths
from maxentfit.gate.digests.batching import LATEST_KEPT
from maxentfit.gate.history.measuring import dates_in
from maxentfit.gate.traits import TRAITS
from maxentfit.gate.verdict import LEVELS, Finding
from maxentfit.gate.wording import figure, how_many, percent

# A date is odd this many times as far from its batch's middle as any has been, and at least this many days further.
_FAR_MULTIPLE = 3
FAR_DAYS = Floors(7, 300)
# A baseline may be old, but a batch this many years after it, and as many times its length, has the wrong dates.
_FURTHEST_AHEAD = 10
# Few rows may be a quiet day. If their dates also cover this much less time than any batch has, some are lost.
_COVERAGE_FLOORS = Floors(math.log(1.67), math.inf)
_STORED_MOMENT = 1e-5  # days, to which a baseline rounds its dates


def figures(column: ColumnHistory) -> dict[str, Figure]:
    earliest, middle, latest = column.dates
    reach = np.maximum(middle - earliest, latest - middle)
    return {
        "reach": Figure(np.log1p(reach), Floors(math.log(_FAR_MULTIPLE), math.inf), invert=np.expm1, from_record=True),
        "span": Figure(np.log(latest - earliest + 1e-6), _COVERAGE_FLOORS, 0, "Days covered", np.exp, from_record=True),
    }


def check_date_part(case: ColumnCase) -> Iterator[Finding]:
    if case.spec.valid is None:
        return
    least, most = case.spec.valid
    bins = case.digest.numbers.bins
    if len(bins.counts) and (bins.lows[0] < least or bins.highs[-1] > most):
        extreme = bins.lows[0] if bins.lows[0] < least else bins.highs[-1]
        subject = how_many(bins.count_outside(least, most), case.filled)
        what = f"{subject} impossible, such as {figure(extreme)}; it runs from {least:g} to {most:g}"
        yield case.finding("fail", "date", what, blame=Outside(case.name, least, most))


def check_date_format(case: ColumnCase) -> Iterator[Finding]:
    form = case.profile.form
    moved = {list(TRAITS)[one.row]: one for one in case.departures.get("traits", ()) if one.level}
    for trait in ("slash", "lower", "dash"):
        if departure := moved.get(trait):
            # Data frames and Parquet files show every date with dashes, however the history's files wrote them.
            became_standard = departure.rose == (trait == "dash") and form.dash == case.filled
            what = f"{percent(abs(departure.value - departure.usual))} of the dates are written in a new format"
            blame = WithTrait(case.name, trait, present=departure.rose)
            level = "warn" if became_standard else departure.level
            yield case.finding(level, "date", what, "an export with other regional settings", blame)
            return
    # Formats differ in how they write a time, so only the loss or gain of a day or a whole time counts.
    least, most = usual_lengths(case)
    date = case.digest.longest_date
    if (form.shortest > most + ROOM_TO_GROW and most <= 10) or (
        form.longest < least - ROOM_TO_GROW and form.longest <= 10
    ):
        what = f"the dates are written in a new format, of {form.longest:.0f} characters where {most:.0f} are usual"
        yield case.finding("warn", "date", what, "a day or a time that was added or dropped")
    elif zone_of(date) and not least <= len(date) <= most and not case.old(case.history.zones).any():
        what = f"the dates are written in a new format with a zone, as in {shorten(date)}"
        yield case.finding(
            "warn", "date", what, "an export in another time zone", LengthOutside(case.name, least, most)
        )


def check_far_dates(case: ColumnCase) -> Iterator[Finding]:
    departure, span = case.rise("reach"), case.profile.dates
    if departure is None:
        return
    days = dates_in(case.digest, case.spec)
    # A batch that is longer than usual has no odd dates for that; the count of rows speaks of it.
    lower, upper = days.quantiles(np.array([0.25, 0.75]))
    record = math.expm1(math.log1p(departure.value) - departure.change)
    reach = max(record, min(span.middle - lower, upper - span.middle) * 2)
    for level in LEVELS:
        allowed = max(_FAR_MULTIPLE * reach, reach + FAR_DAYS.at(level)) * case.limits.tolerance
        blame = Outside(case.name, span.middle - allowed, span.middle + allowed, case.spec.unit)
        if count := days.count_outside(blame.least, blame.most):
            extreme = span.earliest if span.earliest < blame.least else span.latest
            what = (
                f"{how_many(count, case.filled, 'date')} far from the rest, as far as {day_text(extreme)};"
                f" the batch centres on {day_text(math.floor(span.middle))}"
            )
            cause = "a default date, or day and month swapped" if level == "fail" else "rows that arrived late"
            yield case.finding(level, "date", what, cause, blame)
            return


def _settled_spans(case: ColumnCase) -> list[np.ndarray]:
    return [case.old(np.where(case.history.is_settled, days, np.nan)) for days in case.history.dates]


def steps_skipped(case: ColumnCase) -> tuple[int, str]:
    """For the clock of a new batch: how many usual steps it lies further on than any batch has, and that in words."""
    middles, middle, step = case.old(case.history.dates.middle), case.profile.dates.middle, case.outlook.timeline.step
    gaps = np.diff(middles)[-LATEST_KEPT + 1 :]
    if not case.has_history or not len(gaps):
        return 0, ""
    # The latest batches came, even if their dates were refused.
    gap = middle - middles[-1] - step * np.isnan(case.history.dates.middle[: case.at][::-1]).argmin()
    if not gap > MULTIPLES.fail * gaps.max() * case.limits.tolerance:
        return 0, ""
    skipped = round(gap / step) - 1
    ends = f"{day_text(math.floor(middles[-1]))} and {day_text(math.floor(middle))}"
    return skipped, f"about {skipped:,} batches were skipped, or never added to the baseline, between {ends}"


def check_sequence(case: ColumnCase, is_kept_current: bool) -> Iterator[Finding]:
    """For the clock of a new batch: that it begins where the last one ended."""
    skipped, what = steps_skipped(case)
    if skipped and is_kept_current:
        yield case.finding("warn", "date", what)
    earliest, middles, latest = _settled_spans(case)
    span = case.profile.dates
    # Dates that have not moved on at all are left to `check_progress`.
    if not case.has_history or not len(latest) or not span.middle > middles.max():
        return
    # Busy batches end and begin within the same stored moment. For bare dates, that is a whole day in common.
    end, gaps = latest[-1], earliest[1:] - latest[:-1]
    least_gap = 0 if (np.append(middles, latest) % 1).any() else _STORED_MOMENT
    has_overlapped = (gaps < least_gap).sum() > len(gaps) // BATCHES_AN_OUTLIER
    if span.earliest - end < least_gap and not has_overlapped:
        margin = -_STORED_MOMENT if (gaps == 0).any() and not least_gap else _STORED_MOMENT
        blame = Outside(case.name, least=end + margin / 2, unit=case.spec.unit)
        count = dates_in(case.digest, case.spec).count_outside(blame.least, blame.most)
        what = f"{how_many(count, case.filled, 'date')} no later than {day_text(end)}, where the last batch ended"
        yield case.finding("warn", "date", what, "rows that arrived late, or were sent again", blame)


def check_progress(case: ColumnCase) -> Iterator[Finding]:
    """Only for a new batch, in a column whose dates have moved on from batch to batch."""
    span = case.profile.dates
    earliest, middles, latest = _settled_spans(case)
    if math.isnan(span.middle) or not len(middles):
        return
    if case.accepted[case.at - 1] and len(middles) > 1 and middles[-1] <= middles[-2]:
        return  # it has been accepted that they stand still
    first, last = middles.min(), middles.max()
    centre = day_text(math.floor(span.middle))
    history = f"the history's batches run from {day_text(math.floor(first))} to {day_text(math.floor(last))}"
    if span.middle > last + _FURTHEST_AHEAD * max(DAYS_A_YEAR, last - first):
        what = f"the dates centre on {centre}, but {history}"
        yield case.finding("fail", "date", what, "a wrong year, or times in other units")
    elif span.middle < first - max(FAR_DAYS.fail, last - first):
        what = f"the dates centre on {centre}, but {history}"
        yield case.finding("fail", "date", what, "a default date, or times in other units")
    elif span.middle <= last:
        is_covered = ((earliest <= span.middle) & (span.middle <= latest)).any()
        is_stale = is_covered and span.latest <= latest.max() and case.has_history
        what = f"the dates have not moved on: they centre on {centre}, and {history}"
        yield case.finding("fail" if is_stale else "warn", "date", what, "a stale export, or a backfill")
