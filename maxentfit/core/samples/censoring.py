"""Values that were recorded as limits, such as <0.5, and ties that suggest such a limit."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from maxentfit.core.samples.sample import Sample

_LEAST_TIES = 5  # fewer may be chance
_LEAST_SHARE = 0.02  # of the rows: fewer would hardly move a fit
_EXCESS = 4  # times the commonest of the next values
_NEIGHBOURS = 10


class Relation(IntEnum):
    """How a row's true value stands to the number in its cell."""

    EQUAL = 0
    BELOW = 1
    AT_MOST = 2
    ABOVE = 3
    AT_LEAST = 4


def limits_note(below: int, above: int) -> str:
    sides = [f"{count:,} {side} a limit" for count, side in ((below, "below"), (above, "above")) if count]
    return f"Cells written as limits are taken as censored rows: {' and '.join(sides)}."


def detection_limit_notes(sample: Sample) -> list[str]:
    """A laboratory often reports everything under its limit as that limit, or as half of it."""
    if len(sample.values) <= _NEIGHBOURS or np.isinf(sample.intervals.lower).any():
        return []
    lowest, ties = float(sample.values[0]), float(sample.ties[0])
    rival = sample.ties[1 : 1 + _NEIGHBOURS].max()
    if lowest <= 0 or ties < max(_LEAST_TIES, _LEAST_SHARE * sample.rows, _EXCESS * rival):
        return []
    if lowest == 1 and sample.whole_numbers:  # counts of things that exist are often mostly ones
        return []
    return [
        f"{ties:,.0f} values are tied at the lowest value, {lowest:.12g}, which may be a detection limit."
        f" If it is, write them as <{lowest:.12g}, so that they count as censored."
    ]
