"""The rules file of `check` and `baseline`."""

from __future__ import annotations

import functools
import re
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from maxentfit.core.errors import InputError, require_choice, require_range, shorten, unknown_name
from maxentfit.core.expressions.patterns import as_pattern
from maxentfit.core.samples.blocks import ColumnCells, canonical_label
from maxentfit.gate.blame import label_number
from maxentfit.gate.cell_keys import SECONDS_A_DAY, date_unit_of
from maxentfit.gate.digests.model_samples import SamplePlan
from maxentfit.gate.history.specs import ColumnSpec
from maxentfit.gate.rules import ROLES, Limits, Role, Rules
from maxentfit.gate.verdict import KINDS
from maxentfit.io.configs.requirements import Contents, as_age, as_requirement, as_rule_date, is_written_as_date
from maxentfit.io.configs.settings import as_flag, as_mapping, as_number, as_whole, settings
from maxentfit.io.documents import config_from, located
from maxentfit.io.tables.cell_parsing import PERCENT
from maxentfit.io.tables.nested_fields import is_field_of
from maxentfit.io.tables.table import name_key
from maxentfit.io.tables.table_sources import TableSource, open_batch

_DATE_BOUNDS = {"min": "earliest", "max": "latest"}
_LIMIT_KEYS = [field.name for field in fields(Limits) if field.name not in ("given", "date_unit", "earliest", "latest")]
_TABLE_KEYS = ("alpha", "defaults", "columns", "min_rows", "max_rows", "max_duplicates", "require")
_FLAGS = ("ignore", "optional", "unique")
_BOUNDS = ("min", "max")
_NOT_FOR_GROUPS = ("pattern", "allowed", "unique")
_TOLERANCES = (0.01, 1000)
_READERS = {"earliest": as_rule_date, "latest": as_rule_date, "max_age": as_age, "pattern": as_pattern}

# What a column holds, given the role that the rules choose for it.
ContentsOf = Callable[[str, Role | None], Contents]


def rules_for(
    source: Any, learned: Mapping[str, ColumnSpec], table: TableSource, groups: Collection[str] = ()
) -> Rules:
    """Rules that may name the baseline's columns or groups, or the table's columns. Both show what a column holds."""
    if source is None:
        return Rules()
    with open_batch(table, list(learned)) as opened:
        columns = list(dict.fromkeys([*learned, *opened.names_as(list(learned))]))
        first = next(opened.blocks(columns), None)

    def contents_of(name: str, role: Role | None) -> Contents:
        if name not in columns:
            return Contents("group", None)
        return _contents(learned.get(name), None if first is None else first.columns[name], role)

    return as_rules(source, list(dict.fromkeys([*groups, *columns])), contents_of)


def rules_for_models(source: Any, names: Collection[str], samples: SamplePlan, table: TableSource) -> Rules:
    return rules_for(source, dict.fromkeys(samples.columns, ColumnSpec("measurement", numeric=True)), table, names)


def _contents(spec: ColumnSpec | None, cells: ColumnCells | None, role: Role | None) -> Contents:
    """The baseline's word comes first, so that a broken batch fails, and is not taken for a mistake in the rules."""
    if spec is not None and spec.role == "date":
        return Contents("number" if spec.numeric else "date", spec.unit)
    numbers = np.zeros(0) if cells is None else np.sort(cells.numbers[~np.isnan(cells.numbers)])
    has_text = cells is not None and len(cells.strays) > 0
    was_numeric = spec is not None and spec.numeric
    if cells is not None and has_text and not was_numeric and np.count_nonzero(~np.isnat(cells.dates)) > len(numbers):
        return Contents("date")
    labels = () if spec is None else spec.labels
    if was_numeric or len(numbers) or role == "measurement" or any(label_number(label) is not None for label in labels):
        unit = date_unit_of(numbers[len(numbers) // 2 :][:1]) if role == "date" else None
        return Contents("number", unit, in_percent=cells is not None and cells.unit == PERCENT)
    was_filled = spec is not None and spec.role not in ("empty", "ignored")
    return Contents("text", None) if has_text or was_filled else Contents()


def as_rules(source: Any, columns: Collection[str], contents_of: ContentsOf = lambda name, role: Contents()) -> Rules:
    """Limits at the top level, or under `defaults`, apply to every column that can take them."""
    document, name = config_from(source, "rules")
    with located(name):
        top_level = settings(document, (*_TABLE_KEYS, *_LIMIT_KEYS), name)
        table = {key: top_level.pop(key) for key in _TABLE_KEYS if key in top_level}
        keys = top_level.pop("unique") if isinstance(top_level.get("unique"), list | tuple) else []
        alpha = as_number(table.get("alpha", Rules.alpha), "alpha")
        require_range("alpha", alpha, 0, 1, strict=True)
        common = {**settings(table.get("defaults"), _LIMIT_KEYS, "defaults"), **top_level}
        own: dict[str, dict[str, Any]] = {}
        # A field's name is longer than its object's, so its own rules come last, and win.
        for written, entry in sorted(
            as_mapping(table.get("columns"), "columns").items(), key=lambda item: len(str(item[0]))
        ):
            for column in known_columns(written, columns, "columns"):
                own[column] = {**own.get(column, {}), **settings(entry, _LIMIT_KEYS, f"columns: {written}")}

        @functools.cache
        def contents(column: str) -> Contents:
            role = {**common, **own.get(column, {})}.get("role")
            return contents_of(column, None if role is None else _limit("role", role, f"columns: {column}: role"))

        defaults, entries = _shared_out(common, own, columns, contents)
        limits = {column: _limits(entry, f"columns: {column}", contents(column)) for column, entry in entries.items()}
        conditions = _as_list(table.get("require", []), "require")
        with located("require"):
            require = [as_requirement(text, columns, contents) for text in conditions]
        return Rules(
            alpha=alpha,
            defaults=_limits(defaults, "defaults", Contents()),
            columns=limits,
            min_rows=as_whole(table["min_rows"], "min_rows") if "min_rows" in table else None,
            max_rows=as_whole(table["max_rows"], "max_rows") if "max_rows" in table else None,
            max_duplicates=_share(table["max_duplicates"], "max_duplicates") if "max_duplicates" in table else None,
            require=require,
            unique=_keys(keys, columns, contents),
            now=time.time() / SECONDS_A_DAY if any(entry.max_age for entry in limits.values()) else Rules.now,
            notes=[
                f"{name}: the cells of {shorten(column)} have no percent sign, so a bound such as 45% is read as 0.45."
                for column, entry in entries.items()
                if not contents(column).in_percent and _has_percent_bound(entry)
            ],
        )


def _shared_out(
    common: Mapping[str, Any],
    own: Mapping[str, Mapping[str, Any]],
    columns: Collection[str],
    contents: Callable[[str], Contents],
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The defaults, and all the rules of each column that differs from them. A rule that cannot apply is refused."""
    for_dates = {key: value for key, value in common.items() if _needs(key, value) == "dates"}
    defaults = {key: value for key, value in common.items() if key not in for_dates}
    for key, value in common.items():
        needed = _needs(key, value)
        if needed in ("numbers", "dates") and not any(_holds(contents(column), needed) for column in columns):
            raise InputError(f"{key}: {shorten(value)} is for columns of {needed}, and there is none. Remove it.")
    entries = {}
    for column in columns:
        takes_dates = bool(for_dates) and contents(column).kind != "blank" and _holds(contents(column), "dates")
        if column in own or takes_dates or (_has_percent_bound(common) and contents(column).in_percent):
            entries[column] = {**defaults, **(for_dates if takes_dates else {}), **own.get(column, {})}
    for column, entry in own.items():
        is_ignored = _limit("ignore", entries[column].get("ignore", False), f"columns: {column}: ignore")
        for key, value in entry.items():
            needed = _needs(key, value)
            if needed is not None and not is_ignored and not _holds(contents(column), needed):
                raise InputError(f"columns: {column}: {key}: {contents(column).refusal(column, needed)}")
    return defaults, entries


def _needs(key: str, value: Any) -> str | None:
    if key in _BOUNDS:
        return "dates" if is_written_as_date(value) else "numbers"
    return "dates" if key == "max_age" else "a column" if key in _NOT_FOR_GROUPS else None


def _holds(contents: Contents, needed: str) -> bool:
    if needed == "numbers":
        return contents.kind not in ("date", "text")
    return contents.date_unit is not None if needed == "dates" else contents.kind != "group"


def _keys(listed: Any, columns: Collection[str], contents: Callable[[str], Contents]) -> list[tuple[str, ...]]:
    if len(listed) > 1 and not any(isinstance(key, list | tuple) for key in listed):
        raise InputError("unique: write [[a, b]] for columns that are unique together, or [[a], [b]] for each alone.")
    keys = []
    for key in listed:
        names = tuple(known_column(name, columns, "unique") for name in _as_list(key, "unique: a key"))
        if not names or len(set(names)) < len(names) or any(contents(name).kind == "group" for name in names):
            raise InputError(f"unique: {shorten(key)} must name one or more different columns.")
        keys.append(names)
    return keys


def known_column(name: Any, columns: Collection[str], where: str) -> str:
    """The baseline's spelling of a name, which may differ in letter case and spacing."""
    if name in columns:
        return str(name)
    spellings = {name_key(column): column for column in reversed(list(columns))}
    if name_key(str(name)) not in spellings:
        raise unknown_name("column", name, columns, where)
    return spellings[name_key(str(name))]


def known_columns(name: Any, columns: Collection[str], where: str) -> list[str]:
    """One column, or all the fields of a nested object."""
    is_column = name_key(str(name)) in map(name_key, columns)
    inside = [] if is_column else [column for column in columns if is_field_of(column, [str(name)])]
    return inside or [known_column(name, columns, where)]


def _has_percent_bound(entry: Mapping[str, Any]) -> bool:
    return any("%" in str(entry.get(key)) for key in _BOUNDS)


def _limits(entry: Mapping[str, Any], where: str, contents: Contents) -> Limits:
    values = {}
    for key, value in entry.items():
        name = _DATE_BOUNDS[key] if key in _BOUNDS and is_written_as_date(value) else key
        values[name] = _limit(name, value, f"{where}: {key}", contents.in_percent)
    limits = Limits(given=frozenset(entry), date_unit=contents.date_unit or "text", **values)
    if limits.min > limits.max or (limits.earliest and limits.latest and limits.earliest.first > limits.latest.last):
        raise InputError(f"{where}: min is above max. Swap them.")
    return limits


def _limit(key: str, value: Any, where: str, in_percent: bool = False) -> Any:
    if key in _READERS:
        with located(where):
            return _READERS[key](value)
    if key in _FLAGS:
        return as_flag(value, where)
    if key in _BOUNDS:
        # In data 45% is 45, and a bound must mean what the cells do.
        return as_number(
            value.replace("%", "") if in_percent and isinstance(value, str) else value, where, infinite=True
        )
    if key == "allowed":
        return frozenset(canonical_label(str(label)) for label in _as_list(value, where) if label is not None)
    if key == "role":
        role = re.sub(r"[-_\s]+", " ", str(value).strip().lower())
        require_choice("role", role, ROLES, where)
        return role
    if key in ("skip", "warn"):
        kinds = [str(kind).strip().lower() for kind in _as_list(value, where)]
        for kind in kinds:
            require_choice("kind of finding", kind, KINDS, where)
        return frozenset(kinds)
    if key == "tolerance":
        tolerance = as_number(value, where)
        require_range(where, tolerance, *_TOLERANCES)
        return tolerance
    return _share(value, where)


def _share(value: Any, where: str) -> float:
    share = as_number(value, where, infinite=True)
    require_range(where, share, 0, 1)
    return share


def _as_list(value: Any, where: str) -> list[Any]:
    """One item needs no brackets."""
    items = list(value) if isinstance(value, list | tuple | set | frozenset) else [value]
    if any(isinstance(item, Mapping | list) for item in items):
        raise InputError(f"{where} must be a plain list, such as [a, b]. Quote an item that holds ': '.")
    return items
