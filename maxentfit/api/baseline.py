"""baseline: learn a table, and how much its batches vary."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.formatting import natural_order
from maxentfit.core.parallel import Workers
from maxentfit.gate.checks.against_history import judge, replay
from maxentfit.gate.digests.batch_digest import SMALL_CAPACITY
from maxentfit.gate.digests.batching import EARLIER_KEPT, LATEST_KEPT, PERIODS, BatchBy, Period
from maxentfit.gate.digests.blamed_rows import with_places
from maxentfit.gate.history.arrivals import suggested_key
from maxentfit.gate.history.baseline import BASELINE_FORMAT, Baseline
from maxentfit.gate.history.baseline_learning import learn
from maxentfit.gate.history.decisions import EVERYTHING, decide, decisions_of, parse_decision, spelling
from maxentfit.gate.history.profiles import Decision, KeyCounts
from maxentfit.gate.history.specs import ColumnSpec
from maxentfit.gate.rules import Role, Rules
from maxentfit.gate.verdict import Finding, Place, apply_rules, worst_first
from maxentfit.gate.wording import listed
from maxentfit.io.configs.rule_files import known_column, known_columns, rules_for
from maxentfit.io.saved.loading import load_saved
from maxentfit.io.tables.batch_reading import HistoryRequest
from maxentfit.io.tables.git_versions import version_sources
from maxentfit.io.tables.history_reading import History, drop_known_batches, free_name, read_batches, set_to_read
from maxentfit.io.tables.table import Dialect
from maxentfit.io.tables.table_sources import (
    Sources,
    TableSource,
    as_tables,
    blocks_of,
    open_batch,
    open_sources,
    other_table_notes,
)

# Batches this small are more likely to be a mistake in --batch-by than the way the data arrives.
_TINY_BATCH = 5
_PLACES_SAVED = 5
# A column that is named as a segment may have many labels, so the sample of each batch's rows is this much larger.
_MORE_FOR_SEGMENTS = 4


def baseline(
    data: Any,
    batch_by: str | None = None,
    *,
    batch_per_file: bool = False,
    ignore: Sequence[str] | str = (),
    update: Any = None,
    rules: Any = None,
    key: Sequence[str] | str = (),
    segment: Sequence[str] | str = (),
    accept: Sequence[str] | str | None = None,
    from_git: int | None = None,
    workers: Workers | None = None,
) -> Baseline:
    """Learn each column's role, and how much everything varies from batch to batch, for `check`.

    `data` is a table (pandas, Polars, Arrow or a dict of columns), a file, a folder, or a list of those. `batch_by`
    splits it by a column, as in "date:week". The files of a folder, and the tables of a list, are one batch each.
    `update` is a baseline to add these batches to. `rules` may set roles.

    Rows with the same `key`, of one column or several, are the same thing from one delivery to the next. Each label of
    a `segment` column is checked on its own. With `from_git`, the history is a file's last so many committed versions.
    In an update, `accept` names findings that are normal from now on, as in ["units:price"] or "all"; other failures
    are then not learned.
    """
    tables = as_tables(data)
    is_list_of_frames = len(tables) > 1 and not isinstance(tables[0], str | os.PathLike)
    options = BaselineOptions(
        batch_by=batch_by,
        batch_per_file=batch_per_file or (is_list_of_frames and batch_by is None),
        ignore=_as_list(ignore),
        update=update,
        rules=rules,
        key=_as_list(key),
        segment=_as_list(segment),
        accept=None if accept is None else _as_list(accept),
        from_git=from_git,
    )
    return learn_baseline(tables, options, workers or Workers())


def _as_list(names: Sequence[str] | str | None) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names or ()))


@dataclass(frozen=True)
class BaselineOptions:
    batch_by: str | None = None
    batch_per_file: bool = False
    ignore: Sequence[str] = ()
    update: Any = None
    rules: Any = None
    key: Sequence[str] = ()
    segment: Sequence[str] = ()
    accept: Sequence[str] | None = None
    from_git: int | None = None
    dialect: Dialect = field(default_factory=Dialect)


@quiet
def learn_baseline(data: Sequence[Any], options: BaselineOptions, workers: Workers) -> Baseline:
    old = Baseline({}, [], []) if options.update is None else options.update
    if not isinstance(old, Baseline):
        old = load_saved(old, [BASELINE_FORMAT])
    with _opened(data, options) as sources:
        with open_batch(sources.tables[-1]) as table:
            names = list(dict.fromkeys([*old.columns, *table.names_as(list(old.columns))]))
        old = _with_key(_with_batching(old, options, sources, names), options, names)
        segmented = _columns(options.segment, names, "segment")
        wanted = _wanted(options, names)
        rules = rules_for(options.rules, old.columns, sources.tables[-1])
        tables, roles, duration_notes = set_to_read(
            sources.tables, old, names, _chosen_roles(old, options, rules, names)
        )
        for name in (*old.key, *segmented):
            if roles.get(name) == "ignored":
                raise InputError(f"{shorten(name)} cannot be ignored, since it is a key or a segment.")
        orders = dict(tables[0].day_first)
        is_segmented = segmented or any(one.chosen for one in old.segments.values())
        request = HistoryRequest(
            batch_by=old.batch_by,
            ignored=[name for name, role in roles.items() if role == "ignored"],
            known=names,
            has_early_fingerprints=old.has_early_batches,
            dated=[name for name, role in {**old.roles, **roles}.items() if role == "date"],
            key=old.key,
            capacity=SMALL_CAPACITY * (_MORE_FOR_SEGMENTS if is_segmented else 1),
        )
        is_bare_folder = sources.from_folder and not options.batch_per_file
        history = read_batches(tables, request, old, workers, may_be_parts=is_bare_folder)
        history.notes += duration_notes
        columns = {batch: digest.columns for batch, digest in history.digests.items()}
        history.notes += other_table_notes(columns, refuses=is_bare_folder)
        drop_known_batches(history, old)
        if options.accept is None or not history.digests:
            learned = learn(old, history.digests, list(history.names), roles, segmented)
            new, found = learned.baseline, replay(learned, history.digests, rules)
        else:
            new, found = _accepting(old, history, _Choices(rules, roles, segmented, wanted), orders)
        new = replace(new, columns={name: _with_order(spec, orders.get(name)) for name, spec in new.columns.items()})
        replayed = {**old.replay, **_with_lines(found, new, history)}
    return replace(
        new,
        updated=old.updated or bool(old.batches and history.digests),
        replay={batch.name: replayed[batch.name] for batch in new.batches if batch.name in replayed},
        notes=[*sources.notes, *rules.notes, *dict.fromkeys(history.notes), *_notes(old, new, history, len(tables))],
    )


@contextlib.contextmanager
def _opened(data: Sequence[Any], options: BaselineOptions) -> Iterator[Sources]:
    if options.from_git is None:
        with open_sources(data, options.dialect, files_apart=options.batch_per_file) as sources:
            yield sources
        return
    count = options.from_git
    if len(data) != 1 or not isinstance(data[0], str | os.PathLike) or options.batch_by is not None:
        raise InputError(
            f"{option('from_git')} takes one tracked file, and no {option('batch_by')}: each version is a batch."
        )
    if not isinstance(count, int) or isinstance(count, bool) or count < 1:
        raise InputError(f"{option('from_git')} must be a whole number of versions, from 1 up.")
    with version_sources(os.fspath(data[0]), count, options.dialect) as sources:
        yield sources


def _columns(given: Sequence[str], names: Sequence[str], keyword: str) -> list[str]:
    """Commas separate names, unless a column has one in its name."""
    parts = [part for text in given for part in ([text] if text in names else text.split(","))]
    return list(
        dict.fromkeys(known_column(part if part in names else part.strip(), names, option(keyword)) for part in parts)
    )


def _with_key(old: Baseline, options: BaselineOptions, names: Sequence[str]) -> Baseline:
    """Under another key, the old comparisons say nothing."""
    key = tuple(_columns(options.key, names, "key"))
    if not key or set(key) == set(old.key):
        return old
    return replace(
        old, key=key, memory=None, batches=[replace(one, keys=KeyCounts(), changes={}) for one in old.batches]
    )


def _wanted(options: BaselineOptions, names: Sequence[str]) -> list[Decision] | None:
    """The findings to accept, or None for all."""
    if options.accept is not None and options.update is None:
        raise InputError(f"{option('accept')} needs {option('update')}: a new baseline has no findings to accept.")
    wanted = [parse_decision(text) for text in options.accept or () if text != EVERYTHING]
    wanted = [one._replace(column=one.column and known_column(one.column, names, option("accept"))) for one in wanted]
    return None if EVERYTHING in (options.accept or ()) else wanted


class _Choices(NamedTuple):
    rules: Rules
    roles: Mapping[str, Role]
    segmented: Sequence[str]
    wanted: list[Decision] | None


def _accepting(
    new: Baseline, history: History, choices: _Choices, orders: dict[str, bool]
) -> tuple[Baseline, dict[str, list[Finding]]]:
    """Check each batch in turn, and add it with its findings accepted or refused. `orders` follows an accepted one."""
    found = {}
    used: set[Decision] = set()
    for name in sorted(history.digests, key=natural_order) if new.batch_by else list(history.digests):
        digest, schema = history.digests[name], history.schemas[name]
        schema = replace(schema, absent=set(new.columns) - set(digest.columns))
        findings = worst_first(apply_rules(judge(digest, new, choices.rules, schema).findings(), choices.rules))
        decisions = decide(findings, choices.wanted)
        if new.clock and decisions.spoils(new.clock):  # its dates may have named it after a sound batch
            name = free_name(name, {batch.name for batch in new.batches})
            history.tables[name] = history.tables[next(iter(history.digests))]
        new = learn(new, {name: digest}, list(history.names), choices.roles, choices.segmented, decisions).baseline
        orders.update(
            {one: not orders[one] for one in schema.reordered_dates if "date" in decisions.kinds_accepted(one)}
        )
        found[name] = [finding for finding in findings if not set(decisions_of(finding)) & set(decisions.accepted)]
        used.update(decisions.accepted)
        if refused := [spelling(finding) for finding in found[name] if finding.fails]:
            history.notes.append(f"In {name}, {listed(refused)} failed and was not accepted, so it is not learned.")
    for kind, column in (one for one in choices.wanted or () if one not in used):
        history.notes.append(f"There was no finding {':'.join(filter(None, (kind, column)))} to accept.")
    return new, found


def _with_batching(old: Baseline, options: BaselineOptions, sources: Sources, names: Sequence[str]) -> Baseline:
    """An update cuts its data as the baseline's was cut, unless it is told otherwise."""
    if options.batch_by is not None and options.batch_per_file:
        raise InputError(f"give {option('batch_by')} or {option('batch_per_file', True)}, not both.")
    if options.batch_by is not None:
        return replace(old, batch_by=_batch_by(options.batch_by, names, sources.tables[-1]), batch_per_file=False)
    # The parts of one Parquet table are no batches.
    are_parts = all(os.path.basename(table.name).startswith("part") for table in sources.tables)
    if options.batch_per_file or options.from_git or (sources.from_folder and not are_parts and old.batch_by is None):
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


def _with_order(spec: ColumnSpec, day_first: bool | None) -> ColumnSpec:
    return replace(spec, day_first=day_first) if spec.role == "date" else spec


def _with_lines(found: dict[str, list[Finding]], new: Baseline, history: History) -> dict[str, list[Finding]]:
    """Failures get their lines, from a second pass over the data."""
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


def _notes(old: Baseline, new: Baseline, history: History, table_count: int) -> Iterator[str]:
    left_out = history.left_out + len({*history.digests, *(batch.name for batch in old.batches)}) - len(new.batches)
    if left_out:
        yield (
            f"A baseline keeps its latest {LATEST_KEPT} batches and {EARLIER_KEPT} earlier ones, so"
            f" {left_out:,} were left out. A longer period in {option('batch_by')} would use every row."
        )
    if not new.key and (key := suggested_key(new, list(history.digests.values()))):
        yield (
            f"These batches hold mostly the same {listed(key)} each time. Give {option('key', ','.join(key))} to check"
            " each row against its own last values, which the baseline would then store."
        )
    if len(new.batches) == 1:
        dates = [name for name, role in new.roles.items() if role == "date"]
        by_time = option("batch_by", f"{dates[0] if dates else 'COL'}:day")
        if new.batch_by is not None and new.batch_by.period == "day":
            by_time = option("batch_by", f"{new.batch_by.column}:hour")
        flag = option("batch_per_file", True) if table_count > 1 else by_time
        yield (
            "The history is a single batch, so the limits rest on sampling noise and practical floors."
            f" To learn how batches vary, give {flag}, or add batches with {option('update')}."
        )
    elif sorted(batch.rows for batch in new.batches)[len(new.batches) // 2] < _TINY_BATCH:
        yield f"Most batches have fewer than {_TINY_BATCH} rows, too few to show a distribution. Try a longer period."
