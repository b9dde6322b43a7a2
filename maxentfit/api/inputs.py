"""Accept lists, arrays, the series and tables of pandas, Polars and Arrow, and files wherever data is expected."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.parallel import Workers
from maxentfit.core.samples.sample import Sample
from maxentfit.io.tables.memory_table import FrameTable, frame_columns, is_frame
from maxentfit.io.tables.observations import NOT_NUMERIC, ColumnRoles, Observations, require_no_fault
from maxentfit.io.tables.request import Request
from maxentfit.io.tables.sample_reading import read_files, reading_of
from maxentfit.io.tables.table import Dialect

Data: TypeAlias = Any  # numbers in any container, a table of columns, or the path of a file
_NOT_REAL_KINDS = ("M", "m", "c")  # NumPy's dates, durations and complex numbers


def is_path(data: Data) -> bool:
    return isinstance(data, str | os.PathLike)


def is_table(data: Data) -> bool:
    return is_frame(data)


def table_columns(table: Data) -> dict[str, Any]:
    """The columns of a table in memory, by name."""
    columns: dict[str, Any] = {}
    for name, values in frame_columns(table):
        if name in columns:
            raise InputError(f"the table has several columns named {shorten(name)}. Rename one.")
        columns[name] = values
    return columns


def as_floats(values: Any, what: str = "values", infinite: bool = False) -> Array:
    """None, NaN, pandas' NA and masked entries all become NaN. Text is read as it would be in a file."""
    _require_real(values, what)
    table = FrameTable([(what, values)], Dialect(), numeric=[0])
    chunk = table.whole()
    numbers = table.number_reader(0, infinite).read(chunk.columns[0])
    require_no_fault(table, chunk, {0: numbers})
    return numbers.values


def _require_real(values: Any, what: str) -> None:
    if getattr(getattr(values, "dtype", None), "kind", "") in _NOT_REAL_KINDS:
        raise InputError(f"{what} are of type {values.dtype}, not real numbers. Convert them first.")


def read_path(path: Any, request: Request) -> tuple[dict[str, Sample], dict[str, str]]:
    """The samples by name, and the reason for each column that is skipped."""
    reading = read_files([path], request, Workers())
    for note in reading.notes:
        warnings.warn(note, stacklevel=4)
    return reading.samples(request), reading.skipped


def as_sample(
    values: Data,
    column: str | None = None,
    weights: Any = None,
    lower: Any = None,
    upper: Any = None,
    resolution: float | None = None,
    *,
    event: Any = None,
    weight_kind: str | None = None,
) -> Sample:
    """With a table or a file, `weights`, `lower`, `upper` and `event` name its columns."""
    if isinstance(values, Sample):
        return values
    if is_path(values):
        request = Request(
            column=column,
            weights=weights,
            lower=lower,
            upper=upper,
            event=event,
            weight_kind=weight_kind,
            resolution=resolution,
        )
        samples, _ = read_path(values, request)
        return next(iter(samples.values()))
    if (lower is None) != (upper is None) or (values is None and lower is None):
        raise InputError("give the values, or both lower and upper.")
    if lower is not None and event is not None:
        raise InputError("give an event flag beside the times, or lower and upper, not both.")

    if is_table(values):
        columns = table_columns(values)
        if lower is None:
            column = column or _only_numeric(columns, taken=[weights, event])
        given = _pick(columns, values=column if lower is None else lower, upper=upper, event=event, weights=weights)
    elif lower is None:
        column = column or getattr(values, "name", None)
        given = _pick(None, values=values, event=event, weights=weights)
    elif values is None:
        given = _pick(None, values=lower, upper=upper, weights=weights)
    else:
        raise InputError("give the values, or lower and upper, not both. An exact value has equal ends.")
    (sample,) = _collect(given, weight_kind, resolution).values()
    return replace(sample, name=column if isinstance(column, str) and column else None)


def column_samples(
    table: Data, among: Sequence[str] | None = None, weights: Any = None, *, weight_kind: str | None = None
) -> tuple[dict[str, Sample], dict[str, str]]:
    """Every numeric column, or those `among` these names; and the reason for each column that is skipped."""
    if is_path(table):
        request = Request(weights=weights, weight_kind=weight_kind, all_columns=among is None, among=among)
        return read_path(table, request)
    columns = table_columns(table)
    samples, skipped = {}, {}
    for name, values in columns.items():
        if _names(weights, name) or (among is not None and name not in among):
            continue
        if isinstance(values, Sample):
            samples[name] = values
        elif among is not None or _is_numeric(name, values):
            samples.update(_collect(_pick(columns, values=name, weights=weights), weight_kind))
        else:
            skipped[name] = NOT_NUMERIC
    return samples, skipped


def group_samples(
    table: Data,
    by: str,
    column: str | None = None,
    weights: Any = None,
    *,
    event: Any = None,
    weight_kind: str | None = None,
) -> dict[str, Sample]:
    """One sample of `column` for each label in the column `by`."""
    if is_path(table):
        samples, _ = read_path(table, Request(column, weights, by=by, event=event, weight_kind=weight_kind))
        return samples
    columns = table_columns(table)
    if all(isinstance(values, Sample) for values in columns.values()):
        return columns
    column = column or _only_numeric(columns, taken=[by, weights, event])
    return _collect(_pick(columns, values=column, event=event, weights=weights, by=by), weight_kind)


def _names(argument: Any, name: str) -> bool:
    """Whether an argument that is a column's name, or its values, is this name."""
    return isinstance(argument, str) and argument == name


def _is_numeric(name: str, values: Any) -> bool:
    return FrameTable([(name, values)], Dialect()).kind(0) != "text"


def _only_numeric(columns: Mapping[str, Any], taken: Sequence[Any]) -> str:
    free = [name for name in columns if not any(_names(argument, name) for argument in taken)]
    numeric = [name for name in free if _is_numeric(name, columns[name])]
    if len(numeric) != 1:
        raise InputError(f"the table has {len(numeric)} numeric columns: {', '.join(numeric)}. Pick one with column=.")
    return numeric[0]


def _pick(columns: Mapping[str, Any] | None, **arguments: Any) -> dict[str, tuple[str, Any]]:
    """For each role that is given, a name for messages and the values. An argument is a column's name, or values."""
    given = {}
    for role, argument in arguments.items():
        if columns is not None and isinstance(argument, str):
            require_choice("column", argument, columns)
            given[role] = (argument, columns[argument])
        elif argument is not None:
            is_lower = role == "values" and arguments.get("upper") is not None
            given[role] = ("lower" if is_lower else role, argument)
    return given


def _collect(
    given: Mapping[str, tuple[str, Any]], weight_kind: str | None, resolution: float | None = None
) -> dict[str, Sample]:
    """Columns in memory go the way of a file's columns."""
    name, values = given["values"]
    _require_real(values, "the values")
    index_of = {role: index for index, role in enumerate(given)}
    table = FrameTable(list(given.values()), Dialect(), numeric=[index_of[role] for role in given if role != "by"])
    roles = ColumnRoles(
        values={name: index_of["values"]},
        upper=index_of.get("upper"),
        event=index_of.get("event"),
        weights=index_of.get("weights"),
        by=index_of.get("by"),
    )
    request = Request(weights="weights" if "weights" in given else None, weight_kind=weight_kind, resolution=resolution)
    observations = Observations(table, roles, request.collector)
    observations.add(table.whole())
    return reading_of(observations).samples(request)
