"""Arrow's arrays as the reader takes them. Arrow's own ways to NumPy are avoided, because they import pandas."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute

from maxentfit.core.arrays import Array
from maxentfit.io.tables.cell_parsing import COMMA, PLAIN_NUMBER, POINT
from maxentfit.io.tables.raw_columns import Distinct, RawColumn

_TRIED_CELLS = 100


def whole_array(values: Any) -> Any:
    """An array in one piece, which holds its values themselves and not their codes."""
    array = values.combine_chunks() if isinstance(values, pyarrow.ChunkedArray) else values
    return array.dictionary_decode() if pyarrow.types.is_dictionary(array.type) else array


def as_numpy(array: Any) -> Array:
    """Numbers, dates or durations, with NaN or NaT for a null."""
    if pyarrow.types.is_temporal(array.type):
        unit = getattr(array.type, "unit", "D" if pyarrow.types.is_date32(array.type) else "ms")
        dtype = f"timedelta64[{unit}]" if pyarrow.types.is_duration(array.type) else f"datetime64[{unit}]"
        filled = np.from_dlpack(array.view(f"int{array.type.bit_width}").drop_null()).astype(dtype)
        gap = np.array("NaT", dtype)
    else:
        filled = np.from_dlpack(array.drop_null()).copy()
        gap = np.array(np.nan, filled.dtype if filled.dtype.kind == "f" else float)
    if not array.null_count:
        return filled
    values = np.full(len(array), gap)
    values[np.from_dlpack(array.is_valid().cast("uint8")) == 1] = filled
    return values


class ArrowText(RawColumn):
    """Strings that stay in Arrow, so that only the distinct ones that are no plain number become Python's."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def text(self, row: int) -> str:
        return self.array[row].as_py() or ""

    def take(self, rows: Array) -> ArrowText:
        places = pyarrow.Array.from_buffers(
            pyarrow.int64(), len(rows), [None, pyarrow.py_buffer(rows.astype(np.int64))]
        )
        return ArrowText(self.array.take(places))

    def factorised(self) -> Distinct:
        encoded = self.array.dictionary_encode(null_encoding="encode")
        return Distinct(as_numpy(encoded.indices), [cell or "" for cell in encoded.dictionary.to_pylist()])

    def plain_numbers(self, mark: str | None) -> Array:
        pattern = f"^(?:{PLAIN_NUMBER[mark]})$"
        # To test every cell takes longer than to convert it, but a conversion is slow for each cell that it refuses.
        if mark == POINT and len(_matching(self.array[:_TRIED_CELLS], pattern)) == _TRIED_CELLS:
            with contextlib.suppress(pyarrow.ArrowInvalid):
                return as_numpy(self.array.cast("float64"))
        rows = _matching(self.array, pattern)
        plain = self.array if len(rows) == len(self) else self.take(rows).array
        if mark == COMMA:
            plain = pyarrow.compute.replace_substring(plain, COMMA, POINT)
        numbers = np.full(len(self), np.nan)
        numbers[rows] = as_numpy(plain.cast("float64"))
        return numbers


def _matching(strings: Any, pattern: str) -> Array:
    return np.flatnonzero(as_numpy(pyarrow.compute.match_substring_regex(strings, pattern).cast("uint8")) == 1)
