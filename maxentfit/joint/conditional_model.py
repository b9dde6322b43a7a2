"""What every model of one column given others offers, whatever its kind.

A kind subclasses `ConditionalModel`, and supplies `columns`, `roles`, `notes`, `placed` and `contents`. The methods
here, `eval` and `sample` need nothing else.
"""

from __future__ import annotations

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import in_shell, option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Seed
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.joint.encoding import encoded, given_cells, outside_notes
from maxentfit.joint.factors.variables import CONTINUOUS, INTEGER, UNSEEN, Variable
from maxentfit.joint.joint_model import as_generator, uniform_levels
from maxentfit.joint.saving import Saved


class RowDistributions(Protocol):
    """One distribution for each of some rows. Each method takes and gives one number for each row."""

    def logpdf(self, values: Array) -> Array:
        """The log-probability of a point mass or a count, and the log-density anywhere else."""

    def tails(self, values: Array) -> tuple[Array, Array, Array]:
        """The probabilities below each value, at it and above it. A value may be infinite."""

    def ppf(self, levels: Array) -> Array: ...

    def mean(self) -> Array: ...

    def density(self) -> Density:
        """The first row's distribution, as an ordinary model."""


@quiet
def interval_tails(placed: RowDistributions, rows: OrderedRows) -> tuple[Array, Array, Array]:
    """The probabilities below each row's value or interval, within it and above it, given that it lay in its window."""
    below, at, above = placed.tails(rows.lower)
    is_exact = rows.lower == rows.upper
    if not is_exact.all():
        through, at_upper, beyond = placed.tails(rows.upper)
        inside = np.where(below > 0.5, above - beyond, through + at_upper - below - at)  # from the nearer end
        below, at, above = np.where(is_exact, [below, at, above], [below + at, np.maximum(inside, 0), beyond])
    if not rows.is_windowed:
        return below, at, above
    window = placed.tails(rows.entries)[2]
    return np.maximum(1 - (at + above) / window, 0), at / window, above / window


def cell_masses(placed: RowDistributions, column: Variable, values: Array) -> Array:
    """The probability of rounding to each value. No tail probability is less, even for a 0 at the very bound."""
    half = column.cell_widths(values) / 2
    if not half.any():
        return half
    cells = OrderedRows.exact(values)._replace(lower=values - half, upper=values + half)
    return np.where(half > 0, interval_tails(placed, cells)[1], 0)


@quiet
def log_likelihoods(placed: RowDistributions, rows: OrderedRows) -> Array:
    """ln P(interval) - ln P(window), with the density for an exact row."""
    logs = placed.logpdf(rows.lower)
    if rows.is_plain:
        return logs
    logs = logs - np.log(placed.tails(rows.entries)[2])
    return np.where(rows.lower == rows.upper, logs, np.log(interval_tails(placed, rows)[1]))


class ConditionalModel(Saved):
    """`columns` holds the inputs, and last the column that they predict.

    `roles` names the columns that said how that one was observed, by their options: upper, event, censored or entry.
    `rows` may be a data frame, a file, a dict of columns, or an array in the order of `columns`.
    """

    columns: tuple[Variable, ...]
    roles: Mapping[str, str]
    notes: tuple[str, ...]

    @abstractmethod
    def placed(self, cells: Array) -> Iterator[tuple[slice, RowDistributions]]:
        """The distributions at each block of rows. `cells` has one row for each input, and may go on to the column."""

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
        notes = [
            f"{column.name} was never missing in the data, so a typical value stands in for it."
            for index, column in enumerate(inputs)
            if math.isnan(cells[index]) and not column.missing
        ]
        return next(self.placed(row))[1].density().annotated(*notes, *outside_notes(inputs, cells))

    def example_inputs(self) -> str:
        """Typical inputs, as --given takes them."""
        return ",".join(f"{column.name}={column.text(column.centre, 6)}" for column in self.columns[:-1])

    def logpdf(self, rows: Any) -> Array:
        """The log-density of the column in each row, given that row's inputs. NaN where the column is missing."""
        return self._at_values(rows, lambda placed, values: placed.logpdf(values))

    def cdf(self, rows: Any) -> Array:
        """The probability of a value no greater than each row's own."""
        return self._at_values(rows, lambda placed, values: np.minimum(np.add(*placed.tails(values)[:2]), 1))

    def sf(self, rows: Any) -> Array:
        """The probability of a value greater than each row's own."""
        return self._at_values(rows, lambda placed, values: placed.tails(values)[2])

    def mean(self, rows: Any) -> Array:
        """One for each row of inputs."""
        cells = _warned_cells(self.columns[:-1], rows)
        return np.concatenate([[], *(placed.mean() for _, placed in self.placed(cells))])

    def quantiles(self, rows: Any, levels: float | Sequence[float]) -> Array:
        """One row for each row of inputs, and one column for each level."""
        return self.quantiles_of_cells(_warned_cells(self.columns[:-1], rows), np.ravel(levels).tolist())

    def quantiles_of_cells(self, cells: Array, levels: Sequence[float]) -> Array:
        for level in levels:
            require_range(option("quantile"), level, 0, 1, strict=True)
        return self._at_levels(cells, np.tile(levels, (cells.shape[1], 1)))

    def rvs(self, rows: Any, size: int | None = None, random_state: Seed = None) -> Array:
        """One draw for each row of inputs or, with `size`, a row of that many."""
        cells, count = _warned_cells(self.columns[:-1], rows), 1 if size is None else size
        require_range("the number of draws", count * cells.shape[1], 0, limits.DRAWS)
        levels = uniform_levels((cells.shape[1] * int(count), 1), as_generator(random_state))
        drawn = self._at_levels(np.repeat(cells, int(count), axis=1), levels)
        return drawn[:, 0] if size is None else drawn.reshape(cells.shape[1], int(count))

    def _at_levels(self, cells: Array, levels: Array) -> Array:
        found = np.empty(levels.shape)
        for block, placed in self.placed(cells):
            for position in range(levels.shape[1]):
                found[block, position] = placed.ppf(levels[block, position])
        return found

    def _at_values(self, rows: Any, answer: Callable[[RowDistributions, Array], Array]) -> Array:
        cells = _warned_cells(self.columns, rows)
        found = np.concatenate([[], *(answer(placed, cells[-1, block]) for block, placed in self.placed(cells))])
        return np.where(np.isnan(cells[-1]), np.nan, found)


def _warned_cells(variables: Sequence[Variable], rows: Any) -> Array:
    """An array of answers has no room for a note, and a misspelt label would otherwise get a plausible one."""
    cells = encoded(variables, rows)
    for variable, values in zip(variables, cells):
        if not variable.is_numeric and (values == UNSEEN).any():
            warnings.warn(
                f"{variable.name} holds a label that the fit did not see, in {np.count_nonzero(values == UNSEEN):,} of"
                f" {len(values):,} rows. Their answers leave out its effect.",
                stacklevel=3,
            )
    return cells


def example_given(model: ConditionalModel) -> str:
    """Typical inputs, as the caller would give them."""
    if in_shell():
        return option("given", model.example_inputs())
    typical = {
        column.name: column.centre if column.kind in (INTEGER, CONTINUOUS) else column.text(column.centre)
        for column in model.columns[:-1]
    }
    return option("given", typical)
