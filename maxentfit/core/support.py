"""Where a density lives."""

from __future__ import annotations

import math
from typing import NamedTuple

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.formatting import format_number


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
        """From the least to the greatest integer inside."""
        lower = float(math.ceil(self.lower)) if math.isfinite(self.lower) else self.lower
        upper = float(math.floor(self.upper)) if math.isfinite(self.upper) else self.upper
        if lower > upper:
            raise InputError(f"the support {self} holds no integer. Widen it, or leave out {option('discrete', True)}.")
        return Support(lower, upper)

    def intersect(self, other: Support) -> Support:
        common = Support(max(self.lower, other.lower), min(self.upper, other.upper))
        if common.lower >= common.upper:
            raise InputError(f"the supports {self} and {other} do not overlap. Widen one of them.")
        return common

    def constants(self) -> dict[str, float]:
        """The names that expressions use for the ends."""
        return {"a": self.lower, "b": self.upper}

    def __str__(self) -> str:
        left = "[" if math.isfinite(self.lower) else "("
        right = "]" if math.isfinite(self.upper) else ")"
        return f"{left}{format_number(self.lower)}, {format_number(self.upper)}{right}"
