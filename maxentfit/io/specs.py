"""The spec file of `propagate`."""

from __future__ import annotations

import os
from typing import Any

from maxentfit.core import limits
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import parse_template
from maxentfit.families.truncated import Truncated
from maxentfit.io.config import config_from, located
from maxentfit.io.models import as_model, beside
from maxentfit.io.values import as_ends, as_mapping, as_number, settings
from maxentfit.studies.propagate.propagation import Spec


def as_spec(source: Any) -> Spec:
    document, name = config_from(source, "spec")
    with located(name):
        if "command" in as_mapping(document, name):
            raise InputError("a spec never names a program, so that reading one is always safe. Give --command.")
        found = settings(document, ("inputs", "outputs", "constants"), name)
        inputs = {
            str(key): _input(value, str(key), os.path.dirname(name))
            for key, value in as_mapping(found.get("inputs"), "inputs").items()
        }
        listed = found.get("outputs")
        written = dict.fromkeys(map(str, listed)) if isinstance(listed, list) else as_mapping(listed, "outputs")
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
