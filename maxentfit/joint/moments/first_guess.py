"""Where to look first for a joint density's mass, from the moments of each variable alone."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.expressions.roots import roots
from maxentfit.core.expressions.tree import Expression, X
from maxentfit.core.support import Support
from maxentfit.joint.moments.cubature import Spread
from maxentfit.joint.moments.regions import Region


def first_spread(region: Region, lower: Array, upper: Array) -> Spread:
    """The mass straddles the points where each function equals its mean."""
    levels = np.where(np.isfinite(lower), lower, upper).tolist()
    guesses = []
    for name in region.names:
        support = region.support(name)
        own = {function: levels[row] for row, function in region.functions_of(name).items()}
        marks = [x for function, level in own.items() for x in roots(function, level, support)]
        guesses.append(_guess(own, [x for x in marks if support.lower < x < support.upper], support))
    centres, scales = np.array(guesses).T
    return Spread(centres, np.diag(scales**2))


def _guess(own: dict[Expression, float], marks: list[float], support: Support) -> tuple[float, float]:
    mean = own.get(X, math.nan)
    squares = [level for function, level in own.items() if str(function) in ("x^2", "x*x")]
    if squares and squares[0] > mean * mean and support.lower < mean < support.upper:
        return mean, math.sqrt(squares[0] - mean * mean)
    ends = [end for end in support if math.isfinite(end)]
    if not marks:
        if support.bounded:
            return sum(ends) / 2, (support.upper - support.lower) / 3
        return (ends[0] if ends else 0.0), 1.0
    centre = mean if mean in marks else (min(marks) + max(marks)) / 2
    distances = [abs(x - centre) for x in marks if x != centre]
    if ends:
        distances.append(min(abs(end - centre) for end in ends))
    return centre, max(distances, default=abs(centre) or 1.0)
