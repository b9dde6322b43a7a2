"""Single values of a measurement that cannot be right: sentinels, absurd sizes and a wrong sign."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.histogram import Bins
from maxentfit.gate.blame import EqualTo, Outside
from maxentfit.gate.checks.bands import BATCHES_AN_OUTLIER, median
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.grading import Floors, Tally, share_evidence
from maxentfit.gate.history.measuring import TAIL_SHARE, without_codes
from maxentfit.gate.history.sentinels import is_sentinel
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import figure, how_many

# Distances are measured from the median. A value is odd from these multiples of the furthest that the history has.
_MULTIPLES = Floors(2, 3.5)
# A long tail sets records by wide margins, so the multiples grow by these powers of e for each unit of its length.
_TAIL_LENGTHS = Floors(3, 5)
# Past a bound that the history presses against, such as a top rating or 100%, much less is odd.
_MULTIPLES_PAST_A_BOUND = Floors(1.1, 1.45)
_NATURAL_BOUNDS = (1, 100)
# Any other bound may be only the top of today's range of products, so passing it just warns.
_ENDS_OF_SCALES = (1, 4, 5, 7, 10, 100, 360)
# A bound is believed if most of this many batches reach it, or if a short tail ends this near to a natural one.
_FEWEST_FOR_BOUND = 5
_SHORT_TAIL = 0.2
_NEAR_A_BOUND = 0.98
# A tail that seems longer than this, which has not even a mean, is more likely a faulty history.
_LONGEST_TAIL = 1.5
# A past extreme this many times as far out as the next was itself a fault.
_OUTLIER_MULTIPLE = 5
# A count that has never passed 2 may well reach 8.
_LEAST_WHOLE_REACH = 2
# A batch that is wider than usual moves the fences out by up to this factor.
_MOST_STRETCH = 2
# Fewer past values than this do not show how far a column reaches, so its own size serves.
_FEWEST_FOR_REACH = 20
# One record is chance. This many values past the warning fence are not.
_TOO_MANY_RECORDS = 5
# A sentinel within the range must be this many times as common as the values around it.
_SPIKE = 5
_FEWEST_IN_SPIKE = 3
_NEIGHBOURS = 5
# A repeated sentinel is plain from this share of the range beyond its end.
_CLEAR_GAP = 0.05
# Prices end in nines, so a smaller code than this must lie outside the range.
_LEAST_CODE_IN_RANGE = 999
# With so many past values and none negative, the sign is a rule.
_FEWEST_FOR_SIGN = 200
# Rows that are correlated this much with the next may drift through zero, however skewed they look.
_SLOW_SERIES = 0.8


@dataclass(frozen=True)
class _ColumnEnd:
    """One end of a column, with the lower end mirrored so that outwards is always up."""

    case: ColumnCase
    is_upper: bool
    bins: Bins

    @property
    def sign(self) -> int:
        return 1 if self.is_upper else -1

    @cached_property
    def old_ends(self) -> Array:
        return self.sign * self.case.history(lambda old: old.measures.most if self.is_upper else old.measures.least)

    @cached_property
    def centre(self) -> float:
        """Where a dominant value is the column's end, such as a flood of zeros, the middle of the rest serves."""
        typical = self.case.typical
        return self.sign * (typical.least if math.isnan(typical.q50) else typical.q50)

    @cached_property
    def edge(self) -> float:
        """The furthest value of the history that was not itself absurd."""
        inner = self.case.history(lambda old: old.measures.next_most if self.is_upper else old.measures.next_least)
        values = np.concatenate([self.old_ends, self.sign * inner])
        values = -np.sort(-values[~np.isnan(values)])
        distances = values - self.centre
        for outliers in range(min(len(values) - 1, 2 * max(1, len(self.old_ends) // BATCHES_AN_OUTLIER)), 0, -1):
            is_code = is_sentinel(self.sign * values[outliers - 1])
            multiple = _MULTIPLES.warn if is_code else _OUTLIER_MULTIPLE * math.exp(self._rough_length)
            is_habit = outliers > 1 and len(self.old_ends) < 3
            if distances[outliers - 1] > multiple * distances[outliers] > 0 and not is_habit:
                return float(values[outliers])
        return float(values[0])

    @cached_property
    def _rough_length(self) -> float:
        """How much the logarithm of the distance grows for each factor of e in rarity, between two inner quantiles."""
        typical = self.case.typical
        near, far = (typical.q80, typical.q95) if self.is_upper else (typical.q20, typical.q05)
        near, far = self.sign * near - self.centre, self.sign * far - self.centre
        return math.log(far / near) / math.log(4) if 0 < near < far else 0

    @cached_property
    def length(self) -> float:
        """The same from the 95th percentile outwards: Hill's estimate of the reciprocal of the tail's power."""
        typical = self.case.typical
        shoulder = self.sign * (typical.q95 if self.is_upper else typical.q05) - self.centre
        count = float(np.nansum(self.case.history(lambda old: old.measures.body)))
        if not 0 < shoulder < self.edge - self.centre:
            return 0
        rarity = math.log(max(TAIL_SHARE * count, 1)) + 1
        return min(math.log((self.edge - self.centre) / shoulder) / rarity, _LONGEST_TAIL)

    @cached_property
    def is_bounded(self) -> bool:
        is_atom = self.sign * self.edge in self.case.spec.atoms and self.edge != 0
        if is_atom and len(self.old_ends) >= _FEWEST_FOR_BOUND and np.mean(self.old_ends == self.edge) > 0.5:
            return True
        return self.is_share

    @cached_property
    def is_share(self) -> bool:
        is_short = self.is_upper and self.case.typical.least >= 0 and self.length < _SHORT_TAIL
        return is_short and any(_NEAR_A_BOUND * bound < self.edge <= bound for bound in _NATURAL_BOUNDS)

    def fence(self, level: Level) -> float:
        """Not mirrored. It moves out with the batch's own bulk, so that a new season has no outliers."""
        typical, new = self.case.typical, self.case.profile.measures
        old_width = typical.q90 - typical.q10
        # A side that the history has hardly explored gets as much room as the bulk is wide.
        reach = max(self.edge - self.centre, np.nan_to_num(old_width) / 2, abs(self.centre) * 1e-9)
        old_count = float(np.nansum(self.case.history(lambda old: old.measures.body)))
        if old_count < _FEWEST_FOR_REACH:
            reach = max(reach, abs(self.centre))
        if self.is_bounded and (level == "warn" or self.sign * self.edge in _ENDS_OF_SCALES or self.is_share):
            multiple = _MULTIPLES_PAST_A_BOUND.at(level)
            return self.sign * (self.centre + reach * multiple * self.case.limits.tolerance)
        if typical.fractions == 0:
            reach = max(reach, _LEAST_WHOLE_REACH)
        multiple = max(_MULTIPLES.at(level), math.exp(_TAIL_LENGTHS.at(level) * self.length))
        # More rows than the whole history has will go further than it did.
        multiple *= max(1, new.body / max(old_count, 1)) ** self.length * self.case.limits.tolerance
        centre, stretch = self._bulk()
        return self.sign * (centre + stretch * reach * multiple)

    def _bulk(self) -> tuple[float, float]:
        """The batch's own centre and its width against the usual one, as far as they lie outwards."""
        typical, new = self.case.typical, self.case.profile.measures
        if math.isnan(new.level):
            return self.centre, 1
        centre = max(self.centre, self.sign * new.q50)
        stretch = max(1, (new.q70 - new.q30) / (typical.q70 - typical.q30)) if typical.q70 > typical.q30 else 1
        inner_side = new.q20 if self.is_upper else -new.q80
        if inner_side > self.centre:
            return centre, stretch
        # The batch has not moved as a whole, so it may be the bad values themselves that make it wide.
        return min(centre, self.edge), min(stretch, _MOST_STRETCH)

    def beyond(self, fence: float) -> Outside:
        return Outside(self.case.name, most=fence) if self.is_upper else Outside(self.case.name, least=fence)


def usual_range(case: ColumnCase) -> tuple[float, float]:
    bins = case.digest.numbers.bins
    return -_ColumnEnd(case, False, bins).edge, _ColumnEnd(case, True, bins).edge


def check_extremes(case: ColumnCase) -> Iterator[Finding]:
    bins = without_codes(case.digest.numbers.bins, case.spec)
    if not bins.total or math.isnan(case.typical.least):
        return
    least, most = usual_range(case)
    usual = f"the history runs from {figure(least)} to {figure(most)}"
    sentinels = _sentinels(case, bins, least, most)
    for value in sentinels:
        what = f"{how_many(bins.count_of(value), case.filled)} exactly {figure(value)}; {usual}"
        yield case.finding("fail", "sentinel", what, "a sentinel for missing values", EqualTo(case.name, value))
    bins = bins.without(sentinels)
    if not bins.total or case.limits.given & {"max_out_of_range"}:
        yield from _check_given_share(case, bins, least, most)
        return
    if "min" not in case.limits.given:
        wrong_sign = _wrong_sign(case, bins, least, usual)
        yield from [wrong_sign] if wrong_sign else _too_far(_ColumnEnd(case, False, bins), usual)
    if "max" not in case.limits.given:
        yield from _too_far(_ColumnEnd(case, True, bins), usual)


def _sentinels(case: ColumnCase, bins: Bins, least: float, most: float) -> tuple[float, ...]:
    exact = bins.exact
    typical = case.typical
    # Only an outermost value, or a repeated one in a tail, can be a sentinel.
    is_outermost = np.zeros(len(exact.lows), dtype=bool)
    is_outermost[:2] = is_outermost[-2:] = True
    in_tails = ~((exact.lows >= typical.q05) & (exact.lows <= typical.q95)) & (exact.counts >= _FEWEST_IN_SPIKE)
    codes = [value for value in exact.lows[is_outermost | in_tails].tolist() if is_sentinel(value)]
    codes = [value for value in codes if value not in case.spec.atoms]
    rest = bins.without(tuple(codes))
    if rest.total:
        least, most = min(least, rest.lows[0]), max(most, rest.highs[-1])
    return tuple(value for value in codes if _stands_out(value, bins, least, most))


def _stands_out(value: float, bins: Bins, least: float, most: float) -> bool:
    count = bins.count_of(value)
    gap = max(least - value, value - most)
    if gap > (most - least) / 2:
        return True
    if value < 0 < least and (count > 1 or abs(value) >= _LEAST_CODE_IN_RANGE):
        return True
    if count < _FEWEST_IN_SPIKE:
        return False
    is_spike = not count < _SPIKE * median(bins.counts_around(value, _NEIGHBOURS))
    if gap > 0:
        return is_spike or gap > _CLEAR_GAP * (most - least)
    return is_spike and abs(value) >= _LEAST_CODE_IN_RANGE


def _wrong_sign(case: ColumnCase, bins: Bins, least: float, usual: str) -> Finding | None:
    """Negative values in a column that has had none, unless it has simply drifted down through zero, as winter does."""
    count = bins.count_outside(0, math.inf)
    negatives = case.history(lambda old: old.measures.negatives)
    had_none = least >= 0 or (len(negatives) > 3 and np.count_nonzero(np.nan_to_num(negatives)) <= 1)
    if not count or not had_none or np.nansum(case.old_filled) < _FEWEST_FOR_SIGN:
        return None
    typical = case.typical
    lower_half = np.nan_to_num(typical.q50 - max(least, 0))
    is_floor = case.is_logarithmic and least >= 0 and not typical.persistence > _SLOW_SERIES
    is_floor = is_floor or (least == 0 and median(case.history(lambda old: old.measures.least)) == 0)
    positive = bins.where(bins.lows >= 0)
    nearest = min(max(least, 0), positive.lows[0]) if positive.total else least
    gap = nearest - bins.where(bins.lows < 0).quantiles(np.array([0.5]))[0]
    if not is_floor and (gap < lower_half or not positive.total):
        return None
    what = f"{how_many(count, case.filled)} negative, as low as {figure(bins.lows[0])}; {usual}"
    return case.finding("fail", "sign", what, "a flipped sign, or reversals booked as negatives", Outside(case.name, 0))


def _too_far(tail: _ColumnEnd, usual: str) -> Iterator[Finding]:
    case, bins = tail.case, tail.bins
    extreme = bins.highs[-1] if tail.is_upper else bins.lows[0]
    if tail.sign * extreme <= tail.edge:
        return
    absurd, odd = tail.beyond(tail.fence("fail")), tail.beyond(tail.fence("warn"))
    odd_count = bins.count_outside(odd.least, odd.most)
    if not odd_count:
        return
    # Records come in runs where each row follows from the last, as in a storm.
    is_many = odd_count >= _TOO_MANY_RECORDS * case.design_effect and not tail.is_bounded
    # One value that many rows share, such as a survey's top code, is one record.
    is_many = is_many and len(bins.where((bins.lows < odd.least) | (bins.highs > odd.most)).counts) > 1
    fails = is_many or bins.count_outside(absurd.least, absurd.most) > 0
    blame = odd if is_many or not fails else absurd
    count = bins.count_outside(blame.least, blame.most)
    if "max_implausible" in case.limits.given and count <= case.limits.max_implausible * case.filled:
        return
    how_far = f": {figure(extreme)}" if count == 1 else f", as far as {figure(extreme)}"
    degree, side = "far too" if fails else "unusually", "high" if tail.is_upper else "low"
    what = f"{how_many(count, case.filled)} {degree} {side}{how_far}; {usual}"
    cause = "a faulty reading or a slip in entry" if count < _TOO_MANY_RECORDS else "some rows in other units"
    yield case.finding("fail" if fails else "warn", "range", what, cause if fails else None, blame)


def _check_given_share(case: ColumnCase, bins: Bins, least: float, most: float) -> Iterator[Finding]:
    new = Tally(bins.count_outside(least, most), case.filled)
    is_significant = case.grader.is_significant(
        share_evidence(new, Tally(0, float(np.nansum(case.old_filled)))), "warn"
    )
    if new.share > case.limits.max_out_of_range and is_significant:
        what = (
            f"{how_many(new.hits, case.filled)} outside the history's range of {figure(least)} to {figure(most)},"
            " more than max_out_of_range allows"
        )
        yield case.finding("fail", "range", what, blame=Outside(case.name, least, most))
