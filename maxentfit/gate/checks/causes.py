"""The simple change that would turn the usual values into the new ones, if there is one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet

_CONVERSIONS = {
    100: "cents and whole units, or percentages and fractions",
    1000: "grams and kilograms, or milliseconds and seconds",
    60: "hours, minutes and seconds",
    3600: "hours and seconds",
    24: "days and hours",
    25.4: "inches and millimetres",
    2.54: "inches and centimetres",
    3.281: "metres and feet",
    2.205: "kilograms and pounds",
    1.609: "miles and kilometres",
}
# A conversion is named only if the factor is this near it, since a wrong guess sends people the wrong way.
_NEAR = 1.04
_NEAR_A_POWER_OF_TEN = 1.6
_SIXTIES = (48, 72)  # these factors are nearer to 60 than to 100
_SMALLEST_FACTOR = 1.4
# A change explains the batch if it leaves no quantile further off than this share of the usual width.
_GOOD_FIT = 0.35
# Past this factor no season or trend is an explanation, however loosely the quantiles fit.
_BEYOND_DOUBT = 7
_BEYOND_ANY_EVENT = 30
# Under a factor the width grows as the sizes do, to within this ratio.
_LIKE_STRETCH = 3
# The quantiles next to zero may change their sign by chance.
_MOST_SIGNS_CHANGED = 2


class Cause(NamedTuple):
    text: str
    is_units: bool = False


@quiet
def explain(old: Array, new: Array) -> Cause | None:
    """From quantiles at the same levels, which are symmetric about the median."""
    width = old[-1] - old[0] or np.abs(old).max()
    if not width > 0 or np.isnan(old).any() or np.isnan(new).any():
        return None
    factor = np.abs(new).sum() / np.abs(old).sum()
    offset = float(np.mean(new - old))
    misfits = {
        "flip": np.abs(-new[::-1] - old).max(),
        "offset": np.abs(new - offset - old).max(),
        "factor": np.abs(new / factor - old).max() if factor > 0 else math.inf,
    }
    size = max(factor, 1 / factor)
    stretch = (new[-1] - new[0]) / (old[-1] - old[0])
    # A factor keeps every sign. Delays that a storm has made ten times as long do not.
    keeps_signs = np.count_nonzero(old * new < 0) <= _MOST_SIGNS_CHANGED or size > _BEYOND_ANY_EVENT
    if keeps_signs and _BEYOND_DOUBT < size < math.inf and 1 / _LIKE_STRETCH < stretch / factor < _LIKE_STRETCH:
        return units_cause(factor)
    if misfits["flip"] < min(2 * _GOOD_FIT * width, np.abs(new - old).max() / 3):
        return Cause("a flipped sign", is_units=True)
    best = min(("offset", "factor"), key=misfits.__getitem__)
    if misfits[best] > _GOOD_FIT * width:
        return None
    if best == "factor":
        return units_cause(factor) if keeps_signs and size > _SMALLEST_FACTOR else None
    return Cause(f"an offset of about {offset:+.3g}, such as a new zero point") if abs(offset) > width / 4 else None


def units_cause(factor: float) -> Cause:
    size = max(factor, 1 / factor)
    power = 10.0 ** round(math.log10(size))
    if power > 1 and max(size / power, power / size) < _NEAR_A_POWER_OF_TEN and not _SIXTIES[0] < size < _SIXTIES[1]:
        size = power
    nearest = min(_CONVERSIONS, key=lambda known: abs(math.log(size / known)))
    hint = ""
    if max(size / nearest, nearest / size) < _NEAR:
        size, hint = nearest, f", as between {_CONVERSIONS[nearest]}"
    amount = f"{size:,.0f}" if size >= 100 else f"{size:.3g}"
    return Cause(f"other units, about {amount} times too {'large' if factor > 1 else 'small'}{hint}", is_units=True)
