"""Read a baseline file, and refuse one that is damaged or too new."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, TypedDict

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.records import REMAKE, Positive, Size, read_as, read_key, require_version
from maxentfit.gate.digests.batching import BatchBy
from maxentfit.gate.digests.keyed_rows import KeyedCells, KeyTable
from maxentfit.gate.digests.repeats import SKETCH_DIGITS
from maxentfit.gate.history.baseline import BASELINE_VERSION, NO_FIGURE, Baseline, field_names
from maxentfit.gate.history.keys import KeyMemory
from maxentfit.gate.history.profiles import (
    BatchProfile,
    CellChanges,
    ColumnProfile,
    Decision,
    KeyCounts,
    PairProfile,
    SegmentProfile,
)
from maxentfit.gate.history.specs import AsinhScale, ColumnPair, ColumnSpec, PairKind, Segmenting
from maxentfit.gate.rules import Role
from maxentfit.gate.verdict import Finding, Kind, Level, Place
from maxentfit.io.documents import located

# A column's entry holds the fields of its ColumnSpec. These are written as one line, of so many numbers.
_WRITTEN_AS_FIGURES = {"scale": 2, "valid": 2, "atoms": None, "set_aside": None}
_KEYS_OF_ROLES = {"measurement": ("scale", "atoms", "set_aside"), "date": ("unit",)}
_LARGEST = 1e200  # beyond any cell that can be read


class _BatchKeys(TypedDict):
    history: dict[str, str]


class _RelationKeys(_BatchKeys):
    kind: PairKind
    columns: tuple[str, str]


class _FindingKeys(TypedDict):
    level: Level
    kind: Kind
    columns: list[str]
    message: str
    files: list[str]
    rows: list[int]


class _ReplayKeys(TypedDict):
    findings: dict[str, list[_FindingKeys]]


class _DecisionKeys(TypedDict):
    accepted: list[tuple[Kind, str | None]]
    refused: list[tuple[Kind, str | None]]


class _SegmentKeys(NamedTuple):
    labels: tuple[str, ...]
    chosen: bool
    rows: dict[str, str]
    columns: dict[str, dict[str, str]]


class _CellKeys(NamedTuple):
    numbers: str | None = None
    texts: Annotated[Any, lambda texts: isinstance(texts, list) and set(map(type, texts)) == {str}] = None
    tracks: tuple[str, str, str] | None = None
    gaps: str = ""


class _MemoryKeys(NamedTuple):
    keys: int
    cutoff: Annotated[str, re.compile("[0-9a-f]{1,16}").fullmatch]
    order: str
    columns: dict[str, _CellKeys]


class _KeyKeys(NamedTuple):
    columns: Annotated[tuple[str, ...], len]
    history: dict[str, str]
    changes: dict[str, dict[str, str]]
    memory: _MemoryKeys | None


class _BaselineKeys(NamedTuple):
    columns: dict[str, dict[str, Any]]
    relations: list[_RelationKeys]
    batches: _BatchKeys
    replay: _ReplayKeys
    notes: list[str]
    batch_per_file: bool
    batch_by: BatchBy | None = None
    clock: str | None = None
    updated: bool = False
    arrivals: _BatchKeys | None = None
    decisions: Mapping[str, _DecisionKeys] = {}
    segments: Mapping[str, _SegmentKeys] = {}
    key: _KeyKeys | None = None


def baseline_from(document: Mapping[str, Any]) -> Baseline:
    require_version(document, BASELINE_VERSION)
    keys: _BaselineKeys = read_as(_BaselineKeys, document)
    specs, histories = {}, {}
    for column, entry in keys.columns.items():
        with located(f"column {shorten(column)}"):
            specs[column] = spec = _spec(entry)
            histories[column] = {} if spec.role == "ignored" else read_key(entry, "history", dict[str, str])
    batches = [_batch(name, line, specs, histories, keys.relations) for name, line in keys.batches["history"].items()]
    if not batches or not specs:
        raise InputError(f"it has no batches or no columns. {REMAKE}.")
    if keys.clock is not None:
        require_choice("column", keys.clock, specs, "clock")
    for name in (*keys.segments, *(keys.key.columns if keys.key else ())):
        require_choice(
            "column", name, [name for name, spec in specs.items() if spec.role != "ignored"], "key or segments"
        )
    written_na = {
        name: read_as(dict[str, Size], entry.get("written_na", {}), "written_na")
        for name, entry in keys.columns.items()
    }
    batches = [
        _with_later_keys(batch, keys, {name: counts for name, counts in written_na.items() if counts})
        for batch in batches
    ]
    return Baseline(
        columns=specs,
        pairs=[_pair(entry, specs) for entry in keys.relations],
        batches=batches,
        clock=keys.clock,
        batch_by=keys.batch_by,
        batch_per_file=keys.batch_per_file,
        replay={batch: list(map(_finding, findings)) for batch, findings in keys.replay["findings"].items()},
        notes=keys.notes,
        key=keys.key.columns if keys.key else (),
        memory=keys.key and keys.key.memory and _memory(keys.key.columns, keys.key.memory, specs),
        segments={name: Segmenting(entry.labels, entry.chosen) for name, entry in keys.segments.items()},
        updated=keys.updated,
    )


def _with_later_keys(
    batch: BatchProfile, keys: _BaselineKeys, written_na: Mapping[str, Mapping[str, float]]
) -> BatchProfile:
    """With the figures that a file may lack."""
    name = batch.name
    later: dict[str, Any] = {}
    with located(f"batch {shorten(name)}"):
        later["written_na"] = _of_batch(written_na, name, lambda count: count)
        later["segments"] = {by: _segment(entry, name) for by, entry in keys.segments.items() if name in entry.rows}
        if keys.arrivals is not None and name in keys.arrivals["history"]:
            figures, _, sketch = keys.arrivals["history"][name].partition(" | ")
            later["resent"], later["zone"] = _figures(figures, 2)
            later["sketch"] = tuple(int(mark, 16) for mark in re.findall(f"[0-9a-f]{{{SKETCH_DIGITS}}}", sketch))
        if name in keys.decisions:
            later["accepted"] = tuple(Decision(*pair) for pair in keys.decisions[name]["accepted"])
            later["refused"] = tuple(Decision(*pair) for pair in keys.decisions[name]["refused"])
        if keys.key is not None and name in keys.key.history:
            later["keys"] = KeyCounts(*_figures(keys.key.history[name], len(KeyCounts._fields)))
            width = len(CellChanges._fields)
            later["changes"] = _of_batch(keys.key.changes, name, lambda line: CellChanges(*_figures(line, width)))
    return replace(batch, **later)


def _of_batch(tables: Mapping[str, Mapping[str, Any]], batch: str, read: Callable[[Any], Any]) -> dict[str, Any]:
    return {column: read(lines[batch]) for column, lines in tables.items() if batch in lines}


def _segment(entry: _SegmentKeys, batch: str) -> SegmentProfile:
    counts = tuple(_figures(entry.rows[batch], complete=True))
    width, is_odd = divmod(len(counts), 2)
    if is_odd or not 0 < width <= len(entry.labels) or min(counts) < 0:
        raise InputError(f"its counts of the segments' rows are impossible. {REMAKE}.")
    return SegmentProfile(
        counts[:width], counts[width:], _of_batch(entry.columns, batch, lambda line: tuple(_figures(line)))
    )


def _memory(key: tuple[str, ...], entry: _MemoryKeys, specs: Mapping[str, ColumnSpec]) -> KeyMemory:
    order, columns, tracks = np.array(_figures(entry.order, entry.keys)), {}, {}
    for name, cells in entry.columns.items():
        numbers = (
            np.full(len(order), np.nan) if cells.numbers is None else np.array(_figures(cells.numbers, len(order)))
        )
        columns[name] = KeyedCells(numbers, np.array(cells.texts or [""] * len(order), dtype=object))
        if cells.tracks is not None and name in specs and specs[name].size:
            tracks[name] = np.array([_figures(line, len(order)) for line in cells.tracks])
    if not set(key) <= set(columns) or any(len(cells.texts) != len(order) for cells in columns.values()):
        raise InputError(f"its memory of the keys is not whole. {REMAKE}.")
    gaps = {name: np.array(_figures(cells.gaps, complete=True)) for name, cells in entry.columns.items()}
    return KeyMemory(KeyTable(key, columns, order, int(entry.cutoff, 16)), tracks, gaps)


def _figures(text: str, count: int | None = None, complete: bool = False) -> list[float]:
    """`complete` figures have none absent."""
    try:
        figures = [math.nan if word == NO_FIGURE and not complete else float(word) for word in text.split()]
    except ValueError:
        raise InputError(f"{shorten(text)} is not a row of numbers. {REMAKE}.") from None
    if "n" in text.lower() or ("e" in text.lower() and any(abs(figure) >= _LARGEST for figure in figures)):  # inf, nan
        raise InputError(f"{shorten(text)} holds a number that is not finite. {REMAKE}.")
    if count is not None and len(figures) != count:
        raise InputError(f"{shorten(text)} should hold {count} figures. {REMAKE}.")
    return figures


def _spec(entry: Mapping[str, Any]) -> ColumnSpec:
    role = read_key(entry, "role", Role)
    if role == "ignored":
        return ColumnSpec(role)
    for key in ("numeric", "optional", *_KEYS_OF_ROLES.get(role, ())):
        read_key(entry, key, Any)
    figures: dict[str, Any] = {
        key: _figures(read_key(entry, key, str), count, complete=True)
        for key, count in _WRITTEN_AS_FIGURES.items()
        if key in entry
    }
    if "scale" in figures:
        figures["scale"] = AsinhScale(*figures["scale"])._asdict()
    spec: ColumnSpec = read_as(ColumnSpec, {**entry, **figures})
    read_as(Positive, spec.scale.width, "scale")
    read_as(Size, spec.step, "step")
    read_as(Size, spec.size, "size")
    if spec.labels:
        read_key(entry, "rare_labels", Any)
    if entry.get("fields") != field_names(spec):
        raise InputError(
            f"its figures are not those of a {role}. To change a role, give it under {option('rules')} to 'maxentfit"
            " baseline'."
        )
    return spec


def _batch(
    name: str,
    line: str,
    specs: Mapping[str, ColumnSpec],
    histories: Mapping[str, Mapping[str, str]],
    relations: list[_RelationKeys],
) -> BatchProfile:
    with located(f"batch {shorten(name)}"):
        counts, _, fingerprint = line.rpartition(" ")
        rows, duplicates = map(int, _figures(counts, 2, complete=True))
        if not 0 <= duplicates < rows:
            raise InputError(f"its counts of rows are impossible. {REMAKE}.")
        columns = {}
        for column, spec in specs.items():
            if name in histories[column]:
                with located(f"column {shorten(column)}"):
                    columns[column] = _profile(histories[column][name], spec, rows)
        pairs = [_figures(read_key(entry["history"], name, str, "relations.history"), 2) for entry in relations]
        return BatchProfile(name, rows, duplicates, fingerprint, columns, tuple(PairProfile(*pair) for pair in pairs))


def _profile(line: str, spec: ColumnSpec, rows: int) -> ColumnProfile:
    groups = line.split("|")
    counts = tuple(_figures(groups.pop(), spec.tracked)) if spec.tracked else ()
    blanks = spec.used(ColumnProfile())
    if len(groups) != len(blanks):
        raise InputError(f"{shorten(line)} does not have the column's fields. {REMAKE}.")
    facets: dict[str, Any] = {
        name: type(blank)(*_figures(group, len(blank))) for name, blank, group in zip(spec.facets(), blanks, groups)
    }
    profile = ColumnProfile(counts=counts, **facets)
    tallies = (*counts, *profile.presence, *profile.form[3:], profile.measures.body, profile.measures.heap)
    if any(count < 0 or count > rows for count in tallies) or profile.measures.spread < 0:
        raise InputError(f"{shorten(line)} holds an impossible count. {REMAKE}.")
    return profile


def _pair(entry: _RelationKeys, specs: Mapping[str, ColumnSpec]) -> ColumnPair:
    for name in entry["columns"]:
        require_choice("column", name, specs, "relations")
    return ColumnPair(entry["kind"], *entry["columns"])


def _finding(entry: _FindingKeys) -> Finding:
    places = tuple(map(Place, entry["files"], entry["rows"]))
    return Finding(entry["level"], entry["kind"], tuple(entry["columns"]), entry["message"], places=places)
