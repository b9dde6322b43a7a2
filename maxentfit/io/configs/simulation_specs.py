"""The spec file of `propagate`."""

from __future__ import annotations

import os
from collections import Counter
from typing import Any

from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import parse_template
from maxentfit.core.expressions.tree import Expression
from maxentfit.families.truncated import Truncated
from maxentfit.io.configs.settings import as_ends, as_mapping, as_number, settings
from maxentfit.io.documents import config_from, located
from maxentfit.io.saved.models import as_model, beside, open_model
from maxentfit.joint.joint_model import Joint
from maxentfit.studies.propagate.inputs import InputSpace
from maxentfit.studies.propagate.spec import Spec


def as_spec(source: Any) -> Spec:
    document, name = config_from(source, "spec")
    with located(name):
        if "command" in as_mapping(document, name):
            raise InputError(
                f"a spec never names a program, so that reading one is always safe. Give {option('command')}."
            )
        found = settings(document, ("inputs", "joint", "outputs", "constants"), name)
        folder = os.path.dirname(name)
        spec = Spec(
            inputs=InputSpace(_inputs(found.get("inputs"), folder), _joint(found.get("joint"), folder)),
            outputs=_outputs(found.get("outputs")),
            constants=_constants(found.get("constants")),
        )
        if not 0 < len(spec.inputs.names) <= limits.FUNCTIONS or len(spec.outputs) > limits.FUNCTIONS:
            raise InputError(f"a spec needs 1 to {limits.FUNCTIONS} 'inputs', and at most as many 'outputs'.")
        _require_distinct([*spec.inputs.names, *spec.inputs.indicators, *spec.constants, *spec.outputs])
        return spec


def _joint(source: Any, folder: str) -> Joint | None:
    if source is None:
        return None

    with located("joint"):
        found = open_model(beside(source, folder))
        if not isinstance(found, Joint):
            raise InputError(f"{shorten(source)} is not a joint model. Make one with {option('joint')}.")
        return found


def _inputs(written: Any, folder: str) -> dict[str, Distribution]:
    if isinstance(written, str):
        raise InputError("'inputs' gives a model for each name. For dependent inputs, write 'joint: FILE'.")
    return {str(name): _input(value, str(name), folder) for name, value in as_mapping(written, "inputs").items()}


def _input(value: Any, name: str, folder: str) -> Distribution:
    where = f"inputs: {name}"
    with located(where):
        if not isinstance(value, dict):
            return as_model(beside(value, folder), picker="{distribution: FILE, name: NAME}")
        found = settings(value, ("distribution", "support", "name"), where)
        model = as_model(beside(found.get("distribution"), folder), found.get("name"), "the key name")
        if "support" in found:
            return Truncated(model, as_ends(found["support"]))
        return model


def _outputs(written: Any) -> dict[str, Expression | None]:
    """A list names the simulator's columns; a mapping may also give expressions."""
    if isinstance(written, list):
        return dict.fromkeys(map(str, written))
    texts = as_mapping(written, "outputs")
    return {str(name): None if text is None else parse_template(text) for name, text in texts.items()}


def _constants(written: Any) -> dict[str, float]:
    values = as_mapping(written, "constants")
    return {str(name): as_number(value, f"constants: {name}") for name, value in values.items()}


def _require_distinct(names: list[str]) -> None:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"{shorten(repeated[0])} names more than one input, constant or output. Rename one.")
