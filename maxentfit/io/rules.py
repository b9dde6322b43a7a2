"""The rules file of `check`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from maxentfit.core.errors import require_range, unknown_name
from maxentfit.gate.rules import Limits, Rules
from maxentfit.io.config import config_from, located
from maxentfit.io.tables.detection import name_key
from maxentfit.io.values import as_flag, as_mapping, as_number, settings

_LIMIT_KEYS = [field.name for field in fields(Limits)]
_FLAGS = ("ignore", "optional")
_BOUNDS = ("min", "max")


def as_rules(source: Any, columns: Collection[str]) -> Rules:
    """Limits at the top level, or under `defaults`, apply to every column."""
    document, name = config_from(source, "rules")
    with located(name):
        top_level = settings(document, ("alpha", "defaults", "columns", *_LIMIT_KEYS), name)
        alpha = as_number(top_level.pop("alpha", Rules.alpha), "alpha")
        require_range("alpha", alpha, 0, 1, strict=True)
        entries = as_mapping(top_level.pop("columns", None), "columns")
        defaults = _limits(top_level.pop("defaults", None), Limits(), "defaults")
        defaults = _limits(top_level, defaults, name)
        by_column = {}
        for column, entry in entries.items():
            known = _known_column(column, columns)
            by_column[known] = _limits(entry, defaults, f"columns: {column}")
        return Rules(alpha, defaults, by_column)


def _known_column(name: Any, columns: Collection[str]) -> str:
    """The baseline's spelling of a name, which may differ in letter case and spacing."""
    if name in columns:
        return str(name)
    spellings = {name_key(column): column for column in columns}
    if name_key(str(name)) not in spellings:
        raise unknown_name("column", name, columns, "columns")
    return spellings[name_key(str(name))]


def _limits(entry: Any, base: Limits, where: str) -> Limits:
    given = settings(entry, _LIMIT_KEYS, where)
    return replace(base, **{key: _limit(key, value, f"{where}: {key}") for key, value in given.items()})


def _limit(key: str, value: Any, where: str) -> Any:
    if key in _FLAGS:
        return as_flag(value, where)
    number = as_number(value, where, infinite=True)
    if key not in _BOUNDS:
        require_range(where, number, 0, 1)  # every other limit is a share
    return number
