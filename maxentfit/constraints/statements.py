"""One thing that is known: an expected value or a cumulative value, exactly or within bounds."""

from __future__ import annotations

from typing import NamedTuple

from maxentfit.core.expressions.tree import Expression


class Bounds(NamedTuple):
    """Equal bounds are an exact value."""

    lower: float
    upper: float

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper


class Moment(NamedTuple):
    """E function(X). The function may still hold names, such as mu, or be the name of a statistic, such as sd."""

    function: Expression
    bounds: Bounds


class CumulativeValue(NamedTuple):
    """P(X <= x)."""

    x: float
    bounds: Bounds
