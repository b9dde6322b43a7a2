"""Moments in a table: a function and its value in each row, or functions as headers and one problem in each row."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from maxentfit.constraints.each_row import MomentRows
from maxentfit.constraints.named_moments import statistic_name
from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import parse_template
from maxentfit.core.samples.blocks import ColumnCells
from maxentfit.core.samples.sample import as_count
from maxentfit.io.configs.settings import as_number
from maxentfit.io.sources import Source
from maxentfit.io.tables.cell_parsing import PERCENT, is_number
from maxentfit.io.tables.scan import Scan, open_scan
from maxentfit.io.tables.table import Dialect

_SIZE_COLUMN = "n"


def read_named_values(source: Source, dialect: Dialect) -> Iterator[tuple[int, str, str | float]]:
    """The line, the function and the value of each row that is not empty. A value that is no plain number is text."""
    with open_scan(source, dialect, ["function", "value"]) as scan:
        wanted = scan.pick("function"), scan.pick("value")
        for block in scan.blocks(wanted):
            functions, values = (block.columns[name] for name in wanted)
            strays = set(values.strays.tolist())
            for row, line in enumerate(block.lines.tolist()):
                function, text = functions.text(row).strip(), values.text(row)
                if row not in strays and is_number(text) and PERCENT not in text:
                    yield line, function, float(values.numbers[row])
                elif function or text.strip():
                    yield line, function, text


def read_moment_rows(data: Any, dialect: Dialect, constants: Collection[str] = ()) -> MomentRows:
    """Besides the functions there may be a column `n` of sample sizes, and one other column that names the rows."""
    with open_scan(data, dialect) as scan:
        scan.durations = dict.fromkeys(scan.names, False)  # 1.5s may name a row
        block = scan.whole(limits.GROUPS)
    columns = dict(block.columns)
    if not len(block):
        raise InputError(f"{scan.file} has no rows of moments.")
    places = [f"line {line}" for line in block.lines.tolist()]
    _require_distinct_headers(scan)
    faults: dict[int, InputError] = {}
    sizes = _sizes(columns.pop(_SIZE_COLUMN, None), len(places), faults)
    headers = [name for name in columns if _is_function(name, scan.kind(name), columns[name], constants)]
    if not headers:
        raise InputError(f"{scan.file} has no function of x in its header. Write, say, mean,sd or ln(x) there.")
    values = np.column_stack([_numbers(name, columns[name], faults) for name in headers])
    return MomentRows(
        functions=[parse_template(name) for name in headers],
        values=values,
        names=_row_names(scan.file, {name: columns[name] for name in columns if name not in headers}, places),
        places=places,
        sizes=sizes,
        faults=faults,
        notes=scan.notes,
    )


def _require_distinct_headers(scan: Scan) -> None:
    for header, name in zip(scan.table.names, scan.names):
        if header != name:
            raise InputError(f"{scan.file}: the header {shorten(header)} is repeated. Keep one such column.")


def _is_function(header: str, kind: str, cells: ColumnCells, constants: Collection[str]) -> bool:
    """A header over numbers that has brackets or operators is meant as a function, so its faults are reported."""
    try:
        function = parse_template(header)
    except InputError:
        if kind == "number" and any(symbol in header for symbol in "()^*"):
            raise
        return False
    if statistic_name(function, constants):  # words under a header such as sd name the rows
        return not np.isnan(_numbers(header, cells, {})).all() or bool(cells.missing.all())
    return "x" in function.names()


def _numbers(name: str, cells: ColumnCells, faults: dict[int, InputError]) -> Array:
    """As in a moment file, 1/3 and 25% are numbers too. Any other text is added to `faults`."""
    numbers = cells.numbers.copy()
    rows = np.flatnonzero(~cells.missing) if cells.unit == PERCENT else cells.strays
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


def _row_names(file: str, others: Mapping[str, ColumnCells], places: list[str]) -> list[str]:
    """Without a column of names, the rows are numbered from 1."""
    if not others:
        return [str(number) for number in range(1, len(places) + 1)]
    if len(others) > 1:
        raise InputError(
            f"{file}: the columns {', '.join(map(shorten, others))} are not functions of x, and only one such"
            " column can name the rows. Correct or remove the others."
        )
    ((column, cells),) = others.items()
    numbers = cells.numbers[~np.isnan(cells.numbers)]
    if len(numbers) == len(places) and (numbers % 1).any():
        raise InputError(
            f"{file}: the column {shorten(column)} holds fractions, but its header is not a function of x."
            " Write the function there, such as mean or x^2, or remove the column."
        )
    labels = cells.labels
    first_seen: dict[str, str] = {}
    for row, place in enumerate(places):
        name = cells.text(row).strip() if cells.missing[row] else labels.names[labels.codes[row]]
        if not name or name in first_seen:
            fault = f"repeats the name {shorten(name)} of {first_seen[name]}" if name else "has no name"
            raise InputError(f"{file}, {place} {fault}, in the column {shorten(column)}. Name each row once.")
        first_seen[name] = place
    return list(first_seen)
