"""A shortcut that reads many plain decimals at once. It gives exactly what `read_cell` would, or declines.

A plain decimal is a sign, digits with at most one decimal mark, and an exponent. The quick parser of pandas is not used
because pandas 2 misses the nearest float: it reads 0.30000000000000004 as 0.3, and 0.000000000000000003 as 0.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array

WIDEST_CELL = 24  # characters: enough for any float as Python or NumPy writes it, without its sign and exponent
_GROUP = 8  # digits that fit in 32 bits
_WIDEST_EXPONENT = 5  # as in e-308
_LARGEST_DIGITS = 1e19  # fits in 64 bits
_LARGEST_POWER = 250  # of ten: beyond it, the parts of an exact product could overflow or underflow
_MARGIN = 2.0**-98  # relative; the error of the double-length product is below 2^-102
_SPLITTER = 2.0**27 + 1  # cuts a float into two halves whose products are exact (Veltkamp)
_ROWS_IN_CACHE = 32768  # the working arrays of this many cells stay in the processor's cache


class _Digits(NamedTuple):
    """Where `valid`, a cell is the whole number `digits` times ten to the `power`."""

    valid: Array
    negative: Array
    digits: Array
    power: Array


def read_decimals(data: Array, starts: Array, ends: Array, mark: str | None) -> Array:
    """The value of each cell data[start:end], or NaN where it is declined. With no `mark`, cells with one are declined.

    `data` must hold WIDEST_CELL bytes before the first cell, and one after the last.
    """
    values = np.empty(len(starts))
    slices = max(1, round(len(starts) / _ROWS_IN_CACHE))
    size = len(starts) // slices + 1
    for first in range(0, len(starts), size):
        rows = slice(first, first + size)
        values[rows] = _read_slice(data, starts[rows], ends[rows], mark)
    return values


def _read_slice(data: Array, starts: Array, ends: Array, mark: str | None) -> Array:
    values = _nearest_floats(_read_digits(data, starts, ends, mark))
    declined = np.flatnonzero(np.isnan(values))
    if len(declined):
        values[declined] = _read_with_exponents(data, starts[declined], ends[declined], mark)
    return values


def _read_with_exponents(data: Array, starts: Array, ends: Array, mark: str | None) -> Array:
    last_bytes = windows(data, ends - _WIDEST_EXPONENT, _WIDEST_EXPONENT)
    is_letter = (last_bytes == ord("e")) | (last_bytes == ord("E"))
    last_letter = ends - 1 - is_letter[:, ::-1].argmax(axis=1)
    rows = np.flatnonzero(is_letter.any(axis=1) & (last_letter > starts))
    values = np.full(len(starts), np.nan)
    if len(rows):
        mantissa = _read_digits(data, starts[rows], last_letter[rows], mark)
        exponent = _read_digits(data, last_letter[rows] + 1, ends[rows], None)
        shift = exponent.digits.astype(np.int64)
        power = mantissa.power + np.where(exponent.negative, -shift, shift)
        values[rows] = _nearest_floats(mantissa._replace(valid=mantissa.valid & exponent.valid, power=power))
    return values


def windows(data: Array, starts: Array, width: int) -> Array:
    """The `width` bytes from each start, as the rows of a matrix."""
    overlapping: Array = np.ndarray((len(data) - width + 1,), f"V{width}", data, strides=(1,))
    return overlapping[starts].view(np.uint8).reshape(-1, width)


def _read_digits(data: Array, starts: Array, ends: Array, mark: str | None) -> _Digits:
    first_bytes = data[starts]
    negative = first_bytes == ord("-")
    signed = negative | (first_bytes == ord("+"))
    lengths = np.clip(ends - starts - signed, 0, WIDEST_CELL + 1).astype(np.uint8)
    groups = max(1, (int(lengths.max()) + _GROUP - 1) // _GROUP)
    width = min(groups * _GROUP, WIDEST_CELL)

    # One column for each cell, aligned at its last character, so that every step is a pass along the rows.
    characters = np.ascontiguousarray(windows(data, ends - width, width).T)
    following = np.arange(width, dtype=np.uint8)[::-1, None]  # how many characters come after each
    inside = following < lengths
    figures = characters - np.uint8(ord("0"))
    is_digit = ((figures < 10) & inside).view(np.uint8)
    is_mark = np.zeros_like(is_digit)
    if mark is not None:
        is_mark = ((characters == ord(mark)) & inside).view(np.uint8)

    marks = is_mark.sum(axis=0, dtype=np.uint8)
    holds_nothing_else = is_digit.sum(axis=0, dtype=np.uint8) + marks == lengths
    ends_in_digit = is_digit[-1] == 1
    digits, fits = _whole_numbers(figures * is_digit, np.uint8(10) - np.uint8(9) * is_mark)
    decimals = (is_mark * following).sum(axis=0, dtype=np.uint8)
    return _Digits(
        valid=holds_nothing_else & (marks <= 1) & ends_in_digit & fits,
        negative=negative,
        digits=digits,
        power=-decimals.astype(np.int64),
    )


def _whole_numbers(figures: Array, bases: Array) -> tuple[Array, Array]:
    """Each column's figures as one number, and whether it fits. A mark has the figure 0 and the base 1.

    This is Horner's rule, taken on neighbouring pairs so that most of it is done in narrow integers.
    """
    for wider in (np.uint8, np.uint16, np.uint32):
        figures, bases = figures.astype(wider, copy=False), bases.astype(wider, copy=False)
        figures = figures[0::2] * bases[1::2] + figures[1::2]
        bases = bases[0::2] * bases[1::2]
    total = figures[0].astype(np.uint64)
    fits = np.ones(len(total), dtype=bool)
    for group, base in zip(figures[1:], bases[1:]):
        fits = total.view(np.int64) * base.astype(float) < _LARGEST_DIGITS  # only the last group can overflow
        total = total * base + group
    return total, fits


def _nearest_floats(cells: _Digits) -> Array:
    """The product of the digits and the power of ten is made to twice a float's length, and then rounded.

    If both ends of its error bound round to the same float, so does the exact product. Otherwise it is declined.
    """
    valid = cells.valid & (np.abs(cells.power) <= _LARGEST_POWER)
    digits = np.where(valid, cells.digits, np.uint64(0))
    power = np.where(valid, cells.power, 0)

    digits_high = digits.astype(float)
    digits_low = (digits - digits_high.astype(np.uint64)).view(np.int64).astype(float)
    least = int(power.min())
    table = np.array([_power_of_ten(exponent) for exponent in range(least, int(power.max()) + 1)])
    power_high, power_low = table.T.take(power - least, axis=1)

    product, remainder = _exact_product(digits_high, power_high)
    remainder += digits_high * power_low + digits_low * power_high
    margin = product * _MARGIN
    values = product + (remainder - margin)
    certain = values == product + (remainder + margin)
    values[~(valid & certain)] = np.nan
    return np.where(cells.negative, -values, values)


@functools.cache
def _power_of_ten(exponent: int) -> tuple[float, float]:
    """The nearest float, and what is left over. Python divides integers with correct rounding."""
    numerator, denominator = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
    high = numerator / denominator
    high_numerator, high_denominator = high.as_integer_ratio()
    low = (numerator * high_denominator - high_numerator * denominator) / (denominator * high_denominator)
    return high, low


def _exact_product(left: Array, right: Array) -> tuple[Array, Array]:
    """The rounded product, and its rounding error (Dekker)."""
    left_high, left_low = _halves(left)
    right_high, right_low = _halves(right)
    product = left * right
    error = left_high * right_high - product + left_high * right_low + left_low * right_high + left_low * right_low
    return product, error


def _halves(values: Array) -> tuple[Array, Array]:
    scaled = values * _SPLITTER
    high = scaled - (scaled - values)
    return high, values - high
