"""Potential sets: the built-in ones, and the user's files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from maxentfit.core.errors import InputError, unknown_name
from maxentfit.io.config import load_config, located
from maxentfit.io.values import as_whole, settings
from maxentfit.selection.potential import Potential


def _built_in() -> dict[str, str]:
    """configs/ is inside the package in a wheel, and beside it in a checkout."""
    package = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    folder = next(
        filter(os.path.isdir, (os.path.join(base, "configs") for base in (package, os.path.dirname(package))))
    )
    return {
        name.removesuffix(".yaml"): os.path.join(folder, name)
        for name in sorted(os.listdir(folder))
        if name.endswith(".yaml")
    }


def as_potential(source: Any) -> Potential:
    """A built-in name, a file, a mapping of labels to expressions, or a list of expressions."""
    if isinstance(source, Potential):
        return source
    if not isinstance(source, str | os.PathLike):
        whole = isinstance(source, Mapping) and "functions" in source
        return _from_document(source if whole else {"functions": source}, "potential")
    built_in, name = _built_in(), os.fspath(source)
    if name.lower() in built_in:
        return _from_document(*load_config(built_in[name.lower()]))
    if not os.path.exists(name) and name != "-" and not set(name) & {".", os.sep}:
        raise unknown_name("potential set", name, built_in)
    return _from_document(*load_config(name))


def _from_document(document: Any, name: str) -> Potential:
    with located(name):
        found = settings(document, ("functions", "max_active"), name)
        if not isinstance(found.get("functions"), Mapping | list | tuple):
            raise InputError("a potential set needs 'functions', with lines such as 'F1: ln(x)'.")
        return Potential.of(found["functions"], as_whole(found.get("max_active", 6), "max_active", 1))
