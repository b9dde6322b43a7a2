"""load and distribution: a model from a file or from text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, list_names, shorten
from maxentfit.core.writing import FilePath
from maxentfit.io.saved.loading import load_saved
from maxentfit.io.saved.models import as_model, open_model
from maxentfit.joint.saving import Saved

if TYPE_CHECKING:
    from maxentfit.joint.joint_model import Joint

_MOST_SHARES = 20  # labels in a message


def load(path: FilePath) -> Any:
    """What a saved file holds: a density of any kind, a `Bundle`, a `Baseline`, a `Metamodel` or moments."""
    return load_saved(path)


def distribution(model: Any, name: str | None = None, *, given: Mapping[str, Any] | None = None) -> Distribution:
    """A model from text such as "gamma(shape=3, scale=4)", from a file, or by `name` from a bundle.

    `name` also takes a column from a joint model. `given` fixes its other columns, or a conditional model's inputs.
    """
    return picked_model(model, name, option("name"), given)


def picked_model(model: Any, name: str | None, picker: str, given: Mapping[str, Any] | None = None) -> Distribution:
    """`picker` is the option that gives the name."""
    found = open_model(model)
    if isinstance(found, Saved):
        return _one_variable(found, name, picker, given or {})
    if given:
        raise InputError(
            f"{option('given')} needs a model fitted with {option('given')} or {option('joint')}, and this one has one"
            " variable."
        )
    return as_model(found, name, picker)


def fitted_column(model: Distribution | None) -> str | None:
    """The name of the column that a model was fitted to."""
    if not isinstance(model, Density) or model.data is None:
        return None
    name = model.data.get("column")
    return name if isinstance(name, str) else None


def _one_variable(model: Saved, name: str | None, picker: str, given: Mapping[str, Any]) -> Distribution:
    """A conditional model at the `given` inputs, or a joint model's column `name`."""
    from maxentfit.joint.conditional_model import ConditionalModel, example_given
    from maxentfit.joint.joint_model import Joint

    if isinstance(model, Joint):
        return _column_of(model, name, picker, given)
    assert isinstance(model, ConditionalModel)
    if name not in (None, model.column):
        raise InputError(f"this model gives the density of {shorten(model.column)} only. Leave out {picker}.")
    if not given:
        raise InputError(
            f"this is a conditional model, of {model.column} given {list_names(model.inputs)}, so it is not one"
            f" density. 'eval' and 'sample' take its inputs, as in {example_given(model)}, and"
            f" {option('rows')} scores a table."
        )
    return model.given(given)


def _column_of(joint: Joint, name: str | None, picker: str, given: Mapping[str, Any]) -> Distribution:
    free = [column for column in joint.names if column not in given]
    if name is None and len(free) != 1:
        raise InputError(
            f"this is a joint model of {list_names(joint.names)}, so it is not one density. Pick a column with"
            f" {picker}, or score a table with {option('rows')}."
        )
    name = free[0] if name is None else name
    marginal = joint.marginal(name, given)
    if not isinstance(marginal, Distribution):
        likeliest = sorted(marginal.items(), key=lambda item: -item[1])[:_MOST_SHARES]
        shares = ", ".join(f"{label} {share:.3g}" for label, share in likeliest)
        raise InputError(f"{shorten(name)} is a category, so it has no density. Its probabilities are: {shares}.")
    return marginal
