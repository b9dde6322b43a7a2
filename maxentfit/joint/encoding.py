"""Between users' rows and a model's cells. Rows are read as they were for the fit, whatever holds them."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, list_names, shorten, unknown_name
from maxentfit.io.tables.joint_tables import days_of, labels_of
from maxentfit.io.tables.memory_table import is_table
from maxentfit.io.tables.number_reader import Allowed
from maxentfit.io.tables.scan import Scan, ScannedBlock, open_scan
from maxentfit.io.tables.table import name_key
from maxentfit.joint.factors.variables import DATE, UNSEEN, Variable


def row_blocks(rows: Any, names: Sequence[str]) -> Iterator[ScannedBlock]:
    """`rows` is a table or a file, one row, or an array whose columns are these. One value may stand for a column."""
    if hasattr(rows, "keys") and (isinstance(rows, Mapping) or not is_table(rows)):
        length = max((len(cells) for cells in dict(rows).values() if np.ndim(cells)), default=1)
        rows = {name: cells if np.ndim(cells) else [cells] * length for name, cells in dict(rows).items()}
    elif not (is_table(rows) or isinstance(rows, str | os.PathLike)):
        array = np.atleast_2d(rows if isinstance(rows, np.ndarray) else np.array(rows, dtype=object))
        if array.ndim != 2 or array.shape[1] != len(names):
            raise InputError(f"each row needs {len(names)} values, in this order: {', '.join(names)}.")
        rows = dict(zip(names, array.T))
    with open_scan(rows) as scan:
        yield from scan.blocks([needed(scan, name) for name in names])


def encoded(variables: Sequence[Variable], rows: Any) -> Array:
    """One row of the result for each of the variables."""
    blocks = row_blocks(rows, [variable.name for variable in variables])
    return np.hstack([np.zeros((len(variables), 0)), *(block_cells(block, variables) for block in blocks)])


def block_cells(block: ScannedBlock, variables: Sequence[Variable]) -> Array:
    return np.array([_cells(block, needed(block.scan, variable.name), variable) for variable in variables])


def _cells(block: ScannedBlock, name: str, variable: Variable) -> Array:
    if variable.kind == DATE:
        block.scan.day_first.setdefault(name, variable.day_first)
        return days_of(block, name)
    if variable.is_numeric:
        block.scan.allowed[name] = Allowed(infinite=True, flags=True)
        return block.numbers([name])[name]
    codes, labels = labels_of(block, name)
    known = {label: float(code) for code, label in enumerate(variable.labels)}
    # `sample` guards a label such as =1+1 with an apostrophe.
    known |= {f"'{label}": code for label, code in known.items() if f"'{label}" not in known}
    found = [known.get(label, math.nan if label in block.scan.missing else UNSEEN) for label in labels]
    return np.asarray(np.append(found, np.nan)[codes])


def needed(scan: Scan, name: str) -> str:
    """A heading that `sample` guarded with an apostrophe is the same column."""
    for spelling in (name, f"'{name}"):
        if scan.has(spelling):
            return scan.find(spelling)
    raise InputError(
        f"{scan.file} has no column {shorten(name)}, which the model needs. It has: {list_names(scan.names)}."
    )


def decoded(variable: Variable, cells: Array) -> Array:
    """Labels in place of codes, and None for a missing one."""
    if variable.is_numeric:
        return cells
    return np.asarray(np.array([*variable.labels, None], dtype=object)[np.nan_to_num(cells, nan=-1).astype(int)])


def position_of(name: str, names: Sequence[str], where: str = "") -> int:
    """As in a table, a name may be given in any letter case."""
    alike = [position for position, known in enumerate(names) if name_key(known) == name_key(str(name))]
    if name not in names and len(alike) != 1:
        raise unknown_name("column", name, names, where)
    return names.index(name) if name in names else alike[0]


def given_cells(variables: Sequence[Variable], given: Mapping[str, Any]) -> dict[int, float]:
    """The cell of each named variable, by its position. A label that the data did not hold is refused."""
    cells = {}
    for name, value in given.items():
        position = position_of(name, [variable.name for variable in variables], option("given"))
        variable = variables[position]
        if np.ndim(value) or position in cells:
            raise InputError(
                f"{option('given')} takes one value for {shorten(name)}. For many rows, use eval with {option('rows')}."
            )
        try:
            cells[position] = float(encoded([variable], {variable.name: value})[0, 0])
        except InputError:
            wanted = "a date, such as 2024-03-25" if variable.kind == DATE else "numbers"
            raise InputError(f"{option('given')} {name} must hold {wanted}, not {shorten(value)}.") from None
        if cells[position] == UNSEEN and not variable.is_numeric:
            raise unknown_name("category", value, variable.labels, f"{option('given')} {name}")
        if math.isinf(cells[position]):
            raise InputError(f"{option('given')} {name} must be finite.")
    return cells


def outside_notes(variables: Sequence[Variable], cells: Mapping[int, float]) -> list[str]:
    """A note for each of these cells, by its variable's position, that lies beyond the range seen."""
    return [
        f"{variable.name} = {variable.text(cells[index])} is outside the range seen,"
        f" {' to '.join(map(variable.text, variable.seen))}, so this is an extrapolation."
        for index, variable in enumerate(variables)
        if index in cells and variable.is_outside(np.array(cells[index]))
    ]


def any_outside(variables: Sequence[Variable], cells: Array) -> Array:
    return np.asarray(np.any([variable.is_outside(values) for variable, values in zip(variables, cells)], axis=0))
