"""Between users' rows and the model's cells, which are floats: a label is its code, and a missing cell is NaN."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, shorten, unknown_name
from maxentfit.core.samples.blocks import canonical_label
from maxentfit.joint.factors.margins import UNSEEN, Column

_MISSING = ("", "None", "nan", "<NA>", "NaT")  # as the libraries print their missing values


def named_columns(rows: Any, names: Sequence[str]) -> list[Any]:
    """The named columns of a data frame, of a dict of columns or of one row, of a list of dicts, or of an array."""
    if hasattr(rows, "collect") and hasattr(type(rows), "collect_schema"):  # a lazy frame of Polars
        rows = rows.collect()
    if isinstance(rows, Sequence) and len(rows) and isinstance(rows[0], Mapping):
        rows = {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}
    keys = _column_names(rows)
    if keys is None:
        array = np.atleast_2d(rows if isinstance(rows, np.ndarray) else np.array(rows, dtype=object))
        if array.ndim != 2 or array.shape[1] != len(names):
            raise InputError(f"each row needs {len(names)} values, in this order: {', '.join(names)}.")
        return list(array.T)
    spelling = {str(key): key for key in keys}
    for name in names:
        if name not in spelling:
            raise InputError(f"the rows have no column {shorten(name)}. The model needs: {', '.join(names)}.")
    try:
        return list(np.broadcast_arrays(*(np.ravel(rows[spelling[name]]) for name in names)))
    except ValueError:
        raise InputError("the columns of the rows must be equally long.") from None


def _column_names(rows: Any) -> list[Any] | None:
    if hasattr(rows, "column_names"):  # Arrow
        return list(rows.column_names)
    if hasattr(rows, "columns"):  # pandas and Polars
        return list(rows.columns)
    if hasattr(rows, "keys"):
        return list(rows.keys())
    names = getattr(getattr(rows, "dtype", None), "names", None)
    return None if names is None else list(names)


def as_numbers(values: Array, name: str) -> Array:
    if values.dtype.kind in "fiub":
        return values.astype(float)
    try:
        return np.array([math.nan if str(value).strip() in _MISSING else float(value) for value in values.tolist()])
    except (TypeError, ValueError) as error:
        raise InputError(f"{shorten(name)} must hold numbers: {error}.") from None


def label_codes(column: Column, labels: Sequence[Any]) -> Array:
    """UNSEEN for a label that the model does not know. The apostrophe that guards a label in CSV is taken off."""
    known = {label: float(code) for code, label in enumerate(column.labels)}

    def code(label: str) -> float:
        if label in known:
            return known[label]
        return math.nan if label in _MISSING else known.get(label.removeprefix("'"), UNSEEN)

    texts = ["" if label is None else str(label) for label in labels]
    codes = {text: code(canonical_label(text)) for text in set(texts)}
    return np.array([codes[text] for text in texts], dtype=float)


def encoded(columns: Sequence[Column], rows: Any) -> Array:
    """One row of the result for each of the columns."""
    found = named_columns(rows, [column.name for column in columns])
    return np.array([_encoded(column, values) for column, values in zip(columns, found)])


def _encoded(column: Column, values: Array) -> Array:
    return as_numbers(values, column.name) if column.is_numeric else label_codes(column, values.tolist())


def decoded(column: Column, cells: Array) -> Array:
    """Labels in place of codes, and None for a missing one."""
    if column.is_numeric:
        return cells
    return np.asarray(np.array([*column.labels, None], dtype=object)[np.nan_to_num(cells, nan=-1).astype(int)])


def given_cells(columns: Sequence[Column], given: Mapping[str, Any]) -> dict[int, float]:
    """The cell of each named column, by its position. A label that the data did not hold is refused."""
    positions = {column.name: position for position, column in enumerate(columns)}
    cells = {}
    for name, value in given.items():
        require_choice("column", name, positions, option("given"))
        column = columns[positions[name]]
        if np.ndim(value):
            raise InputError(
                f"{option('given')} takes one value for {shorten(name)}. For many rows, use eval with {option('rows')}."
            )
        cell = float(_encoded(column, np.array([value], dtype=object))[0])
        if cell == UNSEEN and not column.is_numeric:
            raise unknown_name("category", value, column.labels, f"{option('given')} {name}")
        if math.isinf(cell):
            raise InputError(f"{option('given')} {name} must be finite.")
        cells[positions[name]] = cell
    return cells


def outside_notes(columns: Sequence[Column], cells: Mapping[int, float]) -> list[str]:
    """A note for each of these cells, by its column's position, that lies beyond the range seen."""
    return [
        f"{column.name} = {cells[index]:.12g} is outside the range seen, {column.seen.lower:.12g} to"
        f" {column.seen.upper:.12g}, so this is an extrapolation."
        for index, column in enumerate(columns)
        if index in cells and is_outside(column, np.array(cells[index]))
    ]


def is_outside(column: Column, cells: Array) -> Array:
    """Whether each cell lies beyond the range seen, or is a label that was not seen."""
    return np.asarray((cells < column.seen.lower) | (cells > column.seen.upper))
