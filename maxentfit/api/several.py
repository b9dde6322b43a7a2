"""Take one variable from a model of several."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from maxentfit.core.caller import option
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, list_names, shorten
from maxentfit.joint.base import Joint
from maxentfit.joint.conditional import ConditionalDensity, example_given
from maxentfit.joint.saving import Saved

_MOST_SHARES = 20  # labels in a message


def one_variable(model: Saved, name: str | None, given: Mapping[str, Any]) -> Distribution:
    """A conditional model at the `given` inputs, or a joint model's column `name`."""
    if isinstance(model, Joint):
        return _column_of(model, name, given)
    assert isinstance(model, ConditionalDensity)
    if name not in (None, model.column):
        raise InputError(f"this model gives the density of {shorten(model.column)} only. Leave out {option('name')}.")
    if not given:
        raise InputError(
            f"this is a conditional model, of {model.column} given {list_names(model.inputs)}, so it is not one"
            f" density. 'eval' and 'sample' take its inputs, as in {example_given(model)}, and"
            f" eval scores a table with {option('rows')}."
        )
    return model.given(given)


def _column_of(joint: Joint, name: str | None, given: Mapping[str, Any]) -> Distribution:
    free = [column for column in joint.names if column not in given]
    if name is None and len(free) != 1:
        raise InputError(
            f"this is a joint model of {list_names(joint.names)}, so it is not one density. Pick a column with"
            f" {option('name')}, or score a table with eval's {option('rows')}."
        )
    name = free[0] if name is None else name
    marginal = joint.marginal(name, given)
    if not isinstance(marginal, Distribution):
        likeliest = sorted(marginal.items(), key=lambda item: -item[1])[:_MOST_SHARES]
        shares = ", ".join(f"{label} {share:.3g}" for label, share in likeliest)
        raise InputError(f"{shorten(name)} is a category, so it has no density. Its probabilities are: {shares}.")
    return marginal
