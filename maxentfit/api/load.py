"""load and distribution: a model from a file or from text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.writing import FilePath
from maxentfit.io.saved.loading import load_saved
from maxentfit.io.saved.models import as_model, open_model
from maxentfit.joint.saving import Saved


def load(path: FilePath) -> Any:
    """What a saved file holds: a density of any kind, a `Bundle`, a `Baseline`, a `Metamodel` or moments."""
    return load_saved(path)


def distribution(model: Any, name: str | None = None, *, given: Mapping[str, Any] | None = None) -> Distribution:
    """A model from text such as "gamma(shape=3, scale=4)", from a file, or by `name` from a bundle.

    `name` also takes a column from a joint model. `given` fixes its other columns, or a conditional model's inputs.
    """
    found = open_model(model)
    if isinstance(found, Saved):
        from maxentfit.api.several import one_variable

        return one_variable(found, name, given or {})
    if given:
        raise InputError(
            f"{option('given')} needs a model fitted with {option('given')} or {option('joint')}, and this one has one"
            " variable."
        )
    return as_model(found, name)


def fitted_column(model: Distribution | None) -> str | None:
    """The name of the column that a model was fitted to."""
    if not isinstance(model, Density) or model.data is None:
        return None
    name = model.data.get("column")
    return name if isinstance(name, str) else None
