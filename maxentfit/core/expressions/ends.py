"""The ends of an interval, from numbers or from text such as "0,2*pi"."""

from __future__ import annotations

import math
from typing import Any

from maxentfit.core import limits
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import read_number
from maxentfit.core.support import Support


def read_ends(ends: Any, what: str) -> tuple[float, float]:
    """A pair of numbers, or the text "A,B"; None is an open end."""
    parts = ends.strip(" [](){}").split(",") if isinstance(ends, str) else ends
    if not hasattr(parts, "__len__") or isinstance(parts, dict) or len(parts) != 2:
        raise InputError(f"{what}: {shorten(ends)} is not a lower and an upper end. Write, say, 0,1 or 0,inf.")
    lower, upper = parts
    return (
        -math.inf if lower is None else read_number(lower, what, infinite=True),
        math.inf if upper is None else read_number(upper, what, infinite=True),
    )


def as_support(ends: Any) -> Support:
    """None is the whole line."""
    if ends is None:
        return Support()
    support = Support(*read_ends(ends, "support"))
    if support.lower >= support.upper:
        raise InputError(f"support: the lower end of {support} must be below the upper end.")
    if any(limits.MAGNITUDE < abs(end) < math.inf for end in support):
        raise InputError(f"support: an end of {support} is beyond {limits.MAGNITUDE:g}. Use inf, or rescale.")
    return support
