"""The one place where supports are proposed for a sample, for every way of fitting it."""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import product
from typing import NamedTuple

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.ends import (
    CEILINGS,
    End,
    Side,
    closed_ends,
    extreme,
    hard_edge,
    has_open_rows,
    is_abrupt,
    natural_end,
    open_end,
    sample_range,
    shifted_ends,
)

_SHORT_TAILED_SPREADS = 4  # a sample whose range is more interquartile ranges than this has a long tail
_STRETCHES = 2  # further out, a stretched beta is hard to tell from a normal
_COUNTS_START_BELOW = 1e4  # whole numbers that all lie above this are not counted from zero
# The extreme value of counts may be the end itself only when it is this common: else new values would pass it.
_COMMON_ROWS, _COMMON_SHARE = 3, 0.01
_NATURAL_WITHIN = 0.25  # of the range: a natural end further off would leave much of a bounded support empty
# How near, in ranges, values must come to a known bound for it to be their end: a tail may stop far short of it.
_NEAR_AN_EDGE, _NEAR_A_TAIL = 0.02, 2

_BELOW, _ABOVE = open_end(Side.LOWER), open_end(Side.UPPER)


class Ends(NamedTuple):
    """A proposed support, with what is known of each end."""

    lower: End
    upper: End

    @classmethod
    def imposed(cls, support: Support) -> Ends:
        return cls(End(support.lower, abrupt=True), End(support.upper, abrupt=True))

    @property
    def support(self) -> Support:
        return Support(self.lower.x, self.upper.x)

    @property
    def estimated(self) -> int:
        """The number of ends that were taken from the sample."""
        return sum(end.estimated for end in self)


def resolve_support(sample: Sample, support: Support | str | None, discrete: bool) -> Support | None:
    """The support that the user asked for, checked against the sample. None leaves it to be chosen."""
    if isinstance(support, str):
        support = _snug(sample, discrete)
    require_inside(sample, support or Support(), discrete)
    if support is not None and discrete:
        return support.integers()
    return support


def evident_support(sample: Sample, atoms: Collection[float]) -> Support | None:
    """That of a flag of zeros and ones, or of shares or percentages that pile up at exactly 1 or 100."""
    least, most = sample.extent
    if sample.whole_numbers and (least, most) == (0, 1):
        return Support(0.0, 1.0)
    if least >= 0 and most in CEILINGS and most in atoms:
        return Support(0.0, most)
    return None


def require_inside(sample: Sample, support: Support, discrete: bool = False) -> None:
    low, high = (sample.values, sample.values) if sample.grid is None else sample.grid.cells(sample.values)
    outside = (high < support.lower) | (low > support.upper)
    lower, upper, weights = sample.intervals.between_integers() if discrete else sample.intervals
    disjoint = (upper <= support.lower) | (lower >= support.upper)
    if outside.any() or disjoint.any():
        count = sample.weights[outside].sum() + weights[disjoint].sum()
        raise InputError(
            f"{count:g} of the {sample.n:g} rows of {sample.label} lie outside the support {support}: they range"
            f" over {sample.extent}. Widen {option('support')}, or use {option('support', 'auto')}."
        )
    fractions = sample.values[sample.is_value & (sample.values % 1 != 0)] if discrete else []
    if len(fractions):
        raise InputError(
            f"{sample.label} holds {fractions[0]:.12g}, which is not whole. Leave out {option('discrete', True)}."
        )
    if discrete and (lower == upper).any():
        row = int((lower == upper).argmax())
        raise InputError(
            f"{sample.label} has a row above {sample.intervals.lower[row]:.12g} and up to"
            f" {sample.intervals.upper[row]:.12g}, where there is no whole number. Leave out"
            f" {option('discrete', True)}."
        )


def must_keep_sign(sample: Sample) -> bool:
    """Lifetimes and concentrations are never negative, but rows that are censored or entered late hardly show it."""
    return sample.is_incomplete and (natural_end(sample, Side.LOWER) or _BELOW).x == 0


def formula_supports(sample: Sample) -> list[Ends]:
    """For short formulas: each end open, natural, or at a hard edge."""
    lowers = [_BELOW, *closed_ends(sample, Side.LOWER)]
    if must_keep_sign(sample):
        lowers.remove(_BELOW)
    uppers = [_ABOVE, *closed_ends(sample, Side.UPPER)]
    # A ceiling belongs to shares, which have a floor too.
    pairs = [Ends(lower, upper) for lower, upper in product(lowers, uppers)]
    return [ends for ends in pairs if ends.lower != _BELOW or ends.upper.estimated or ends.upper.x not in CEILINGS]


def shifted_supports(sample: Sample) -> list[Ends]:
    """For a family whose origin is free: half-lines that start beyond the sample's shorter tail."""
    side = Side.LOWER if sample.mean >= float(sample.quantile(0.5)) else Side.UPPER
    origins = [] if side is Side.UPPER and must_keep_sign(sample) else shifted_ends(sample, side)
    if natural_end(sample, side) is not None:  # a column of one sign keeps it
        origins = [origin for origin in origins if origin.x * extreme(sample, side) > 0]
    return [side.pick(Ends(origin, _ABOVE), Ends(_BELOW, origin)) for origin in origins]


def stretched_supports(sample: Sample) -> list[Ends]:
    """For a beta whose ends are both free, when the sample has no long tail."""
    if sample.extent.upper - sample.extent.lower >= _SHORT_TAILED_SPREADS * sample.spread:
        return []
    pairs = zip(shifted_ends(sample, Side.LOWER), shifted_ends(sample, Side.UPPER))
    return [Ends(lower, upper) for lower, upper in pairs][:_STRETCHES]


def count_supports(sample: Sample) -> list[Ends]:
    """For short formulas on the integers."""
    least, most = sample.extent
    common = max(_COMMON_ROWS, _COMMON_SHARE * sample.n)
    lowers = [End(0.0) if 0 <= least < _COUNTS_START_BELOW else _BELOW]
    if _rows_at_end(sample, Side.LOWER) >= common and least != 0:
        lowers.append(End(least, estimated=least != 1))
    uppers = [_ABOVE]
    if _rows_at_end(sample, Side.UPPER) >= common:
        uppers.append(End(most, estimated=True))
    return [Ends(lower, upper) for lower, upper in product(lowers, uppers)]


def _rows_at_end(sample: Sample, side: Side) -> float:
    """The exact rows at the extreme value; none where censored rows may lie beyond it."""
    if has_open_rows(sample, side):
        return 0.0
    return float(sample.weights[sample.values == extreme(sample, side)].sum())


def spline_supports(sample: Sample, discrete: bool) -> list[Ends]:
    if discrete:
        least = sample.extent.lower
        if least < 0:
            return [Ends(_BELOW, _ABOVE)]
        return [Ends(End(1.0 if least == 1 and not has_open_rows(sample, Side.LOWER) else 0.0), _ABOVE)]
    lowers, uppers = (_spline_ends(sample, side) for side in Side)
    if sample.is_windowed and sample.windows.lower[0] > lowers[0].x:  # a spline cannot reach below the first entry
        lowers = [End(math.nextafter(sample.windows.lower[0], math.inf), abrupt=True)]
    # The widest, the one with natural ends, and the tightest: a steep spline all but matches any in between.
    natural = Ends(*([end for end in ends if not end.estimated][-1] for ends in (lowers, uppers)))
    return list(dict.fromkeys([Ends(lowers[0], uppers[0]), natural, Ends(lowers[-1], uppers[-1])]))


def _spline_ends(sample: Sample, side: Side) -> list[End]:
    closed = closed_ends(sample, side)
    # A column that keeps one sign nearly always must: the model then keeps it too.
    keeps_sign = any(end.x == 0 and not end.estimated for end in closed)
    return closed if keeps_sign else [open_end(side), *closed]


def subset_supports(sample: Sample, discrete: bool) -> list[Ends]:
    """For subsets of a potential set, whose functions may need one finite end or two."""
    least, most = sample.extent
    if discrete:
        lower = End(0.0) if least >= 0 else _BELOW
        snug = Ends(End(least, estimated=True), End(most, estimated=True))
        return [Ends(lower, _ABOVE)] if sample.censored else [Ends(lower, _ABOVE), snug]
    floor, ceiling = (natural_end(sample, side) for side in Side)
    low_edge, high_edge = (hard_edge(sample, side) for side in Side)
    proposed = [Ends(_BELOW, _ABOVE)]
    if floor is not None:
        proposed.append(Ends(floor, _ABOVE))
    if floor is not None and ceiling is not None:
        proposed.append(Ends(floor, ceiling))
    proposed += [Ends(low_edge, _ABOVE), Ends(low_edge, high_edge)]
    first_of_each: dict[Support, Ends] = {}
    for ends in proposed:
        first_of_each.setdefault(ends.support, ends)
    return list(first_of_each.values())


def closed_support(sample: Sample, discrete: bool, names: Collection[str]) -> Support:
    """For given functions that use these names: each natural end, or else the end of the sample's range."""
    ends = []
    for side, snug in zip(Side, _snug(sample, discrete)):
        natural = natural_end(sample, side)
        # A value on the end itself would make ln(x - a) infinite.
        if natural is not None and (discrete or natural.x != extreme(sample, side)):
            ends.append(natural.x)
        else:
            ends.append(snug)
    lower, upper = ends
    if sample.extent.lower == 0 and "a" not in names:
        lower = 0.0
    return Support(lower, upper)


def narrowing_supports(sample: Sample, discrete: bool, widest: Support, closed: Support) -> list[Support]:
    """For given functions: from the widest support on which they are defined, down to the sample's range."""
    snug = _snug(sample, discrete)
    supports = [
        widest,
        Support(max(widest.lower, closed.lower), widest.upper),
        Support(max(widest.lower, closed.lower), min(widest.upper, closed.upper)),
        Support(max(widest.lower, snug.lower), min(widest.upper, snug.upper)),
    ]
    if discrete:
        supports = [support.integers() for support in supports]
    return supports


def bounded_support(sample: Sample, discrete: bool) -> Support:
    """For Miller's methods, which need two finite ends: the sample's range, or a natural end that lies close to it."""
    if discrete:
        return sample.extent
    reach = _NATURAL_WITHIN * (sample.extent.upper - sample.extent.lower)
    ends = []
    for side, snug in zip(Side, sample_range(sample)):
        natural = natural_end(sample, side)
        if natural is not None and 0 < abs(natural.x - extreme(sample, side)) < reach:
            ends.append(natural.x)
        else:
            ends.append(snug)
    return Support(*ends)


def support_within(sample: Sample, bounds: Support) -> Support | None:
    """For values with known bounds: each bound that they come near. None when they come near neither."""
    width = sample.extent.upper - sample.extent.lower
    ends, is_near_either = [], False
    for side, bound in zip(Side, bounds):
        last, abrupt = extreme(sample, side), is_abrupt(sample, side)
        if abs(bound - last) < (_NEAR_AN_EDGE if abrupt else _NEAR_A_TAIL) * width:
            end, is_near_either = bound, True
        elif abrupt:
            end = hard_edge(sample, side).x
        else:
            end = open_end(side).x
        ends.append(side.pick(min(end, last), max(end, last)))  # rounding may put a value just past its bound
    return Support(*ends) if is_near_either else None


def _snug(sample: Sample, discrete: bool) -> Support:
    """What `--support sample` means."""
    return sample.extent if discrete else sample_range(sample)
