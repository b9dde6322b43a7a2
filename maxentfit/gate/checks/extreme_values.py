"""Single values of a measurement that cannot be right: sentinels, absurd sizes and a wrong sign."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.histogram import Bins
from maxentfit.gate.blame import EqualTo, Outside
from maxentfit.gate.checks.column_case import ColumnCase, ColumnHistory, beyond_outliers
from maxentfit.gate.checks.grading import Figure, Floors
from maxentfit.gate.checks.point_masses import FEWEST_IN_HEAP, is_spike, usual_range
from maxentfit.gate.history.measuring import TAIL_SHARE, without_codes
from maxentfit.gate.history.sentinels import are_sentinels
from maxentfit.gate.history.series import median
from maxentfit.gate.verdict import Finding
from maxentfit.gate.wording import figure, how_many

# A batch's reach is the distance from its median to its end. It is odd from these multiples of the history's longest.
_REACH_FLOORS = Floors(math.log(2), math.log(4))
# Past the end of a scale that the history presses against, such as a top rating or 100%, much less is odd.
_BOUND_FLOORS = Floors(math.log(1.1), math.log(1.45))
_ENDS_OF_SCALES = (1, 4, 5, 7, 10, 100, 360)
# A tail that seems longer than this, which has not even a mean, is more likely a faulty history.
_LONGEST_TAIL = 1.5
# Fewer past values than this do not show how far a column reaches, so its own size serves.
_FEWEST_FOR_REACH = 20
# One record is chance. This many values past the warning fence are not.
_TOO_MANY_RECORDS = 5
# Prices end in nines, so a smaller code than this must lie outside the range.
_LEAST_CODE_IN_RANGE = 999
# With so many past values and none negative, the sign is a rule.
_FEWEST_FOR_SIGN = 200
# Rows that are correlated this much with the next may drift through zero, however skewed they look.
_SLOW_SERIES = 0.8
_ENDS = {"least": -1, "most": 1}


def figures(column: ColumnHistory) -> dict[str, Figure]:
    return {end: _reach(column, end) for end in _ENDS}


def _centres(column: ColumnHistory) -> Array:
    """Each batch's own median, so that a new season has no outliers. A flood of zeros may leave it none."""
    usual = column.typical.least if math.isnan(column.typical.q50) else column.typical.q50
    return np.where(np.isnan(column.measures.level), usual, column.measures.q50)


def _reach(column: ColumnHistory, end: str) -> Figure:
    typical, measures, sign = column.typical, column.measures, _ENDS[end]
    ends, centres = getattr(measures, end), _centres(column)
    old_count = np.nansum(measures.body[: column.past])
    # A side that the history has hardly explored gets as much room as the bulk is wide. A count that has never passed
    # 2 may well reach 8.
    size = abs(np.nan_to_num(typical.q50))
    least = max(np.nan_to_num(typical.q90 - typical.q10) / 2, size * (1 if old_count < _FEWEST_FOR_REACH else 1e-9))
    length = _tail_length(column, end)
    if end == "most" and _is_bounded(column, length):
        reaches = np.maximum(ends - min(typical.q50, typical.most - least), least)
        return Figure(np.log(reaches), _BOUND_FLOORS, from_record=True)
    reaches = np.maximum(sign * (ends - centres), max(least, 2 * (typical.fractions == 0), 1e-300))
    # A wider batch reaches further. But unless it has moved as a whole, the bad values themselves may make it wide.
    has_moved = sign * ((measures.q20 if sign > 0 else measures.q80) - typical.q50) > 0
    stretches = np.nan_to_num((measures.q70 - measures.q30) / (typical.q70 - typical.q30), posinf=1)
    reaches /= np.clip(stretches, 1, np.where(has_moved, np.inf, 2))
    reaches /= np.maximum(measures.body / max(old_count, 1), 1) ** length  # as do more rows than the history has
    return Figure(np.log(reaches), _REACH_FLOORS, length, from_record=True)


def _tail_length(column: ColumnHistory, end: str) -> float:
    """Hill's estimate of the reciprocal of the tail's power. It is also the noise in the logarithm of a record."""
    typical = column.typical
    shoulder = abs((typical.q95 if end == "most" else typical.q05) - typical.q50)
    reaches = np.abs(getattr(column.measures, end)[: column.past] - typical.q50)
    reach = beyond_outliers(reaches) or median(reaches)
    if not 0 < shoulder < reach:
        return 0
    return min(math.log(reach / shoulder) / (math.log(max(TAIL_SHARE * typical.body, 1)) + 1), _LONGEST_TAIL)


def _is_bounded(column: ColumnHistory, length: float) -> bool:
    """Whether most batches reach the end of a scale, or a short tail all but reaches 1 or 100."""
    top, highest = column.typical.most, np.fmax.reduce(column.measures.most[: column.past])
    if top == highest and top in _ENDS_OF_SCALES and top in column.spec.atoms and column.past >= _TOO_MANY_RECORDS:
        return True
    return column.typical.least >= 0 and length < 0.2 and any(0.98 * bound < highest <= bound for bound in (1, 100))


def _history_text(case: ColumnCase) -> str:
    least, most = usual_range(case)
    return f"the history runs from {figure(least)} to {figure(most)}"


def check_extremes(case: ColumnCase) -> Iterator[Finding]:
    if math.isnan(case.profile.measures.least) or not len(case.old(case.history.measures.least)):
        return
    bins = without_codes(case.digest.numbers.bins, case.spec)
    sentinels = _sentinels(case, bins)
    for value in sentinels:
        what = f"{how_many(bins.count_of(value), case.filled)} exactly {figure(value)}; {_history_text(case)}"
        yield case.finding("fail", "sentinel", what, "a sentinel for missing values", EqualTo(case.name, value))
    bins = bins.without(sentinels)
    if not len(bins.counts):
        return
    if "max_out_of_range" in case.limits.given:
        yield from _check_given_share(case, bins)
        return
    if "min" not in case.limits.given:
        yield from list(_wrong_sign(case, bins)) or _too_far(case, bins, "least")
    if "max" not in case.limits.given:
        yield from _too_far(case, bins, "most")


def _sentinels(case: ColumnCase, bins: Bins) -> tuple[float, ...]:
    codes = [value for value in bins.lows[are_sentinels(bins.lows)].tolist() if value not in case.spec.atoms]
    codes = [value for value in codes if not case.typical.q05 <= value <= case.typical.q95]
    if not codes:
        return ()
    least, most = usual_range(case)
    rest = bins.without(tuple(codes))
    if rest.total:
        least, most = min(least, rest.lows[0]), max(most, rest.highs[-1])
    return tuple(value for value in codes if _stands_out(value, bins, least, most))


def _stands_out(value: float, bins: Bins, least: float, most: float) -> bool:
    count, is_long = bins.count_of(value), abs(value) >= _LEAST_CODE_IN_RANGE
    gap = max(least - value, value - most)
    if count and (gap > (most - least) / 2 or (value < 0 < least and (count > 1 or is_long))):
        return True
    if count < FEWEST_IN_HEAP:
        return False
    return gap > (most - least) / 20 or (is_spike(bins, value) and (gap > 0 or is_long))


def _wrong_sign(case: ColumnCase, bins: Bins) -> Iterator[Finding]:
    """Negative values in a column that has had none, unless it has simply drifted down through zero, as winter does."""
    history, typical = case.history, case.typical
    if (
        bins.lows[0] >= 0
        or case.is_habit(history.measures.negatives)
        or case.old(history.filled).sum() < _FEWEST_FOR_SIGN
    ):
        return
    least = max(usual_range(case)[0], 0)
    is_floor = typical.least == 0 or (history.is_logarithmic and not typical.persistence > _SLOW_SERIES)
    positive, negative = bins.where(bins.lows >= 0), bins.where(bins.lows < 0)
    if not is_floor:
        gap = positive.lows.min(initial=least) - negative.quantiles(np.array([0.5]))[0]
        if not positive.total or gap < typical.q50 - least:
            return
    what = f"{how_many(negative.total, case.filled)} negative, as low as {figure(bins.lows[0])}; {_history_text(case)}"
    yield case.finding("fail", "sign", what, "a flipped sign, or reversals booked as negatives", Outside(case.name, 0))


def _too_far(case: ColumnCase, bins: Bins, end: str) -> Iterator[Finding]:
    departure, sign = case.rise(end), _ENDS[end]
    if departure is None:
        return
    centre, edge = _centres(case.history)[case.at], usual_range(case)[sign > 0]
    reach = abs(getattr(case.profile.measures, end) - centre)

    def beyond(allowed: float) -> Outside:
        fence = sign * max(sign * centre + reach * math.exp(allowed - departure.change), sign * edge)
        return Outside(case.name, most=fence) if sign > 0 else Outside(case.name, least=fence)

    odd, absurd = beyond(departure.allowed.warn), beyond(departure.allowed.fail)
    records = bins.where((bins.lows < odd.least) | (bins.highs > odd.most))
    # Records come in runs where each row follows from the last. One value that many rows share is one record.
    is_many = records.total >= _TOO_MANY_RECORDS * case.history.design_effect and len(records.counts) > 1
    fails = is_many or bins.count_outside(absurd.least, absurd.most) > 0
    blame = odd if is_many or not fails else absurd
    count = bins.count_outside(blame.least, blame.most)
    if count <= (case.limits.max_implausible * case.filled if "max_implausible" in case.limits.given else 0):
        return
    extreme = bins.highs[-1] if sign > 0 else bins.lows[0]
    how_far = f": {figure(extreme)}" if count == 1 else f", as far as {figure(extreme)}"
    degree, side = "far too" if fails else "unusually", "high" if sign > 0 else "low"
    what = f"{how_many(count, case.filled)} {degree} {side}{how_far}; {_history_text(case)}"
    cause = "a faulty reading or a slip in entry" if count < _TOO_MANY_RECORDS else "some rows in other units"
    yield case.finding("fail" if fails else "warn", "range", what, cause if fails else None, blame)


def _check_given_share(case: ColumnCase, bins: Bins) -> Iterator[Finding]:
    least, most = usual_range(case)
    count = bins.count_outside(least, most)
    share, old_count = count / case.filled, case.old(case.history.filled).sum()
    if share > case.limits.max_out_of_range and case.exceeds(share, case.filled, 0, old_count):
        what = (
            f"{how_many(count, case.filled)} outside the history's range of {figure(least)} to {figure(most)},"
            " more than max_out_of_range allows"
        )
        yield case.finding("fail", "range", what, blame=Outside(case.name, least, most))
