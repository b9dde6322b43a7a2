"""Tables with functions as headers, and the moments of one problem in each row."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from maxentfit.constraints.each_row import MomentRows
from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import parse_template
from maxentfit.core.samples.blocks import ColumnCells
from maxentfit.core.samples.sample import as_count
from maxentfit.io.configs.settings import as_number
from maxentfit.io.tables.scan import WholeTable, read_whole
from maxentfit.io.tables.table import Dialect

_SIZE_COLUMN = "n"
_RENAMED_REPEAT = re.compile(r"(.+) \([0-9]+\)")  # how the reader tells apart two columns with one header


def read_moment_rows(data: Any, dialect: Dialect) -> MomentRows:
    """Besides the functions there may be a column `n` of sample sizes, and one other column that names the rows."""
    table = read_whole(data, dialect)
    columns = dict(table.block.columns)
    if not len(table.block):
        raise InputError(f"{table.file} has no rows of moments.")
    if len(table.block) > limits.GROUPS:
        raise InputError(f"{table.file} has more than the limit of {limits.GROUPS:,} rows. Split it.")
    places = [f"line {line}" for line in table.block.lines.tolist()]
    _require_distinct_headers(table)
    faults: dict[int, InputError] = {}
    sizes = _sizes(columns.pop(_SIZE_COLUMN, None), len(places), faults)
    headers = [name for name in columns if _is_function(name, table.kinds[name])]
    if not headers:
        raise InputError(f"{table.file} has no function of x in its header. Write, say, x,x^2 or ln(x) there.")
    values = np.column_stack([_numbers(name, columns[name], faults) for name in headers])
    return MomentRows(
        functions=[parse_template(name) for name in headers],
        values=values,
        names=_row_names(table, [name for name in columns if name not in headers], places),
        places=places,
        sizes=sizes,
        faults=faults,
        notes=table.notes,
    )


def _require_distinct_headers(table: WholeTable) -> None:
    for header in table.block.columns:
        repeat = _RENAMED_REPEAT.fullmatch(header)
        if repeat and repeat[1] in table.block.columns:
            raise InputError(f"{table.file}: the header {shorten(repeat[1])} is repeated. Keep one such column.")


def _is_function(header: str, kind: str) -> bool:
    """A header over numbers that has brackets or operators is meant as a function, so its faults are reported."""
    try:
        return "x" in parse_template(header).names()
    except InputError:
        if kind == "number" and any(symbol in header for symbol in "()^*"):
            raise
        return False


def _numbers(name: str, cells: ColumnCells, faults: dict[int, InputError]) -> Array:
    """As in a moment file, 1/3 and 25% are numbers too. Any other text is added to `faults`."""
    numbers = cells.numbers.copy()
    rows = np.flatnonzero(~cells.missing) if cells.unit == "%" else cells.strays
    for row in rows.tolist():
        try:
            numbers[row] = as_number(cells.text(row), f"column {shorten(name)}")
        except InputError as error:
            numbers[row] = np.nan
            faults.setdefault(row, error)
    return numbers


def _sizes(cells: ColumnCells | None, count: int, faults: dict[int, InputError]) -> list[float | None]:
    if cells is None:
        return [None] * count
    sizes: list[float | None] = []
    for row, size in enumerate(_numbers(_SIZE_COLUMN, cells, faults).tolist()):
        if size < 1:
            faults.setdefault(row, InputError(f"n must be the size of a sample, at least 1, not {size:g}."))
        sizes.append(as_count(size) if size >= 1 else None)
    return sizes


def _row_names(table: WholeTable, others: Collection[str], places: list[str]) -> list[str]:
    """Without a column of names, the rows are numbered from 1."""
    if not others:
        return [str(number) for number in range(1, len(places) + 1)]
    if len(others) > 1:
        raise InputError(
            f"{table.file}: the columns {', '.join(map(shorten, others))} are not functions of x, and only one such"
            " column can name the rows. Correct or remove the others."
        )
    (column,) = others
    cells = table.block.columns[column]
    numbers = cells.numbers[~np.isnan(cells.numbers)]
    if len(numbers) == len(places) and (numbers % 1).any():
        raise InputError(
            f"{table.file}: the column {shorten(column)} holds fractions, but its header is not a function of x."
            " Write the function there, such as x for the mean, or remove the column."
        )
    labels = cells.labels
    first_seen: dict[str, str] = {}
    for row, place in enumerate(places):
        name = cells.text(row).strip() if cells.missing[row] else labels.names[labels.codes[row]]
        if not name or name in first_seen:
            fault = f"repeats the name {shorten(name)} of {first_seen[name]}" if name else "has no name"
            raise InputError(f"{table.file}, {place} {fault}, in the column {shorten(column)}. Name each row once.")
        first_seen[name] = place
    return list(first_seen)
