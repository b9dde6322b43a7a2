"""solve: the density from what is known."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, shorten
from maxentfit.io.config import located
from maxentfit.io.moment_files import knowledge_from, read_moment_file
from maxentfit.io.tables.table import Dialect
from maxentfit.io.text import display_name, open_source
from maxentfit.io.values import as_mapping


def solve(
    moments: Any = None,
    support: Any = None,
    *,
    cdf: Mapping[float, Any] | None = None,
    prior: Any = None,
    constants: Mapping[str, float] | None = None,
    discrete: bool | None = None,
    n: float | None = None,
) -> Density:
    """The density of greatest entropy, or least cross-entropy from `prior`, that meets the constraints.

    `moments` maps expressions to expected values, or to (lower, upper) bounds. It may also be a moment file,
    by path or as `maxentfit.moments` returns it; the other arguments then add to it or override it.
    """
    found, name = moment_settings(moments)
    given = {
        "support": support,
        "cdf": cdf,
        "prior": prior,
        "constants": constants,
        "discrete": discrete,
        "n": n,
    }
    return solve_settings(overridden(found, given), name)


def solve_settings(found: Mapping[str, Any], name: str) -> Density:
    with located(name):
        return knowledge_from(found).solve()


def moment_settings(moments: Any, dialect: Dialect | None = None) -> tuple[dict[str, Any], str]:
    """The keys of a moment file, and the name to use in messages."""
    if isinstance(moments, str | os.PathLike):
        with open_source(moments) as source:
            return read_moment_file(source, dialect or Dialect()), display_name(moments)
    mapping = dict(as_mapping(moments, "moments"))
    return (mapping if isinstance(mapping.get("moments"), Mapping) else {"moments": mapping}), ""


def overridden(found: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(found)
    for key, value in given.items():
        if key in ("moments", "cdf", "constants"):
            old, new = as_mapping(found.get(key), key), as_mapping(value, key)
            for text in old.keys() & new.keys() if key != "constants" else ():
                raise InputError(f"{key}: {shorten(text)} is given both in the file and beside it. Keep one.")
            merged[key] = {**old, **new}
        elif value is not None:
            merged[key] = value
    return merged
