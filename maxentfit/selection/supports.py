"""Supports that a sample makes plausible."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support

_MARGIN_IN_GAPS = 4.0  # a new value falls beyond such an edge about once in 50 n


class End(NamedTuple):
    """A candidate end. `estimated` ends count as a parameter; `abrupt` ones may have a density above zero."""

    x: float
    estimated: bool = False
    abrupt: bool = False


def roundest(lower: float, upper: float) -> tuple[float, float]:
    """The number in the range with the most trailing zeros, and the unit of which it is a multiple."""
    if lower <= 0 <= upper:
        return 0.0, math.inf
    top = math.ceil(math.log10(max(abs(lower), abs(upper))))
    for exponent in range(top, top - 18, -1):
        for digit in (5, 1):
            unit = digit * 10.0**exponent
            value = float(f"{round((lower + upper) / 2 / unit) * digit}e{exponent}")
            if lower <= value <= upper:
                return value, unit
    return (lower + upper) / 2, 0.0


def _outward(sample: Sample, side: int, near: float, far: float) -> tuple[float, float]:
    """The roundest number between `near` and `far` beyond the sample's extreme on this side."""
    extreme = sample.extent[side > 0]
    least = 2 * math.ulp(extreme) * (near > 0)
    return roundest(*sorted((extreme + side * max(near, least), extreme + side * max(far, 2 * least))))


def edge_gap(sample: Sample, side: int) -> float:
    """The usual distance between neighbouring rows at one end, with ties spread out."""
    points = sample.proxy
    values, running = points.values[::-side], np.cumsum(points.weights[::-side])
    wanted = min(max(5.0, math.sqrt(points.n) / 2), points.n / 2)
    last = min(max(int(running.searchsorted(wanted + 1)), 1), len(values) - 1)
    return float(abs(values[last] - values[0]) / max(running[last] - 1, 1))


def sample_range(sample: Sample) -> Support:
    """The range, widened by a gap or a thousandth so that ln(x - a) and ln(b - x) are finite."""
    gaps = [min(edge_gap(sample, side), (sample.extent.upper - sample.extent.lower) / 1000) for side in (-1, 1)]
    lower, upper = (_outward(sample, side, 0.9 * gap, 1.1 * gap)[0] for side, gap in zip((-1, 1), gaps))
    # Widening must not cross zero, or ln(x) would stop being defined.
    return Support(max(lower, 0.0) if sample.extent.lower > 0 else lower, upper)


def is_abrupt(sample: Sample, side: int) -> bool:
    """Whether rows are about as dense at this end as over the quarter of the sample next to it."""
    if _is_open(sample, side):
        return False
    extreme = sample.proxy.extent[side > 0]
    quarter = abs(float(sample.quantile(0.5 + side / 4)) - extreme)
    return quarter == 0 or edge_gap(sample, side) < 2 * quarter / (sample.n / 4)


def _is_open(sample: Sample, side: int) -> bool:
    return bool(np.isinf(sample.intervals[side > 0]).any())


def natural_end(sample: Sample, side: int) -> End | None:
    """An end that the numbers themselves suggest: 0, 1 or 100, or a very round offset."""
    lower, upper = sample.extent
    width = upper - lower
    near = -upper if side > 0 else lower
    if 0 <= near <= 20 * width and not (near == 0 and _is_open(sample, side)):
        return End(0.0, abrupt=is_abrupt(sample, side))
    looks_like_percent = upper <= 100 and (upper > 99 or (upper > 90 and lower < 25)) and sample.quantile(0.95) > 60
    if side > 0 and lower >= 0 and (0.3 < upper <= 1 or looks_like_percent) and not _is_open(sample, side):
        return End(1.0 if upper <= 1 else 100.0, abrupt=is_abrupt(sample, side))
    value, unit = _outward(sample, side, 0, width)
    if side < 0 and unit > 1000 * width and not _is_open(sample, side):
        return End(value, abrupt=is_abrupt(sample, side))
    return None


def hard_edge(sample: Sample, side: int) -> End:
    """An end just beyond the extreme value, with room for new values."""
    if sample.censored and sample.extent[side > 0] not in sample.values[:: max(len(sample.values) - 1, 1)]:
        return End(sample.extent[side > 0], True, True)
    gap, half_step = edge_gap(sample, side), sample.resolution / 2
    margin = half_step + _MARGIN_IN_GAPS * gap
    value, unit = _outward(sample, side, half_step, margin + 2 * gap)
    if unit < 20 * margin:
        value, _ = _outward(sample, side, margin - 0.4 * gap, margin + 0.4 * gap)
    extreme = sample.extent[side > 0]
    crosses_zero = side * extreme <= 0 <= side * value
    return End(0.0 if crosses_zero else value, True, True)


def closed_ends(sample: Sample, side: int) -> list[End]:
    """The natural end, and a hard edge where the rows press against one."""
    natural = natural_end(sample, side)
    edge = hard_edge(sample, side) if is_abrupt(sample, side) else None
    if natural and edge and side * edge.x >= side * natural.x:
        edge = None
    return [end for end in (natural, edge) if end]


def shifted_ends(sample: Sample, side: int) -> list[End]:
    """Origins for a shifted family, from just outside the sample to well away from it."""
    if _is_open(sample, side):
        return []
    gap = edge_gap(sample, side) + sample.resolution / 2
    reach = abs(float(sample.quantile(0.5)) - sample.extent[side > 0]) or sample.spread
    distances = np.geomspace(min(2 * gap, reach / 8), reach, 4).tolist()
    return [End(_outward(sample, side, 0.8 * distance, 1.2 * distance)[0], True) for distance in distances]


def require_inside(sample: Sample, support: Support, discrete: bool = False) -> None:
    outside = ~support.contains(sample.values)
    lower, upper, weights = sample.intervals
    disjoint = (upper <= support.lower) | (lower >= support.upper)
    if outside.any() or disjoint.any():
        count = sample.weights[outside].sum() + weights[disjoint].sum()
        raise InputError(
            f"{count:g} of the {sample.n:g} rows of {sample.label} lie outside the support {support}: they range"
            f" over {sample.extent}. Widen --support, or use --support auto."
        )
    if discrete:
        sample.require_exact("a discrete model")
        if not sample.whole_numbers:
            example = sample.values[sample.is_value & (sample.values % 1 != 0)][0]
            raise InputError(f"{sample.label} holds {example:.12g}, which is not whole. Leave out --discrete.")


def resolve_support(sample: Sample, support: Support | str | None, discrete: bool) -> Support | None:
    if isinstance(support, str):
        support = sample.extent if discrete else sample_range(sample)
    require_inside(sample, support or Support(), discrete)
    return support.integers() if support is not None and discrete else support
