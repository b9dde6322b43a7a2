"""Accept lists, arrays, pandas objects and files wherever data is expected."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.parallel import Workers
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.sample import Sample
from maxentfit.io.tables.cells import is_missing, is_number
from maxentfit.io.tables.samples import Request, group_rows, read_files

Data: TypeAlias = Any  # numbers in any container, a table of columns, or the path of a file


def is_path(data: Data) -> bool:
    return isinstance(data, str | os.PathLike)


def is_table(data: Data) -> bool:
    return isinstance(data, Mapping) or hasattr(data, "columns")


def _require_table(table: Data) -> None:
    if not is_table(table):
        raise InputError("expected a table: a data frame, a dict of columns, or the path of a file.")


def as_floats(values: Any, what: str = "values", infinite: bool = False) -> Array:
    """None, NaN, pandas' NA and masked entries all become NaN."""
    if hasattr(values, "mask") and isinstance(values, np.ndarray):
        values = values.astype(float).filled(np.nan)  # type: ignore[attr-defined]
    if not hasattr(values, "__len__") or isinstance(values, set | frozenset) or hasattr(values, "mapping"):
        values = list(values) if isinstance(values, Iterable) else [values]
    if getattr(getattr(values, "dtype", None), "kind", "") in ("M", "m", "c"):
        raise InputError(f"{what} are of type {values.dtype}, not real numbers. Convert them first.")
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.array([_one_float(value, position, what) for position, value in enumerate(values)])
    if array.size not in (0, *array.shape, 1):
        raise InputError(f"{what} must be one column of numbers, not an array of shape {array.shape}.")
    array = array.ravel()
    for position in np.flatnonzero((np.abs(array) > limits.MAGNITUDE) & ~(np.isinf(array) & infinite))[:1]:
        raise InputError(
            f"{what}[{position}] is {array[position]}, which is not finite or is beyond {limits.MAGNITUDE:g}."
            " Remove it."
        )
    return array


def _one_float(value: Any, position: int, what: str) -> float:
    try:
        return math.nan if is_missing(str(value)) else float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what}[{position}] is {shorten(value)}, which is not a number. Correct or remove it."
        ) from None


def _is_numeric(column: Any) -> bool:
    kind = getattr(getattr(column, "dtype", None), "kind", "O")
    if kind not in "OUS":
        return kind in "fiu"
    filled = [text for text in map(str, list(column)[:1000]) if not is_missing(text)]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _column(table: Any, name: Any) -> Any:
    """`name` may also be the values themselves."""
    if not (isinstance(name, str) and is_table(table)):
        return name
    spelling = {str(key): key for key in table}
    require_choice("column", name, spelling)
    return table[spelling[name]]


def read_path(path: Any, request: Request) -> tuple[dict[str, Sample], dict[str, str]]:
    reading = read_files([path], request, Workers())
    for note in reading.notes:
        warnings.warn(note, stacklevel=4)
    return reading.samples(request), reading.skipped


def as_sample(
    values: Data, column: str | None = None, weights: Any = None, lower: Any = None, upper: Any = None,
    resolution: float | None = None,
) -> Sample:  # fmt: skip
    """With a table or a file, `weights`, `lower` and `upper` name its columns."""
    if isinstance(values, Sample):
        return values
    if is_path(values):
        return next(iter(read_path(values, Request(column, weights, lower, upper, resolution=resolution))[0].values()))
    if (lower is None) != (upper is None) or (values is None and lower is None):
        raise InputError("give the values, or both lower and upper.")
    table, collector, name = values, Collector(), column or getattr(values, "name", None)
    if lower is not None:
        if not (values is None or is_table(values)):
            raise InputError("give the values, or lower and upper, not both. An exact value has equal ends.")
        arrays = [
            as_floats(_column(table, end), what, infinite=True) for end, what in ((lower, "lower"), (upper, "upper"))
        ]
    else:
        if is_table(table):
            name = column or _only_numeric(table, weights)
        arrays = [as_floats(_column(table, name) if is_table(table) else values)]
    counts = None if weights is None else as_floats(_column(table, weights), "weights")
    if len({len(array) for array in (*arrays, counts) if array is not None}) > 1:
        raise InputError("the values, their ends and their weights must be equally long.")
    for position in [] if counts is None else np.flatnonzero(~(counts >= 0))[:1]:
        raise InputError(f"weights[{position}] is missing or negative. Every row needs a number from 0 up.")
    if lower is None:
        collector.add(arrays[0], counts)
    else:
        for position in np.flatnonzero((arrays[0] > arrays[1]) | (arrays[0] == np.inf) | (arrays[1] == -np.inf))[:1]:
            raise InputError(f"lower[{position}] is not below upper[{position}]. Swap or correct them.")
        collector.add_intervals(arrays[0], arrays[1], counts)
    return collector.sample(name if isinstance(name, str) else None, resolution)


def _only_numeric(table: Any, *taken: Any) -> str:
    names = [
        str(key)
        for key in table
        if str(key) not in [name for name in taken if isinstance(name, str)] and _is_numeric(table[key])
    ]
    if len(names) != 1:
        raise InputError(f"the table has {len(names)} numeric columns: {', '.join(names)}. Pick one with column=.")
    return names[0]


def column_samples(
    table: Data, among: Sequence[str] | None = None, weights: Any = None
) -> tuple[dict[str, Sample], dict[str, str]]:
    """Every numeric column, or those `among` these names; and the reason for each column that is skipped."""
    if is_path(table):
        return read_path(table, Request(weights=weights, all_columns=among is None, among=among))
    _require_table(table)
    samples, skipped = {}, {}
    for key in table:
        name, values = str(key), table[key]
        if (isinstance(weights, str) and name == weights) or (among is not None and name not in among):
            continue
        if isinstance(values, Sample):
            samples[name] = values
        elif among is not None or _is_numeric(values):
            samples[name] = as_sample(table, name, weights)
        else:
            skipped[name] = "not numeric"
    return samples, skipped


def group_samples(table: Data, by: str, column: str | None = None, weights: str | None = None) -> dict[str, Sample]:
    if is_path(table):
        return read_path(table, Request(column, weights, by=by))[0]
    _require_table(table)
    if all(isinstance(table[key], Sample) for key in table):
        return dict(table)
    column = column or _only_numeric(table, by, weights)
    labels = ["" if label is None or str(label) in ("nan", "<NA>") else str(label) for label in _column(table, by)]
    arrays = {name: as_floats(_column(table, name), name) for name in filter(None, (column, weights))}
    return {
        label: as_sample({name: array[rows] for name, array in arrays.items()}, column, weights)
        for label, rows in sorted(group_rows(labels).items())
    }
