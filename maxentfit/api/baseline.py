"""baseline: learn a table, and how much its batches vary."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.parallel import Workers
from maxentfit.gate.checks.against_history import replay
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.digests.batching import EARLIER_KEPT, LATEST_KEPT, PERIODS, BatchBy, Period, thinned
from maxentfit.gate.digests.blamed_rows import with_places
from maxentfit.gate.history.baseline import BASELINE_FORMAT, Baseline
from maxentfit.gate.history.baseline_learning import learn
from maxentfit.gate.history.specs import ColumnSpec
from maxentfit.gate.rules import Role, Rules
from maxentfit.gate.verdict import Finding, Place
from maxentfit.gate.wording import counted, listed
from maxentfit.io.configs.rule_files import known_column, known_columns, rules_for
from maxentfit.io.saved.loading import load_saved
from maxentfit.io.tables.batch_reading import HistoryReading, HistoryRequest, read_history
from maxentfit.io.tables.table import Dialect
from maxentfit.io.tables.table_sources import (
    Sources,
    TableSource,
    as_tables,
    blocks_of,
    date_orders,
    duration_columns,
    map_sources,
    open_batch,
    open_sources,
    other_table_notes,
    with_nested_roles,
)

# Batches this small are more likely to be a mistake in --batch-by than the way the data arrives.
_TINY_BATCH = 5
_PLACES_SAVED = 5


def baseline(
    data: Any,
    batch_by: str | None = None,
    *,
    batch_per_file: bool = False,
    ignore: Sequence[str] | str = (),
    update: Any = None,
    rules: Any = None,
    workers: Workers | None = None,
) -> Baseline:
    """Learn each column's role, and how much everything varies from batch to batch, for `check`.

    `data` is a table (pandas, Polars, Arrow or a dict of columns), a file, a folder, or a list of those. `batch_by`
    splits it by a column, as in "date:week". The files of a folder, and the tables of a list, are one batch each.
    `update` is a baseline to add these batches to. `rules` may set roles.
    """
    tables = as_tables(data)
    is_list_of_frames = len(tables) > 1 and not isinstance(tables[0], str | os.PathLike)
    options = BaselineOptions(
        batch_by=batch_by,
        batch_per_file=batch_per_file or (is_list_of_frames and batch_by is None),
        ignore=[ignore] if isinstance(ignore, str) else ignore,
        update=update,
        rules=rules,
    )
    return learn_baseline(tables, options, workers or Workers())


@dataclass(frozen=True)
class BaselineOptions:
    batch_by: str | None = None
    batch_per_file: bool = False
    ignore: Sequence[str] = ()
    update: Any = None
    rules: Any = None
    dialect: Dialect = field(default_factory=Dialect)


@dataclass
class _History:
    """The new batches by name, and the tables that each was read from."""

    digests: dict[str, BatchDigest] = field(default_factory=dict)
    tables: dict[str, Sequence[TableSource]] = field(default_factory=dict)
    names: dict[str, None] = field(default_factory=dict)
    left_out: int = 0
    notes: list[str] = field(default_factory=list)


@quiet
def learn_baseline(data: Sequence[Any], options: BaselineOptions, workers: Workers) -> Baseline:
    old = Baseline({}, [], []) if options.update is None else options.update
    if not isinstance(old, Baseline):
        old = load_saved(old, [BASELINE_FORMAT])
    with open_sources(data, options.dialect, files_apart=options.batch_per_file) as sources:
        with open_batch(sources.tables[-1]) as table:
            names = list(dict.fromkeys([*old.columns, *table.names_as(list(old.columns))]))
        old = _with_batching(old, options, sources, names)
        rules = rules_for(options.rules, old.columns, sources.tables[-1])
        roles = with_nested_roles(_chosen_roles(old, options, rules, names), old.roles, sources.tables[-1])
        orders = {**date_orders(sources.tables), **old.date_orders}
        stated = {**old.durations, **{name: None if role == "measurement" else False for name, role in roles.items()}}
        durations, duration_notes = duration_columns(sources.tables[-1], stated)
        tables = [replace(table, day_first=orders, durations=durations) for table in sources.tables]
        request = HistoryRequest(
            batch_by=old.batch_by,
            ignored=[name for name, role in roles.items() if role == "ignored"],
            known=names,
            dated=[name for name, role in {**old.roles, **roles}.items() if role == "date"],
        )
        history = _read(tables, request, old, workers)
        history.notes += duration_notes
        columns = {batch: digest.columns for batch, digest in history.digests.items()}
        history.notes += other_table_notes(columns, refuses=sources.from_folder and not options.batch_per_file)
        _drop_known_batches(history, old)
        new = learn(old, history.digests, list(history.names), roles)
        new = replace(new, columns={name: _with_order(spec, orders.get(name)) for name, spec in new.columns.items()})
        replayed = {**old.replay, **_replayed(new, history, rules)}
    return replace(
        new,
        replay={batch.name: replayed[batch.name] for batch in new.batches if batch.name in replayed},
        notes=[*sources.notes, *rules.notes, *dict.fromkeys(history.notes), *_notes(old, new, history, len(tables))],
    )


def _with_batching(old: Baseline, options: BaselineOptions, sources: Sources, names: Sequence[str]) -> Baseline:
    """An update cuts its data as the baseline's was cut, unless it is told otherwise."""
    if options.batch_by is not None and options.batch_per_file:
        raise InputError(f"give {option('batch_by')} or {option('batch_per_file', True)}, not both.")
    if options.batch_by is not None:
        return replace(old, batch_by=_batch_by(options.batch_by, names, sources.tables[-1]), batch_per_file=False)
    # The parts of one Parquet table are no batches.
    are_parts = all(os.path.basename(table.name).startswith("part") for table in sources.tables)
    if options.batch_per_file or (sources.from_folder and not are_parts and old.batch_by is None):
        return replace(old, batch_by=None, batch_per_file=True)
    return old


def _batch_by(text: str, names: Sequence[str], source: TableSource) -> BatchBy:
    column, colon, period = text.rpartition(":")
    if colon and text not in names:
        period = period.strip().lower()
        require_choice("period", period, PERIODS, option("batch_by"))
        return BatchBy(known_column(column, names, option("batch_by")), cast(Period, period))
    column = known_column(text, names, option("batch_by"))
    with open_batch(source) as table:
        is_dated = table.scan.kinds()[table.scan.find(column)] == "date"
    return BatchBy(column, "day" if is_dated else None)


def _chosen_roles(old: Baseline, options: BaselineOptions, rules: Rules, names: Sequence[str]) -> dict[str, Role]:
    roles: dict[str, Role] = {name: role for name, role in old.roles.items() if role == "ignored"}
    for name in names:
        limits = rules.limits(name)
        role = "ignored" if limits.ignore else limits.role
        if role is not None:
            roles[name] = role
    for name in options.ignore:
        roles.update(dict.fromkeys(known_columns(name, names, option("ignore")), "ignored"))
    if all(roles.get(name) == "ignored" for name in names):
        raise InputError("every column is ignored, so there is nothing to learn. Keep at least one.")
    return roles


def _read(tables: list[TableSource], request: HistoryRequest, old: Baseline, workers: Workers) -> _History:
    history = _History()
    if old.batch_per_file:
        kept = thinned(tables, [table.name for table in tables])
        history.left_out = len(tables) - len(kept)
        for table, reading in zip(kept, map_sources(read_history, kept, workers, request)):
            _take(history, reading, [table], old)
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
        total.batches.merge(reading.batches)
        total.notes += reading.notes
    return total


def _take(history: _History, reading: HistoryReading, tables: Sequence[TableSource], old: Baseline) -> None:
    history.names.update(dict.fromkeys(reading.names))
    history.notes += reading.notes
    history.left_out += len(reading.batches.left_out)
    if reading.batches.unplaced_rows and old.batch_by is not None:
        rows = counted(reading.batches.unplaced_rows, "row")
        history.notes.append(f"{rows} had no usable {shorten(old.batch_by.column)} to batch by, and went unused.")
    for name, digest in reading.batches.digests.items():
        if not name:
            taken = {*history.digests, *(batch.name for batch in old.batches)}
            name = _free_name(os.path.basename(tables[0].name) if len(tables) == 1 else "the files", taken)
        history.digests[name], history.tables[name] = digest, tables


def _free_name(name: str, taken: set[str]) -> str:
    """Each day's file may well be called today.csv."""
    candidates = (name if number == 1 else f"{name} ({number})" for number in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def _drop_known_batches(history: _History, old: Baseline) -> None:
    """Adding a batch twice would make the history look steadier than it is."""
    known = {batch.fingerprint: batch.name for batch in old.batches}
    repeated = [name for name, digest in history.digests.items() if digest.fingerprint in known]
    if repeated:
        originals = [known[history.digests.pop(name).fingerprint] for name in repeated]
        history.notes.append(f"The baseline already holds {listed(originals)}; nothing is added twice.")
    replaced = [batch.name for batch in old.batches if batch.name in history.digests]
    if replaced:
        history.notes.append(f"The new rows of {listed(replaced)} replace the old ones in the baseline.")


def _with_order(spec: ColumnSpec, day_first: bool | None) -> ColumnSpec:
    return replace(spec, day_first=day_first) if spec.role == "date" else spec


def _replayed(new: Baseline, history: _History, rules: Rules) -> dict[str, list[Finding]]:
    """Failures get their lines, from a second pass over the data."""
    found = replay(new, history.digests, rules)
    names = list(new.columns)
    if new.batch_by is None:
        for batch, findings in found.items():
            found[batch] = _located({batch: findings}, history.tables[batch], names, None)[batch]
    elif found:
        found = _located(found, next(iter(history.tables.values())), names, new.batch_by)
    return {batch: [_fit_to_save(finding, new) for finding in findings] for batch, findings in found.items()}


def _located(
    found: Mapping[str, list[Finding]], tables: Sequence[TableSource], names: Sequence[str], split: BatchBy | None
) -> dict[str, list[Finding]]:
    failures = [
        replace(finding, within=None if split is None else batch, blame=finding.blame if finding.fails else None)
        for batch, findings in found.items()
        for finding in findings
    ]
    located = iter(with_places(failures, blocks_of(tables, names), None if split is None else split.split))
    return {batch: [next(located) for _ in findings] for batch, findings in found.items()}


def _fit_to_save(finding: Finding, baseline: Baseline) -> Finding:
    """Without paths, so that a baseline is the same wherever it was made, and without cells that could be personal."""
    places = tuple(Place(os.path.basename(file), line) for file, line in finding.places[:_PLACES_SAVED])
    message = finding.message
    is_labelled = any(baseline.columns[name].labels for name in finding.columns if name in baseline.columns)
    if finding.kind == "type":
        message = "some cells are not of the column's type"
    elif is_labelled and finding.kind in ("category", "sentinel", "rule"):
        message = "labels are new, respelt or gone"
    return Finding(finding.level, finding.kind, finding.columns, message, places=places)


def _notes(old: Baseline, new: Baseline, history: _History, table_count: int) -> Iterator[str]:
    left_out = history.left_out + len({*history.digests, *(batch.name for batch in old.batches)}) - len(new.batches)
    if left_out:
        yield (
            f"A baseline keeps its latest {LATEST_KEPT} batches and {EARLIER_KEPT} earlier ones, so"
            f" {left_out:,} were left out. A longer period in {option('batch_by')} would use every row."
        )
    if len(new.batches) == 1:
        dates = [name for name, role in new.roles.items() if role == "date"]
        by_day = option("batch_by", f"{dates[0] if dates else 'COL'}:day")
        flag = option("batch_per_file", True) if table_count > 1 else by_day
        yield (
            "The history is a single batch, so the limits rest on sampling noise and practical floors."
            f" To learn how batches vary, give {flag}, or add batches with {option('update')}."
        )
    elif sorted(batch.rows for batch in new.batches)[len(new.batches) // 2] < _TINY_BATCH:
        yield f"Most batches have fewer than {_TINY_BATCH} rows, too few to show a distribution. Try a longer period."
