"""Shares and changes in words."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import shorten

_QUARTILES = (0.25, 0.5, 0.75)
MOVEMENT_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
# Smaller changes than these, as shares of the old interquartile range, would distract from the real one.
_MEDIAN_WORTH_NAMING = 0.1
_SPREAD_WORTH_NAMING = 0.2
# "Up 2,400%" is harder to read than "up 25-fold".
_FOLD_FROM = 3
_DIGITS = 4
_LABELS_LISTED = 4
_LONGEST_LABEL = 40


def percent(share: float) -> str:
    return f"{round(100 * share, 9):.3g}%"


def direction(old: float, new: float) -> str:
    return "up" if new > old else "down"


def describe_movement(old: Array, new: Array, levels: Array = MOVEMENT_LEVELS) -> str:
    """How a distribution moved, from its old and new quantiles at these levels."""
    old_lower, old_median, old_upper = np.interp(_QUARTILES, levels, old)
    new_lower, new_median, new_upper = np.interp(_QUARTILES, levels, new)
    old_spread, new_spread = old_upper - old_lower, new_upper - new_lower
    changes = []
    if abs(new_median - old_median) > _MEDIAN_WORTH_NAMING * old_spread:
        changes.append(describe_change("median", old_median, new_median))
    if abs(new_spread - old_spread) > _SPREAD_WORTH_NAMING * old_spread:
        changes.append(describe_change("interquartile range", old_spread, new_spread))
    if changes:
        return "; ".join(changes)
    most = int(np.abs(new - old).argmax())
    percentile = f"{100 * levels[most]:.0f}th percentile"
    return f"the shape changed, with the {describe_change(percentile, old[most], new[most])}"


def describe_change(what: str, old: float, new: float) -> str:
    """Such as "median up 60%, from 33.1 to 53"."""
    digits = _digits_to_tell_apart(old, new)
    span = f"from {old:.{digits}g} to {new:.{digits}g}"
    if old > 0 and new > 0:
        return f"{what} {direction(old, new)} {_relative_size(old, new)}, {span}"
    return f"{what} {direction(old, new)} {span}"


def _digits_to_tell_apart(old: float, new: float) -> int:
    if old == 0 or new == old:
        return _DIGITS
    shared_digits = int(math.log10(abs(old) / abs(new - old)))
    return _DIGITS + max(0, shared_digits)


def _relative_size(old: float, new: float) -> str:
    ratio = max(new / old, old / new)
    if ratio >= _FOLD_FROM:
        return f"{float(f'{ratio:.3g}'):,.12g}-fold"
    change = 100 * abs(new / old - 1)
    return f"{change:.0f}%" if change >= 1 else f"{change:.1g}%"


def figure(value: float) -> str:
    """A value from the data, in full unless it is unrounded."""
    return f"{value:.10g}"


def counted(count: float, noun: str = "value") -> str:
    """Such as "1 value" and "1,200 values"."""
    return f"1 {noun}" if count == 1 else f"{count:,.0f} {noun}s"


def how_many(count: float, total: float, noun: str = "value") -> str:
    """The subject of a sentence, with its verb: "1 value is", "20 values (2%) are" or "all 300 values are"."""
    if count == 1:
        return f"1 {noun} is"
    if count == total:
        return f"all {counted(count, noun)} are"
    return f"{counted(count, noun)} ({percent(count / total)}) are"


def rate_change(old: float, new: float) -> str:
    return f"{direction(old, new)} from {percent(old)} to {percent(new)}"


def listed(labels: Sequence[str]) -> str:
    """The first few, quoted."""
    shown = ", ".join(shorten(label, _LONGEST_LABEL) for label in labels[:_LABELS_LISTED])
    more = len(labels) - _LABELS_LISTED
    return f"{shown} and {more:,} more" if more > 0 else shown


def with_cause(what: str, cause: str | None) -> str:
    return what if cause is None else f"{what}. Likely cause: {cause}"
