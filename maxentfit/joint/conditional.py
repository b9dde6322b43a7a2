"""The density of one column for any values of its inputs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import in_shell, option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, require_range
from maxentfit.joint.encoding import encoded, given_cells, outside_notes
from maxentfit.joint.factors.factor import Factor, PlacedFactor, placed_blocks
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.fit_records import HeldOut, InputEffect, TableFacts
from maxentfit.joint.saving import CONDITIONAL_FORMAT, Saved


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalDensity(Saved):
    """`columns` holds the inputs, and last the column that they predict."""

    columns: tuple[Column, ...]
    factor: Factor
    effects: tuple[InputEffect, ...]
    data: TableFacts
    held_out: HeldOut
    notes: tuple[str, ...] = ()

    @property
    def column(self) -> str:
        return self.columns[-1].name

    @property
    def inputs(self) -> list[str]:
        return [column.name for column in self.columns[:-1]]

    def given(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Density:
        """The ordinary density at these inputs. Its `notes` name any that lies outside the range seen."""
        inputs = self.columns[:-1]
        cells = given_cells(inputs, {**(values or {}), **named})
        absent = [column.name for index, column in enumerate(inputs) if index not in cells]
        if absent:
            raise InputError(
                f"the density of {self.column} needs a value for {', '.join(absent)}, as in {example_given(self)}."
            )
        row = np.array([[cells[index]] for index in range(len(inputs))])
        density = next(self.placed(row))[1].density()
        notes = [
            f"{column.name} was never missing in the data, so a typical value stands in for it."
            for index, column in enumerate(inputs)
            if math.isnan(cells[index]) and not column.missing
        ]
        return density.annotated(*notes, *outside_notes(inputs, cells), data=self.columns[-1].facts)

    def example_inputs(self) -> str:
        """Typical inputs, as --given takes them."""
        return ",".join(f"{column.name}={_typical(column)}" for column in self.columns[:-1])

    def logpdf(self, rows: Any) -> Array:
        """The log-density of the column in each row, given that row's inputs. NaN where the column is missing."""
        cells = encoded(self.columns, rows)
        logs = np.empty(cells.shape[1])
        for block, placed in self.placed(cells):
            logs[block] = placed.logpdf(cells[-1, block])
        return np.where(np.isnan(cells[-1]), np.nan, logs)

    def quantiles(self, rows: Any, levels: Sequence[float]) -> Array:
        """One row for each row of inputs, and one column for each level."""
        return self.quantiles_of_cells(encoded(self.columns[:-1], rows), levels)

    def quantiles_of_cells(self, cells: Array, levels: Sequence[float]) -> Array:
        for level in levels:
            require_range(option("quantile"), level, 0, 1, strict=True)
        found = np.empty((cells.shape[1], len(levels)))
        for block, placed in self.placed(cells):
            for position, level in enumerate(levels):
                found[block, position] = placed.ppf(np.full(len(placed.rows), level))
        return found

    def placed(self, cells: Array) -> Iterator[tuple[slice, PlacedFactor]]:
        """The factor at each block of rows. `cells` has one row for each input, and may go on to the column."""
        return placed_blocks(self.factor, Parents(self.columns, list(cells)))

    def contents(self) -> dict[str, Any]:
        return {
            "format": CONDITIONAL_FORMAT,
            "column": self.column,
            "given": self.inputs,
            "inputs": self.effects,
            "data": self.data,
            "held_out": self.held_out,
            "notes": self.notes,
            "columns": [column.saved() for column in self.columns],
            "factor": self.factor,
        }

    def __repr__(self) -> str:
        return f"ConditionalDensity({self.column!r} given {self.inputs})"


def example_given(model: ConditionalDensity) -> str:
    """Typical inputs, as the caller would give them."""
    if in_shell():
        return option("given", model.example_inputs())
    typical = {column.name: column.centre if column.is_numeric else _typical(column) for column in model.columns[:-1]}
    return option("given", typical)


def _typical(column: Column) -> str:
    return f"{column.centre:.6g}" if column.is_numeric else column.labels[int(column.shares.argmax())]
