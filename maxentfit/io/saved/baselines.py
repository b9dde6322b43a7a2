"""Read a baseline file, and refuse one that is damaged or too new."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import Any

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.writing import FilePath
from maxentfit.gate.cell_keys import DATE_UNITS
from maxentfit.gate.digests.batching import PERIODS, BatchBy
from maxentfit.gate.history.baseline import BASELINE_FORMAT, BASELINE_VERSION, NO_FIGURE, Baseline, field_names
from maxentfit.gate.history.profiles import BatchProfile, ColumnProfile, PairProfile
from maxentfit.gate.history.specs import PAIR_KINDS, AsinhScale, ColumnPair, ColumnSpec
from maxentfit.gate.rules import ROLES
from maxentfit.gate.verdict import KINDS, LEVELS, Finding, Place
from maxentfit.io.documents import located
from maxentfit.io.saved.models import read_document, require_format

_REMAKE = "It is damaged or was edited; make it again with 'maxentfit baseline'"
_LARGEST = 1e200  # beyond any cell that can be read


def as_table_baseline(source: Any) -> Baseline:
    """A baseline as an object, as its JSON, or as a file."""
    if isinstance(source, Baseline):
        return source
    if isinstance(source, str | os.PathLike):
        return baseline_from(*read_baseline_file(source))
    return baseline_from(source, "the baseline")


def read_baseline_file(path: FilePath) -> tuple[dict[str, Any], str]:
    """The JSON in a file, and the file's name. Old data is often given where its baseline should be."""
    return read_document(path, "a baseline", "Learn one from past data with 'maxentfit baseline DATA -o FILE'")


def baseline_from(document: Mapping[str, Any], name: str) -> Baseline:
    with located(name):
        require_format(document, BASELINE_FORMAT, BASELINE_VERSION)
        entries = _entry(document, "columns", dict)
        specs = {}
        for column in entries:
            with located(f"column {shorten(column)}"):
                specs[column] = _spec(_entry(entries, column, dict))
        relations = _items(document, "relations", dict)
        lines = _entry(_entry(document, "batches", dict), "history", dict)
        batches = [_batch(batch, _entry(lines, batch, str), specs, entries, relations) for batch in lines]
        clock = _entry(document, "clock", str | None)
        if not batches or not specs:
            raise InputError(f"it has no batches or no columns. {_REMAKE}.")
        if clock is not None:
            require_choice("column", clock, specs, "clock")
        findings = _entry(_entry(document, "replay", dict), "findings", dict)
        return Baseline(
            columns=specs,
            pairs=[_pair(entry, specs) for entry in relations],
            batches=batches,
            clock=clock,
            batch_by=_batch_by(_entry(document, "batch_by", dict | None)),
            batch_per_file=_entry(document, "batch_per_file", bool),
            replay={batch: [_finding(entry) for entry in _items(findings, batch, dict)] for batch in findings},
            notes=_items(document, "notes", str),
        )


def _entry(mapping: Mapping[str, Any], key: str, kind: Any) -> Any:
    if not isinstance(mapping.get(key), kind):
        raise InputError(f"{shorten(key)} is absent or of the wrong type. {_REMAKE}.")
    return mapping.get(key)


def _items(mapping: Mapping[str, Any], key: str, kind: Any) -> list[Any]:
    items = _entry(mapping, key, list)
    if not all(isinstance(item, kind) for item in items):
        raise InputError(f"{shorten(key)} holds an item of the wrong type. {_REMAKE}.")
    return list(items)


def _choice(mapping: Mapping[str, Any], key: str, valid: tuple[Any, ...]) -> Any:
    require_choice(key, _entry(mapping, key, str), valid)
    return mapping[key]


def _figures(text: str, count: int | None = None, complete: bool = False) -> list[float]:
    """`complete` figures have none absent."""
    words = text.split()
    try:
        figures = [math.nan if word == NO_FIGURE and not complete else float(word) for word in words]
    except ValueError:
        raise InputError(f"{shorten(text)} is not a row of numbers. {_REMAKE}.") from None
    if any(not abs(figure) < _LARGEST for figure, word in zip(figures, words) if word != NO_FIGURE):
        raise InputError(f"{shorten(text)} holds a number that is not finite. {_REMAKE}.")
    if count is not None and len(figures) != count:
        raise InputError(f"{shorten(text)} should hold {count} figures. {_REMAKE}.")
    return figures


def _spec(entry: Mapping[str, Any]) -> ColumnSpec:
    role = _choice(entry, "role", ROLES)
    if role == "ignored":
        return ColumnSpec(role)
    given: dict[str, Any] = {key: _entry(entry, key, bool) for key in ("numeric", "optional")}
    if role == "measurement":
        given["scale"] = AsinhScale(*_figures(_entry(entry, "scale", str), 2, complete=True))
        given.update({key: tuple(_figures(_entry(entry, key, str), complete=True)) for key in ("atoms", "set_aside")})
        given.update(symbol=_entry(entry, "symbol", str | None), step=_entry(entry, "step", int | float | None) or 0.0)
        if given["scale"].width <= 0:
            raise InputError(f"its scale has no width. {_REMAKE}.")
    if role == "date":
        given.update(unit=_choice(entry, "unit", DATE_UNITS), day_first=_entry(entry, "day_first", bool | None))
    if "valid" in entry:
        given["valid"] = tuple(_figures(_entry(entry, "valid", str), 2, complete=True))
    if "labels" in entry and role != "measurement":
        given.update({key: tuple(_items(entry, key, str)) for key in ("labels", "rare_labels")})
    spec = ColumnSpec(role, **given)
    if entry.get("fields") != field_names(spec):
        raise InputError(
            f"its figures are not those of a {role}. To change a role, give it under {option('rules')} to 'maxentfit"
            " baseline'."
        )
    return spec


def _batch(
    name: str, line: str, specs: Mapping[str, ColumnSpec], entries: Mapping[str, Any], relations: list[Any]
) -> BatchProfile:
    with located(f"batch {shorten(name)}"):
        counts, _, fingerprint = line.rpartition(" ")
        rows, duplicates = map(int, _figures(counts, 2, complete=True))
        if not 0 <= duplicates < rows:
            raise InputError(f"its counts of rows are impossible. {_REMAKE}.")
        columns = {}
        for column, spec in specs.items():
            history = {} if spec.role == "ignored" else _entry(entries[column], "history", dict)
            if name in history:
                with located(f"column {shorten(column)}"):
                    columns[column] = _profile(_entry(history, name, str), spec, rows)
        pairs = [_figures(_entry(_entry(entry, "history", dict), name, str), 2) for entry in relations]
        return BatchProfile(name, rows, duplicates, fingerprint, columns, tuple(PairProfile(*pair) for pair in pairs))


def _profile(line: str, spec: ColumnSpec, rows: int) -> ColumnProfile:
    groups = line.split("|")
    counts = tuple(_figures(groups.pop(), spec.tracked)) if spec.tracked else ()
    blanks = spec.used(ColumnProfile())
    if len(groups) != len(blanks):
        raise InputError(f"{shorten(line)} does not have the column's fields. {_REMAKE}.")
    facets: dict[str, Any] = {
        name: type(blank)(*_figures(group, len(blank))) for name, blank, group in zip(spec.facets(), blanks, groups)
    }
    profile = ColumnProfile(counts=counts, **facets)
    tallies = (*counts, *profile.presence, *profile.form[3:], profile.measures.body, profile.measures.heap)
    if any(count < 0 or count > rows for count in tallies) or profile.measures.spread < 0:
        raise InputError(f"{shorten(line)} holds an impossible count. {_REMAKE}.")
    return profile


def _pair(entry: Mapping[str, Any], specs: Mapping[str, ColumnSpec]) -> ColumnPair:
    names = _items(entry, "columns", str)
    if len(names) != 2:
        raise InputError(f"a relation must name two columns. {_REMAKE}.")
    for name in names:
        require_choice("column", name, specs, "relations")
    return ColumnPair(_choice(entry, "kind", PAIR_KINDS), *names)


def _batch_by(entry: Mapping[str, Any] | None) -> BatchBy | None:
    if entry is None:
        return None
    period = None if entry.get("period") is None else _choice(entry, "period", PERIODS)
    return BatchBy(_entry(entry, "column", str), period)


def _finding(entry: Mapping[str, Any]) -> Finding:
    return Finding(
        level=_choice(entry, "level", LEVELS),
        kind=_choice(entry, "kind", KINDS),
        columns=tuple(_items(entry, "columns", str)),
        message=_entry(entry, "message", str),
        places=tuple(map(Place, _items(entry, "files", str), _items(entry, "rows", int))),
    )
