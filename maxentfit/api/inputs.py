"""Accept lists, arrays, the series and tables of pandas, Polars and Arrow, and files wherever data is expected."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.samples.sample import Sample
from maxentfit.io.tables.memory_table import MemoryTable, frame_columns, is_table
from maxentfit.io.tables.request import Request
from maxentfit.io.tables.sample_reading import read_table
from maxentfit.io.tables.scan import read_numbers
from maxentfit.io.tables.table import Dialect

Data: TypeAlias = Any  # numbers in any container, a table of columns, or the path of a file
_NOT_REAL_KINDS = ("M", "c")  # NumPy's dates and complex numbers


def is_path(data: Data) -> bool:
    return isinstance(data, str | os.PathLike)


def table_columns(table: Data) -> dict[str, Any]:
    """The columns of a table in memory, by name."""
    columns: dict[str, Any] = {}
    for name, values in frame_columns(table):
        if name in columns:
            raise InputError(f"the table has several columns named {shorten(name)}. Rename one.")
        columns[name] = values
    return columns


def as_floats(values: Any, what: str = "values") -> Array:
    """None, NaN, pandas' NA and masked entries all become NaN. Text is read as it would be in a file."""
    _require_real(values, what)
    return read_numbers({what: values}, [what])[0][what]


def _require_real(values: Any, what: str) -> None:
    if getattr(getattr(values, "dtype", None), "kind", "") in _NOT_REAL_KINDS:
        raise InputError(f"{what} are of type {values.dtype}, not real numbers. Convert them first.")


def as_sample(
    values: Data,
    column: str | None = None,
    weights: Any = None,
    lower: Any = None,
    upper: Any = None,
    resolution: float | None = None,
    *,
    weight_kind: str | None = None,
    series: bool = False,
    group: tuple[str, str] | None = None,
    **roles: Any,
) -> Sample:
    """`weights`, `lower`, `upper` and other `roles` name columns of a table or a file, or are values themselves."""
    if isinstance(values, Sample):
        return values
    if (lower is None) != (upper is None) or (values is None and lower is None):
        raise InputError("give the values, or both lower and upper.")
    roles.update(weights=weights, lower=lower, upper=upper)
    settings = {"resolution": resolution, "weight_kind": weight_kind, "series": series, "group": group}
    if is_path(values) or (is_table(values) and lower is None):
        samples, _ = _read(values, {"column": column, **roles}, **settings)
        return next(iter(samples.values()))

    named = [role for role, given in roles.items() if isinstance(given, str)]
    if named and not is_table(values):
        raise InputError(f"{named[0]} can name a column only of a table or a file. Give its values.")
    # Here `column` only names the sample.
    name = column
    if lower is None:
        _require_real(values, "the values")
        name, values, roles["column"] = column or getattr(values, "name", None), {"values": values}, "values"
    elif values is not None and not is_table(values):
        raise InputError("give the values, or lower and upper, not both. An exact value has equal ends.")
    samples, _ = _read({} if values is None else values, roles, **settings)
    return replace(*samples.values(), name=name if isinstance(name, str) and name else None)


def column_samples(table: Data, weights: Any = None, **settings: Any) -> tuple[dict[str, Sample], dict[str, str]]:
    """Every numeric column, and the reason for each column that is skipped."""
    if not isinstance(table, Mapping) or weights is not None:
        return _read(table, {"weights": weights}, all_columns=True, **settings)
    samples, skipped = {}, {}
    for name, values in table.items():  # one by one, since they may differ in length
        found, left_out = _read({name: values}, {}, all_columns=True, **settings)
        samples.update(found)
        skipped.update(left_out)
    return samples, skipped


def group_samples(
    table: Data,
    by: str,
    column: str | None = None,
    weights: Any = None,
    *,
    weight_kind: str | None = None,
    series: bool = False,
    **roles: Any,
) -> dict[str, Sample]:
    """One sample of `column` for each label in the column `by`."""
    roles.update(column=column, by=by, weights=weights)
    return _read(table, roles, weight_kind=weight_kind, series=series)[0]


def with_named_roles(data: Data, roles: Mapping[str, Any]) -> tuple[Data, dict[str, Any]]:
    """The table, and the name of each role's column. Roles given as values become columns."""
    names: dict[str, Any] = {role: given for role, given in roles.items() if isinstance(given, str)}
    arrays = {role: given for role, given in roles.items() if given is not None and role not in names}
    if is_path(data) and arrays:
        raise InputError(f"with a file, {' and '.join(arrays)} must be the name of a column.")
    if not arrays:
        return data, names
    columns = frame_columns(data)
    for role, values in arrays.items():
        names[role] = role
        while any(name == names[role] for name, _ in columns):
            names[role] += "_"
        columns.append((names[role], values))
    return MemoryTable(columns, Dialect()), names


def _read(data: Data, roles: Mapping[str, Any], **settings: Any) -> tuple[dict[str, Sample], dict[str, str]]:
    """The samples by name, and the reason for each column that is skipped."""
    if isinstance(roles.get("column"), int):  # as pandas names the columns of an array
        roles = {**roles, "column": str(roles["column"])}
    data, names = with_named_roles(data, roles)
    request = Request(**names, **settings)
    reading = read_table(data, request)
    for note in reading.notes if is_path(data) else ():
        warnings.warn(note, stacklevel=4)
    return reading.samples(request), reading.skipped
