"""What else a moment file might have meant, given the digits to which it was typed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from math import isfinite
from typing import NamedTuple

from maxentfit.constraints.knowledge import Knowledge
from maxentfit.constraints.statements import Bounds
from maxentfit.core.errors import MaxentError
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support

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


def rounding_variants(known: Knowledge) -> list[Problem]:
    """One problem for each rounded number, with that number moved by as much as it may have been rounded."""
    problems = []
    for variant in _variants(known):
        try:
            problems.append(variant.problem())
        except MaxentError:  # the move left no problem to solve, as with a variance of 0
            continue
    return problems


def _variants(known: Knowledge) -> Iterator[Knowledge]:
    rows = [row for row, moment in enumerate(known.moments) if moment.bounds.is_exact]
    values = [known.moments[row].bounds.lower for row in rows]
    for row, value, error in zip(rows, values, rounding_errors(values)):
        if error:
            moments = list(known.moments)
            moments[row] = moments[row]._replace(bounds=Bounds(value + error, value + error))
            yield replace(known, moments=moments)
    for name, value in known.constants.items():
        if constant_error(value):
            yield replace(known, constants={**known.constants, name: value + constant_error(value)})
    # An end moves inwards, where every function is sure to be defined.
    lower, upper = known.support
    if constant_error(lower):
        yield replace(known, support=Support(lower + constant_error(lower), upper))
    if constant_error(upper):
        yield replace(known, support=Support(lower, upper - constant_error(upper)))
