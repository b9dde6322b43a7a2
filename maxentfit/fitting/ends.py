"""What a sample shows of each of its ends: a natural bound, a hard edge, or a tail."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from enum import Enum
from typing import NamedTuple, TypeVar

import numpy as np

from maxentfit.core.arrays import TINY
from maxentfit.core.distribution import Atom
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support

_MARGIN_IN_GAPS = 4.0  # a new value falls beyond such an edge about once in 50 n
_VERY_ROUND_EDGE = 20  # margins: a multiple of so large a unit is taken for the true edge, even inside the margin
_LEAST_END_ROWS = 5.0  # fewer give too noisy a measure of the gap between rows
_ABRUPT_GAPS = 2  # times the mean gap in the quarter of the sample next to the end
_ZERO_WITHIN_RANGES = 20  # values further from zero than this many of their ranges say nothing about it
_ROUND_OFFSET_RANGES = 1000  # a multiple of so large a unit, such as 1e9, is hardly near the values by chance
_ROWS_CUT_OFF = 2.0  # expected beyond a ceiling; none is then there by chance in one sample in seven
_OPEN_SHARE = 0.02
_RANGE_MARGIN = 1000  # `--support sample` adds at most one part in this many of the range
_SHIFTED_ORIGINS = 4
_DIGITS_IN_A_FLOAT = 18
CEILINGS = (1.0, 100.0)  # of shares and of percentages
# Values this near to 0, or relatively to a ceiling, show that the next few may have been rounded onto that end.
_UNDERFLOWING, _ROUNDING_TO_CEILING = 1e-200, 1e-7

_Item = TypeVar("_Item")


class Side(Enum):
    """The value is the direction that leads away from the sample."""

    LOWER = -1
    UPPER = 1

    @property
    def outward(self) -> int:
        return int(self.value)

    def pick(self, lower: _Item, upper: _Item) -> _Item:
        return lower if self is Side.LOWER else upper


class End(NamedTuple):
    """A candidate end. `estimated` ends count as a parameter; `abrupt` ones may have a density above zero."""

    x: float
    estimated: bool = False
    abrupt: bool = False


class _RoundNumber(NamedTuple):
    value: float
    unit: float  # the value is a multiple of it


def open_end(side: Side) -> End:
    return End(side.outward * math.inf)


def extreme(sample: Sample, side: Side) -> float:
    return side.pick(*sample.extent)


def edge_gap(sample: Sample, side: Side) -> float:
    """The usual distance between neighbouring rows at one end, with ties spread out."""
    points = sample.proxy
    inward = side.pick(slice(None), slice(None, None, -1))
    values, running = points.values[inward], np.cumsum(points.weights[inward])
    rows = min(max(_LEAST_END_ROWS, math.sqrt(points.n) / 2), points.n / 2)
    last = min(max(int(running.searchsorted(rows + 1)), 1), len(values) - 1)
    return float(abs(values[last] - values[0]) / max(running[last] - 1, 1))


def sample_range(sample: Sample) -> Support:
    """The range, widened by a gap or a thousandth so that ln(x - a) and ln(b - x) are finite."""
    ends = []
    for side in Side:
        gap = min(edge_gap(sample, side), _width(sample) / _RANGE_MARGIN)
        ends.append(_round_beyond(sample, side, 0.9 * gap, 1.1 * gap).value)
    lower, upper = ends
    if sample.extent.lower > 0:  # widening must not cross zero, or ln(x) would stop being defined
        lower = max(lower, 0.0)
    return Support(lower, upper)


def is_abrupt(sample: Sample, side: Side) -> bool:
    """Whether rows are about as dense at this end as over the quarter of the sample next to it."""
    if has_open_rows(sample, side):
        return False
    quartile = float(sample.quantile(side.pick(0.25, 0.75)))
    quarter = abs(quartile - side.pick(*sample.proxy.extent))
    return quarter == 0 or edge_gap(sample, side) < _ABRUPT_GAPS * quarter / (sample.n / 4)


def has_open_rows(sample: Sample, side: Side) -> bool:
    """Whether so many censored rows have no bound on this side that the end of the sample is hidden."""
    lower, upper, weights = sample.intervals
    return bool(weights[np.isinf(side.pick(lower, upper))].sum() >= max(_OPEN_SHARE * sample.n, TINY))


def natural_end(sample: Sample, side: Side) -> End | None:
    """An end that the numbers themselves suggest: 0, 1 or 100, or a very round offset."""
    x = _natural_bound(sample, side)
    if x is None:
        return None
    return End(x, abrupt=is_abrupt(sample, side))


def _natural_bound(sample: Sample, side: Side) -> float | None:
    is_open = has_open_rows(sample, side)
    room_to_zero = -side.outward * extreme(sample, side)
    if 0 <= room_to_zero <= _ZERO_WITHIN_RANGES * _width(sample) and (
        room_to_zero or not is_open or (side is Side.LOWER and sample.keeps_sign)
    ):
        return 0.0
    if is_open:
        return None
    if side is Side.UPPER:
        return _ceiling(sample)
    offset = _round_beyond(sample, side, 0, _width(sample))
    if offset.unit > _ROUND_OFFSET_RANGES * _width(sample):
        return offset.value
    return None


def _ceiling(sample: Sample) -> float | None:
    """1 or 100, if the values may be shares or percentages, and stop short of it where a tail would not have.

    That is so when an exponential tail through the upper half of them would have put a few rows beyond it.
    """
    least, most = sample.extent
    ceiling = next((value for value in CEILINGS if most <= value), None)
    if least < 0 or ceiling is None:
        return None
    points, median = sample.proxy, float(sample.quantile(0.5))
    above = points.values > median
    rows = points.weights[above].sum()
    if not rows:
        return ceiling if most == ceiling else None
    mean_excess = (points.values[above] - median) @ points.weights[above] / rows
    return ceiling if rows * math.exp((median - ceiling) / mean_excess) >= _ROWS_CUT_OFF else None


def hard_edge(sample: Sample, side: Side) -> End:
    """An end just beyond the extreme value, with room for new values."""
    last = extreme(sample, side)
    if (
        last in side.pick(*sample.intervals[:2]) and last not in sample.values
    ):  # the end of an interval is a bound already
        return End(last, estimated=True, abrupt=True)
    gap, half_step = edge_gap(sample, side), sample.resolution / 2
    margin = half_step + _MARGIN_IN_GAPS * gap
    edge = _round_beyond(sample, side, half_step, margin + 2 * gap)
    if edge.unit < _VERY_ROUND_EDGE * margin:
        edge = _round_beyond(sample, side, margin - 0.4 * gap, margin + 0.4 * gap)
    crosses_zero = side.outward * last <= 0 <= side.outward * edge.value
    return End(0.0 if crosses_zero else edge.value, estimated=True, abrupt=True)


def closed_ends(sample: Sample, side: Side) -> list[End]:
    """The natural end, and a hard edge inside it where the rows press against one."""
    natural = natural_end(sample, side)
    ends = [] if natural is None else [natural]
    if is_abrupt(sample, side):
        edge = hard_edge(sample, side)
        if natural is None or side.outward * edge.x < side.outward * natural.x:
            ends.append(edge)
    return ends


def shifted_ends(sample: Sample, side: Side) -> list[End]:
    """Origins for a shifted family, from just outside the sample to as far outside as the median is inside."""
    if has_open_rows(sample, side):
        return []
    gap = edge_gap(sample, side) + sample.resolution / 2
    farthest = abs(float(sample.quantile(0.5)) - extreme(sample, side)) or sample.spread
    nearest = min(2 * gap, farthest / 8)
    distances = [nearest * (farthest / nearest) ** (step / (_SHIFTED_ORIGINS - 1)) for step in range(_SHIFTED_ORIGINS)]
    origins = [_round_beyond(sample, side, 0.8 * distance, 1.2 * distance).value for distance in distances]
    return [End(origin, estimated=True) for origin in origins]


def off_the_ends(sample: Sample, atoms: Collection[Atom] = ()) -> Sample:
    """Move a value of exactly 0, 1 or 100 inwards by one float, where it is there only because floats ran out.

    Its neighbours then crowd that end too, as in a beta sample with small shapes, and ln(1 - x) must stay finite.
    """
    if len(sample.values) < 2 or sample.grid is not None:
        return sample
    taken = {atom.x for atom in atoms}
    values = sample.values.copy()
    if values[0] == 0 and 0 not in taken and math.ulp(0) < values[1] < _UNDERFLOWING:
        values[0] = math.ulp(0)
    top = float(values[-1])
    if top in CEILINGS and top not in taken and top * (1 - _ROUNDING_TO_CEILING) < values[-2]:
        values[-1] = math.nextafter(top, 0)
    if np.array_equal(values, sample.values):
        return sample
    return replace(sample, values=values, totals={}, stated_resolution=sample.resolution)


def _width(sample: Sample) -> float:
    return sample.extent.upper - sample.extent.lower


def _round_beyond(sample: Sample, side: Side, near: float, far: float) -> _RoundNumber:
    """The roundest number between `near` and `far` beyond the sample's extreme on this side."""
    last = extreme(sample, side)
    least = 2 * math.ulp(last) if near > 0 else 0.0  # a shorter step might round back to the extreme
    first, second = last + side.outward * max(near, least), last + side.outward * max(far, 2 * least)
    return _roundest(min(first, second), max(first, second))


def _roundest(lower: float, upper: float) -> _RoundNumber:
    """The number in the range with the most trailing zeros."""
    if lower <= 0 <= upper:
        return _RoundNumber(0.0, math.inf)
    middle = (lower + upper) / 2
    top = math.ceil(math.log10(max(abs(lower), abs(upper))))
    for exponent in range(top, top - _DIGITS_IN_A_FLOAT, -1):
        for digit in (5, 1):
            unit = digit * 10.0**exponent
            value = float(f"{round(middle / unit) * digit}e{exponent}")
            if lower <= value <= upper:
                return _RoundNumber(value, unit)
    return _RoundNumber(middle, 0.0)
