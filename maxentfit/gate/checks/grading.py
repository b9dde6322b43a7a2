"""Grade a change. To count, it must be beyond the history's variation, beyond noise, and of a size that matters."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.checks.bands import Timeline, UsualBand, band_of, median, without_outliers
from maxentfit.gate.verdict import Level

# A failure needs this many more standard errors than a warning.
_EXTRA_Z_TO_FAIL = 1.2
# One or two batches show nothing of how batches vary, so only a change this much above the usual floor fails.
_FLOOR_WITHOUT_HISTORY = 1.4
_FEWEST_BATCHES = 3
# Over years anything drifts, however still it was in the history. So the floors rise with the baseline's age.
_RISE_A_YEAR = 0.15
_MOST_RISE = 2.0
# A measurement drifts as a random walk does, by the root of the time. Its floors to fail rise so, up to this factor.
_MOST_DRIFT = 2.5


class Floors(NamedTuple):
    """The smallest changes that are worth a warning and a failure."""

    warn: float
    fail: float

    def at(self, level: Level) -> float:
        return self.fail if level == "fail" else self.warn

    def times(self, factor: float) -> Floors:
        return Floors(self.warn * factor, self.fail * factor)


# A change warns and fails at these multiples of the history's largest.
MULTIPLES = Floors(1.25, 2.25)


class ShareFloors(NamedTuple):
    """A share's change matters if it is as wide as `gap`; or if it is `ratio`-fold, and as wide as `least`."""

    gap: Floors
    ratio: Floors
    least: Floors


class Tally(NamedTuple):
    hits: float
    total: float

    @property
    def share(self) -> float:
        return self.hits / self.total


class Departure(NamedTuple):
    level: Level
    usual: float
    value: float

    @property
    def rose(self) -> bool:
        return self.value > self.usual

    @property
    def size(self) -> float:
        return abs(self.value - self.usual)


@dataclass(frozen=True)
class Grader:
    """`critical_z` is the number of standard errors from which a change warns."""

    timeline: Timeline
    critical_z: float
    tolerance: float = 1.0

    @property
    def has_history(self) -> bool:
        return len(self.timeline.times) >= _FEWEST_BATCHES

    def of_value(
        self,
        history: Array,
        value: float,
        floors: Floors,
        noise: float = 0,
        old_noise: float = 0,
        persistence: float = 0,
    ) -> Departure | None:
        """`noise` and `old_noise` are the standard errors of the figure in the new batch and in a past one."""
        count = int((~np.isnan(history)).sum())
        if not count or math.isnan(value):
            return None
        floors = self._floors(floors)
        error = math.hypot(noise, old_noise / math.sqrt(count))
        # Most figures are plainly ordinary, and need no band. Only the seasons can make the median itself an odd value.
        distances = np.abs(history - value)
        distance = np.nanmax(distances) if self.timeline.has_seasons else abs(median(history) - value)
        if distance <= max(floors.warn, self.critical_z * error):
            return None
        band = band_of(history, self.timeline, old_noise, floors.warn, persistence)
        change = abs(value - band.nearest(value))
        errors = change / error if error else math.inf
        level = self._level(band, value, errors, warns=change > floors.warn, fails=change > floors.fail)
        return None if level is None else Departure(level, band.usual, value)

    def of_share(
        self, counts: Array, totals: Array, new: Tally, floors: ShareFloors, design_effect: float = 1
    ) -> Departure | None:
        """`design_effect` is the number of rows that tell as much as one independent row."""
        known = ~np.isnan(counts) & (totals > 0)
        if not known.any() or not new.total > 0 or math.isnan(new.hits):
            return None
        shares = np.divide(counts, totals, out=np.full(len(counts), np.nan), where=known)
        if not self._matters(median(shares), new.share, floors, "warn"):
            return None
        old_total = float(totals[known].sum())
        pooled = float(counts[known].sum()) / old_total
        if not self.is_significant(share_evidence(new, Tally(median(shares) * old_total, old_total)), "warn"):
            return None
        old_noise = math.sqrt(design_effect * pooled * (1 - pooled) * known.sum() / old_total)
        band = band_of(shares, self.timeline, old_noise, floors.least.warn)
        expected = min(max(band.nearest(new.share), 0), 1)
        if band.low == band.high and not band.familiar:
            # The median of rare counts is 0, though their rate is not.
            expected = _nearer(new.share, expected, _pooled_share(counts[known], totals[known], floors.least.warn))
        errors = share_evidence(new, Tally(expected * old_total, old_total)) / math.sqrt(design_effect)
        level = self._level(
            band,
            new.share,
            errors,
            warns=self._matters(expected, new.share, floors, "warn"),
            fails=self._matters(expected, new.share, floors, "fail"),
        )
        return None if level is None else Departure(level, expected, new.share)

    def is_significant(self, errors: float, level: Level) -> bool:
        return errors > self.critical_z + (_EXTRA_Z_TO_FAIL if level == "fail" else 0)

    @property
    def leniency(self) -> float:
        """What every floor is multiplied by."""
        return self.tolerance * self._rise

    @property
    def _rise(self) -> float:
        return min(1 + _RISE_A_YEAR * self.timeline.years_ahead, _MOST_RISE)

    def allowing_drift(self, floors: Floors) -> Floors:
        """Nobody saw the batches since the history, so a change that could have built up in that time only warns."""
        drift = min(1 + math.sqrt(self.timeline.years_ahead), _MOST_DRIFT)
        return Floors(floors.warn, floors.fail * drift / self._rise)

    def _floors(self, floors: Floors) -> Floors:
        floors = floors.times(self.leniency)
        return floors if self.has_history else Floors(floors.warn, floors.fail * _FLOOR_WITHOUT_HISTORY)

    def _matters(self, old: float, new: float, floors: ShareFloors, level: Level) -> bool:
        gap = abs(new - old)
        if gap > self._floors(floors.gap).at(level):
            return True
        if min(old, new) > 0.5:
            old, new = 1 - old, 1 - new
        ratio = floors.ratio.at(level) ** self.leniency
        return gap > self._floors(floors.least).at(level) and max(old, new) >= ratio * min(old, new)

    def _level(self, band: UsualBand, value: float, errors: float, warns: bool, fails: bool) -> Level | None:
        change = abs(value - band.nearest(value))
        margin = band.margin * self.tolerance
        if (
            fails
            and change > MULTIPLES.fail * margin
            and self.is_significant(errors, "fail")
            and not band.is_familiar(value)
        ):
            return "fail"
        if warns and change > MULTIPLES.warn * margin and self.is_significant(errors, "warn"):
            return "warn"
        return None


def share_evidence(new: Tally, old: Tally) -> float:
    """How many standard errors two shares differ by. The likelihood ratio gives this, and holds for rare counts too."""
    pooled = (new.hits + old.hits) / (new.total + old.total)
    deviance = 0.0
    for tally in (new, old):
        for seen, share in ((tally.hits, pooled), (tally.total - tally.hits, 1 - pooled)):
            if seen > 0 and share > 0:
                deviance += 2 * seen * math.log(seen / (share * tally.total))
    return math.sqrt(max(deviance, 0))


def usual_share(counts: Array, totals: Array) -> float:
    """The share over the batches that are no outliers; NaN if there are none."""
    known = ~np.isnan(counts) & (totals > 0)
    return _pooled_share(counts[known], totals[known], 0) if known.any() else math.nan


def chance_of_none(counts: Array, totals: Array, total: float) -> float:
    """The chance that a batch of `total` rows has none of something, given how its share has varied.

    Counts are taken as negative binomial: Poisson, with a rate that itself varies from batch to batch.
    """
    known = ~np.isnan(counts) & (totals > 0)
    counts, totals = counts[known], totals[known]
    shares = counts / totals
    kept = without_outliers(shares - median(shares))
    counts, totals, shares = counts[kept], totals[kept], shares[kept]
    if not counts.sum():
        return 1.0
    share = counts.sum() / totals.sum()
    # The rate's squared coefficient of variation: that of its estimate, and what batches show beyond noise.
    variation = 1 / counts.sum()
    if len(shares) > 1:
        beyond_noise = shares.var(ddof=1) - share * (1 - share) * np.mean(1 / totals)
        variation += max(beyond_noise, 0) / share**2 * (1 + _FEWEST_BATCHES / (len(shares) - 1))
    expected = -total * math.log1p(-min(share, 0.999))
    by_model = math.exp(-math.log1p(variation * expected) / variation)
    # Whatever the model says, it has happened as often as this in batches that were large enough to show it.
    large = totals >= total / 2
    return max(by_model, float(np.mean(counts[large] == 0)) if large.any() else 0)


def _pooled_share(counts: Array, totals: Array, floor: float) -> float:
    shares = counts / totals
    kept = without_outliers(shares - median(shares), floor)
    return float(counts[kept].sum() / totals[kept].sum())


def _nearer(value: float, first: float, second: float) -> float:
    return first if abs(first - value) <= abs(second - value) else second
