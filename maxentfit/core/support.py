"""Where a density lives."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import read_number
from maxentfit.core.expressions.tree import format_number


class Support(NamedTuple):
    """An interval whose ends may be infinite."""

    lower: float = -math.inf
    upper: float = math.inf

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.lower) and math.isfinite(self.upper)

    def contains(self, x: Array) -> Array:
        return (x >= self.lower) & (x <= self.upper)

    def integers(self) -> Support:
        lower = float(math.ceil(self.lower)) if math.isfinite(self.lower) else self.lower
        upper = float(math.floor(self.upper)) if math.isfinite(self.upper) else self.upper
        if lower > upper:
            raise InputError(f"the support {self} holds no integer. Widen it, or leave out --discrete.")
        return Support(lower, upper)

    def intersect(self, other: Support) -> Support:
        common = Support(max(self.lower, other.lower), min(self.upper, other.upper))
        if common.lower >= common.upper:
            raise InputError(f"the supports {self} and {other} do not overlap. Widen one of them.")
        return common

    def constants(self) -> dict[str, float]:
        return {"a": self.lower, "b": self.upper}

    def __str__(self) -> str:
        left = "[" if math.isfinite(self.lower) else "("
        right = "]" if math.isfinite(self.upper) else ")"
        return f"{left}{format_number(self.lower)}, {format_number(self.upper)}{right}"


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
    if ends is None:
        return Support()
    support = Support(*read_ends(ends, "support"))
    if support.lower >= support.upper:
        raise InputError(f"support: the lower end of {support} must be below the upper end.")
    if any(limits.MAGNITUDE < abs(end) < math.inf for end in support):
        raise InputError(f"support: an end of {support} is beyond {limits.MAGNITUDE:g}. Use inf, or rescale.")
    return support
