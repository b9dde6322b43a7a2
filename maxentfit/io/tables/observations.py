"""From a table's blocks to observations: values or intervals, with their weights and groups.

A new kind of column is an entry in ROLES, which says how its cells are read, and a field of that name in `Request`.
Its numbers then reach `add_rows` for files, frames and arrays alike.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.samples.blocks import canonical_label
from maxentfit.core.samples.censoring import Relation
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.io.tables.detection import kind_of
from maxentfit.io.tables.number_reader import Allowed, CellFault, ColumnNumbers
from maxentfit.io.tables.raw_columns import RawColumn, factorise
from maxentfit.io.tables.scan import Scan, ScannedBlock, ScannedCells

MISSING_GROUP = "(missing)"
_MISSING_WEIGHT = CellFault("is missing", "Every row needs a weight from 0 up")
_NEGATIVE_WEIGHT = CellFault("is negative", "Every row needs a weight from 0 up")
_NOT_AN_EVENT = CellFault(
    "is not an event flag", "Write 1 or true where the event was observed, and 0 or false where it is still running"
)
_NOT_A_CENSORING = CellFault(
    "is not a flag", "Write 1 or true where the unit is still running, and 0 or false where the event was observed"
)
_FLAGS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n"), 0.0),
}


def _read_upper_ends(cells: ScannedCells, lower: ColumnNumbers) -> ColumnNumbers:
    upper = cells.numbers
    is_disordered = (lower.values > upper) | (lower.values == np.inf) | (upper == -np.inf)
    if is_disordered.any():
        first = int(is_disordered.argmax())
        lower.refuse([first], CellFault(f"is not below the upper end, {upper[first]:g}", "Swap or correct them"))
    return cells.read


def _read_flags(fault: CellFault, cells: ScannedCells, times: ColumnNumbers) -> ColumnNumbers:
    codes, texts = cells.raw.distinct
    words = [canonical_label(text.replace(",", ".")).lower() for text in texts]  # 1,0 is 1 with a decimal comma
    flags = ColumnNumbers(np.array([_FLAGS.get(word, np.nan) for word in words], dtype=float)[codes])
    flags.refuse(np.flatnonzero(np.isnan(flags.values) & ~np.isnan(times.values)), fault)
    return flags


def _read_weights(cells: ScannedCells, values: ColumnNumbers) -> ColumnNumbers:
    weights = cells.read
    weights.refuse(np.flatnonzero(cells.missing), _MISSING_WEIGHT)
    weights.refuse(np.flatnonzero(weights.values < 0), _NEGATIVE_WEIGHT)
    return weights


def _refuse_early_rows(rows: Mapping[str, Array], entries: ColumnNumbers) -> None:
    latest = np.where(np.isnan(rows["upper"]), np.inf, rows["upper"]) if "upper" in rows else rows["values"]
    is_empty = (latest == entries.values) & ~(rows["values"] == latest) if "upper" in rows else False
    early = np.flatnonzero((latest < entries.values) | is_empty)
    if len(early):
        fault = f"lies above the row's value, {latest[early[0]]:.12g}"
        entries.refuse(early[:1], CellFault(fault, "A row is seen only from its entry on, so correct one of the two"))


class ColumnRole(NamedTuple):
    """`read` is given the column's cells and the rows' values, and may add faults to either."""

    read: Callable[[ScannedCells, ColumnNumbers], ColumnNumbers]
    allowed: Allowed = Allowed(flags=True)


ROLES = {
    "upper": ColumnRole(_read_upper_ends, Allowed(infinite=True, flags=True)),
    "event": ColumnRole(partial(_read_flags, _NOT_AN_EVENT)),
    "censored": ColumnRole(partial(_read_flags, _NOT_A_CENSORING)),
    "entry": ColumnRole(lambda cells, _: cells.read),  # an empty cell could have been seen anywhere
    "weights": ColumnRole(_read_weights),
}


def add_rows(collector: Collector, rows: Mapping[str, Array]) -> None:
    """`rows` holds the values, their relations if any is a limit, and the numbers of each role that is given."""
    values, weights, entries = rows["values"], rows.get("weights"), rows.get("entry")
    if "event" in rows or "censored" in rows:  # a time that is still running is the lower end of an open interval
        is_running = rows["event"] != 1 if "event" in rows else rows["censored"] != 0
        collector.add_intervals(values, np.where(is_running, np.inf, values), weights, entries)
    elif "upper" in rows:
        collector.add_intervals(values, rows["upper"], weights, entries)
    elif "relations" in rows:
        collector.add_limits(values, rows["relations"], weights, entries)
    else:
        collector.add(values, weights, entries)


def row_intervals(rows: Mapping[str, Array]) -> OrderedRows:
    """The same rows one by one, for a model with inputs. A missing value has NaN for its ends.

    An interval or a window holds its upper end and not its lower one, so an end may move by the last digit.
    """
    lower = upper = rows["values"]
    if "event" in rows or "censored" in rows:
        upper = np.where(rows["event"] != 1 if "event" in rows else rows["censored"] != 0, np.inf, lower)
    elif "upper" in rows:
        lower, upper = np.fmax(lower, -np.inf), np.fmin(rows["upper"], np.inf)
    elif "relations" in rows:
        relations = rows["relations"]
        end = np.where(np.isin(relations, (Relation.BELOW, Relation.AT_LEAST)), np.nextafter(lower, -np.inf), lower)
        lower = np.where(np.isin(relations, (Relation.BELOW, Relation.AT_MOST)), -np.inf, end)
        upper = np.where(np.isin(relations, (Relation.ABOVE, Relation.AT_LEAST)), np.inf, end)
    entries = np.fmax(rows.get("entry", np.full(len(lower), np.nan)), -np.inf)
    is_missing = ~(np.isfinite(lower) | np.isfinite(upper))
    lower, upper = (np.where(is_missing, np.nan, end) for end in (np.maximum(lower, entries), upper))
    found = OrderedRows(lower, upper, rows.get("weights", np.ones(len(lower))), entries)
    return found.with_open_windows() if found.is_windowed else found


def allow_observations(scan: Scan, values: Sequence[str], roles: Mapping[str, str]) -> None:
    """Tell the scan what these columns may hold. `roles` names the column of each role that is given."""
    may_hold_limits = not {"upper", "event", "censored"} & set(roles)
    scan.allowed.update(dict.fromkeys(values, Allowed("upper" in roles, may_hold_limits, flags=True)))
    scan.allowed.update({name: ROLES[role].allowed for role, name in roles.items()})


def read_observations(
    block: ScannedBlock, names: Sequence[str], roles: Mapping[str, str]
) -> dict[str, dict[str, Array]]:
    """For each column of values, its rows as `add_rows` takes them."""
    values = {name: block.columns[name].read for name in names}
    first = values[names[0]]
    others = {role: ROLES[role].read(block.columns[name], first) for role, name in roles.items()}
    numbers = {role: other.values for role, other in others.items()}
    if "entry" in others:
        _refuse_early_rows({**numbers, "values": first.values}, others["entry"])
    block.require_no_fault({**values, **{roles[role]: other for role, other in others.items()}})
    return {
        name: {"values": own.values, **numbers, **({} if own.relations is None else {"relations": own.relations})}
        for name, own in values.items()
    }


class Observations:
    """Gathers a table's rows into one collector for each column of `values`, or for each group of the column `by`.

    `roles` names the column of each role that is given. With an upper end, the values are the lower ends.
    """

    def __init__(
        self,
        scan: Scan,
        values: Sequence[str],
        roles: Mapping[str, str],
        by: str | None,
        new_collector: Callable[[], Collector],
    ) -> None:
        self.scan, self.values, self.roles, self.by = scan, list(values), roles, by
        self.new_collector = new_collector
        self.collectors = {name: new_collector() for name in values} if by is None else {}
        allow_observations(scan, values, roles)

    def gather(self, may_be_text: Sequence[str] = ()) -> None:
        """Those `values` that `may_be_text` are blank in the first rows. If they then hold text, they are left out."""
        blank_so_far = list(may_be_text)
        for block in self.scan.blocks([*self.values, *self.roles.values(), *filter(None, [self.by])]):
            kinds = {name: kind_of(block.columns[name].raw.distinct.cells, self.scan.missing) for name in blank_so_far}
            blank_so_far = [name for name, kind in kinds.items() if kind == "blank"]
            texts = [name for name, kind in kinds.items() if kind == "text"]
            for name in (name for name in texts if not self.scan.are_timed(block.columns[name].raw)):
                self.values.remove(name)
                del self.collectors[name]
            if self.values:
                self._add(block)
        for collector in self.collectors.values():
            collector.flush()  # here, since this may be a worker

    def _add(self, block: ScannedBlock) -> None:
        for name, rows in read_observations(block, self.values, self.roles).items():
            if self.by is None:
                add_rows(self.collectors[name], rows)
            else:
                self._add_to_groups(rows, block.columns[self.by].raw)

    def _add_to_groups(self, rows: Mapping[str, Array], labels: RawColumn) -> None:
        for group, members in _group_rows(labels).items():
            if group not in self.collectors:
                self.collectors[group] = self.new_collector()
            if len(self.collectors) > limits.GROUPS:
                raise InputError(
                    f"{self.scan.file}: {option('by')} gives more than the limit of {limits.GROUPS:,} groups."
                )
            add_rows(self.collectors[group], {role: numbers[members] for role, numbers in rows.items()})


def _group_name(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip()) or MISSING_GROUP  # é has two encodings


def _group_rows(labels: RawColumn) -> dict[str, Array]:
    codes, cells = labels.distinct
    group_of_cell, groups = factorise([_group_name(cell) for cell in cells])
    group_of_row = group_of_cell[codes]
    order = np.argsort(group_of_row, kind="stable")
    ends = np.cumsum(np.bincount(group_of_row, minlength=len(groups)))
    return dict(zip(groups, np.split(order, ends[:-1])))
