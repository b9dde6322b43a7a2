"""The configs of `propagate` and `check`, and saved metamodels."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

from maxentfit.core import limits
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, require_range, shorten, unknown_name
from maxentfit.core.expressions.parser import parse_template
from maxentfit.families.named import Truncated
from maxentfit.inference.checks import Limits, Rules
from maxentfit.io.config import as_ends, as_flag, as_mapping, as_number, load_config, located, settings
from maxentfit.io.layouts import name_key
from maxentfit.io.models import as_model, beside, require_format
from maxentfit.simulation.metamodel import METAMODEL_FORMAT, METAMODEL_VERSION, Metamodel
from maxentfit.simulation.propagation import Spec


def _document(source: Any, what: str) -> tuple[Any, str]:
    return load_config(source) if isinstance(source, str | os.PathLike) else (source, what)


def as_spec(source: Any) -> Spec:
    document, name = _document(source, "spec")
    with located(name):
        if "command" in as_mapping(document, name):
            raise InputError(
                "a spec never names a program, so that reading one is always safe. Give --command."
            )
        found = settings(document, ("inputs", "outputs", "constants"), name)
        inputs = {
            str(key): _input(value, str(key), os.path.dirname(name))
            for key, value in as_mapping(found.get("inputs"), "inputs").items()
        }
        listed = found.get("outputs")
        written = (
            dict.fromkeys(map(str, listed)) if isinstance(listed, list) else as_mapping(listed, "outputs")
        )
        outputs = {str(key): None if text is None else parse_template(text) for key, text in written.items()}
        constants = {
            str(key): as_number(value, f"constants: {key}")
            for key, value in as_mapping(found.get("constants"), "constants").items()
        }
        if not 0 < len(inputs) <= limits.FUNCTIONS or len(outputs) > limits.FUNCTIONS:
            raise InputError(f"a spec needs 1 to {limits.FUNCTIONS} 'inputs', and at most as many 'outputs'.")
        names = [*inputs, *constants, *outputs]
        for key in (key for key in names if names.count(key) > 1):
            raise InputError(f"{shorten(key)} names more than one input, constant or output. Rename one.")
        return Spec(inputs, outputs, constants)


def _input(value: Any, name: str, folder: str) -> Distribution:
    with located(f"inputs: {name}"):
        found = (
            settings(value, ("distribution", "support", "name"), f"inputs: {name}")
            if isinstance(value, dict)
            else {"distribution": value}
        )
        model = as_model(beside(found.get("distribution"), folder), found.get("name"))
        return Truncated(model, as_ends(found["support"])) if "support" in found else model


def as_rules(source: Any, columns: Collection[str]) -> Rules:
    """Limits at the top level, or under `defaults`, apply to every column."""
    document, name = _document(source, "rules")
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


def metamodel_from(document: Mapping[str, Any], name: str) -> Metamodel:
    """A trial prediction uses every field, so it finds any that is absent or of the wrong kind."""
    with located(name):
        require_format(document, METAMODEL_FORMAT, METAMODEL_VERSION)
        model = Metamodel(document)
        try:
            model.predict({key: [ends[0]] for key, ends in model["inputs"].items()})
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError("this metamodel is damaged or was edited. Fit it again.") from None
        return model
