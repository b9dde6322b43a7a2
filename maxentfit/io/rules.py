"""The rules file of `check`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from maxentfit.core.errors import require_range, unknown_name
from maxentfit.gate.model_checks import Limits, Rules
from maxentfit.io.config import config_from, located
from maxentfit.io.tables.detection import name_key
from maxentfit.io.values import as_flag, as_mapping, as_number, settings


def as_rules(source: Any, columns: Collection[str]) -> Rules:
    """Limits at the top level, or under `defaults`, apply to every column."""
    document, name = config_from(source, "rules")
    keys = [field.name for field in fields(Limits)]
    with located(name):
        found = settings(document, ("alpha", "defaults", "columns", *keys), name)
        alpha = as_number(found.pop("alpha", Rules.alpha), "alpha")
        require_range("alpha", alpha, 0, 1, strict=True)
        by_column = as_mapping(found.pop("columns", None), "columns")
        defaults = _limits(found.pop("defaults", None), Limits(), "defaults")
        defaults = _limits(found, defaults, name)
        spelling, chosen = {name_key(column): column for column in columns}, {}
        for column, entry in by_column.items():
            known = column if column in columns else spelling.get(name_key(str(column)))
            if known is None:
                raise unknown_name("column", column, columns, "columns")
            chosen[known] = _limits(entry, defaults, f"columns: {column}")
        return Rules(alpha, defaults, chosen)


def _limits(entry: Any, base: Limits, where: str) -> Limits:
    changes: dict[str, Any] = {}
    for key, value in settings(entry, [field.name for field in fields(Limits)], where).items():
        changes[key] = (
            as_flag(value, f"{where}: {key}")
            if key in ("ignore", "optional")
            else as_number(value, f"{where}: {key}", infinite=True)
        )
        if key.startswith("max_"):
            require_range(f"{where}: {key}", changes[key], 0, 1)
    return replace(base, **changes)
