"""The rules file of `check` and `baseline`."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

from maxentfit.core.errors import InputError, require_choice, require_range, shorten, unknown_name
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import COMPARISONS
from maxentfit.core.samples.blocks import canonical_label
from maxentfit.gate.rules import ROLES, Limits, Requirement, Rules
from maxentfit.gate.verdict import KINDS
from maxentfit.io.configs.settings import as_flag, as_mapping, as_number, as_whole, settings
from maxentfit.io.documents import config_from, located
from maxentfit.io.tables.cell_parsing import PERCENT
from maxentfit.io.tables.table import name_key
from maxentfit.io.tables.table_sources import TableSource, open_batch

_LIMIT_KEYS = [field.name for field in fields(Limits) if field.name != "given"]
_TABLE_KEYS = ("alpha", "defaults", "columns", "min_rows", "max_rows", "max_duplicates", "require")
_FLAGS = ("ignore", "optional", "unique")
_BOUNDS = ("min", "max")
_TOLERANCES = (0.01, 1000)


def as_rules(source: Any, columns: Collection[str], in_percent: Collection[str] = ()) -> Rules:
    """Limits at the top level, or under `defaults`, apply to every column. `in_percent` hold cells like 45%."""
    document, name = config_from(source, "rules")
    with located(name):
        top_level = settings(document, (*_TABLE_KEYS, *_LIMIT_KEYS), name)
        table = {key: top_level.pop(key) for key in _TABLE_KEYS if key in top_level}
        alpha = as_number(table.get("alpha", Rules.alpha), "alpha")
        require_range("alpha", alpha, 0, 1, strict=True)
        common = {**settings(table.get("defaults"), _LIMIT_KEYS, "defaults"), **top_level}
        defaults = _limits(common, "defaults", in_percent=False)
        entries = {column: common for column in in_percent if _has_percent_bound(common)}
        for column, entry in as_mapping(table.get("columns"), "columns").items():
            entries[known_column(column, columns, "columns")] = {
                **common,
                **settings(entry, _LIMIT_KEYS, f"columns: {column}"),
            }
        return Rules(
            alpha=alpha,
            defaults=defaults,
            columns={
                column: _limits(entry, f"columns: {column}", column in in_percent) for column, entry in entries.items()
            },
            min_rows=as_whole(table["min_rows"], "min_rows") if "min_rows" in table else None,
            max_rows=as_whole(table["max_rows"], "max_rows") if "max_rows" in table else None,
            max_duplicates=_share(table["max_duplicates"], "max_duplicates") if "max_duplicates" in table else None,
            require=[_requirement(text, columns) for text in _as_list(table.get("require", []), "require")],
            notes=[
                f"{name}: the cells of {shorten(column)} have no percent sign, so a bound such as 45% is read as 0.45."
                for column, entry in entries.items()
                if column not in in_percent and _has_percent_bound(entry)
            ],
        )


def known_column(name: Any, columns: Collection[str], where: str) -> str:
    """The baseline's spelling of a name, which may differ in letter case and spacing."""
    if name in columns:
        return str(name)
    spellings = {name_key(column): column for column in reversed(list(columns))}
    if name_key(str(name)) not in spellings:
        raise unknown_name("column", name, columns, where)
    return spellings[name_key(str(name))]


def _has_percent_bound(entry: Mapping[str, Any]) -> bool:
    return any("%" in str(entry.get(key)) for key in _BOUNDS)


def _limits(entry: Mapping[str, Any], where: str, in_percent: bool) -> Limits:
    given = {key: _limit(key, value, f"{where}: {key}", in_percent) for key, value in entry.items()}
    limits = replace(Limits(given=frozenset(given)), **given)
    if limits.min > limits.max:
        raise InputError(f"{where}: min is above max. Swap them.")
    return limits


def _limit(key: str, value: Any, where: str, in_percent: bool) -> Any:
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


def _requirement(text: Any, columns: Collection[str]) -> Requirement:
    with located("require"):
        expression = parse(text, variables=list(columns))
        if not expression.names() or not any(node.op in COMPARISONS for node in expression.walk()):
            raise InputError(f"{shorten(text)} must compare columns, as 'total >= fare + tip' does.")
        if expression.op not in COMPARISONS:
            expression = parse(f"({text}) > 0", variables=list(columns))  # a sum is "or", and a product is "and"
    return Requirement(str(text), expression)


def rules_for(source: Any, names: Collection[str], table: TableSource) -> Rules:
    """Rules that may name the baseline's columns or the table's. The table shows which are written in percent."""
    if source is None:
        return Rules()
    with open_batch(table, list(names)) as opened:
        known = list(dict.fromkeys([*names, *opened.names_as(list(names))]))
        first = next(opened.blocks(known), None)
        in_percent = [] if first is None else [name for name in known if first.columns[name].unit == PERCENT]
    return as_rules(source, known, in_percent)
