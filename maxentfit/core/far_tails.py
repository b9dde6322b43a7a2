"""The logarithm of a tail's probability where that is too small for a float."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from maxentfit.core.arrays import Array, bisect, quiet

_STEP = 0.2  # of the trapezoid rule in the logarithm of the distance
_STEPS = np.arange(-36, 45, _STEP)
_SUMMED = 1000  # integers, after which the terms change so slowly that the rule can take them
_LARGEST_LOG = 700.0
_BLOCK = 1000  # values, which bounds the memory


@quiet
def log_tail_beyond(logpdf: Callable[[Array], Array], x: Array, end: float, way: int, discrete: bool) -> Array:
    """From each x, inclusive, to the `end`, which lies upwards if `way` is 1 and downwards if it is -1."""
    blocks = np.split(x[:, None], range(_BLOCK, len(x), _BLOCK))
    return np.concatenate([(_summed if discrete else _integrated)(logpdf, block, end, way) for block in blocks])


def _summed(logpdf: Callable[[Array], Array], x: Array, end: float, way: int) -> Array:
    first = np.logaddexp.reduce(logpdf(x + way * np.arange(_SUMMED)), axis=1)
    rest = _integrated(lambda at: logpdf(np.rint(at)), x + way * (_SUMMED - 0.5), end + way / 2, way)
    return np.asarray(np.logaddexp(first, rest))


def _integrated(logpdf: Callable[[Array], Array], x: Array, end: float, way: int) -> Array:
    room, height = way * (end - x), logpdf(x)

    def distance(logs: Array) -> Array:
        """It levels off at a finite end, so that the rule closes in on that too."""
        return np.asarray(1 / (np.exp(-logs) + 1 / room))

    def is_high(logs: Array) -> Array:
        return np.asarray((logpdf(x + way * distance(logs)) > height - 1) & (logs < np.log(room)))

    farthest = np.full(x.shape, _LARGEST_LOG)
    logs = bisect(is_high, -farthest, farthest, halvings=12)[0] + _STEPS
    terms = logpdf(x + way * distance(logs)) + 2 * np.log(distance(logs)) - logs + np.log(_STEP)
    return np.asarray(np.logaddexp.reduce(np.where(np.isfinite(terms) & (room > 0), terms, -np.inf), axis=1))
