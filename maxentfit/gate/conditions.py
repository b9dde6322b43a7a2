"""The rows that break a condition or a pattern of the user's."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.expressions.functions import OPERATIONS
from maxentfit.core.expressions.patterns import Pattern
from maxentfit.core.expressions.tree import CONDITIONS, Expression
from maxentfit.core.samples.blocks import Block, ColumnCells, canonical_label
from maxentfit.gate.blame import Blame, CellBlame, LabelledAs, Selector
from maxentfit.gate.cell_keys import DateUnit, cell_keys, days_of

# Sums of prices differ from their total in the last digits, which is no violation of `total == a + b`.
_ROUNDING_OF_ARITHMETIC = 1e-9
# Two cells may differ in their last bits, but long ids and times must still be told apart.
_ROUNDING_OF_CELLS = 1e-14


class _RowValues(NamedTuple):
    """A part of a condition in each row, and the rows that lack something that it needs. Truth is 1 or 0."""

    values: Any
    unknown: Any = False


@dataclass(frozen=True)
class Unmatched(CellBlame):
    """Filled cells that do not match a pattern, as they are written."""

    pattern: str

    def select(self, cells: ColumnCells) -> Array:
        matches = functools.cache(Pattern(self.pattern).matches)
        blamed = ~cells.missing
        blamed[blamed] = [not matches(cells.text(row)) for row in np.flatnonzero(blamed).tolist()]
        return blamed


@dataclass(frozen=True)
class SpeltMissing(CellBlame):
    """Cells such as NA or None, which count as missing, but as they are written are not allowed or do not match."""

    allowed: frozenset[str] | None
    pattern: str | None

    def select(self, cells: ColumnCells) -> Array:
        breaks = functools.cache(self.breaks)
        blamed = cells.missing.copy()
        blamed[blamed] = [breaks(cells.text(row)) for row in np.flatnonzero(blamed).tolist()]
        return blamed

    def breaks(self, text: str) -> bool:
        is_unlisted = self.allowed is not None and canonical_label(text) not in self.allowed
        return bool(text.strip()) and (is_unlisted or not (self.pattern is None or Pattern(self.pattern).matches(text)))


@dataclass(frozen=True)
class Violations(Blame):
    """Rows where a condition is false. As in SQL, a comparison with a missing value is unknown, which is not false.

    In the condition, quoted text stands only on the right of == or !=, with a column on the left. A node "days" reads
    the column under it as dates, and has their unit as its name.
    """

    condition: Expression

    def selector(self) -> Selector:
        return self._select

    @quiet
    def _select(self, block: Block) -> Array:
        truth = _evaluated(self.condition, block)
        return (truth.values == 0) & ~truth.unknown


def measured_names(condition: Expression) -> set[str]:
    """The columns in which a condition needs numbers or dates."""
    if condition.op == "missing" or _compares_cells(condition):
        return set()
    return {condition.name} if condition.op == "name" else set().union(*map(measured_names, condition.args))


def _compares_cells(node: Expression) -> bool:
    return node.op in ("==", "!=") and all(side.op in ("name", "text") for side in node.args)


def _evaluated(node: Expression, block: Block) -> _RowValues:
    op = node.op
    if op == "number":
        return _RowValues(node.value)
    if op == "missing":
        return _RowValues(1.0 * block.columns[node.args[0].name].missing, np.zeros(len(block), dtype=bool))
    if op in ("name", "days"):
        cells = block.columns[node.name if op == "name" else node.args[0].name]
        values = _numbers_or_days(cells) if op == "name" else days_of(cells, cast(DateUnit, node.name))
        return _RowValues(values, np.isnan(values))
    if _compares_cells(node):
        are_equal, unknown = _equal_cells(node.args[0], node.args[1], block)
        return _RowValues(1.0 * (are_equal == (op == "==")), unknown)

    parts = [_evaluated(part, block) for part in node.args]
    operands = [part.values for part in parts]
    unknown = functools.reduce(np.logical_or, (part.unknown for part in parts))
    if op not in CONDITIONS:
        return _RowValues(OPERATIONS[op](*operands), unknown)
    if op == "not":
        return _RowValues(1 - operands[0], unknown)
    if op in ("and", "or"):
        decisive = float(op == "or")  # one side with this value settles it, even if the other is unknown
        is_settled = np.any([(part.values == decisive) & ~part.unknown for part in parts], axis=0)
        return _RowValues(np.where(is_settled, decisive, 1 - decisive), unknown & ~is_settled)
    return _RowValues(1.0 * _holds(node, *operands), unknown)


def _holds(comparison: Expression, left: Any, right: Any) -> Array:
    """False where a side is undefined, as the logarithm of a negative number is."""
    holds: Array = OPERATIONS[comparison.op](left, right) == 1
    sides = {side.op for side in comparison.args}
    if comparison.op in ("<", ">") or "days" in sides:
        return holds
    rounding = _ROUNDING_OF_CELLS if sides <= {"name", "number"} else _ROUNDING_OF_ARITHMETIC
    are_close = np.isclose(left, right, rtol=rounding, atol=0)
    return holds & ~are_close if comparison.op == "!=" else holds | are_close


def _equal_cells(column: Expression, other: Expression, block: Block) -> _RowValues:
    cells = block.columns[column.name]
    if other.op == "text":
        label = canonical_label(other.name)
        are_equal = LabelledAs(column.name, frozenset([label])).select(cells)
        # A cell such as NA or None counts as missing, but a rule that spells it out means that very text.
        are_equal[cells.missing] = [cells.text(row).strip() == label for row in np.flatnonzero(cells.missing).tolist()]
        return _RowValues(are_equal, cells.missing & ~are_equal)
    others = block.columns[other.name]
    values = _numbers_or_days(cells)
    are_close = np.isclose(values, _numbers_or_days(others), rtol=_ROUNDING_OF_CELLS, atol=0)
    is_long_id = np.abs(values) * _ROUNDING_OF_CELLS >= 1
    are_equal = (cell_keys(cells) == cell_keys(others)) | (are_close & ~is_long_id)
    return _RowValues(are_equal, cells.missing | others.missing)


def _numbers_or_days(cells: ColumnCells) -> Array:
    if not len(cells.strays):
        return cells.numbers
    return np.where(np.isnan(cells.numbers), days_of(cells), cells.numbers)
