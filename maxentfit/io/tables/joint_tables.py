"""Read a table for a model of several variables: a bounded random sample of its rows, in random order."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Progress, no_progress
from maxentfit.core.samples.blocks import Block
from maxentfit.core.samples.row_sample import RowSample
from maxentfit.gate.digests.batch_digest import SMALL_CAPACITY
from maxentfit.gate.digests.column_digest import ColumnArrays, ColumnDigest
from maxentfit.io.tables.scan import Scan, ScannedBlock, open_scan
from maxentfit.io.tables.table import Dialect
from maxentfit.joint.factors.noise import own_generator
from maxentfit.joint.fit_records import TableFacts
from maxentfit.joint.learning import TableRows
from maxentfit.joint.tables import TableColumn, unsuited, unusable

MOST_ROWS = 50_000  # more would change no fit visibly
MOST_COLUMNS = 500
_PADDED = re.compile(r"0\d{2,}")  # two digits, as in 07, are more often a month or an hour than a code
_ROWS_FOR_PADDING = 200
_LONGEST_LABEL = 1000  # characters; free text is cut here, so that it cannot fill the memory before it is left out


class TableChoice(NamedTuple):
    """`names` is None for every usable column. Rows that lack the `target`, which is the last name, are dropped."""

    names: Sequence[str] | None = None
    categorical: Collection[str] = ()
    has_target: bool = False


def read_rows(
    sources: Sequence[Any], choice: TableChoice, dialect: Dialect, progress: Progress = no_progress
) -> TableRows:
    """Several sources are taken together, with the columns and types of the first."""
    sample, generator, notes, dropped = RowSample(MOST_ROWS), own_generator(), [], 0
    digests: dict[str, ColumnDigest] = {}  # of the columns that the user has not asked for by name
    is_label: dict[str, bool] = {}
    left_out: dict[str, str] = {}
    padded: dict[str, str] = {}
    for source in sources:
        with open_scan(source, dialect, choice.names or (), progress) as scan:
            if not is_label:
                is_label, left_out = _chosen_columns(scan, _with_declared_labels(choice, source))
                unnamed = [name for name in is_label if choice.names is None and name not in choice.categorical]
                digests = {name: ColumnDigest(SMALL_CAPACITY, SMALL_CAPACITY) for name in unnamed}
            for block in scan.blocks(list(is_label)):
                if not sample.seen:
                    padded = _zero_padded(scan, block, [name for name in is_label if not is_label[name]])
                cells = [_cells(block, scan.find(name), wants_labels) for name, wants_labels in is_label.items()]
                blanks = [block.columns[scan.find(name)].missing for name in is_label]
                is_kept = ~blanks[-1] if choice.has_target else ~np.all(blanks, axis=0)
                dropped += int(np.count_nonzero(~is_kept))
                sample.add(generator.random(np.count_nonzero(is_kept)), [values[is_kept] for values in cells])
                for name, digest in digests.items():
                    digest.add(ColumnArrays(block.columns[scan.find(name)], dated=False), np.arange(len(block)))
            notes += scan.notes
    if not sample.seen:
        raise InputError("the table has no rows with values to fit.")

    columns = []
    for name, values in zip(is_label, sample.shuffled()):
        column = _coded(name, values) if is_label[name] else TableColumn(name, values)
        reason = unusable(column) or (unsuited(column, digests[name]) if name in digests else None)
        if reason is None:
            columns.append(column)
        elif choice.names is None:
            left_out[name] = reason
        else:
            raise InputError(f"column {shorten(name)} cannot be fitted: {reason}. Leave it out.")
    notes += [f"{name} is left out: {reason}." for name, reason in left_out.items()]
    if len(columns) < 2:
        found = "".join(f" {name} is left out: {reason}." for name, reason in left_out.items())
        raise InputError(f"a joint density needs at least two usable columns, and there are {len(columns)}.{found}")
    notes += [
        f"{name} is fitted as numbers, so {text} loses its leading zeros. If it holds codes, name it in"
        f" {option('categorical')}."
        for name, text in padded.items()
        if name not in left_out
    ]
    if dropped:
        lack = f"no {columns[-1].name}" if choice.has_target else "no value at all"
        notes.append(f"Rows that have {lack} are left out: {dropped:,}.")
    used = len(columns[0].cells)
    if used < sample.seen:
        notes.append(f"The fit uses {used:,} of the {sample.seen:,} rows, chosen at random.")
    return TableRows(columns, TableFacts(sample.seen, used, left_out), notes)


def _with_declared_labels(choice: TableChoice, source: Any) -> TableChoice:
    """A pandas column of the type `category` holds labels, even if they look like numbers."""
    types = getattr(source, "dtypes", None)
    if types is None or not hasattr(types, "items"):
        return choice
    target = choice.names[-1] if choice.names and choice.has_target else None
    declared = [name for name, kind in types.items() if str(kind) == "category" and isinstance(name, str)]
    wanted = [name for name in declared if name != target and (choice.names is None or name in choice.names)]
    return choice._replace(categorical=[*choice.categorical, *wanted])


def _zero_padded(scan: Scan, block: Block, names: Sequence[str]) -> dict[str, str]:
    """A cell such as 02134, for each of these numeric columns that has one among its first rows."""
    found = {}
    for name in names:
        cells = block.columns[scan.find(name)]
        first = cells.numbers[:_ROWS_FOR_PADDING]
        for row in np.flatnonzero(first == np.round(first)).tolist():
            if _PADDED.fullmatch(cells.text(row)):
                found[name] = cells.text(row)
                break
    return found


def _chosen_columns(scan: Scan, choice: TableChoice) -> tuple[dict[str, bool], dict[str, str]]:
    """For each column to read, whether it holds labels; and the reason for each that is not read."""
    names = scan.names if choice.names is None else [scan.find(name) for name in choice.names]
    repeated = [name for position, name in enumerate(names) if name in names[:position]]
    if repeated:
        raise InputError(f"column {shorten(repeated[0])} is named twice. Name each column once.")
    if len(names) > MOST_COLUMNS:
        raise InputError(f"{len(names)} columns are more than the limit of {MOST_COLUMNS}. Name those that you need.")
    kinds, categorical = scan.kinds(), {scan.find(name) for name in choice.categorical}
    dates = [name for name in names if kinds[name] == "date" and name not in categorical]
    if dates and choice.names is not None:
        raise InputError(
            f"column {shorten(dates[0])} holds dates. Derive a number from it, such as the hour, or name it in"
            f" {option('categorical')}."
        )
    if len(dates) == len(names):
        raise InputError("the table has no usable column: it is empty, or holds only dates.")
    is_label = {name: kinds[name] == "text" or name in categorical for name in names if name not in dates}
    return is_label, dict.fromkeys(dates, "it is a date")


def _cells(block: ScannedBlock, name: str, wants_labels: bool) -> Array:
    if not wants_labels:
        return block.numbers([name])[name]
    codes, labels = block.columns[name].labels
    return np.asarray(np.array([*(label[:_LONGEST_LABEL] for label in labels), None], dtype=object)[codes])


def _coded(name: str, values: Array) -> TableColumn:
    labels = sorted(set(values.tolist()) - {None})
    codes: Mapping[str | None, float] = {None: np.nan, **{label: float(code) for code, label in enumerate(labels)}}
    return TableColumn(name, np.array([codes[value] for value in values.tolist()]), tuple(labels))
