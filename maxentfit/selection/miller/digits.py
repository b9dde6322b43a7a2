"""How precisely numbers were typed, judged from their digits."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from math import isfinite
from typing import NamedTuple

_FULL_PRECISION = 12  # digits: rounding beyond these is lost in the solver's own
_SURELY_ROUNDED = 4  # a number with fewer digits, such as 0.45 or 3, may be exact, or may have lost its last zeros
_FEWEST_ROUNDED = 3  # numbers that all have fewer digits were stipulated, not measured


class _TypedDigits(NamedTuple):
    significant: int
    last_place: int  # the power of ten of the last one


def _digits(value: float) -> _TypedDigits:
    _, digits, exponent = Decimal(repr(float(value))).normalize().as_tuple()
    return _TypedDigits(len(digits), int(exponent))


def rounding_errors(values: Sequence[float]) -> list[float]:
    """The most that each of these numbers, typed together, may have been rounded by.

    A short number is taken to be as precise as the longest: in significant digits or in decimals, whichever is coarser.
    """
    typed = [_digits(value) for value in values]
    longest = max((digits.significant for digits in typed), default=0)
    if longest < _FEWEST_ROUNDED:
        return [0.0] * len(values)
    finest_place = min(digits.last_place for digits in typed)
    errors = []
    for value, digits in zip(values, typed):
        length = digits.significant if digits.significant >= _SURELY_ROUNDED else longest
        place = digits.last_place - (length - digits.significant) if value else finest_place
        errors.append(0.0 if length >= _FULL_PRECISION else 10.0 ** max(place, finest_place) / 2)
    return errors


def constant_error(value: float) -> float:
    """The same for a constant or an end of the support, which is exact if it is short or whole."""
    if not isfinite(value):
        return 0.0
    digits = _digits(value)
    if digits.last_place >= 0 or not _SURELY_ROUNDED <= digits.significant < _FULL_PRECISION:
        return 0.0
    return 10.0**digits.last_place / 2
