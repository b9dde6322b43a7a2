"""Values that a format or a library holds with their types, as the cells and columns that the readers take."""

from __future__ import annotations

import datetime
import math
import numbers
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.io.tables.cell_parsing import StoredCollection, StoredDuration, StoredFlag, StoredNumber
from maxentfit.io.tables.raw_columns import DateArray, DurationArray, NumberArray, RawColumn, TextColumn

_INTEGER_TYPE = re.compile(r"u?int(8|16|32|64)\b")  # NumPy has no wider ones
_ARRAY_TYPE = re.compile(rf"{_INTEGER_TYPE.pattern}|float|double|halffloat|date|timestamp|timedelta|duration")
_NANOSECOND_CLOCKS = ("time64[ns]", "time")  # of Arrow and of Polars
_ARROW_TEXT_TYPES = ("string", "large_string")
_NOT_TEXT = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\udc80-\udcff]")  # control characters, and broken UTF-8
_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_LARGEST_EXACT_INTEGER = 2.0**53
_LARGEST_INTEGER_BITS = 1024  # beyond any float; Python refuses to write far longer integers
_ORDINARY_SIZES = (1e-13, 1e15)  # within these, rounding to nine digits takes only powers of ten that are exact floats
_SINGLE_PRECISION_DIGITS = (6, 7, 8, 9)  # six digits always survive single precision, and nine always identify it


def cell_of(value: Any) -> str:
    """One value as a cell: empty if it is missing, and a StoredNumber if it is a number."""
    if type(value) is str:
        return value
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else StoredNumber(value)
    if isinstance(value, bool | np.bool_):
        return StoredFlag(value)
    if isinstance(value, np.datetime64 | np.timedelta64) and np.isnat(value):
        return ""
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return StoredDuration(value)
    if isinstance(value, int | np.integer):
        return StoredNumber(value if int(value).bit_length() <= _LARGEST_INTEGER_BITS else math.inf)
    if type(value).__name__ in _MISSING_TYPES:
        return ""
    if isinstance(value, bytes):
        return _bytes_cell(value)
    if type(value).__name__ == "Decimal" and value.is_finite():
        return StoredNumber(value)
    if isinstance(value, numbers.Real):
        return cell_of(float(value))
    if hasattr(value, "as_py"):  # an Arrow scalar
        return cell_of(value.as_py())
    if getattr(value, "ndim", None) == 0:
        return cell_of(value.item())
    if isinstance(value, list | tuple | set | Mapping | np.ndarray):
        return StoredCollection(value)
    return str(value)


def _bytes_cell(value: bytes) -> str:
    """Some writers store text as bytes. Any other bytes, such as an id, are written in hexadecimal, to lose none."""
    text = value.decode(errors="surrogateescape")
    return f"0x{value.hex()}" if _NOT_TEXT.search(text) else text


def stored_column(values: Any) -> RawColumn:
    """A list, or an array or series of NumPy, pandas, Polars or Arrow. No library is imported that is not in use."""
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):
        values = [None if is_masked else value for value, is_masked in zip(values.data, np.ma.getmaskarray(values))]
    as_array: Callable[[Any], Array] = np.asarray
    if type(values).__module__.startswith("pyarrow"):
        from maxentfit.io.tables import arrow_columns

        values, as_array = arrow_columns.whole_array(values), arrow_columns.as_numpy
        if str(values.type) in _ARROW_TEXT_TYPES:
            return arrow_columns.ArrowText(values)
    type_name = str(getattr(values, "dtype", getattr(values, "type", ""))).lower()
    if type_name in _NANOSECOND_CLOCKS:
        return _clock_column(values)
    if not _ARRAY_TYPE.match(type_name):
        return _list_column(_as_list(values))
    array = as_array(values)
    if array.dtype.kind == "m" and np.can_cast(array.dtype, "timedelta64[ns]"):  # months have no fixed length
        return DurationArray(array / np.timedelta64(1, "s"), lambda: list(map(cell_of, _as_list(values))))
    if array.dtype.kind == "M":
        return DateArray(array, _zone(getattr(values, "dtype", getattr(values, "type", None))))
    column = _array_column(array, is_whole=_INTEGER_TYPE.match(type_name) is not None)
    return _list_column(_as_list(values)) if column is None else column


def _clock_column(values: Any) -> RawColumn:
    """Times of day, whose nanoseconds Python's own would lose."""
    ticks = _as_list(values.to_physical() if hasattr(values, "to_physical") else values.cast("int64"))
    moments = DateArray(np.array(ticks, dtype="datetime64[ns]"))
    return TextColumn([text.removeprefix("1970-01-01 ") for text in moments.cells()])


def _zone(stored_type: Any) -> datetime.tzinfo | None:
    """Arrow and Polars keep times in UTC, and name their zone in the type."""
    stored_type = getattr(stored_type, "pyarrow_dtype", stored_type)
    name = getattr(stored_type, "tz", None) or getattr(stored_type, "time_zone", None)
    if not isinstance(name, str) or name == "UTC":
        return None
    if name.startswith(("+", "-")):
        return datetime.datetime.strptime(name, "%z").tzinfo
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError):
        return None  # the times are still right, and are shown in UTC


def _array_column(array: Array, is_whole: bool) -> RawColumn | None:
    """None if the array has lost something, as when integers became floats to make room for a missing value."""
    if array.dtype.kind in "iu":
        return NumberArray(array)
    if array.dtype.kind != "f":
        return None
    if is_whole and (np.abs(array) >= _LARGEST_EXACT_INTEGER).any():
        return None
    return NumberArray(_as_written(array), is_whole)


def _as_list(values: Any) -> list[Any]:
    if hasattr(values, "to_pylist"):
        return list(values.to_pylist())
    if hasattr(values, "to_list"):
        return list(values.to_list())
    return list(values)


def _list_column(values: list[Any]) -> RawColumn:
    types = set(map(type, values))
    if types <= {str}:
        return TextColumn(values)
    if types <= {bool, type(None)}:
        cells = {value: cell_of(value) for value in (True, False, None)}
        return TextColumn(list(map(cells.__getitem__, values)))
    if types <= {float, np.float64, type(None)}:
        return NumberArray(np.array(values, dtype=float))
    if types <= {int, np.int64} and max(map(abs, values)) < _LARGEST_EXACT_INTEGER:
        return NumberArray(np.array(values, dtype=np.int64))
    return TextColumn(list(map(cell_of, values)))


@quiet
def _as_written(array: Array) -> Array:
    """Narrow floats as the shortest decimals that give them, so that a stored 19.99 is the 19.99 of a text file."""
    wide = array.astype(float, copy=False)
    if array.itemsize >= wide.itemsize:
        return wide
    is_left = np.isfinite(wide) & (wide != 0)
    if array.dtype == np.float32:
        smallest, largest = _ORDINARY_SIZES
        rows = np.flatnonzero((np.abs(wide) > smallest) & (np.abs(wide) < largest))
        for digits in _SINGLE_PRECISION_DIGITS:
            rounded = _to_significant_digits(wide[rows], digits)
            gives_it = rounded.astype(np.float32) == array[rows]
            wide[rows[gives_it]] = rounded[gives_it]
            is_left[rows[gives_it]] = False
            rows = rows[~gives_it]
    wide[is_left] = array[is_left].astype(str).astype(float)  # right for any number, but ten times slower
    return wide


def _to_significant_digits(values: Array, digits: int) -> Array:
    decimals = digits - 1 - np.floor(np.log10(np.abs(values)))
    scale = 10.0 ** np.abs(decimals)
    return np.where(decimals >= 0, np.round(values * scale) / scale, np.round(values / scale) * scale)
