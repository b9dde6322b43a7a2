"""The shape of a density in words: its peaks, and the side to which it leans."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.density.model import Density

_LEVELS = (0.002, *(percent / 100 for percent in range(1, 100)), 0.998)
_DIP = 0.8  # two peaks count as two when the density between them falls below this share of the lower one
_LEAST_MASS = 0.02  # of a peak, between the dips on either side of it
_FLAT = 0.8  # the lowest density as a share of the highest
_SKEWED = 0.1  # in Bowley's measure on the 5% and 95% points; a gamma of shape 30 has about this much
_COUNTS = ("One", "Two", "Three", "Four", "Five")


class Peak(NamedTuple):
    x: float
    is_at_end: bool


@functools.lru_cache(maxsize=1)
def percentiles(model: Density) -> dict[float, float]:
    """Of the part between the atoms, by level. A report finds them all at once, since each search is slow to start."""
    return dict(zip(_LEVELS, model.with_atoms(()).ppf(_LEVELS).tolist()))


@quiet
def shape_text(model: Density) -> str:
    """Of the part between the atoms, such as "Two peaks, near 29 and 66"."""
    at = percentiles(model)
    quantiles = np.array(list(at.values()))
    between = quantiles[:-1] + np.diff(quantiles) / 2  # a gap between two clusters holds no quantile
    x = distinct(np.concatenate([quantiles, np.round(between) if model.discrete else between]))
    if len(x) == 1:
        return f"Nearly all at {x[0]:.12g}"
    heights = np.nan_to_num(model.with_atoms(()).pdf(x))
    if heights.min() > _FLAT * heights.max():
        return "Nearly flat"

    low, median, high = at[0.05], at[0.5], at[0.95]
    peaks = _peaks(x, heights, np.interp(x, quantiles, _LEVELS))
    ends = {x[0]: model.bounds.lower, x[-1]: model.bounds.upper}
    if len(peaks) == 1 and peaks[0].is_at_end:
        return "Falling from its lower end" if peaks[0].x == x[0] else "Rising to its upper end"
    if len(peaks) > len(_COUNTS):
        return f"{len(peaks)} peaks"
    if len(peaks) == 2 and all(peak.is_at_end and math.isfinite(ends[peak.x]) for peak in peaks):
        return "U-shaped, highest at its two ends"
    if len(peaks) > 1:
        gaps = np.diff([peak.x for peak in peaks])
        *others, last = (_rounded(peak.x, float(gaps.min())) for peak in peaks)
        return f"{_COUNTS[len(others)]} peaks, near {', '.join(others)} and {last}"
    lean = (high + low - 2 * median) / (high - low) if high > low else 0.0
    side = "nearly symmetric" if abs(lean) < _SKEWED else f"skewed to the {'right' if lean > 0 else 'left'}"
    return f"One peak, near {_rounded(peaks[0].x, at[0.75] - at[0.25] or 1.0)}, and {side}"


def _peaks(x: Array, heights: Array, cdf: Array) -> list[Peak]:
    """The local maxima, less those that are only a ripple or hold next to no probability."""
    padded = np.concatenate([[-1.0], heights, [-1.0]])
    tops = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:])).tolist()
    while len(tops) > 1:
        dips = [left + int(heights[left:right].argmin()) for left, right in zip(tops, tops[1:])]
        masses = np.diff([0.0, *cdf[dips], 1.0])
        lower_tops = [min(pair, key=lambda top: heights[top]) for pair in zip(tops, tops[1:])]
        ripples = [top for top, dip in zip(lower_tops, dips) if heights[dip] > _DIP * heights[top]]
        if ripples:
            tops.remove(ripples[0])
        elif masses.min() < _LEAST_MASS:
            del tops[masses.argmin()]
        else:
            break
    return [Peak(float(x[top]), top in (0, len(x) - 1)) for top in tops]


def _rounded(place: float, spread: float) -> str:
    """A peak's place is known only roughly, so it gets the second digit of the spread and no more."""
    return f"{round(place, 1 - math.floor(math.log10(spread))) + 0.0:.15g}"
