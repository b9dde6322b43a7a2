"""Potential sets: the built-in ones, and the user's files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from maxentfit.core.errors import InputError, unknown_name
from maxentfit.fitting.potential import DEFAULT_MAX_ACTIVE, Potential
from maxentfit.io.configs.settings import as_whole, settings
from maxentfit.io.documents import config_from, located
from maxentfit.io.shipped import shipped_folder


def as_potential(source: Any) -> Potential:
    """A built-in name, a file, a mapping of labels to expressions, or a list of expressions."""
    if isinstance(source, Potential):
        return source
    if isinstance(source, str | os.PathLike):
        return _from_document(*config_from(_path_of(os.fspath(source)), "potential"))
    if isinstance(source, Mapping) and "functions" in source:
        return _from_document(source, "potential")
    return _from_document({"functions": source}, "potential")


def _path_of(name: str) -> str:
    built_in = _built_in()
    if name.lower() in built_in:
        return built_in[name.lower()]
    looks_like_path = name == "-" or "." in name or os.sep in name
    if not looks_like_path and not os.path.exists(name):
        raise unknown_name("potential set", name, built_in)
    return name


def _built_in() -> dict[str, str]:
    """The path of each built-in set, by its name."""
    folder = shipped_folder("configs")
    files = [name for name in sorted(os.listdir(folder)) if name.endswith(".yaml")]
    return {name.removesuffix(".yaml"): os.path.join(folder, name) for name in files}


def _from_document(document: Any, name: str) -> Potential:
    with located(name):
        found = settings(document, ("functions", "max_active"), name)
        if not isinstance(found.get("functions"), Mapping | list | tuple):
            raise InputError("a potential set needs 'functions', with lines such as 'F1: ln(x)'.")
        max_active = as_whole(found.get("max_active", DEFAULT_MAX_ACTIVE), "max_active", 1)
        return Potential.of(found["functions"], max_active)
