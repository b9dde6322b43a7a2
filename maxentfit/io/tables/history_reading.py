"""Read the tables of a history into named batches."""

from __future__ import annotations

import os
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Workers
from maxentfit.gate.checks.judgement import Schema
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.digests.batching import thinned
from maxentfit.gate.digests.keyed_rows import KEYED_BATCHES
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.rules import Role
from maxentfit.gate.wording import counted, listed
from maxentfit.io.sources import is_parquet
from maxentfit.io.tables.batch_reading import HistoryReading, HistoryRequest, read_history
from maxentfit.io.tables.cell_parsing import is_number, looks_numeric
from maxentfit.io.tables.detection import are_mostly
from maxentfit.io.tables.scan import Scan
from maxentfit.io.tables.table_sources import (
    TableSource,
    blocks_of,
    date_orders,
    duration_columns,
    map_sources,
    open_batch,
    with_nested_roles,
)


@dataclass
class History:
    """The new batches by name, and the tables that each was read from."""

    digests: dict[str, BatchDigest] = field(default_factory=dict)
    tables: dict[str, Sequence[TableSource]] = field(default_factory=dict)
    schemas: dict[str, Schema] = field(default_factory=dict)
    names: dict[str, None] = field(default_factory=dict)
    left_out: int = 0
    notes: list[str] = field(default_factory=list)


def set_to_read(
    tables: Sequence[TableSource], old: Baseline, names: Sequence[str], roles: dict[str, Role]
) -> tuple[list[TableSource], dict[str, Role], list[str]]:
    """The tables, set to read their cells alike; the chosen roles, with those of nested columns; and notes."""
    orders, limited = old.date_orders, old.limited_columns
    durations: Mapping[str, bool | None] = old.durations
    notes: list[str] = []
    # The first rows are looked at only if the baseline leaves something open.
    if not roles.items() <= old.roles.items() or set(names) - {*durations, *roles}:
        with open_batch(tables[-1], list(old.columns)) as opened:
            last = replace(tables[-1], data=opened.scan.table)  # whose first rows are now parsed
            roles = with_nested_roles(roles, old.roles, last)
            orders = {**date_orders([*tables[:-1], last]), **orders}
            stated = {**durations, **{name: None if role == "measurement" else False for name, role in roles.items()}}
            durations, notes = duration_columns(last, stated)
            limited += _new_numeric(replace(last, durations=durations), old, roles)
    return [replace(one, day_first=orders, durations=durations, limited=limited) for one in tables], roles, notes


def _new_numeric(source: TableSource, old: Baseline, roles: Mapping[str, Role]) -> list[str]:
    known = old.durations
    with open_batch(source, list(old.columns)) as table:
        spellings = table.spellings([name for name in table.names_as(list(old.columns)) if name not in known])
        are_numbers = [name for name, heading in spellings.items() if _holds_numbers(table.scan, heading)]
    return [name for name in are_numbers if roles.get(name, "measurement") == "measurement"]


def _holds_numbers(scan: Scan, name: str) -> bool:
    """A sorted file may open with a run of limits such as <0.5, so then all the first rows decide."""
    if scan.kind(name) != "text" or not all(map(looks_numeric, scan.first_cells(name))):
        return scan.kind(name) == "number"
    return are_mostly(is_number, [cell for cell in scan.head(name).cells() if cell not in scan.missing])


def read_batches(
    tables: list[TableSource], request: HistoryRequest, old: Baseline, workers: Workers, may_be_parts: bool
) -> History:
    history = History()
    if old.batch_per_file and not (may_be_parts and _are_parts_of_a_batch(tables, old)):
        kept = thinned(tables, [table.name for table in tables])
        history.left_out = len(tables) - len(kept)
        for table, reading in zip(kept, map_sources(read_history, kept, workers, request)):
            _take(history, reading, [table], old)
            for digest in list(history.digests.values())[:-KEYED_BATCHES]:
                digest.keyed = None
            if not reading.batches.digests:
                history.notes.append(f"{table.name} has no rows, and was left out.")
    else:
        _take(history, _pooled(tables, request, workers), tables, old)
    if not history.digests:
        where = tables[0].name if len(tables) == 1 else "the data"
        if request.batch_by is None:
            raise InputError(f"{where} has no rows, so there is nothing to learn.")
        what = "a value" if request.batch_by.period is None else "a date"
        raise InputError(
            f"no row of {where} has {what} in {shorten(request.batch_by.column)}. Check {option('batch_by')}."
        )
    return history


def _are_parts_of_a_batch(tables: Sequence[TableSource], old: Baseline) -> bool:
    """Writers name the parts of a Parquet table as they like. Parts together are nearer to a batch's size than each."""
    if not old.batches or len(tables) < 2 or not all(is_parquet(table.data) for table in tables):
        return False
    rows = [sum(len(block) for _, block in blocks_of([table], [])) for table in tables]
    usual = statistics.median(batch.rows for batch in old.batches)
    return usual**2 > sum(rows) * statistics.median(rows)


def _pooled(tables: Sequence[TableSource], request: HistoryRequest, workers: Workers) -> HistoryReading:
    readings = map_sources(read_history, tables, workers, request)
    total = next(readings)
    for reading, table in zip(readings, tables[1:]):
        odd = sorted(set(total.names) ^ set(reading.names))
        if odd:
            raise InputError(
                f"{tables[0].name} and {table.name} have different columns ({listed(odd)})."
                f" Give {option('batch_per_file', True)}, or add the later files with {option('update')}."
            )
        total.merge(reading)
    return total


def _take(history: History, reading: HistoryReading, tables: Sequence[TableSource], old: Baseline) -> None:
    if reading.batches.digests:  # a lone line, such as an error message, is no header
        history.names.update(dict.fromkeys(reading.names))
    history.notes += reading.notes
    history.left_out += len(reading.batches.left_out)
    if reading.batches.unplaced_rows and old.batch_by is not None:
        rows = counted(reading.batches.unplaced_rows, "row")
        history.notes.append(f"{rows} had no usable {shorten(old.batch_by.column)} to batch by, and went unused.")
    for name, digest in reading.batches.digests.items():
        if not name:
            taken = {*history.digests, *(batch.name for batch in old.batches)}
            name = free_name(os.path.basename(tables[0].name) if len(tables) == 1 else "the files", taken)
        history.digests[name], history.tables[name], history.schemas[name] = digest, tables, reading.schema


def free_name(name: str, taken: set[str]) -> str:
    """Each day's file may well be called today.csv."""
    candidates = (name if number == 1 else f"{name} ({number})" for number in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def drop_known_batches(history: History, old: Baseline) -> None:
    """Adding a batch twice would make the history look steadier than it is."""
    # A keyed table may go back to what it was, and a batch that was refused may be accepted after all.
    held = old.batches[-1:] if old.key else old.batches
    known = {batch.fingerprint: batch.name for batch in held if not batch.refused and (old.memory or not old.key)}
    originals = {
        name: known[mark] for name, digest in history.digests.items() for mark in digest.fingerprints & known.keys()
    }
    for name in originals:
        del history.digests[name]
    if originals:
        history.notes.append(f"The baseline already holds {listed(list(originals.values()))}; nothing is added twice.")
    for batch in old.batches:
        if batch.name in history.digests and history.digests[batch.name].rows < batch.rows / 2 and not batch.refused:
            late = counted(history.digests.pop(batch.name).rows, "row")
            history.notes.append(
                f"{late} of {shorten(batch.name)} came late, and went unused: the baseline has {batch.rows:,} of it."
                " To replace that batch, give all of its rows."
            )
    replaced = [batch.name for batch in old.batches if batch.name in history.digests]
    if replaced:
        history.notes.append(f"The new rows of {listed(replaced)} replace the old ones in the baseline.")
